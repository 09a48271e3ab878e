"""How does a statistic behave? Its law under a known distribution, by simulation."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Unpack

import jax
import numpy as np
from jax import Array

from jaxtail import core
from jaxtail.core import Status
from jaxtail.distributions import Distribution
from jaxtail.distributions.base import Source
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.engine.padding import padded_size
from jaxtail.engine.replicates import replicate
from jaxtail.engine.statistic import Statistic, as_statistic
from jaxtail.engine.summary import Summary, count_failed, failed
from jaxtail.inference.common import arguments
from jaxtail.inference.common.calls import with_run_options
from jaxtail.inference.common.export import as_frame
from jaxtail.inference.common.replicate_summaries import (
    Replicates,
    Simulated,
    simulated_mean,
    simulated_quantile,
    simulated_rmse,
)
from jaxtail.inference.common.results import Result, Value, named_leaves, show
from jaxtail.inference.index import ESTIMATORS

_INDEX_ESTIMATORS = [getattr(core, name + end) for name in ESTIMATORS for end in ("", "_path")]


@dataclass(frozen=True, eq=False, repr=False)
class MonteCarloResult(Result):
    """Simulated values of a statistic.

    Each summary is a `Simulated` pair of value and Monte Carlo error, from the replicates that
    succeeded. If the statistic returns several arrays, ``of`` names or numbers the one meant.

    Attributes
    ----------
    replicates
        The statistic's pytree, with a leading axis of ``n_draws``; None if only summaries
        were kept.
    n_failed
        How many replicates hold a NaN.
    status : Status
    distribution : str
    xi : float or None
        The distribution's index.
    n, k, n_draws, key
    """

    replicates: Any
    n_failed: Value
    status: Value
    distribution: str
    xi: float | None
    n: int
    k: int | None
    n_draws: int
    key: int
    _estimates_xi: bool
    _kept: Any

    def _values(self, of: Any) -> Replicates:
        leaves = named_leaves(self._kept)
        if of is None and len(leaves) == 1:
            return next(iter(leaves.values()))
        return leaves[arguments.choice("xi" if of is None else str(of), "of", leaves)]

    def _with_truth(self, true_value: Any, of: Any) -> tuple[Replicates, np.ndarray]:
        values = self._values(of)
        if true_value is None:
            is_xi = self._estimates_xi or values is named_leaves(self._kept).get("xi")
            if self.xi is None or not is_xi:
                raise ValueError("give true_value: it is known only for an estimator of xi")
            true_value = self.xi
        return values, arguments.finite(true_value, "true_value")

    def mean(self, *, of: Any = None) -> Simulated:
        """The mean."""
        return simulated_mean(self._values(of))

    def bias(self, true_value: Any = None, *, of: Any = None) -> Simulated:
        """The mean error. For an estimator of ``xi`` the true value is the distribution's."""
        return simulated_mean(*self._with_truth(true_value, of))

    def rmse(self, true_value: Any = None, *, of: Any = None) -> Simulated:
        """The root mean squared error, with arguments as for `bias`."""
        return simulated_rmse(*self._with_truth(true_value, of))

    def quantile(self, q: Any, *, of: Any = None) -> Simulated:
        """Quantiles at cumulative probabilities ``q``."""
        return simulated_quantile(self._values(of), arguments.probabilities(q, "q"))

    def rejection_rate(
        self, alpha: float = 0.05, *, critical_value: Any = None, of: Any = None
    ) -> Simulated:
        """The share of p-values up to ``alpha``, of values above ``critical_value``, or of True."""
        values = self._values(of)
        if isinstance(values, Summary):
            if not values.is_boolean:
                raise ValueError(
                    "with keep='summaries', let the statistic return whether it rejects"
                )
            return simulated_mean(values)
        if values.dtype == bool:
            return simulated_mean(values[~failed(self.replicates)] * 1.0)
        if critical_value is not None:
            rejected = values > arguments.finite(critical_value, "critical_value")
        elif ((values < 0) | (values > 1)).any():
            raise ValueError("the replicates are not p-values; give critical_value")
        else:
            rejected = values <= arguments.single(arguments.probabilities(alpha, "alpha"), "alpha")
        return simulated_mean(np.where(np.isnan(values), np.nan, rejected))

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each draw; if none was kept, one row of means."""
        if self.replicates is not None:
            return as_frame({"replicates": self.replicates}, (self.n_draws,), None)
        means = {name or "value": self.mean(of=name) for name in named_leaves(self._kept)}
        return as_frame({"mean": means}, (), None)

    def __repr__(self) -> str:
        means = {name: self.mean(of=name) for name in named_leaves(self._kept)}
        lines = {f"mean {n}": f"{show(m.value)} +/- {show(m.error)}" for n, m in means.items()}
        title = f"{self.n_draws:,} samples of {self.n:,} from {self.distribution}"
        return self._describe(title, **lines, n_failed=self.n_failed, key=str(self.key))


@dataclass(frozen=True)
class _Draw:
    """``n`` is static for a series or a dependent tail, and ``padded`` says that ``k`` is not."""

    statistic: Statistic
    size: int
    n: int | None
    padded: bool
    dtype: np.dtype

    def __call__(self, key: Array, setting: tuple[Source, Array, Array]) -> Any:
        source, n, k = setting
        draw_key, statistic_key = jax.random.split(key)
        if self.statistic.needs_series:
            return self.statistic.evaluate(
                statistic_key, source.sample(draw_key, self.size, self.dtype)
            )
        tail = source.tail(draw_key, self.n or n, self.size, self.dtype)
        return self.statistic.evaluate(statistic_key, tail.top(k) if self.padded else tail)


def _is_ours(source: Any) -> bool:
    """Whether drawing from it runs none of the user's code."""
    if not isinstance(source, Source):
        return not callable(source)
    return type(source).__module__.startswith("jaxtail.") and all(
        map(_is_ours, vars(source).values())
    )


