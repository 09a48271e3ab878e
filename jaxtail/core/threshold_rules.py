"""Rules for choosing the threshold from the fit above each candidate.

``tail`` must reach the largest of ``candidates``, which are ascending values of ``k``. ``model``
is ``"gpd"``, fitted by maximum likelihood, or ``"pareto"``. Each rule returns a `Choice`.
"""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from jaxtail.core import gpd
from jaxtail.core.candidates import (
    MODELS,
    Choice,
    Curve,
    choose,
    choose_least,
    map_in_chunks,
    scan,
    strict_top,
)
from jaxtail.core.distances import fit_statistic
from jaxtail.core.fits import Fit
from jaxtail.core.index import pickands
from jaxtail.core.logarithms import log
from jaxtail.core.numerics import expm1_ratio
from jaxtail.core.sampling import model_tail, resample_excesses, smallest_uniforms
from jaxtail.core.status import Status, first_problem
from jaxtail.core.tail import Tail

_NULL_SHAPES = (-0.5, -0.3, -0.1, 0.1, 0.4, 1.0, 2.0, 4.0)
_NULL_SIZE = 96


@partial(jax.jit, static_argnames="model")
def weighted_pickands(
    tail: Tail, candidates: ArrayLike, epsilon: ArrayLike = 0.5, *, model: str = "gpd"
) -> Choice:
    """Minimise ``k**epsilon`` times the Kolmogorov-Smirnov distance (Gonzalo and Olmo, 2004).

    Examples
    --------
    >>> from jaxtail import datasets
    >>> tail = Tail.from_sample(datasets.danish_fire(), 60)
    >>> int(weighted_pickands(tail, jnp.arange(25, 61)).k)
    26
    """

    def visit(top: Tail) -> tuple[Fit, Array]:
        fit = MODELS[model](top)
        k = jnp.asarray(top.k, fit.xi.dtype)
        return fit, fit_statistic(top, fit) * k ** (jnp.asarray(epsilon, k.dtype) - 0.5)

    return choose_least(scan(tail, candidates, visit))


