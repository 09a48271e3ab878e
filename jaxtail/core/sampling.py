"""Drawing the top of a sample in O(k), without drawing or sorting the sample.

By Renyi's representation, ``1 - exp(-sum(E[j] / (n - j)))`` with independent unit exponentials
``E`` gives the smallest order statistics of ``n`` uniforms, already sorted.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxtail.core.logarithms import log1p
from jaxtail.core.models.law import TailLaw
from jaxtail.core.models.record import Model
from jaxtail.core.numerics import (
    chance_within,
    computed_once,
    in_its_own_pass,
    in_whole_blocks,
    running_sum,
)
from jaxtail.core.random_words import random_words
from jaxtail.core.risk import TailModel
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel


def _spacings(key: Array, size: int, dtype: DTypeLike) -> Array:
    """Unit exponentials from 32 bits each, so that float32 and float64 see the same draws.

    The first sets the sample maximum and takes 64, or the far tail would end at 2**-32.
    """
    bits = random_words(key, size + 1).astype(dtype)
    fraction = jnp.where(jnp.arange(size) == 0, (bits[0] + 0.5) * 2.0**-32, 0.5)
    uniforms = (bits[1:] + fraction) * 2.0**-32
    return -log1p(-jnp.minimum(uniforms, 1 - jnp.finfo(dtype).epsneg))


def open_uniforms(key: Array, size: int, dtype: DTypeLike = float) -> Array:
    """Uniforms in (0, 1) that keep their relative precision down to 2**-64, even in float32."""
    dtype = jax.dtypes.canonicalize_dtype(dtype)
    words = random_words(key, 2 * size).reshape(size, 2).astype(dtype)
    uniforms = (words[:, 0] + (words[:, 1] + 0.5) * 2.0**-32) * 2.0**-32
    return jnp.minimum(uniforms, 1 - jnp.finfo(dtype).epsneg)


def _hazards(key: Array, n: Array | int, size: int, dtype: DTypeLike) -> tuple[Array, Array]:
    """At least ``size`` of the smallest of ``n`` exponentials, and which are within those ``n``."""
    count = jnp.asarray(float(n) if isinstance(n, int) else n, dtype)
    room = in_whole_blocks(size)
    remaining = count - jnp.arange(room, dtype=dtype)
    shares = computed_once(1 / jnp.maximum(remaining, 1))
    return running_sum(_spacings(key, room, dtype) * shares), remaining > 0


def _as_uniforms(chances: Array, is_drawn: Array) -> Array:
    return jnp.where(is_drawn, jnp.minimum(chances, 1 - jnp.finfo(chances.dtype).epsneg), 1)


@documented_kernel
def smallest_uniforms(key: Array, n: Array | int, size: int, dtype: DTypeLike = float) -> Array:
    """The ``size`` smallest of ``n`` uniforms, ascending; entries past the ``n``-th are 1.

    An inverse survival function maps them to the top of a sample of ``n``. A larger ``size``
    extends the same draw.

    Examples
    --------
    >>> draws = smallest_uniforms(jax.random.key(0), 10**9, 3)
    >>> bool((jnp.diff(draws) > 0).all() & (draws < 1e-7).all())
    True
    """
    hazards, is_drawn = _hazards(key, n, size, jax.dtypes.canonicalize_dtype(dtype))
    return computed_once(_as_uniforms(chance_within(hazards), is_drawn))[:size]


def standard_tail(model: Model, survival: Array, n: Array | int, xi: Array) -> Tail:
    """A built-in model's tail of unit scale, at ascending survival probabilities; 1 is padding."""
    assert model.tuned.standard_tail is not None
    return model.tuned.standard_tail(survival, n, xi)


def _empirical_isf(descending: Array, n: Array | int, survival: Array) -> Array:
    last = jnp.minimum(n, len(descending)) - 1

    def find_ranks() -> Array:
        rank = jnp.minimum(survival * n, len(descending)).astype(jnp.int32)
        return jnp.where(survival < 1, jnp.minimum(rank, last), -1).astype(jnp.int32)

    ranks = in_its_own_pass(find_ranks, jnp.zeros(len(survival), jnp.int32))
    return jnp.where(ranks >= 0, descending[jnp.maximum(ranks, 0)], -jnp.inf)


@documented_kernel
def resample_top(
    key: Array, descending: Array, n: Array | int, size: int, m: Array | int | None = None
) -> Array:
    """The ``size`` largest values of a resample, with replacement, of ``m`` out of ``n`` values.

    ``descending`` is the sorted sample; anything past its ``n``-th entry is ignored. ``m``
    defaults to ``n``, and results past the ``m``-th are ``-inf``. The law is exactly that of
    resampling and sorting (Renyi, 1953).

    Parameters
    ----------
    m : int, optional
        The size of the resample.

    Examples
    --------
    >>> top = resample_top(jax.random.key(0), jnp.arange(1000.0)[::-1], 1000, 3)
    >>> bool((top > 970).all())
    True
    """
    dtype = jax.dtypes.canonicalize_dtype(descending.dtype)
    hazards, is_drawn = _hazards(key, n if m is None else m, size, dtype)
    # A rank needs only absolute precision, which float64 has without the slower formula.
    chances = 1 - jnp.exp(-hazards) if dtype == jnp.float64 else chance_within(hazards)
    return _empirical_isf(descending, n, _as_uniforms(chances, is_drawn)[:size])


@documented_kernel
def resample_excesses(key: Array, tail: Tail) -> Tail:
    """Resample the values strictly above a tail's threshold, keeping it and their number.

    Under `jax.vmap` inside a statistic marked `with_key`, this is a nested bootstrap.

    Examples
    --------
    >>> tail = Tail.from_sample(jnp.arange(100.0), 10)
    >>> int(resample_excesses(jax.random.key(0), tail).n_exceedances)
    10
    """
    top = resample_top(key, tail.values, tail.n_exceedances, len(tail.values))
    return tail._replace(values=computed_once(jnp.maximum(top, tail.threshold)))


@documented_kernel
def spliced_top(
    key: Array, descending: Array, n: Array | int, size: int, model: TailModel | TailLaw
) -> Array:
    """The ``size`` largest of ``n`` draws from ``model`` above its threshold and the data below.

    This is the semiparametric bootstrap of Gonzalo and Olmo (2004).

    Parameters
    ----------
    model : TailModel
        The fitted tail.

    Examples
    --------
    >>> data, model = jnp.arange(100.0)[::-1], TailModel(0.0, 1.0, 89.0, 0.1)
    >>> spliced_top(jax.random.key(0), data, 100, 30, model).shape
    (30,)
    """
    survival = smallest_uniforms(key, n, size, descending.dtype)
    body = jnp.minimum(_empirical_isf(descending, n, survival), model.threshold)
    modelled = model.value_at_risk(jnp.minimum(survival, model.rate))
    return jnp.where(survival < model.rate, modelled, body)
