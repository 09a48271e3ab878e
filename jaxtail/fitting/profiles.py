"""Profile-likelihood limits: a model's exact ones, else its own profile, else the general one.

Each function is given the wanted entries of a target, and has low and high on a first axis.
"""

from dataclasses import replace

import jax
import numpy as np
from scipy import special

from jaxtail.aliases import Numbers, Tree
from jaxtail.calibration import regression_cutoffs as tabulated
from jaxtail.calibration.cutoffs import root_cutoffs
from jaxtail.core import Status
from jaxtail.core.estimators.hill import exact_ratios
from jaxtail.core.models import GEV, GPD, gpd_profile
from jaxtail.core.models.likelihood import inner_range, wall_width
from jaxtail.core.models.peaks import Settled
from jaxtail.core.models.profile import Contrast, ProfileLimits
from jaxtail.core.models.quantities import (
    LEVEL_CHANGE,
    LOG_LEVEL_RATIO,
    LOG_ODDS,
    LOG_RATIO,
    SHORTFALL,
)
from jaxtail.core.vector_solver import Minimum
from jaxtail.data import empirical
from jaxtail.engine.compiling import Effort
from jaxtail.fitting.cases import rows_of
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.interval_options import IntervalOptions
from jaxtail.fitting.targets import SIDES, Target, each

Entries = tuple[np.ndarray, ...]
"""The fit, the setting and the given value of some of a target's answers."""

# Above both of these, the chi-squared cut-off covers about 94% or more.
_LARGE_K, _CLEARLY_BOUNDED = 100, -0.25
_ENDLESS = 1e15
_SHRINKAGE = 0.2  # of a design effect; with none, intervals cover 92.5% for weights of 1, 2 and 5
_LEAST_HAZARD = 1e-9  # an excess is searched for in logs, so one of zero would never move


def _picked(target: Target, values: Numbers | float, entries: Entries) -> np.ndarray:
    return np.broadcast_to(values, target.grid)[entries]


def _log_chances(target: Target, entries: Entries) -> np.ndarray:
    """Of passing the level that each entry is about: for a layer its middle, or else its start."""
    if target.is_level:
        return np.log(_picked(target, target.given, entries))
    if target.width is not None:
        middle = target.given + np.nan_to_num(target.width / 2, posinf=0)
        target = replace(target, quantity=LOG_ODDS, given=middle, width=None)
    return special.log_expit(np.clip(target.values[entries], -30, 30))


def _of_the_gpd(target: Target, entries: Entries, is_known: bool) -> gpd_profile.Target:
    """In the terms of the GPD's own profile, and of its table of cut-offs."""
    count = len(entries[0])
    if target.coefficient is not None:
        kind = gpd_profile.XI if target.coefficient.place == GPD._place("xi") else gpd_profile.SIGMA
        return gpd_profile.Target(np.full(count, kind), np.ones(count), np.zeros(count))
    rate = _picked(target, target.setting.law.rate, entries)
    is_mean = np.full(count, target.quantity is SHORTFALL)
    if target.width is not None:
        is_mean = np.isinf(_picked(target, target.width, entries))
    kinds = np.where(is_mean, gpd_profile.SHORTFALL, gpd_profile.QUANTILE)
    variance = (1 - rate) * (not is_known)
    hazard = np.maximum(np.log(rate) - _log_chances(target, entries), _LEAST_HAZARD)
    return gpd_profile.Target(kinds, hazard, variance)


def _design_effects(target: Target, options: IntervalOptions) -> np.ndarray:
    """By how much survey weights multiply each answer's likelihood ratio (Rao and Scott, 1984).

    Both variances come from the same scores, so most of their noise cancels. The rest lies in the
    weights of the few largest values, which is why the ratio is drawn towards 1.
    """
    covariances = np.array([target.fitted.covariance(options.run, own) for own in (False, True)])
    with np.errstate(all="ignore"):  # with no normal limit, Kish's size is all that is known
        gradient = target.gradient / np.abs(target.gradient).max(axis=-1, keepdims=True)
        true, naive = np.einsum("fngi,cfij,fngj->cfng", gradient, covariances, gradient)
        return np.where(true / naive > 0, _SHRINKAGE + (1 - _SHRINKAGE) * true / naive, 1)


