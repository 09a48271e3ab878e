"""The two tails of an analysis: that of all the readings, and that of the storms' peaks.

The first gives value at risk and shortfall, and the second all else. With no storms they are one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.analysis import steps
from jaxtail.analysis.causes import Causes
from jaxtail.analysis.cautions import is_too_coarse
from jaxtail.analysis.runner import Runner
from jaxtail.analysis.steps import Fitting
from jaxtail.analysis.storms import Peaks, Search
from jaxtail.core import Model
from jaxtail.data.layout import Aligned
from jaxtail.data.rounding import unrounded_at
from jaxtail.data.sample import Sample
from jaxtail.data.time_series import RunLength
from jaxtail.engine.options import RunOptions
from jaxtail.fitting.fitted import Storms
from jaxtail.fitting.priors import Prior
from jaxtail.inference.fit_result import TailFit

_FEWEST_STORMS = 10  # fewer say less of a tail than their readings do
_TOO_FEW = "the record is persistent, but too few storms pass the threshold to be fitted"


@dataclass(frozen=True)
class Asked:
    """What the user asked of every fit. ``rounding`` has the step of each series, or 0."""

    model: Model
    method: str
    k: Data
    threshold: Data
    select: Data
    rounding: np.ndarray
    rounding_is_stated: bool
    seed: int
    options: RunOptions
    is_averaged: bool = False
    prior: Prior | None = None

    @property
    def is_fixed(self) -> bool:
        return self.k is not None or self.threshold is not None

    def at(self, fit: TailFit, sample: Sample) -> "Asked":
        """The same, at the threshold of a fit."""
        level = Aligned(np.asarray(sample.sign * fit.threshold), by_label=sample.many)
        return replace(self, k=None, threshold=level, select=None)

    def fit(self, runner: Runner, n: np.ndarray | None = None) -> Fitting:
        """``n`` counts the values that a tail can be taken from, if not all of them."""
        where = {"k": self.k, "threshold": self.threshold, "select": self.select}
        how: dict[str, Data] = {
            "model": self.model.name,
            "method": self.method,
            "seed": self.seed,
            "n": n,
        }
        tasks: dict[str, Callable[[], Any]] = {
            "fit": partial(steps.choose_and_fit, runner, **where, **how)
        }
        is_plain = self.model.tuned.profile and runner.sample.censored is None
        if runner.overlap and is_plain and n is None:
            tasks["rehearsal"] = partial(steps.rehearse, runner, self.is_averaged)
        return Fitting(runner, *runner.side_by_side(tasks)["fit"])

    def by_intervals(self, found: Fitting, rounded: Sample) -> Fitting:
        """The fit again, by the likelihood of the intervals that rounded values stand for."""
        runner = found.runner
        rounded = replace(rounded, resolution=self.rounding, cut_at=runner.sample.cut_at)
        runner.rounded = rounded.with_sign(1)
        return found._replace(fit=steps.fit_intervals(runner, found.fit, self.k, self.model.name))


class TwoTails(NamedTuple):
    """``storms`` is their length in each series, or 0. ``are_peaks`` marks the series whose
    ``peaks`` are not their readings, and those all pass their ``floor``."""

    peaks: Fitting
    readings: Fitting
    storms: np.ndarray
    are_peaks: np.ndarray
    floor: np.ndarray

    @classmethod
    def of_one(cls, readings: Fitting) -> "TwoTails":
        none = np.zeros(readings.runner.sample.shape)
        return cls(readings, readings, none, none > 0, none)

    @property
    def came_as_peaks(self) -> bool:
        """Whether the user had declustered them."""
        return bool(self.are_peaks.any() and not self.storms.any())

    @property
    def n_peaks(self) -> np.ndarray:
        """Infinite for a series that is taken whole."""
        sample = self.peaks.runner.sample
        if not self.are_peaks.any():
            return np.full(sample.shape, np.inf)
        return np.where(self.are_peaks, sample.count_above(sample.series, self.floor), np.inf)

    def with_theta(self, theta: Data) -> "TwoTails":
        """Given the extremal index of the readings. Peaks are independent."""
        return self._replace(
            peaks=self.peaks._replace(theta=np.where(self.are_peaks, 1.0, theta)),
            readings=self.readings._replace(theta=theta),
        )

    def for_the_user(self) -> Fitting:
        """The peaks', whose fit knows its extremal index and hands on questions about readings."""
        runner, choice, fit, theta = self.peaks
        storms = None
        # A grid's chunks are joined field by field, so each must have what any may need.
        if self.are_peaks.any() or runner.sample.ids is not None:
            readings = replace(self.readings.fit._fitted, theta=np.asarray(self.readings.theta))
            least = self.readings.runner.sample.ends[1].reshape(self.floor.shape)
            floor = np.where(self.are_peaks, self.floor, -np.inf)
            storms = Storms(readings, self.n_peaks, floor, least)
        whole = TailFit._of(replace(fit._fitted, theta=np.asarray(theta), storms=storms))
        object.__setattr__(whole, "provenance", fit.provenance)
        if choice is not None and choice.fit is fit:
            choice = replace(choice, fit=whole)
        if choice is not None and self.are_peaks.any():
            choice = replace(choice, _of_readings=self.readings.choice)
        return Fitting(runner, choice, whole, theta)


