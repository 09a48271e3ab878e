"""Laws of two series whose joint tail is known at every threshold."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import integrate, signal, special, stats

Shape = tuple[int, int]


class PairLaw(NamedTuple):
    """``draw(rng, (count, n))`` has the shape (2, count, n). Both pass with chance ``joint(p)``."""

    draw: Callable[[np.random.Generator, Shape], np.ndarray]
    joint: Callable[[float], float]

    def chi(self, p: float) -> float:
        return self.joint(p) / p

    def eta(self, p: float) -> float:
        """The mean excess of ``-ln(1 - T)``, as the integral of its survival function."""
        return integrate.quad(lambda e: self.joint(p * np.exp(-e)), 0, 20)[0] / self.joint(p)


def _autoregression(rng: np.random.Generator, shape: tuple[int, ...], phi: float) -> np.ndarray:
    """Standard normal at every time."""
    noise = rng.normal(size=shape)
    noise[..., 1:] *= np.sqrt(1 - phi**2)
    return signal.lfilter([1], [1, -phi], noise)


def normal(rho: float, phi: float = 0, decimals: int | None = None) -> PairLaw:
    """Each series is an autoregression with the coefficient ``phi``, and may be rounded."""

    def draw(rng: np.random.Generator, shape: Shape) -> np.ndarray:
        a, b = _autoregression(rng, (2, *shape), phi)
        pair = np.array([a, rho * a + np.sqrt(1 - rho**2) * b])
        return pair if decimals is None else pair.round(decimals)

    slope = np.sqrt((1 - rho) / (1 + rho))
    return PairLaw(draw, lambda p: p - 2 * special.owens_t(-special.ndtri(p), slope))


def student(rho: float, phi: float = 0) -> PairLaw:
    """With 4 degrees of freedom. The common volatility persists with the coefficient ``phi``."""

    def draw(rng: np.random.Generator, shape: Shape) -> np.ndarray:
        variance = np.mean(_autoregression(rng, (4, *shape), phi) ** 2, axis=0)
        return normal(rho).draw(rng, shape) / np.sqrt(variance)

    def other_is_larger(s: float) -> float:
        x = -special.stdtrit(4, s)
        return special.stdtr(5, -x * np.sqrt(5 * (1 - rho) / ((1 + rho) * (4 + x**2))))

    return PairLaw(draw, lambda p: 2 * integrate.quad(other_is_larger, 0, p)[0])


def logistic(alpha: float, memory: float = 0) -> PairLaw:
    """Each value is at least ``memory`` times the last, so the extremal index is 1 - memory."""

    def draw(rng: np.random.Generator, shape: Shape) -> np.ndarray:
        radius = rng.gamma(1 + (rng.random(shape) < alpha))
        angle = rng.random(shape)
        logs = -np.log(radius * np.array([angle, 1 - angle]) ** alpha)
        if not memory:
            return logs
        logs[..., 1:] += np.log1p(-memory)
        decay = np.log(memory) * np.arange(shape[1])
        return np.maximum.accumulate(logs - decay, axis=-1) + decay

    return PairLaw(draw, lambda p: 2 * p + np.expm1(2**alpha * np.log1p(-p)))


def asymmetric(weight: float) -> PairLaw:
    """Marshall and Olkin's law: one series is a shock that makes this share of the other's tail."""

    def draw(rng: np.random.Generator, shape: Shape) -> np.ndarray:
        common, own = stats.invweibull.rvs(1, size=(2, *shape), random_state=rng)
        return np.array([common, np.maximum(weight * common, (1 - weight) * own)])

    return PairLaw(draw, lambda p: 2 * p + np.expm1((2 - weight) * np.log1p(-p)))
