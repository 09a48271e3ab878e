"""The warning that values which were taken as exact are rounded enough to bias an estimate.

A tail of rounded values really begins at the edge of an interval. If its threshold lies ``d`` from
there, every excess is wrong by ``d``, and an index is off by about ``sqrt(k) d / sigma`` of its
standard errors. The fall of the density across each interval adds
``sqrt(k) (step / sigma)**2 / 12``.
"""

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data.grid_steps import FEWEST_CELLS, step_of_levels
from jaxtail.data.rounding import steps_down
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails
from jaxtail.notices import warn
from jaxtail.results.hypothesis import HEAVY_TIES

_TOLERATED = 0.5  # standard errors; a 95% interval then covers 92%
_SERIES_CHECKED, _TAILS_CHECKED = 32, 7  # so that the cost does not grow with a grid or a path


def _spaced(count: int, most: int) -> np.ndarray:
    return np.unique(((np.arange(most) + 0.5) * count / most).astype(int))


def _bias(
    descending: np.ndarray, k: int, threshold: float, by_quantiles: bool
) -> tuple[float, float]:
    """In standard errors, with the step. ``descending`` goes on past the tail."""
    levels, counts = np.unique(descending[descending >= threshold], return_counts=True)
    if not 2 <= len(levels) < FEWEST_CELLS:
        step = step_of_levels(levels, counts, HEAVY_TIES)
    else:  # too few levels to show a grid, which is the coarsest rounding of all
        step = np.diff(levels).min() if counts[:2].min() > 2 else 0
    if not step:
        return 0, 0
    lowest = descending[k - 1]
    if lowest > threshold:
        edge = lowest - (steps_down(lowest, np.asarray(threshold), np.asarray(step)) - 0.5) * step
    else:  # the tail takes a share of the values that tie with its threshold
        edge = threshold + step * (0.5 - np.sum(descending[:k] == threshold) / counts[0])
    # A quantile may lie anywhere in its own interval, wherever the threshold does.
    shift = step / 2 if by_quantiles else abs(edge - threshold)
    sigma = max(descending[k // 2] - edge, step / 2) / np.log(2)
    return np.sqrt(k) * (shift / sigma + (step / sigma) ** 2 / 12), step


def warn_if_ties_bias(
    x: Data, tails: Tails, *, by_quantiles: bool = False, needs_mle: bool = False
) -> None:
    """Warn if they do in some series; of a path or a sweep, at most of its thresholds.

    ``x`` is what the caller was given. The package's own calls pass a sample, and are not warned.
    """
    sample = tails.sample
    if isinstance(x, Sample) or sample.resolution is not None:
        return
    middle = sample.rows.ends[4:]  # they came with the sort, so continuous data cost nothing
    if not len(tied := np.flatnonzero((middle[1:] == middle[:-1]).any(axis=0))):
        return
    tied = tied[_spaced(len(tied), _SERIES_CHECKED)]
    k, threshold = (part.reshape(len(sample.n), -1) for part in (tails.k, tails.threshold))
    chosen = np.ix_(tied, _spaced(k.shape[1], _TAILS_CHECKED))
    k, threshold = k[chosen], threshold[chosen]
    # Ties with the threshold go on past the tail. As many again as it has show enough of them.
    for row, counts, levels in zip(
        sample.top(tied, 2 * int(k.max()) + 2), k, threshold, strict=True
    ):
        found = sorted(
            _bias(row, count, level, by_quantiles)
            for count, level in zip(counts.tolist(), levels.tolist(), strict=True)
            if count > 1
        )
        if found and (typical := found[len(found) // 2])[0] > _TOLERATED:
            whose = "some series have" if sample.many else "the tail has"
            kept = row[: counts.max()]
            are_counts = np.isclose(typical[1], 1) and ((kept % 1 == 0) & (kept > 0)).all()
            cases = (
                "for a power law of counts use fit_power_law, and otherwise"
                if are_counts
                else "if they were rounded or are counts,"
            )
            warn(
                f"{whose} enough ties to bias the estimate, which takes the values as exact; "
                f"{cases} give their step, as in "
                f"resolution={typical[1]:.4g}" + ", with method='mle'" * needs_mle
            )
            return
