"""The plainest rule: a fixed share of the sample."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.core.models import gpd_family
from jaxtail.core.rules.candidates import Choice, Curve, choose, strict_top
from jaxtail.core.rules.record import Constant, Rule, RuleTuning
from jaxtail.core.statistics.distances import fit_statistic
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel


@partial(jax.jit, static_argnames="model")
@documented_kernel
def fixed_fraction(
    tail: Tail, fraction: ArrayLike = 0.1, k_min: ArrayLike = 2, *, model: str = "gpd"
) -> Choice:
    """Take the top ``fraction`` of the sample, kept between ``k_min`` and ``tail.k``.

    Parameters
    ----------
    fraction : float
        The share of all ``n`` values.

    Examples
    --------
    >>> int(fixed_fraction(Tail.from_sample(jnp.arange(1.0, 201), 50), model="pareto").k)
    20
    """
    k = jnp.clip(jnp.round(jnp.multiply(fraction, tail.n)).astype(jnp.int32), k_min, tail.k)
    return at_one_count(tail, k, model)


def at_one_count(tail: Tail, k: Array, model: str, problem: ArrayLike = 0) -> Choice:
    """The choice of a ``k`` that is settled already, with its Kolmogorov-Smirnov statistic."""
    top = strict_top(tail, k)
    fit = gpd_family(model).fit(top)
    point = Curve(jnp.asarray(top.k), top.threshold, fit.xi, fit.sigma, fit_statistic(top, fit))
    return choose(jax.tree.map(lambda a: a[None], point), jnp.int32(0), problem)


FRACTION = Rule(
    "fraction",
    criterion=None,
    tuned=RuleTuning(
        title="a fixed fraction",
        criterion_title="distance from the fit",
        constant=Constant("fraction", 0.1),
        search=lambda selector, key, tail, candidates, settings: fixed_fraction(
            tail, settings.constant, candidates[0], model=selector.model.name
        ),
        grid=None,
        depth=lambda fraction, n: np.round(fraction * n).astype(np.int64),
    ),
)
