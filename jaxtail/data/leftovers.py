"""What `pandas.read_csv` leaves of an unusual file, and the argument that mends it."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import tables
from jaxtail.data.arguments import is_pandas
from jaxtail.data.layout import is_counted
from jaxtail.data.time.timeline import looks_like_a_date
from jaxtail.notices import warn

_SEPARATORS = {
    ";": "sep=';'",
    "\t": "sep='\\t'",
    "|": "sep='|'",
    ",": "sep=','",
    " ": r"sep=r'\s+'",
}
_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_OTHER_NUMBERS = {
    r"[-+]?\d{1,3}(,\d{3})+\.\d+": "separators of thousands; give read_csv thousands=','",
    r"[-+]?\d{1,3}(\.\d{3})+,\d+": "decimal commas; give read_csv decimal=',' and thousands='.'",
    r"[-+]?\d*,(\d\d?|\d{4,})([eE][-+]?\d+)?": "decimal commas; give read_csv decimal=','",
    r"[-+]?\d{1,3}(,\d{3})+": "commas; give read_csv thousands=',', or else decimal=','",
    r"[-+]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d+)?": "grouped digits; give read_csv thousands=",
    r"[\u2212\u2013(]\s*[\d.,]+\)?": "another sign for minus; mend it with read_csv's converters=",
    r"[^\d]+[\d.,]+|[-+]?[\d.,]+[^\d]+": "units or marks; strip them with read_csv's converters=",
}
_TOTAL = re.compile(r"total|\bsum|gesamt|somme|\bmean\b|average|\bmax|\bmin\b|\bcount\b", re.I)
_MOST_TITLE_ROWS = 40
_GLANCE = 5000  # rows at each end


def _texts(column: Data) -> list[str]:
    """Its first and last rows, with an empty text for whatever is none."""
    items = np.asarray(column, object)
    items = items if len(items) <= 2 * _GLANCE else np.r_[items[:_GLANCE], items[-_GLANCE:]]
    return [item.strip() if isinstance(item, str) else "" for item in items]


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(_NUMBER, text))


def _unsplit(texts: Sequence[str]) -> str | None:
    """For rows that still hold their separator, between a date or a number and a number."""
    some = [text for text in texts[:: max(len(texts) // 20, 1)] if text]
    for separator, argument in _SEPARATORS.items():
        fields = [[part.strip('" ') for part in text.split(separator) if part] for text in some]
        is_strict = separator in ", "  # which numbers and dates may hold too
        are_rows = [
            len(row) > 1
            and _is_number(row[-1].replace(",", "."))
            and (looks_like_a_date(row[0]) or not is_strict)
            and not (separator == " " and looks_like_a_date(" ".join(row)) and "." not in row[-1])
            for row in fields
        ]
        if sum(are_rows) > len(some) / 2:
            example = some[are_rows.index(True)]
            return (
                f"the file's rows were not split into columns, as {example!r} shows; give "
                f"read_csv {argument}, and decimal=',' if its numbers have decimal commas"
            )
    return None


def why_not_numbers(column: Data) -> str | None:
    """For a column of text; None unless it seems to have been meant as numbers."""
    texts = _texts(column)
    if cause := _unsplit(texts):
        return cause
    others = [row for row, text in enumerate(texts) if text and not _is_number(text)]
    n_numbers = sum(map(bool, texts)) - len(others)
    if not others:
        return (
            "its numbers are text; give read_csv skipinitialspace=True if blank cells hold spaces, "
            "or convert them with pandas.to_numeric"
        )
    if (
        n_numbers
        and others[-1] < _MOST_TITLE_ROWS
        and not any(map(_is_number, texts[: others[-1]]))
    ):
        return (
            f"its first {others[-1] + 1} row(s) hold text, such as {texts[others[0]]!r}, as a "
            "title or a line of units leaves; give read_csv skiprows= for the lines above the "
            "header, skiprows=[1] for a line below it, or na_values= for a bad cell"
        )
    for form, cause in _OTHER_NUMBERS.items():
        found = [texts[row] for row in others if re.fullmatch(form, texts[row])]
        if not found or looks_like_a_date(found[0]):
            continue
        may_be_names = "units" in cause and len(set(found)) <= 20
        if n_numbers or (len(found) > len(others) / 2 and not may_be_names):
            return f"its numbers, such as {found[0]!r}, have {cause}"
    if not n_numbers:
        return None
    words = [word for word, _ in Counter(texts[row] for row in others).most_common(4)]
    return (
        f"its numbers are mixed with text, such as {words[0]!r}; if that stands for a missing "
        f"value or repeats the header, give read_csv na_values={words}"
    )


def not_numbers(column: Data, name: str) -> ValueError | None:
    """The error for a column that cannot be fitted, if a file is its likely cause."""
    is_text = np.ndim(column) == 1 and tables.kind_of(column) == "text"
    if not (cause := is_text and why_not_numbers(column)):
        return None
    return ValueError(f"{name} must hold real numbers; got text (str), and {cause}")


def check_labels(index: Data, columns: Sequence[Hashable]) -> None:
    """Of a pandas object that has no dates. Raise if its values cannot be what the file meant."""
    if is_pandas(index, "RangeIndex"):
        return
    first = index.get_level_values(0)
    if tables.kind_of(first[:_GLANCE]) != "text":
        return
    texts = _texts(first)
    cause = _unsplit(texts)
    is_of_a_file = any(sign in str(label) for sign in ";\t" for label in (*columns, first.name))
    if cause and (
        is_of_a_file
        or not len(columns)
        or looks_like_a_date(re.split(r"[;\t]", texts[-1])[0].strip('"'))
    ):
        raise ValueError(cause)
    if looks_like_a_date(texts[0]) or _is_number(texts[0]):
        check_last_row(texts[-1], len(first) - 1)


def check_last_row(label: str, place: int) -> None:
    """Raise for a row that sums up the others."""
    if _TOTAL.search(label):
        raise ValueError(
            f"the row {label!r}, at position {place}, is a total or the like and no value; drop "
            "it, or give read_csv skipfooter=1 and engine='python'"
        )


def check_header(index: Data, columns: Sequence[Hashable]) -> None:
    """Warn if a row of data was taken for the header."""
    names = [name for name in (index.name, *columns[:2]) if name is not None][:2]
    if len(names) == 2 and looks_like_a_date(names[0]) and _is_number(str(names[1])):
        warn(
            f"the header, {names[0]!r} and {names[1]!r}, looks like the first row of data, which "
            "is then lost; give read_csv header=None"
        )


def check_split_numbers(index: Data, values: np.ndarray) -> None:
    """Warn if decimal commas were taken for separators, so that the last column has the decimals.

    The row then has a field too many, and pandas makes an index of the first.
    """
    is_unnamed = index.name is None and not is_counted(index)
    if not (is_unnamed or (index.dtype.kind in "iuf" and not index[:_GLANCE].is_unique)):
        return
    digits = (values[-1] if values.ndim > 1 else values)[:_GLANCE]
    digits = digits[np.abs(digits) > 0]
    if len(digits) < 20 or not 0 < digits.min() < digits.max() < 1000 or (digits % 1).any():
        return
    top = 10 ** len(f"{digits.max():.0f}") - 1
    are_even = 0.25 < np.mean(digits > top / 2) < 0.7
    whole = np.diff(index[:_GLANCE].to_numpy(float)) if index.dtype.kind in "iuf" else np.zeros(1)
    is_scattered = is_unnamed and min(np.mean(whole > 0), np.mean(whole < 0)) > 0.1
    are_whole_parts = is_scattered and not index[:_GLANCE].is_unique
    if are_even and (are_whole_parts or (len(digits) >= 100 and digits.max() == top)):
        warn(
            f"the values are whole numbers, spread evenly up to {digits.max():g}, as are the "
            "digits after a decimal comma that was taken for a separator; if so, give read_csv "
            "decimal=',' and the file's own sep=, such as ';'"
        )
