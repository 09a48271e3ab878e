"""The public names, arguments and attributes are a promise.

``public_names.txt`` lists today's, so that a change to them shows in a review;
``python -m tests.test_public_names`` prints it. The list of each release must stay within it.
"""

import dataclasses
import enum
import inspect
import itertools
import re
from pathlib import Path

import pytest

import jaxtail


def signature(function):
    parameters = (p for p in inspect.signature(function).parameters.values() if p.name != "self")
    return inspect.Signature([p.replace(annotation=p.empty) for p in parameters])


def members(kind):
    if issubclass(kind, enum.Enum):
        yield from (f".{item.name} = {item.value}" for item in kind)
    if hasattr(kind, "_fields") or issubclass(kind, jaxtail.distributions.base.Source):
        yield str(signature(kind))
    elif dataclasses.is_dataclass(kind):
        yield from (f".{f.name}" for f in dataclasses.fields(kind) if not f.name.startswith("_"))
    elif issubclass(kind, dict):
        yield from (f"[{name!r}]" for name in kind.__annotations__)
    ours = [base for base in kind.__mro__ if base.__module__.startswith("jaxtail")]
    for name in sorted({name for base in ours for name in vars(base) if not name.startswith("_")}):
        member = getattr(kind, name)
        if isinstance(member, property):
            yield f".{name}"
        elif inspect.isroutine(member) and callable(member) and not name.startswith("tree_"):
            yield f".{name}{signature(member)}"


def public_names(module=jaxtail):
    for name in module.__all__:
        item, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(item):
            yield from public_names(item)
        elif inspect.isclass(item):
            yield from (path + member for member in members(item))
        else:
            yield path + (str(signature(item)) if callable(item) else "")


def test_the_public_names_are_those_that_were_promised():
    promised = Path(__file__).with_name("public_names.txt").read_text().splitlines()
    assert list(public_names()) == promised


def _parameters(line):
    """The positional and the keyword parameters, each as it is written."""
    text = re.sub(r"\([^()]*\)", "...", line.partition("(")[2][:-1])
    items = [item for item in text.split(", ") if item]
    places = list(itertools.takewhile(lambda item: not item.startswith("*"), items))
    return places, set(items[len(places) :]) - {"*"}


def _still_takes(old, new):
    """Whether every call that suited one line suits the other, with the same defaults."""
    (old_places, old_keywords), (places, keywords) = _parameters(old), _parameters(new)
    pairs = zip(old_places, places, strict=False)
    kept = all(now == was or now.startswith(f"{was}=") for was, now in pairs)
    added = [*places[len(old_places) :], *(keywords - old_keywords)]
    optional = all("=" in item or "**" in item for item in added)
    return kept and optional and len(places) >= len(old_places) and old_keywords <= keywords


def test_all_that_release_0_1_0_offered_is_still_there():
    today = {line.partition("(")[0]: line for line in public_names()}
    released = Path(__file__).with_name("release_0_1_0") / "public_names.txt"
    for line in released.read_text().splitlines():
        assert _still_takes(line, today[line.partition("(")[0]]), line


@pytest.mark.parametrize(
    "changed", ["f(y, *, a=1)", "f(x, *, a=2)", "f(x)", "f(x, y, *, a=1)", "f(x, *, a=1, b)"]
)
def test_a_break_would_be_noticed(changed):
    assert _still_takes("f(x, *, a=1)", "f(x=None, y=2, *, b=0, a=1, **options)")
    assert not _still_takes("f(x, *, a=1)", changed)


if __name__ == "__main__":
    print(*public_names(), sep="\n")
