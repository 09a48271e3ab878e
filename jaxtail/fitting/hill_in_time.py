"""What the tests that compare Hill's estimates share: their tails, and what is warned of."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.core import Status
from jaxtail.core.estimators import HILL
from jaxtail.data.cutting import choose_tails
from jaxtail.data.rounding import unrounded
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails
from jaxtail.data.time_series import report_on_order
from jaxtail.engine.plans import CPU
from jaxtail.notices import warn
from jaxtail.results.base import first_status
from jaxtail.results.hypothesis import warn_of_ties

FEWEST_EXCEEDANCES = 8
FEWEST_BLOCKS, MOST_BLOCKS = 5, 1000
_EVIDENT = 3.5  # standard errors
_STRAY = 0.1  # the share of many heavy tails that may look light by chance


class Flaws(NamedTuple):
    """Of each tail: its `tie_load`, and whether it is evidently light."""

    ties: np.ndarray
    is_light: np.ndarray


def strict_tails(
    sample: Sample, k: Data, threshold: Data, resolution: Data, test: str
) -> tuple[Tails, np.ndarray]:
    """The values strictly above each threshold, and why Hill's estimator cannot take them."""
    spread, threshold = unrounded(sample, resolution, threshold)
    tails = choose_tails(spread, k, threshold, least=FEWEST_EXCEEDANCES, logarithmic=HILL.title)
    report_on_order(sample, test)
    strict = tails.strict()
    status = first_status(
        (tails.constant, Status.CONSTANT_TAIL),
        (tails.threshold <= 0, Status.NONPOSITIVE_THRESHOLD),
        (strict.k < FEWEST_EXCEEDANCES, Status.TOO_FEW),
        (strict.constant, Status.CONSTANT_TAIL),
    )
    return strict, status


def in_batches(rows: np.ndarray, width: int) -> Iterator[np.ndarray]:
    """So many rows at a time that arrays of this width stay small."""
    height = max(1, CPU.elements // width)
    return (rows[first : first + height] for first in range(0, len(rows), height))


def log_ratios(values: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    """``ln(values / threshold)`` for rows of positive values, with no overflow or lost digits."""
    level = threshold[:, None]
    close = np.log1p((np.clip(values, level / 2, 2 * level) - level) / level)
    is_close = np.abs(values - level) < level / 2
    return np.where(is_close, close, np.log(values) - np.log(level))


def log_excesses(tails: Tails) -> np.ndarray:
    """A row for each of a list of tails, from the largest down, and then zeros."""
    values = tails.sample.top(tails.series, int(tails.k.max()))
    inside = np.arange(values.shape[1]) < tails.k[:, None]
    return log_ratios(np.where(inside, values, tails.threshold[:, None]), tails.threshold)


def flaws_of(logs: np.ndarray, k: np.ndarray) -> Flaws:
    """From `log_excesses`. A tail is light if the moment estimate is negative, far below Hill's."""
    ranks = np.arange(logs.shape[1])
    starts = np.where(logs == np.roll(logs, 1, axis=1), 0, ranks)
    earlier = (ranks - np.maximum.accumulate(starts, axis=1)) * (logs > 0)
    hill = logs.sum(axis=1) / k
    variance = np.sum((logs / hill[:, None] - 1) ** 2, axis=1, where=logs > 0) / k
    gap = 0.5 / np.maximum(variance, np.finfo(float).eps) - 0.5
    # On a Pareto tail the gap has deviation 1 / sqrt(k), and its logarithm is nearly normal.
    is_light = (gap > hill) & (np.sqrt(k) * np.log1p(2 * gap) / 2 > _EVIDENT)
    return Flaws(np.sum(earlier * (earlier + 1.0), axis=1) / (4.0 * k**2), is_light)


def warn_of_flaws(flaws: Flaws, status: np.ndarray) -> None:
    """For flaws in the shape of the result."""
    warn_of_ties(flaws.ties)
    count = np.count_nonzero(flaws.is_light)
    if count > _STRAY * np.count_nonzero(status == 0):
        which = f"{count:,} of the {status.size:,} tails look" if status.ndim else "the tail looks"
        warn(
            f"{which} light, as the moment estimate is negative, and Hill's estimator needs a "
            "heavy tail. The test then compares mean log-excesses, which are not the index and "
            "move with the scale; use fit_gpd with a covariate for shape=, and compare"
        )
