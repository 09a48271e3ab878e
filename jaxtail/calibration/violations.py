"""The null laws of backtests. Violations are coin tosses, so these laws can be summed exactly."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.engine.padding import beyond_reach

_LARGE = 100  # expected pairs of violations in a row; with more, the chi-squared law is right
LEAST_COVERAGE_PVALUE = 1e-13
_ROUNDING = 1e-9
_BATCH = 2**13  # rows times numbers of pairs, so that the arrays stay in the cache


class Runs(NamedTuple):
    """A sequence of ``days`` with some ``violations``, of which ``pairs`` follow another.

    ``first`` and ``last`` are 1 if that day is a violation.
    """

    days: np.ndarray
    violations: np.ndarray
    pairs: np.ndarray
    first: np.ndarray
    last: np.ndarray


def _log_choose(n: np.ndarray, k: np.ndarray, log_factorials: np.ndarray) -> np.ndarray:
    whole, part, rest = (log_factorials.take(a, mode="clip") for a in (n, k, n - k))
    return np.where((k >= 0) & (k <= n), whole - part - rest, -np.inf)


def _log_factorials(days: np.ndarray) -> np.ndarray:
    return special.gammaln(np.arange(days.max(initial=0) + 1) + 1)


def _log_splits(total: np.ndarray, parts: np.ndarray, log_factorials: np.ndarray) -> np.ndarray:
    """The ways to cut a total into so many parts that are not empty."""
    ways = _log_choose(total - 1, parts - 1, log_factorials)
    return np.where((total == 0) & (parts == 0), 0, ways)


def _log_mass(count: np.ndarray, days: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Of one sequence with this many violations. SciPy's ``xlogy`` is several times as slow."""
    rest = days - count
    return count * np.log(np.where(p > 0, p, 1)) + rest * np.log1p(np.where(p < 1, -p, 0))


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


def _at_least(count: np.ndarray, days: np.ndarray, p: np.ndarray) -> np.ndarray:
    chance = special.betainc(np.maximum(count, 1), np.maximum(days - count + 1, 1), p)
    return np.select([count <= 0, count > days], [1, 0], chance)


def _both_tails(
    statistic: Callable[[np.ndarray], np.ndarray],
    count: np.ndarray,
    days: np.ndarray,
    p: np.ndarray,
) -> np.ndarray:
    """The chance of a statistic as large, by bisection: it grows on each side of the mean."""
    observed = statistic(count) - _ROUNDING
    middle = np.floor(days * p).astype(np.int64)
    low, high = middle + 1, middle  # the counts from low to high have a smaller statistic
    for bit in reversed(range(int(days.max() + 1).bit_length())):
        lower, higher = np.maximum(low - (1 << bit), 0), np.minimum(high + (1 << bit), days)
        low = np.where(statistic(lower) < observed, lower, low)
        high = np.where(statistic(higher) < observed, higher, high)
    outside = _at_least(days - low + 1, days, 1 - p) + _at_least(high + 1, days, p)
    return np.where(low > high, 1, np.minimum(outside, 1))


def count_pvalues(
    count: np.ndarray, days: np.ndarray, p: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """That of the two-sided binomial test, and that of Kupiec's statistic."""
    log_factorials = _log_factorials(days)

    def surprise(count: np.ndarray) -> np.ndarray:
        return -_log_choose(days, count, log_factorials) - _log_mass(count, days, p)

    return _both_tails(surprise, count, days, p), _both_tails(
        lambda count: kupiec(count, days, p), count, days, p
    )


def _law_of_orders(
    count: np.ndarray, days: np.ndarray, most_pairs: int, log_factorials: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A row for each count: the `independence` of each kind of sequence, and its chance."""
    count, days = count[:, None, None], days[:, None, None]
    pairs = np.arange(most_pairs + 1)
    first, last = np.array([[0, 1, 1], [0, 0, 1]])[..., None]
    streaks = count - pairs
    ways = _log_splits(days - count, streaks + 1 - first - last, log_factorials)
    ways += _log_splits(count, streaks, log_factorials)
    ways += np.log(1 + first - last)  # a sequence that only ends on a violation is one reversed
    statistics = independence(Runs(days, count, pairs, first, last))
    return statistics.reshape(len(ways), -1), special.softmax(ways.reshape(len(ways), -1), axis=1)


def _batches(widths: np.ndarray, keys: np.ndarray) -> Iterator[np.ndarray]:
    """The places of rows of one width, a few at a time, with equal keys together."""
    order = np.lexsort((keys, widths))
    for group in np.split(order, np.flatnonzero(np.diff(widths[order])) + 1):
        if len(group):
            size = max(1, _BATCH // (widths[group[0]] + 1))
            yield from np.split(group, range(size, len(group), size))


def _beyond_given_count(
    statistic: np.ndarray, count: np.ndarray, days: np.ndarray, most_pairs: np.ndarray
) -> np.ndarray:
    """The chance of such an `independence`, over the orders with up to ``most_pairs``."""
    log_factorials = _log_factorials(days)
    keys = days * len(log_factorials) + count
    chances = np.empty(len(keys))
    for rows in _batches(most_pairs, keys):
        _, distinct, each = np.unique(keys[rows], return_index=True, return_inverse=True)
        own = rows[distinct]
        values, masses = _law_of_orders(count[own], days[own], most_pairs[own[0]], log_factorials)
        is_beyond = values[each] >= statistic[rows, None] - _ROUNDING
        chances[rows] = np.sum(masses[each] * is_beyond, axis=1)
    return np.where(statistic <= _ROUNDING, 1, np.minimum(chances, 1))


def independence_pvalue(statistic: np.ndarray, count: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Given the count, under which every order is as likely, whatever the true rate."""
    flat = (a.ravel() for a in (statistic, count, days, count))
    return _beyond_given_count(*flat).reshape(statistic.shape)


def _summed_over_counts(statistic: np.ndarray, days: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Given a count, `independence` must make up what its `kupiec` lacks, which is mostly none."""
    reach = np.vectorize(beyond_reach, otypes=[np.int64])
    most = np.minimum(reach(days * p), days)
    least = np.maximum((2 * days * p).astype(np.int64) - most, 0)
    most_pairs = np.minimum(reach(most**2 / days), most)
    lengths = most - least + 1
    row = np.repeat(np.arange(len(days)), lengths)
    count = np.arange(len(row)) - (np.cumsum(lengths) - lengths - least)[row]
    days, p = days[row], p[row]
    masses = np.exp(_log_choose(days, count, _log_factorials(days)) + _log_mass(count, days, p))
    lack = statistic[row] - kupiec(count, days, p)
    short = lack > _ROUNDING
    masses[short] *= _beyond_given_count(
        lack[short], count[short], days[short], most_pairs[row[short]]
    )
    return np.bincount(row, masses, len(statistic))


def coverage_pvalue(statistic: np.ndarray, days: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Of the sum of the two statistics. The sequences that are left out weigh under 1e-13."""
    pvalue = special.chdtrc(2, statistic)
    is_small = days * p**2 <= _LARGE
    asked = np.stack(np.broadcast_arrays(statistic, days, p), axis=-1)[is_small]
    distinct, each = np.unique(asked, axis=0, return_inverse=True)
    exact = _summed_over_counts(distinct[:, 0], distinct[:, 1].astype(np.int64), distinct[:, 2])
    pvalue[is_small] = np.clip(exact, LEAST_COVERAGE_PVALUE, 1)[each.ravel()]
    return pvalue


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
