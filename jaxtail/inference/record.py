"""How were my data read? One reading of a record, which every function takes in place of x."""

import textwrap
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from jaxtail.aliases import Count, Data, Value
from jaxtail.core import Status
from jaxtail.data import arguments, statements
from jaxtail.data.exposure import Sampling, describe, few_of, range_of
from jaxtail.data.fill_values import notes_on_codes
from jaxtail.data.intake import checked_sample, read
from jaxtail.data.reading import NAN_POLICIES, Reading, Where, check_against
from jaxtail.data.sample import Sample
from jaxtail.docstrings import documented
from jaxtail.results.axes import Axes, Shared
from jaxtail.results.base import Result, Statuses, first_status
from jaxtail.results.calls import plain, takes_data

_STEPS = {"1 hour": "hourly", "1 day": "daily", "7 days": "weekly", "1 month": "monthly"}


@dataclass(frozen=True, eq=False, repr=False)
class Record(Result):
    """Data that have been read. It prints how, and every function takes it in place of ``x``.

    Attributes
    ----------
    kind : {"readings", "events", "maxima"}
        What the values were taken to be.
    years
        The time that each series observes, with its gaps left out; None if that is not known.
    per_year
        How many values each series has in such a year; None likewise.
    n, n_missing
        How many values each series has, and how many it lacks.
    units : str or None
        Those of the values.
    notes : tuple of str
        Whatever is odd about the data, with the argument that settles it.
    status : Status or array
        ``TOO_FEW`` for a series with fewer than two values.
    """

    kind: str
    years: Value | None
    per_year: Value | None
    n: Count
    n_missing: Count
    units: str | None
    notes: Annotated[tuple[str, ...], Axes(choose=lambda parts: few_of(sum(parts, ())))]
    status: Statuses
    _sampling: Sampling | None
    _reading: Shared[Reading] = None  # type: ignore[assignment]

    def _inputs(self) -> tuple[object, ...]:
        """What identifies this to a checkpoint."""
        reading = self._reading
        timeline = reading.timeline
        times = () if timeline is None else (timeline.digest, timeline.order)
        return reading.values, self.kind, plain(self).years, *times

    def _columns(self) -> dict[str, Data]:
        return {name: item for name, item in super()._columns().items() if name != "notes"}

    def _subject(self) -> str:
        timeline = self._reading.timeline
        what = self.kind
        if self._sampling and self._sampling.kind == "irregular":
            what = f"irregular {what}"
        elif self._sampling and self.kind == "readings" and self._sampling.step in _STEPS:
            what = f"{_STEPS[self._sampling.step]} {what}"
        what += f" of {self.series_name}" * (self.series_name is not None)
        what += f", in {self.units}" * bool(self.units)
        if timeline is None:
            return f"{what}, with no dates"
        pooled = f", pooled from {timeline.n_members:,} members" * (timeline.n_members > 1)
        return f"{what}{',' * bool(self.units)} from {' to '.join(timeline.span)}{pooled}"

    def __repr__(self) -> str:
        each = f"{np.size(self.n):,} series of " * bool(self._layout.shape)
        lost = f", and {np.sum(self.n_missing):,} missing" * bool(np.any(self.n_missing))
        sentences = [f"{self._subject()}: {each}{range_of(self.n)} values{lost}"]
        if self._sampling is None:
            sentences.append("the years observed are not known; times= or years= gives them")
        else:
            how = "stated" if self._reading.about.years is not None else "observed"
            sentences.append(f"time {how}: {describe(self._sampling)}")
            if self._sampling.kind != "maxima":
                sentences[-1] += f", with {range_of(self._sampling.per_year)} values a year"
        lines = (f"{text[0].upper()}{text[1:]}." for text in (*sentences, *self.notes))
        return "\n".join(textwrap.fill(line, 88, subsequent_indent="  ") for line in lines)


@takes_data
def _summary_of(x: Reading | Sample) -> Record:
    sample = read(x)
    sampling = sample.sampling
    notes = (*sample.notes_on_dates, *notes_on_codes(sample, will_sort=False))
    return Record(
        kind=sample.kind,
        years=sampling and sampling.years,
        per_year=sampling and sampling.per_year,
        n=sample.n.reshape(sample.shape),
        n_missing=sample.length - sample.n.reshape(sample.shape),
        units=None,
        notes=notes,
        status=first_status((sample.n < 2, Status.TOO_FEW)).reshape(sample.shape),
        _sampling=sampling,
        _layout=sample.layout,
    )


@documented
def record(
    x: Data,
    *,
    times: Data = None,
    kind: str | None = None,
    years: Data = None,
    missing: Data = None,
    units: str | None = None,
    pool: Data = None,
    floor: float | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    nan_policy: str = "omit",
) -> Record:
    """Read data once, see how they were read, and state whatever should not be inferred.

    Every function reads its ``x`` in just this way. It takes the record in place of ``x``, and then
    needs no ``nan_policy``, as the missing values are the record's gaps.

    Parameters
    ----------
    kind : {"readings", "events", "maxima"}, optional
        Readings are taken all the time, so a long step between dates is a gap. A list of events is
        complete, so a long step is a quiet spell, and the number in a year is random. Maxima stand
        for one block each. By default the dates decide.
    years : float or array_like, optional
        The time observed, for all the series or for each. It needs no dates. For pooled members it
        is their total.
    missing : float or sequence of float, optional
        Codes that stand for a missing value, such as -99.9. An empty list says that there is none.
    units : str, optional
        Such as ``"mm"``, for the results to carry. The default is ``x.attrs["units"]``.
    pool : bool, str or array_like, optional
        True says that the data are several members or gauges, whose years add up: the series of a
        table or an array, or the rows of one series that go through the same dates again. It may
        instead name the column, level or dimension that tells them apart, or give a label for each
        row. False says that repeated dates share their years.
    floor : float, optional
        The least that a value can be, such as 0 for a flow. No fitted level or limit then lies
        below it. By default it is 0 if the minima or maxima pile there and none is negative;
        ``-np.inf`` says that there is none.

    Returns
    -------
    Record

    Examples
    --------
    >>> from jaxtail import datasets
    >>> record(datasets.rain(dated=True), units="mm")
    Daily readings of rain, in mm, from 1914-01-01 to 1961-12-30: 17,531 values.
    Time observed: 48 years of readings at steps of 1 day, with 365 values a year.
    """
    arguments.choice(nan_policy, "nan_policy", NAN_POLICIES)
    where = Where(axis, dim, times)
    if isinstance(x, Record):
        check_against(None, "the record", **where._asdict())
    elif isinstance(x, Result):
        raise ValueError(
            f"x is a {type(x).__name__}, whose data are read already; pass it on as is"
        )
    given: Data = {"kind": kind, "years": years, "missing": missing, "units": units, "pool": pool}
    reading = statements.stated(x, where, floor=floor, **given)
    if nan_policy == "raise":
        checked_sample(replace(reading, samples=None), tail=None, nan_policy=nan_policy)
    found = _summary_of(reading)
    for each in (found, plain(found)):
        vars(each).update(_reading=reading, units=reading.layout.units)
    return found
