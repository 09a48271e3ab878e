"""A threshold rule from outside the package: the lowest threshold whose fit is close enough."""

import jax.numpy as jnp

from jaxtail import core

CLOSE = 0.06


def cramer_von_mises(tail, fit):
    return core.fit_statistic(tail, fit, "cvm")


def last_that_is_close(curve):
    return jnp.max(jnp.where(curve.criterion < CLOSE, jnp.arange(len(curve.k)), -1))


DEEPEST_FIT = core.Rule("the deepest close fit", cramer_von_mises, last_that_is_close)
