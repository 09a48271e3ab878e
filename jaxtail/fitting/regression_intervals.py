"""Profile, Wald and bootstrap intervals for a regression. Limits have a first axis of low, high."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from jaxtail.aliases import Tree
from jaxtail.calibration import regression_cutoffs as tabulated
from jaxtail.calibration.cutoffs import root_cutoffs
from jaxtail.calibration.null_laws import Blocks, Draws
from jaxtail.core import Status
from jaxtail.core.models import gpd_profile
from jaxtail.core.regression.claims import LINEAR, LOG_ODDS, LOG_RATIO, GradientOf
from jaxtail.core.regression.families import LOCATION, RATE, SCALE, SHAPE
from jaxtail.core.regression.likelihood import LOWEST_XI
from jaxtail.core.regression.profile import ProfileLimits, Question
from jaxtail.core.regression.simulate import Refitted, Resampled
from jaxtail.data.arguments import require_few
from jaxtail.engine.compiling import Effort
from jaxtail.engine.memory import require_memory
from jaxtail.engine.replicates import Kernel
from jaxtail.engine.rows import elementwise
from jaxtail.engine.tiles import in_blocks
from jaxtail.fitting.recipe import Limits, Recipe
from jaxtail.fitting.regression import Regression
from jaxtail.fitting.regression_questions import Asked
from jaxtail.resampling.summaries import percentile_limits
from jaxtail.results.base import first_status

_ENDLESS = 1e15
Entries = tuple[np.ndarray, ...]
"""The series, the setting and the given value of some of a question's answers."""


def _log_chances(fit: Regression, asked: Asked, entries: Entries) -> np.ndarray:
    """Of passing the level that each entry is about."""
    if asked.width is not None:  # a layer is about its middle, or its start if it has no end
        middle = asked.given + np.nan_to_num(asked.width / 2, posinf=0)
        asked = replace(asked, claim=LOG_ODDS, given=middle, width=None)
    if asked.claim is LOG_ODDS:
        return special.log_expit(np.clip(asked.quantity(fit.coefficients)[entries], -30, 30))
    return asked.given[entries[0], entries[2]]


def _of_the_gpd(fit: Regression, asked: Asked, entries: Entries, level: float) -> np.ndarray:
    k = fit.cases.count[entries[0]]
    if asked.claim is LINEAR:
        kind = gpd_profile.XI if asked.role == SHAPE else gpd_profile.SIGMA
        return root_cutoffs(gpd_profile.Target(np.full(len(k), kind), k * 0 + 1, k * 0), k, level)
    logit = asked.points(fit.coefficients)[entries[0], entries[1], 0, RATE]
    hazard = special.log_expit(logit) - _log_chances(fit, asked, entries)
    kind = gpd_profile.KINDS.get(asked.parameter, gpd_profile.QUANTILE)
    kinds = np.full(len(k), kind)
    if asked.width is not None:
        kinds[np.isinf(asked.width[entries[0], entries[2]])] = gpd_profile.SHORTFALL
    target = gpd_profile.Target(kinds, hazard, special.expit(-logit))
    return root_cutoffs(target, k, level)


def _cutoffs(fit: Regression, asked: Asked, entries: Entries, recipe: Recipe) -> np.ndarray:
    """Those of the nearest tabulated model, widened for each further slope as in a normal one."""
    cases = fit.cases
    n = cases.n_values[entries[0]]
    roles = cases.design.roles
    further = len(roles)
    z = recipe.z
    if recipe.calibration == "asymptotic" or asked.role == RATE:
        return np.full((len(n), 2, len(gpd_profile.XI_NODES)), z)
    if not np.isnan(cases.given_xi) or (asked.claim is LOG_RATIO and not roles):
        cutoffs = tabulated.normal_cutoffs(n, z)
    elif asked.is_slope or asked.claim is LOG_RATIO:
        role = roles[0] if asked.role is None else asked.role
        cutoffs = tabulated.slope_cutoffs(cases.family, role, cases.count[entries[0]], z)
        further -= 1
    elif not cases.family.of_maxima:
        cutoffs = _of_the_gpd(fit, asked, entries, recipe.level)
    elif asked.role in (LOCATION, SCALE, SHAPE):
        cutoffs = tabulated.gev_cutoffs(np.full(len(n), tabulated.ROWS[asked.role]), n, z)
    else:
        variate = -np.log(-np.log1p(-np.exp(_log_chances(fit, asked, entries))))
        cutoffs = tabulated.gev_cutoffs(tabulated.row_of_level(variate), n, z)
    return cutoffs * np.sqrt(1 + further / n)[:, None, None]


