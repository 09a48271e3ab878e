"""The double bootstrap for Hill's estimator (Danielsson, de Haan, Peng and de Vries, 2001)."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxtail.core.estimators.hill import log_excesses
from jaxtail.core.numerics import computed_once, in_whole_blocks, running_sum
from jaxtail.core.rules.candidates import Choice
from jaxtail.core.rules.fraction import at_one_count
from jaxtail.core.rules.record import InParts, Part, Rule, RuleTuning
from jaxtail.core.sampling import resample_top
from jaxtail.core.status import Status, first_problem
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel

_LEAST = 5  # below this the criterion is too erratic to minimise
_CHUNK = 2**14


def _resample_sizes(tail: Tail) -> tuple[Array, Array]:
    n = jnp.asarray(tail.n, tail.values.dtype)
    n1 = jnp.round(n**0.9)
    return n1, jnp.round(n1**2 / n)


def _sum_of_squares(key: Array, tail: Tail, m: Array, size: int, part: Part) -> Array:
    """The sum of ``(M2 - 2 M1**2)**2`` over some resamples of ``m``, for ``k = 1, ..., size``."""
    # Logarithms keep their order, so they are taken once and then resampled.
    data = jnp.nan_to_num(jnp.append(log_excesses(tail), 0))
    k = jnp.arange(1, size + 1, dtype=data.dtype)
    shares = computed_once(1 / k)
    growth_rates = computed_once(k / (k + 1))
    chunks = -(-part.size // max(1, _CHUNK // size))
    width = -(-part.size // chunks)

    def squares(index: Array) -> Array:
        own_key = jax.random.fold_in(key, index)
        top = resample_top(own_key, data, tail.n, in_whole_blocks(size + 1), m)
        top = computed_once(jnp.maximum(top, 0))
        mean = running_sum(k * (top[:size] - top[1 : size + 1])) * shares
        # Welford's update: each log lies the mean so far below the mean of those before it.
        growth = mean**2 * growth_rates
        variance = (running_sum(growth) - growth) * shares
        return jnp.where(index < part.stop, (variance - mean**2) ** 2, 0)

    def add(chunk: Array, totals: Array) -> Array:
        return totals + jax.vmap(squares)(part.start + chunk * width + jnp.arange(width))

    return lax.fori_loop(0, chunks, add, jnp.zeros((width, size), data.dtype)).sum(axis=0)


def _add_up(key: Array, tail: Tail, part: Part) -> list[Array]:
    """The sums for each of the two sizes of resample."""
    # Each is at least tail.k * m / n.
    sizes = [in_whole_blocks(int(len(tail.values) ** power) + 1) for power in (0.9, 0.8)]
    stages = zip(jax.random.split(key), _resample_sizes(tail), sizes, strict=True)
    return [_sum_of_squares(own_key, tail, m, size, part) for own_key, m, size in stages]


def _conclude(tail: Tail, totals: list[Array], k_min: ArrayLike, model: str) -> Choice:
    def best_k(total: Array, m: Array) -> Array:
        k = jnp.arange(1, len(total) + 1, dtype=total.dtype)
        # Beyond this, a resample's threshold would often fall below the values at hand.
        expected = m * (tail.k / tail.n)
        usable = (k >= _LEAST) & (k <= expected - 3 * jnp.sqrt(expected))
        return (jnp.nanargmin(jnp.where(usable, total, jnp.nan)) + 1).astype(total.dtype)

    n1, n2 = _resample_sizes(tail)
    k1, k2 = map(best_k, totals, (n1, n2))
    ln_k = jnp.log(k1)
    ln_n = jnp.log(n1)
    k = k1**2 / k2 * (ln_k / (2 * ln_n - ln_k)) ** (2 * (ln_n - ln_k) / ln_n)
    problem = first_problem(
        (tail.threshold <= 0, Status.NONPOSITIVE_THRESHOLD),
        (k2 < 1, Status.TOO_FEW),
        (k2 >= k1, Status.RULE_FAILED),
    )
    k = jnp.clip(jnp.round(jnp.nan_to_num(k)), k_min, tail.k).astype(jnp.int32)
    return at_one_count(tail, k, model, problem)


@partial(jax.jit, static_argnames=("n_resamples", "model"))
@documented_kernel
def double_bootstrap(
    key: Array, tail: Tail, k_min: ArrayLike = 2, *, n_resamples: int = 500, model: str = "pareto"
) -> Choice:
    """Estimate the ``k`` that minimises the mean squared error of Hill's estimator.

    ``k1`` and ``k2`` minimise the mean of ``(M2 - 2 M1**2)**2`` in resamples of ``n1 = n**0.9``
    and ``n2 = n1**2 / n``. The choice, kept between ``k_min`` and ``tail.k``, is

        k1**2 / k2 * (ln k1 / (2 ln n1 - ln k1))**(2 (ln n1 - ln k1) / ln n1)

    The threshold must be positive. If ``k2 >= k1`` the status is ``RULE_FAILED``.

    Parameters
    ----------
    n_resamples : int
        The number of resamples of each of the two sizes.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> tail = Tail.from_sample(datasets.danish_fire(), 1000)
    >>> double_bootstrap(jax.random.key(0), tail, n_resamples=20).curve.k.shape
    (1,)
    """
    return _conclude(tail, _add_up(key, tail, Part(0, n_resamples, n_resamples)), k_min, model)


DOUBLE_BOOTSTRAP = Rule(
    "double_bootstrap",
    criterion=None,
    tuned=RuleTuning(
        title="the double bootstrap",
        criterion_title="distance from the fit",
        search=lambda selector, key, tail, candidates, settings: double_bootstrap(
            key, tail, candidates[0], model=selector.model.name, n_resamples=selector.n_resamples
        ),
        in_parts=InParts(_add_up, _conclude),
        grid=None,
        n_resamples=500,
        model="pareto",
    ),
)
