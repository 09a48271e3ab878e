"""When an analysis should not be trusted, in plain words."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxtail.aliases import Flag, Tree, Value
from jaxtail.analysis.causes import Causes
from jaxtail.analysis.drift import Drift
from jaxtail.analysis.report import storm_length
from jaxtail.analysis.result import Analysis
from jaxtail.core import Status
from jaxtail.data.bounds import bounds_of
from jaxtail.data.maxima import Maxima
from jaxtail.data.sample import Sample
from jaxtail.inference.fit_result import TailFit
from jaxtail.results.base import Statuses
from jaxtail.results.hypothesis import HEAVY_TIES, HypothesisTest

_FEW = 50  # exceedances; below this, error rates are measurably off
_FAR = 10  # times the length of the record
_SIGNIFICANCE = 0.05
_TIED = (
    "Many of the extreme values are tied, as rounding would make them. The tests then reject too "
    "often, and a chosen threshold may be higher than it need be. Give the rounding step as "
    "resolution=."
)
_COARSE = (
    "The values are rounded so coarsely that spreading them over their intervals biases the fit. "
    "Give the rounding step as resolution=, with method='mle', for the likelihood of the intervals."
)
_CLUSTERS = (
    "The extremes come in clusters, of about {:.1f} on average (extremal index {:.2f}). "
    "Return levels count a cluster once, and the intervals are widened. The fit keeps every "
    "exceedance, as declustering would bias value at risk. The tests assume independence, so "
    "their p-values are rough."
)
_STORMS = (
    "The extremes come in storms, and readings within {} of a more extreme one belong to its "
    "storm. The index, the return levels and the tests rest on the storms' peaks; value at risk "
    "and shortfall describe all the readings. Give storms= another length, or None to count none."
)
_FEW_STORMS = (
    "The record is persistent, but too few of its storms could be fitted, so these results rest "
    "on the readings of a few episodes. Leave out k, threshold and select, or use more data."
)


class Caution(NamedTuple):
    """A flag, where it applies, and its warning, whose places each series' ``figures`` fill."""

    flag: str
    applies: Flag | bool
    wording: str
    figures: tuple[np.ndarray | float, ...] = ()

    def words(self, series: int) -> str:
        return self.wording.format(*(np.asarray(figure).flat[series] for figure in self.figures))


_CAUSES = {
    "levels": (
        "The series wanders as prices do: {}. Its largest values then describe one episode and "
        "not a tail. Analyse its changes instead, such as the differences of its logarithms."
    ),
    "trend": (
        "The extremes have a trend: {}. The results average over the record, and so misstate "
        "today's risk. Fit the trend, by fit_gpd with years as scale= and rate=, or by fit_gev "
        "with years as location=."
    ),
    "season": (
        "The extremes have a season: {}. Return levels still describe the year as a whole, but "
        "value at risk is an average over the seasons, and the tail mixes them. Fit the "
        "seasons, by fit_gpd with harmonics as scale= and rate=, or analyse one season alone."
    ),
    "capped": (
        "The values look capped, as by a policy limit or a gauge's range: {}. Their true sizes "
        "are larger, so the fit understates the tail."
    ),
    "zeros": (
        "The values pile at a bound, as the zeros of a river that runs dry do: {}, and none lies "
        "beyond. No level or limit is taken past it; if values can pass it, analyse "
        "record(x, floor=-np.inf)."
    ),
    "outlier": (
        "The rest of the data cannot explain some of the values: {}. They are kept, and "
        "may drive the results. If they are errors or codes for missing data, set them to NaN "
        "and pass nan_policy='omit'."
    ),
}


def _remedy_for_caps(sample: Sample) -> str:
    flags = f"censored=x {'>=' if sample.sign > 0 else '<='} limit"
    if isinstance(sample, Maxima) or sample.cut_at is not None:  # flags beside x may not suit these
        return f" Analyse all of the values over a threshold instead, with {flags}."
    return f" Mark the capped ones with censored=, as in {flags}."


