"""The replicates of a bootstrap, and the intervals that they give."""

import copy
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, NamedTuple, Self

import jax
import numpy as np

from jaxtail.aliases import Count, Tree
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Status
from jaxtail.data import arguments
from jaxtail.data.layout import Layout
from jaxtail.data.sample import Sample
from jaxtail.data.tails import expand
from jaxtail.docstrings import documented
from jaxtail.engine.resident import take
from jaxtail.engine.statistic import as_statistic
from jaxtail.notices import warn
from jaxtail.resampling import intervals
from jaxtail.resampling.differences import difference_group, subtracted
from jaxtail.resampling.pickling import packed, unpacked
from jaxtail.resampling.series import Design, Group, Outcome, shapes_of
from jaxtail.resampling.series_limits import Request, limits_of
from jaxtail.resampling.summaries import Ranked, overview
from jaxtail.results.axes import Axes
from jaxtail.results.base import Result, Statuses, first_status, named_leaves
from jaxtail.results.interval import Interval, wants_band
from jaxtail.results.printing import show

_LEAST_BEYOND = 1  # replicates past each end of a band


def _gathered(parts: Sequence[tuple[np.ndarray, Tree]], shape: tuple[int, ...]) -> Tree:
    """One pytree from those of some rows each. Other series get NaN, or 0 for whole numbers."""
    count = math.prod(shape)
    if any(shapes_of(tree) != shapes_of(parts[0][1]) for _, tree in parts):
        raise ValueError("the statistic must have the same shape for every series")

    def whole(*leaves: np.ndarray) -> np.ndarray:
        found = leaves[0]
        if not np.array_equal(parts[0][0], np.arange(count)):
            dtype = np.result_type(*leaves)
            found = np.full(
                (count + 1, *found.shape[1:]), np.nan if dtype.kind == "f" else 0, dtype
            )
            for (rows, _), leaf in zip(parts, leaves, strict=True):
                found[rows] = leaf
        return found[:count].reshape(shape + found.shape[1:])

    return jax.tree.map(whole, *(tree for _, tree in parts))


def _memory_of(tree: Tree) -> list[tuple[object, ...]]:
    arrays = map(np.asarray, jax.tree.leaves(tree))
    return [(array.ctypes.data, array.shape, array.strides, array.dtype) for array in arrays]


def _warn_if_too_few(count: int, levels: np.ndarray) -> None:
    """The ends of a band lie far out among the replicates, which may not reach them."""
    enough = math.ceil(2 * _LEAST_BEYOND / (1 - np.nanmax(levels)))
    if count < enough:
        warn(
            f"{count:,} resamples are too few to place the ends of this simultaneous band, which "
            f"may be too narrow; give n_resamples={enough:,} or more"
        )


