"""The mean cost of a layer: the model's part beyond the threshold, and the sample's short of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from jaxtail.aliases import Data
from jaxtail.core import Status
from jaxtail.core.models.law import LAYER_COST, Layer, quantities_of
from jaxtail.data import arguments, empirical
from jaxtail.data.courses import values_per_year
from jaxtail.data.layout import in_order_of
from jaxtail.data.sample import Sample
from jaxtail.engine.rows import elementwise
from jaxtail.fitting import regression_questions
from jaxtail.fitting.fit_intervals import (
    as_regression,
    bootstrap_limits,
    profile_limits,
    wald_limits,
)
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.questions import checked_theta, warn_of_bare_period
from jaxtail.fitting.recipe import Limits, Recipe
from jaxtail.fitting.regression_intervals import regression_limits
from jaxtail.results.base import first_status
from jaxtail.results.interval import Interval


def checked_layer(attachment: Data, limit: Data) -> tuple[np.ndarray, np.ndarray]:
    """The user's attachments and limits, in one shape."""
    if attachment is None:
        raise ValueError("layer_cost needs attachment")
    limit = np.inf if limit is None else in_order_of(attachment, limit, "limit")
    limits = arguments.as_float_array(limit, "limit")
    arguments.require(limits > 0, limits, "limit", "positive")
    starts = arguments.finite(attachment, "attachment")
    try:
        starts, limits = np.broadcast_arrays(starts, limits)
    except ValueError:
        raise ValueError(
            f"attachment and limit must match in shape; got {starts.shape} and {limits.shape}"
        ) from None
    return np.array(starts), np.array(limits)


def values_in(
    sample: Sample, period: Data, years: Data, per_period: Data, per_year: Callable[[], np.ndarray]
) -> np.ndarray | float:
    """How many values a cost is for. ``per_year`` is asked only if the dates must tell."""
    if period is not None and years is not None:
        raise ValueError("give period or years, not both")
    count = 1.0
    for name, value in {"period": period, "years": years, "per_period": per_period}.items():
        if value is not None:
            count *= arguments.single(arguments.positive(value, name), name)
    if period is not None and per_period is None:
        warn_of_bare_period(sample)
    return count if years is None or per_period is not None else count * per_year()


@dataclass(frozen=True, eq=False)
class LayerQuestion:
    """The layers as the user gave them. ``fitted`` and ``count`` have the answer's shape."""

    fitted: Fitted
    attachment: np.ndarray
    limit: np.ndarray
    count: np.ndarray

    @property
    def _start(self) -> np.ndarray:
        return np.broadcast_to(self.fitted.tails.sample.sign * self.attachment, self.count.shape)

    @property
    def body_width(self) -> np.ndarray:
        return np.clip(np.nan_to_num(self.fitted.tails.threshold - self._start), 0, self.limit)

    @property
    def beyond(self) -> Layer:
        """The part of each layer that lies beyond the threshold."""
        start = np.maximum(self._start - self.fitted.tails.threshold, 0)
        return Layer(np.asarray(start), np.asarray(self.limit - self.body_width))

    @cached_property
    def tail_cost(self) -> np.ndarray:
        return elementwise(LAYER_COST, self.fitted.law, self.beyond)

    @cached_property
    def body_moments(self) -> tuple[np.ndarray, np.ndarray]:
        fitted = self.fitted
        return empirical.layer_moments(fitted.tails, fitted.k, self._start, self.body_width)

    def answer(self) -> np.ndarray:
        return (self.count * (self.body_moments[0] + self.tail_cost))[()]

    def interval(self, limits: Limits, level: float, method: str) -> Interval:
        return Interval(
            low=limits.ends[..., 0],
            high=limits.ends[..., 1],
            confidence_level=level,
            method=method,
            status=limits.status,
            key=limits.key,
            estimate=self.answer(),
            parameter=LAYER_COST.name,
            attachment=self.attachment,
            limit=self.limit,
            _layout=self.fitted.tails.sample.layout,
        )


