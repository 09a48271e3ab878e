"""Limits for chi and eta, from the exact laws of a count and of a mean of exponentials.

Each law is taken at an effective size, which allows for the ranks and for clusters in time.
"""

import numpy as np
from scipy import special

from jaxtail.fitting.pairs import Counts

Limits = tuple[np.ndarray, np.ndarray]


def inflation_of(counts: Counts) -> np.ndarray:
    """What clusters multiply a variance by. A lone block can show nothing, so it is one cluster."""
    found = np.where(counts.n > counts.block_size, counts.joint.inflation, counts.k)
    return np.where(counts.block_size == 1, 1, found)


def _cautious_inflation(counts: Counts, tail: float) -> np.ndarray:
    """Student's quantile replaces the normal one, as the blocks are few (Korn and Graubard)."""
    freedom = np.maximum(-(-counts.n // counts.block_size) - 1, 1)
    distinct, places = np.unique(freedom, return_inverse=True)
    ratio = (special.stdtrit(distinct, tail) / special.ndtri(tail))[places]
    widened = inflation_of(counts) * np.where(counts.block_size == 1, 1, ratio**2)
    return np.maximum(np.minimum(widened, counts.k), 1)


def _least_share(hits: np.ndarray, misses: np.ndarray, tail: float) -> np.ndarray:
    """Jeffreys's lower limit, which turns into Clopper and Pearson's as either count nears 0.

    Alone, the first misses too often at small counts, and the second is too wide at large ones.
    """
    a = hits + 0.5 - 0.5 / (1 + hits)
    b = misses + 0.5 + 0.5 / (1 + misses)
    return np.where(a > 0, special.betaincinv(np.where(a > 0, a, 1), b, tail), 0)


def chi_limits(counts: Counts, chi: np.ndarray, level: float) -> Limits:
    """Of ``n p`` exceedances of one series, a binomial share is joint."""
    tail = (1 - level) / 2
    joint = counts.joint
    nominal = counts.n * counts.p
    size = nominal / (np.maximum(joint.rank_effect, 1e-3) * _cautious_inflation(counts, tail))
    low = _least_share(size * chi, size * (1 - chi), tail)
    high = 1 - _least_share(size * (1 - chi), size * chi, tail)
    # Ties leave a tail too long or too short, and the joint count with it, at most in proportion.
    ratios = nominal / np.maximum([joint.first_count, joint.second_count], 1)
    return low * np.minimum(ratios, 1).prod(axis=0), high * np.maximum(ratios, 1).prod(axis=0)


def hill_limits(counts: Counts, chi: np.ndarray, eta: np.ndarray, level: float) -> Limits:
    """The joint excesses are nearly exponential, so their mean has a gamma law.

    Ranks fix each series' own excesses, which takes from the mean's variance the more, the more of
    them are joint. At ``eta = 1`` the factor is that of Draisma and others (2004), and putting
    ``chi eta`` for ``chi`` brings it close to that of independent series too.
    """
    tail = (1 - level) / 2
    joint = counts.joint
    # A series paired with itself would give these and not 1, as ranks are discrete and may tie.
    attainable = np.maximum([joint.first_excess, joint.second_excess], 1e-3)
    least, most = np.minimum(attainable.min(axis=0), 1), np.maximum(attainable.max(axis=0), 1)
    fixed = chi * np.minimum(eta / least, 1) * counts.k / (counts.k + 1)
    rank_effect = (1 - fixed) * (1 - 2 * fixed * joint.share * (1 - joint.share))
    size = np.maximum(joint.both_count / (rank_effect * _cautious_inflation(counts, tail)), 0.1)
    low = eta / most * size / special.gammainccinv(size, tail)
    return low, eta / least * size / np.maximum(special.gammaincinv(size, tail), 1e-100)