def _profile(fit: Regression, asked: Asked, entries: Entries, recipe: Recipe) -> np.ndarray:
    series, place, given = entries
    rest = fit.rest
    assert rest is not None
    n_own = fit.own.shape[1]
    n_rate = fit.rate.coefficients.shape[1]
    inflation = np.broadcast_to(fit.inflation, len(fit.own))[series]
    cutoffs = _cutoffs(fit, asked, entries, recipe) * np.sqrt(inflation)[:, None, None]
    best = np.pad(rest.x[series], ((0, 0), (0, n_rate)))
    widths = None if asked.width is None else asked.width[series, given]
    if widths is not None:  # a light tail may end short of a layer, which needs a limited one's gap
        shapes = asked.points(fit.coefficients)[series, place, 0, SHAPE]
        widths = np.where(shapes > 0, widths, np.minimum(widths, _ENDLESS))

    def load(some: slice) -> tuple[Tree, ...]:
        own = series[some]
        rows = asked.rows[place[some]]
        offsets = np.einsum("eprc,ec->epr", rows[..., n_own:], fit.rate.coefficients[own])
        offsets[..., LOCATION] += asked.threshold[own, place[some]]
        rows[..., n_own:] = rows[..., n_own:] @ fit.rate.root[own, None]
        width = None if widths is None else widths[some]
        question = Question(rows, offsets, asked.given[own, given[some]], width)
        return question, (best[some], rest.value[own]), cutoffs[some]

    kernel = ProfileLimits(fit.cases.structure, asked.claim)
    return fit.cases.apply(
        kernel,
        series,
        load,
        run=recipe.run.in_float64(),
        alone=asked.claim is LOG_RATIO,  # a few of these take so long that a batch would wait
        effort=Effort.SOME,  # at full effort, XLA's CPU code for a batch is many times slower
    ).T


def _wald(fit: Regression, asked: Asked, recipe: Recipe) -> np.ndarray:
    slopes = elementwise(GradientOf(fit.cases.family, asked.claim), asked.setting(fit.coefficients))
    with np.errstate(all="ignore"):  # an infinite estimate has no error, and gets a status
        gradient = np.einsum("sngpr,nprc->sngc", slopes, asked.rows)
        variance = np.einsum("sngi,sij,sngj->sng", gradient, fit.covariance, gradient)
        value = asked.quantity(fit.coefficients)
        ends = value + np.multiply.outer([-recipe.z, recipe.z], np.sqrt(variance))
    return np.where(np.isfinite(value), ends, np.nan)


def simulate_each(
    fit: Regression, kernel: Kernel, series: np.ndarray, draws: Draws, *beside: Regression
) -> Blocks:
    """The replicates of a kernel for some series, each drawn from its own fit."""
    cases = fit.cases
    if not isinstance(kernel, Resampled):
        cases.sample.require_uncensored("a simulation from the fit")
    size = cases.size_for()
    dtype = draws.run.dtype if cases.resolution is None else np.dtype(np.float64)
    coefficients = fit.own if fit.rest is None else fit.rest.x
    for group in in_blocks(series, draws.count):
        setting: Tree = (cases.observations(group, size, dtype), coefficients[group].astype(dtype))
        if beside:
            setting = (setting, *(other.cases.observations(group, size, dtype) for other in beside))
        streams = cases.sample.streams(group)
        for rows, values in draws.of_each(kernel, setting, streams, cost=cases.cost(size)):
            yield group[rows], values


