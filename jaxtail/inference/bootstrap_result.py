"""The replicates of a bootstrap, and the intervals that they give."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxtail.core import Status
from jaxtail.engine.statistic import Statistic, as_statistic
from jaxtail.engine.summary import count_failed, failed
from jaxtail.inference.common import arguments
from jaxtail.inference.common.data import Sample
from jaxtail.inference.common.replicate_summaries import deviation
from jaxtail.inference.common.results import (
    Interval,
    Result,
    Value,
    first_status,
    named_leaves,
    show,
)
from jaxtail.inference.intervals import bootstrap_intervals as intervals
from jaxtail.inference.intervals.jackknife import Jackknife, jackknife
from jaxtail.inference.resampling import Resampler


class SeriesBootstrap(NamedTuple):
    """One series' run.

    ``shrink`` rescales deviations from a smaller resample to the data, and ``centre`` is the
    statistic of a fitted law. The default interval's ``jackknife`` is taken with the run, so that
    it outlives pickling and any change to the statistic.
    """

    status: Status
    estimate: Any = None
    replicates: Any = None
    shrink: float = 1.0
    whole: Resampler | None = None
    drawn: Resampler | None = None
    centre: Any = None
    jackknife: Jackknife | None = None


def _stack(trees: Sequence[Any], many: bool) -> Any:
    """Join each series' pytree; one that is missing becomes NaN, or 0 for whole numbers."""
    if not many:
        return trees[0]
    example = next(tree for tree in trees if tree is not None)
    blank = jax.tree.map(lambda a: np.full_like(a, np.nan if a.dtype.kind == "f" else 0), example)
    return jax.tree.map(lambda *a: np.stack(a), *(blank if t is None else t for t in trees))


