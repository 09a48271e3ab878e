"""Hill's estimator less its leading bias (Caeiro, Gomes and Pestana, 2005)."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.core.estimators.hill import hill_deviation, hill_path, log_excesses, ranks
from jaxtail.core.estimators.record import Estimator, EstimatorTuning, SecondOrder, finite_or_nan
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel

_POWERS = (0.995, 0.999)  # of n: the range of k at which rho is estimated
# Where there is no bias to find, an estimate of rho near zero would make beta explode.
_RHO_RANGE = (-10.0, -0.5)
_FEWEST = 5


def _rho_paths(logs: Array, k: Array) -> Array:
    """The estimates of Fraga Alves, Gomes and de Haan (2003) at each ``k``, for tau = 0 and 1."""
    below = jnp.append(logs[1:], 0)
    s1, s2, s3 = (jnp.cumsum(logs**power) / k for power in (1, 2, 3))
    first = s1 - below
    second = jnp.sqrt((s2 - 2 * below * s1 + below**2) / 2)
    third = jnp.cbrt((s3 - 3 * below * s2 + 3 * below**2 * s1 - below**3) / 6)
    ratios = jnp.stack(
        [jnp.log(first / second) / jnp.log(second / third), (first - second) / (second - third)]
    )
    return -jnp.abs(3 * (ratios - 1) / (ratios - 3))


def second_order(tail: Tail) -> SecondOrder:
    """The parameters of Hill's bias, from a tail that holds all of a sample's positive values."""
    logs = log_excesses(tail)
    k = ranks(tail)
    n = jnp.asarray(tail.k + 1, k.dtype)
    lowest, highest = (jnp.floor(n**power) for power in _POWERS)
    last = highest.astype(jnp.int32) - 1
    paths = jnp.where((k >= lowest) & (k <= highest), _rho_paths(logs, k), jnp.nan)
    unrest = jnp.nansum((paths - jnp.nanmedian(paths, axis=1, keepdims=True)) ** 2, axis=1)
    rho = jnp.clip(paths[jnp.argmin(unrest), last], *_RHO_RANGE)

    used = k <= highest
    spacings = jnp.where(used, k * (logs - jnp.append(logs[1:], 0)), 0)
    weights = jnp.where(used, k / highest, 0) ** -rho
    mean_weight = jnp.sum(weights) / highest
    plain, once, twice = (jnp.sum(spacings * weights**power) for power in (0, 1, 2))
    beta = (highest / n) ** rho * (mean_weight * plain - once) / (mean_weight * once - twice)
    best = n * ((1 - rho) ** 2 / (-2 * rho * beta**2 * n)) ** (1 / (1 - 2 * rho))
    best = jnp.clip(jnp.nan_to_num(jnp.floor(best)), jnp.minimum(_FEWEST, highest), highest)
    return SecondOrder(rho, finite_or_nan(beta), n, best.astype(jnp.int32))


@jax.jit
@documented_kernel
def corrected_hill(tail: Tail) -> Array:
    """Hill's estimate times ``1 - beta (n / k)**rho / (1 - rho)``, at a ``k`` of its own choice.

    The second-order parameters ``rho`` and ``beta`` are estimated from nearly the whole tail, which
    should therefore hold all ``n`` positive values of the sample. The ``k`` is the one at which
    Hill's own error would be least (Caeiro, Gomes and Pestana, 2005).

    Examples
    --------
    >>> lomax = (jnp.arange(1, 2001) / 2001) ** -0.5 - 1  # xi = 0.5, where Hill's estimate is 0.6
    >>> print(f"{corrected_hill(Tail.from_sample(lomax, 1999)):.2f}")
    0.55
    """
    bias = second_order(tail)
    return finite_or_nan(bias.corrected(hill_path(tail)[bias.k - 1], bias.k))


CORRECTED_HILL = Estimator(
    "corrected_hill",
    corrected_hill,
    hill_deviation,
    logarithmic=True,
    tuned=EstimatorTuning(title="The corrected Hill estimator", second_order=second_order),
)
