"""The normal likelihood of an AR(1)-GARCH(1, 1), which is McNeil and Frey's (2000) first step.

With ``e[t] = x[t] - mu - phi (x[t-1] - mu)``, the variance is

    h[t] = omega + (alpha + gamma 1{e[t-1] > 0}) e[t-1]**2 + beta h[t-1].

Losses point upward here, so ``gamma`` is their extra weight (Glosten, Jagannathan and Runkle,
1993). Before the first ``e``, both ``e**2`` and ``h`` are taken as the mean square of the window
about ``mu``, and a loss as likely as a gain. So a model whose ``mu`` is held is nested in one that
fits it. The variance and all of its derivatives are one linear filter of some input.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.aliases import Numbers
from jaxtail.core.logarithms import log
from jaxtail.core.numerics import computed_once
from jaxtail.core.vector_solver import Quadratic

_BLOCK = 16
_LAGS = np.arange(_BLOCK) - np.arange(_BLOCK)[:, None]


class Parameters(NamedTuple):
    """Those that a model lacks are zero."""

    phi: Numbers | float = 0.0
    omega: Numbers | float = 0.0
    alpha: Numbers | float = 0.0
    beta: Numbers | float = 0.0
    mu: Numbers | float = 0.0
    gamma: Numbers | float = 0.0

    @classmethod
    def of(cls, names: tuple[str, ...], values: Array) -> "Parameters":
        return cls(**dict(zip(names, values, strict=True)))

    def only(self, names: tuple[str, ...]) -> Array:
        return jnp.stack([getattr(self, name) for name in names])

    def mean_after(self, value: Array) -> Array:
        """That of the next day."""
        return value * self.phi + self.mu * (1 - self.phi)

    @property
    def inherited(self) -> Array:
        """What the days before the window add to its first variance."""
        return jnp.asarray((self.alpha + self.gamma / 2 + self.beta) * (1 + self.mu**2))

    def weight_of(self, error: Array) -> Array:
        """That of its square in the next day's variance."""
        return jnp.where(error > 0, self.gamma, 0) + self.alpha


class Window(NamedTuple):
    """``n`` values of unit mean square, then at least one zero, to a multiple of 16 in all.

    Their mean is zero if ``mu`` is to be fitted.
    """

    values: Array
    n: Array

    @property
    def mask(self) -> Array:
        """Which of the errors are data. The first value has none."""
        return jnp.arange(len(self.values)) < self.n - 1


class Days(NamedTuple):
    """A window as the likelihood reads it. It is shifted once, as a shift in a loop is slow."""

    mask: Array
    value: Array
    lagged: Array
    twice_lagged: Array

    @classmethod
    def of(cls, window: Window) -> "Days":
        values = window.values
        return cls(window.mask, jnp.append(values[1:], 0), values, _delayed(values, 0))

    @property
    def is_first(self) -> Array:
        return jnp.arange(len(self.value)) == 0

    def errors(self, at: Parameters) -> Array:
        return jnp.where(self.mask, self.value - at.mean_after(self.lagged), 0)

    def earlier_errors(self, at: Parameters) -> Array:
        return jnp.where(self.is_first, 0, self.lagged - at.mean_after(self.twice_lagged))


def decaying_sum(inputs: Array, beta: Numbers | float, backwards: bool = False) -> Array:
    """``y[t] = inputs[t] + beta y[t-1]`` along the last axis, by matrix products on blocks."""
    length = inputs.shape[-1]
    powers = jnp.cumprod(jnp.full(_BLOCK + 1, beta, inputs.dtype).at[0].set(1))
    padded = jnp.pad(inputs, [(0, 0)] * (inputs.ndim - 1) + [(0, -length % _BLOCK)])
    blocks = padded.reshape(*inputs.shape[:-1], -1, _BLOCK)
    lags = _LAGS.T if backwards else _LAGS
    sums = jnp.matmul(blocks, jnp.where(lags >= 0, powers[np.abs(lags)], 0), precision="highest")
    if length > _BLOCK and backwards:
        carried = _advanced(decaying_sum(sums[..., 0], powers[-1], backwards))
        sums += carried[..., None] * powers[:0:-1]
    elif length > _BLOCK:
        carried = _delayed(decaying_sum(sums[..., -1], powers[-1]), 0)
        sums += carried[..., None] * powers[1:]
    return sums.reshape(padded.shape)[..., :length]


def _delayed(series: Array, first: float) -> Array:
    widths = [(0, 0)] * (series.ndim - 1) + [(1, 0)]
    return jnp.pad(series[..., :-1], widths, constant_values=first)


