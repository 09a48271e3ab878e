"""The extremal index: the reciprocal of the mean size of a cluster of exceedances."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxtail.core.numerics import as_floats
from jaxtail.docstrings import documented_kernel


def _gaps(series: Array, threshold: Array) -> Array:
    """At each exceedance but the first, the time since the one before; elsewhere 0."""
    times = jnp.arange(len(series), dtype=jnp.int32)
    above = series > threshold
    latest = lax.cummax(jnp.where(above, times, -1))
    previous = jnp.concatenate([jnp.full(1, -1, jnp.int32), latest[:-1]])
    return jnp.where(above & (previous >= 0), times - previous, 0).astype(series.dtype)


def _unless_missing(theta: Array, series: Array) -> Array:
    return jnp.where(jnp.isnan(series).any(), jnp.nan, theta)


@jax.jit
@documented_kernel
def extremal_index_intervals(series: ArrayLike, threshold: ArrayLike) -> Array:
    """Ferro and Segers's (2003) estimator, from the gaps ``T`` between exceedances.

    It is ``2 mean(T - 1)**2 / mean((T - 1) (T - 2))``, or 1 if that is more or no gap exceeds 2.
    ``series`` is in time order. NaN if it holds a NaN or fewer than two exceedances.

    Examples
    --------
    >>> bursts = jnp.tile(jnp.arange(50.0) < 4, 20) * 1.0
    >>> round(float(extremal_index_intervals(bursts, 0.5)), 2)
    0.49
    """
    series, threshold = as_floats(series, threshold)
    return _unless_missing(index_by_intervals(_gaps(series, threshold)), series)


def index_by_intervals(gaps: Array) -> Array:
    """`extremal_index_intervals` from the gaps between exceedances; zeros are padding."""
    waits = jnp.maximum(gaps - 1, 0)
    count = jnp.sum(gaps > 0).astype(gaps.dtype)
    spread = jnp.sum(waits * (waits - 1))
    # With gaps of 1 and 2 alone, their other formula, 2 mean(T)**2 / mean(T**2), is above 1.
    theta = jnp.where(spread > 0, 2 * jnp.sum(waits) ** 2 / jnp.maximum(count * spread, 1), 1)
    return jnp.where(count > 0, jnp.minimum(theta, 1), jnp.nan)


@jax.jit
@documented_kernel
def extremal_index_runs(
    series: ArrayLike, threshold: ArrayLike, run_length: ArrayLike = 1
) -> Array:
    """Clusters over exceedances, where ``run_length`` values in a row that do not exceed end one.

    The estimator is Smith and Weissman's (1994). Failures are those of
    `extremal_index_intervals`.

    Parameters
    ----------
    run_length : int
        How many values in a row at or below the threshold end a cluster.

    Examples
    --------
    >>> bursts = jnp.tile(jnp.arange(50.0) < 4, 20) * 1.0
    >>> float(extremal_index_runs(bursts, 0.5))
    0.25
    """
    series, threshold = as_floats(series, threshold)
    return _unless_missing(index_by_runs(_gaps(series, threshold), run_length), series)


def index_by_runs(gaps: Array, run_length: ArrayLike) -> Array:
    """`extremal_index_runs` from the gaps between exceedances; zeros are padding."""
    clusters, exceedances = (1 + jnp.sum(gaps > g).astype(gaps.dtype) for g in (run_length, 0))
    return jnp.where(exceedances > 1, clusters / exceedances, jnp.nan)