def fit_readings(sample: Sample, asked: Asked) -> Fitting:
    """The tail of the values as they came."""
    spread, threshold = unrounded_at(sample, asked.rounding, asked.threshold)
    if spread.cut_at is not None and not asked.is_fixed and asked.select is None:
        threshold = sample.sign * spread.cut_at
    runner = Runner(spread.with_sign(1), sample.sign, asked.options)
    found = replace(asked, threshold=threshold).fit(runner)
    fit, rounding = found.fit, asked.rounding
    if asked.method == "mle" and rounding.all() and (sample.many or not fit._fitted.failed):
        # A grid's chunks must all be fitted alike, so none may decide by its own series.
        is_coarse = is_too_coarse(fit, rounding.reshape(sample.shape)).any() and sample.ids is None
        if is_coarse or asked.rounding_is_stated:
            return asked.by_intervals(found, sample)
    return found


def _fit_peaks(sample: Sample, readings: Fitting, peaks: Peaks, asked: Asked) -> Fitting:
    runner = replace(readings.runner, sample=peaks.alone(readings.runner.sample), rounded=None)
    asked = asked.at(readings.fit, sample) if asked.is_fixed else asked
    found = asked.fit(runner, np.where(peaks.length > 0, peaks.n_peaks, sample.n))
    if readings.runner.rounded is None or (not sample.many and found.fit._fitted.failed):
        return found
    return asked.by_intervals(found, peaks.alone(sample, under=asked.rounding / 2))


def _fit_where_possible(
    sample: Sample, readings: Fitting, peaks: Peaks, asked: Asked
) -> tuple[Fitting, Peaks]:
    """Storms that nobody asked for must not cost a series its answer."""
    lost = (peaks.length > 0) & (peaks.n_peaks < _FEWEST_STORMS)
    while True:
        if lost.any():
            readings.runner.skipped["storms"] = _TOO_FEW
        if not (peaks := peaks.without(lost)).length.any():
            return readings, peaks
        try:
            found = _fit_peaks(sample, readings, peaks, asked)
        except ValueError:
            lost = peaks.length > 0
            continue
        lost = found.fit._fitted.failed.ravel()
        if found.choice and found.choice._rule.tuned.grid is None:
            # A rule that looks at no fit, such as a share of the readings, may outrun the peaks.
            lost = lost | (np.ravel(found.fit.k) >= peaks.n_peaks)
        if not (lost := lost & (peaks.length > 0)).any():
            return found, peaks


def of_a_record(
    sample: Sample,
    asked: Asked,
    storms: RunLength | str | None,
    causes: Causes,
    per_period: float | None,
) -> TwoTails:
    """Fit the readings, and then the peaks of the series that are counted in storms."""
    readings = fit_readings(sample, asked)
    search = Search(sample, readings.runner.sample, asked.rounding, causes, per_period)
    threshold = np.asarray(readings.fit.threshold) if asked.is_fixed else None
    if storms is None or (peaks := search.peaks(storms, threshold)) is None:
        return TwoTails.of_one(readings)
    if isinstance(storms, RunLength):
        if not (sample.many or asked.is_fixed) and peaks.n_peaks[0] < _FEWEST_STORMS:
            raise ValueError(
                f"the record has under {_FEWEST_STORMS} storms of {storms.steps:,.6g} steps, which "
                "are too few to choose a threshold; give storms= a shorter length"
            )
        found = _fit_peaks(sample, readings, peaks, asked)
    else:
        found, peaks = _fit_where_possible(sample, readings, peaks, asked)
    length = peaks.length.reshape(sample.shape)
    return TwoTails(found, readings, length, length > 0, peaks.floor.reshape(sample.shape))


def of_clusters(sample: Sample, record: Sample, asked: Asked) -> TwoTails:
    """Fit the peaks that `decluster` found, and the ``record`` that it found them in."""
    peaks = fit_readings(sample, asked)
    readings = fit_readings(record, asked if asked.is_averaged else asked.at(peaks.fit, sample))
    peaks.runner.skipped["extremal_index"] = "the values are the peaks of clusters already"
    floor = np.reshape(np.asarray(peaks.runner.sample.cut_at), sample.shape)
    return TwoTails(peaks, readings, np.zeros(sample.shape), np.ones(sample.shape, bool), floor)
