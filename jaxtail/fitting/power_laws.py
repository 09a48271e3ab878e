"""Power laws fitted on the host: which values are kept, which law suits them, and its answers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data, Tree
from jaxtail.core import Status, power_law, zeta
from jaxtail.core.power_law import Candidates, Tally
from jaxtail.data import arguments, empirical
from jaxtail.data.cutting import choose_tails
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails, expand
from jaxtail.data.tallies import Levels, are_whole, count_from, levels_of, log_over
from jaxtail.engine.options import Run
from jaxtail.engine.resident import take
from jaxtail.engine.rows import elementwise, map_rows
from jaxtail.engine.tiles import in_blocks
from jaxtail.notices import warn
from jaxtail.results.base import first_status
from jaxtail.results.hypothesis import HEAVY_TIES

_ALL_WHOLE = 2.0**52  # every float from here on is a whole number


class Search(NamedTuple):
    """The range in which a least value is chosen, and the fewest values that it may keep."""

    low: float
    high: float
    k_min: int

    def lowest(self, sample: Sample, series: np.ndarray) -> np.ndarray:
        """Short of their own threshold, the peaks of clusters say nothing."""
        cut = -np.inf if sample.cut_at is None else sample.cut_at.ravel()[series]
        return np.maximum(np.full(series.shape, self.low), np.nextafter(cut, np.inf))

    def candidates(self, origin: np.ndarray, discrete: bool, dtype: np.dtype) -> Candidates:
        """Ends for whole numbers lie between two, so that rounding decides nothing."""
        ends = (np.ceil(self.low) - 0.5, np.floor(self.high) + 0.5) if discrete else self[:2]
        low, high = (log_over(np.maximum(end, 0), origin).astype(dtype) for end in ends)
        return Candidates(low, high, np.full(origin.shape, self.k_min, dtype))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class PowerLaws:
    """A fit for each of the ``tails``, whose thresholds are the least values that they keep.

    ``beta`` is ``alpha - 1``, and ``mean`` that of the logs over the threshold. There is a
    ``search`` if the data chose it.
    """

    tails: Tails
    discrete: np.ndarray
    beta: np.ndarray
    mean: np.ndarray
    distance: np.ndarray
    status: np.ndarray
    search: Search | None

    @property
    def step(self) -> np.ndarray:
        """Between whole numbers at the threshold, on the scale of logs; 0 for a continuous law."""
        return np.where(self.discrete & (self.status == 0), 1 / self._least, 0)

    @property
    def _least(self) -> np.ndarray:
        return np.where(self.status == 0, self.tails.threshold, 1)

    def error_and_loglik(self) -> tuple[np.ndarray, np.ndarray]:
        """The standard error of ``beta``, and the log-likelihood of the values that are kept."""
        variance, total = self.beta**-2, 1 / self.beta
        if self.discrete.any():
            total, _, variance = elementwise(zeta.moments, self.beta, self.step)
        k = self.tails.k
        each = (1 + self.beta) * self.mean + np.log(total) + np.log(self._least)
        return (k * variance) ** -0.5, -k * each

    def _asked(self, shape: tuple[int, ...]) -> tuple[Tails, list[np.ndarray]]:
        """The tails, their share of the sample, and their laws, with axes for a question."""
        tails = self.tails.expanded(shape)
        parts = (expand(a, shape) for a in (self.beta, self._least, self.step))
        return tails, [tails.k / np.maximum(tails.n, 1), *parts]

    def sf(self, x: np.ndarray) -> np.ndarray:
        """The chance of a value above each level."""
        tails, (rate, beta, least, step) = self._asked(x.shape)
        t = log_over(np.maximum(np.where(step > 0, np.floor(x) + 1, x), least), least)
        chance = elementwise(zeta.survival, beta, step, t) if step.any() else np.exp(-beta * t)
        if (is_short := x < least).any():
            share = tails.sample.count_above(tails.series, x) / np.maximum(tails.n, 1)
            return np.where(is_short & ~np.isnan(beta), share, rate * chance)
        return rate * chance

    def quantile(self, p: np.ndarray) -> np.ndarray:
        """The least level that is passed with a chance of at most ``p``."""
        tails, (rate, beta, least, step) = self._asked(p.shape)
        chance = p / np.maximum(rate, p)
        with np.errstate(over="ignore"):
            level = least * chance ** (-1 / beta)
            if step.any():
                t, _ = elementwise(zeta.whole_quantile, beta, least, chance)
                level = np.where(step > 0, np.round(least + least * np.expm1(t)), level)
        level = np.where(np.isnan(beta), np.nan, level)
        if (is_short := (p >= rate) & ~np.isnan(beta)).any():
            return np.where(is_short, empirical.quantile(tails, p), level)
        return level


def by_kind(
    is_wanted: np.ndarray, discrete: np.ndarray, size: int
) -> Iterator[tuple[np.ndarray, bool]]:
    """Blocks of flat entries that share a kind of law, and so a kernel."""
    for kind in (False, True):
        for rows in in_blocks(np.flatnonzero(is_wanted & (discrete == kind)), size):
            yield rows, kind


def over_tallies(kernel: Tree, tally: Tally, *more: Tree, run: Run, cost: int = 0) -> Tree:
    """``kernel(tally, *more)`` for each row."""
    count, width = tally.t.shape
    return map_rows(
        kernel, lambda rows: take((tally, *more), rows), count, run=run, cost=width + cost
    )


def _given_tails(sample: Sample, k: Data, threshold: Data) -> Tails:
    """With the values that equal the threshold, which for ``k`` is the ``k``-th largest."""
    tails = choose_tails(sample, k, threshold, least=1 if k is None else 2, may_be_constant=True)
    least = tails.threshold
    if k is not None:
        least = np.where(tails.k > 0, sample.at(tails.series, np.maximum(tails.k, 1) - 1), np.nan)
    if sample.cut_at is not None and (least <= sample.cut_at.ravel()[tails.series]).any():
        raise ValueError("the peaks of clusters need a least value beyond their own threshold")
    if (least <= 0).any() and (not sample.many or (least <= 0).all()):
        raise sample.error(
            f"a power law needs a positive threshold; got {least.min():g}. Leave it out, and it is "
            "chosen among the positive values"
        )
    return Tails(sample, tails.series, count_from(sample, tails.series, least), least)


def _searched_tails(sample: Sample, search: Search) -> Tails:
    """All that a search may keep."""
    warn_of_fill_values(sample)
    lowest = search.lowest(sample, sample.series)
    return Tails(sample, sample.series, count_from(sample, sample.series, lowest), lowest)


def _kinds(flat: Tails, discrete: bool | None) -> np.ndarray:
    """Which tails take the discrete law."""
    whole = np.zeros(len(flat.k), bool)
    if discrete is False:
        return whole
    for rows in in_blocks(np.flatnonzero(flat.k), int(flat.k.max())):
        whole[rows] = are_whole(flat.sample, flat.series[rows], flat.k[rows])
    if discrete is None:
        return whole & (flat.sample.at(flat.series, np.maximum(flat.k, 1) - 1) < _ALL_WHOLE)
    for row in np.flatnonzero(~whole & (flat.k > 0))[:1]:
        values = flat.sample.sign * flat.sample.top(flat.series[[row]], flat.k[row])
        arguments.require(values == np.floor(values), values, "x", "whole for discrete=True")
    return ~np.zeros_like(whole)


def _tie_load(levels: Levels, k: np.ndarray, discrete: bool) -> np.ndarray:
    """Of ``k`` values, ``m`` equal ones add ``(m**3 - m) / (12 k**2)`` to a statistic of fit.

    The discrete law allows for them, unless no two values are neighbours, as in whole thousands.
    """
    counts = np.diff(np.minimum(levels.at_least, k[:, None]), prepend=0).astype(float)
    has_neighbours = np.any((np.diff(levels.values) == -1) & (counts[:, 1:] > 0), axis=1)
    return np.where(
        discrete & has_neighbours, 0, np.sum(counts**3 - counts, axis=1) / (12.0 * k**2)
    )


def _warn_of_ties(load: np.ndarray) -> None:
    if heavy := np.count_nonzero(load > HEAVY_TIES):
        where = f"{heavy} of the {load.size} tails have" if load.ndim else "the tail has"
        warn(
            f"{where} enough ties to distort the fit and its tests; if the values were rounded, "
            "give their step to fit_pareto as resolution="
        )


def _require_a_fit(laws: PowerLaws, n_usable: np.ndarray) -> None:
    """Trouble with a lone tail is an error; among many it is left for a status."""
    tails, search = laws.tails, laws.search
    if laws.status.ndim or not laws.status:
        return
    if search is None:
        raise tails.sample.error(
            f"the tail is constant: the {tails.k} value(s) from {tails.threshold:g} on all equal "
            f"{tails.maximum:g}; raise k or lower the threshold to take in more"
        )
    raise tails.sample.error(
        f"no threshold from {search.low:g} to {search.high:g} keeps k_min={search.k_min} positive "
        f"values that are not constant, as x has {n_usable} there or above; lower k_min, widen "
        "threshold_range, or give a threshold"
    )


def fit_power_laws(
    sample: Sample, k: Data, threshold: Data, search: Search | None, discrete: bool | None, run: Run
) -> PowerLaws:
    """Fit every series, at the least value that is given or that a search finds."""
    tails = _searched_tails(sample, search) if search else _given_tails(sample, k, threshold)
    flat = tails.raveled()
    kinds = _kinds(flat, discrete)
    status = first_status(
        (flat.k < 2, Status.TOO_FEW),
        (flat.constant & (flat.k >= (search.k_min if search else 0)), Status.CONSTANT_TAIL),
        ((flat.threshold <= 0) & (search is None), Status.NONPOSITIVE_THRESHOLD),
    )
    least = np.where(kinds, np.ceil(flat.threshold), flat.threshold)
    count = flat.k.copy()
    beta, mean, distance, load = np.full((4, len(count)), np.nan)
    for rows, kind in by_kind(status == 0, kinds, int(count.max())):
        levels = levels_of(sample, flat.series[rows], count[rows], None if search else least[rows])
        candidates = search and search.candidates(levels.values[:, -1], kind, run.dtype)
        found = over_tallies(power_law.fit, levels.tally(kind, run.dtype), candidates, run=run)
        least[rows], count[rows] = (part[np.arange(len(rows)), found.row] for part in levels)
        beta[rows], mean[rows], distance[rows] = found.beta, found.mean, found.distance
        load[rows] = _tie_load(levels, count[rows], kind)
    status = first_status((status != 0, status), (np.isnan(beta), Status.TOO_FEW))
    if search:
        least, count = np.where(status == 0, least, np.nan), np.where(status == 0, count, 0)
    count, least, kinds, beta, mean, distance, status, load = (
        a.reshape(tails.k.shape) for a in (count, least, kinds, beta, mean, distance, status, load)
    )
    kept = Tails(sample, tails.series, count, least)
    laws = PowerLaws(kept, kinds, beta, mean, distance, status, search)
    _require_a_fit(laws, tails.k)
    _warn_of_ties(load)
    return laws