def _cutoffs(target: Target, entries: Entries, options: IntervalOptions) -> np.ndarray:
    """Those of the nearest tabulated model, widened for each further slope as in a normal one."""
    fitted, coefficient, z = target.fitted, target.coefficient, options.z
    cases, model, fits = fitted.cases, fitted.model, entries[0]
    n, k, slopes = cases.n_values[fits], fitted.k[fits], cases.design.slopes
    k = k if cases.sample.weights is None else n
    cutoffs = np.full((len(n), 2, len(gpd_profile.XI_NODES)), z)
    further = len(slopes)
    is_ratio = target.versus is not None
    is_of_the_rate = coefficient is not None and coefficient.place == cases.design.rate
    is_tabulated = model in (GEV, GPD) and not (cases.held or fitted.method.prior)
    if options.draws and (is_ratio or is_of_the_rate or (coefficient and coefficient.is_slope)):
        raise ValueError("calibration='simulated' does not apply to a slope, a rate or a ratio")
    if options.rate_is_known or is_of_the_rate or (cases.is_plain and not model.is_built_in):
        further = 0
    elif not is_tabulated or (is_ratio and not slopes):
        cutoffs = tabulated.normal_cutoffs(n, z)
    elif is_ratio or (coefficient and coefficient.is_slope):
        place = coefficient.place if coefficient else slopes[0]
        cutoffs = tabulated.slope_cutoffs(model, place, k, z)
        further -= 1
    elif model is GPD:
        some = (k < _LARGE_K) | (fitted.parameter("xi")[fits] < _CLEARLY_BOUNDED)
        if (some := some | (options.calibration != "where_needed")).any():
            own = jax.tree.map(lambda a: a[some], _of_the_gpd(target, entries, is_known=False))
            cutoffs[some] = root_cutoffs(own, k[some], options.level, options.draws)
    elif coefficient is not None:
        cutoffs = tabulated.gev_cutoffs(np.full(len(n), tabulated.ROWS[coefficient.place]), n, z)
    else:
        variate = -np.log(-np.log1p(-np.exp(_log_chances(target, entries))))
        cutoffs = tabulated.gev_cutoffs(tabulated.row_of_level(variate), n, z)
    if cases.history is not None and not options.rate_is_known:  # the table is of gauged years
        has_one = cases.history.years[fitted.tails.series[fits]] > 0
        cutoffs = np.where(each(has_one), tabulated.normal_cutoffs(n, z), cutoffs)
    if cases.sample.of_a_survey:
        cutoffs = cutoffs * each(np.sqrt(_design_effects(target, options)[entries]))
    return cutoffs * each(np.sqrt((1 + further / n) * fitted.inflation[fits]))


def _exact_limits(target: Target, entries: Entries, options: IntervalOptions) -> np.ndarray:
    """Those of a Pareto tail, whose estimate over ``xi`` has a gamma law.

    The margins of a risk measure's log, for ``xi`` and for the rate, which is independent of it and
    Beta(k + 1, n - k), are added in quadrature on each side (Zou and Donner, 2008).
    """
    fitted, level = target.fitted, options.level
    k = fitted.n_uncapped / fitted.inflation
    if fitted.tails.sample.resolution is not None:  # as many exact values as would be as precise
        k = 1 / fitted.covariance(options.run)[:, 1, 1]
    ratios = np.array(exact_ratios(k, level))
    if options.rate_is_known:  # the roots of 2 k (ln r + 1 / r - 1) = z**2
        argument = -np.exp(-1 - options.z**2 / (2 * np.where(k > 0, k, 1)))
        ratios = -1 / special.lambertw(argument, [[-1], [0]]).real
    law = replace(fitted.law, parameters=tuple(ratios * values for values in fitted.parameters))
    ends = target.values_of(law, None, slice(None))
    if target.coefficient is not None:
        return np.array([end[entries] for end in ends])
    n = empirical.effective_size(fitted.tails, fitted.k) / fitted.inflation
    count = n * fitted.rate
    with np.errstate(all="ignore"):  # the mean may be infinite
        outside = np.array([[1 - level], [1 + level]]) / 2
        rates = np.where(count < n, special.betaincinv(count + 1, n - count, outside), 1)
        of_the_rate = (fitted.parameter("xi") * np.log(rates / fitted.rate))[..., None, None]
        if not target.is_level:
            of_the_rate = options.z * each(np.sqrt((1 - fitted.rate) / count))
        margins = np.hypot(np.log(ends / target.values), of_the_rate * (not options.rate_is_known))
        ends = np.where(np.isinf(target.values), ends, target.values * np.exp(SIDES * margins))
    return np.array([end[entries] for end in ends])


