"""The Pareto model: a GPD whose scale is ``xi`` times its threshold."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.aliases import Numbers
from jaxtail.core.estimators.hill import exact_ratios, hill
from jaxtail.core.models.fit import Fit, checked, covariance_matrix, mean_loss
from jaxtail.core.models.gpd import GPD, hazards_of
from jaxtail.core.models.law import Quantity, TailLaw
from jaxtail.core.models.record import Method, ModelTuning
from jaxtail.core.status import Status, first_problem
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel


@jax.jit
@documented_kernel
def fit_pareto(tail: Tail) -> Fit:
    """Fit the Pareto tail ``(x / threshold)**(-1 / xi)`` by maximum likelihood.

    ``xi`` is Hill's estimate, ties with the threshold included, and ``sigma = xi threshold``
    makes it a GPD. The threshold must be positive.

    Examples
    --------
    >>> round(float(fit_pareto(Tail.from_sample(jnp.exp(jnp.arange(4.0)), 3)).sigma), 4)
    2.0
    """
    xi = hill(tail)
    sigma = xi * tail.threshold
    constant = (xi == 0) | ((tail.k > 1) & (tail.values[0] == tail.values[tail.k - 1]))
    status = first_problem(
        (~jnp.isfinite(tail.excesses).all(), Status.NOT_FINITE),
        (tail.k < 1, Status.TOO_FEW),
        (tail.threshold <= 0, Status.NONPOSITIVE_THRESHOLD),
        (constant, Status.CONSTANT_TAIL),
    )
    return checked(Fit(xi, sigma, -mean_loss(xi, jnp.log(sigma)) * tail.k, status))


def _covariance(xi: Array, _: Array) -> Array:
    return covariance_matrix(xi > 0, xi**2, xi, jnp.ones_like(xi))


def exponentiated(logs: Tail) -> Tail:
    """The tail whose logarithms these are."""
    return logs._replace(values=jnp.exp(logs.values), threshold=jnp.exp(logs.threshold))


def _standard_tail(survival: Array, n: Numbers, _: Array) -> Tail:
    """Nothing scale-free depends on a Pareto tail's index, so that is taken as 1."""
    return exponentiated(hazards_of(survival, n))


def _profile_ratios(k: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The chi-squared limits: the roots of ``2 k (ln r + 1 / r - 1) = cut-off``."""
    argument = -np.exp(-1 - special.ndtri((1 + level) / 2) ** 2 / (2 * np.where(k > 0, k, 1)))
    return -1 / special.lambertw(argument, -1).real, -1 / special.lambertw(argument, 0).real


def _exact_limits(
    law: TailLaw,
    quantity: Quantity,
    p: np.ndarray,
    *,
    k: np.ndarray,
    n: np.ndarray,
    level: float,
    exact: bool,
) -> np.ndarray:
    """Limits on a first axis, for a row of fits as precise as ``k`` exceedances among ``n``.

    Unless ``exact``, they are those of the chi-squared cut-off with a known rate. Otherwise the
    margins of a risk measure's log, for ``xi`` and for the rate, which is independent of it and
    Beta(k + 1, n - k), are added in quadrature on each side (Zou and Donner, 2008).
    """
    ratios = np.array((exact_ratios if exact else _profile_ratios)(k, level))
    if not quantity.is_level:
        return quantity(law, p) * ratios
    xi = law.parameters[0]
    k = n * law.rate
    is_mean = not quantity.is_quantile

    def log_risk(xi: np.ndarray) -> np.ndarray:
        return xi * np.log(law.rate / p) - np.log1p(-np.minimum(xi, 1) * is_mean)

    outside = np.array([[1 - level], [1 + level]]) / 2
    rates = np.where(k < n, special.betaincinv(k + 1, np.where(k < n, n - k, 1), outside), 1)
    with np.errstate(all="ignore"):  # the mean may be infinite
        centre = log_risk(xi)
        ends = log_risk(xi * ratios)
        margins = np.hypot(ends - centre, xi * np.log(rates / law.rate) * exact)
        return law.threshold * np.exp(
            np.where(np.isinf(centre), ends, centre + margins * [[-1], [1]])
        )


PARETO = replace(
    GPD,
    name="pareto",
    tuned=ModelTuning(
        title="Pareto",
        in_words="a Pareto law",
        methods={"pareto": Method("Hill's estimator", fit_pareto, _covariance)},
        logarithmic=True,
        mean_beyond=GPD.tuned.mean_beyond,
        layer_mean=GPD.tuned.layer_mean,
        standard_tail=_standard_tail,
        exact_limits=_exact_limits,
    ),
)
