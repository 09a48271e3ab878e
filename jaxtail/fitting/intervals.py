"""One set of intervals for every model: each method's limits, and their statuses."""

from dataclasses import replace
from functools import partial

import numpy as np

from jaxtail.core import Status
from jaxtail.core.models.quantities import LEVEL, LOG_LAYER, SHORTFALL
from jaxtail.data.arguments import require_few
from jaxtail.fitting import body, event_counts, profiles
from jaxtail.fitting.bands import band_limits
from jaxtail.fitting.estimation import at_its_peak
from jaxtail.fitting.interval_options import IntervalOptions, Limits
from jaxtail.fitting.rates import UNKNOWN
from jaxtail.fitting.refits import bootstrap_limits
from jaxtail.fitting.subjects import subject_of
from jaxtail.fitting.targets import Target, each
from jaxtail.fitting.zeros import limits_with_the_share
from jaxtail.results.base import first_status
from jaxtail.results.interval import Interval


def _wald_limits(target: Target, options: IntervalOptions) -> np.ndarray:
    """By the delta method: on the quantity's own scale, but never in logs for a plain tail."""
    fitted, values = target.fitted, target.values
    with np.errstate(all="ignore"):  # an infinite estimate has no error, and gets a status
        gradient = target.gradient
        size = np.abs(gradient).max(axis=-1, keepdims=True)  # whose square might overflow
        covariance = fitted.covariance(options.run)
        variance = np.einsum("fngi,fij,fngj->fng", gradient / size, covariance, gradient / size)
        margins = np.multiply.outer([-options.z, options.z], size[..., 0] * np.sqrt(variance))
        if not target.in_logs:
            return np.where(np.isfinite(values), values + margins, np.nan)
        return values * (1 + margins if fitted.cases.is_plain else np.exp(margins))


def _rests_on_an_unknown_rate(target: Target) -> np.ndarray:
    """Where covariates that separate the exceedances leave the answer open."""
    fitted = target.fitted
    if not (fitted.status == Status.SEPARATED).any():
        return np.zeros(target.grid, bool)
    root = fitted.rates.root
    rows = (
        target.rows[:, :, -1] if target.coefficient is None else target.coefficient.weights[:, None]
    )
    errors = np.linalg.norm(rows[..., -root.shape[1] :] @ root[:, None], axis=-1)
    return np.broadcast_to(errors.max(axis=-1, keepdims=True) > UNKNOWN / 10, target.grid)


def _modelled(target: Target, options: IntervalOptions) -> np.ndarray:
    """Where the limits need the model."""
    fitted = target.fitted
    if not fitted.cases.is_plain or not target.in_body.any():
        return ~target.in_body
    if target.quantity is SHORTFALL:
        return np.ones(target.grid, bool)
    if target.quantity is LOG_LAYER:
        return np.asarray(body.beyond_the_threshold(target).width) != 0
    if target.quantity is not LEVEL or options.method == "wald" or options.rate_is_known:
        return ~target.in_body
    unknown = np.full((2, *target.grid), np.nan)
    high = body.joined_limits(target, unknown, options.level, np.zeros((), bool))[1]
    needed = ~target.in_body | (high > each(fitted.tails.threshold))
    if options.draws and target.count_is_random.any():
        # Which fits are resampled, and so what a checkpoint holds, does not depend on the count.
        known = _modelled(replace(target, rate_from_dates=False), options)
        return known | (needed & known.any(axis=(1, 2), keepdims=True))
    return needed


def limits_of(target: Target, options: IntervalOptions) -> Limits:
    """In the user's terms and in the shape of the answer, with the threshold taken as given."""
    if target.whole is None:
        return _limits_of_the_law(target, options)
    return limits_with_the_share(target, options, _limits_of_the_law, body.estimates)


