"""Expectations under a law, by quadrature of its inverse survival function on the host."""

from typing import NamedTuple, Self

import jax
import numpy as np
from scipy import special

from jaxtail.distributions.base import Distribution

_PER_UNIT = 32  # nodes in a unit of log-odds
_REACH = 690  # in log-odds: nearly the least probability of float64
_LOWER_REACH = 25  # beyond it, 1 - p has too few digits
_SPAN = 2 * _PER_UNIT  # nodes over which a trend is measured


def _lower_half(upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
    """Continue the lower quantiles: as a mirror image if they have been one, or else as a power."""
    centre = (upper[0] + lower[0]) / 2
    if np.allclose(centre - lower, upper[: len(lower)] - centre, rtol=1e-4, atol=0):
        return 2 * centre - upper
    growth = max((centre - lower[-1]) / (centre - lower[-1 - _SPAN] or 1), 1)
    steps = np.arange(1, len(upper) - len(lower) + 1) / _SPAN
    return np.append(lower, centre - (centre - lower[-1]) * growth**steps)


class Quadrature(NamedTuple):
    """The midpoint rule in the log-odds of the probability, outwards from the median.

    A power tail decays geometrically on that scale, so what lies beyond the last node is the sum
    of a geometric series. That matters for a moment which only just exists.
    """

    values: np.ndarray
    """Of shape (2, nodes): the upper quantiles, and the lower ones."""
    log_weights: np.ndarray

    @classmethod
    def of(cls, law: Distribution) -> Self:
        odds = (np.arange(_REACH * _PER_UNIT) + 0.5) / _PER_UNIT
        chances = special.expit(np.append(-odds, odds[: _LOWER_REACH * _PER_UNIT]))
        with (
            jax.enable_x64(True),
            jax.debug_nans(False),
            jax.debug_infs(False),
            jax.transfer_guard("allow"),
        ):
            # Lowered by hand, as the law may be made inside a trace of the user's.
            isf = jax.jit(lambda p: law.isf(p)).lower(chances).compile()
            upper, lower = np.split(np.asarray(isf(chances)), [len(odds)])
        with np.errstate(all="ignore"):
            values = np.stack([upper, _lower_half(upper, lower)])
        count = int(np.cumprod((np.abs(values) < 1e150).all(axis=0)).sum())
        if count < len(lower):
            raise ValueError(f"innovations must have finite quantiles; got {law!r}")
        log_weights = special.log_expit(odds) + special.log_expit(-odds) - np.log(_PER_UNIT)
        return cls(values[:, :count], log_weights[:count])

    def mean(self, terms: np.ndarray) -> float:
        """The expectation of a function with light tails, given at ``values``."""
        return float((terms * np.exp(self.log_weights)).sum())

    def log_mean_exp(self, logs: np.ndarray) -> float:
        """The log of the expectation of a positive function, from its logs; inf if it diverges."""
        terms = logs + self.log_weights
        decay = (terms[:, -1 - _SPAN] - terms[:, -1]) / _SPAN
        if (decay < 1e-9).any():
            return np.inf
        beyond = terms[:, -1] - np.log(np.expm1(decay))
        return float(special.logsumexp(np.append(terms, beyond[~np.isnan(beyond)])))
