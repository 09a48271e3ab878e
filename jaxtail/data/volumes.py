"""How much time, and how much business, each row of a dated list of events stands for."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import arguments, tables
from jaxtail.data.claims import require_of_rows, row_in_words
from jaxtail.data.covariates import along_time
from jaxtail.data.layout import is_counted
from jaxtail.data.sample import Sample
from jaxtail.data.time.timeline import Timeline
from jaxtail.notices import warn

_MOST_MISSED = 7  # events; a stretch that should have more is empty once in a thousand lists
_A_FEW_DAYS = 0.01  # of a year
_FEWEST_TO_JUDGE = 20


class Volumes(NamedTuple):
    """``years`` and ``volume`` have a row for each series, and are 0 where it has no value.

    The volume is the years times the ``exposure``, which has the user's value for each time, and
    is None if there is none. Sums over the rows stand for integrals over time (Berman and Turner,
    1992), since the covariates are known only where something happened.
    """

    years: np.ndarray
    volume: np.ndarray
    exposure: np.ndarray | None = None
    latest: float = 1.0
    """The exposure at the last date."""


def _spans(when: np.ndarray) -> np.ndarray:
    """Each event takes the time that is nearer to it than to any other. Those of a date share."""
    dates, which, counts = np.unique(when, return_inverse=True, return_counts=True)
    if len(dates) < 2:
        return np.ones(len(when))
    steps = np.pad(np.diff(dates), 1, mode="edge")
    return ((steps[1:] + steps[:-1]) / 2 / counts)[which]


def _years_of_rows(sample: Sample, timeline: Timeline) -> np.ndarray:
    sampling = sample.sampling
    assert sampling is not None
    found = np.zeros(sample.values.shape)
    durations = np.empty(sample.length)
    durations[timeline.order] = timeline.structure.durations
    when, known = timeline.cycles, {}
    for series, present in enumerate(~np.isnan(sample.values)):
        if (pattern := present.tobytes()) not in known:
            own = _spans(when[present]) if sample.count_is_random[series] else durations[present]
            known[pattern] = own / (own.sum() or 1)
        found[series, present] = known[pattern] * np.ravel(sampling.years)[series]
    return found


def _calendar_years(labels: Data) -> np.ndarray | None:
    """The years, if there is one label for each: a number, or a date at either end of it."""
    if (timeline := Timeline.found_in(labels)) is not None and not timeline.unread[0]:
        is_at_an_end = np.abs(timeline.cycles - np.round(timeline.cycles)) < 0.01
        years = timeline.years_from() if is_at_an_end.all() else np.zeros(0)
    else:
        years = np.asarray(labels)
    if years.dtype.kind in "OU" and all(str(year).isdigit() for year in years):
        years = years.astype(np.int64)
    are_years = years.dtype.kind in "iuf" and years.ndim == 1 and not (years % 1).any()
    return years.astype(np.int64) if are_years and 0 < len(set(years)) == len(years) else None


def _by_year(exposure: Data, sample: Sample) -> tuple[np.ndarray, np.ndarray] | None:
    """The years and their exposures, unless it has a value for each time."""
    if isinstance(exposure, Mapping):
        if (years := _calendar_years(np.array(list(exposure)))) is None:
            raise ValueError("a dict of exposure must have years as its keys, such as {2020: 1500}")
        return years, arguments.as_float_array(list(exposure.values()), "exposure")
    if arguments.is_from(exposure, "xarray", "DataArray") and exposure.ndim == 1:
        exposure = exposure.to_pandas()
    if arguments.is_pandas(exposure, "DataFrame") and exposure.shape[1] == 1:
        exposure = exposure.iloc[:, 0]
    if not arguments.is_pandas(exposure, "Series") or is_counted(exposure.index):
        return None
    labels = sample.row_labels
    if arguments.is_pandas(labels, "Index") and exposure.index.equals(labels):
        return None
    years = _calendar_years(exposure.index)
    return None if years is None else (years, arguments.as_float_array(exposure, "exposure"))


def _with_a_table(
    sample: Sample, spans: np.ndarray, years: np.ndarray, sizes: np.ndarray
) -> Volumes:
    """The rows of a year share its exposure. That of a year with none goes to the nearest row."""
    assert sample.timeline is not None
    own = sample.timeline.years_from()
    order = np.argsort(years := years[~np.isnan(sizes)])
    years, sizes = years[order], sizes[~np.isnan(sizes)][order]
    if len(lacking := np.argwhere(~np.isin(own, years) & ~np.isnan(sample.values))):
        series, place = lacking[0]
        raise ValueError(
            f"exposure lacks the year {own[place]}, which {row_in_words(sample, series, place)} "
            "falls in"
        )
    used = own[sample.times_with_data]
    if len(skipped := np.setdiff1d(np.arange(used.min(), used.max()), years)):
        raise ValueError(
            f"exposure lacks the year {skipped[0]}, which lies within the record; give 0 if "
            "nothing was at risk then"
        )
    if (bad := ~np.isfinite(sizes) | (sizes < 0)).any():
        raise ValueError(
            f"exposure must be finite and not negative; {years[bad][0]} has {sizes[bad][0]:g}"
        )
    cell = np.minimum(np.searchsorted(years, own), len(years) - 1)
    require_of_rows(sample, sizes[cell] > 0, sizes[cell], "an event needs a positive exposure")
    counts = np.bincount(cell[sample.times_with_data], minlength=len(years))
    is_observed = _are_observed(years, sizes, counts) & (sizes > 0)
    covered = np.ones(len(years))
    if (last := np.flatnonzero(is_observed)[-1]) == cell[sample.times_with_data].max():
        covered[last] = _part_of_the_last_year(sample, sizes[last])
    time, volume = np.zeros((2, *spans.shape))
    for series in np.flatnonzero(sample.n):
        rows = np.flatnonzero(~np.isnan(sample.values[series]))
        totals = np.bincount(cell[rows], spans[series, rows], len(years))
        time[series, rows] = spans[series, rows] / totals[cell[rows]]
        volume[series] = time[series] * sizes[cell]
        time[series] *= covered[cell]
        for empty in np.flatnonzero(is_observed & (totals == 0)):
            nearest = rows[np.abs(sample.timeline.cycles[rows] + 1969.5 - years[empty]).argmin()]
            time[series, nearest] += 1
            volume[series, nearest] += sizes[empty]
    yearly = sizes / covered
    exposures = np.where(sample.times_with_data, yearly[cell], 1)
    return Volumes(time, volume, exposures, float(yearly[last]))


def _part_of_the_last_year(sample: Sample, earned: float) -> float:
    """All of it, unless its events end far earlier in the year than those of the others do."""
    assert sample.timeline is not None
    own = sample.timeline.years_from()[sample.times_with_data]
    phases = sample.timeline.cycles[sample.times_with_data] + 1970 - own
    is_last = own == own.max()
    count, end = is_last.sum(), phases[is_last].max()
    later = np.sum(phases[~is_last] > end + _A_FEW_DAYS) / max(np.sum(~is_last), 1)
    if count * later <= _MOST_MISSED * (1 - later):
        return 1.0
    part = max(float(end) * (count + 1) / count, _A_FEW_DAYS)
    warn(
        f"the events end on {sample.timeline.span[1]}, so the exposure of {own.max()} is taken as "
        f"that earned until then, and a whole year's as {earned / part:,.6g}; if {earned:,.6g} is "
        "a whole year's, give only the part that was earned"
    )
    return part


def _are_observed(years: np.ndarray, sizes: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Years before the first event and after the last were quiet, unless that is implausible."""
    first, last = years[counts > 0][[0, -1]]
    found = np.ones(len(years), bool)
    usual = counts.sum() / sizes[(years >= first) & (years <= last)].sum()
    for outside in (years < first, years > last):
        if (expected := usual * sizes[outside].sum()) > _MOST_MISSED:
            found &= ~outside
            span = " to ".join(dict.fromkeys(map(str, years[outside][[0, -1]])))
            warn(
                f"exposure also covers {span}, where no event is listed though about "
                f"{expected:,.0f} would be expected, so that time was left out; drop it from "
                "exposure to say so"
            )
    return found