def _tuned_limits(target: Target, entries: Entries, options: IntervalOptions) -> np.ndarray:
    some = target.fitted.select(entries[0])
    own = _of_the_gpd(target, entries, options.rate_is_known)
    if some.tails.sample.censored is not None:
        variance = empirical.share_variance(some.tails, some.k)
        own = own._replace(rate_variance=variance * (own.rate_variance > 0))
    assert some.model.tuned.profile is not None
    limits = some.tails.at_face_value().apply(
        some.model.tuned.profile,
        some.as_gpd,
        own,
        _cutoffs(target, entries, options),
        run=options.run.in_float64(),
        roomy=True,
    )
    return limits.T + some.tails.threshold * target.is_level


def _starting_points(fitted: Fitted, options: IntervalOptions) -> Minimum:
    """A shortcut's estimate serves as it is, unless it lies on an edge."""
    if fitted.rest is not None:
        return fitted.rest
    cases = fitted.cases
    loss = -(fitted.loglik + cases.log_units) / cases.weight.unit
    parts: Tree = (fitted.standardised, loss, ~fitted.failed)
    rest = Minimum(*parts)
    is_in_a_wall = fitted.status == Status.BOUNDARY
    for place in map(fitted.model._place, fitted.model.bounds):
        low, high = inner_range(fitted.model, place, wall_width(np.maximum(fitted.k, 1)))
        is_in_a_wall |= (rest.x[:, place] < low) | (rest.x[:, place] > high)
    if len(rows := np.flatnonzero(is_in_a_wall)):
        kernel = Settled(fitted.structure)
        found = cases.apply(kernel, rows, rows_of(rest.x[rows]), run=options.run.in_float64())
        rest.x[rows], rest.value[rows] = found[:2]
    return rest


def _search(
    target: Target, entries: Entries, contrast: Contrast, options: IntervalOptions
) -> np.ndarray:
    """The standardised limits. The rows of a contrast are made as they load, unless it has them."""
    fitted, (fits, settings, _) = target.fitted, entries
    rest = _starting_points(fitted, options)
    n_own = rest.x.shape[1]
    root = fitted.rates.root[fits] * (not (options.rate_is_known and fitted.cases.is_plain))
    to_logs = fitted.rates.slope_of_the_log(fitted.rate)[fits]
    root *= each(np.where(contrast.rate_in_logs, to_logs, 1))
    start = (np.pad(rest.x[fits], ((0, 0), (0, root.shape[1]))), rest.value[fits])
    pick = rows_of(contrast, start, _cutoffs(target, entries, options))

    def load(some: slice) -> tuple[Tree, ...]:
        own, *others = pick(some)
        rows = target.rows[settings[some]] if not own.rows.size else np.array(own.rows)
        if (tilt := fitted.rates.tilt) is not None:
            carried = rows[..., n_own:] @ tilt[fits[some], None]
            rows[..., :n_own] += carried
            at_rest = np.einsum("ewpc,ec->ewp", carried, rest.x[fits[some]])
            own = own._replace(offsets=own.offsets - at_rest)
        rows[..., n_own:] = rows[..., n_own:] @ root[some, None]
        return own._replace(rows=rows), *others

    limits = fitted.cases.apply(
        ProfileLimits(fitted.structure, target.quantity, target.of_a_life),
        fits,
        load,
        run=options.run.in_float64(),
        alone=target.quantity is LOG_RATIO,  # a few of these take so long that a batch would wait
        effort=Effort.SOME,  # at full effort, XLA's CPU code for a batch is many times slower
    )
    return np.asarray(limits).T


