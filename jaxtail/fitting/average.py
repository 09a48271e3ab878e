"""An average over thresholds: which they are, their weights, and the prior that they share.

A low threshold is biased and a high one noisy, and no sample says which fault is the worse. The
mixture of their posteriors has a median that errs less than any one choice, and is wide where they
disagree. The constants were set on real data and on the deciding laws of `tables/average.py`.
"""

from dataclasses import replace

import numpy as np

from jaxtail.core.rules.ordered_tests import usual_count
from jaxtail.data.tails import Tails, expand
from jaxtail.engine.options import Run
from jaxtail.fitting.candidates import n_in_list
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.posterior import FEWEST, Mixture, Shapes, mixture_of
from jaxtail.fitting.priors import ADAPTIVE, ADAPTIVE_SCALE, FLAT, Prior

_PARTS, _POINTS = 5, 1024
_DEEPER = 1.5  # than the usual count, at the lowest threshold
_FEWEST_VALUES, _WIDEST = 25, 32  # at the highest threshold, and the most that k falls by
_TRUST = 0.55
"""The power of each likelihood. No real tail is exactly a GPD, and far levels feel the rest."""
_BY_COUNT = 0.3  # the power of k in a weight: deeper thresholds know more, but err together
_DIFFERENT, _EVIDENT = 3.0, 2.0  # standard errors, between two shapes and of one from zero
_FADING = 0.1  # of a weight's log, for each unit by which a squared score passes that


def _ladder(fitted: Fitted, theta: np.ndarray) -> Tails:
    """From beyond the usual count, or the fit's own if that is more, up in equal ratios.

    Dry days and the readings between storms do not count, and no threshold lies among them.
    """
    sample, series = fitted.tails.sample, fitted.tails.series
    n = n_in_list(sample, FEWEST + 2)[series]
    deepest = np.maximum(np.minimum(_DEEPER * usual_count(n), n // 2), 1)
    ample = np.maximum(_FEWEST_VALUES, np.minimum(_FEWEST_VALUES / theta, deepest / 2))
    fewest = np.maximum(deepest / _WIDEST, np.minimum(ample, np.maximum(deepest, fitted.k)))
    counts = np.geomspace(np.maximum(deepest, fewest), fewest, _PARTS, axis=-1).round().astype(int)
    counts[..., 0] = np.maximum(counts[..., 0], fitted.k)
    tails = Tails.of_top(sample, expand(series, (_PARTS,)), counts).strict()
    # Ties can leave a threshold too few values, and the fit's own then stands in for it.
    is_usable = (tails.k >= np.maximum(counts // 2, FEWEST)) & (counts != fitted.k[..., None])
    own = fitted.tails.threshold[..., None]
    levels = np.sort(np.where(is_usable, tails.threshold, own), axis=-1)
    return Tails.above(sample, tails.series, levels)


def _weights(k: np.ndarray, shapes: Shapes, theta: np.ndarray) -> np.ndarray:
    """A threshold fades, with all below it, once its shape evidently differs from a higher one's.

    If a GPD holds beyond both, the variance of the difference is the difference of the variances.
    """
    k = np.maximum(k, 1)
    own, other = (Shapes(*(np.expand_dims(a, axis) for a in shapes)) for axis in (-1, -2))
    ratio = k[..., None] / k[..., None, :]
    middle = np.maximum((own.mean + other.mean) / 2, -0.4)  # below that, the law is not normal
    by_formula = (
        (1 + middle) ** 2 * (ratio - 1) / k[..., None] * ((2 - theta) / theta)[..., None, None]
    )
    variance = np.maximum(by_formula, other.variance - own.variance)
    squares = (own.mean - other.mean) ** 2 / np.where(ratio > 1.5, variance, np.inf)
    worst = np.maximum.accumulate(np.nan_to_num(squares).max(axis=-1)[..., ::-1], axis=-1)[
        ..., ::-1
    ]
    by_count = np.minimum(k, k[..., 1:2]) ** _BY_COUNT  # a whole list must not outvote the rest
    return by_count * np.exp(-_FADING * np.maximum(worst - _DIFFERENT**2, 0))


def _placed(precision: np.ndarray, shapes: Shapes) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the scale of the prior, from the shapes of all the thresholds together.

    Far out, real tails are mostly nearer the exponential than a sample makes them look, so heavy
    estimates are drawn towards zero. The prior gives way to as much of a heavy shape as is evident.
    A bounded one is left where it is, since the posterior of few values leans upward already.
    """
    total = precision.sum(axis=-1)
    mean, variance = (
        np.sum(precision * np.nan_to_num(own), axis=-1) / np.where(total > 0, total, 1)
        for own in shapes
    )
    evident = np.sqrt(np.maximum(np.maximum(mean, 0) ** 2 - _EVIDENT**2 * variance, 0))
    return np.minimum(mean, 0) + evident / 2, np.hypot(ADAPTIVE_SCALE, evident / 2)


def average_of(fitted: Fitted, theta: np.ndarray, prior: Prior | None, run: Run) -> Mixture:
    """The mixture about a fit at a chosen threshold. With no ``prior``, the data place one."""
    tails = _ladder(fitted, theta)
    found = mixture_of(
        fitted, tails, theta=theta, trust=_TRUST, prior=prior or FLAT, size=_POINTS, run=run
    )
    is_there = found.shares > 0
    shapes = Shapes(*(np.where(is_there, own, np.nan) for own in found.shapes))
    shares = np.where(is_there, _weights(tails.k, shapes, theta), 0)
    total = shares.sum(axis=-1, keepdims=True)
    found = replace(found, shares=shares / np.where(total > 0, total, 1))
    if prior is not None:
        return found
    centre, scale = _placed(found.shares * np.minimum(tails.k, 2 * tails.k[..., 1:2]), shapes)
    return replace(found, prior=ADAPTIVE, centre=centre, stretch=scale / ADAPTIVE_SCALE)


def with_a_flat_prior(mixture: Mixture) -> Mixture:
    """Of an average whose prior the data placed; its surfaces were laid out for a flat one."""
    return replace(mixture, prior=FLAT, centre=0 * mixture.centre, stretch=1 + 0 * mixture.centre)
