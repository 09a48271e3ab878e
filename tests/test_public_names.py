"""The public names, arguments and attributes are a promise.

A line of ``public_names.txt`` may gain optional arguments, and lines may be added; nothing else
may change. ``python -m tests.test_public_names`` prints the current list.
"""

import dataclasses
import enum
import inspect
from pathlib import Path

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


if __name__ == "__main__":
    print(*public_names(), sep="\n")
