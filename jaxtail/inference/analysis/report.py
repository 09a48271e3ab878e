"""An analysis as a short report: composed once, and set as text or as HTML."""

import html
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxtail.core import Status
from jaxtail.inference.common.models import METHODS
from jaxtail.inference.goodness_of_fit import SAME_DATA
from jaxtail.inference.rules import RULES

if TYPE_CHECKING:
    from jaxtail.inference.analysis.result import Analysis, Estimate

_MOST_SERIES = 12
_WIDTH = 88
_ESTIMATORS = {"hill": "Hill, if Pareto", "moment": "moment", "pickands": "Pickands"}


class Report(NamedTuple):
    """``table`` starts with its header; all of its columns but the first are set to the right."""

    title: str
    facts: list[tuple[str, str]]
    table: list[list[str]]
    warnings: list[str]


def risk_measures(analysis: "Analysis") -> Iterator[tuple[str, float, "Estimate"]]:
    """Each measure's name and its ``p`` or period, with the estimates of every series."""
    for name in ("value_at_risk", "expected_shortfall", "return_level"):
        whole = getattr(analysis, name)
        for place, at in enumerate(analysis.period if name == "return_level" else analysis.p):
            yield name, at, whole._make(part[..., place] for part in whole)


def _number(value: float, digits: int = 3) -> str:
    if np.isnan(value):
        return "-"
    plain = f"{float(f'{value:.{digits}g}'):,.{digits + 9}g}"
    return plain if 1e-4 <= abs(value) < 1e9 else f"{value:.{digits}g}"


def _digits(low: float, high: float) -> int:
    """Enough to tell two numbers apart, however far they are from zero."""
    return next((d for d in range(3, 15) if _number(low, d - 1) != _number(high, d - 1)), 3)


def _cells(value: float, low: float, high: float, status: int) -> list[str]:
    if np.isnan(low):
        return [_number(value), f"none ({Status(status).name.replace('_', ' ').lower()})"]
    digits = _digits(low, high)
    return [_number(value, digits), f"{_number(low, digits)} to {_number(high, digits)}"]


def _measure_title(analysis: "Analysis", name: str, at: float) -> str:
    if name != "return_level":
        return f"{name.replace('_', ' ')}, p = {at:.3g}"
    unit = "values" if analysis.per_period == 1 else "periods"
    return f"return level, {at:,.12g} {unit}"


def _verdict(analysis: "Analysis", step: str) -> str:
    test = getattr(analysis, step)
    if test is None:
        return _left_out(analysis, step)
    if np.isnan(test.pvalue):
        return f"not tested: {test.status.message}"
    verdict = f"{'rejected' if test.pvalue <= 0.05 else 'not rejected'} (p = {test.pvalue:.2g})"
    lenient = getattr(test, "note", None) == SAME_DATA
    return verdict + ("; may be lenient, as these data chose the threshold" if lenient else "")


def _left_out(analysis: "Analysis", step: str) -> str:
    return "not tested" + (f": {analysis.skipped[step]}" if step in analysis.skipped else "")


def _clustering(analysis: "Analysis") -> str:
    index = analysis.extremal_index
    if analysis.theta < 1:
        return f"allowed for (extremal index {analysis.theta:.2f})"
    if index is None:
        return _left_out(analysis, "extremal_index")
    if index.status:
        return f"not measured: {index.status.message}"
    return f"none evident (extremal index {index.theta:.2f})"


def _source(analysis: "Analysis") -> str:
    return f"chosen by {RULES[analysis.choice.method].title}" if analysis.choice else "as given"


def _model(analysis: "Analysis") -> str:
    method = analysis.fit.method
    return f"{'Pareto' if method == 'pareto' else 'GPD'}, by {METHODS[method].title}"


def _of_one(analysis: "Analysis") -> Report:
    fit, title = analysis.fit, f"{analysis.tail.capitalize()} tail of {analysis.fit.n:,} values"
    if analysis.flags["no_fit"]:
        return Report(title, [], [], list(analysis.warnings))
    threshold = _number(analysis.threshold, _digits(fit.threshold, fit.threshold + fit.sigma))
    facts = [
        ("Threshold", f"{threshold}, with {fit.k:,} values beyond it; {_source(analysis)}"),
        ("Model", f"{_model(analysis)}; sigma = {_number(fit.sigma)}"),
        ("Extreme value condition", _verdict(analysis, "evc")),
        ("Fit of the model", _verdict(analysis, "fit_test")),
        ("Clustering", _clustering(analysis)),
    ]
    table = [
        ["", "estimate", f"{100 * analysis.confidence_level:g}% interval"],
        ["tail index xi", *_cells(*analysis.xi)],
        *([f"  by {_ESTIMATORS[name]}", *_cells(*analysis.estimators[name])]
          for name in _ESTIMATORS if name in analysis.estimators),
        *([_measure_title(analysis, name, at), *_cells(*estimate)]
          for name, at, estimate in risk_measures(analysis)),
    ]  # fmt: skip
    return Report(title, facts, table, list(analysis.warnings))


def _of_many(analysis: "Analysis") -> Report:
    count = len(analysis.status)
    names = [" ".join(str(label).split()) for label in analysis.labels or range(count)]
    name, at, level = list(risk_measures(analysis))[-1]
    percent = f"{100 * analysis.confidence_level:g}% interval"
    facts = [
        ("Thresholds", _source(analysis)),
        ("Model", _model(analysis)),
        ("Level shown", f"{_measure_title(analysis, name, at)}; to_frame() has the rest"),
    ]
    table = [["series", "k", "theta", "xi", percent, "level", percent]]
    for i in range(min(count, _MOST_SERIES)):
        cells = (cell for e in (analysis.xi, level) for cell in _cells(*(part[i] for part in e)))
        table.append([names[i], f"{analysis.fit.k[i]:,}", f"{analysis.theta[i]:.2f}", *cells])
    if count > _MOST_SERIES:
        table.append([f"and {count - _MOST_SERIES:,} more", *[""] * 6])
    warnings = []
    for flag, applies in analysis.flags.items():
        if len(series := np.flatnonzero(applies)):
            first = series[0]
            raised = [other for other, on in analysis.flags.items() if on[first]]
            words = analysis.warnings[first][raised.index(flag)]
            listed = ", ".join(names[i] for i in series[:5]) + ", ..." * (len(series) > 5)
            warnings.append(f"In {len(series):,} series ({listed}). For {names[first]}: {words}")
    return Report(f"{analysis.tail.capitalize()} tails of {count:,} series", facts, table, warnings)


def compose(analysis: "Analysis") -> Report:
    """What the report says."""
    return _of_many(analysis) if np.ndim(analysis.status) else _of_one(analysis)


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
    warnings = [_wrapped(text, "  - ") for text in report.warnings]
    parts = [report.title, *facts], rows, ["Warnings", *warnings] if warnings else ["No warnings."]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _html_row(cells: Any, tag: str, align: str) -> str:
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
    items = "".join(f"<li>{html.escape(text)}</li>" for text in report.warnings)
    warnings = f"<p><b>Warnings</b></p><ul>{items}</ul>" if items else "<p>No warnings.</p>"
    # The classes keep MathJax from typesetting labels that hold dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html.escape(report.title)}</b></p>'
        f"<table>{facts}</table><table>{rows}</table>{warnings}</div>"
    )
