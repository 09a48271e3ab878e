"""The null law of the Kolmogorov-Smirnov statistic of a fitted tail, given its count."""

import jax.numpy as jnp
from jax import Array

from jaxtail import core
from jaxtail.calibration.null_laws import NullLaw, gpd_tail
from jaxtail.core import Tail

# The last node only marks where the table ends.
_SHAPES = (-1, -0.85, -0.7, -0.6, -0.5, -0.4, -0.27, -0.14, 0, 0.3, 0.7, 1.3, 2.5, 5, 50)


def _of_a_gpd(hazards: Tail, xi: Array, _: Array) -> Array:
    tail = gpd_tail(hazards, xi)
    return core.fit_statistic(tail, core.fit_mle(tail))


def _of_a_pareto_law(hazards: Tail, *_: Array) -> Array:
    tail = hazards._replace(values=jnp.exp(hazards.values), threshold=jnp.exp(hazards.threshold))
    return core.fit_statistic(tail, core.fit_pareto(tail))


KOLMOGOROV_SMIRNOV = {
    "gpd": NullLaw(
        _of_a_gpd, _SHAPES, table="kolmogorov_smirnov_gpd", tabulated=range(len(_SHAPES) - 1)
    ),
    "pareto": NullLaw(_of_a_pareto_law, table="kolmogorov_smirnov_pareto"),
}
