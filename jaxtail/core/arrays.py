"""The few operations that NumPy and JAX spell differently.

Preparing the data is written once, with these, and runs on the host or on a device as the engine's
plan says. On the host that costs no compilation.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtail.aliases import Numbers


def namespace(array: Numbers) -> Any:
    """`jax.numpy` for a JAX array, traced or not, and otherwise NumPy."""
    return jnp if isinstance(array, jax.Array) else np


def along(rows: Numbers, places: Numbers) -> Numbers:
    """Each row's entries at its own places. A single row serves for all."""
    if len(rows) == 1:
        return rows[0][places]
    return namespace(rows).take_along_axis(rows, places, axis=1)


def scattered(values: Numbers, places: Numbers) -> Numbers:
    """The inverse of `along`, where each row of places is a permutation."""
    xp = namespace(values)
    index = (xp.arange(len(values))[:, None], places)
    if xp is jnp:
        return jnp.zeros_like(values).at[index].set(values, unique_indices=True)
    found = np.empty_like(values)
    found[index] = values
    return found


def first_true(mask: Numbers, size: int) -> Numbers:
    """The first ``size`` places in each row where the mask holds, and then -1."""
    if namespace(mask) is jnp:
        return jax.vmap(lambda row: jnp.flatnonzero(row, size=size, fill_value=-1))(mask)
    rows, places = np.divmod(np.flatnonzero(mask), mask.shape[1])
    ranks = np.arange(len(rows)) - np.searchsorted(rows, np.arange(len(mask)))[rows]
    found = np.full((len(mask), size + 1), -1)
    found[rows, np.minimum(ranks, size)] = places
    return found[:, :size]


def sums_by_bin(bins: Numbers, weights: Numbers, count: int) -> Numbers:
    """For each row, the sum of its weights in each of ``count`` bins."""
    xp = namespace(bins)
    bins, weights = xp.broadcast_arrays(bins, weights * 1.0)
    if xp is jnp:
        return jax.vmap(lambda b, w: jnp.bincount(b, w, length=count))(bins, weights)
    flat = bins + count * np.arange(len(bins))[:, None]
    return np.bincount(flat.ravel(), weights.ravel(), len(bins) * count).reshape(-1, count)
