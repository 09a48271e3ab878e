"""Signs that returns, or someone's forecasts of them, are not what a daily forecast assumes.

Each function takes a row for each series, in time order, with NaN for a missing day.
"""

import numpy as np
from scipy import fft

from jaxtail.core.windows import is_halted

_OVERLAPPING = (
    "x looks like overlapping sums of {0} days, whose neighbours share their losses, so forecasts "
    "and their tests mislead; give the values of single days, with horizon={0}"
)
_PRICES = (
    "x wanders as prices do, so the windows before a day say little of it; give returns, such as "
    "the differences of its logarithms"
)
_GROSS = "x looks like gross returns, 1 + r, which a horizon would add up; give their logarithms"
_OTHER_SIGN = (
    "Forecasts must be levels of x itself, so for returns pass negative ones with tail='lower', "
    "and for losses positive ones"
)
_OTHER_UNITS = "They seem to be in other units, as per cent are to fractions, or 1 + r is to r"
_FEWEST = 30
_FEWEST_TO_COMPARE = 10
_LONGEST_OVERLAP = 260
_FEWEST_REVERSIONS = 15  # a random walk seldom has more (Sargan and Bhargava, 1983)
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


def _are_persistent(rows: np.ndarray) -> np.ndarray:
    centred = _centred(rows)
    return _products(centred[:, 1:], centred[:, :-1]) > 0.35 * _products(centred, centred)


def _overlap_of(rows: np.ndarray) -> int:
    """Over how many days some series seems to be a running sum; 0 if none does.

    Neighbouring sums of h days have the correlation 1 - 1/h, as other persistent series may. But
    each day that enters a sum leaves it h days later, so their changes have -1/2 at that lag alone.
    """
    for row in rows[_are_persistent(rows)]:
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


def if_overlapping(rows: np.ndarray) -> list[str]:
    return [_OVERLAPPING.format(days)] if (days := _overlap_of(rows)) else []


def if_not_returns(rows: np.ndarray, horizon: int) -> list[str]:
    """A warning if some series holds overlapping sums or prices, or cannot be added up."""
    if found := if_overlapping(rows):
        return found
    for row in map(_present, rows[_are_persistent(rows)]):
        own = _centred(row[None])[0]
        reversions = len(own) * np.sum(np.diff(own) ** 2) / (2 * own @ own)
        if len(own) >= _LONGEST_OVERLAP and reversions < _FEWEST_REVERSIONS:
            return [_PRICES]
    for row in map(_present, rows if horizon > 1 else ()):
        if len(row) and abs(np.median(row) - 1) < 0.01 and np.abs(row - 1).mean() < 0.1:
            return [_GROSS]
    return []


def halted_days(rows: np.ndarray, halt: int) -> np.ndarray:
    """Which values lie in runs of ``halt`` or more equal ones, with missing days closed up."""
    found = np.zeros(rows.shape, bool)
    may_have = np.sum((rows[:, 1:] == rows[:, :-1]) | np.isnan(rows[:, 1:]), axis=1) >= halt - 1
    for series in np.flatnonzero(may_have):
        if len(row := _present(rows[series])) >= halt:
            found[series, ~np.isnan(rows[series])] = is_halted(row[None], halt)[0]
    return found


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


def if_no_shortfall(rows: np.ndarray, levels: np.ndarray, shortfalls: np.ndarray) -> list[str]:
    """A warning if some shortfalls lie short of their values at risk, or absurdly far beyond."""
    for series, place in np.ndindex(len(rows), levels.shape[-1]):
        level, shortfall = levels[series, :, place], shortfalls[series, :, place]
        known = np.isfinite(rows[series] + level + shortfall)
        if not known.any():
            continue
        gap = np.median((shortfall - level)[known])
        if gap < 0 or gap > 20 * abs(np.median(level[known]) - np.median(rows[series, known])) > 0:
            return [
                "expected_shortfall should lie somewhat beyond the value at risk, and seems to "
                "have other units or the other sign; it must be a level of x itself"
            ]
    return []
