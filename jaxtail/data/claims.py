"""Claims as they are kept: each seen only beyond its own deductible, or standing for several."""

from dataclasses import replace

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import arguments
from jaxtail.data.covariates import beside
from jaxtail.data.kaplan_meier import from_the_top
from jaxtail.data.reading import Where
from jaxtail.data.rows import Rows
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails
from jaxtail.notices import warn

_MOST_COUNTED = 2**53  # float64 skips whole numbers beyond it


def row_in_words(sample: Sample, series: int, place: int) -> str:
    """The row's position from 0, with its date or its label, and its series if there are many."""
    label = None if sample.row_labels is None else sample.row_labels[place]
    if sample.timeline is not None:
        label = sample.timeline.label(place)
    words = f"row {place}" + (f" ({label})" if str(label) not in ("None", str(place)) else "")
    names = sample.layout.labels or range(len(sample.n))
    return f"{words} of series {names[series]!r}" if sample.many else words


def require_of_rows(sample: Sample, valid: np.ndarray, values: np.ndarray, rule: str) -> None:
    """Raise at the first row that has a value of the data and is not ``valid``."""
    if len(bad := np.argwhere(~valid & ~np.isnan(sample.values))):
        series, place = bad[0]
        value = np.broadcast_to(values, sample.values.shape)[series, place]
        others = f", and {len(bad) - 1:,} more rows are wrong too" * (len(bad) > 1)
        raise ValueError(f"{rule}; {row_in_words(sample, series, place)} has {value:.12g}{others}")


def _for_each_value(value: Data, sample: Sample, where: Where, argument: str) -> np.ndarray:
    if sample.cut_at is not None:
        raise ValueError(f"the peaks of clusters cannot allow for {argument}")
    if isinstance(value, str) or (not hasattr(value, "_reading") and not np.ndim(value)):
        return np.broadcast_to(arguments.as_float_array(value, argument), sample.values.shape)
    return beside(value, sample, where, argument)


def with_weights(sample: Sample, weights: Data, kind: Data, where: Where) -> Sample:
    """Whole numbers are counts of repeats, unless ``kind`` says otherwise.

    A value of no weight is repeated no times, so it is missing.
    """
    if kind is not None:
        arguments.choice(kind, "weights_are", ("counts", "survey"))
    if weights is None:
        arguments.warn_of_unused("without weights", weights_are=kind is not None)
        return sample
    given = _for_each_value(weights, sample, where, "weights")
    require_of_rows(sample, np.isfinite(given), given, "weights must be finite")
    require_of_rows(sample, given >= 0, given, "weights must not be negative")
    given = np.where(np.isnan(sample.values), 0, given)
    if not given.any():
        raise ValueError("weights are all zero, so no value is left")
    are_counts = (given % 1 == 0).all() if kind is None else kind == "counts"
    if are_counts and (total := given.sum(axis=1).max()) > _MOST_COUNTED:
        raise ValueError(
            f"weights add up to {total:.3g}, which is too many repeats to count; if they give the "
            "values' relative importance, pass weights_are='survey'"
        )
    if ((n := np.count_nonzero(given, axis=1)) < sample.n).any():
        capped = (sample.censored is not None and sample.censored) & (given > 0)
        rows = Rows(np.where(given > 0, sample.values, np.nan), n)
        sample = replace(sample, rows=rows, censored=capped if capped.any() else None)
    if ((given == 0) | (given == 1)).all():
        return sample
    return replace(sample, weights=given, of_a_survey=not are_counts)


def with_truncation(sample: Sample, truncation: Data, where: Where) -> Sample:
    """The sample with the level short of which each value would not have been listed."""
    if truncation is None:
        return sample
    given = _for_each_value(truncation, sample, where, "truncation")
    none = "0 or -inf" if sample.sign > 0 else "inf"
    rule = f"truncation must be a number for each value, which is {none} if it has no deductible"
    require_of_rows(sample, ~np.isnan(given), given, rule)
    levels = np.where(np.isnan(sample.values), -np.inf, sample.sign * given)
    if levels.max() <= 0 < np.nanmin(sample.values) and (levels[np.isfinite(levels)] < 0).any():
        warn("truncation has the other sign than x, so it hides nothing; give it as levels of x")
    if len(short := np.argwhere(sample.values < levels)):
        series, place = short[0]
        raise ValueError(
            f"{len(short):,} value(s) lie short of their own truncation, and so could not have "
            f"been seen; the first is {row_in_words(sample, series, place)}, which is "
            f"{sample.sign * sample.values[series, place]:.12g} with a truncation of "
            f"{given[series, place]:.12g}. x must hold losses from the ground up, so if it "
            "holds payments add their deductibles, and otherwise check that the rows match"
        )
    return replace(sample, truncation=levels)


def hides_nothing(tails: Tails) -> bool:
    """Whether every deductible lies short of all the values, and of the threshold."""
    sample = tails.sample
    if sample.truncation is None:
        return False
    highest = sample.truncation.max(axis=1)[tails.series]
    return not (highest > np.fmin(sample.ends[1, tails.series], tails.threshold)).any()


def top_of_repeats(sample: Sample, series: np.ndarray, k: np.ndarray) -> Tails:
    """The rows that pass the value which comes after the top ``k`` of the repeated data."""
    assert sample.weights is not None
    assert sample.kaplan_meier is not None
    totals = from_the_top(np.take_along_axis(sample.weights, sample.kaplan_meier.order, axis=1))
    ranks = np.zeros(series.shape, np.int64)
    for row in np.unique(series):
        ranks[series == row] = np.searchsorted(totals[row], k[series == row], side="right") - 1
    return Tails.of_top(sample, series, ranks).strict()