def _advanced(series: Array) -> Array:
    return jnp.pad(series[..., 1:], [(0, 0)] * (series.ndim - 1) + [(0, 1)])


def variances(days: Days, at: Parameters) -> tuple[Array, Array]:
    """The errors, and the variance of each. The one after the last error is tomorrow's."""
    earlier = days.earlier_errors(at)
    inputs = jnp.where(days.is_first, at.inherited, at.weight_of(earlier) * earlier**2) + at.omega
    return days.errors(at), decaying_sum(inputs, at.beta)


def loss_of(days: Days, errors: Array, variance: Array) -> Array:
    """Minus the log-likelihood, without its constant."""
    return jnp.sum(jnp.where(days.mask, log(variance) + errors**2 / variance, 0)) / 2


def _slopes(
    days: Days, at: Parameters, variance: Array, names: tuple[str, ...], first: Array
) -> Array:
    """The derivative of each day's variance, with a row for each name; given that of the first."""
    earlier = days.earlier_errors(at)
    by_mean = -2 * at.weight_of(earlier) * earlier
    inputs = Parameters(
        phi=by_mean * (days.twice_lagged - at.mu),
        omega=jnp.ones_like(earlier),
        alpha=earlier**2,
        beta=_delayed(variance, 0),
        mu=by_mean * (1 - at.phi),
        gamma=jnp.maximum(earlier, 0) ** 2,
    )
    rows = [
        jnp.where(days.is_first, own, getattr(inputs, name))
        for name, own in zip(names, first, strict=True)
    ]
    return decaying_sum(jnp.stack(rows), at.beta)


def _products(first: Array, second: Array) -> Array:
    return jnp.matmul(first, second.T, precision="highest")


def loss_near(days: Days, at: Parameters, names: tuple[str, ...]) -> Quadratic:
    """`loss_of`, with its derivatives by the named parameters.

    The second derivatives of the variance enter only through ``later``, a filter that runs
    backwards: it is how the loss of all later days answers to what a day adds to the variance.
    """
    errors, variance = variances(days, at)
    inverse = computed_once(jnp.where(days.mask, 1 / variance, 0))
    squared = errors**2 * inverse
    by_variance = (1 - squared) * inverse / 2
    from_here = decaying_sum(by_variance, at.beta, backwards=True)
    later = _advanced(from_here)

    def first_variance(values: Array) -> Array:
        given = Parameters.of(names, values)
        return given.inherited + given.omega

    slopes = _slopes(days, at, variance, names, jax.grad(first_variance)(at.only(names)))

    # The terms that hold the variance's slopes. The Hessian is ``half`` plus its transpose.
    lagged = days.lagged - at.mu
    by_mean = errors * inverse**2
    others = {"phi": by_mean * lagged, "mu": by_mean * (1 - at.phi), "beta": later}
    bend = (squared - 0.5) * inverse**2 / 2
    rows = [bend * slope + others.get(name, 0) for name, slope in zip(names, slopes, strict=True)]
    sums = _products(jnp.stack([*rows, by_variance]), slopes)
    half = sums[:-1] + from_here[0] * jax.hessian(first_variance)(at.only(names)) / 2

    # The terms that hold the slopes of the mean, which are these regressors.
    curve = inverse / 2 + at.weight_of(errors) * later
    partners = {
        "phi": curve * lagged,
        "mu": curve * (1 - at.phi),
        "alpha": -2 * later * errors,
        "gamma": -2 * later * jnp.maximum(errors, 0),
    }
    fitted = tuple(name for name in partners if name in names)
    regressors = jnp.stack([lagged, jnp.full_like(errors, 1 - at.phi)])
    weights = [-errors * inverse, *(partners[name] for name in fitted)]
    direct = _products(jnp.stack(weights), regressors)
    phi, mu = places = _places(("phi", "mu"), names, errors.dtype)
    direct = _products(direct, places.T)
    half += _products(_places(fitted, names, errors.dtype).T, direct[1:].T)
    half += jnp.outer(phi, mu) * jnp.sum(2 * curve * errors)  # the mean holds their product
    return Quadratic(loss_of(days, errors, variance), sums[-1] + direct[0], half + half.T)


def _places(some: tuple[str, ...], names: tuple[str, ...], dtype: np.dtype) -> Array:
    """A row for each of some names, with a 1 where it stands among all, if it does."""
    return jnp.asarray([[own == name for name in names] for own in some], dtype)
