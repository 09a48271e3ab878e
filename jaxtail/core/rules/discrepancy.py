"""The expected quantile discrepancy (Murphy, Tawn and Varty, 2025)."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxtail.core import gpd
from jaxtail.core.logarithms import log
from jaxtail.core.models import gpd_family
from jaxtail.core.models.fit import Fit
from jaxtail.core.rules.candidates import Choice, choose_least, map_in_chunks, scan
from jaxtail.core.rules.record import Rule, RuleTuning
from jaxtail.core.sampling import resample_excesses
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel


@partial(jax.jit, static_argnames=("model", "n_resamples", "n_quantiles"))
@documented_kernel
def quantile_discrepancy(
    key: Array,
    tail: Tail,
    candidates: ArrayLike,
    *,
    model: str = "gpd",
    n_resamples: int = 100,
    n_quantiles: int = 500,
) -> Choice:
    """Minimise the expected quantile discrepancy (Murphy, Tawn and Varty, 2025).

    That is the mean absolute gap between a resample's quantiles and those of its own fit.

    Parameters
    ----------
    n_resamples : int
        How often the excesses above each candidate are resampled.
    n_quantiles : int
        How many evenly spaced probabilities are compared.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> tail, key = Tail.from_sample(datasets.danish_fire(), 200), jax.random.key(0)
    >>> quantile_discrepancy(key, tail, jnp.array([30, 200]), model="pareto").curve.k.tolist()
    [30, 200]
    """
    fit_of = gpd_family(model).fit
    survival = (jnp.arange(n_quantiles, dtype=tail.values.dtype) + 1) / (n_quantiles + 1)

    def discrepancy(top: Tail, key: Array) -> Array:
        resample = resample_excesses(key, top)
        fit = fit_of(resample)
        position = survival * (top.k - 1)
        upper, lower = (resample.excesses[position.astype(jnp.int32) + step] for step in (0, 1))
        observed = upper + (lower - upper) * (position % 1)
        return jnp.mean(jnp.abs(fit.sigma * gpd.from_hazard(-log(survival), fit.xi) - observed))

    def visit(top: Tail) -> tuple[Fit, Array]:
        keys = jax.random.split(key, n_resamples)
        gaps = map_in_chunks(partial(discrepancy, top), keys, max(len(top.values), n_quantiles))
        return fit_of(top), jnp.nanmean(gaps)

    return choose_least(scan(tail, candidates, visit, memory=n_resamples * 4))


QUANTILE_DISCREPANCY = Rule(
    "quantile_discrepancy",
    criterion=None,
    tuned=RuleTuning(
        title="expected quantile discrepancy",
        criterion_title="distance from the fit",
        search=lambda selector, key, tail, candidates, settings: quantile_discrepancy(
            key, tail, candidates, model=selector.model.name, n_resamples=selector.n_resamples
        ),
        exhaustive=True,
        n_resamples=100,
        criterion_has_units=True,
    ),
)
