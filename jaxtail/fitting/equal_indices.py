"""Comparing many series' Hill estimates: all together, and each with the rest.

They are compared as cube roots, which makes their gamma laws nearly normal (Wilson and Hilferty).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.calibration.block_laws import variance_ratio_pvalue
from jaxtail.core import Status
from jaxtail.data.tails import Tails
from jaxtail.fitting.block_jackknife import DEPTH, common_blocks, shifts_of_hill, terms_of
from jaxtail.fitting.hill_in_time import Flaws, flaws_of, in_batches, log_excesses

_LEVEL = 0.05
_ROUNDING = 1e-14  # of a variance; what is left of a contrast of two copies


class Roots(NamedTuple):
    """For each series: the cube root of its estimate, and for each block its `terms_of` and its
    count of exceedances."""

    value: np.ndarray
    terms: np.ndarray
    counts: np.ndarray

    @property
    def k(self) -> np.ndarray:
        return self.counts.sum(axis=1)

    def only(self, rows: np.ndarray) -> "Roots":
        return Roots(*(part[rows] for part in self))

    def contrasts(self) -> tuple[np.ndarray, np.ndarray]:
        """The values and their terms, less their means with weights ``k``."""
        weights = self.k / self.k.sum()
        return self.value - weights @ self.value, self.terms - weights @ self.terms


class Each(NamedTuple):
    """An entry for each series."""

    xi: np.ndarray
    standard_error: np.ndarray
    xi_of_rest: np.ndarray
    statistic: np.ndarray
    pvalue: np.ndarray
    differs: np.ndarray
    status: np.ndarray
    ties: np.ndarray
    is_light: np.ndarray


class Together(NamedTuple):
    """The test of all the series; or, as arrays, one for each ``k`` of a sweep."""

    status: int | np.ndarray
    n_series: int
    n_blocks: int = 0
    statistic: float = np.nan
    pvalue: float = np.nan
    pooled_xi: float = np.nan
    k: float = np.nan


def _degrees_of_freedom(shares: np.ndarray) -> np.ndarray:
    """Of a variance from blocks with these shares of the exceedances; fewer if they are uneven."""
    return np.maximum(shares.sum(axis=-1) ** 2 / np.sum(shares**2, axis=-1) - 1, 1)


def _all_equal(roots: Roots) -> tuple[float, float]:
    """The ratio of the estimates' spread to what chance would give, and its p-value."""
    k = roots.k
    gaps, terms = roots.contrasts()
    terms = terms * np.sqrt(k)[:, None]
    if (expected := np.sum(terms**2)) <= _ROUNDING * np.sum(k @ roots.terms**2):
        return np.nan, np.nan
    ratio = k @ gaps**2 / expected
    df = _degrees_of_freedom((1 / k - 1 / k.sum()) @ roots.counts)
    return ratio, variance_ratio_pvalue(ratio, terms, float(df))


def _each_against_the_rest(roots: Roots) -> tuple[np.ndarray, np.ndarray]:
    """Student's statistics, and their p-values.

    A series that happens to lack a large cluster has both a low estimate and a small variance, and
    would stand out falsely. So no variance is taken to be below the average for its ``k``.
    """
    k = roots.k[:, None]
    gaps, terms = roots.contrasts()
    variance = np.sum(terms**2, axis=1)
    average = roots.k @ variance / (len(k) - 1) * (1 / roots.k - 1 / k.sum())
    variance = np.maximum(variance, average)
    varies = variance > _ROUNDING * np.sum(roots.terms**2, axis=1)
    score = gaps / np.sqrt(np.where(varies, variance, np.nan))
    rest = k.sum() - k
    shares = roots.counts / k**2 + (roots.counts.sum(axis=0) - roots.counts) / rest**2
    return score, 2 * special.stdtr(_degrees_of_freedom(shares), -np.abs(score))