def _remedy_for_zeros(sample: Sample) -> str:
    """A value on the bound at the extreme end is one that the law puts there or beyond."""
    if sample.censored is not None:
        return ""
    rough = " The fitted law has no such pile, so its levels near the bound are unsound."
    if isinstance(sample, Maxima) and sample.about.floor is not None:
        return " They are a share of their own, and the law is fitted to the rest."
    if isinstance(sample, Maxima) and (sample.sign * sample.ends >= 0).all():
        return f"{rough} To make the pile a share of its own, analyse record(x, floor=0)."
    if sample.cut_at is not None or np.isinf(bounds_of(sample)[:, 1]).all():
        return rough
    flags = f"censored=x {'>=' if sample.sign > 0 else '<='} bound"
    where = ", where x holds one value a block" * isinstance(sample, Maxima)
    return f"{rough} To fit the pile too, give {flags}{where}."


def _remedy_for_levels(sample: Sample) -> str:
    slow = " If it is slow but does come back, as a river does, count episodes by giving storms=."
    return "" if isinstance(sample, Maxima) else slow


_REMEDIES = {"capped": _remedy_for_caps, "zeros": _remedy_for_zeros, "levels": _remedy_for_levels}


def of_a_cause(flag: str, causes: Causes, sample: Sample) -> Caution:
    remedy = _REMEDIES.get(flag)
    wording = _CAUSES[flag] + (remedy(sample) if remedy else "")
    return Caution(flag, causes.found(flag)[()], wording, (causes.evidence[flag],))


def of_reach(reach: Value) -> Caution:
    """``reach`` is the longest return period over the length of the record."""
    return Caution(
        "extrapolation",
        reach > _FAR,
        "The rarest level asked for is passed once in {:,.0f} records of this length. So far out "
        "it rests on the model alone, and no interval allows for the model being wrong.",
        (reach,),
    )


def _of_the_record(analysis: Analysis, causes: Causes, sample: Sample) -> Iterator[Caution]:
    yield from (of_a_cause(flag, causes, sample) for flag in _CAUSES)
    notes = sample.notes_on_dates
    shape = np.shape(analysis.status)
    text = np.full(shape, ". Also, ".join(notes), object)
    yield Caution("dates", np.full(shape, bool(notes))[()], "Check the dates: {}.", (text,))


def is_too_coarse(fit: TailFit, step: Value | float) -> Flag:
    """Where a fit to values that were spread over their intervals is biased by half its error.

    The density falls across each interval, so ``xi`` is low by about ``(step / sigma)**2 / 12``.
    """
    is_spread = fit._fitted.tails.sample.resolution is None
    return is_spread & ((step / fit.sigma) ** 2 / 12 * np.sqrt(fit.k) > 0.5)


def _of_clusters(analysis: Analysis, causes: Causes) -> Caution:
    storms, theta = np.ravel(analysis.storms), np.ravel(analysis.theta)
    in_clusters = (theta < 1) & ~causes.found("levels").ravel()
    lacks_storms = causes.are_persistent & (storms == 0) & ("storms" in analysis.skipped)
    applies = (storms > 0) | in_clusters | lacks_storms
    texts = np.full(len(storms), "", object)
    for i in np.flatnonzero(applies).tolist():
        if storms[i]:
            length = storm_length(analysis.fit._fitted.tails.sample, i, storms[i])
            texts[i] = _STORMS.format(length)
        else:
            parts = [_CLUSTERS.format(1 / theta[i], theta[i])] * bool(in_clusters[i])
            texts[i] = " ".join(parts + [_FEW_STORMS] * bool(lacks_storms[i]))
    return Caution("clustering", applies.reshape(np.shape(analysis.status))[()], "{}", (texts,))


def _of_the_data(analysis: Analysis, causes: Causes) -> Iterator[Caution]:
    yield Caution(
        "few_exceedances",
        analysis.fit.k < _FEW,
        f"Only {{}} {{}} lie beyond the threshold. With fewer than {_FEW}, estimates are rough "
        "and the tests have little power.",
        (analysis.fit.k, np.where(analysis.storms, "storms", "values")),
    )
    is_coarse = is_too_coarse(analysis.fit, analysis.resolution) & ~causes.found("zeros")
    yield Caution(
        "ties",
        ((analysis.ties > HEAVY_TIES) & ~causes.found("capped") & ~causes.found("zeros"))
        | is_coarse,
        "{}",
        (np.where(is_coarse, _COARSE, _TIED),),
    )
    yield _of_clusters(analysis, causes)
    index = analysis.extremal_index
    yield Caution(
        "uneven",
        (index.status if index else Status.OK) == Status.UNEVEN,
        "The extremes all fall in one part of the record, as with a trend, a single episode or "
        "sorted data. Unless the order means nothing, the results describe that part alone, and "
        "the intervals are too narrow.",
    )


