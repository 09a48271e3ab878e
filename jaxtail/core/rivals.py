"""The laws that a power law is compared with, fitted to the same values.

With ``t = ln(x / least)``, the lognormal and the tapered law both multiply a power law by
``exp(-bend * g(t))``: ``g`` is ``t**2`` for one and grows as ``x`` for the other. A bend of zero is
the power law itself, and the log-likelihood is concave in the exponent and the bend. Its
normalising sum or integral is taken on one set of nodes, which suits any law near the data.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.core import zeta
from jaxtail.core.loops import repeat_while
from jaxtail.core.power_law import Population, Resample, Tally

RIVALS = ("lognormal", "tapered", "exponential")
NODES = 400  # roughly, as the cost of a fit
_WHOLE = 64  # whole numbers that are summed one by one
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_WITHIN = np.linspace(0, 1, 17) ** 2  # edges of panels, as shares of the largest t
_AROUND = np.array([-8.0, -4, -2, 0, 2, 4, 8])  # in deviations from the mean
_BEYOND = 2.0 ** np.arange(-4, 7)  # in means, past the largest t
_MOST_STEPS = 200
_TOLERANCE = 1e-14  # of a value's mean log-likelihood
_FURTHEST = 150.0  # past the largest t; the square of g must not overflow


class Rival(NamedTuple):
    """``gain`` is its log-likelihood less the power law's, and ``spread`` the deviation of one
    value's share in that. Its density falls as ``x**-(1 + beta) * exp(-bend * g)``, with ``g``
    either ``t**2`` or ``x / least``."""

    gain: Array
    spread: Array
    beta: Array
    bend: Array


def _nodes(edges: Array, step: Array | None) -> tuple[Array, Array]:
    """Values of ``t`` and weights, with which a density in ``t`` is summed or integrated."""
    start = 0.0 if step is None else jnp.log1p((_WHOLE - 0.5) * step)
    edges = jnp.maximum(jnp.sort(edges), start)
    half = jnp.diff(edges)[:, None] / 2
    t, weights = (edges[:-1, None] + half * (1 + _POINTS)).ravel(), (half * _WEIGHTS).ravel()
    if step is None:
        return t, weights
    # The rest of the sum is an integral from half a step before, and 1/24 of the slope there.
    shares = np.r_[np.ones(_WHOLE - 1), 23 / 24, 1 / 24]
    offsets = np.arange(_WHOLE + 1) * step
    own = shares * step / (1 + offsets)
    return jnp.concatenate([jnp.log1p(offsets), t]), jnp.concatenate([own, weights])


class _Trial(NamedTuple):
    """The mean loss at ``(beta, bend)``, Newton's move from there, and what that should gain."""

    at: Array
    loss: Array
    move: Array
    promise: Array


def _trial(at: Array, t: Array, g: Array, log_weights: Array) -> _Trial:
    """``t`` and ``g`` are centred on the sample's means, so the loss is the log of the sum."""
    logs = log_weights - at[0] * t - at[1] * g
    terms = jnp.exp(logs - logs.max())
    chances = terms / terms.sum()
    mean_t, mean_g = jnp.sum(chances * t), jnp.sum(chances * g)
    t, g = t - mean_t, g - mean_g
    variance = jnp.sum(chances * t * t)
    slope = jnp.sum(chances * t * g) / variance
    pull, curvature = mean_g - slope * mean_t, jnp.sum(chances * (g - slope * t) ** 2)
    bend = jnp.maximum(pull / curvature, -0.9 * at[1])  # it stays positive
    move = jnp.stack([mean_t / variance - slope * bend, bend])
    promise = mean_t**2 / variance / 2 + bend * (pull - curvature * bend / 2)
    return _Trial(at, logs.max() + jnp.log(terms.sum()), move, promise)


