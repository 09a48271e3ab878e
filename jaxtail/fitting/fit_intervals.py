"""Profile, Wald and bootstrap intervals for a fitted tail. Limits have a last axis of low, high."""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.calibration.cutoffs import root_cutoffs
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Status
from jaxtail.core.models.gpd_profile import KINDS, XI_NODES, Target
from jaxtail.core.models.law import Quantity, Refit, WithGradient
from jaxtail.core.models.profile import ProfileLimits
from jaxtail.data import empirical
from jaxtail.engine.options import Run
from jaxtail.engine.rows import elementwise
from jaxtail.engine.statistic import built_in
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.questions import Limits
from jaxtail.resampling.resampler import tail_resampler
from jaxtail.resampling.summaries import percentile_limits
from jaxtail.results.base import first_status

METHODS = ("profile", "wald", "bootstrap")
# Above both of these, the chi-squared cut-off covers about 94% or more.
_LARGE_K, _CLEARLY_BOUNDED = 100, -0.25


class Recipe(NamedTuple):
    """How to make an interval.

    ``calibration="where_needed"`` is ``"auto"``, with the chi-squared cut-off where that is near.
    ``draws`` are the resamples of a bootstrap, or the simulation that replaces the shipped one.
    """

    level: float
    run: Run
    method: str = "profile"
    calibration: str = "auto"
    draws: Draws | None = None

    @property
    def z(self) -> float:
        return special.ndtri((1 + self.level) / 2)

    @property
    def rate_is_known(self) -> bool:
        return self.calibration == "asymptotic"


def _wald(fitted: Fitted, quantity: Quantity, p: np.ndarray, recipe: Recipe) -> np.ndarray:
    value, gradient = elementwise(WithGradient(quantity), fitted.law, p)
    with np.errstate(all="ignore"):  # an infinite estimate has no error, and gets a status
        size = np.abs(gradient).max(axis=1)
        of_fit = gradient[:, :-1] / size[:, None]
        of_rate = gradient[:, -1] / size
        variance = np.einsum("ri,rij,rj->r", of_fit, fitted.free_covariance(recipe.run), of_fit)
        error = size * np.sqrt(variance + of_rate**2 * (1 - fitted.rate) / fitted.effective_k)
        return value[:, None] + recipe.z * error[:, None] * [-1, 1]


def _calibrated_profile(
    fitted: Fitted, quantity: Quantity, p: np.ndarray, recipe: Recipe
) -> np.ndarray:
    assert fitted.model.tuned.profile is not None
    target = Target(np.full(len(p), KINDS[quantity.name]), np.ones(len(p)), np.zeros(len(p)))
    if quantity.is_level:
        target = target._replace(
            hazard=np.log(fitted.rate) - np.log(p),
            rate_variance=(1 - fitted.rate) * (not recipe.rate_is_known),
        )
    calibrated = np.full(len(p), recipe.calibration != "asymptotic")
    if recipe.calibration == "where_needed":
        calibrated = (fitted.k < _LARGE_K) | (fitted.parameter("xi") < _CLEARLY_BOUNDED)
    cutoffs = np.full((len(p), 2, len(XI_NODES)), recipe.z)
    if calibrated.any():
        some = Target(*(field[calibrated] for field in target))
        cutoffs[calibrated] = root_cutoffs(some, fitted.k[calibrated], recipe.level, recipe.draws)
    cutoffs *= np.sqrt(fitted.inflation)[:, None, None]
    limits = fitted.tails.apply(
        fitted.model.tuned.profile,
        fitted.by_likelihood(recipe.run).as_gpd,
        target,
        cutoffs,
        run=recipe.run.in_float64(),
        roomy=True,
    )
    return limits + (fitted.tails.threshold * quantity.is_level)[:, None]


