"""Null laws of statistics whose variance comes from blocks of time. Each has a formula."""

import numpy as np
from scipy import special

from jaxtail.aliases import Data

# A random walk is seen only at its steps, and so misses the peak of its Brownian bridge by
# -zeta(1/2) / sqrt(2 pi) of a normal step's deviation (Siegmund's correction). That deviation is
# E|step|**3 / E[step**2], over sqrt(8 / pi).
_OVERSHOOT = 0.5826 / np.sqrt(8 / np.pi)
_FEW_STEPS = 6.0  # of a term for few steps, which was fitted by simulation on 10 to 30 of them


def _missed(n_blocks: Data, roughness: Data) -> Data:
    return _OVERSHOOT * roughness + _FEW_STEPS / np.maximum(n_blocks, 10) ** 2


def cusum_pvalue(largest: Data, n_blocks: Data, roughness: Data) -> Data:
    """Kolmogorov's law, for the largest cumulative sum of centred steps whose squares add to 1.

    ``roughness`` is the sum of the steps' absolute cubes. Such a sum cannot pass half the root of
    ``n_blocks``. For normal steps its tail is ``(1 - 4 d**2 / n_blocks)**((n_blocks - 3) / 2)``
    where the bridge's is ``exp(-2 d**2)``, and equating them removes that floor from the p-value.
    """
    share = np.minimum(4 * largest**2 / n_blocks, 1 - np.finfo(float).eps)
    bridge = np.sqrt(-(n_blocks - 3) / 4 * np.log1p(-share))
    return special.kolmogorov(bridge + _missed(n_blocks, roughness))


def cusum_bound(alpha: float, n_blocks: Data, roughness: Data) -> Data:
    """The sum at which `cusum_pvalue` is ``alpha``."""
    bridge = np.maximum(special.kolmogi(alpha) - _missed(n_blocks, roughness), 0)
    return np.sqrt(-n_blocks / 4 * np.expm1(-4 * bridge**2 / (n_blocks - 3)))


def _dimensions(terms: np.ndarray, df: float) -> tuple[float, float]:
    """The degrees of freedom of the chi-square laws with a quadratic form's variance and skewness.

    They are ratios of the traces of the powers of its covariance. Those of the estimated one are
    far too large among many series, so these are the estimates that are unbiased for a Wishart
    matrix; the first is Huynh and Feldt's.
    """
    gram = terms @ terms.T if len(terms) < terms.shape[1] else terms.T @ terms
    gram = gram / np.trace(gram)
    squares = np.sum(gram**2)
    cubes = np.sum(gram @ gram * gram)
    most = len(terms) - 1
    if df <= 2:
        return 1, 1
    second = df**2 * (squares - 1 / df) / ((df - 1) * (df + 2))
    third = df**4 * (cubes - 3 * squares / df + 2 / df**2)
    third /= (df - 1) * (df - 2) * (df + 2) * (df + 4)
    by_variance = np.clip((1 - 2 * second / df) / max(second, 1 / most**2), 1, most)
    by_skewness = max(second, 0) ** 3 / third**2 if third > 0 and second > 0 else most
    return by_variance, np.clip(by_skewness, 1, by_variance)


def variance_ratio_pvalue(ratio: float, terms: np.ndarray, df: float) -> float:
    """For the sum of some squared contrasts, over the sum of their estimated variances.

    ``terms @ terms.T`` is their estimated covariance, with ``df`` degrees of freedom. It is never
    inverted, so it may be singular. The law is an F law that is moved to match three moments.
    """
    by_variance, by_skewness = _dimensions(terms, df)
    moved = 1 + (ratio - 1) * np.sqrt(by_variance / by_skewness)
    return special.fdtrc(by_skewness, by_skewness * df, max(moved, 0))