def _descend(start: Array, is_needed: Array, *nodes: Array) -> _Trial:
    """Newton's method, with a move halved until it lowers the loss. A failure has a NaN loss."""
    State = tuple[_Trial, Array, Array]

    def is_open(state: State) -> Array:
        best, length, turn = state
        return is_needed & (length * best.promise > _TOLERANCE) & (turn < _MOST_STEPS)

    def advance(state: State) -> State:
        best, length, turn = state
        trial = _trial(best.at + length * best.move, *nodes)
        is_better = (trial.loss < best.loss) & jnp.isfinite(trial.promise)
        best = _Trial(*(jnp.where(is_better, *pair) for pair in zip(trial, best, strict=True)))
        return best, jnp.where(is_better, jnp.minimum(4 * length, 1), length / 2), turn + 1

    first = (_trial(start, *nodes), jnp.ones(()), jnp.zeros((), int))
    best, _, _ = repeat_while(is_open, advance, first, None)
    return best._replace(loss=jnp.where(best.promise < 1e6 * _TOLERANCE, best.loss, jnp.nan))


def _bent(name: str, t: Array, shares: Array, step: Array | None, beta: Array) -> tuple[Array, ...]:
    """Each row's gain in log-likelihood, and the parameters."""
    mean, top = jnp.sum(shares * t), t[0]
    deviation = jnp.sqrt(jnp.sum(shares * (t - mean) ** 2))
    edges = [top * _WITHIN, mean + deviation * _AROUND, top + mean * _BEYOND]
    nodes, weights = _nodes(jnp.concatenate(edges), step)

    def g(at: Array) -> Array:
        """Scaled to 1 at the largest value."""
        if name == "lognormal":
            return (at / top) ** 2
        return jnp.exp(jnp.minimum(at - top, _FURTHEST)) * jnp.expm1(-at) / jnp.expm1(-top)

    mean_g = jnp.sum(shares * g(t))
    centred = (nodes - mean, g(nodes) - mean_g, jnp.log(weights))
    straight = _trial(jnp.stack([beta, 0.0]), *centred)
    bends = straight.move[1] > 0
    best = _descend(jnp.stack([beta, 0.1]), bends, *centred)
    bends &= ~(best.loss >= straight.loss)
    at = jnp.where(bends, best.at, straight.at)
    gains = straight.loss - best.loss - (at[0] - beta) * (t - mean) - at[1] * (g(t) - mean_g)
    unit = top**2 if name == "lognormal" else jnp.expm1(top)
    return jnp.where(bends, gains, 0), at[0], at[1] / unit


def _exponential(t: Array, shares: Array, step: Array | None, beta: Array) -> tuple[Array, ...]:
    """As `_bent`. For whole numbers this is the geometric law."""
    excess = jnp.expm1(t)
    mean = jnp.sum(shares * excess)
    rate, total = 1 / mean, 1 / beta
    if step is not None:
        rate, total = jnp.log1p(step / mean) / step, zeta.scaled_zeta(beta, step)
        mean += step
    gains = (1 + beta) * t + jnp.log(total / mean) - rate * excess
    return gains, -jnp.ones(()), rate


@dataclass(frozen=True)
class FitRival:
    """Fits the rival of this name to a tally, whose last row is the least value."""

    name: str

    def __call__(self, tally: Tally) -> Rival:
        k = tally.at_least[-1]
        shares = (tally.at_least - tally.before) / k
        t = jnp.where(shares > 0, tally.t - tally.t[-1], 0)
        t = t.at[0].set(t.max())  # the first row of a resample may be empty
        step = None if tally.step is None else tally.step[-1]
        law = (t, shares, step, zeta.exponent(jnp.sum(shares * t), step))
        gains, beta, bend = (
            _exponential(*law) if self.name == "exponential" else _bent(self.name, *law)
        )
        gain = jnp.sum(shares * gains)
        return Rival(k * gain, jnp.sqrt(jnp.sum(shares * (gains - gain) ** 2)), beta, bend)


@dataclass(frozen=True)
class NullRatio:
    """Twice a rival's gain, on a sample from the power law."""

    resample: Resample
    rival: FitRival

    def __call__(self, key: Array, law: Population) -> Array:
        return 2 * self.rival(self.resample(key, law)).gain
