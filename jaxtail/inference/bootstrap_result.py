"""The replicates of a bootstrap, and the intervals that they give."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import jax
import numpy as np

from jaxtail.aliases import Tree, Value
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Status
from jaxtail.data import arguments
from jaxtail.data.sample import Sample
from jaxtail.docstrings import documented
from jaxtail.engine.statistic import as_statistic
from jaxtail.engine.summary import count_failed
from jaxtail.resampling import intervals
from jaxtail.resampling.pickling import packed, unpacked
from jaxtail.resampling.series import Design, SeriesBootstrap
from jaxtail.resampling.series_limits import Request, limits_of
from jaxtail.resampling.summaries import deviation
from jaxtail.results.base import Result, first_status, named_leaves
from jaxtail.results.interval import Interval
from jaxtail.results.printing import show


def _stack(trees: Sequence[Tree], shape: tuple[int, ...]) -> Tree:
    """Join each series' pytree; one that is missing becomes NaN, or 0 for whole numbers."""
    if not shape:
        return trees[0]
    example = next(tree for tree in trees if tree is not None)
    blank = jax.tree.map(lambda a: np.full_like(a, np.nan if a.dtype.kind == "f" else 0), example)
    return jax.tree.map(
        lambda *a: np.stack(a).reshape(shape + a[0].shape),
        *(blank if t is None else t for t in trees),
    )


@dataclass(frozen=True, eq=False, repr=False)
class BootstrapResult(Result):
    """A bootstrap. For many series, every array gains first axes that run over them.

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
        Whether replicates failed, or why a series has none.
    scheme : str
        How the resamples were drawn.
    block_size
        For the block scheme; otherwise None.
    n_resamples : int
        How many there were.
    key : int
        Pass it as ``key`` to repeat the run.
    """

    estimate: Tree
    replicates: Tree
    standard_error: Tree
    n_failed: Value
    status: Value
    scheme: str
    block_size: Value
    n_resamples: int
    key: int
    _parts: tuple[SeriesBootstrap, ...]

    @documented
    def confidence_interval(
        self,
        confidence_level: float = 0.95,
        *,
        method: str = "auto",
        standard_error: Callable[..., Tree] | None = None,
        on_failure: str = "widen",
    ) -> Interval:
        """An interval for each number in the statistic, with ends in the same pytree.

        Parameters
        ----------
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

        Examples
        --------
        >>> import jaxtail
        >>> losses = jaxtail.datasets.danish_fire()
        >>> result = jaxtail.bootstrap(losses, jaxtail.core.hill, k=109, key=0)
        >>> print("{:.1f} to {:.1f}".format(*result.confidence_interval()))
        0.5 to 0.7
        """
        level = arguments.confidence(confidence_level)
        spelling = {"BCa": "bca", "studentised": "studentized"}.get(method, method)
        method = arguments.choice(spelling, "method", ("auto", *intervals.METHODS))
        if method == "auto":
            method = "expanded_bca" if any(p.jackknife for p in self._parts) else "percentile"
        widen = arguments.choice(on_failure, "on_failure", ("widen", "omit")) == "widen"
        if standard_error is not None and method != "studentized":
            raise ValueError(f"standard_error applies to method='studentized'; got {method!r}")
        if method == "studentized" and self.replicates is None and self.scheme != "block":
            raise ValueError(f"method={method!r} needs keep='replicates'")
        request = Request(
            method=method,
            level=level,
            widen=widen,
            formula=None if standard_error is None else as_statistic(standard_error),
            count=self.n_resamples,
            seed=self.key,
            in_blocks=self.scheme == "block",
            known={},
        )
        shape = np.shape(self.status)
        with np.errstate(all="ignore"):  # degenerate laws are expected, and get a status
            found = [
                (None, None, 0) if part.status else limits_of(self._filled(part, index), request)
                for part, index in zip(self._parts, np.ndindex(shape), strict=True)
            ]
        lows, highs, problems = zip(*found, strict=True)
        return Interval(
            low=_stack(lows, shape),
            high=_stack(highs, shape),
            confidence_level=level,
            method=method,
            status=first_status(
                (self.status != 0, self.status), (True, np.reshape(problems, shape))
            ),
            estimate=self.estimate,
            _layout=self._layout,
        )

    def _filled(self, part: SeriesBootstrap, index: tuple[int, ...]) -> SeriesBootstrap:
        """A series' run, with its share of this result's arrays as floats."""

        def own(values: np.ndarray) -> np.ndarray:
            values = np.asarray(np.asarray(values)[index])
            return values if values.dtype.kind == "f" else values.astype(np.float64)

        kept = part.replicates if self.replicates is None else jax.tree.map(own, self.replicates)
        return part._replace(estimate=jax.tree.map(own, self.estimate), replicates=kept)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Tree]) -> Self:
        """The parts never change, and hold devices and functions, so a copy shares them."""
        memo[id(self._parts)] = self._parts
        twin = memo[id(self)] = copy.copy(self)
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def __getstate__(self) -> dict[str, Tree]:
        return vars(self) | {"_parts": packed(self._parts)}

    def __setstate__(self, state: dict[str, Tree]) -> None:
        vars(self).update(state, _parts=unpacked(*state["_parts"]))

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
    design: Design,
    draws: Draws,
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
    counts = [
        draws.count if p.status else int(count_failed(p.replicates, p.estimate)) for p in parts
    ]
    n_failed = np.reshape(counts, sample.shape)

    def with_status(path: Tree, leaf: Tree) -> Tree:
        if sample.many and jax.tree_util.keystr(path[-1:], simple=True) == "status":
            leaf[codes != 0] = codes[codes != 0].reshape(-1, *[1] * (leaf.ndim - codes.ndim))
        return leaf

    def stacked(trees: list[Tree]) -> Tree:
        return jax.tree.map_with_path(with_status, _stack(trees, sample.shape))

    blocks = np.reshape([design.block(n) for n in sample.n], sample.shape)
    return BootstrapResult(
        estimate=stacked([part.estimate for part in parts]),
        replicates=stacked([part.replicates for part in parts]) if keep_all else None,
        standard_error=_stack(errors, sample.shape),
        n_failed=n_failed,
        status=first_status((codes != 0, codes), (n_failed > 0, Status.FAILED_REPLICATES)),
        scheme=design.scheme,
        block_size=blocks if design.scheme == "block" else None,
        n_resamples=draws.count,
        key=draws.seed,
        _parts=tuple(
            part._replace(estimate=None, replicates=None if keep_all else part.replicates)
            for part in parts
        ),
        _layout=sample.layout,
    )
