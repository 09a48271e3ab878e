"""The likelihood-ratio test of two nested fits."""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Status
from jaxtail.fitting import nesting
from jaxtail.fitting.fitted import Fitted
from jaxtail.results.base import first_status


class RatioTest(NamedTuple):
    statistic: np.ndarray
    pvalue: np.ndarray
    status: np.ndarray
    n_failed: np.ndarray


def likelihood_ratio(
    small: Fitted, large: Fitted, draws: Draws | None, *, is_corrected: bool
) -> RatioTest:
    """Without ``draws`` its law is chi-squared, after Bartlett's correction if ``is_corrected``."""
    nesting.require_nested(small, large)
    gain = (large.loglik + large.rate_loglik) - (small.loglik + small.rate_loglik)
    statistic = 2 * np.maximum(gain, 0)
    if draws is None:
        df = large.cases.n_coefficients - small.cases.n_coefficients
        factor = nesting.bartlett_factor(small, large.cases) if is_corrected else 1
        pvalue, n_failed = special.chdtrc(df, statistic / factor), np.zeros(len(gain), np.int64)
    else:
        pvalue, n_failed = nesting.simulated_pvalues(small, large.cases, statistic, draws)
    status = first_status(
        (small.failed, small.status),
        (large.status != 0, large.status),
        (small.status != 0, small.status),
        (gain < -1e-6, Status.LOCAL_PEAK),
        (n_failed > 0, Status.FAILED_REPLICATES),
    )
    return RatioTest(statistic, pvalue, status, n_failed)
