"""When an analysis should not be trusted, in plain words."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jaxtail.core import Status
from jaxtail.inference.analysis.result import Analysis
from jaxtail.inference.common.hypothesis import HEAVY_TIES, HypothesisTest
from jaxtail.inference.common.models import MODEL_METHODS

_FEW = 50  # exceedances; below this, error rates are measurably off
_FAR = 10  # times the length of the record
_SIGNIFICANCE = 0.05

Caution = tuple[str, Any, Callable[[Any], str]]
"""A flag's name, where it applies, and the warning for the series at an index."""


def _at(value: Any, index: tuple[int, ...]) -> Any:
    return np.asarray(value)[index]


def _of_the_data(analysis: Analysis) -> Iterator[Caution]:
    fit, theta = analysis.fit, analysis.theta
    yield "few_exceedances", fit.k < _FEW, lambda i: (
        f"Only {_at(fit.k, i)} values lie beyond the threshold. With fewer than {_FEW}, estimates "
        "are rough and the tests have little power."
    )  # fmt: skip
    yield "ties", analysis.ties > HEAVY_TIES, lambda i: (
        "Many of the extreme values are tied, as rounding would make them. The tests then reject "
        "too often, and a chosen threshold may be higher than it need be."
    )  # fmt: skip
    yield "clustering", theta < 1, lambda i: (
        f"The extremes come in clusters, of about {1 / _at(theta, i):.1f} on average (extremal "
        f"index {_at(theta, i):.2f}); seasons and trends look like this too. Return levels count "
        "a cluster once, and the intervals are widened. The fit keeps every exceedance, as "
        "declustering would bias value at risk. The tests assume independence, so their p-values "
        "are rough."
    )  # fmt: skip
    index = analysis.extremal_index
    yield "uneven", (index.status if index else Status.OK) == Status.UNEVEN, lambda i: (
        "The extremes all fall in one part of the record, as with a trend, a single episode or "
        "sorted data. Unless the order means nothing, the results describe that part alone, and "
        "the intervals are too narrow."
    )  # fmt: skip


def _rejection(name: str, test: HypothesisTest | None, wording: str) -> Caution:
    pvalue = test.pvalue if test else np.nan
    return name, pvalue <= _SIGNIFICANCE, lambda i: wording.format(_at(pvalue, i))


def _off_the_likelihood(analysis: Analysis) -> Any:
    risks = (analysis.value_at_risk, analysis.expected_shortfall, analysis.return_level)
    outside = (analysis.xi.value < analysis.xi.low) | (analysis.xi.value > analysis.xi.high)
    for risk in risks:
        outside = outside | ((risk.value < risk.low) | (risk.value > risk.high)).any(axis=-1)
    return outside & (analysis.fit.method not in MODEL_METHODS.values())


def _of_the_model(analysis: Analysis) -> Iterator[Caution]:
    xi = analysis.xi
    yield "boundary", analysis.status == Status.BOUNDARY, lambda i: (
        "The fit lies on the boundary xi = -1: it ends the distribution at the most extreme value "
        "seen, and so understates the risk beyond it."
    )  # fmt: skip
    yield "poor_estimator", _off_the_likelihood(analysis), lambda i: (
        "This method's estimates lie outside the intervals, which rest on the likelihood. Moments "
        "and PWM fail for heavy tails; use method='mle'."
    )  # fmt: skip
    yield _rejection(
        "condition_rejected",
        analysis.evc,
        "The extreme value condition is rejected (p = {:.2g}), so extrapolation from this "
        "threshold is in doubt. Try a more extreme one.",
    )
    yield _rejection(
        "fit_rejected",
        analysis.fit_test,
        "The model does not fit the values beyond the threshold (p = {:.2g}). Look at a Q-Q plot, "
        "and try a more extreme threshold.",
    )
    yield "infinite_mean", (xi.value >= 1) | (xi.high >= 1), lambda i: (
        f"The mean {'appears to' if _at(xi.value, i) >= 1 else 'may'} be infinite (xi is "
        f"{_at(xi.value, i):.3g}, and may be {_at(xi.high, i):.3g}), so expected shortfall's "
        "interval has no far end. Value at risk and return levels are not affected."
    )  # fmt: skip
    rarest = max(1 / analysis.p.min(), analysis.period.max() * analysis.per_period)
    reach = rarest / np.maximum(analysis.fit.n, 1)
    yield "extrapolation", reach > _FAR, lambda i: (
        f"The rarest level asked for is passed once in {_at(reach, i):,.0f} records of this "
        "length. So far out it rests on the model alone, and no interval allows for the model "
        "being wrong."
    )  # fmt: skip


def cautions(analysis: Analysis) -> tuple[dict[str, Any], tuple[Any, ...]]:
    """The flags by name, and the warnings of the series or of each one."""
    failed, shape = np.isnan(analysis.fit.xi), np.shape(analysis.status)

    def cause(index: tuple[int, ...]) -> str:
        return f"There is no fit: {Status(_at(analysis.status, index)).message}."

    found: list[Caution] = [("no_fit", failed, cause)]
    for name, applies, words in (*_of_the_data(analysis), *_of_the_model(analysis)):
        found.append((name, applies & ~failed, words))
    each = tuple(
        tuple(words(index) for _, applies, words in found if _at(applies, index))
        for index in np.ndindex(shape)
    )
    return {name: applies for name, applies, _ in found}, each if shape else each[0]
