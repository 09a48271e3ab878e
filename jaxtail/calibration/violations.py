"""The null laws of backtests. Violations are coin tosses, so these laws can be summed exactly."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.engine.padding import beyond_reach

_LARGE = 100  # expected pairs of violations in a row; with more, the chi-squared law is right
_ROUNDING = 1e-9


class Runs(NamedTuple):
    """A sequence of ``days`` with some ``violations``, of which ``pairs`` follow another.

    ``first`` and ``last`` are 1 if that day is a violation.
    """

    days: np.ndarray
    violations: np.ndarray
    pairs: np.ndarray
    first: np.ndarray
    last: np.ndarray


def _log_choose(n: np.ndarray, k: np.ndarray) -> np.ndarray:
    possible = (k >= 0) & (k <= n)
    n, k = n * possible, k * possible
    ways = special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
    return np.where(possible, ways, -np.inf)


def _log_splits(total: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """The ways to cut a total into so many parts that are not empty."""
    return np.where((total == 0) & (parts == 0), 0, _log_choose(total - 1, parts - 1))


def _log_mass(count: np.ndarray, days: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Of one sequence with this many violations."""
    return special.xlogy(count, p) + special.xlog1py(days - count, -p)


def _best_log_mass(count: np.ndarray, days: np.ndarray) -> np.ndarray:
    return _log_mass(count, days, count / np.maximum(days, 1))


def kupiec(count: np.ndarray, days: np.ndarray, p: np.ndarray) -> np.ndarray:
    """The likelihood ratio of the observed rate against ``p`` (Kupiec, 1995)."""
    return 2 * np.maximum(_best_log_mass(count, days) - _log_mass(count, days, p), 0)


def independence(runs: Runs) -> np.ndarray:
    """That of a Markov chain against independent days (Christoffersen, 1998)."""
    after_one = runs.violations - runs.last
    arrivals = runs.violations - runs.first
    chain = _best_log_mass(runs.pairs, after_one)
    chain += _best_log_mass(arrivals - runs.pairs, runs.days - 1 - after_one)
    return 2 * np.maximum(chain - _best_log_mass(arrivals, runs.days - 1), 0)


def _every_sequence(days: int, counts: np.ndarray, most_pairs: int) -> tuple[Runs, np.ndarray]:
    """Each kind of sequence with one of these counts, and the log of how many there are."""
    count, pairs, first, last = (
        a.ravel() for a in np.meshgrid(counts, np.arange(most_pairs + 1), [0, 1], [0, 1])
    )
    streaks = count - pairs
    ways = _log_splits(count, streaks) + _log_splits(days - count, streaks + 1 - first - last)
    real = np.isfinite(ways)
    return Runs(np.array(days), count[real], pairs[real], first[real], last[real]), ways[real]


def _mass_beyond(statistics: np.ndarray, masses: np.ndarray, observed: float) -> float:
    return min(float(masses[statistics >= observed - _ROUNDING].sum()), 1.0)


@functools.lru_cache(maxsize=4096)
def count_pvalues(count: int, days: int, p: float) -> tuple[float, float]:
    """That of the two-sided binomial test, and that of Kupiec's statistic."""
    counts = np.arange(days + 1)
    log_masses = _log_choose(np.array(days), counts) + _log_mass(
        counts, np.array(days), np.array(p)
    )
    ratios = kupiec(counts, np.array(days), np.array(p))
    masses = np.exp(log_masses)
    return _mass_beyond(-log_masses, masses, -log_masses[count]), _mass_beyond(
        ratios, masses, ratios[count]
    )


def independence_pvalue(statistic: float, count: int, days: int) -> float:
    """Given the count, under which every order is as likely, whatever the true rate."""
    runs, ways = _every_sequence(days, np.array([count]), count)
    return _mass_beyond(independence(runs), special.softmax(ways), statistic)


@functools.lru_cache(maxsize=16)
def _joint_law(days: int, p: float) -> tuple[np.ndarray, np.ndarray]:
    most = min(beyond_reach(days * p), days)
    counts = np.arange(max(int(2 * days * p) - most, 0), most + 1)
    runs, ways = _every_sequence(days, counts, min(beyond_reach(most**2 / days), most))
    statistics = kupiec(runs.violations, runs.days, np.array(p)) + independence(runs)
    return statistics, np.exp(ways + _log_mass(runs.violations, runs.days, np.array(p)))


def coverage_pvalue(statistic: float, days: int, p: float) -> float:
    """Of the sum of the two statistics. The sequences that are left out weigh under 1e-13."""
    if days * p**2 > _LARGE:
        return float(special.chdtrc(2, statistic))
    return max(_mass_beyond(*_joint_law(days, p), statistic), 1e-13)


@dataclass(frozen=True)
class ResampledMean:
    """A replicate of the t statistic of ``count`` centred values, which come padded."""

    def __call__(self, key: Array, setting: tuple[Array, Array]) -> Array:
        values, count = setting
        is_data = jnp.arange(len(values)) < count
        drawn = values[jax.random.randint(key, values.shape, 0, count, jnp.int32)]
        mean = jnp.sum(jnp.where(is_data, drawn, 0)) / count
        squares = jnp.sum(jnp.where(is_data, drawn - mean, 0) ** 2)
        return (mean / jnp.sqrt(squares / (count * (count - 1)))).astype(values.dtype)
