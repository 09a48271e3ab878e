"""Tables of figures with their errors, as Markdown or LaTeX."""

import re
from typing import NamedTuple

import numpy as np

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's end it would be read as a length
    **{mark: "\\" + mark for mark in "&%$#_{}"},
}


def with_error(value: float, error: float, digits: int | None) -> str:
    """``value (error)``, by default to the decimal of the error's first or second digit."""
    if not np.isfinite(value):
        return "" if np.isnan(value) else str(value)
    if digits is None:
        if not 0 < error < np.inf:
            return f"{value:.4g} ({error:g})"
        digits = max(0, -int(np.floor(np.log10(error / 2))))
    return f"{value:.{digits}f} ({error:.{digits}f})"


def _in_markdown(text: str) -> str:
    return re.sub(r"([\\|*$<`]|\b_|_\b)", r"\\\1", text).replace("\n", " ")


def _in_latex(text: str) -> str:
    return "".join(_LATEX.get(mark, mark) for mark in text)


def _figure_in_latex(text: str) -> str:
    signed = text.replace("-", "$-$").replace("inf", r"$\infty$")
    return signed.replace("†", r"$^\dagger$")


class Table(NamedTuple):
    """Each row has ``n_labels`` names, and then figures."""

    header: list[str]
    rows: list[list[str]]
    n_labels: int
    note: str

    def markdown(self) -> str:
        rule = ["---" if place < self.n_labels else "--:" for place in range(len(self.header))]
        header, *rows = ([_in_markdown(text) for text in row] for row in (self.header, *self.rows))
        lines = [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
        return "\n".join([*lines, "", _in_markdown(self.note)])

    def latex(self) -> str:
        """A ``table`` environment that needs no package."""
        split = self.n_labels
        rows = [
            [*map(_in_latex, row[:split]), *map(_figure_in_latex, row[split:])] for row in self.rows
        ]
        header, *body = (" & ".join(row) + r" \\" for row in (map(_in_latex, self.header), *rows))
        caption = _in_latex(self.note).replace("†", r"$\dagger$")
        lines = [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{caption}}}",
            rf"\begin{{tabular}}{{{'l' * split + 'r' * (len(self.header) - split)}}}",
            *(r"\hline", header, r"\hline", *body, r"\hline"),
            r"\end{tabular}",
            r"\end{table}",
        ]
        return "\n".join(lines)
