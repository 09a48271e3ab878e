"""Distances between a sample and a fitted law."""

import jax.numpy as jnp
from jax import Array


def kolmogorov_smirnov(survival: Array, k: Array) -> Array:
    """The two-sided distance, from the ascending fitted survival probabilities of ``k`` values."""
    ranks = jnp.arange(len(survival), dtype=survival.dtype)
    gaps = jnp.where(ranks < k, jnp.abs(survival - (ranks + 0.5) / k), 0)
    return jnp.where(jnp.isnan(survival[0]), jnp.nan, jnp.max(gaps) + 0.5 / k)