def _set_apart(roots: Roots) -> np.ndarray:
    """The series that differ at Bonferroni's level. The clearest go first, and the others are
    tested again without them, or one far-off series would make all the rest look odd. That holds
    too for one whose exceedances lie in too few blocks for it to be marked itself."""
    differs = np.zeros(len(roots.value), bool)
    level = _LEVEL if len(differs) == 2 else _LEVEL / len(differs)  # a pair has but one test
    left = np.arange(len(differs))
    while len(left) > 1:
        score, pvalue = _each_against_the_rest(roots.only(left))
        if not (n_found := np.count_nonzero(pvalue <= level)):
            break
        most = 2 if len(left) == 2 else max(1, len(left) // 20)
        clearest = np.argsort(-np.abs(score))[: min(most, n_found)]
        differs[left[clearest]] = pvalue[clearest] <= level
        left = np.delete(left, clearest)
    return differs


def _jackknifed(
    tails: Tails, present: np.ndarray, n_blocks: int, at_fixed_levels: bool
) -> tuple[Roots, Flaws]:
    blocks = common_blocks(present, n_blocks)
    parts = []
    for rows in in_batches(np.arange(len(tails.k)), DEPTH * int(tails.k.max())):
        some = tails.select(rows)
        logs = log_excesses(some)
        xi = logs.sum(axis=1) / some.k
        own = blocks._replace(shares=blocks.shares[rows])
        shifts, counts = shifts_of_hill(some, own, at_fixed_levels)
        terms = terms_of(np.cbrt(np.maximum(xi[:, None] + shifts, 0)), own.shares)
        parts.append((np.cbrt(xi), terms, counts, *flaws_of(logs, some.k)))
    *roots, ties, is_light = map(np.concatenate, zip(*parts, strict=True))
    return Roots(*roots), Flaws(ties, is_light)


def compare_indices(
    tails: Tails, status: np.ndarray, present: np.ndarray, n_blocks: int, at_fixed_levels: bool
) -> tuple[Together, Each]:
    """For a list of tails, one of each series. Those with a status are left out."""
    size = len(status)
    each = Each(
        xi=np.full(size, np.nan),
        standard_error=np.full(size, np.nan),
        xi_of_rest=np.full(size, np.nan),
        statistic=np.full(size, np.nan),
        pvalue=np.full(size, np.nan),
        differs=np.zeros(size, bool),
        status=status.copy(),
        ties=np.zeros(size),
        is_light=np.zeros(size, bool),
    )
    if len(rows := np.flatnonzero(status == 0)):
        roots, flaws = _jackknifed(tails.select(rows), present[rows], n_blocks, at_fixed_levels)
        each.ties[rows], each.is_light[rows] = flaws
        each.xi[rows] = roots.value**3
        each.standard_error[rows] = 3 * roots.value**2 * np.linalg.norm(roots.terms, axis=1)
        in_one_block = np.isnan(each.standard_error[rows])
        each.status[rows[in_one_block]] = Status.UNEVEN
        roots, rows = roots.only(~in_one_block), rows[~in_one_block]
    if len(rows) < 2:
        cause = int(each.status[each.status != 0][0])
        each.status[rows] = Status.TOO_FEW
        return Together(cause, len(rows)), each

    k = roots.k
    totals = k * each.xi[rows]
    each.xi_of_rest[rows] = (totals.sum() - totals) / (k.sum() - k)
    each.statistic[rows], each.pvalue[rows] = _each_against_the_rest(roots)
    each.status[rows[np.isnan(each.pvalue[rows])]] = Status.COPIES
    each.differs[rows] = _set_apart(roots)
    statistic, pvalue = _all_equal(roots)
    together = Together(
        status=Status.COPIES if np.isnan(statistic) else Status.OK,
        n_series=len(rows),
        n_blocks=roots.terms.shape[1],
        statistic=statistic,
        pvalue=pvalue,
        pooled_xi=totals.sum() / k.sum(),
        k=k.mean(),
    )
    return together, each
