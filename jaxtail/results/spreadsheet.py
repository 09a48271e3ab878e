"""CSV files that a spreadsheet opens as they were written."""

import csv
import numbers
import os
import re
from collections.abc import Mapping, Sequence

import numpy as np

_FORMULA = r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r]"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# A gauge called 01646500 would lose its zero, and one called 3-4 or MAR1 would become a date.
_NUMBER_OR_DATE = rf"(?=.*\d)(?:[\d\s.,:/%()$\u00a3\u20ac+\-e]|[ap]m|{_MONTH}(?![a-z]))+$"
_NOT_TEXT = re.compile(rf"{_FORMULA}|{_NUMBER_OR_DATE}|\s*(?:true|false)\s*$|#", re.IGNORECASE)


def as_cell(value: object) -> str:
    """A number in full, or nothing for NaN. An apostrophe keeps text from being read as more."""
    if isinstance(value, numbers.Real) and not np.isinf(float(value)):
        return (
            ""
            if np.isnan(float(value))
            else f"{value:.15g}"
            if isinstance(value, float)
            else str(value)
        )
    text = "" if value is None else str(value)
    return f"'{text}" if _NOT_TEXT.match(text) else text


def write_csv(path: str | os.PathLike[str], columns: Mapping[str, Sequence[object]]) -> None:
    """It has the mark by which a spreadsheet knows UTF-8, and quotes around every cell."""
    rows = [list(map(as_cell, row)) for row in (columns, *zip(*columns.values(), strict=True))]
    with open(os.fspath(path), "w", newline="", encoding="utf-8-sig") as file:
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows(rows)
