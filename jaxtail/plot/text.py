"""Drawing users' names as they are, where matplotlib would read dollars and underscores."""

import re
from collections.abc import Hashable
from typing import Any

# Dollars that open before a symbol and close after one. Those of "US$ and A$" do neither.
_FORMULA = re.compile(r"(?<![A-Za-z0-9$])\$(?!\s)[^$]*[^$\s(]\$(?!\d)")


def _may_be_parsed(label: str) -> bool:
    """Whether each dollar is escaped, or belongs to a formula."""
    return "$" not in _FORMULA.sub("", label.replace(r"\$", ""))


def of_a_name(name: Hashable) -> str:
    """A label that shows a name, even one that looks like a formula."""
    label = str(name)
    return label.replace("$", r"\$") if _may_be_parsed(label) else label


def of_a_series(name: Hashable) -> str:
    return "value" if name is None else of_a_name(name)


def settle(text: Any) -> None:
    """Let matplotlib parse a label only if its dollars are meant for that."""
    if not _may_be_parsed(text.get_text()):
        text.set_parse_math(False)
    elif "$" in text.get_text():  # the same axes may have shown a name before
        text.set_parse_math(True)


def for_a_legend(label: str | None) -> str | None:
    """A legend passes over labels that start with an underscore, so a space goes first."""
    return f" {label}" if str(label).startswith("_") else label


def settle_legend(legend: Any) -> None:
    for text in legend.get_texts():
        if text.get_text().startswith(" _"):
            text.set_text(text.get_text()[1:])
        settle(text)