def rejection(flag: str, test: HypothesisTest | None, wording: str) -> Caution:
    pvalue = test.pvalue if test else np.nan
    return Caution(flag, pvalue <= _SIGNIFICANCE, wording, (pvalue,))


def _of_the_model(analysis: Analysis, drift: Drift, is_poor: Flag) -> Iterator[Caution]:
    xi = analysis.xi
    yield Caution(
        "boundary",
        analysis.status == Status.BOUNDARY,
        "The fit lies on the boundary xi = -1: it ends the distribution at the most extreme value "
        "seen, and so understates the risk beyond it.",
    )
    yield Caution(
        "impossible",
        analysis.status == Status.IMPOSSIBLE,
        "The fitted law ends short of the most extreme value seen, so it calls its own data "
        "impossible and understates the risk. Use method='mle'.",
    )
    yield Caution(
        "poor_estimator",
        is_poor,
        "This method's estimates lie outside the likelihood's intervals, so its own, shown here, "
        "may miss the truth. Moments of any kind fail for heavy tails; use method='mle'.",
    )
    yield rejection(
        "condition_rejected",
        analysis.evc,
        "The extreme value condition is rejected (p = {:.2g}), so extrapolation from this "
        "threshold is in doubt. Try a more extreme one.",
    )
    yield rejection(
        "fit_rejected",
        analysis.fit_test,
        "The model does not fit the values beyond the threshold (p = {:.2g}). Look at a Q-Q plot, "
        "and try a more extreme threshold.",
    )
    yield Caution(
        "drift",
        drift.is_evident(analysis.theta),
        "The estimate of xi still drifts with the threshold: it is {:.2f} with these {:,} "
        "exceedances, and {:.2f} with {:,.0f}. It therefore describes this range of the data, and "
        "not the limit of the tail. Levels near the end of the data suffer far less.",
        (analysis.fit.xi, analysis.fit.k, drift.xi, drift.k),
    )
    yield Caution(
        "infinite_mean",
        (xi.value >= 1) | (xi.high >= 1),
        "The mean {} be infinite (xi is {:.3g}, and may be {:.3g}), so expected shortfall's "
        "interval has no far end. Value at risk and return levels are not affected.",
        (np.where(xi.value >= 1, "appears to", "may"), xi.value, xi.high),
    )
    rarest = np.fmax(1 / analysis.p.min(), analysis.period.max() * analysis.per_period)
    yield of_reach(rarest / np.maximum(analysis.fit.n, 1))


def messages_of(status: Statuses) -> np.ndarray:
    return np.array([code.message for code in Status], object)[np.asarray(status)]


def collected(
    status: Statuses, failed: Flag, always: Iterable[Caution], if_fitted: Iterable[Caution]
) -> tuple[dict[str, Tree], tuple[Any, ...]]:
    """The flags by name, and the warnings of the series or of each one."""
    shape = np.shape(status)
    found = [Caution("no_fit", failed, "There is no fit: {}.", (messages_of(status),)), *always]
    found += [caution._replace(applies=caution.applies & ~failed) for caution in if_fitted]
    warnings: list[tuple[str, ...]] = [()] * math.prod(shape)
    for caution in found:
        for series in np.flatnonzero(np.broadcast_to(caution.applies, shape)).tolist():
            warnings[series] += (caution.words(series),)
    each = tuple(warnings)
    return {caution.flag: caution.applies for caution in found}, each if shape else each[0]


def cautions(
    analysis: Analysis, causes: Causes, drift: Drift, is_poor: Flag, sample: Sample
) -> tuple[dict[str, Tree], tuple[Any, ...]]:
    """Those of an analysis over a threshold."""
    if_fitted = (*_of_the_data(analysis, causes), *_of_the_model(analysis, drift, is_poor))
    failed = np.isnan(analysis.fit.xi)
    return collected(analysis.status, failed, _of_the_record(analysis, causes, sample), if_fitted)
