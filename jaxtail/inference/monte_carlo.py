"""How does a statistic behave? Its law under a known distribution, by simulation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Unpack

import numpy as np

from jaxtail.aliases import Count, Data, Frame, Key, Tree
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Estimator, Status
from jaxtail.core.estimators import ESTIMATORS
from jaxtail.data import arguments
from jaxtail.distributions.base import Source
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.engine.statistic import as_statistic
from jaxtail.engine.summary import Summary, count_failed, failed, where_undefined
from jaxtail.notices import warn
from jaxtail.resampling.studies import checked_source, simulation
from jaxtail.resampling.summaries import (
    Simulated,
    counts,
    simulated_mean,
    simulated_quantile,
    simulated_rmse,
)
from jaxtail.results.axes import Axes
from jaxtail.results.base import Result, named_leaves
from jaxtail.results.calls import with_run_options
from jaxtail.results.export import as_frame
from jaxtail.results.printing import show

_INDEX_KERNELS = [f for each in ESTIMATORS.values() for f in (each.kernel, each.tuned.path)]


@dataclass(frozen=True, eq=False, repr=False)
class MonteCarloResult(Result):
    """Simulated values of a statistic.

    Each summary is a `Simulated` pair of value and Monte Carlo error, from the replicates that
    succeeded.

    Attributes
    ----------
    replicates
        The statistic's pytree, with a leading axis of ``n_resamples``; None if only summaries
        were kept.
    n_failed
        How many replicates hold a NaN, other than at an entry of an array that is always NaN, such
        as the start of a path. `failures` counts them for each entry.
    status : Status
        Whether any did.
    distribution : str
        What was drawn from.
    xi : float or None
        Its index.
    n, k, threshold
        The size of each sample, and how its tail was cut.
    n_draws : int
        The older name of ``n_resamples``.
    key : int
        Pass it as ``key`` to repeat the study.
    """

    replicates: Annotated[Tree, Axes(own="replicate")]
    n_failed: int | np.integer
    status: Status
    distribution: str
    xi: float | None
    n: int
    k: int | None
    n_draws: int
    key: int
    threshold: float | None
    _estimates_xi: bool
    _kept: Tree

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.replicates is not None:  # they may have been replaced
            object.__setattr__(self, "_kept", self.replicates)

    @property
    def n_resamples(self) -> int:
        """How many samples were drawn."""
        return self.n_draws

    def _values(self, of: str | int | None) -> np.ndarray | Summary:
        leaves = named_leaves(self._kept)
        if of is None and len(leaves) == 1:
            return next(iter(leaves.values()))
        return leaves[arguments.choice("xi" if of is None else str(of), "of", leaves)]

    def _is_of_xi(self, values: np.ndarray | Summary) -> bool:
        is_xi = self._estimates_xi or values is named_leaves(self._kept).get("xi")
        return is_xi and self.xi is not None

    def _with_truth(
        self, true_value: Data, of: str | int | None
    ) -> tuple[np.ndarray | Summary, np.ndarray]:
        values = self._values(of)
        if true_value is None:
            if not self._is_of_xi(values):
                raise ValueError("give true_value: it is known only for an estimator of xi")
            true_value = self.xi
        return values, arguments.finite(true_value, "true_value")

    @documented
    def failures(self, *, of: str | int | None = None) -> Count:
        """How many replicates are NaN at each entry of the statistic, such as each ``k`` of a path.

        Examples
        --------
        >>> from jaxtail import core, distributions
        >>> law = distributions.Pareto(2)
        >>> monte_carlo(law, core.moment_path, n=99, k=3, n_draws=50).failures().tolist()
        [50, 0, 0]
        """
        total, valid = counts(self._values(of))
        return (total - valid)[()]

    @documented
    def mean(self, *, of: str | int | None = None) -> Simulated:
        """The mean.

        Examples
        --------
        >>> from jaxtail import core, distributions
        >>> study = monte_carlo(distributions.Pareto(2), core.hill, n=1000, k=100, key=0)
        >>> print(f"{study.mean().value:.2f}")
        0.50
        """
        return simulated_mean(self._values(of))

    @documented
    def bias(self, true_value: Data = None, *, of: str | int | None = None) -> Simulated:
        """The mean error.

        Examples
        --------
        >>> from jaxtail import core, distributions
        >>> study = monte_carlo(distributions.Pareto(2), core.hill, n=1000, k=100, key=0)
        >>> bool(abs(study.bias().value) < 0.002)
        True
        """
        return simulated_mean(*self._with_truth(true_value, of))

    @documented
    def rmse(self, true_value: Data = None, *, of: str | int | None = None) -> Simulated:
        """The root mean squared error.

        Examples
        --------
        >>> from jaxtail import core, distributions
        >>> study = monte_carlo(distributions.Pareto(2), core.hill, n=1000, k=100, key=0)
        >>> print(f"{study.rmse().value:.2f}")
        0.05
        """
        return simulated_rmse(*self._with_truth(true_value, of))

    @documented
    def quantile(self, q: Data, *, of: str | int | None = None) -> Simulated:
        """Quantiles of the statistic.

        Parameters
        ----------
        q : float or array_like
            Cumulative probabilities.

        Examples
        --------
        >>> from jaxtail import core, distributions
        >>> study = monte_carlo(distributions.Pareto(2), core.hill, n=1000, k=100, key=0)
        >>> print(f"{study.quantile(0.5).value:.2f}")
        0.50
        """
        return simulated_quantile(self._values(of), arguments.probabilities(q, "q"))

    @documented
    def rejection_rate(
        self, alpha: float = 0.05, *, critical_value: Data = None, of: str | int | None = None
    ) -> Simulated:
        """How often a test rejects. The statistic gives a p-value, a test statistic or a boolean.

        Parameters
        ----------
        alpha : float
            A p-value up to this rejects.
        critical_value : float, optional
            Instead, a value above this rejects.

        Examples
        --------
        >>> from jaxtail import core, distributions
        >>> study = monte_carlo(distributions.Pareto(2), core.hill, n=1000, k=100, key=0)
        >>> print(f"{study.rejection_rate(critical_value=0.585).value:.2f}")
        0.05
        """
        values = self._values(of)
        is_boolean = values.is_boolean if isinstance(values, Summary) else values.dtype == bool
        arguments.warn_of_unused(
            "on booleans" if is_boolean else "beside critical_value",
            alpha=arguments.differs(alpha, 0.05) and (is_boolean or critical_value is not None),
            critical_value=is_boolean and critical_value is not None,
        )
        if isinstance(values, Summary):
            if not is_boolean:
                raise ValueError(
                    "with keep='summaries', let the statistic return whether it rejects"
                )
            return simulated_mean(values)
        if is_boolean:
            lost = failed(self.replicates, where_undefined(self.replicates))
            return simulated_mean(values[~lost] * 1.0)
        if critical_value is not None:
            rejected = values > arguments.finite(critical_value, "critical_value")
        elif ((values < 0) | (values > 1)).any():
            raise ValueError("the replicates are not p-values; give critical_value")
        else:
            rejected = values <= arguments.single(arguments.probabilities(alpha, "alpha"), "alpha")
        return simulated_mean(np.where(np.isnan(values), np.nan, rejected))

    def to_frame(self) -> Frame:
        """A pandas DataFrame with a row for each draw; if none was kept, one row of means.

        Examples
        --------
        >>> from jaxtail import core, distributions
        >>> study = monte_carlo(distributions.Pareto(2), core.hill, n=1000, k=100, key=0)
        >>> study.to_frame().shape
        (10000, 1)
        """
        if self.replicates is not None:
            return as_frame({"replicates": self.replicates}, (self.n_draws,), self._layout)
        means = {name or "value": self.mean(of=name) for name in named_leaves(self._kept)}
        return as_frame({"mean": means}, (), self._layout)

    def to_xarray(self) -> Data:
        """An xarray Dataset of the means, their errors, the failures and any kept replicates.

        Where the true value is known it has the bias and the RMSE too. Each name ends in that of
        the statistic's output, if it has several.

        Examples
        --------
        >>> from jaxtail import core, distributions
        >>> study = monte_carlo(distributions.Pareto(2), core.hill, n=1000, k=100, key=0)
        >>> study.to_xarray()["replicates"].dims
        ('replicate',)
        """
        dataset = super().to_xarray()
        for name, values in named_leaves(self._kept).items():
            ending = f"_{name}" if name else ""
            dims = [f"entry{ending}_{axis}" for axis in range(np.ndim(self.failures(of=name)))]
            summaries = {"mean": self.mean(of=name)}
            if self._is_of_xi(values):
                summaries |= {"bias": self.bias(of=name), "rmse": self.rmse(of=name)}
            for summary, (value, error) in summaries.items():
                dataset[summary + ending] = (dims, value)
                dataset[f"{summary}_error{ending}"] = (dims, error)
            dataset["failures" + ending] = (dims, self.failures(of=name))
            if self.replicates is not None:
                dataset["replicates" + ending] = (["replicate", *dims], values)
        return dataset

    def __repr__(self) -> str:
        means = {name: self.mean(of=name) for name in named_leaves(self._kept)}
        lines = {f"mean {n}": f"{show(m.value)} +/- {show(m.error)}" for n, m in means.items()}
        title = f"{self.n_draws:,} samples of {self.n:,} from {self.distribution}"
        return self._describe(title, **lines, n_failed=self.n_failed, key=str(self.key))


@with_run_options
@documented
def monte_carlo(
    distribution: Source,
    statistic: Callable[..., Tree],
    *,
    n: int,
    k: int | None = None,
    threshold: float | None = None,
    n_resamples: int | None = None,
    n_draws: int | None = None,
    keep: str = "replicates",
    key: Key = None,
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
    threshold : float
        Instead of ``k``: the tail is whatever exceeds this level, so its ``values`` are padded.
    n_resamples : int, optional
        How many samples to draw; by default 10,000.

    Returns
    -------
    MonteCarloResult
        Failed replicates are kept as NaN, counted in ``n_failed``, and raise a warning.

    Examples
    --------
    >>> from jaxtail import core, distributions
    >>> study = monte_carlo(distributions.Pareto(2), core.hill, n=10**9, k=100, key=0)
    >>> print(f"{study.rmse().value:.2f}")
    0.05
    """
    run = plan(options)
    wrapped = as_statistic(statistic)
    checked_source(distribution, "distribution")
    n = arguments.count(n, "n", 2)
    keep_all = arguments.keeps_replicates(keep)
    given = arguments.replicates(n_resamples, n_draws)
    count = arguments.resamples(10_000 if given is None else given, bytes_each=int(keep_all))
    if (k is not None) + (threshold is not None) + wrapped.needs_series != 1:
        raise ValueError(
            "k is needed for a statistic of a tail, or else threshold, and only then; got "
            f"{k=} and {threshold=}"
        )
    if k is not None:
        k = arguments.count(k, "k", 1, n - 1)
    if threshold is not None:
        threshold = arguments.single(arguments.finite(threshold, "threshold"), "threshold")
    draws = Draws(count, seed_of(key), run)
    kernel, setting, cost = simulation(
        distribution, wrapped, run.dtype, n=n, k=k, threshold=threshold
    )
    kept = draws.of(kernel, setting, cost=cost, keep_all=keep_all)
    n_failed = count_failed(kept)
    if n_failed:
        message = f"{n_failed:,} of {count:,} replicates failed; summaries describe the others"
        warn(message)
    return MonteCarloResult(
        replicates=kept if keep_all else None,
        n_failed=n_failed,
        status=Status.FAILED_REPLICATES if n_failed else Status.OK,
        distribution=repr(distribution),
        xi=getattr(distribution, "xi", None),
        n=n,
        k=k,
        n_draws=count,
        key=draws.seed,
        threshold=threshold,
        _estimates_xi=isinstance(statistic, Estimator) or wrapped.function in _INDEX_KERNELS,
        _kept=kept,
    )