def refits(fit: Regression, draws: Draws) -> Iterator[tuple[int, np.ndarray]]:
    """Each series that was fitted, and the coefficients of its bootstrap replicates.

    The limits of the uncapped values are not known, so censored data are resampled.
    """
    cases = fit.cases
    kernel: Kernel = Refitted(cases.structure, fit.kernel)
    if cases.sample.censored is not None:
        kernel = Resampled(fit.kernel)
    series = np.flatnonzero(~fit.failed)
    blocks = simulate_each(fit, kernel, series, draws)
    for row, own in (
        each for rows, block in blocks for each in zip(rows.tolist(), block, strict=True)
    ):
        random = np.random.default_rng([draws.seed, int(cases.sample.streams(np.array(row)))])
        noise = random.normal(size=(len(own), fit.rate.root.shape[1]))
        rates = fit.rate.coefficients[row] + noise @ fit.rate.root[row].T
        yield row, np.concatenate([own, rates], axis=1)


def _bootstrap(fit: Regression, asked: Asked, recipe: Recipe) -> tuple[np.ndarray, np.ndarray]:
    """Percentiles of the `refits`, and where some of those failed."""
    assert recipe.draws is not None
    ends = np.full((2, *asked.grid), np.nan)
    failures = np.zeros(asked.grid, bool)
    outside = (1 - recipe.level) / 2
    for row, coefficients in refits(fit, recipe.draws):
        values = asked.quantity(coefficients, [row])
        ends[:, row] = percentile_limits(values, outside, 1 - outside)
        failures[row] = np.isnan(values).any(axis=0)
    return ends, failures


def regression_limits(fit: Regression, asked: Asked, recipe: Recipe) -> Limits:
    """The limits in the user's units, in the shape of the answer and then low, high."""
    each = asked.grid[1] * asked.grid[2]
    if recipe.method != "wald":
        require_few(each, "intervals")
    if recipe.draws is not None:
        count = recipe.draws.count
        require_memory(8 * count * each, f"keeping {count:,} resamples of {each:,} answers")
    in_body = asked.in_body(fit)
    source = fit.by_likelihood(recipe.run) if recipe.method == "profile" else fit
    failed = np.broadcast_to((fit.failed | source.failed)[:, None, None], asked.grid)
    undefined = np.isnan(asked.quantity(source.coefficients))
    ends = np.full((2, *asked.grid), np.nan)
    failures = np.zeros(asked.grid, bool)
    if recipe.method == "wald":
        ends = _wald(fit, asked, recipe)
    elif recipe.method == "bootstrap":
        ends, failures = _bootstrap(fit, asked, recipe)
    elif (wanted := ~failed & ~in_body & ~undefined).any():
        ends[:, wanted] = _profile(source, asked, np.nonzero(wanted), recipe)
    with np.errstate(over="ignore", divide="ignore"):
        ends = np.where(failed | in_body | undefined, np.nan, asked.convert(ends)[:: asked.sign])
    if asked.parameter == "xi" and recipe.method == "profile":
        ends[0][ends[0] < LOWEST_XI] = -1
    codes = np.where(fit.failed | (source.status == 0), fit.status, source.status)[:, None, None]
    status = first_status(
        (failed, codes),
        (in_body, Status.NOT_IN_TAIL),
        (undefined, Status.BEYOND_END),
        (
            np.isnan(ends).any(axis=0),
            Status.IRREGULAR if recipe.method == "wald" else Status.NOT_CONVERGED,
        ),
        (failures, Status.FAILED_REPLICATES),
        (True, codes),
    )
    ends = np.moveaxis(ends, 0, -1).reshape(*asked.shape, 2)
    return Limits(ends, status.reshape(asked.shape), recipe.draws.seed if recipe.draws else None)