def _limits_of_the_law(target: Target, options: IntervalOptions) -> Limits:
    fitted, method = target.fitted, options.method
    is_plain = fitted.cases.is_plain
    if options.rate_is_known and target.rate_from_dates:
        target = replace(target, rate_from_dates=False)
    if target.coefficient and target.coefficient.place in map(
        fitted.model._place, fitted.cases.held
    ):
        raise ValueError(f"{target.name} was given and not fitted, so it has no interval")
    is_exact = method == "profile" and profiles.is_exact(target, options)
    if not (method == "wald" or is_exact):
        require_few(
            fitted.k.size * target.grid[1] * target.grid[2] // len(fitted.tails.sample.n),
            "intervals",
        )
    source = body.beyond_the_threshold(target)
    if (
        method == "profile"
        and not is_exact
        and (peak := at_its_peak(fitted, options.run)) is not fitted
    ):
        source = replace(source, fitted=peak)
    failed = each(fitted.failed | source.fitted.failed)
    is_impossible = np.isnan(target.given) & target.takes_chances
    is_undefined = np.zeros(target.grid, bool) if is_plain else np.isnan(source.values)
    is_separated = _rests_on_an_unknown_rate(target)
    wanted = _modelled(target, options) & ~(failed | is_impossible | is_undefined | is_separated)
    if options.only is not None:
        wanted &= each(options.only)
    ends = np.full((2, *target.grid), np.nan)
    failures = np.zeros(target.grid, bool)
    if method == "wald":
        ends = _wald_limits(source, options)
    elif method != "profile":
        ends, failures = bootstrap_limits(source, wanted, options)
    elif wanted.any():
        ends[:, wanted] = profiles.profile_limits(source, np.nonzero(wanted), options)
    ends = np.where(wanted, ends, np.nan)
    if (
        method == "profile"
        and (is_on_an_edge := each(source.fitted.status == Status.BOUNDARY)).any()
    ):
        # The profile has a kink there, which a wall rounds off; the estimate itself is always in.
        held = np.array([np.minimum(ends[0], source.values), np.maximum(ends[1], source.values)])
        ends = np.where(is_on_an_edge & (not fitted.is_replaced), held, ends)
    if target.is_level:
        ends = event_counts.widened_levels(source, ends, options.level)
    if is_plain and target.coefficient is None:
        ends = body.joined_limits(target, ends, options.level, ~failures & (method != "wald"))
    is_open = np.isnan(ends).any(axis=0)
    codes = each(
        np.where(fitted.failed | (source.fitted.status == 0), fitted.status, source.fitted.status)
    )
    status = first_status(
        (failed, codes),
        (is_impossible | (is_open & target.in_body & ~wanted), Status.NOT_IN_TAIL),
        (is_undefined, Status.UNDEFINED if target.takes_chances else Status.BEYOND_END),
        (is_separated, Status.SEPARATED),
        (is_open, Status.IRREGULAR if method == "wald" else Status.NOT_CONVERGED),
        (each(fitted.status == Status.IMPOSSIBLE), Status.IMPOSSIBLE),
        (failures & wanted, Status.FAILED_REPLICATES),
        # An edge casts doubt on an estimate, but a plain tail's limits allow for it.
        (~((codes == Status.BOUNDARY) & is_plain) & (codes != Status.SEPARATED), codes),
    )
    with np.errstate(over="ignore", divide="ignore"):
        ends = target.convert(ends)[:: target.sign]
    if not target.takes_chances and target.count_is_random.any():
        ends = event_counts.widened_multiples(target, body.estimates(target), ends, options.level)
    key = options.draws.seed if options.draws else None
    return Limits(
        np.moveaxis(ends, 0, -1).reshape(*target.shape, 2), status.reshape(target.shape), key
    )


def as_interval(
    target: Target, limits: Limits, level: float, method: str, estimate: np.ndarray | None = None
) -> Interval:
    return limits.interval(
        level,
        method,
        estimate=body.estimates(target) if estimate is None else estimate,
        parameter=target.name,
        _layout=target.fitted.tails.sample.layout,
        **subject_of(target),
    )


def interval_of(target: Target, options: IntervalOptions) -> Interval:
    """A profile belongs to the likelihood, so it surrounds the likelihood's estimate."""
    fitted = target.fitted
    if options.method == "profile" and not (fitted.method.by_likelihood or fitted.is_replaced):
        target = replace(target, fitted=at_its_peak(fitted, options.run))
    limits = band_limits(target, options, partial(limits_of, target))
    return as_interval(target, limits, options.level, options.method)