@dataclass(frozen=True, eq=False, repr=False)
class BootstrapResult(Result):
    """A bootstrap. For many series, every array gains a first axis that runs over them.

    Attributes
    ----------
    estimate
        The statistic of the data, in the pytree that it returns.
    replicates
        The same pytree, with a leading axis of ``n_resamples``; None if only summaries were kept.
    standard_error
        The same pytree, from the replicates that succeeded.
    n_failed
        How many replicates hold a NaN where the estimate does not.
    status : Status or array
    scheme : str
    block_size
        For the block scheme; otherwise None.
    n_resamples : int
    key : int
        Pass it as ``key`` to repeat the run.
    labels : tuple or None
    """

    estimate: Any
    replicates: Any
    standard_error: Any
    n_failed: Value
    status: Value
    scheme: str
    block_size: Value
    n_resamples: int
    key: int
    labels: tuple[Any, ...] | None
    _parts: tuple[SeriesBootstrap, ...]

    def confidence_interval(
        self,
        confidence_level: float = 0.95,
        *,
        method: str = "auto",
        standard_error: Callable[..., Any] | None = None,
        on_failure: str = "widen",
    ) -> Interval:
        """An interval for each number in the statistic, with ends in the same pytree.

        Parameters
        ----------
        confidence_level : float
        method : {"auto", "expanded_bca", "bca", "studentized", "percentile", "basic", "normal"}
            ``"auto"`` is the expanded BCa interval, which takes Student's quantile for the
            normal one; for ``scheme="m_out_of_n"`` and statistics `on_series` it is the
            percentile interval. Where a BCa or studentised interval is undefined, the percentile
            one is given, with the status ``DEGENERATE``.
        standard_error : callable, optional
            For ``"studentized"``: a function like the statistic that gives its standard error.
            Left out, each resample's tail is itself resampled 50 times.
        on_failure : {"widen", "omit"}
            By default each end takes all failed replicates to lie beyond it, and so is infinite
            once they outnumber the share outside. ``"omit"`` drops them. Either way the status
            is ``FAILED_REPLICATES``.
        """
        level = arguments.confidence(confidence_level)
        spelling = {"BCa": "bca", "studentised": "studentized"}.get(method, method)
        method = arguments.choice(spelling, "method", ("auto", *intervals.METHODS))
        if method == "auto":
            method = "expanded_bca" if any(p.jackknife for p in self._parts) else "percentile"
        widen = arguments.choice(on_failure, "on_failure", ("widen", "omit")) == "widen"
        if standard_error is not None and method != "studentized":
            raise ValueError(f"standard_error applies to method='studentized'; got {method!r}")
        formula = None if standard_error is None else as_statistic(standard_error)
        lows, highs, codes = [], [], []
        known: dict[Any, Statistic] = {}
        for stream, code in enumerate(np.ravel(self.status)):
            low = high = None
            if not self._parts[stream].status:
                with np.errstate(all="ignore"):  # degenerate laws are expected, and get a status
                    low, high, problem = self._limits(stream, method, level, widen, formula, known)
                code = code or problem
            lows.append(low), highs.append(high), codes.append(code)  # type: ignore[func-returns-value]
        many = np.ndim(self.status) > 0
        status = np.array(codes, np.int8).reshape(np.shape(self.status))
        return Interval(
            _stack(lows, many), _stack(highs, many), level, method, status, labels=self.labels
        )

    def _limits(
        self, stream: int, method: str, level: float, widen: bool, formula: Statistic | None,
        known: dict[Any, Statistic],
    ) -> tuple[Any, Any, Status]:  # fmt: skip
        part = self._parts[stream]

        def own(a: Any) -> np.ndarray:
            a = np.asarray(a[stream] if np.ndim(self.status) else a)
            return a if a.dtype.kind == "f" else a.astype(np.float64)

        estimate = jax.tree.map(own, self.estimate)
        values = part.replicates if self.replicates is None else jax.tree.map(own, self.replicates)
        centre = estimate
        if part.centre is not None:
            centre = jax.tree.map(
                lambda c, e: np.where(np.isfinite(c), c, e), part.centre, estimate
            )
        trees, lost = (
            [estimate, values] + [centre] * (method not in ("percentile", "normal")),
            False,
        )
        rule = getattr(intervals, method.removeprefix("expanded_"))
        if method.endswith("bca"):
            expanded = method == "expanded_bca"
            deleted = part.jackknife if expanded else None
            deleted = deleted or jackknife(self._resamplers(part, method, known)[0])
            trees.append(deleted.values)
            rule = partial(rule, weights=deleted.weights, expanded=expanded)
        elif method == "studentized":
            if self.replicates is None:
                raise ValueError(f"method={method!r} needs keep='replicates'")
            whole, drawn = self._resamplers(part, method, known)
            run = (self.n_resamples, self.key, stream)
            error = intervals.for_errors(whole, formula).estimate(*run)
            errors = intervals.for_errors(drawn, formula).replicates(*run)
            trees, lost = [*trees, error, errors], bool(failed(errors).any())
        found = jax.tree.map(partial(rule, level=level, widen=widen), *trees)
        low, high, flags = (
            jax.tree.map(lambda _, limits, end=end: limits[end], estimate, found)
            for end in range(3)
        )
        if part.shrink != 1 and method != "studentized":
            low, high = (
                jax.tree.map(lambda e, v: e + part.shrink * (v - e), estimate, end)
                for end in (low, high)
            )
        undefined = failed(jax.tree.map(lambda a: np.asarray(a)[None], (low, high))).any()
        degenerate = undefined or any(map(np.any, named_leaves(flags).values()))
        problem = (
            Status.DEGENERATE if degenerate else Status.FAILED_REPLICATES if lost else Status.OK
        )
        return low, high, problem

    def _resamplers(
        self, part: SeriesBootstrap, method: str, known: dict[Any, Statistic]
    ) -> tuple[Resampler, Resampler]:
        """The means to call the statistic again, if ``method`` may."""
        if self.scheme == "block" and (method == "studentized" or part.jackknife is None):
            raise ValueError(f"method={method!r} takes these values as independent, not blocks")
        if part.whole is None or part.drawn is None:
            raise ValueError(f"method={method!r} needs the statistic, which pickling drops")
        return part.whole.unchanged(known), part.drawn

    def __getstate__(self) -> dict[str, Any]:
        """Functions and devices do not pickle, so the means to resample again are left behind."""
        parts = tuple(part._replace(whole=None, drawn=None) for part in self._parts)
        return self.__dict__ | {"_parts": parts}

    def __repr__(self) -> str:
        errors = named_leaves(self.standard_error)
        lines = {
            name or "estimate": f"{show(value)}, standard error {show(errors[name])}"
            for name, value in named_leaves(self.estimate).items()
        }
        title = f"Bootstrap of {self.n_resamples:,} {self.scheme} resamples"
        return self._describe(title, **(lines | {"n_failed": self.n_failed, "key": str(self.key)}))


def combine(
    parts: Sequence[SeriesBootstrap],
    sample: Sample,
    scheme: str,
    block_size: Any,
    count: int,
    seed: int,
    keep_all: bool,
) -> BootstrapResult:
    """One result from each series' run. A series with no run has failed in every replicate."""
    errors = [
        None
        if part.status
        else jax.tree.map(lambda a, p=part: deviation(a) * p.shrink, part.replicates)
        for part in parts
    ]
    codes = np.reshape([part.status for part in parts], sample.shape)
    counts = [count if p.status else int(count_failed(p.replicates, p.estimate)) for p in parts]
    n_failed = np.reshape(counts, sample.shape)

    def with_status(path: Any, leaf: Any) -> Any:
        if sample.many and jax.tree_util.keystr(path[-1:], simple=True) == "status":
            leaf[codes != 0] = codes[codes != 0].reshape(-1, *[1] * (leaf.ndim - 1))
        return leaf

    def stacked(trees: list[Any]) -> Any:
        return jax.tree.map_with_path(with_status, _stack(trees, sample.many))

    return BootstrapResult(
        stacked([part.estimate for part in parts]),
        stacked([part.replicates for part in parts]) if keep_all else None,
        _stack(errors, sample.many),
        n_failed,
        first_status((codes != 0, codes), (n_failed > 0, Status.FAILED_REPLICATES)),
        scheme,
        block_size,
        count,
        seed,
        sample.labels,
        tuple(
            part._replace(estimate=None, replicates=None if keep_all else part.replicates)
            for part in parts
        ),
    )
