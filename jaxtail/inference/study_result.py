"""The figures of a study, as a frame, a Dataset, or a table for a paper."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from jaxtail.aliases import Count, Data, Flag, Frame, Tree, Value
from jaxtail.data import arguments
from jaxtail.resampling.answers import UNNAMED
from jaxtail.resampling.summaries import Simulated
from jaxtail.resampling.tallies import MEASURES
from jaxtail.results.base import Result, Statuses
from jaxtail.results.export import as_plain, frame_of
from jaxtail.results.grids import dataset_of
from jaxtail.results.typesetting import Table, with_error

DIMS = ("law", "statistic", "n", "k")
TITLES = {
    "mean": "mean",
    "bias": "bias",
    "rmse": "root mean squared error",
    "rejection_rate": "rejection rate",
    "coverage": "coverage",
    "width": "mean width",
}
_NEED_TRUTH = {"bias": "mean", "rmse": "mean", "coverage": "width"}  # with what is known without it
_GIVE_TRUTH = "give true_value to the study, or xi to the law"
_MOST_FAILED = 0.1  # beyond this share, the others may flatter a k
_USUAL = ("rmse", "coverage", "rejection_rate", "mean", "width")


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """The figures of a `study`. Each array has an axis for laws, statistics, ``n`` and ``k``.

    A figure is a `Simulated` pair of value and Monte Carlo error, from the replicates that
    succeeded. It is NaN in the cells to which it does not apply, and None if it applies to none.

    Attributes
    ----------
    laws, statistics : tuple
        Their names.
    n, k : array
        The sizes of the samples and of their tails, ascending. ``k`` is None if none was given.
    true_value : array
        What each cell was scored against.
    mean, bias, rmse
        Of the estimates.
    rejection_rate
        Of the tests.
    coverage, width
        How often the intervals held the true value, and their mean width.
    n_failed : array
        How many replicates of each cell hold a NaN.
    status : array
        Whether any did.
    replicates : dict or None
        With ``keep="replicates"``, by statistic and then by field, such as
        ``["hill"]["estimate"]``. Each array runs over laws, ``n``, ``k`` and draws.
    n_draws : int
        How many samples each cell has.
    alpha : float
        The level of the tests.
    confidence_level : array
        For each statistic, the coverage that its intervals claim.
    key : int
        Pass it as ``key`` to repeat the study.
    """

    laws: tuple[Hashable, ...]
    statistics: tuple[Hashable, ...]
    n: Count
    k: Count | None
    true_value: Value
    mean: Simulated | None
    bias: Simulated | None
    rmse: Simulated | None
    rejection_rate: Simulated | None
    coverage: Simulated | None
    width: Simulated | None
    n_failed: Count
    status: Statuses
    replicates: dict[Hashable, dict[str, Value]] | None
    n_draws: int
    alpha: float
    confidence_level: Value
    key: int
    _is_run: Flag

    def _axes(self) -> dict[str, list[Any]]:
        k = [None] if self.k is None else self.k.tolist()
        axes = (list(self.laws), list(self.statistics), self.n.tolist(), k)
        return dict(zip(DIMS, axes, strict=True))

    def _cell(self, place: Tree) -> str:
        at = {dim: axis[i] for (dim, axis), i in zip(self._axes().items(), place, strict=True)}
        return ", ".join(f"{dim}={name!r}" for dim, name in at.items() if name is not None)

    def _figures(self) -> dict[str, Simulated]:
        return {name: found for name in MEASURES if (found := getattr(self, name)) is not None}

    def _arrays(self) -> dict[str, np.ndarray]:
        arrays = {"true_value": self.true_value}
        for name, (value, error) in self._figures().items():
            arrays |= {name: value, f"{name}_error": error}
        return arrays | {"n_failed": self.n_failed}

    def _measure(self, measure: str | None) -> str:
        """That which was asked for, or else the first that has a value."""
        figures = self._figures()
        has_value = [name for name in figures if not np.isnan(figures[name].value).all()]
        if measure is None:
            return next(name for name in (*_USUAL, *figures) if name in (has_value or figures))
        measure = {"power": "rejection_rate"}.get(measure, measure)
        arguments.choice(measure, "measure", figures)
        if measure in _NEED_TRUTH and np.isnan(self.true_value).all():
            raise ValueError(f"there is no {measure}, as no true value is known; {_GIVE_TRUTH}")
        return measure

    def _nominal(self, measure: str) -> list[float]:
        """What a figure should be, for the statistics that have it."""
        if measure in ("coverage", "width"):
            has_it = ~np.isnan(self._figures()[measure].value).all(axis=(0, 2, 3))
            return np.unique(self.confidence_level[has_it]).tolist()
        return {"bias": [0.0], "rejection_rate": [self.alpha]}.get(measure, [])

    def select(
        self, *, law: Data = None, statistic: Data = None, n: Data = None, k: Data = None
    ) -> Self:
        """A study of some of the cells.

        Parameters
        ----------
        law, statistic, n, k : optional
            One name or value, or a list of them. By default all are kept.

        Examples
        --------
        >>> from jaxtail import core, distributions, study
        >>> found = study(distributions.Pareto(2), core.hill, n=1000, k=[25, 100], key=0)
        >>> found.select(k=25).rmse.value.shape
        (1, 1, 1, 1)
        """
        axes = self._axes()
        wanted = dict(zip(DIMS, (law, statistic, n, k), strict=True))
        places = [_places(axes[dim], wanted[dim], dim) for dim in DIMS]
        cells = np.ix_(*places)
        figures: Tree = {
            name: Simulated(value[cells], error[cells])
            for name, (value, error) in self._figures().items()
        }
        names = tuple(self.statistics[place] for place in places[1])
        within = np.ix_(places[0], *places[2:])
        kept = self.replicates and {
            name: {part: draws[within] for part, draws in self.replicates[name].items()}
            for name in names
        }
        return replace(
            self,
            laws=tuple(self.laws[place] for place in places[0]),
            statistics=names,
            confidence_level=self.confidence_level[places[1]],
            n=self.n[places[2]],
            k=None if self.k is None else self.k[places[3]],
            true_value=self.true_value[cells],
            n_failed=self.n_failed[cells],
            status=np.asarray(self.status)[cells],
            replicates=kept,
            _is_run=self._is_run[cells],
            **figures,
        )

    def to_frame(self) -> Frame:
        """A pandas DataFrame with a row for each law, statistic, ``n`` and ``k``.

        Those are its first columns. Each figure's error follows it, as in ``rmse_error``.

        Examples
        --------
        >>> from jaxtail import core, distributions, study
        >>> found = study(distributions.Pareto(2), core.hill, n=1000, k=[25, 100], key=0)
        >>> found.to_frame()["k"].tolist()
        [25, 100]
        """
        cells = np.nonzero(self._is_run)
        names = {
            dim: [axis[place] for place in places]
            for (dim, axis), places in zip(self._axes().items(), cells, strict=True)
        }
        return frame_of(names | {name: array[cells] for name, array in self._arrays().items()})

    def to_xarray(self) -> Data:
        """An xarray Dataset, with a DataArray over law, statistic, n and k for each figure.

        Examples
        --------
        >>> from jaxtail import core, distributions, study
        >>> found = study(distributions.Pareto(2), core.hill, n=1000, k=[25, 100], key=0)
        >>> found.to_xarray()["rmse"].dims
        ('law', 'statistic', 'n', 'k')
        """
        axes = {dim: _coordinate(axis) for dim, axis in self._axes().items()}
        settings = {"n_draws": self.n_draws, "alpha": self.alpha, "key": str(self.key)}
        dataset = dataset_of(self._arrays(), axes, settings)
        return dataset.isel(k=0, drop=True) if self.k is None else dataset

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain Python: numbers, lists, dicts, and statuses by name.

        Examples
        --------
        >>> from jaxtail import core, distributions, study
        >>> study(distributions.Pareto(2), core.hill, n=1000, k=[25, 100], key=0).to_dict()["k"]
        [25, 100]
        """
        kept = self.replicates and {str(name): own for name, own in self.replicates.items()}
        return super().to_dict() | {"replicates": as_plain(kept)}

    def _entries(self, measure: str, digits: int | None, best_k: bool) -> np.ndarray:
        """The text of each cell; or, on an axis of one, of that with the least error."""
        value, error = self._figures()[measure]
        entries = np.full(value.shape, "", object)
        for cell in zip(*np.nonzero(self._is_run), strict=True):
            entries[cell] = with_error(value[cell], error[cell], digits)
            entries[cell] += "†" if self.n_failed[cell] else ""
        if measure in _NEED_TRUTH:
            has_answers = ~np.isnan(self._figures()[_NEED_TRUTH[measure]].value)
            entries[has_answers & np.isnan(self.true_value)] = "?"
        if not best_k:
            return entries
        if self.rmse is None or self.k is None:
            raise ValueError("best_k needs a study of estimates over k")
        is_sound = ~np.isnan(self.rmse.value) & (self.n_failed <= _MOST_FAILED * self.n_draws)
        best = np.where(is_sound, self.rmse.value, np.inf).argmin(axis=3, keepdims=True)
        chosen = np.take_along_axis(entries, best, axis=3)
        at = np.array([f" at {k}" for k in self.k], object)[best]
        instead = np.where(self.n_failed.any(axis=3, keepdims=True), "†", chosen)
        return np.where(np.take_along_axis(is_sound, best, axis=3), chosen + at, instead)

    def _caption(self, measure: str, best_k: bool, fixed: list[str], entries: np.ndarray) -> str:
        caption = f"{TITLES[measure].capitalize()} (Monte Carlo error)"
        if measure != "bias" and (levels := self._nominal(measure)):
            caption += f" at a nominal {' or '.join(f'{100 * level:g}%' for level in levels)}"
        caption += " at the k of least error" if best_k else ""
        caption += "; ".join([f", from {self.n_draws:,} samples", *fixed]) + "."
        if measure in _NEED_TRUTH:
            truths = np.unique(self.true_value[~np.isnan(self._figures()[measure].value)])
            caption += f" True values: {_briefly([f'{truth:.4g}' for truth in truths])}."
        marks = "".join(entries.flat)
        caption += " † Some replicates failed and are left out." if "†" in marks else ""
        return caption + (f" ? No true value is known; {_GIVE_TRUTH}." if "?" in marks else "")

    def _table(self, measure: str | None, columns: str, digits: int | None, best_k: bool) -> Table:
        measure = self._measure(measure)
        across = DIMS.index(arguments.choice(columns, "columns", DIMS[: 3 if best_k else 4]))
        digits = None if digits is None else arguments.count(digits, "digits", 0, 17)
        entries = np.moveaxis(self._entries(measure, digits, best_k), across, -1)
        axes = self._axes() | ({"k": [None]} if best_k else {})
        heads = [label_of(columns, name) for name in axes.pop(columns)]
        listed = [dim for dim, axis in axes.items() if len(axis) > 1] or list(axes)[:1]
        filled = (entries != "").any(axis=(0, 1, 2))
        rows = []
        for place in np.ndindex(entries.shape[:-1]):
            at = {dim: axis[i] for (dim, axis), i in zip(axes.items(), place, strict=True)}
            if any(entries[place]):
                rows.append([*(str(at[dim]) for dim in listed), *entries[place][filled]])
        fixed = [
            label_of(dim, axis[0])
            for dim, axis in axes.items()
            if dim not in listed and axis not in ([None], [UNNAMED])
        ]
        header = [*listed, *(head for head, shown in zip(heads, filled, strict=True) if shown)]
        return Table(header, rows, len(listed), self._caption(measure, best_k, fixed, entries))

    def to_markdown(
        self,
        measure: str | None = None,
        *,
        columns: str = "statistic",
        digits: int | None = None,
        best_k: bool = False,
    ) -> str:
        """A table of one figure, with its Monte Carlo errors in brackets and a caption.

        Parameters
        ----------
        measure : {"rmse", "coverage", "rejection_rate", "bias", "mean", "width"}, optional
            By default the first of these that the study has.
        columns : {"statistic", "law", "n", "k"}
            What runs across the table.
        digits : int, optional
            The number of decimals. By default each figure stops where its error begins.
        best_k : bool
            Show only the ``k`` at which the root mean squared error is least, and say which it is.
            A ``k`` at which over a tenth of the replicates failed is passed over.

        Examples
        --------
        >>> from jaxtail import core, distributions, study
        >>> found = study(distributions.Pareto(2), core.hill, n=1000, k=[25, 100], key=0)
        >>> print(found.to_markdown(digits=2))
        | k | hill |
        | --- | --: |
        | 25 | 0.10 (0.00) |
        | 100 | 0.05 (0.00) |
        ...
        """
        return self._table(measure, columns, digits, arguments.flag(best_k, "best_k")).markdown()

    def to_latex(
        self,
        measure: str | None = None,
        *,
        columns: str = "statistic",
        digits: int | None = None,
        best_k: bool = False,
    ) -> str:
        r"""The table of `to_markdown` in LaTeX, which needs no package.

        Parameters
        ----------
        measure, columns, digits, best_k
            As for `to_markdown`.

        Examples
        --------
        >>> from jaxtail import core, distributions, study
        >>> found = study(distributions.Pareto(2), core.hill, n=1000, k=[25, 100], key=0)
        >>> found.to_latex().splitlines()[0]
        '\\begin{table}'
        """
        return self._table(measure, columns, digits, arguments.flag(best_k, "best_k")).latex()

    def __repr__(self) -> str:
        lines = {dim: _briefly(axis) for dim, axis in self._axes().items() if axis != [None]}
        lines["figures"] = ", ".join(self._figures())
        if not np.isnan(self.true_value).all():
            lines["true values"] = _briefly(
                [f"{value:.4g}" for value in np.unique(self.true_value) if not np.isnan(value)]
            )
        lines["failures"] = f"in {np.count_nonzero(self.n_failed):,} cells"
        lines["key"] = str(self.key)
        title = f"Study of {self._is_run.sum():,} cells, with {self.n_draws:,} samples in each"
        return "\n".join([title, *(f"  {name:11}  {text}" for name, text in lines.items())])


def label_of(dim: str, name: Hashable) -> str:
    return f"{dim} = {name}" if dim in ("n", "k") else str(name)


def _briefly(names: Sequence[Hashable]) -> str:
    shown = names if len(names) <= 8 else [*names[:3], "...", names[-1]]
    return ", ".join(map(str, shown))


def _coordinate(names: list[Any]) -> list[Any]:
    are_numbers = all(isinstance(name, int | float | np.number) for name in names)
    return names if are_numbers else list(map(str, names))


def _places(axis: list[Any], wanted: Data, dim: str) -> list[int]:
    if wanted is None:
        return list(range(len(axis)))
    names = list(wanted) if isinstance(wanted, list | range | np.ndarray) else [wanted]
    if isinstance(wanted, tuple) and not any(wanted == name for name in axis):
        names = list(wanted)
    if not names or any(name not in axis for name in names):
        raise ValueError(f"{dim} must be among {_briefly(axis)}; got {wanted!r}")
    places = list(dict.fromkeys(map(axis.index, names)))
    return sorted(places) if dim in ("n", "k") else places
