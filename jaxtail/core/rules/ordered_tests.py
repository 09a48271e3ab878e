"""Rules that test the fit above each candidate in turn, from the lowest threshold up."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from jaxtail.aliases import Numbers
from jaxtail.core.models import gpd_family
from jaxtail.core.models.fit import Fit
from jaxtail.core.rules.candidates import Choice, Curve, choose, map_in_chunks, with_criterion
from jaxtail.core.rules.record import (
    Constant,
    Rule,
    RuleTuning,
    Selector,
    Settings,
    choose_or_reject,
)
from jaxtail.core.sampling import smallest_uniforms, standard_tail
from jaxtail.core.statistics.distances import fit_statistic
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel

_NULL_SHAPES = (-0.5, -0.3, -0.1, 0.1, 0.4, 1.0, 2.0, 4.0)
_NULL_SIZE = 96
_FEWEST = 25
_NEARLY_ALL = 0.9  # of a list, since values that tie with its least are no exceedances
_FITS_WELL = 0.2  # a p-value; four lists in five pass if they are GPD, and few that would mislead


def _anderson_darling(tail: Tail, fit: Fit) -> Array:
    return fit_statistic(tail, fit, "ad")


@documented_kernel
def anderson_darling_null(
    key: Array, n_draws: int = 2000, *, model: str = "gpd", dtype: DTypeLike = float
) -> Array:
    """Simulate the table that `forward_stop` reads: ascending draws at each of eight ``xi``.

    The law of the statistic hardly depends on ``k``, so one table serves every candidate.

    Parameters
    ----------
    n_draws : int
        The length of each row.

    Examples
    --------
    >>> anderson_darling_null(jax.random.key(0), 10, model="pareto").shape
    (8, 10)
    """
    family = gpd_family(model)

    def draw(xi: Array, key: Array) -> Array:
        survival = smallest_uniforms(key, _NULL_SIZE, _NULL_SIZE, xi.dtype)
        tail = standard_tail(family, survival, _NULL_SIZE, xi)
        return _anderson_darling(tail, family.fit(tail))

    keys = jax.random.split(key, n_draws)
    shapes = jnp.array(_NULL_SHAPES, dtype)
    draws = jax.lax.map(lambda xi: map_in_chunks(partial(draw, xi), keys, _NULL_SIZE), shapes)
    return jnp.sort(draws)


def _pvalue(statistic: Numbers, xi: Numbers, null: Numbers) -> Array:
    below = jax.vmap(jnp.searchsorted, (0, None))(null, statistic).astype(statistic.dtype)
    shares = (null.shape[1] + 1 - below) / (null.shape[1] + 2)
    pvalue = jnp.interp(xi, np.array(_NULL_SHAPES, statistic.dtype), shares)
    return jnp.where(jnp.isnan(statistic), jnp.nan, pvalue)


def _stop(curve: Curve, _: Array | int, settings: Settings) -> Choice:
    assert settings.table is not None
    pvalues = jax.vmap(_pvalue, (0, 0, None))(curve.criterion, curve.xi, settings.table)
    tested = ~jnp.isnan(pvalues)
    position = jnp.arange(len(pvalues))
    evidence = jnp.nancumsum(-jnp.log1p(-pvalues[::-1]))[::-1]
    rejects = tested & (evidence <= settings.constant * jnp.cumsum(tested[::-1])[::-1])
    kept = tested & (position < jnp.min(jnp.where(rejects, position, len(position))))
    return choose_or_reject(with_criterion(curve, pvalues), jnp.max(jnp.where(kept, position, -1)))


def _nearest_tested(curve: Curve, log_k: Array) -> Choice:
    gaps = jnp.abs(jnp.log(curve.k.astype(log_k.dtype)) - log_k)
    return choose(curve, jnp.argmin(jnp.where(jnp.isnan(curve.criterion), jnp.inf, gaps)))


def _log_count(stop: Choice) -> Array:
    return jnp.log(jnp.maximum(stop.k, 1).astype(stop.xi.dtype))


def _tempered_stop(curve: Curve, n: Array | int, settings: Settings) -> Choice:
    stop = _stop(curve, n, settings)
    found = _log_count(stop)
    excess = found - jnp.log(8 * jnp.sqrt(jnp.asarray(n, found.dtype)))
    return _nearest_tested(stop.curve, found - jnp.maximum(excess, 0) / 4)


def usual_count(n: Numbers | int) -> Numbers:
    """The number of exceedances that does best where nothing speaks against it."""
    return 0.4 * n**0.85


def _guarded_count(curve: Curve, n: Array | int, settings: Settings) -> Choice:
    stop = _stop(curve, n, settings)
    found = _log_count(stop)
    most = jnp.log(usual_count(jnp.asarray(n, found.dtype)))
    return _nearest_tested(stop.curve, jnp.minimum(found, most))


def _adaptive_count(curve: Curve, n: Array | int, settings: Settings) -> Choice:
    last = jnp.argmax(curve.k)
    is_whole = (jnp.arange(len(curve.k)) == last) & (curve.k >= _NEARLY_ALL * (n - 1))
    is_whole &= curve.k > curve.k[0]  # a lone candidate is all that there is to choose
    # The whole list stays out of the row of tests, or its p-value would excuse or condemn others.
    others = with_criterion(curve, jnp.where(is_whole, jnp.nan, curve.criterion))
    guarded = _guarded_count(others, n, settings)
    deepest = jnp.max(jnp.where(jnp.isnan(others.criterion), 0, curve.k))
    none_is_rejected = _stop(others, n, settings).k == deepest
    tested = _stop(curve, n, settings).curve
    takes_all = is_whole[last] & (tested.criterion[last] > _FITS_WELL) & none_is_rejected
    index = jnp.where(takes_all, last, jnp.argmax(curve.k == guarded.k))
    return choose(tested, index, guarded.status)


@partial(jax.jit, static_argnames="model")
@documented_kernel
def forward_stop(
    tail: Tail, candidates: ArrayLike, null: Array, alpha: ArrayLike = 0.05, *, model: str = "gpd"
) -> Choice:
    """Ordered Anderson-Darling tests with ForwardStop (Bader, Yan and Zhang, 2018).

    From the lowest threshold up, find the last candidate at which the running mean of
    ``-ln(1 - p)`` is at most ``alpha``, and take the next. The curve's criterion is the p-value.
    The status may be ``ALL_REJECTED``.

    Examples
    --------
    >>> null = anderson_darling_null(jax.random.key(0), 99, model="pareto")
    >>> tail = Tail.from_sample(1 / jnp.arange(1.0, 101), 80)
    >>> int(forward_stop(tail, jnp.array([20, 80]), null, model="pareto").k)
    80
    """
    return Selector(FORWARD_STOP, gpd_family(model)).scan(tail, candidates, Settings(alpha, null))


@partial(jax.jit, static_argnames="model")
@documented_kernel
def tempered_stop(
    tail: Tail, candidates: ArrayLike, null: Array, alpha: ArrayLike = 0.02, *, model: str = "gpd"
) -> Choice:
    """`forward_stop`, with a large ``k`` drawn a quarter of the way, in logs, to ``8 sqrt(n)``.

    The tests find a sharp break, but notice a gradual bias only after it has begun to cost. If
    they reject every candidate, the highest threshold is taken. The constants were fitted by
    simulation.

    Examples
    --------
    >>> null = anderson_darling_null(jax.random.key(0), 99, model="pareto")
    >>> tail = Tail.from_sample(1 / jnp.arange(1.0, 101), 80)
    >>> int(tempered_stop(tail, jnp.array([20, 80]), null, model="pareto").k)
    80
    """
    return Selector(TEMPERED_STOP, gpd_family(model)).scan(tail, candidates, Settings(alpha, null))


@partial(jax.jit, static_argnames="model")
@documented_kernel
def guarded_count(
    tail: Tail, candidates: ArrayLike, null: Array, alpha: ArrayLike = 0.02, *, model: str = "gpd"
) -> Choice:
    """The candidate nearest to ``k = 0.4 n**0.85``, or the choice of `forward_stop` if less.

    If the tests reject every candidate, the highest threshold is taken. The constants were fitted
    by simulation, for the GPD.

    Examples
    --------
    >>> null = anderson_darling_null(jax.random.key(0), 99, model="pareto")
    >>> tail = Tail.from_sample(1 / jnp.arange(1.0, 101), 80)
    >>> int(guarded_count(tail, jnp.array([20, 80]), null, model="pareto").k)
    20
    """
    return Selector(GUARDED_COUNT, gpd_family(model)).scan(tail, candidates, Settings(alpha, null))


@partial(jax.jit, static_argnames="model")
@documented_kernel
def adaptive_count(
    tail: Tail, candidates: ArrayLike, null: Array, alpha: ArrayLike = 0.02, *, model: str = "gpd"
) -> Choice:
    """`guarded_count`, or the whole list if the last candidate is that and it fits well.

    It does so if its p-value exceeds 0.2 and the tests reject no other candidate. ``tail.n`` should
    leave out a pile at the least value, such as dry days, as `jaxtail.select_threshold` does.

    Examples
    --------
    >>> null = anderson_darling_null(jax.random.key(0), 99, model="pareto")
    >>> tail = Tail.from_sample(1 / jnp.arange(1.0, 101), 99)
    >>> int(adaptive_count(tail, jnp.array([20, 99]), null, model="pareto").k)
    99
    """
    return Selector(ADAPTIVE_COUNT, gpd_family(model)).scan(tail, candidates, Settings(alpha, null))


FORWARD_STOP = Rule(
    "forward_stop",
    criterion=_anderson_darling,
    tuned=RuleTuning(
        title="Anderson-Darling tests with ForwardStop",
        criterion_title="p-value of the fit",
        constant=Constant("alpha", 0.05),
        decide=_stop,
        reads_null_table=True,
    ),
)
TEMPERED_STOP = Rule(
    "tempered_stop",
    criterion=_anderson_darling,
    tuned=FORWARD_STOP.tuned._replace(
        title="tempered ForwardStop", constant=Constant("alpha", 0.02), decide=_tempered_stop
    ),
)
GUARDED_COUNT = Rule(
    "guarded_count",
    criterion=_anderson_darling,
    tuned=FORWARD_STOP.tuned._replace(
        title="the sample's size, with a test of fit as guard",
        constant=Constant("alpha", 0.02),
        decide=_guarded_count,
        depth=lambda _, n: np.minimum(np.maximum(usual_count(n), _FEWEST), n // 2).astype(np.int64),
        is_cautious=True,
    ),
)
ADAPTIVE_COUNT = Rule(
    "adaptive_count",
    criterion=_anderson_darling,
    tuned=GUARDED_COUNT.tuned._replace(decide=_adaptive_count, reads_a_list=True),
)
