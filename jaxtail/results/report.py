"""A short report of facts, a table and warnings: composed once, and set as text or as HTML."""

import html
import itertools
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Value
from jaxtail.core import Status
from jaxtail.results.base import Result, Statuses

_MOST_ENTRIES = 12
_WIDTH = 88


class Report(NamedTuple):
    """``table`` starts with its header; all of its columns but the first are set to the right."""

    title: str
    facts: list[tuple[str, str]]
    table: list[list[str]]
    warnings: list[str] | None
    """None if the report is of a kind that has none."""
    answer: str = ""
    """What the report comes to, which stands first."""


def number(value: Value | float, digits: int = 3) -> str:
    """To this many significant digits, and with no exponent unless it is very large or small."""
    if np.isnan(value):
        return "-"
    plain = f"{float(f'{value:.{digits}g}'):,.{digits + 9}g}"
    return plain if 1e-4 <= abs(float(value)) < 1e9 else f"{value:.{digits}g}"


def digits_between(low: Value | float, high: Value | float) -> int:
    """Enough to tell two numbers apart, however far they are from zero."""
    return next((d for d in range(3, 15) if number(low, d - 1) != number(high, d - 1)), 3)


def _digits_within(low: Value, high: Value) -> int:
    """Enough for a fifth of the gap, which limits on each side of a round number would not get."""
    size, gap = max(abs(float(low)), abs(float(high))), float(high) - float(low)
    if not 0 < gap < np.inf:
        return 0
    return min(int(np.floor(np.log10(size)) - np.floor(np.log10(gap) - np.log10(5))) + 1, 14)


def cells(value: Value, low: Value, high: Value, status: Statuses) -> list[str]:
    """An estimate and its interval."""
    if np.isnan(low):
        return [number(value), f"none ({Status(int(status)).name.replace('_', ' ').lower()})"]
    digits = max(digits_between(low, high), _digits_within(low, high))
    return [number(value, digits), f"{number(low, digits)} to {number(high, digits)}"]


def quantity_title(
    name: str,
    p: float = np.nan,
    period: float = np.nan,
    unit: str = "periods",
    years: float = np.nan,
) -> str:
    if not np.isnan(years):
        return f"return level, {years:,.12g} years"
    if not np.isnan(period):
        return f"return level, {period:,.12g} {unit}"
    return name if np.isnan(p) else f"{name.replace('_', ' ')}, p = {p:.3g}"


def first_entries(shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The indices of as many entries as a report shows."""
    return list(itertools.islice(np.ndindex(shape), _MOST_ENTRIES))


def _wrapped(text: str, first: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=first, subsequent_indent=" " * len(first))


def as_text(report: Report) -> str:
    """For a terminal."""
    margin = max((len(name) for name, _ in report.facts), default=0)
    facts = [_wrapped(text, f"  {name:{margin}}  ") for name, text in report.facts]
    widths = [max(map(len, column)) for column in zip(*report.table, strict=True)]
    rows = [
        "  " + "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in report.table
    ]
    parts = [[report.title, *facts], rows]
    if report.answer:
        parts = [[report.title], [_wrapped(report.answer, "  ")], facts, rows]
    if report.warnings is not None:
        warnings = [_wrapped(text, "  - ") for text in report.warnings]
        parts.append(["Warnings", *warnings] if warnings else ["No warnings."])
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _html_row(cells: Sequence[str], tag: str, align: str) -> str:
    sides = ["left", *[align] * (len(cells) - 1)]
    return "<tr>{}</tr>".format(
        "".join(
            f'<{tag} style="text-align: {side}; white-space: pre-wrap">{html.escape(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )
    )


def as_html(report: Report) -> str:
    """For a notebook. Everything is escaped, so users' labels stay text."""
    facts = "".join(_html_row(fact, "td", "left") for fact in report.facts)
    rows = "".join(
        _html_row(row, "td" if i else "th", "right") for i, row in enumerate(report.table)
    )
    items = "".join(f"<li>{html.escape(text)}</li>" for text in report.warnings or ())
    warnings = f"<p><b>Warnings</b></p><ul>{items}</ul>" if items else "<p>No warnings.</p>"
    warnings *= report.warnings is not None
    answer = f"<p>{html.escape(report.answer)}</p>" if report.answer else ""
    # The classes keep MathJax from typesetting labels that hold dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html.escape(report.title)}</b></p>'
        f"{answer}<table>{facts}</table><table>{rows}</table>{warnings}</div>"
    )


class Reported(Result):
    """A result that prints as its report."""

    def _report(self) -> Report:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._report())

    def _repr_html_(self) -> str:
        return as_html(self._report())
