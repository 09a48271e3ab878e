"""The one input of every statistic."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxtail.core.numerics import as_floats, computed_once
from jaxtail.docstrings import documented_kernel


class Tail(NamedTuple):
    """The largest values of a sample, in descending order.

    Attributes
    ----------
    values : array, shape (size,)
        The top ``k`` values. Where ``size > k`` the rest is padding, equal to ``threshold``,
        so that it adds nothing to a sum of excesses.
    k : int
        How many of ``values`` are data.
    n : int
        The size of the whole sample.
    threshold : scalar
        The next value down, or a level that was given.

    Examples
    --------
    >>> tail = Tail.from_sample(jnp.array([3.0, 9.0, 1.0, 5.0]), 2)
    >>> tail.values.tolist(), float(tail.threshold), tail.excesses.tolist()
    ([9.0, 5.0], 3.0, [6.0, 2.0])
    """

    values: Array
    k: Array | int
    n: Array | int
    threshold: Array

    @property
    def excesses(self) -> Array:
        """``values - threshold``, which is zero on the padding."""
        return self.values - self.threshold

    @property
    def mask(self) -> Array:
        """True where ``values`` holds data."""
        return jnp.arange(self.values.shape[-1]) < self.k

    @property
    def n_exceedances(self) -> Array:
        """How many values lie strictly above the threshold; below ``k`` if some tie with it."""
        return jnp.sum(self.values > self.threshold, dtype=jnp.int32)

    @classmethod
    @documented_kernel
    def from_sample(cls, x: ArrayLike, k: Array | int) -> Self:
        """Take the top ``k`` of a one-dimensional sample, with the next value as threshold.

        A traced ``k`` gives ``values`` padded to ``len(x) - 1``. A NaN in ``x``, or a ``k``
        outside 1 to ``len(x) - 1``, gives a NaN threshold, and so NaN statistics.

        Parameters
        ----------
        x : array_like
            The sample, in any order.
        k : int
            How many values to keep.

        Examples
        --------
        >>> Tail.from_sample(jnp.array([3.0, 9.0, 1.0, 5.0]), 1).values.tolist()
        [9.0]
        """
        (x,) = as_floats(jnp.asarray(x))
        if x.ndim != 1 or len(x) < 2:
            raise ValueError(f"x must be one sample of two or more values; got shape {x.shape}")
        depth = k + 1 if isinstance(k, int | np.integer) and 0 < k < len(x) else len(x)
        top = lax.top_k(x, int(depth))[0]
        return cls.from_descending(jnp.where(jnp.isnan(x).any(), jnp.nan, top), k, len(x))

    @classmethod
    @documented_kernel
    def from_descending(cls, top: Array, k: Array | int, n: Array | int) -> Self:
        """Take the first ``k`` of the sorted largest values of a sample of ``n``.

        Parameters
        ----------
        top : array
            The largest values, descending.
        k : int
            How many to keep. The next is the threshold.

        Examples
        --------
        >>> float(Tail.from_descending(jnp.array([9.0, 5.0, 3.0]), 2, n=100).threshold)
        3.0
        """
        threshold = jnp.where((k > 0) & (k < len(top)), top[jnp.clip(k, 0, len(top) - 1)], jnp.nan)
        return cls(_floor_at(top[:-1], threshold, k), k, n, threshold)

    @classmethod
    @documented_kernel
    def above(cls, top: Array, threshold: ArrayLike, n: Array | int) -> Self:
        """Take those of the sorted largest values of a sample of ``n`` that exceed a level.

        Parameters
        ----------
        top : array
            The largest values, descending. They must reach down to the threshold.

        Examples
        --------
        >>> Tail.above(jnp.array([9.0, 5.0, 3.0]), 4.0, n=100).values.tolist()
        [9.0, 5.0, 4.0]
        """
        level = jnp.asarray(threshold, top.dtype)
        k = jnp.sum(top > level, dtype=jnp.int32)
        return cls(jnp.maximum(top, level), k, n, level)

    def top(self, k: Array | int) -> "Tail":
        """Keep the top ``k <= self.k`` values, padded to the same size.

        Parameters
        ----------
        k : int
            How many values to keep. It may be traced.

        Examples
        --------
        >>> Tail.from_sample(jnp.arange(5.0), 3).top(1).values.tolist()
        [4.0, 3.0, 3.0]
        """
        descending = jnp.append(self.values, self.threshold)
        return Tail.from_descending(jnp.where(k <= self.k, descending, jnp.nan), k, self.n)


class RoomyTail(Tail):
    """A tail that is mostly padding, which the GPD's likelihood passes over.

    So one compiled program serves every ``k``, at a cost that follows ``k``.
    """


def _floor_at(values: Array, threshold: Array, k: Array | int) -> Array:
    return computed_once(jnp.where(jnp.arange(len(values)) < k, values, threshold))
