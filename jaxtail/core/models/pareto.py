"""The Pareto model: a GPD whose scale is ``xi`` times its threshold."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.core.estimators.hill import hill
from jaxtail.core.models.fit import Fit, checked, mean_loss
from jaxtail.core.models.formulas import Method, ModelTuning
from jaxtail.core.models.gpd import GPD, hazards_of
from jaxtail.core.models.observations import Observations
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
    """The log of ``xi`` is its one predictor, and that of ``sigma`` moves with it."""
    return jnp.where(xi > 0, jnp.ones((2, 2), xi.dtype), jnp.nan)


def _starts(data: Observations) -> tuple[Array, int]:
    """Hill's estimate, from the values as they stand."""
    log_xi = jnp.log(jnp.nanmean(jnp.log1p(data.values)))
    return jnp.where(jnp.isnan(data.held), jnp.stack([0 * log_xi, log_xi]), data.held)[None], 1


def exponentiated(logs: Tail) -> Tail:
    """The tail whose logarithms these are."""
    return logs._replace(values=jnp.exp(logs.values), threshold=jnp.exp(logs.threshold))


def _standard_tail(survival: Array, n: Array | int, _: Array) -> Tail:
    """Nothing scale-free depends on a Pareto tail's index, so that is taken as 1."""
    return exponentiated(hazards_of(survival, n))


PARETO = replace(
    GPD,
    name="pareto",
    positive=("xi", "sigma"),
    bounds={},
    tuned=ModelTuning(
        title="Pareto",
        in_words="a Pareto law",
        methods={"pareto": Method("Hill's estimator", fit_pareto, _covariance, by_likelihood=True)},
        logarithmic=True,
        equivariant=True,
        from_variate=GPD.tuned.from_variate,
        mean_beyond=GPD.tuned.mean_beyond,
        layer_mean=GPD.tuned.layer_mean,
        standard_tail=_standard_tail,
        starts=_starts,
    ),
)
