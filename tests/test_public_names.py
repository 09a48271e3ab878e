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
    between_parameters = r", (?![^(]*\))"  # and not inside a tuple
    items = [item for item in re.split(between_parameters, line.partition("(")[2][:-1]) if item]
    places = list(itertools.takewhile(lambda item: not item.startswith("*"), items))
    return places, set(items[len(places) :]) - {"*"}


def _is_kept(was, now):
    """A parameter may gain a default, and a shown one may become None."""
    return now in (was, f"{was.partition('=')[0]}=None") or now.startswith(f"{was}=")


def _still_takes(old, new):
    """Whether every call that suited one line suits the other."""
    if ("(" in old) != ("(" in new):  # an attribute has become a method, or the reverse
        return False
    (old_places, old_keywords), (places, keywords) = _parameters(old), _parameters(new)
    in_place = len(places) >= len(old_places) and all(map(_is_kept, old_places, places))
    by_name = all(any(_is_kept(was, now) for now in keywords) for was in old_keywords)
    added = [*places[len(old_places) :], *(keywords - old_keywords)]
    return in_place and by_name and all("=" in item or "**" in item for item in added)


def _broken(released, today):
    """The lines of a release that today's list has lost or changed."""
    by_name = {line.partition("(")[0]: line for line in today}
    pairs = ((line, by_name.get(line.partition("(")[0])) for line in released)
    return [old for old, new in pairs if new is None or not _still_takes(old, new)]


@pytest.mark.parametrize("release", ["release_0_1_0", "release_0_2_0"])
def test_all_that_a_release_offered_is_still_there(release):
    released = (Path(__file__).with_name(release) / "public_names.txt").read_text().splitlines()
    assert _broken(released, public_names()) == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("f(x, *, a=1)", "f(x=None, y=2, *, b=0, a=1, **options)"),
        ("f(x, p=0.1, *, a=(1, 2))", "f(x, p=None, *, a=None)"),
        ("f(*, a)", "f(*, a=1)"),
    ],
)
def test_an_addition_or_a_default_of_none_is_no_break(old, new):
    assert _broken([old], [new]) == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("f(x, *, a=1)", "f(y, *, a=1)"),
        ("f(x, *, a=1)", "f(x, *, a=2)"),
        ("f(x, *, a=1)", "f(x, *, a)"),
        ("f(x, *, a=1)", "f(x)"),
        ("f(x, *, a=1)", "f(x, y, *, a=1)"),
        ("f(x, *, a=1)", "f(x, *, a=1, b)"),
        ("f(x, *, a=None)", "f(x, *, a=1)"),
        ("f(x, *, a=(1, 2))", "f(x, *, a=(1, 3))"),
        ("f(x, p=1)", "f(x, *, p=1)"),
        ("f(x, **options)", "f(x)"),
        ("f()", "f"),
        ("f", "f()"),
        ("f", "g"),
        ("Status.OK = 0", "Status.OK = 1"),
    ],
)
def test_a_break_would_be_noticed(old, new):
    assert _broken([old], [new]) == [old]


if __name__ == "__main__":
    print(*public_names(), sep="\n")
