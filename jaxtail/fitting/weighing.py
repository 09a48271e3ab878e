"""The sums of the weights of each fit's cases."""

from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data


class Weight(NamedTuple):
    """That of all of a fit's cases, and of its capped ones. With no weights, these are counts.

    A kernel sees survey weights in the ``unit`` in which they add up to Kish's (1965) effective
    size, so that its tolerances and its cut-offs suit any scale of them.
    """

    total: np.ndarray
    capped: np.ndarray
    unit: np.ndarray

    @property
    def effective(self) -> np.ndarray:
        """About as many unweighted cases as would say as much."""
        return self.total / self.unit


def weight_of(cases: Data) -> Weight:
    """That of some `Cases`."""
    sample, shape = cases.sample, cases.count.shape
    if sample.weights is None:
        return Weight(cases.count, cases.n_capped, np.ones(shape))
    rows = np.arange(cases.count.size)
    weights = cases.by_case(sample.weights, rows)
    total = weights.sum(axis=1)
    flags = 0 if sample.censored is None else cases.by_case(sample.censored, rows)
    unit = np.ones(len(rows))
    if sample.of_a_survey:
        shares = weights / np.where(total > 0, total, 1)[:, None]
        unit = np.where(total > 0, np.sum(shares * weights, axis=1), 1)
    return Weight(*(part.reshape(shape) for part in (total, np.sum(weights * flags, axis=1), unit)))
