"""Laws of the form ``mu + sigma (exp(xi y) - 1) / xi``, for a symmetric reduced variate ``y``.

A Gumbel variate would give the GEV, and an exponential one the GPD. A positive ``xi`` skews the law
to the right, and gives it a lower end. A negative one gives its mirror image.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxtail.core import gpd
from jaxtail.core.gev import gumbel_variate
from jaxtail.core.models.observations import Observations, Terms
from jaxtail.core.models.variate_terms import reduced_terms
from jaxtail.core.numerics import as_floats, inside_the_unit_interval


@dataclass(frozen=True)
class Reduced:
    """The variate's own functions, and from them those of the law."""

    loss: Callable[[Array], tuple[Array, Array, Array]]
    """Minus its log-density, with two derivatives."""
    log_chance: Callable[[Array], Array]
    """Of passing a value."""
    value: Callable[[Array], Array]
    """That which is passed with a given chance."""

    def logpdf(self, x: Array, xi: Array, mu: Array, sigma: Array) -> Array:
        x, xi, mu, sigma = as_floats(x, xi, mu, sigma)
        variate = gumbel_variate(x, xi, mu, sigma)
        safe = jnp.where(jnp.isinf(variate), 0, variate)
        inside = -jnp.log(sigma) - xi * safe - self.loss(safe)[0]
        return jnp.where(jnp.isinf(variate), -jnp.inf, inside)

    def logsf(self, x: Array, xi: Array, mu: Array, sigma: Array) -> Array:
        variate = gumbel_variate(*as_floats(x, xi, mu, sigma))
        inside = self.log_chance(jnp.where(jnp.isinf(variate), 0, variate))
        return jnp.where(jnp.isinf(variate), jnp.where(variate > 0, -jnp.inf, 0), inside)

    def logcdf(self, x: Array, xi: Array, mu: Array, sigma: Array) -> Array:
        return self.logsf(-x, -xi, -mu, sigma)

    def isf(self, p: Array, xi: Array, mu: Array, sigma: Array) -> Array:
        p, xi, mu, sigma = as_floats(p, xi, mu, sigma)
        return mu + sigma * gpd.from_hazard(self.value(inside_the_unit_interval(p)), xi)

    def terms(self, data: Observations, at: Sequence[Array]) -> Terms | None:
        return reduced_terms(data.values[0], self.loss, at) if data.are_exact_maxima else None