class _Parts(NamedTuple):
    """The groups of ``n_series``. ``replicates`` are those that the bootstrap itself gave."""

    n_series: int
    groups: tuple[Group, ...]
    replicates: Annotated[Tree, Axes(own="replicate")] = None

    @staticmethod
    def joined(parts: Sequence["_Parts"], order: np.ndarray) -> "_Parts":
        """Of a grid's chunks, from whose series ``order`` picks. The others get a row of -1."""
        starts = np.cumsum([0, *(part.n_series for part in parts)])
        rows = np.full(starts[-1], -1)
        rows[order] = np.arange(len(order))
        groups = (
            group.on_the_host()._replace(
                rows=np.where(group.rows < 0, -1, rows[start + group.rows])
            )
            for start, part in zip(starts, parts, strict=False)
            for group in part.groups
        )
        return _Parts(len(order), tuple(groups))

    def hold(self, replicates: Tree) -> bool:
        """Whether these are still the bootstrap's own, and so the same as any on a device."""
        return _memory_of(self.replicates) == _memory_of(replicates)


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
    paired : bool
        Whether the same rows were drawn for every series.
    """

    estimate: Tree
    replicates: Tree
    standard_error: Tree
    n_failed: Count
    status: Statuses
    scheme: str
    block_size: Count | None
    n_resamples: int
    key: int
    _parts: _Parts
    _: KW_ONLY
    paired: bool = False

    @property
    def _is_a_difference(self) -> bool:
        return self.paired and not self._layout.shape

    @documented
    def confidence_interval(
        self,
        confidence_level: float = 0.95,
        *,
        method: str = "auto",
        standard_error: Callable[..., Tree] | None = None,
        on_failure: str = "widen",
        simultaneous: bool = False,
    ) -> Interval[Tree]:
        """An interval for each number in the statistic, with ends in the same pytree.

        Parameters
        ----------
        method : {"auto", "expanded_bca", "bca", "studentized", "percentile", "basic", "normal"}
            ``"auto"`` is the expanded BCa interval, which takes Student's quantile for the
            normal one; for ``scheme="m_out_of_n"``, statistics `on_series` and a `difference` it
            is the percentile interval. Where a BCa or studentised interval is undefined, the
            percentile one is given, with the status ``DEGENERATE``.
        standard_error : callable, optional
            For ``"studentized"``: a function like the statistic that gives its standard error.
            Left out, each resample's tail is itself resampled 50 times.
        on_failure : {"widen", "omit"}
            By default each end takes all failed replicates to lie beyond it, and so is infinite
            once they outnumber the share outside. ``"omit"`` drops them. Either way the status
            is ``FAILED_REPLICATES``.
        simultaneous : bool
            Give each series a band that holds all the numbers of its statistic at once, such as
            a whole path. The intervals are taken at the level at which the percentile ones hold
            ``confidence_level`` of whole replicates.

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
            # In a difference the skews largely cancel, and BCa's correction is mostly noise.
            is_corrected = self._parts.groups[0].jackknife and not self._is_a_difference
            method = "expanded_bca" if is_corrected else "percentile"
        widen = arguments.choice(on_failure, "on_failure", ("widen", "omit")) == "widen"
        if standard_error is not None and method != "studentized":
            raise ValueError(f"standard_error applies to method='studentized'; got {method!r}")
        if method == "studentized" and self.replicates is None and self.scheme != "block":
            raise ValueError(f"method={method!r} needs keep='replicates'")
        if self._is_a_difference and method in ("bca", "studentized"):
            raise ValueError(
                f"method={method!r} would call the statistic again, which a difference cannot; "
                "use the default method or 'expanded_bca'"
            )
        request = Request(
            method=method,
            level=level,
            widen=widen,
            formula=None if standard_error is None else as_statistic(standard_error),
            count=self.n_resamples,
            seed=self.key,
            in_blocks=self.scheme == "block",
            known={},
            simultaneous=self._wants_band(simultaneous),
        )
        shape = np.shape(self.status)
        with np.errstate(all="ignore"):  # degenerate laws are expected, and get a status
            found = [
                (group.rows, limits_of(group, *self._own(group, method), request))
                for group in self._parts.groups
            ]
        low, high, problems, levels = _gathered(found, shape)
        if request.simultaneous:
            _warn_if_too_few(self.n_resamples, levels)
        return Interval(
            low=low,
            high=high,
            confidence_level=level,
            method=method,
            status=first_status((self.status != 0, self.status), (True, problems)),
            estimate=self.estimate,
            pointwise_level=levels if request.simultaneous else None,
            _layout=self._layout,
        )

    def _wants_band(self, simultaneous: bool) -> bool:
        first, *others = named_leaves(self.estimate).values()
        is_a_curve = bool(others) or np.ndim(first) > np.ndim(self.status)
        wanted = wants_band(simultaneous, is_a_curve, "a statistic of several numbers")
        if wanted and self.replicates is None:
            raise ValueError("simultaneous=True needs keep='replicates'")
        return wanted

    def difference(self, first: Hashable, second: Hashable) -> "BootstrapResult":
        """The statistic of one series less that of another, from a bootstrap with ``paired=True``.

        Parameters
        ----------
        first, second : label or int
            The label of a series, or its position if no label is a whole number. On a grid, a
            tuple with one for each axis.

        Returns
        -------
        BootstrapResult
            That of the difference, with its ``estimate``, ``standard_error`` and intervals.

        Examples
        --------
        >>> import jaxtail
        >>> pair = jaxtail.datasets.danish_fire()[:2000].reshape(2, 1000)
        >>> result = jaxtail.bootstrap(pair, jaxtail.core.hill, k=109, paired=True, key=0)
        >>> gap = result.difference(0, 1)
        >>> print(f"{gap.estimate:.2f} {gap.standard_error:.1f}")
        -0.03 0.1
        """
        layout = self._layout
        if not layout.shape:
            raise ValueError("a difference needs a bootstrap of two or more series; got one")
        if not self.paired:
            raise ValueError(
                "a difference needs the same rows drawn for both series; bootstrap with paired=True"
            )
        if self.replicates is None:
            raise ValueError("a difference needs keep='replicates'")
        places = (layout.index_of(first, "first"), layout.index_of(second, "second"))
        names = [layout.name_of(place) for place in places]
        if places[0] == places[1]:
            raise ValueError(f"first and second must be two series; both are {names[0]}")
        for place, name in zip(places, names, strict=True):
            if (code := np.asarray(self.status)[place]) not in (0, Status.FAILED_REPLICATES):
                raise ValueError(f"the series {name} has no replicates: {Status(code).message}")
        estimate, replicates = subtracted(
            *(take((self.estimate, self.replicates), place) for place in places)
        )
        found = take(overview(*take((replicates, jax.tree.map(np.asarray, estimate)), None)), 0)
        rows = [int(np.ravel_multi_index(place, layout.shape)) for place in places]
        return replace(
            self,
            estimate=estimate,
            replicates=replicates,
            standard_error=found.deviation,
            n_failed=np.asarray(found.n_failed),
            status=Status.FAILED_REPLICATES if found.n_failed else Status.OK,
            block_size=take(self.block_size, places[0]),
            labels=None,
            _parts=_Parts(1, (difference_group(self._parts.groups, rows),)),
            _layout=Layout(name=" - ".join(names)),
        )

    def _exported(self) -> dict[str, Tree]:
        """Only a paired bootstrap says so, and the tables of others keep their columns."""
        return {n: v for n, v in super()._exported().items() if n != "paired" or self.paired}

    def _has_units(self, *path: str) -> bool:
        """A statistic may be anything, whatever its parts are called."""
        return False

    def _own(self, group: Group, method: str) -> tuple[Tree, Tree]:
        """A group's share of this result's estimate and replicates, as floats."""
        depth = np.ndim(self.status)

        def own(values: np.ndarray) -> np.ndarray:
            rows = np.reshape(values, (-1, *np.shape(values)[depth:]))
            rows = rows if np.array_equal(group.rows, np.arange(len(rows))) else rows[group.rows]
            return rows if rows.dtype.kind == "f" else rows.astype(np.float64)

        estimate = jax.tree.map(own, self.estimate)
        if self.replicates is None:
            return estimate, group.kept
        if method == "studentized":
            return estimate, jax.tree.map(own, self.replicates)
        if group.kept is not None and self._parts.hold(self.replicates):
            return estimate, jax.tree.map(Ranked, group.kept, group.valid)
        return estimate, jax.tree.map(lambda values: Ranked(own(values)), self.replicates)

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
        return vars(self) | {"_parts": (self._parts.n_series, packed(self._parts.groups))}

    def __setstate__(self, state: dict[str, Tree]) -> None:
        count, groups = state["_parts"]
        vars(self).update(state, _parts=_Parts(count, unpacked(*groups)))

    def __repr__(self) -> str:
        errors = named_leaves(self.standard_error)
        lines = {
            name or "estimate": f"{show(value)}, standard error {show(errors[name])}"
            for name, value in named_leaves(self.estimate).items()
        }
        kind = "Paired bootstrap" if self.paired else "Bootstrap"
        title = f"{kind} of {self.n_resamples:,} {self.scheme} resamples"
        return self._describe(title, **(lines | {"n_failed": self.n_failed, "key": str(self.key)}))


