"""Value at risk in one call, by each of the four routes that Gonzalo and Olmo compare."""

from dataclasses import dataclass
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.core import Status, smallest_uniforms
from jaxtail.engine.options import Run, RunOptions, plan, seed_of
from jaxtail.engine.padding import padded_size
from jaxtail.engine.replicates import replicate
from jaxtail.inference.common import arguments
from jaxtail.inference.common.calls import with_run_options
from jaxtail.inference.common.data import read
from jaxtail.inference.common.results import Interval, Result, Value, first_status
from jaxtail.inference.common.tails import Tails, whole
from jaxtail.inference.intervals import empirical
from jaxtail.inference.intervals.choice_intervals import RESAMPLING_METHODS, resampled_interval
from jaxtail.inference.threshold import ThresholdChoice, select_threshold


@dataclass(frozen=True, eq=False, repr=False)
class RiskEstimate(Result):
    """A value at risk.

    Attributes
    ----------
    estimate
    p : float
    method : str
    choice : ThresholdChoice or None
        The threshold and fit behind a GPD or Pareto estimate.
    status : Status or array
    labels : tuple or None
    """

    estimate: Value
    p: float
    method: str
    choice: ThresholdChoice | None
    status: Value
    labels: tuple[Any, ...] | None
    _tails: Tails | None

    def _inputs(self) -> tuple[Any, ...]:
        """What identifies this to a checkpoint."""
        return self.method, self.p, self.choice, self._tails and self._tails.sample.values

    @with_run_options
    def confidence_interval(
        self,
        confidence_level: float = 0.95,
        *,
        method: str = "auto",
        n_resamples: int = 999,
        key: Any = None,
        **options: Unpack[RunOptions],
    ) -> Interval:
        """An interval for the value at risk.

        Parameters
        ----------
        confidence_level : float
        method : {"auto", "basic", "percentile"}
            By default the envelope of `ThresholdChoice.confidence_interval` for a fitted tail,
            two order statistics for the sample's own quantile, and ``"basic"`` for the normal
            law. The others are Gonzalo and Olmo's equation 45: resamples come from the law that
            the estimate assumes, and a threshold is chosen again in each.
        n_resamples, key, **options
            As for `bootstrap`.
        """
        usual = arguments.choice(method, "method", ("auto", *RESAMPLING_METHODS)) == "auto"
        if self.choice is not None:
            return self.choice.confidence_interval(
                "value_at_risk", confidence_level, p=self.p, method="envelope" if usual else method,
                n_resamples=n_resamples, key=key, **options,
            )  # fmt: skip
        level, tails = arguments.confidence(confidence_level), self._tails
        assert tails is not None
        if usual and self.method == "empirical":
            limits = empirical.quantile_limits(tails, np.array(self.p), level)
            low, high = np.where(self.status == 0, np.moveaxis(limits, -1, 0), np.nan)
            return Interval(low, high, level, "exact", self.status, labels=self.labels)
        count, seed = arguments.count(n_resamples, "n_resamples", 2), seed_of(key)

        def draw(index: tuple[int, ...]) -> np.ndarray:
            return _DRAWS[self.method](tails.select(index), self.p, count, seed, plan(options))

        method = "basic" if usual else method
        return resampled_interval(
            self.estimate, self.status, draw, level, method, seed, self.labels
        )

    def __repr__(self) -> str:
        return self._describe(f"Value at risk ({self.method})", p=self.p, estimate=self.estimate)


@dataclass(frozen=True)
class _ResampledRank:
    size: int

    def __call__(self, key: Array, setting: tuple[Array, Array]) -> Array:
        n, rank = setting
        return jnp.minimum(jnp.floor(n * smallest_uniforms(key, n, self.size)[rank]), n - 1)


def _empirical_replicates(tail: Tails, p: float, count: int, seed: int, run: Run) -> np.ndarray:
    rank = empirical.rank(tail, np.array(p))
    size = padded_size(rank + 1, count)
    ranks = replicate(
        _ResampledRank(size),
        (tail.n, rank),
        count,
        seed=seed,
        run=run,
        cost=size,
        stream=int(tail.series),
    )
    return tail.sample.values[tail.series, ranks.astype(np.int64)]


def _normal_quantile(key: Array, setting: tuple[Array, Array]) -> Array:
    """A standard normal sample's mean and deviation are independent, with known laws."""
    n, z = setting
    mean_key, spread_key = jax.random.split(key)
    spread = jnp.sqrt(jax.random.chisquare(spread_key, n - 1, dtype=z.dtype) / (n - 1))
    return jax.random.normal(mean_key, dtype=z.dtype) / jnp.sqrt(n) + z * spread


def _gaussian_replicates(tail: Tails, p: float, count: int, seed: int, run: Run) -> np.ndarray:
    data, setting = tail.sample.row(int(tail.series)), (np.float64(tail.n), -special.ndtri(p))
    draws = replicate(
        _normal_quantile, setting, count, seed=seed, run=run, cost=16, stream=int(tail.series)
    )
    return data.mean() + data.std(ddof=1) * draws


_DRAWS = {"empirical": _empirical_replicates, "gaussian": _gaussian_replicates}


def value_at_risk(
    x: Any,
    p: float,
    *,
    method: str = "gpd",
    select: str = "auto",
    axis: int | None = None,
    nan_policy: str = "raise",
    **selection: Any,
) -> RiskEstimate:
    """Estimate the level that is exceeded with probability ``p``.

    Parameters
    ----------
    x, axis, nan_policy
        As for `fit_gpd`.
    p : float
    method : {"gpd", "pareto", "empirical", "gaussian"}
        A fitted tail above a chosen threshold; the sample's own quantile, which needs
        ``n p >= 1``; or the normal law with the sample's mean and standard deviation.
    select : str
        The method of `select_threshold`.
    **selection
        Its other arguments. ``k_min=k, k_max=k`` fixes the threshold.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{value_at_risk(datasets.danish_fire(), 0.01, method='empirical').estimate:.1f}")
    26.2
    """
    arguments.choice(method, "method", ("gpd", "pareto", *_DRAWS))
    p = arguments.single(arguments.probabilities(p, "p"), "p")
    if method not in _DRAWS:
        choice = select_threshold(
            x, method=select, model=method, axis=axis, nan_policy=nan_policy, **selection
        )
        return RiskEstimate(
            choice.fit.value_at_risk(p),
            p,
            method,
            choice,
            choice.status,
            choice.labels,
            None,
            provenance=choice.provenance,
        )
    if selection or select != "auto":
        raise ValueError(f"method={method!r} selects no threshold, and takes no further arguments")
    sample = read(x, axis, nan_policy).sorted()
    tails = whole(sample)
    beyond = (tails.n * p < 1 - 1e-14) & (method == "empirical")
    arguments.require(
        sample.many | ~beyond,
        p,
        "p",
        f"at least 1 / n = {1 / sample.longest:.6g} for the sample's own quantile",
    )
    status = first_status(
        (beyond | (tails.n < 2), Status.TOO_FEW), (tails.constant, Status.CONSTANT_TAIL)
    )
    if method == "empirical":
        estimate = empirical.quantile(tails, np.array(p))
    else:
        rows = [sample.row(i) if n > 1 else np.zeros(2) for i, n in enumerate(sample.n)]
        estimate = np.reshape(
            [r.mean() - special.ndtri(p) * r.std(ddof=1) for r in rows], sample.shape
        )
    return RiskEstimate(
        np.where(status == 0, estimate, np.nan), p, method, None, status, sample.labels, tails
    )
