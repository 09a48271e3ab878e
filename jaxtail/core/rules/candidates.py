"""Visiting candidate thresholds, which is what all the rules for choosing one have in common."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxtail.aliases import Numbers, Output
from jaxtail.core.models.fit import Fit
from jaxtail.core.status import Status, first_problem
from jaxtail.core.tail import Tail

_CHUNK = 2**16  # elements worked on at once


class Curve(NamedTuple):
    """A rule's view of the candidates, with an entry for each.

    Attributes
    ----------
    k : array
        How many values lie strictly above the threshold.
    threshold : array
        The candidate.
    xi, sigma : array
        The fit above it.
    distance : array
        The older name of ``criterion``.
    """

    k: Numbers
    threshold: Numbers
    xi: Numbers
    sigma: Numbers
    distance: Numbers

    @property
    def criterion(self) -> Numbers:
        """What the rule judges by: a distance from the fit, or for ordered tests a p-value.

        It is NaN where the fit failed, or where ties repeat a threshold or leave too few above it.
        """
        return self.distance


def with_criterion(curve: Curve, criterion: Numbers) -> Curve:
    return curve._replace(distance=criterion)


class Choice(NamedTuple):
    """The point that a rule chose. It is NaN, and ``k`` is 0, unless the status is ``OK``.

    Attributes
    ----------
    k, threshold, xi, sigma, distance : scalar
        The chosen entry of the curve.
    status : int8
        A `Status` code.
    curve : Curve
        All of the candidates.
    """

    k: Array
    threshold: Array
    xi: Array
    sigma: Array
    distance: Array
    status: Array
    curve: Curve

    @property
    def criterion(self) -> Array:
        """What the rule judged by, at the chosen point."""
        return self.distance


def strict_top(tail: Tail, k: Array) -> Tail:
    """The values strictly above the ``k + 1``-th."""
    top = tail.top(k)
    return top._replace(k=top.n_exceedances)


def map_in_chunks(function: Callable[[Array], Output], items: Array, cost: int) -> Output:
    """`jax.vmap` in bounded memory. Unlike `lax.map`, a remainder is not compiled apart."""
    chunks = -(-len(items) // max(1, _CHUNK // cost))
    width = -(-len(items) // chunks)
    padded = items[jnp.minimum(jnp.arange(chunks * width), len(items) - 1)]
    results = lax.map(jax.vmap(function), padded.reshape(chunks, width))
    return jax.tree.map(lambda a: a.reshape(-1, *a.shape[2:])[: len(items)], results)


def scan(
    tail: Tail, candidates: ArrayLike, visit: Callable[[Tail], tuple[Fit, Array]], memory: int = 1
) -> Curve:
    """Fit and measure the tail above each of the ascending candidates for ``k``."""
    counts = jnp.asarray(candidates)

    def at(k: Array) -> Curve:
        top = strict_top(tail, k)
        fit, criterion = visit(top)
        return Curve(jnp.asarray(top.k), top.threshold, fit.xi, fit.sigma, criterion)

    return without_repeats(map_in_chunks(at, counts, len(tail.values) * memory), counts[0])


def without_repeats(curve: Curve, k_min: Array) -> Curve:
    """Blank the candidates where ties repeat a threshold, or leave under ``k_min`` above it."""
    fewest = jnp.minimum(k_min, curve.k[-1])  # ties may leave even the last one short
    fresh = (curve.k >= fewest) & (jnp.diff(curve.k, prepend=-1) != 0)
    return with_criterion(curve, jnp.where(fresh, curve.criterion, jnp.nan))


def choose(curve: Curve, index: Array, problem: ArrayLike = 0) -> Choice:
    """The choice of one point of a curve, unless it is unusable or there is a ``problem``."""
    point = jax.tree.map(lambda a: a[index], curve)
    status = first_problem(
        (jnp.isnan(curve.criterion).all(), Status.NO_CANDIDATE),
        (problem != 0, problem),
        (jnp.isnan(point.criterion), Status.NO_CANDIDATE),
    )
    threshold, xi, sigma, distance = (jnp.where(status == 0, a, jnp.nan) for a in point[1:])
    return Choice(jnp.where(status == 0, point.k, 0), threshold, xi, sigma, distance, status, curve)


def least(curve: Curve) -> Array:
    """The position of the smallest criterion."""
    return jnp.argmin(jnp.nan_to_num(curve.criterion, nan=jnp.inf, posinf=None))


def choose_least(curve: Curve) -> Choice:
    return choose(curve, least(curve))
