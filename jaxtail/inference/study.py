"""How do methods compare? A Monte Carlo study over laws, statistics, sizes and k."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Unpack

import numpy as np

from jaxtail.aliases import Data, Key, Tree
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Status
from jaxtail.data import arguments
from jaxtail.docstrings import documented
from jaxtail.engine.batches import Pieces, length
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.engine.progress import progress_bar
from jaxtail.inference.study_design import Design, design_of
from jaxtail.inference.study_result import Study
from jaxtail.notices import warn
from jaxtail.resampling.answers import Fields, Label
from jaxtail.resampling.study_runs import Planner, Setting, StudyRun, blaming
from jaxtail.resampling.summaries import Simulated
from jaxtail.resampling.tallies import MEASURES, Levels, Tally
from jaxtail.results.base import first_status
from jaxtail.results.calls import with_run_options


def _answers(run: StudyRun, piece: Tree) -> Iterator[tuple[Hashable, Label, Fields]]:
    for statistic, answers in zip(run.names, piece, strict=True):
        yield from ((statistic, label, fields) for label, fields in answers.items())


@dataclass
class _Ledger:
    """Gathers the runs. ``kept`` has the replicates, by answer and field, unless it is None."""

    design: Design
    levels: Levels
    count: int
    kept: dict[Hashable, Fields] | None
    tallies: dict[Hashable, dict[tuple[Hashable, int], Tally]] = field(default_factory=dict)
    origins: dict[Hashable, Hashable] = field(default_factory=dict)
    claimed: dict[Hashable, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._k = np.array(self.design.k, np.int64)
        self._laws = {name: place for place, name in enumerate(self.design.laws)}
        self._sizes = {n: place for place, n in enumerate(self.design.counts)}
        self._shape = (len(self._laws), len(self._sizes), max(len(self._k), 1))

    def _place(self, law: Hashable, n: int) -> tuple[int, int, np.ndarray]:
        columns = np.searchsorted(self._k, self.design.counts[n] or [0])
        return self._laws[law], self._sizes[n], columns

    def open(self, setting: Setting, statistic: Hashable, label: Label, fields: Fields) -> Hashable:
        """Make room for an answer, if it is new, and give its name."""
        name = self.design.name_of(statistic, label)
        if self.origins.setdefault(name, statistic) != statistic:
            raise ValueError(f"two statistics give an answer with the name {name!r}")
        self.claimed[name] = label.confidence_level or self.levels.confidence
        tallies = self.tallies.setdefault(name, {})
        if (setting.name, setting.n) not in tallies:
            truth = self.design.truth(setting, statistic, label)
            tallies[setting.name, setting.n] = Tally(truth, self.levels)
        if self.kept is not None:
            self.kept.setdefault(name, {}).update(dict.fromkeys(fields.keys() - self.kept[name]))
        return name

    def require_room(self, unopened: int) -> None:
        """``unopened`` statistics have not yet said what they give, which is at least one array."""
        if self.kept is not None:
            arrays = unopened + sum(map(len, self.kept.values()))
            grid = "{} laws, {} sizes and {:,} values of k".format(*self._shape)
            what = f"keeping {self.count:,} replicates of {arrays} arrays for {grid}"
            require_memory(8 * arrays * self.count * int(np.prod(self._shape)), what)

    def _keep(self, setting: Setting, kept: Fields, start: int, fields: Fields) -> None:
        for part, values in fields.items():
            if kept[part] is None:
                self.require_room(0)
                kept[part] = np.full((*self._shape, self.count), np.nan)
            kept[part][*self._place(setting.name, setting.n), start : start + len(values)] = (
                values.T
            )

    def absorb(
        self, run: StudyRun, advance: Callable[[int], object], pieces: Pieces, _: int
    ) -> None:
        setting = run.setting
        for start, piece in pieces:
            for statistic, label, fields in _answers(run, piece):
                name = self.open(setting, statistic, label, fields)
                with blaming(setting.cell(name)):
                    self.tallies[name][setting.name, setting.n].add(fields)
                    if self.kept is not None:
                        self._keep(setting, self.kept[name], start, fields)
            advance(length(piece))

    def result(self, key: int) -> Study:
        order = list(self.design.statistics)
        names = sorted(self.tallies, key=lambda name: order.index(self.origins[name]))
        shape = (self._shape[0], len(names), *self._shape[1:])
        figures = {name: np.full((2, *shape), np.nan) for name in (*MEASURES, "truth")}
        n_failed, is_run = np.zeros(shape, np.int64), np.zeros(shape, bool)
        measured: set[str] = set()
        for place, name in enumerate(names):
            for setting, tally in self.tallies[name].items():
                law, size, columns = self._place(*setting)
                cells = (law, place, size, columns)
                n_failed[cells], is_run[cells] = tally.n_failed, True
                for measure, (value, error) in tally.figures().items():
                    figures[measure][0][cells], figures[measure][1][cells] = value, error
                    measured.add(measure)
        pairs: Tree = {m: Simulated(*figures[m]) if m in measured else None for m in MEASURES}
        return Study(
            laws=tuple(self._laws),
            statistics=tuple(names),
            n=np.array(list(self._sizes)),
            k=self._k if len(self._k) else None,
            true_value=figures["truth"][0],
            **pairs,
            n_failed=n_failed,
            status=first_status((n_failed > 0, Status.FAILED_REPLICATES)),
            replicates=None if self.kept is None else {name: self.kept[name] for name in names},
            n_draws=self.count,
            alpha=self.levels.alpha,
            confidence_level=np.array([self.claimed[name] for name in names]),
            key=key,
            _is_run=is_run,
        )


def _is_of_another_size(result: Study) -> np.ndarray:
    """Which statistics are ten times their true value, or a tenth of it, in every cell."""
    assert result.mean is not None
    mean, truth = np.abs(result.mean.value), np.abs(result.true_value)
    is_scored = np.isfinite(mean + truth)
    is_apart = (mean > np.where(truth > 0, 10 * truth, 1)) | (truth > np.maximum(10 * mean, 1))
    cells = (0, 2, 3)
    return is_scored.any(axis=cells) & (is_apart | ~is_scored).all(axis=cells)


def _report(result: Study, raised: list[tuple[str, str]]) -> None:
    if n_cells := np.count_nonzero(result.n_failed):
        worst = np.unravel_index(result.n_failed.argmax(), result.n_failed.shape)
        warn(
            f"replicates failed in {n_cells:,} cells, most in {result._cell(worst)}, where "
            f"{result.n_failed[worst]:,} of {result.n_draws:,} did; the figures describe the others"
        )
    if result.mean is not None and (apart := _is_of_another_size(result)).any():
        warn(
            f"the statistic {result.statistics[apart.argmax()]!r} is nowhere near the true value "
            "that it was scored against, which by default is the law's xi; if it estimates "
            "something else, give true_value={name: ...}"
        )
    if result.width is not None:
        unjudged = np.argwhere(~np.isnan(result.width.value) & np.isnan(result.true_value))
        if len(unjudged):
            warn(f"no coverage is known for {result._cell(unjudged[0])}; give true_value")
    if raised:
        cell, message = raised[0]
        warn(f"the statistics raised {len(raised):,} warnings, the first in {cell}: {message}")


@with_run_options
@documented
def study(
    laws: Data,
    statistics: Data,
    *,
    n: Data,
    k: Data = None,
    true_value: Data = None,
    alpha: float = 0.05,
    confidence_level: float = 0.95,
    n_resamples: int | None = None,
    n_draws: int | None = None,
    keep: str = "summaries",
    key: Key = None,
    **options: Unpack[RunOptions],
) -> Study:
    """Simulate every statistic on every law, at every ``n`` and ``k``, as one resumable run.

    All cells use the same random numbers, so their differences are known better than their errors
    suggest. A cell has the draws that `monte_carlo` would give it with the same key.

    Parameters
    ----------
    laws : dict, list or law
        From `jaxtail.distributions`. A dict gives them names.
    statistics : dict, list or callable
        Pure JAX functions as for `bootstrap`, such as `core.hill`; public functions, such as
        `gpd_test`; or any function marked with `on_samples`. A number or a fit is scored as an
        estimate, a boolean or a test result as a test, and an `Interval` by its coverage. A dict
        may hold ``estimate``, ``standard_error`` or ``low`` and ``high``, ``pvalue`` or
        ``rejects``, and ``true_value``. A dict under other names holds several such answers.
    n : int or list of int
        The sizes of the samples.
    k : int, list of int or dict, optional
        The sizes of their tails. A dict gives each ``n`` its own. A statistic that takes no ``k``
        has the same figures at each.
    true_value : float, callable or dict, optional
        What the statistics estimate. A function is given whichever of ``law``, ``n`` and ``k`` it
        names, and a dict has an entry for each statistic that needs one. The default is the law's
        ``xi``, except for a named answer or an interval that is not known to be of ``xi``.
    alpha : float
        A p-value up to this rejects.
    confidence_level : float
        That of the normal interval around an estimate with a ``standard_error``, and what ``low``
        and ``high`` are taken to claim. An `Interval` brings its own.
    n_resamples, n_draws : int, optional
        How many samples each cell has, under either name; by default 10,000.
    keep : {"summaries", "replicates"}
        Whether to keep every replicate beside the figures, which take constant memory.

    Returns
    -------
    Study
        A replicate that is NaN is left out of its own cell, counted, and warned of.

    Examples
    --------
    >>> from jaxtail import core, distributions
    >>> found = study(distributions.Pareto(2), core.hill, n=1000, k=[25, 100], key=0)
    >>> found.to_frame()[["statistic", "k", "rmse"]].round(2)
      statistic    k  rmse
    0      hill   25  0.10
    1      hill  100  0.05
    """
    design = design_of(laws, statistics, n, k, true_value)
    alpha = arguments.single(arguments.probabilities(alpha, "alpha"), "alpha")
    levels = Levels(alpha, arguments.confidence(confidence_level))
    given = arguments.replicates(n_resamples, n_draws)
    count = arguments.resamples(10_000 if given is None else given, bytes_each=0)
    draws = Draws(count, seed_of(key), plan(options))
    ledger = _Ledger(design, levels, count, {} if arguments.keeps_replicates(keep) else None)
    ledger.require_room(len(design.statistics))
    planner = Planner(design.statistics, draws)
    runs = [run for setting in design.settings() for run in planner.runs(setting)]
    for run in runs:
        if run.shapes is not None:
            for answer in _answers(run, run.shapes):
                ledger.open(run.setting, *answer)
    on_host = {name for run in runs if run.shapes is None for name in run.names}
    ledger.require_room(len(on_host))
    if not on_host:  # whose answers have no names until they have run
        design.require_known(set(ledger.tallies))
    with progress_bar(len(runs) * count, draws.run.progress) as advance:
        for run in runs:
            run.into(partial(ledger.absorb, run, advance), count)
    result = ledger.result(draws.seed)
    try:
        design.require_known(set(ledger.tallies))
    except ValueError as error:  # the work is done, and is not to be lost
        warn(str(error))
    _report(result, planner.warnings)
    return result
