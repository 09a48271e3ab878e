"""Profile-likelihood intervals for any quantity of any model.

Holding a quantity fixed would need a parametrisation made for it. Instead it is pulled towards a
target by a penalty. Whatever value it settles at, the likelihood there is the largest for that
value, so the point lies on the profile, and the target is moved until the cut-off is reached.
"""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.core.models.law import Quantity, TailLaw
from jaxtail.core.models.record import free_form, loss_of, observed_covariance
from jaxtail.core.solver import find_crossing
from jaxtail.core.tail import Tail
from jaxtail.core.vector_solver import descend

_STIFFNESS = 10.0  # of the penalty, as a multiple of the likelihood's own curvature
_FARTHEST = 200.0  # in half-widths of the Wald interval; an end beyond this is infinite


@dataclass(frozen=True)
class ProfileLimits:
    """A kernel for the two values at which the root of the likelihood ratio is ``cutoff``.

    ``law`` must be the maximum-likelihood fit of the tail. The log of its rate is taken as normal,
    with the variance ``rate_variance / k``. An end is NaN if the search for it fails.
    """

    quantity: Quantity

    def __call__(
        self, tail: Tail, law: TailLaw, p: Array, rate_variance: Array, cutoff: Array
    ) -> Array:
        model = law.model
        quantity = self.quantity
        in_logs = quantity.is_level or quantity.is_positive
        excess_law = replace(law, threshold=jnp.zeros_like(law.threshold))
        rate_error = jnp.sqrt(rate_variance / tail.n_exceedances)
        best = free_form(model, law.parameters)
        of_the_data = loss_of(model, tail)

        def loss(shift: Array) -> Array:
            return of_the_data(best + shift[:-1]) + shift[-1] ** 2 / 2

        def measure(shift: Array) -> Array:
            value = quantity(excess_law.moved(shift.at[-1].multiply(rate_error)), p)
            return jnp.log(value) if in_logs else value

        origin = jnp.zeros(len(best) + 1, best.dtype)
        estimate, gradient = jax.value_and_grad(measure)(origin)
        covariance = observed_covariance(model, tail, law.parameters)
        spread = jnp.sum(covariance * jnp.outer(gradient[:-1], gradient[:-1]))
        error = jnp.sqrt(spread + gradient[-1] ** 2)

        def limit(side: Array) -> Array:
            def pulled(distance: Array) -> tuple[Array, Array]:
                """The root and the measure where the penalty comes to rest."""
                target = estimate + side * distance * cutoff * error

                def penalised(shift: Array) -> Array:
                    return loss(shift) + _STIFFNESS / 2 * ((measure(shift) - target) / error) ** 2

                rest = descend(penalised, origin)
                root = jnp.sqrt(2 * jnp.maximum(loss(rest.x) - loss(origin), 0))
                return jnp.where(rest.converged, root, jnp.inf), measure(rest.x)

            distance = find_crossing(
                lambda at: pulled(at)[0] - cutoff, -cutoff, jnp.array(_FARTHEST)
            )
            root, value = pulled(distance)
            value = jnp.where(jnp.abs(root - cutoff) < 1e-4, value, jnp.nan)
            return jnp.where(distance == _FARTHEST, side * jnp.inf, value)

        limits = lax.map(limit, jnp.array([-1, 1], best.dtype))
        return (jnp.exp(limits) if in_logs else limits) + law.threshold * quantity.is_level