def _of_a_risk_measure(target: Target, entries: Entries, options: IntervalOptions) -> np.ndarray:
    fitted, fits = target.fitted, entries[0]
    model, setting = fitted.model, target.setting
    origin, unit, spread, _ = (part[fits] for part in fitted.cases.scaling)
    offsets = np.zeros((len(fits), len(setting.laws), fitted.cases.design.rate + 1))
    # A plain tail's rate is normal in logs for a level, as in the shortcuts.
    is_a_share = fitted.cases.is_plain and fitted.rate_fit is None
    in_logs = np.full(len(fits), fitted.rates.in_logs or (is_a_share and target.width is None))
    for which, law in enumerate([] if model.of_maxima else setting.laws):
        rate = _picked(target, law.rate, entries)
        offsets[:, which, 0] = (_picked(target, law.threshold, entries) - origin) / spread
        offsets[:, which, -1] = np.where(in_logs, np.log(rate), np.minimum(special.logit(rate), 40))
    given = _picked(target, target.given, entries)
    given = given if target.takes_chances else (given - origin) / spread
    own_unit = None if model.tuned.equivariant else spread / unit
    contrast = Contrast(
        np.zeros((len(fits), 0)), offsets, given, unit=own_unit, rate_in_logs=in_logs
    )
    if target.quantity is LOG_LEVEL_RATIO:
        contrast = contrast._replace(origin=origin / spread)
    if target.width is None:
        ends = _search(target, entries, contrast, options)
        if target.quantity is LEVEL_CHANGE:
            return spread * ends
        return origin + spread * ends if target.is_level else ends
    # A light tail may end short of an open layer, which then needs a limited one's constraint.
    shapes = dict(zip(model.parameters, setting.law.parameters, strict=True)).get("xi", np.nan)
    most = np.where(_picked(target, shapes, entries) <= 0, _ENDLESS, np.inf)
    width = np.minimum(_picked(target, target.width, entries) / spread, most)
    return spread * np.exp(_search(target, entries, contrast._replace(width=width), options))


def _of_a_coefficient(target: Target, entries: Entries, options: IntervalOptions) -> np.ndarray:
    fitted, (fits, settings, _) = target.fitted, entries
    assert target.coefficient is not None
    place, weights, parameter, _ = target.coefficient
    model, design, weights = fitted.model, fitted.cases.design, weights[settings]
    size = np.linalg.norm(weights, axis=1)
    if not model.tuned.equivariant:  # only its error says how large a coefficient is
        variance = np.einsum("ei,eij,ej->e", weights, fitted.covariance(options.run)[fits], weights)
        size = np.where(variance > 0, np.sqrt(np.abs(variance) * fitted.k[fits]), size)
    terms = np.c_[fitted.standardised, fitted.rates.coefficients][fits] * weights
    rows = np.zeros((len(fits), 1, design.rate + 1, design.size))
    offsets = np.zeros(rows.shape[:3])
    rows[:, 0, 0] = weights / size[:, None]
    offsets[:, 0, 0] = terms.sum(axis=1) / size * (place == design.rate)
    span = np.full((2, len(fits)), [[-np.inf], [np.inf]])
    if is_bounded := parameter in model.bounds and place not in design.terms:
        span[:] = inner_range(model, place, wall_width(fitted.k[fits]))
    is_in_logs = np.zeros(len(fits), bool)
    contrast = Contrast(rows, offsets, 0 * size, rate_in_logs=is_in_logs, span=(span / size).T)
    moves = _search(target, entries, contrast, options) * size - terms.sum(axis=1)
    moves *= fitted.cases.scaling.unit[fits] if place == 0 else 1
    with np.errstate(over="ignore"):
        estimate = target.values[entries]
        ends = estimate * np.exp(moves) if target.in_logs else estimate + moves
    low, high = model.bounds[parameter or ""] if is_bounded else (-np.inf, np.inf)
    return np.clip(ends, low, high if model.peak == "highest" else np.inf)


def is_exact(target: Target, options: IntervalOptions) -> bool:
    """Whether its limits have a closed form."""
    cases = target.fitted.cases
    is_pareto = cases.model.tuned.logarithmic and cases.is_plain and not cases.held
    is_pareto &= target.quantity is not LOG_ODDS
    is_pareto &= not (cases.sample.of_a_survey or target.fitted.rates.in_logs)
    return is_pareto and not (options.rate_is_known and cases.sample.resolution is not None)


def profile_limits(target: Target, entries: Entries, options: IntervalOptions) -> np.ndarray:
    """The fits must be at their peaks, unless the limits `is_exact`."""
    cases = target.fitted.cases
    if is_exact(target, options):
        return _exact_limits(target, entries, options)
    has_shortcut = (
        cases.model.tuned.profile and cases.is_plain and cases.is_exact and not cases.held
    )
    if has_shortcut and (target.is_level or target.coefficient):
        return _tuned_limits(target, entries, options)
    return (_of_a_coefficient if target.coefficient else _of_a_risk_measure)(
        target, entries, options
    )
