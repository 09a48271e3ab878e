"""Putting a `Target` to a posterior: what the kernels need of the rate and of the sample."""

import numpy as np
from scipy import special

from jaxtail.core.models import quantities
from jaxtail.core.posterior.answers import Question
from jaxtail.core.posterior.lattice import SCORES
from jaxtail.data import empirical
from jaxtail.fitting.posterior import Mixture
from jaxtail.fitting.targets import Target

_MEASURES = {
    quantities.LEVEL: "level",
    quantities.SHORTFALL: "shortfall",
    quantities.LOG_ODDS: "log_rate",
    quantities.LOG_LAYER: "layer",
}
_FAR = 1e100  # units; an infinite level would make NaN of a point's own arithmetic


def measure_of(target: Target) -> str:
    """The kernels' name for what is asked."""
    return _MEASURES.get(target.quantity, target.name)


def log_rate(mixture: Mixture, is_counted: np.ndarray | bool = False) -> np.ndarray:
    """By fit and part, the log of the rate as a cubic in its normal score.

    With Jeffreys's prior, a share of the sample has a beta law. Where events are counted in years,
    and for maxima, the rate has a gamma law. The cubic is Cornish and Fisher's expansion.
    """
    k, n = (np.maximum(mixture.flat(a), 1) for a in (mixture.tails.k, mixture.tails.n))
    trust = mixture.trust
    is_gamma = np.reshape(is_counted, (-1, 1)) | mixture.of_maxima
    own, whole = (k, 1.0) if mixture.of_maxima else (trust * k + 0.5, trust * n)
    first = special.digamma(own) - np.where(is_gamma, np.log(whole), special.digamma(whole + 1))
    second, third, fourth = (
        special.zeta(order, own) - ~is_gamma * special.zeta(order, whole + 1) for order in (2, 3, 4)
    )
    spread = np.sqrt(second)
    skew, kurtosis = -2 * third / spread**3, 6 * fourth / spread**4
    terms = [-skew / 6, 1 - kurtosis / 8 + 5 * skew**2 / 36, skew / 6, kurtosis / 24 - skew**2 / 18]
    found = np.stack([first + spread * terms[0], *(spread * term for term in terms[1:])], axis=-1)
    return np.where(((k == n) & ~is_gamma)[..., None], 0, found)  # excesses all pass, by design


def _shares_by_score(
    mixture: Mixture, share: np.ndarray, is_counted: np.ndarray, sign: int
) -> np.ndarray:
    """A share of the sample, moved by each of the scores on the scale that evens out its error."""
    size = mixture.flat(mixture.fitted.tails.n) * mixture.trust[:, 0]
    step = sign * SCORES / (2 * np.sqrt(np.maximum(size, 1)))[:, None, None]
    root = np.sqrt(np.minimum(share, 1))[..., None]
    binomial = np.sin(np.clip(np.arcsin(root) + step, 0, np.pi / 2))
    return np.where(is_counted, np.maximum(root + step, 0), binomial) ** 2


def _paid(mixture: Mixture, start: np.ndarray, width: np.ndarray, depth: int) -> np.ndarray:
    """The mean and the error of the sample's cost of layers, as far as each threshold.

    The ``depth`` largest values include all that reach a layer.
    """
    tails = mixture.fitted.tails.raveled()
    reach = np.clip(mixture.flat(mixture.tails.threshold)[:, None] - start[..., None], 0, width)
    found = np.zeros((*reach.shape, 2))
    if (reach > 0).any():
        top = tails.sample.top(tails.series, depth)
        n = np.maximum(tails.n, 1)
        for asked, part in np.argwhere((reach > 0).any(axis=0)):
            paid = np.minimum(np.fmax(top - start[:, asked, None], 0), reach[:, asked, part, None])
            paid /= mixture.unit[:, None]
            mean = paid.sum(axis=1) / n
            variance = np.maximum(np.sum(paid**2, axis=1) / n - mean**2, 0)
            error = np.sqrt(variance / (n * mixture.trust[:, part]))
            found[:, asked, part] = np.stack([mean, error], axis=-1)
    return found


def questions_of(mixture: Mixture, target: Target) -> Question:
    """Each field is by flat fit, and then by what was asked."""
    given = target.given[:, 0]
    origin, unit = mixture.origin[:, None], mixture.unit[:, None]
    is_counted = target.count_is_random
    rate = log_rate(mixture, is_counted)
    measure = measure_of(target)
    width = np.full((1, 1), np.inf) if target.width is None else target.width[:, 0]
    body, start = np.zeros((*given.shape, len(SCORES))), np.zeros(given.shape)
    paid = np.zeros((*given.shape, rate.shape[1], 2))
    tails = mixture.fitted.tails.raveled()
    if target.is_level and not mixture.of_maxima:
        p = np.nan_to_num(given)
        shares = _shares_by_score(mixture, p, is_counted, -1)
        levels = empirical.quantile(tails.expanded(body.shape[1:]), shares)
        body = (levels - origin[..., None]) / unit[..., None]
        start = body[..., len(SCORES) // 2]
        if measure == "shortfall":
            depth = int(np.max(tails.n[:, None] * p, initial=0)) + 1
            paid = _paid(mixture, levels[..., len(SCORES) // 2], width[..., None], depth)
    elif measure in ("log_rate", "layer") and not mixture.of_maxima:
        count = tails.sample.count_above(tails.series[:, None], np.nan_to_num(given, nan=np.inf))
        shares = _shares_by_score(mixture, count / np.maximum(tails.n, 1)[:, None], is_counted, 1)
        body = np.log(np.maximum(shares, 1 / _FAR))
        if measure == "layer":
            paid = _paid(mixture, given, width[..., None], int(count.max(initial=0)) + 1)
    if not target.is_level:
        given = np.clip((given - origin) / unit, -_FAR, _FAR)
    rate = np.broadcast_to(rate[:, None], (*given.shape, *rate.shape[1:]))
    return Question(given, np.broadcast_to(width / unit, given.shape), rate, body, start, paid)
