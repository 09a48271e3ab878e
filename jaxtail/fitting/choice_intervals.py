"""Intervals that allow for a threshold having been chosen from the data."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxtail.calibration.null_laws import Blocks
from jaxtail.core import Status
from jaxtail.core.models.law import Quantity
from jaxtail.data.tails import Tails, expand
from jaxtail.engine.options import Run
from jaxtail.fitting.fit_intervals import fit_limits
from jaxtail.fitting.fitted import Fitted, fit_tails
from jaxtail.fitting.recipe import Limits, Recipe
from jaxtail.resampling import intervals
from jaxtail.resampling.summaries import Ranked
from jaxtail.results.base import first_status

RESAMPLING_METHODS = ("basic", "percentile")
_FEWEST, _AMPLE = 20, 100  # exceedances at the higher threshold


def _higher(fitted: Fitted, share: np.ndarray, floor: np.ndarray, run: Run) -> Fitted:
    """The fits to a ``share`` of the exceedances, and to at least ``floor``."""
    sample = fitted.tails.sample
    series = fitted.tails.series
    k = np.minimum(fitted.k, np.maximum(share, floor)).astype(np.int64)
    tails = Tails(sample, series, k, sample.at(series, k))
    # Ties can leave too few values above that threshold to fit.
    usable = (tails.exceedances() >= (floor + 1) // 2) & ~tails.constant
    k = np.where(usable, k, fitted.k)
    tails = Tails(sample, series, k, np.where(usable, tails.threshold, fitted.tails.threshold))
    return replace(fit_tails(tails, fitted.model, run.in_float64()), inflation=fitted.inflation)


def envelope(
    fitted: Fitted, quantity: Quantity, p: np.ndarray, recipe: Recipe, is_near: bool
) -> Limits:
    """The union of the profile intervals at the chosen threshold and at a higher one.

    A rule that aims at a small error leaves a bias as large as the standard error, which is
    much less at the higher threshold. That has half the exceedances if it ``is_near``, and
    otherwise a sixth, or a third if they are few.
    """
    floor = np.full(fitted.k.shape, _FEWEST)
    if quantity.is_level and not quantity.is_quantile:  # the sample cannot stand in for the model
        floor = np.maximum(np.ceil(2 * fitted.tails.n * p), floor)
    share = fitted.k // 2 if is_near else np.clip(_AMPLE, fitted.k // 6, fitted.k // 3)
    higher = _higher(fitted, share, floor, recipe.run)
    narrow, wide = (fit_limits(fits, quantity, p, recipe) for fits in (fitted, higher))
    both = np.stack([narrow.ends, wide.ends])
    ends = np.stack([both[..., 0].min(axis=0), both[..., 1].max(axis=0)], axis=-1)
    return Limits(ends, first_status((narrow.status != 0, narrow.status), (True, wide.status)))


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
