"""Profile, Wald and bootstrap intervals for a fitted tail. Limits have a last axis of low, high."""

from collections.abc import Hashable
from dataclasses import replace

import jax
import numpy as np

from jaxtail.aliases import Tree
from jaxtail.calibration.cutoffs import root_cutoffs
from jaxtail.calibration.null_laws import Blocks
from jaxtail.core import Status
from jaxtail.core.models.gpd_profile import KINDS, XI_NODES, Target
from jaxtail.core.models.law import Quantity, Refit, WithGradient
from jaxtail.core.models.profile import ProfileLimits
from jaxtail.data import empirical
from jaxtail.data.arguments import require_few
from jaxtail.engine.resident import take
from jaxtail.engine.rows import elementwise
from jaxtail.engine.statistic import built_in
from jaxtail.engine.tiles import in_blocks
from jaxtail.fitting import inexact
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.recipe import Limits, Recipe
from jaxtail.fitting.regression import Regression
from jaxtail.fitting.regression_intervals import regression_limits
from jaxtail.fitting.regression_questions import ask_coefficient, ask_level, ask_shortfall
from jaxtail.resampling.sources import Drawing, alike
from jaxtail.resampling.summaries import Ranked, percentile_limits
from jaxtail.results.base import first_status

# Above both of these, the chi-squared cut-off covers about 94% or more.
_LARGE_K, _CLEARLY_BOUNDED = 100, -0.25


def wald_limits(fitted: Fitted, quantity: Quantity, p: Tree, recipe: Recipe) -> np.ndarray:
    value, gradient = elementwise(WithGradient(quantity), fitted.law, p)
    with np.errstate(all="ignore"):  # an infinite estimate has no error, and gets a status
        size = np.abs(gradient).max(axis=1)
        of_fit = gradient[:, :-1] / size[:, None]
        of_rate = gradient[:, -1] / size
        variance = np.einsum("ri,rij,rj->r", of_fit, fitted.free_covariance(recipe.run), of_fit)
        variance += of_rate**2 * fitted.rate_variance * fitted.inflation / fitted.k
        error = size * np.sqrt(variance)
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


def as_regression(fitted: Fitted, recipe: Recipe) -> Regression:
    """A row of GPD fits in the form whose profile takes any claim, and any kind of value."""
    if recipe.draws is not None:
        raise ValueError("calibration='simulated' does not apply to layers or to inexact values")
    fit = inexact.regression_of(fitted.tails, recipe.run.in_float64())
    if recipe.rate_is_known:
        fit = replace(fit, rate=fit.rate._replace(root=0 * fit.rate.root))
    return replace(fit, inflation=fitted.inflation)


def _inexact_profile(
    fitted: Fitted, quantity: Quantity, p: np.ndarray, recipe: Recipe
) -> np.ndarray:
    fit = as_regression(fitted, recipe)
    if quantity.is_quantile:
        asked = ask_level(fit.cases, quantity.name, p, None)
    elif quantity.is_level:
        asked = ask_shortfall(fit.cases, p)
    else:
        asked = ask_coefficient(fit, quantity.name, None)
    return regression_limits(fit, asked, recipe).ends


def profile_limits(fitted: Fitted, quantity: Quantity, p: Tree, recipe: Recipe) -> np.ndarray:
    tuned = fitted.model.tuned
    if tuned.exact_limits is not None:
        return tuned.exact_limits(
            fitted.law,
            quantity,
            p,
            k=fitted.effective_k,
            n=empirical.effective_size(fitted.tails, fitted.k) / fitted.inflation,
            level=recipe.level,
            exact=not recipe.rate_is_known,
        ).T
    if fitted.is_inexact:
        return _inexact_profile(fitted, quantity, p, recipe)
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


def _resampled_laws(fitted: Fitted, recipe: Recipe) -> Blocks:
    """The refits of a row of tails, with the threshold held fixed.

    A Pareto fit that counts some ties with its threshold is defined by ``k``, so that is held.
    """
    assert recipe.draws is not None
    count, tails = recipe.draws.count, fitted.tails
    if fitted.is_inexact:
        for rows in np.arange(len(tails.k))[:, None]:
            law = inexact.resampled_law(tails.select(rows), fitted.model, recipe.draws)
            yield rows, jax.tree.map(lambda a: np.broadcast_to(a, (1, count)), law)
        return
    statistic = built_in(Refit(fitted.model, fitted.method.fit))
    drawings = [Drawing(statistic, recipe.run, by_threshold) for by_threshold in (False, True)]
    strict = 1 * (fitted.k == tails.exceedances())

    def scheme(is_strict: int, k: int, n: int) -> Hashable:
        return drawings[is_strict].scheme_for(k, n)

    singly = bool(recipe.run.checkpoint)
    for rows in alike([strict, tails.k, tails.n], scheme, count=count, singly=singly):
        resampler = drawings[strict[rows[0]]].of(tails.select(rows))
        yield rows, resampler.replicates(count, recipe.draws.seed)


def bootstrap_limits(
    fitted: Fitted, quantity: Quantity, p: Tree, recipe: Recipe
) -> tuple[np.ndarray, np.ndarray]:
    """Percentile limits, and where some refits failed. Rows with one tail share its refits."""
    assert recipe.draws is not None
    limits = np.empty((len(fitted.k), 2))
    failures = np.zeros(len(limits), bool)
    outside = (1 - recipe.level) / 2
    settings = np.stack([fitted.tails.series, fitted.tails.threshold, fitted.k])
    _, first, tail_of = np.unique(settings, axis=1, return_index=True, return_inverse=True)
    for some, refits in _resampled_laws(fitted.select(first), recipe):
        for rows in in_blocks(np.flatnonzero(np.isin(tail_of, some)), 4 * recipe.draws.count):
            laws = take(refits, np.searchsorted(some, tail_of[rows]))
            failed = np.isnan(laws.parameters[0])
            failures[rows] = failed.any(axis=1)
            own = take(p, np.s_[rows, None])
            values = elementwise(
                quantity, laws, np.minimum(own, laws.rate) if quantity.is_level else own
            )
            if quantity.is_quantile:
                values[(own > laws.rate) & ~failed] = -np.inf
            limits[rows] = np.transpose(percentile_limits(Ranked(values), outside, 1 - outside))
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
        if recipe.method == "bootstrap" or not (is_wald or fitted.model.tuned.exact_limits):
            require_few(modelled.sum() // len(fitted.tails.sample.n), "intervals")
        asked = (fitted.select(modelled), quantity, p[modelled], recipe)
        if recipe.method == "bootstrap":
            ends[modelled], failures[modelled] = bootstrap_limits(*asked)
        else:
            ends[modelled] = (wald_limits if is_wald else profile_limits)(*asked)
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