def ask_layer(
    fitted: Fitted,
    attachment: Data,
    limit: Data,
    *,
    period: Data,
    years: Data,
    per_period: Data,
    extremal_index: Data = 1,
) -> LayerQuestion:
    """Clusters leave the mean cost as it is, and widen its interval."""
    starts, limits = checked_layer(attachment, limit)
    theta = checked_theta(fitted, extremal_index)
    fitted = replace(fitted, inflation=(2 - theta) / theta).expanded(starts.shape)
    tails = fitted.tails
    sample = tails.sample
    if sample.cut_at is not None:
        starts_too_low = sample.sign * starts < sample.cut_at.ravel()[tails.series]
        if starts_too_low.any():
            raise ValueError(
                "the clusters say nothing of a layer that attaches short of their threshold; "
                "decluster at a threshold no further out than the attachment"
            )
    per_year = partial(values_per_year, sample, tails.series, tails.threshold)
    count = values_in(sample, period, years, per_period, per_year)
    return LayerQuestion(fitted, starts, limits, np.full(tails.k.shape, count))


def _of_a_pareto_tail(fitted: Fitted, layer: Layer, recipe: Recipe) -> np.ndarray:
    """The margins of the cost's log for ``xi`` and for the rate, added in quadrature."""
    xi = profile_limits(fitted, quantities_of(fitted.model)["xi"], np.nan, recipe).T
    law = replace(fitted.law, parameters=(xi, xi * fitted.tails.threshold))
    ends = np.log(elementwise(LAYER_COST, law, layer))
    centre = np.log(elementwise(LAYER_COST, fitted.law, layer))
    variance = fitted.rate_variance * fitted.inflation / fitted.k * (not recipe.rate_is_known)
    with np.errstate(invalid="ignore"):  # the cost may be infinite
        margins = np.hypot(ends - centre, recipe.z * np.sqrt(variance)) * [[-1], [1]]
        return np.exp(np.where(np.isinf(centre), ends, centre + margins)).T


def _profile(fitted: Fitted, layer: Layer, recipe: Recipe) -> np.ndarray:
    tuned = fitted.model.tuned
    if tuned.logarithmic:
        return _of_a_pareto_tail(fitted, layer, recipe)
    if tuned.profile is None:
        return profile_limits(fitted, LAYER_COST, layer, recipe)
    fit = as_regression(fitted, recipe)
    in_levels = layer._replace(start=layer.start + fitted.tails.threshold)
    asked = regression_questions.ask_layer(fit.cases, in_levels, np.ones(len(fitted.k)), None)
    return regression_limits(fit, asked, recipe).ends


def _with_body(question: LayerQuestion, tail_ends: np.ndarray, z: float) -> np.ndarray:
    """Add the sample's part, whose error goes with the tail's: a large value fills the body too."""
    fitted = question.fitted
    mean, variance = question.body_moments
    cost = question.tail_cost
    size = empirical.effective_size(fitted.tails, fitted.k) / fitted.inflation
    with np.errstate(invalid="ignore"):  # the cost may be infinite
        spread = z**2 * (variance + 2 * (question.body_width - mean) * cost) / size
        margins = np.sqrt((tail_ends - cost[..., None]) ** 2 + spread[..., None]) * [-1, 1]
        ends = np.where(np.isinf(cost)[..., None], tail_ends, cost[..., None] + margins)
    return np.maximum(mean[..., None] + ends, 0)


def layer_limits(question: LayerQuestion, recipe: Recipe) -> Limits:
    """The limits of each layer's cost, with the threshold taken as given."""
    fitted = question.fitted
    ends = np.where(fitted.failed[..., None], np.nan, np.zeros(2))
    failures = np.zeros(fitted.k.shape, bool)
    if (modelled := ~fitted.failed & (question.beyond.width > 0)).any():
        is_searched = recipe.method == "profile" and not fitted.model.tuned.logarithmic
        if is_searched or recipe.method == "bootstrap":
            arguments.require_few(modelled.sum() // len(fitted.tails.sample.n), "intervals")
        some = fitted.select(modelled)
        layer = Layer(*(part[modelled] for part in question.beyond))
        if recipe.method == "bootstrap":
            ends[modelled], failures[modelled] = bootstrap_limits(some, LAYER_COST, layer, recipe)
        elif recipe.method == "wald":
            ends[modelled] = wald_limits(some, LAYER_COST, layer, recipe)
        else:
            ends[modelled] = _profile(some, layer, recipe)
    ends = question.count[..., None] * _with_body(question, ends, recipe.z)
    unknown = Status.IRREGULAR if recipe.method == "wald" else Status.NOT_CONVERGED
    status = first_status(
        (fitted.failed, fitted.status),
        (np.isnan(ends).any(axis=-1), unknown),
        (fitted.status == Status.IMPOSSIBLE, Status.IMPOSSIBLE),
        (failures, Status.FAILED_REPLICATES),
    )
    return Limits(ends, status, recipe.draws.seed if recipe.draws else None)
