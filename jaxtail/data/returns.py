"""Signs that returns, or someone's forecasts of them, are not what a daily forecast assumes.

Each function takes a row for each series, in time order, with NaN for a missing day.
"""

import numpy as np
from scipy import fft

from jaxtail.core.windows import is_halted

OVERLAPPING = (
    "x looks like overlapping sums of {0} days, whose neighbours share their losses, so forecasts "
    "and their tests mislead; give the values of single days, with horizon={0}"
)
_OTHER_SIGN = (
    "Forecasts must be levels of x itself, so for returns pass negative ones with tail='lower', "
    "and for losses positive ones"
)
_OTHER_UNITS = "They seem to be in other units, as per cent are to fractions, or 1 + r is to r"
_FEWEST = 30
_FEWEST_TO_COMPARE = 10
_LONGEST_OVERLAP = 260
_BEYOND_CHANCE = 5  # standard errors


def _present(row: np.ndarray) -> np.ndarray:
    return np.asarray(row[~np.isnan(row)])


def _centred(rows: np.ndarray) -> np.ndarray:
    """With a range of 1, so that no square overflows, and with zero for a missing day."""
    is_missing = np.isnan(rows)
    least = np.fmin.reduce(rows, axis=1, keepdims=True)
    span = np.fmax.reduce(rows, axis=1, keepdims=True) - least
    scaled = np.where(is_missing, 0, rows - least) / np.where(span > 0, span, 1)
    count = np.maximum(np.sum(~is_missing, axis=1, keepdims=True), 1)
    return np.where(is_missing, 0, scaled - scaled.sum(axis=1, keepdims=True) / count)


def _products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("ij,ij->i", first, second))


def overlap_of(rows: np.ndarray) -> int:
    """Over how many days some series seems to be a running sum; 0 if none does.

    Neighbouring sums of h days have the correlation 1 - 1/h, as other persistent series may. But
    each day that enters a sum leaves it h days later, so their changes have -1/2 at that lag alone.
    """
    centred = _centred(rows)
    is_persistent = _products(centred[:, 1:], centred[:, :-1]) > 0.35 * _products(centred, centred)
    for row in rows[is_persistent]:
        changes = np.diff(_centred(_present(row)[None])[0])
        if len(changes) < _FEWEST:
            continue
        sums = fft.irfft(np.abs(fft.rfft(changes, 2 * len(changes))) ** 2)
        correlations = sums[: min(_LONGEST_OVERLAP + 2, len(changes) // 3)] / sums[0]
        lag = 2 + int(np.argmin(correlations[2:-1]))
        dip = correlations[lag] - min(correlations[lag - 1], correlations[lag + 1], 0)
        if dip < -0.2 and correlations[lag] < -max(0.3, 4 / np.sqrt(len(changes))):
            return lag
    return 0


def halted_days(rows: np.ndarray, halt: int) -> int:
    """How many values lie in runs of ``halt`` or more equal ones, with missing days closed up."""
    may_have = np.sum((rows[:, 1:] == rows[:, :-1]) | np.isnan(rows[:, 1:]), axis=1) >= halt - 1
    present = (_present(row) for row in rows[may_have])
    return sum(int(is_halted(row[None], halt).sum()) for row in present if len(row) >= halt)


def has_a_mean(rows: np.ndarray) -> bool:
    """Whether some series' mean is over half of its standard deviation, and beyond chance."""
    for row in map(_present, rows):
        if len(row) >= _FEWEST and (largest := np.abs(row).max()) > 0:
            least = max(0.5, _BEYOND_CHANCE / np.sqrt(len(row)))
            if abs(np.mean(row / largest)) > least * np.std(row / largest):
                return True
    return False


def _surprises(row: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The size of each day's value over its spread, and that spread, on days that have both."""
    known = ~np.isnan(row) & (spread > 0) & (spread < np.inf)
    if known.sum() < _FEWEST:
        return np.zeros(0), np.zeros(0)
    return np.abs(row[known] - np.median(row[known])) / spread[known], spread[known]


def has_seen_its_day(rows: np.ndarray, spreads: np.ndarray) -> bool:
    """Whether some forecast of the spread rises on the very days that turn out large for it.

    One that was made the day before cannot know them.
    """
    for surprise, spread in map(_surprises, rows, spreads):
        if len(spread):
            signs = [np.sign(a - np.median(a)) for a in (surprise[1:], spread[1:] / spread[:-1])]
            if np.mean(signs[0] * signs[1]) > max(0.15, _BEYOND_CHANCE / np.sqrt(len(spread))):
                return True
    return False


def is_a_variance(rows: np.ndarray, spreads: np.ndarray) -> bool:
    """Whether the values of some series grow as the root of their forecast spread."""
    for surprise, spread in map(_surprises, rows, spreads):
        sizes, levels = np.log(surprise[surprise > 0]), np.log(spread[surprise > 0])
        if len(levels) and np.ptp(levels) > 0:
            levels -= levels.mean()
            slope = levels @ sizes / (levels @ levels)
            if slope < -max(0.25, 3 * np.std(sizes) / np.sqrt(levels @ levels)):
                return True
    return False


def if_rescaled(rows: np.ndarray, earlier: np.ndarray) -> list[str]:
    """A warning if some series is the ``earlier`` one, that forecasts were made from, rescaled."""
    for row, other in zip(rows, earlier, strict=True):
        both = np.stack([row, other])[:, ~np.isnan(row + other)]
        if both.shape[1] < _FEWEST_TO_COMPARE or np.array_equal(*both) or not np.ptp(both, 1).all():
            continue
        correlation = np.corrcoef(_centred(both))[0, 1]
        ratio = np.ptp(both[1]) / np.ptp(both[0])
        if correlation < -0.9:
            return [f"the forecasts were made from values of the other sign than x. {_OTHER_SIGN}"]
        if correlation > 0.9 and not 0.5 < ratio < 2:
            return [f"the forecasts were made from {ratio:.3g} times x. {_OTHER_UNITS}"]
    return []


def if_out_of_scale(rows: np.ndarray, levels: np.ndarray, p: np.ndarray) -> list[str]:
    """A warning if some levels, with a last axis for ``p``, are passed absurdly often or seldom."""
    days = np.count_nonzero(~np.isnan(rows[..., None] + levels), axis=1)
    shares = np.count_nonzero(rows[..., None] > levels, axis=1) / np.maximum(days, 1)
    is_judged = (days >= _FEWEST_TO_COMPARE) & (p < 0.3)
    if (is_judged & (shares > 0.7)).any():
        return [f"most days pass their forecast. {_OTHER_SIGN}"]
    for series, place in np.argwhere(is_judged & ((shares == 0) | (shares > 0.2 + p))):
        known = ~np.isnan(rows[series] + levels[series, :, place])
        middle, reached = np.quantile(rows[series, known], [0.5, 1 - p[place]])
        ratio = (np.median(levels[series, known, place]) - middle) / (reached - middle or np.nan)
        # A test that is too short to expect a violation says less of where the level should be.
        most = 10 if days[series, place] * p[place] >= 1 else 30
        if ratio > most:
            return [f"the forecasts lie {ratio:,.0f} times as far out as x reaches. {_OTHER_UNITS}"]
        if ratio < 0.1 and known.sum() >= _FEWEST:
            return [f"the forecasts lie in the middle of x, and not in its tail. {_OTHER_UNITS}"]
    return []