def combine(
    outcomes: Sequence[Outcome], codes: np.ndarray, sample: Sample, design: Design, draws: Draws
) -> BootstrapResult:
    """One result from the groups' runs. A series with no run has failed in every replicate."""
    shape = sample.shape
    codes = codes.reshape(shape)
    runs = [(each.group, each) for each in outcomes if each.group is not None]

    def with_status(path: Tree, leaf: Tree) -> Tree:
        if codes.any() and jax.tree_util.keystr(path[-1:], simple=True) == "status":
            own = expand(codes, leaf.shape[codes.ndim :])
            return np.where(own != 0, own, leaf).astype(leaf.dtype)
        return leaf

    def stacked(parts: list[tuple[np.ndarray, Tree]]) -> Tree:
        return jax.tree.map_with_path(with_status, _gathered(parts, shape))

    def errors(group: Group, outcome: Outcome) -> Tree:
        return jax.tree.map(lambda a: (group.shrink * a.T).T, outcome.deviation), outcome.n_failed

    estimate = stacked([(each.rows, each.estimate) for each in outcomes])
    replicates = stacked([(g.rows, run.replicates) for g, run in runs]) if design.keep_all else None
    standard_error, n_failed = _gathered([(g.rows, errors(g, run)) for g, run in runs], shape)
    n_failed = np.where(codes != 0, draws.count, n_failed)
    blocks = design.blocks(sample.n)
    return BootstrapResult(
        estimate=estimate,
        replicates=replicates,
        standard_error=standard_error,
        n_failed=n_failed,
        status=first_status((codes != 0, codes), (n_failed > 0, Status.FAILED_REPLICATES)),
        scheme=design.scheme,
        block_size=None if blocks is None else blocks.reshape(shape),
        n_resamples=draws.count,
        key=draws.seed,
        _parts=_Parts(codes.size, tuple(group for group, _ in runs), replicates),
        paired=design.paired,
        _layout=sample.layout,
    )
