"""JAX's random bits, sooner.

On a CPU, JAX runs Threefry's rounds as a loop that stores and copies every word five times.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.core.numerics import in_its_own_pass

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = np.uint32(0x1BD11BDA)


def _threefry(words: Array, size: int) -> Array:
    """The 20 rounds of Salmon, Moraes, Dror and Shaw (2011), with the two outputs combined."""
    schedule = (words[0], words[1], words[0] ^ words[1] ^ _PARITY)
    first = lax.broadcast(schedule[0], (size,))
    second = lax.iota(np.uint32, size) + schedule[1]
    for group in range(1, 6):
        for rotation in _ROTATIONS[(group - 1) % 2]:
            first += second
            second = first ^ ((second << rotation) | (second >> (32 - rotation)))
        first += schedule[group % 3]
        second += schedule[(group + 1) % 3] + np.uint32(group)
    return first ^ second


@partial(jax.jit, static_argnames="size")
def random_words(key: Array, size: int) -> Array:
    """Exactly ``jax.random.bits(key, (size,), uint32)``."""
    is_partitionable = jax.config.jax_threefry_partitionable  # type: ignore[attr-defined]
    is_typed = jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    if not (is_partitionable and is_typed and jax.random.key_impl(key) == "threefry2x32"):
        return jax.random.bits(key, (size,), jnp.uint32)
    words = jax.random.key_data(key)
    return in_its_own_pass(lambda: _threefry(words, size), jnp.zeros(size, jnp.uint32))
