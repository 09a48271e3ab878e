"""``help()`` explains every public parameter and attribute, and shows an example of every call."""

import dataclasses
import inspect

import pytest

import jaxtail
from jaxtail.docstrings import explanations, sections


def _public(module=jaxtail):
    for name in module.__all__:
        item, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(item):
            yield from _public(item)
        elif callable(item):
            yield path, item
        if inspect.isclass(item):
            ours = [base for base in item.__mro__ if base.__module__.startswith("jaxtail")]
            for member in {member for base in ours for member in vars(base)}:
                method = getattr(item, member, None)
                public = not member.startswith(("_", "tree_"))
                if public and inspect.isroutine(method) and callable(method):
                    yield f"{path}.{member}", method


PUBLIC = dict(sorted(_public(), key=lambda pair: pair[0]))


def _names(item):
    """What has to be explained."""
    if not inspect.isclass(item):
        return set(inspect.signature(item).parameters) - {"self"}
    if dataclasses.is_dataclass(item):
        return {f.name for f in dataclasses.fields(item) if f.name[0] != "_"}
    return set(getattr(item, "_fields", getattr(item, "__optional_keys__", ())))


def _explained(item):
    owners = item.__mro__ if inspect.isclass(item) else [item]
    for owner in owners:
        parts = sections(inspect.getdoc(owner) or "")[1]
        entries = explanations(parts.get("Parameters", "") + parts.get("Attributes", ""))
        yield from (name for name, entry in entries.items() if "\n" in entry)


@pytest.mark.parametrize("path", PUBLIC)
def test_help_is_whole(path):
    item = PUBLIC[path]
    assert not _names(item) - set(_explained(item))
    if not inspect.isclass(item):
        assert ">>>" in sections(inspect.getdoc(item))[1].get("Examples", "")


def test_a_name_with_no_explanation_does_not_count():
    def function(x, y):
        """Do something.

        Parameters
        ----------
        x : int
        y : int
            The second.
        """

    assert _names(function) - set(_explained(function)) == {"x"}
