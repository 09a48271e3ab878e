"""Rules that take the threshold whose fit lies closest to the data."""

import math
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxtail.core.estimators.pickands import pickands
from jaxtail.core.models import gpd_family
from jaxtail.core.models.fit import Fit
from jaxtail.core.numerics import expm1_ratio
from jaxtail.core.rules.candidates import Choice, Curve, choose_least, scan, with_criterion
from jaxtail.core.rules.record import FINE, Constant, Rule, RuleTuning, Selector, Settings
from jaxtail.core.statistics.distances import fit_statistic
from jaxtail.core.statistics.neighbours import ks_of_neighbours
from jaxtail.core.status import first_problem
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel

_LN2 = math.log(2)


@partial(jax.jit, static_argnames="model")
@documented_kernel
def weighted_pickands(
    tail: Tail, candidates: ArrayLike, epsilon: ArrayLike = 0.5, *, model: str = "gpd"
) -> Choice:
    """Minimise ``k**epsilon`` times the Kolmogorov-Smirnov distance (Gonzalo and Olmo, 2004).

    Parameters
    ----------
    epsilon : float
        A smaller power favours more exceedances.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> tail = Tail.from_sample(datasets.danish_fire(), 60)
    >>> int(weighted_pickands(tail, jnp.arange(25, 61)).k)
    26
    """
    return Selector(WEIGHTED_PICKANDS, gpd_family(model)).scan(tail, candidates, Settings(epsilon))


def _least_weighted(curve: Curve, _: Array | int, settings: Settings) -> Choice:
    k = curve.k.astype(curve.xi.dtype)
    weights = k ** (jnp.asarray(settings.constant, k.dtype) - 0.5)
    return choose_least(with_criterion(curve, curve.criterion * weights))


@jax.jit
@documented_kernel
def pickands_rule(tail: Tail, candidates: ArrayLike) -> Choice:
    """Minimise the Kolmogorov-Smirnov distance to Pickands's (1975) own estimates.

    The threshold is the ``4 j``-th largest value, so the candidates must be ``4 j - 1``.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> tail = Tail.from_sample(datasets.danish_fire(), 60)
    >>> int(pickands_rule(tail, jnp.arange(27, 60, 4)).k) % 4
    3
    """
    whole = tail._replace(values=jnp.append(tail.values, tail.threshold))

    def visit(top: Tail) -> tuple[Fit, Array]:
        depth = 4 * (top.k // 4 + 1)  # the first multiple of 4 whose value is not above it
        is_threshold = whole.values[depth - 1] == top.threshold
        xi = jnp.where(is_threshold, pickands(whole._replace(k=depth)), jnp.nan)
        sigma = (whole.values[depth // 2 - 1] - top.threshold) / (_LN2 * expm1_ratio(xi * _LN2))
        fit = Fit(xi, sigma, jnp.nan * xi, first_problem())
        return fit, fit_statistic(top, fit) / jnp.sqrt(jnp.asarray(top.k, xi.dtype))

    return choose_least(scan(tail, candidates, visit))


WEIGHTED_PICKANDS = Rule(
    "weighted_pickands",
    criterion=fit_statistic,
    tuned=RuleTuning(
        title="the weighted Pickands distance",
        criterion_title="distance from the fit",
        constant=Constant("epsilon", 0.5, is_probability=False),
        decide=_least_weighted,
        of_neighbours=ks_of_neighbours,
        grid=FINE,
        exhaustive=True,
    ),
)
PICKANDS_RULE = Rule(
    "pickands",
    criterion=None,
    tuned=RuleTuning(
        title="Pickands's rule",
        criterion_title="distance from the fit",
        search=lambda selector, key, tail, candidates, settings: pickands_rule(tail, candidates),
        grid=FINE,
        exhaustive=True,
        suits=lambda k: k % 4 == 3,
        own_estimates=True,
    ),
)