def _profile(fitted: Fitted, quantity: Quantity, p: np.ndarray, recipe: Recipe) -> np.ndarray:
    tuned = fitted.model.tuned
    if tuned.exact_limits is not None:
        return tuned.exact_limits(
            fitted.law,
            quantity,
            p,
            k=fitted.effective_k,
            level=recipe.level,
            exact=not recipe.rate_is_known,
        ).T
    if tuned.profile is not None:
        return _calibrated_profile(fitted, quantity, p, recipe)
    return fitted.tails.apply(
        ProfileLimits(quantity),
        fitted.law,
        p,
        (1 - fitted.rate) * (not recipe.rate_is_known),
        recipe.z * np.sqrt(fitted.inflation),
        run=recipe.run.in_float64(),
    )


def _bootstrap(
    fitted: Fitted, quantity: Quantity, p: np.ndarray, recipe: Recipe
) -> tuple[np.ndarray, np.ndarray]:
    """Percentile limits with the threshold held fixed, and where some refits failed.

    A Pareto fit that counts some ties with its threshold is defined by ``k``, so that is held.
    """
    assert recipe.draws is not None
    limits = np.empty((len(p), 2))
    failures = np.zeros(len(p), bool)
    tails = fitted.tails
    statistic = built_in(Refit(fitted.model, fitted.method.fit))
    settings = np.stack([tails.series, tails.threshold, fitted.k])
    distinct = np.unique(settings, axis=1, return_inverse=True)[1]
    strict = fitted.k == tails.exceedances()
    outside = (1 - recipe.level) / 2
    for group in range(distinct.max() + 1):
        rows = np.flatnonzero(distinct == group)
        tail = tails.select(rows[0])
        resampler = tail_resampler(tail, statistic, recipe.run, by_threshold=bool(strict[rows[0]]))
        laws = resampler.replicates(recipe.draws.count, recipe.draws.seed, int(tail.streams))
        failed = np.isnan(laws.parameters[0])
        failures[rows] = failed.any()
        for row in rows:
            values = elementwise(quantity, laws, np.minimum(p[row], laws.rate))
            if quantity.is_quantile:
                values[(p[row] > laws.rate) & ~failed] = -np.inf
            limits[row] = percentile_limits(values, outside, 1 - outside)
    return limits, failures


def fit_limits(fitted: Fitted, quantity: Quantity, p: np.ndarray, recipe: Recipe) -> Limits:
    """The limits of a quantity of each fit, with its threshold taken as given."""
    in_body = fitted.in_body(p)
    if not (quantity.is_quantile or p.ndim) and in_body:
        raise ValueError(f"p must be below k / n = {fitted.rate:.6g} here; got {p:g}")
    is_wald = recipe.method == "wald"
    ends = np.full((*p.shape, 2), np.nan)
    failures = np.zeros(p.shape, bool)
    if (modelled := ~fitted.failed & ~in_body).any():
        asked = (fitted.select(modelled), quantity, p[modelled], recipe)
        if recipe.method == "bootstrap":
            ends[modelled], failures[modelled] = _bootstrap(*asked)
        else:
            ends[modelled] = (_wald if is_wald else _profile)(*asked)
    if quantity.is_quantile:
        # The model says nothing below its threshold, so there the order statistics take over.
        threshold = fitted.tails.threshold
        free = empirical.quantile_limits(fitted.tails, p, recipe.level, fitted.inflation)
        below = (ends[..., 0] <= threshold) & (not is_wald) & ~failures
        ends[..., 0] = np.where(below, np.minimum(free[..., 0], threshold), ends[..., 0])
        ends = np.where(in_body[..., None], free, ends)
    status = first_status(
        (fitted.failed, fitted.status),
        (in_body & (not quantity.is_quantile), Status.NOT_IN_TAIL),
        (np.isnan(ends).any(axis=-1), Status.IRREGULAR if is_wald else Status.NOT_CONVERGED),
        (fitted.status == Status.IMPOSSIBLE, Status.IMPOSSIBLE),
        (failures, Status.FAILED_REPLICATES),
    )
    return Limits(ends, status, recipe.draws.seed if recipe.draws else None)
