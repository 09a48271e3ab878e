"""Profile, Wald and bootstrap intervals for a fitted tail. Limits have a last axis of low, high."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.calibration.cutoffs import XI_NODES, root_cutoffs
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Fit, Status, Tail, TailModel
from jaxtail.core.profile import QUANTILE, SHORTFALL, SIGMA, XI, Target, profile_interval
from jaxtail.engine.options import Run, seed_of
from jaxtail.engine.rows import elementwise
from jaxtail.engine.statistic import built_in
from jaxtail.inference.common.models import METHODS, fit_tails
from jaxtail.inference.common.replicate_summaries import percentile_limits
from jaxtail.inference.common.results import Interval, first_status
from jaxtail.inference.common.tails import Tails, expand
from jaxtail.inference.intervals import empirical, pareto_intervals
from jaxtail.inference.resampling import tail_resampler

_KINDS = {"xi": XI, "sigma": SIGMA, "value_at_risk": QUANTILE, "expected_shortfall": SHORTFALL}
# Above both of these, the chi-squared cut-off covers about 94% or more.
_LARGE_K, _CLEARLY_BOUNDED = 100, -0.25


class Fitted(NamedTuple):
    """Tails and their fits, all of one shape. Clusters multiply variances by ``inflation``."""

    tails: Tails
    xi: np.ndarray
    sigma: np.ndarray
    k: np.ndarray
    status: np.ndarray
    inflation: np.ndarray

    @property
    def effective_k(self) -> np.ndarray:
        """How many independent exceedances would be as informative."""
        return self.k / self.inflation

    @property
    def rate(self) -> np.ndarray:
        return self.k / np.maximum(self.tails.n, 1)

    @property
    def model(self) -> TailModel:
        return TailModel(self.xi, self.sigma, self.tails.threshold, self.rate)

    def in_body(self, p: np.ndarray) -> np.ndarray:
        """Where a fit that succeeded leaves the quantile at ``p`` to the sample."""
        return (p >= self.rate) & ~np.isnan(self.xi)

    def expanded(self, shape: tuple[int, ...]) -> "Fitted":
        return Fitted(self.tails.expanded(shape), *(expand(a, shape) for a in self[1:]))

    def select(self, index: Any) -> "Fitted":
        return Fitted(self.tails.select(index), *(np.asarray(a[index]) for a in self[1:]))


@dataclass(frozen=True)
class _Quantity:
    """A parameter or risk measure of a model, as a kernel."""

    name: str

    def __call__(self, model: TailModel, p: Array) -> Array:
        return (
            getattr(model, self.name)
            if self.name in ("xi", "sigma")
            else getattr(model, self.name)(p)
        )


@dataclass(frozen=True)
class _DeltaMethod:
    quantity: _Quantity
    covariance: Callable[[Array], Array]

    def __call__(self, model: TailModel, k: Array, p: Array) -> tuple[Array, Array]:
        def moved(by: Array) -> Array:
            sigma, rate = model.sigma * jnp.exp(by[1]), model.rate * jnp.exp(by[2])
            return self.quantity(TailModel(model.xi + by[0], sigma, model.threshold, rate), p)

        value, gradient = jax.value_and_grad(moved)(jnp.zeros(3))
        size = jnp.max(jnp.abs(gradient))
        of_fit, of_rate = gradient[:2] / size, gradient[2] / size
        variance = of_fit @ self.covariance(jnp.asarray(model.xi)) @ of_fit
        return value, size * jnp.sqrt((variance + of_rate**2 * (1 - model.rate)) / k)


def _wald(fitted: Fitted, fit: str, parameter: str, p: np.ndarray, level: float) -> np.ndarray:
    if (covariance := METHODS[fit].covariance) is None:
        raise ValueError(f"a fit by {METHODS[fit].title} has no Wald interval; use the default")
    kernel = _DeltaMethod(_Quantity(parameter), covariance)
    value, error = elementwise(kernel, fitted.model, fitted.effective_k, p)
    return value[:, None] + special.ndtri((1 + level) / 2) * error[:, None] * [-1, 1]


def _profile_kernel(tail: Tail, fit: Fit, target: Target, cutoffs: Array) -> Array:
    return profile_interval(
        tail, fit, target, lambda end, xi: jnp.interp(xi, XI_NODES, cutoffs[end])
    )


def target_of(fitted: Fitted, parameter: str, p: np.ndarray, rate_known: bool) -> Target:
    """What the profile likelihood of a parameter holds fixed, for each of a row of fits."""
    kind, ones = _KINDS[parameter], np.ones(len(p))
    if not Target(kind).is_risk:
        return Target(np.full(len(p), kind), ones, 0 * ones)
    hazard = np.log(fitted.rate) - np.log(p)
    return Target(np.full(len(p), kind), hazard, (1 - fitted.rate) * (not rate_known))


def _gpd_profile(
    fitted: Fitted,
    parameter: str,
    p: np.ndarray,
    level: float,
    calibration: str,
    run: Run,
    draws: Draws | None,
) -> np.ndarray:
    run = replace(run, dtype=np.dtype(np.float64))
    target = target_of(fitted, parameter, p, calibration == "asymptotic")
    cutoffs = np.full((len(p), 2, len(XI_NODES)), special.ndtri((1 + level) / 2))
    simulated = np.full(len(p), calibration != "asymptotic")
    if calibration == "where_needed":
        simulated = (fitted.k < _LARGE_K) | (fitted.xi < _CLEARLY_BOUNDED)
    if simulated.any():
        some = Target(*(field[simulated] for field in target))
        cutoffs[simulated] = root_cutoffs(some, fitted.k[simulated], level, draws)
    cutoffs *= np.sqrt(fitted.inflation)[:, None, None]
    mle = fit_tails(fitted.tails, "mle", run)[0]
    limits = fitted.tails.apply(_profile_kernel, mle, target, cutoffs, run=run, roomy=True)
    return limits + (fitted.tails.threshold * target.is_risk)[:, None]


def _pareto_profile(
    fitted: Fitted, parameter: str, p: np.ndarray, level: float, exact: bool
) -> np.ndarray:
    k = fitted.effective_k
    if parameter in ("xi", "sigma"):
        ratios = pareto_intervals.exact_ratios if exact else pareto_intervals.profile_ratios
        return (getattr(fitted, parameter) * np.array(ratios(k, level))).T
    logs = pareto_intervals.risk_limits(
        fitted.xi, k, fitted.tails.n / fitted.inflation, p, level,
        shortfall=parameter == "expected_shortfall", exact=exact,
    )  # fmt: skip
    with np.errstate(over="ignore"):
        return (fitted.tails.threshold * np.exp(logs)).T


@dataclass(frozen=True)
class _Refit:
    fit: Callable[[Tail], Fit]

    def __call__(self, tail: Tail) -> TailModel:
        return TailModel.from_fit(tail, self.fit(tail))


def _bootstrap(
    fitted: Fitted, fit: str, parameter: str, p: np.ndarray, level: float, run: Run,
    n_resamples: int, seed: int,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """Percentile limits with the threshold held fixed, and where some refits failed.

    A Pareto fit that counts some ties with its threshold is defined by ``k``, so that is held.
    """
    limits, failures = np.empty((len(p), 2)), np.zeros(len(p), bool)
    tails, statistic = fitted.tails, built_in(_Refit(METHODS[fit].fit))
    settings = np.stack([tails.series, tails.threshold, fitted.k])
    distinct = np.unique(settings, axis=1, return_inverse=True)[1]
    strict = fitted.k == tails.exceedances()
    for group in range(distinct.max() + 1):
        rows = np.flatnonzero(distinct == group)
        tail, by_threshold = tails.select(rows[0]), bool(strict[rows[0]])
        resampler = tail_resampler(tail, statistic, run, by_threshold=by_threshold)
        models = resampler.replicates(n_resamples, seed, int(tail.series))
        failures[rows] = np.isnan(models.xi).any()
        for row in rows:
            if parameter == "expected_shortfall":
                values = elementwise(_Quantity(parameter), models, np.minimum(p[row], models.rate))
            else:
                values = elementwise(_Quantity(parameter), models, p[row])
                values[(p[row] > models.rate) & ~np.isnan(models.xi)] = -np.inf
            limits[row] = percentile_limits(values, (1 - level) / 2, (1 + level) / 2)
    return limits, failures


def fit_interval(
    fitted: Fitted, fit: str, parameter: str, p: np.ndarray, level: float, run: Run,
    *, method: str = "profile", calibration: str, n_resamples: int = 0, key: Any = None,
) -> Interval:  # fmt: skip
    """The interval for ``parameter`` of each tail that was fitted by the method ``fit``.

    ``calibration="where_needed"`` is ``"auto"``, with the chi-squared cut-off where that is near.
    """
    p = np.broadcast_to(p, fitted.k.shape)
    in_body = fitted.in_body(p)
    if parameter == "expected_shortfall" and not p.ndim and in_body:
        raise ValueError(f"p must be below k / n = {fitted.rate:.6g} here; got {p:g}")
    simulates = calibration == "simulated" and method == "profile" and fit != "pareto"
    seed = seed_of(key) if method == "bootstrap" or simulates else None
    draws = None if seed is None else Draws(n_resamples, seed, run)
    limits, failures = np.full((*p.shape, 2), np.nan), np.zeros(p.shape, bool)
    modelled = ~np.isnan(fitted.xi) & ~in_body
    if modelled.any():
        some, chances = fitted.select(modelled), p[modelled]
        if method == "bootstrap" and seed is not None:
            found = _bootstrap(some, fit, parameter, chances, level, run, n_resamples, seed)
            limits[modelled], failures[modelled] = found
        elif method == "wald":
            limits[modelled] = _wald(some, fit, parameter, chances, level)
        elif fit == "pareto":
            exact = calibration != "asymptotic"
            limits[modelled] = _pareto_profile(some, parameter, chances, level, exact)
        else:
            limits[modelled] = _gpd_profile(
                some, parameter, chances, level, calibration, run, draws
            )
    if parameter == "value_at_risk":
        # The model says nothing below its threshold, so there the order statistics take over.
        free = empirical.quantile_limits(fitted.tails, p, level, fitted.inflation)
        below = (limits[..., 0] <= fitted.tails.threshold) & (method != "wald") & ~failures
        limits[..., 0] = np.where(
            below, np.minimum(free[..., 0], fitted.tails.threshold), limits[..., 0]
        )
        limits = np.where(in_body[..., None], free, limits)
    status = first_status(
        (np.isnan(fitted.xi), fitted.status),
        (in_body & (parameter == "expected_shortfall"), Status.NOT_IN_TAIL),
        (
            np.isnan(limits).any(axis=-1),
            Status.IRREGULAR if method == "wald" else Status.NOT_CONVERGED,
        ),
        (failures, Status.FAILED_REPLICATES),
    )
    labels = fitted.tails.sample.labels
    return Interval(limits[..., 0], limits[..., 1], level, method, status, seed, labels)
