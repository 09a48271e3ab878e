"""The generalised Hill estimator of Beirlant, Vynckier and Teugels (1996)."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.core.estimators.hill import hill_path, ranks
from jaxtail.core.estimators.record import Estimator, EstimatorTuning, finite_or_nan
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel


def generalised_hill_path(tail: Tail) -> Array:
    """`generalised_hill` at each ``k``. Tied maxima have no score, and are passed over."""
    following = jnp.append(tail.values[1:], tail.threshold)
    logs = jnp.log(following / tail.values[0] * hill_path(tail))
    counts = jnp.isfinite(logs)
    scores = jnp.where(counts, logs, 0)
    earlier = (jnp.cumsum(scores) - scores) / (jnp.cumsum(counts) - counts)
    return finite_or_nan(jnp.where(ranks(tail) > 1, earlier - logs, jnp.nan))


@jax.jit
@documented_kernel
def generalised_hill(tail: Tail) -> Array:
    """Hill's estimator of the scores ``U[j] = D[j+1] hill(j)``, for any sign of ``xi``.

    It is the mean of ``ln(U[j] / U[k])`` over ``j < k``, where ``D[j]`` is the j-th largest value
    (Beirlant, Vynckier and Teugels, 1996). NaN unless the threshold is positive and ``k >= 2``.

    Examples
    --------
    >>> round(float(generalised_hill(Tail.from_sample(jnp.exp(jnp.arange(4.0)), 3))), 4)
    1.0096
    """
    return generalised_hill_path(tail)[tail.k - 1]


def _deviation(xi: Array) -> Array:
    """From Beirlant, Dierckx and Guillou (2005)."""
    light = jnp.minimum(xi, 0)
    bounded = (1 - light) * (1 + light + 2 * light**2) / (1 - 2 * light)
    return jnp.sqrt(jnp.where(xi >= 0, 1 + xi**2, bounded))


GENERALISED_HILL = Estimator(
    "generalised_hill",
    generalised_hill,
    _deviation,
    logarithmic=True,
    least_k=2,
    tuned=EstimatorTuning(
        title="The generalised Hill estimator",
        path=generalised_hill_path,
        lowest_xi=0.0,
        table="generalised_hill",
    ),
)
