"""Reading the sites of a region: their maxima, or a table of their L-moments."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.core import Status
from jaxtail.core.lmoments import rank_weights
from jaxtail.core.models.gev_kernel import FEWEST_MAXIMA
from jaxtail.data import arguments, tables
from jaxtail.data.bounds import n_at_bounds, with_floor
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.layout import Layout, is_counted
from jaxtail.data.maxima import Maxima, read_maxima
from jaxtail.data.reading import Where, checked_floor, tail_sign
from jaxtail.notices import warn

_COLUMNS = {"n": "n", "mean": "mean", "l1": "mean", "t": "t", "lcv": "t", "t3": "t3", "t4": "t4"}
_LONGEST = 100_000  # years at one site


class Sites(NamedTuple):
    """``lmoments`` has a row for each site's upper tail: its mean, ``t``, ``t3`` and ``t4``.

    ``by_year`` has their maxima with a column for each year, where the years are known.
    """

    n: np.ndarray
    lmoments: np.ndarray
    status: np.ndarray
    sign: int
    floor: float
    layout: Layout
    sample: Maxima | None = None
    by_year: np.ndarray | None = None


def sample_lmoments(descending: np.ndarray, n: np.ndarray) -> np.ndarray:
    """For rows that end in NaN: the mean, the L-scale, the L-skewness and the L-kurtosis."""
    size = np.maximum(n, 4)[:, None]
    mean = np.nansum(descending, axis=1) / np.maximum(n, 1)
    weights = rank_weights(size - 1.0 - np.arange(descending.shape[1]), size)
    centred = descending - mean[:, None]
    spread, third, fourth = (np.nansum(own * centred, axis=1) / size[:, 0] for own in weights)
    with np.errstate(invalid="ignore", divide="ignore"):
        found = np.column_stack([mean, spread, third / spread, fourth / spread])
    return np.where(n[:, None] < 4, np.nan, found)


def _statuses(n: np.ndarray, mean: np.ndarray, is_constant: np.ndarray) -> np.ndarray:
    checks = [n < FEWEST_MAXIMA, is_constant, ~(mean > 0)]
    codes = [Status.TOO_FEW, Status.CONSTANT_TAIL, Status.NOT_POSITIVE]
    return np.select(checks, codes, 0).astype(np.int8)


def _of_a_summary(z: Data, sign: int, floor: Data) -> Sites | None:
    """None unless its columns are those of a table of L-moments."""
    if not (tables.is_table(z) or isinstance(z, Mapping)):
        return None
    pairs = list(z.items()) if isinstance(z, Mapping) else tables.columns_of(z)
    plain = {str(label).lower().replace("_", "").replace("-", ""): own for label, own in pairs}
    columns = {_COLUMNS[label]: own for label, own in plain.items() if label in _COLUMNS}
    if not columns.keys() >= {"t3", "t4"}:
        return None
    if absent := [name for name in ("n", "mean", "t") if name not in columns]:
        raise ValueError(f"a table of L-moments needs n, mean, t, t3 and t4; it lacks {absent[0]}")
    n = arguments.integers(columns["n"], "n", 0, _LONGEST)
    mean, t, t3, t4 = (
        arguments.as_float_array(columns[name], name) for name in ("mean", "t", "t3", "t4")
    )
    for name, values in {"mean": mean, "t": t, "t3": t3, "t4": t4}.items():
        most, rule = (np.inf, "finite") if name == "mean" else (1, "a ratio, from -1 to 1")
        is_sound = np.isfinite(values) & (np.abs(values) <= most)
        arguments.require(is_sound | (n < FEWEST_MAXIMA), values, name, rule)
    labels = next((plain[name] for name in ("name", "site", "station") if name in plain), None)
    if labels is None and arguments.is_pandas(z, "DataFrame") and not is_counted(z.index):
        labels = z.index
    layout = Layout(n.shape, None if labels is None else tuple(np.asarray(labels).tolist()))
    least = -np.inf if floor is None else checked_floor(floor, lambda: np.nanmin(mean))
    lmoments = np.column_stack([sign * mean, t, sign * t3, t4])
    return Sites(n, lmoments, _statuses(n, mean, t <= 0), sign, least, layout)


def _side_by_side(records: Mapping[Data, Data]) -> np.ndarray:
    rows = [np.ravel(arguments.as_float_array(own, "z")) for own in records.values()]
    table = np.full((len(rows), max(map(len, rows), default=0)), np.nan)
    for place, row in enumerate(rows):
        table[place, : len(row)] = row
    return table


def _by_year(sample: Maxima) -> np.ndarray:
    """Peaks that are dated by the day on which they came have a row each, until they are merged.

    The year begins in the first month, from January and then October, that parts every site's.
    """
    values = sample.values
    if sample.timeline is None or sample.timeline.n_members > 1:
        return values
    series, time = np.nonzero(~np.isnan(values))
    for month in (1, 10, *range(2, 13)):
        column = np.unique(sample.timeline.years_from(month), return_inverse=True)[1]
        merged = np.full((len(values), column.max() + 1), np.nan)
        merged[series, column[time]] = values[series, time]
        if np.count_nonzero(~np.isnan(merged)) == len(series):
            return merged
    return values


def _has_labels(record: Data) -> bool:
    """Whether it is a Series of years or of dates. What grouping leaves of row numbers is not."""
    if not arguments.is_pandas(record, "Series") or not record.index.is_unique or record.empty:
        return False
    labels = np.asarray(record.index)
    return labels.dtype.kind not in "iu" or bool(labels.min() > 1500 and labels.max() < 2500)


def _refuse_a_long_table(z: Data) -> None:
    if not tables.is_table(z):
        return
    for label, column in tables.columns_of(z):
        is_named = str(label).lower() in ("site", "site_no", "station", "gauge", "gage", "name")
        if is_named and len(set(np.asarray(column).tolist())) < len(column):
            raise ValueError(
                f"the column {label!r} names a site for each row, but each site needs a column of "
                f"its own; use z.pivot(index='year', columns={label!r}, values=...), or with no "
                "years a dict of each site's maxima"
            )


def read_sites(z: Data, *, floor: Data, tail: str | None, where: Where, nan_policy: str) -> Sites:
    z = tables.in_memory(z)
    if summary := _of_a_summary(z, tail_sign(tail), floor):
        return summary
    _refuse_a_long_table(z)
    if isinstance(z, Mapping) and z and all(map(_has_labels, z.values())):
        z = sys.modules["pandas"].DataFrame(dict(z))
    is_a_dict = isinstance(z, Mapping)
    sample = read_maxima(
        _side_by_side(z) if is_a_dict else z, r=None, tail=tail, where=where, nan_policy=nan_policy
    )
    sample = with_floor(sample, floor)
    if is_a_dict:
        sample = replace(sample, layout=Layout(sample.shape, tuple(z)))
    elif len(sample.n) > sample.length and type(z) is np.ndarray and where.axis is None:
        warn(
            f"z is read as {len(sample.n):,} sites of {sample.length:,} years, one in each row; "
            "pass axis=0 if the sites are its columns, or axis=-1 if that is meant"
        )
    warn_of_fill_values(sample)
    lmoments = sample_lmoments(sample.descending, sample.n)
    status = _statuses(sample.n, sample.sign * lmoments[:, 0], sample.ends[0] == sample.ends[1])
    lmoments[:, 1] /= np.where(status == 0, np.abs(lmoments[:, 0]), np.nan)
    least = -np.inf if sample.about.floor is None else sample.about.floor
    if sample.about.floor is None and (count := n_at_bounds(sample)[0].sum()):
        least = 0.0
        warn(
            f"{count:,} of the values are exactly zero, so no level is taken below zero. Pass "
            "floor=0 if that is right, or floor=-np.inf if values can be negative"
        )
    by_year = None if is_a_dict else _by_year(sample)
    if by_year is not None and np.count_nonzero(~np.isnan(by_year), axis=0).max() < 2:
        by_year = None  # rows that no two sites share are those of a long table, and no years
    return Sites(sample.n, lmoments, status, sample.sign, least, sample.layout, sample, by_year)
