"""Visiting candidate thresholds, which is what all the rules for choosing one have in common."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxtail.core.fits import Fit, fit_pareto
from jaxtail.core.mle import fit_mle
from jaxtail.core.status import Status, first_problem
from jaxtail.core.tail import Tail

MODELS = {"gpd": fit_mle, "pareto": fit_pareto}
_CHUNK = 2**16  # elements worked on at once


class Curve(NamedTuple):
    """A rule's view of the candidates. ``k`` counts the values strictly above ``threshold``."""

    k: Any
    threshold: Any
    xi: Any
    sigma: Any
    distance: Any


class Choice(NamedTuple):
    """The point that a rule chose, a `Status`, and the whole curve.

    The numbers are NaN, and ``k`` is 0, unless the status is ``OK``. On the curve, ``distance``
    is NaN where the fit failed, or where ties repeat a threshold or leave too few above it.
    """

    k: Array
    threshold: Array
    xi: Array
    sigma: Array
    distance: Array
    status: Array
    curve: Curve


def strict_top(tail: Tail, k: Array) -> Tail:
    """The values strictly above the ``k + 1``-th."""
    top = tail.top(k)
    return top._replace(k=top.n_exceedances)


def map_in_chunks(function: Callable[[Array], Any], items: Array, cost: int) -> Any:
    """`jax.vmap` in bounded memory. Unlike `lax.map`, a remainder is not compiled apart."""
    chunks = -(-len(items) // max(1, _CHUNK // cost))
    width = -(-len(items) // chunks)
    padded = items[jnp.minimum(jnp.arange(chunks * width), len(items) - 1)]
    results = lax.map(jax.vmap(function), padded.reshape(chunks, width))
    return jax.tree.map(lambda a: a.reshape(-1, *a.shape[2:])[: len(items)], results)


def scan(
    tail: Tail, candidates: ArrayLike, visit: Callable[[Tail], tuple[Fit, Array]], effort: int = 1
) -> Curve:
    """Fit and measure the tail above each of the ascending candidates for ``k``."""
    counts = jnp.asarray(candidates)

    def at(k: Array) -> Curve:
        top = strict_top(tail, k)
        fit, distance = visit(top)
        return Curve(top.k, top.threshold, fit.xi, fit.sigma, distance)

    return without_repeats(map_in_chunks(at, counts, len(tail.values) * effort), counts[0])


def without_repeats(curve: Curve, k_min: Array) -> Curve:
    """Blank the candidates where ties repeat a threshold, or leave under ``k_min`` above it."""
    least = jnp.minimum(k_min, curve.k[-1])  # ties may leave even the last one short
    fresh = (curve.k >= least) & (jnp.diff(curve.k, prepend=-1) != 0)
    return curve._replace(distance=jnp.where(fresh, curve.distance, jnp.nan))


def choose(curve: Curve, index: Array, problem: ArrayLike = 0) -> Choice:
    """The choice of one point of a curve, unless it is unusable or there is a ``problem``."""
    point = jax.tree.map(lambda a: a[index], curve)
    status = first_problem(
        (jnp.isnan(curve.distance).all(), Status.NO_CANDIDATE),
        (problem != 0, problem),
        (jnp.isnan(point.distance), Status.NO_CANDIDATE),
    )
    threshold, xi, sigma, distance = (jnp.where(status == 0, a, jnp.nan) for a in point[1:])
    return Choice(jnp.where(status == 0, point.k, 0), threshold, xi, sigma, distance, status, curve)


def choose_least(curve: Curve) -> Choice:
    """The choice of the smallest distance."""
    return choose(curve, jnp.argmin(jnp.nan_to_num(curve.distance, nan=jnp.inf, posinf=None)))
