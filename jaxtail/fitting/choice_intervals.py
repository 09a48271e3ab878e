"""Intervals that allow for a threshold having been chosen from the data."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxtail.calibration.null_laws import Blocks
from jaxtail.core import Status
from jaxtail.data.tails import Tails, expand
from jaxtail.engine.options import Run
from jaxtail.fitting.cases import Cases
from jaxtail.fitting.estimation import fit_cases
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.interval_options import IntervalOptions, Limits
from jaxtail.fitting.intervals import limits_of
from jaxtail.fitting.targets import Target
from jaxtail.resampling import intervals
from jaxtail.resampling.summaries import Ranked
from jaxtail.results.base import first_status

RESAMPLING_METHODS = ("basic", "percentile")
_FEWEST, _AMPLE = 20, 100  # exceedances at the higher threshold


def _higher(fitted: Fitted, share: np.ndarray, run: Run) -> Fitted:
    """The fits to a ``share`` of the exceedances, unless that is too few."""
    sample = fitted.tails.sample
    series = fitted.tails.series
    k = np.minimum(fitted.k, np.maximum(share, _FEWEST)).astype(np.int64)
    tails = Tails(sample, series, k, sample.at(series, k))
    # Ties can leave too few values above that threshold to fit.
    usable = (tails.n_above >= _FEWEST // 2) & ~tails.constant
    k = np.where(usable, k, fitted.k)
    tails = Tails(sample, series, k, np.where(usable, tails.threshold, fitted.tails.threshold))
    higher = fit_cases(Cases.of_tails(fitted.model, tails), run.in_float64(), fitted.method_name)
    return replace(higher, inflation=fitted.inflation)


def envelope(target: Target, options: IntervalOptions, is_near: bool) -> Limits:
    """The union of the intervals at the chosen threshold and at a higher one.

    A rule that aims at a small error leaves a bias as large as the standard error, which is
    much less at the higher threshold. That has half the exceedances if it ``is_near``, and
    otherwise a sixth, or a third if they are few.
    """
    fitted = target.fitted.expanded(target.grid[2:]).flat
    chance = target.given.reshape(-1, 1, 1)
    share = fitted.k // 2 if is_near else np.clip(_AMPLE, fitted.k // 6, fitted.k // 3)
    higher = replace(target, fitted=_higher(fitted, share, options.run), given=chance)
    only = None if options.only is None else np.repeat(options.only, target.grid[2])
    narrow, wide = limits_of(target, options), limits_of(higher, options._replace(only=only))
    both = np.stack([narrow.ends, wide.ends])
    ends = np.stack([both[..., 0].min(axis=0), both[..., 1].max(axis=0)], axis=-1)
    status = first_status((narrow.status != 0, narrow.status), (True, wide.status))
    return Limits(ends, status, narrow.key)


def resampled_limits(
    estimates: np.ndarray,
    status: np.ndarray,
    draw: Callable[[np.ndarray], Blocks],
    *,
    level: float,
    method: str,
    centres: np.ndarray | None = None,
) -> Limits:
    """The basic or percentile limits at each entry of ``status``, from the replicates of ``draw``.

    That is given the flat indices of the usable entries, and its blocks count among those.
    ``centres`` are the values under the laws that are resampled, if not the estimates.
    """
    shape, own_shape = np.shape(status), np.shape(estimates)[np.ndim(status) :]
    codes = np.array(status, np.int8).ravel()
    centres = np.reshape(estimates if centres is None else centres, (len(codes), *own_shape))
    estimates = np.reshape(estimates, centres.shape)
    ends = np.full((*estimates.shape, 2), np.nan)
    usable = np.flatnonzero(codes == 0)
    for some, values in draw(usable):
        rows = usable[some]
        rule = intervals.METHODS[method]
        found = rule(estimates[rows], Ranked(values), centres[rows], level=level, widen=True)
        ends[rows] = np.stack([found.low, found.high], axis=-1)
        codes[rows] = np.isnan(values).reshape(len(rows), -1).any(axis=1) * Status.FAILED_REPLICATES
    return Limits(ends.reshape(*shape, *own_shape, 2), expand(codes.reshape(shape), own_shape))
