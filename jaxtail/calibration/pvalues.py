"""P-values with their floors, and how a table of quantiles is continued past its end."""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

TABLE_SCORES = np.linspace(-3.7, 3.7, 75)  # so a table ends at a p-value of 0.0001
LEAST_TABULATED = 1e-12

_HIGHEST_SCORE = -special.ndtri(LEAST_TABULATED)
_TRUSTED = [57, 67]  # the scores 2 and 3, with 680 and 40 of a table's draws beyond them
_LOG_CHANCES = special.log_ndtr(-TABLE_SCORES)
_CAUTION = 1.25


class PValues(NamedTuple):
    """P-values, and the least that each could have been; 0 if nothing holds it up."""

    value: np.ndarray
    floor: np.ndarray | float = 0.0

    @classmethod
    def of(cls, scores: np.ndarray) -> Self:
        """From rows of `Scores`, which may have been interpolated among nodes.

        The continuation counts only once the statistic is past the end at every node.
        """
        held, continued, highest = (scores[:, column] for column in range(3))
        is_past = held > TABLE_SCORES[-1] - 1e-12
        return cls(special.ndtr(np.where(is_past, -continued, -held)), special.ndtr(-highest))


class Scores(NamedTuple):
    """``-ndtri`` of p-values at one node of a law."""

    held: np.ndarray
    """Constant past the end of a table."""
    continued: np.ndarray
    highest: np.ndarray | float

    def rows(self) -> np.ndarray:
        return np.stack(np.broadcast_arrays(*self), axis=-1)


def from_table(quantiles: np.ndarray, x: np.ndarray, power: float) -> Scores:
    """Past the table, ``x**power`` has an exponential tail; for a power of 0, ``ln x`` has.

    The last quantiles rest on a few draws, so the tail's scale is measured further in, and then
    widened. It takes over where the table ends, or where it says that the table should have ended
    if that is later.
    """
    held = np.interp(x, quantiles, TABLE_SCORES)
    inner, outer, last = special.boxcox(quantiles[[*_TRUSTED, -1]], power)
    log_inner, log_outer, log_last = _LOG_CHANCES[[*_TRUSTED, -1]]
    scale = _CAUTION * (outer - inner) / (log_inner - log_outer)
    start = max(last, outer + scale * (log_outer - log_last))
    past = np.maximum(special.boxcox(np.maximum(x, quantiles[-1]), power) - start, 0)
    beyond = np.minimum(-special.ndtri_exp(log_last - past / scale), _HIGHEST_SCORE)
    return Scores(held, np.where(past > 0, beyond, held), _HIGHEST_SCORE)
