"""Whether the estimate of the index still moves with the threshold."""

from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Count, Flag, Value
from jaxtail.analysis.runner import Runner
from jaxtail.core import Status
from jaxtail.data.tails import Tails
from jaxtail.fitting.estimation import at_its_peak, fit_tails
from jaxtail.fitting.fitted import Fitted

_FACTOR = 3  # between the numbers of exceedances that are compared
_FEWEST = 25
_CUTOFF = 2.7  # in standard errors; two looks then raise a false alarm about once in fifty


class Drift(NamedTuple):
    """The other threshold whose estimate lies farthest off, and its distance in standard errors."""

    k: Count
    xi: Value
    score: Value

    def is_evident(self, theta: Value) -> Flag:
        return self.score > _CUTOFF * np.sqrt((2 - theta) / theta)


def _against(fitted: Fitted, k: np.ndarray, runner: Runner) -> Drift:
    """Nested fits differ by as much as their variances do, if the model holds for both."""
    tails = Tails.of_top(fitted.tails.sample, fitted.tails.series, k)
    other = fit_tails(tails, fitted.model, runner.run)
    xi = fitted.parameter("xi")
    counts = np.maximum([other.n_uncapped, fitted.n_uncapped], 1)
    deviation = xi if fitted.model.tuned.logarithmic else 1 + np.maximum(xi, 0)
    error = deviation * np.sqrt(np.abs(1 / counts[0] - 1 / counts[1]))
    usable = (counts.max(axis=0) > 1.5 * counts.min(axis=0)) & (other.status == Status.OK)
    gap = np.abs(other.parameter("xi") - xi) / np.where(usable, error, np.nan)
    return Drift(other.k, other.parameter("xi"), np.nan_to_num(gap))


def find_drift(
    runner: Runner, fitted: Fitted, has_sharp_start: Flag | bool, n_peaks: np.ndarray
) -> Drift:
    """Compare with a higher threshold, and with a lower one unless the tail starts sharply."""
    sample = fitted.tails.sample
    if not fitted.method.by_likelihood:
        fitted = at_its_peak(fitted, runner.run)
    fewer = fitted.k // _FACTOR
    more = np.minimum(fitted.k * _FACTOR, np.minimum(fitted.tails.n // 3, n_peaks)).astype(np.int64)
    may_descend = (more > fitted.k) & ~np.asarray(has_sharp_start) & (sample.cut_at is None)
    higher = _against(fitted, np.where(fewer >= _FEWEST, fewer, 0), runner)
    lower = _against(fitted, np.where(may_descend, more, 0), runner)
    return Drift(*np.where(lower.score > higher.score, lower, higher))