@jax.jit
def pickands_rule(tail: Tail, candidates: ArrayLike) -> Choice:
    """Minimise the Kolmogorov-Smirnov distance to Pickands's (1975) own estimates.

    The threshold is the ``4 j``-th largest value, so the candidates must be ``4 j - 1``.
    """
    counts = jnp.asarray(candidates)
    whole = tail._replace(values=jnp.append(tail.values, tail.threshold))

    def visit(top: Tail) -> tuple[Fit, Array]:
        depth = 4 * (top.k // 4 + 1)  # the first multiple of 4 whose value is not above it
        xi = jnp.where(
            whole.values[depth - 1] == top.threshold, pickands(whole._replace(k=depth)), jnp.nan
        )
        sigma = (whole.values[depth // 2 - 1] - top.threshold) / (
            math.log(2) * expm1_ratio(xi * math.log(2))
        )
        fit = Fit(xi, sigma, jnp.nan * xi, first_problem())
        return fit, fit_statistic(top, fit) / jnp.sqrt(jnp.asarray(top.k, xi.dtype))

    return choose_least(scan(tail, counts, visit))


@partial(jax.jit, static_argnames=("model", "n_resamples", "n_quantiles"))
def quantile_discrepancy(
    key: Array,
    tail: Tail,
    candidates: ArrayLike,
    *,
    model: str = "gpd",
    n_resamples: int = 100,
    n_quantiles: int = 500,
) -> Choice:
    """Minimise the expected quantile discrepancy (Murphy, Tawn and Varty, 2025).

    That is the mean, over resamples of the excesses and ``n_quantiles`` evenly spaced
    probabilities, of the absolute gap between a resample's quantile and its own fit's.
    """
    survival = (jnp.arange(n_quantiles, dtype=tail.values.dtype) + 1) / (n_quantiles + 1)

    def discrepancy(top: Tail, key: Array) -> Array:
        resample = resample_excesses(key, top)
        fit, position = MODELS[model](resample), survival * (top.k - 1)
        upper, lower = (resample.excesses[position.astype(jnp.int32) + step] for step in (0, 1))
        observed = upper + (lower - upper) * (position % 1)
        return jnp.mean(jnp.abs(fit.sigma * gpd.from_hazard(-log(survival), fit.xi) - observed))

    def visit(top: Tail) -> tuple[Fit, Array]:
        keys, cost = jax.random.split(key, n_resamples), max(len(top.values), n_quantiles)
        return MODELS[model](top), jnp.nanmean(map_in_chunks(partial(discrepancy, top), keys, cost))

    return choose_least(scan(tail, candidates, visit, effort=n_resamples * 4))


def anderson_darling_null(
    key: Array, n_draws: int = 2000, *, model: str = "gpd", dtype: DTypeLike = float
) -> Array:
    """Simulate the table that `forward_stop` reads: ascending draws at each of eight ``xi``.

    The law of the statistic hardly depends on ``k``, so one table serves every candidate.
    """

    def draw(xi: Array, key: Array) -> Array:
        survival = smallest_uniforms(key, _NULL_SIZE, _NULL_SIZE, xi.dtype)
        tail = model_tail(survival, _NULL_SIZE, xi, model)
        return fit_statistic(tail, MODELS[model](tail), "ad")

    keys, shapes = jax.random.split(key, n_draws), jnp.array(_NULL_SHAPES, dtype)
    draws = jax.lax.map(lambda xi: map_in_chunks(partial(draw, xi), keys, _NULL_SIZE), shapes)
    return jnp.sort(draws)


@partial(jax.jit, static_argnames="model")
def forward_stop(
    tail: Tail, candidates: ArrayLike, null: Array, alpha: ArrayLike = 0.05, *, model: str = "gpd"
) -> Choice:
    """Ordered Anderson-Darling tests with ForwardStop (Bader, Yan and Zhang, 2018).

    From the lowest threshold up, find the last candidate at which the running mean of
    ``-ln(1 - p)`` is at most ``alpha``, and take the next. The curve's ``distance`` is the p-value,
    read from the table of `anderson_darling_null`. The status may be ``ALL_REJECTED``.
    """

    def visit(top: Tail) -> tuple[Fit, Array]:
        fit = MODELS[model](top)
        return fit, anderson_darling_pvalue(fit_statistic(top, fit, "ad"), fit.xi, null)

    return stop_forward(scan(tail, candidates, visit), alpha)


def anderson_darling_pvalue(statistic: Array, xi: Array, null: Array) -> Array:
    """The p-value of one fit, from the table of `anderson_darling_null`."""
    below = jax.vmap(jnp.searchsorted, (0, None))(null, statistic).astype(statistic.dtype)
    shares = (null.shape[1] + 1 - below) / (null.shape[1] + 2)
    pvalue = jnp.interp(xi, np.array(_NULL_SHAPES, statistic.dtype), shares)
    return jnp.where(jnp.isnan(statistic), jnp.nan, pvalue)


def stop_forward(curve: Curve, alpha: ArrayLike) -> Choice:
    """The choice of `forward_stop`, from a curve of p-values."""
    tested, position = ~jnp.isnan(curve.distance), jnp.arange(len(curve.k))
    evidence = jnp.nancumsum(-jnp.log1p(-curve.distance[::-1]))[::-1]
    rejects = tested & (evidence <= alpha * jnp.cumsum(tested[::-1])[::-1])
    kept = tested & (position < jnp.min(jnp.where(rejects, position, len(position))))
    problem = first_problem((~kept.any(), Status.ALL_REJECTED))
    return choose(curve, jnp.max(jnp.where(kept, position, 0)), problem)


@partial(jax.jit, static_argnames="model")
def tempered_stop(
    tail: Tail, candidates: ArrayLike, null: Array, alpha: ArrayLike = 0.02, *, model: str = "gpd"
) -> Choice:
    """`forward_stop`, with a large ``k`` drawn a quarter of the way, in logs, to ``8 sqrt(n)``.

    The tests find a sharp break, but notice a gradual bias only after it has begun to cost. If
    they reject every candidate, the highest threshold is taken. The constants were fitted by
    simulation.
    """
    return temper(forward_stop(tail, candidates, null, alpha, model=model), tail.n)


def temper(stop: Choice, n: Array | int) -> Choice:
    """The choice of `tempered_stop`, from that of `forward_stop` in a sample of ``n``."""
    curve, real = stop.curve, stop.xi.dtype
    found = jnp.log(jnp.maximum(stop.k, 1).astype(real))
    target = found - jnp.maximum(found - jnp.log(8 * jnp.sqrt(jnp.asarray(n, real))), 0) / 4
    gaps = jnp.abs(jnp.log(curve.k.astype(real)) - target)
    return choose(curve, jnp.argmin(jnp.where(jnp.isnan(curve.distance), jnp.inf, gaps)))


@partial(jax.jit, static_argnames="model")
def fixed_fraction(
    tail: Tail, fraction: ArrayLike = 0.1, k_min: ArrayLike = 2, *, model: str = "gpd"
) -> Choice:
    """Take the top ``fraction`` of the sample, kept between ``k_min`` and ``tail.k``."""
    k = jnp.clip(jnp.round(jnp.multiply(fraction, tail.n)).astype(jnp.int32), k_min, tail.k)
    return at_one_count(tail, k, model)


def at_one_count(tail: Tail, k: Array, model: str, problem: ArrayLike = 0) -> Choice:
    """The choice of a ``k`` that is settled already, with its Kolmogorov-Smirnov statistic."""
    top = strict_top(tail, k)
    fit = MODELS[model](top)
    point = Curve(top.k, top.threshold, fit.xi, fit.sigma, fit_statistic(top, fit))
    return choose(jax.tree.map(lambda a: a[None], point), jnp.int32(0), problem)