@with_run_options
def monte_carlo(
    distribution: Source,
    statistic: Callable[..., Any],
    *,
    n: int,
    k: int | None = None,
    n_draws: int = 10_000,
    keep: str = "replicates",
    key: Any = None,
    **options: Unpack[RunOptions],
) -> MonteCarloResult:
    """Simulate a statistic on samples from a distribution, at a cost of O(k) whatever ``n``.

    Parameters
    ----------
    distribution
        From `jaxtail.distributions`.
    statistic : callable
        As for `bootstrap`.
    n : int
        The size of each sample.
    k : int
        The size of its tail. Leave it out for a statistic marked with `on_series`.
    n_draws : int
    keep : {"replicates", "summaries"}
        ``"summaries"`` keeps running moments and a histogram in their place, in constant memory.
    key : int or JAX key, optional
    **options
        See `RunOptions`.

    Returns
    -------
    MonteCarloResult
        Failed replicates are kept as NaN, counted in ``n_failed``, and raise a warning.

    Examples
    --------
    >>> from jaxtail import distributions
    >>> study = monte_carlo(distributions.Pareto(2), core.hill, n=10**9, k=100, key=0)
    >>> print(f"{study.rmse().value:.2f}")
    0.05
    """
    run, seed, wrapped = plan(options), seed_of(key), as_statistic(statistic)
    if not isinstance(distribution, Source):
        raise ValueError(
            "distribution must be a law from jaxtail.distributions, such as Pareto(2) or "
            f"from_isf(function); got {distribution!r}"
        )
    n, count = arguments.count(n, "n", 2), arguments.count(n_draws, "n_draws")
    if (k is None) != wrapped.needs_series:
        raise ValueError(f"k is needed for a statistic of a tail, and only then; got k={k}")
    k = None if k is None else arguments.count(k, "k", 1, n - 1)
    independent = isinstance(distribution, Distribution)
    padded = k is not None and wrapped.ignores_padding
    size = min(padded_size(k, 2**20), n - 1) if k and padded else k or n
    cost = size if independent else n
    require_memory(cost * 64, f"drawing {cost:,} values at once")
    draw = _Draw(wrapped, size, None if independent else n, padded, run.dtype)
    setting = (distribution, np.int64(n), np.int64(k or 0))
    kernel = Statistic(
        draw, draw, needs_key=True, built_in=wrapped.built_in and _is_ours(distribution)
    )
    kernel = kernel.pinned(setting)
    keep_all = arguments.keeps_replicates(keep)
    kept = replicate(kernel, setting, count, seed=seed, run=run, cost=cost, keep_all=keep_all)
    n_failed = count_failed(kept)
    if n_failed:
        message = f"{n_failed:,} of {count:,} replicates failed; summaries describe the others"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return MonteCarloResult(
        kept if keep_all else None,
        n_failed,
        Status.FAILED_REPLICATES if n_failed else Status.OK,
        repr(distribution),
        getattr(distribution, "xi", None),
        n,
        k,
        count,
        seed,
        any(wrapped.function is estimator for estimator in _INDEX_ESTIMATORS),
        kept,
    )
