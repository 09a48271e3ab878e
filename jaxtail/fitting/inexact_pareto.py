"""The Pareto model's shortcut for capped or rounded values, at any number of thresholds at once.

In logs the law is exponential, with the rate ``a = 1 / xi``. A value that starts ``l`` above the
threshold, in an interval of width ``w``, adds ``-a l + ln(1 - exp(-a w))``, and a capped one adds
``-a l``. Where ``a w`` is small the second term is a series in ``w``, so running sums serve every
threshold. The few levels next to a threshold where it is not small are summed as they are.
"""

from typing import NamedTuple

import numpy as np

from jaxtail.core import Status
from jaxtail.data.tails import Tails
from jaxtail.results.base import first_status

_SERIES = {1: -1 / 2, 2: 1 / 24, 4: -1 / 2880, 6: 1 / 181_440}  # of ln((1 - exp(-x)) / x)
_SMALL = 0.3
_MOST_STEPS = 100


class ParetoFit(NamedTuple):
    """``size`` is how many exact values would be as informative."""

    xi: np.ndarray
    loglik: np.ndarray
    size: np.ndarray
    status: np.ndarray


@np.errstate(all="ignore")  # tails that have no fit get a status
def fit_inexact_pareto(tails: Tails) -> ParetoFit:
    sample, flat = tails.sample, tails.raveled()
    series, k, threshold = flat.series, flat.k, flat.threshold
    depth = max(k.max(), 1)
    top = sample.descending[:, :depth]
    law = sample.kaplan_meier
    uncapped = np.ones(top.shape, bool) if law is None else ~law.is_censored[:, :depth]
    step = uncapped * (0 if sample.resolution is None else sample.resolution[:, None])
    starts = np.log(top - step / 2)
    widths = np.log1p(step / (top - step / 2))

    def total(terms: np.ndarray, upto: np.ndarray) -> np.ndarray:
        return np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))[series, upto]

    n = total(uncapped, k)
    exposure = total(starts, k) - k * np.log(threshold)
    rate = n / (exposure + total(widths, k) / 2)  # a lower bound, as n / exposure is an upper one

    # Walk up each tail, one run of equal values at a time, until the intervals are narrow.
    is_first = (np.diff(top, prepend=np.nan) != 0) | np.diff(uncapped, prepend=False)
    run_start = np.maximum.accumulate(np.where(is_first, np.arange(depth), 0), axis=1)
    narrow = k.copy()
    runs = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    rows = np.flatnonzero((k > 0) & (sample.resolution is not None))
    while len(rows):
        at = (series[rows], narrow[rows] - 1)
        short = np.maximum(np.log(threshold[rows]) - starts[at], 0)  # of an interval that it cuts
        is_wide = (n[rows] * widths[at] > _SMALL * exposure[rows]) | (short > 0) | ~uncapped[at]
        count = (narrow[rows] - run_start[at]) * is_wide
        runs.append((rows, count * uncapped[at], np.where(uncapped[at], widths[at] - short, 1)))
        exposure[rows] += count * short
        narrow[rows] -= count
        rows = rows[is_wide & (narrow[rows] > 0)]
    owner, count, width = map(np.concatenate, zip(*runs, strict=True))
    powers = {j: c * total(widths**j, narrow) for j, c in _SERIES.items()}
    n_narrow = total(uncapped, narrow)

    for _ in range(_MOST_STEPS):  # the score is convex, so Newton's steps rise to its root
        x = rate[owner] * width
        score = n_narrow - rate * exposure + sum(j * s * rate**j for j, s in powers.items())
        score += np.bincount(owner, count * x / np.expm1(x), len(k))
        size = n_narrow - sum(j * (j - 1) * s * rate**j for j, s in powers.items())
        size += np.bincount(owner, count * (x / 2 / np.sinh(x / 2)) ** 2, len(k))
        rate = rate * (1 + score / size)
        if not ((np.abs(score / size) > 1e-12) & ~flat.constant).any():
            break
    log_widths = np.where(uncapped, -starts if sample.resolution is None else np.log(widths), 0)
    loglik = n_narrow * np.log(rate) - rate * exposure + total(log_widths, narrow)
    loglik += sum(s * rate**j for j, s in powers.items())
    loglik += np.bincount(owner, count * np.log(-np.expm1(-rate[owner] * width)), len(k))
    status = first_status(
        (n == 0, Status.TOO_FEW),
        (threshold <= 0, Status.NONPOSITIVE_THRESHOLD),
        (flat.constant | ~(exposure > 1e-12 * total(widths, k)), Status.CONSTANT_TAIL),
    )
    found = (np.where(status == 0, part, np.nan) for part in (1 / rate, loglik, size))
    return ParetoFit(*(part.reshape(tails.k.shape) for part in (*found, status)))
