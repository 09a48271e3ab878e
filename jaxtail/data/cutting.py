"""From the user's ``k`` or ``threshold`` to tails."""

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data.arguments import MOST_IN_A_LIST, integers, require, require_few
from jaxtail.data.claims import top_of_repeats
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.layout import Aligned
from jaxtail.data.near_ties import past_near_ties
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails, expand, require_room


def _paired(
    sample: Sample, values: np.ndarray, name: str, one_each: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The series of each entry of a result, and the value that goes with it.

    Unless there is ``one_each``, a last axis of the values is a sweep that every series takes.
    """
    batch = sample.shape
    sweep = () if one_each else values.shape[-1:]
    leading = values.shape[: values.ndim - len(sweep)]
    fits = leading == batch if one_each else not leading or leading in (batch, (1,) * len(batch))
    if one_each and not fits:
        raise ValueError(
            f"{name} must have one value for each of the {len(sample.n)} series, in shape {batch}; "
            f"got shape {values.shape}. To try several on every series, give them an axis more"
        )
    if not values.size or not fits:
        table = f", or an array of shape ({', '.join(map(str, batch))}, any)" if batch else ""
        raise ValueError(
            f"{name} must be one value or a list of them{table}; got shape {values.shape}"
        )
    require_room(batch + sweep)
    if sweep:  # a path has every k, however long the series
        most = max(MOST_IN_A_LIST, sample.longest * (name == "k"))
        require_few(sweep[0], f"values of {name}", most)
    return expand(sample.series, sweep), np.broadcast_to(values, batch + sweep)


def counts_for(sample: Sample, k: Aligned) -> tuple[np.ndarray, np.ndarray]:
    """Pair ``k`` with series. A plain list is a sweep, even if it is as long as they are many."""
    one_each = k.values.ndim == len(sample.shape) and (k.by_label or k.values.ndim > 1)
    return _paired(sample, k.values, "k", one_each)


def checked_counts(sample: Sample, k: Data, low: int, high: int, why: str) -> Aligned:
    """The user's ``k``, as whole numbers in a range."""
    aligned = sample.layout.align(k, "k")
    if len(sample.n) > sample.longest and not (sample.layout.dims or sample.layout.labels):
        why += f" (x was read as {len(sample.n)} series; axis= says which way their values run)"
    return aligned._replace(values=integers(aligned.values, "k", low, high, why))


def _at_thresholds(sample: Sample, threshold: Data, least: int) -> Tails:
    levels = sample.sign * sample.layout.align(threshold, "threshold").values
    one_each = sample.many and 0 < levels.ndim <= len(sample.shape)
    require(np.isfinite(levels) | (np.isnan(levels) & one_each), levels, "threshold", "finite")
    series, levels = _paired(sample, levels, "threshold", one_each)
    k, levels = past_near_ties(sample.sorted, series, sample.count_above(series, levels), levels)
    largest = np.fmax.reduce(sample.ends[0])
    if levels.max() >= largest and not (sample.many and k.any()):
        raise sample.error(
            f"threshold must be below the maximum of x, {largest:.12g}; got {levels.max():.12g}"
        )
    if not k.ndim and k < least:
        raise sample.error(
            f"threshold must be below {sample.at(0, least - 1):.12g}, to leave at least "
            f"{least} values above it; got {levels:.12g}"
        )
    return Tails(sample, series, k, levels).knowing(n_above=k)


def choose_tails(
    sample: Sample,
    k: Data,
    threshold: Data,
    *,
    least: int = 1,
    logarithmic: str | None = None,
    may_be_constant: bool = False,
) -> Tails:
    """Check ``k`` or ``threshold`` against a sample.

    A tail needs ``least`` values. ``logarithmic`` names a method that needs a positive threshold.
    Trouble with one series' data is an error; among many it is left for a status.
    """
    sample.require_variation()
    if k is None and threshold is None and sample.cut_at is not None:
        threshold = Aligned(sample.sign * sample.cut_at, by_label=True)
    if (k is None) == (threshold is None):
        raise ValueError(
            f"give exactly one of k (from {least} to {sample.longest - 1}) and threshold (below "
            f"the maximum of x); got {'neither' if k is None else 'both'}"
        )
    if k is None:
        tails = _at_thresholds(sample, threshold, least)
    elif sample.repeats is not None:
        total = int(sample.tally.max())
        counts = checked_counts(sample, k, least, total - 1, f", below n = {total}")
        tails = top_of_repeats(sample, *counts_for(sample, counts))
    else:
        counts = checked_counts(
            sample, k, least, sample.longest - 1, f", below n = {sample.longest}"
        )
        tails = Tails.of_top(sample, *counts_for(sample, counts))
        tails = tails.strict() if sample.is_reweighted else tails
    if sample.cut_at is not None and (tails.threshold < sample.cut_at.ravel()[tails.series]).any():
        raise ValueError("the peaks of clusters cannot be fitted short of their own threshold")
    warn_of_fill_values(sample)
    if logarithmic and not sample.many:
        require_positive_threshold(tails, logarithmic)
    if not may_be_constant:
        require_varying(tails)
    return tails


def require_varying(tails: Tails) -> None:
    """Raise if this is a single tail, and holds a single distinct value."""
    if not tails.k.ndim and tails.constant:
        values = tails.sample.descending[0]
        raise tails.sample.error(
            f"the tail is constant: the largest {np.count_nonzero(values == values[0])} values "
            f"all equal {values[0]:g}; raise k or lower the threshold to take in more"
        )


def largest_positive_k(sample: Sample) -> int:
    """The largest ``k`` whose threshold is positive in some series."""
    return int(sample.count_above(sample.series, 0.0).max()) - 1


def require_positive_threshold(tails: Tails, method: str) -> None:
    """Raise if a method that takes logarithms meets a threshold at or below zero."""
    if (tails.threshold <= 0).any():
        largest = largest_positive_k(tails.sample)
        advice = f"the largest k that works is {largest}" if largest > 0 else "no k works"
        raise tails.sample.error(
            f"{method} needs a positive threshold, but at k = {tails.k.max()} the threshold is "
            f"{tails.threshold.min():g}; {advice}"
        )