def warn_if_not_of_the_date(sample: Sample, covariates: Mapping[str, np.ndarray]) -> None:
    """An intensity follows what changes with time, and not what differs between neighbours."""
    assert sample.timeline is not None
    order = sample.timeline.order[sample.times_with_data[sample.timeline.order]]
    for name, column in covariates.items() if len(order) >= _FEWEST_TO_JUDGE else ():
        scaled = (column[order] - column[order].min()) / (np.ptp(column[order]) or 1)
        if np.mean(np.diff(scaled) ** 2) > np.var(scaled):
            warn(
                f"the rate's covariate {name} changes from one event to the next, so it cannot say "
                "how many come in a year; for a class of claims, fit that class by itself"
            )


def spans_time(sample: Sample) -> bool:
    """Whether it has dates, and they are not all the same."""
    sampling = sample.sampling
    return sample.timeline is not None and sampling is not None and bool(np.any(sampling.years))


def volumes_of(sample: Sample, exposure: Data) -> Volumes:
    """``exposure`` is the user's: by calendar year, or with a value for each time, or None."""
    if (timeline := sample.timeline) is None:
        raise sample.lack_of_dates(
            "exposure= needs the date or the year of each value", "; give them as times="
        )
    if not spans_time(sample):
        raise ValueError("exposure= needs dates that span some time, and these are all the same")
    years = _years_of_rows(sample, timeline)
    if exposure is None:
        return Volumes(years, years)
    if (table := _by_year(exposure := tables.in_memory(exposure), sample)) is not None:
        return _with_a_table(sample, years, *table)
    if not (tables.is_table(exposure) or np.ndim(exposure)):
        raise ValueError(
            "exposure must give the size of the book in each year, as a dict or a Series by year, "
            f"or at the time of each value; got {exposure!r}"
        )
    try:
        sizes = along_time(exposure, sample, "exposure")
    except ValueError as error:
        by_year = "For a table by year, pass a dict, or a Series whose index is the year"
        raise ValueError(f"{error}. {by_year}") from None
    rule = "exposure must be positive and finite"
    require_of_rows(sample, np.isfinite(sizes) & (sizes > 0), sizes, rule)
    sizes = np.where(sample.times_with_data, sizes, 1)
    last = timeline.order[sample.times_with_data[timeline.order]][-1]
    return Volumes(years, years * sizes, sizes, float(sizes[last]))
