"""L-moments, which are means of the sorted values under polynomial weights (Hosking, 1990).

The first is the mean and the second a scale. The ratios of the next two to the second are the
L-skewness and the L-kurtosis, which depend on a law's shape alone.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.aliases import Numbers
from jaxtail.core.numerics import polynomial

_DEGREE = 22


class LMomentForms(NamedTuple):
    """How a law of a location, a scale and one shape stands to its L-moments."""

    ratios: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    """Maps shapes to their L-skewness and L-kurtosis, in NumPy."""
    shapes: tuple[float, float]
    """The range over which those are of use."""
    shape: Callable[[Array], Array]
    """The shape that has a given L-skewness."""
    location_and_scale: Callable[[Array, Array, Array], tuple[Array, Array]]
    """Of the law with this mean, L-scale and shape."""


def rank_weights(rank: Numbers, n: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """Those of the second, third and fourth L-moment, for ascending ranks from 0."""
    one = rank / (n - 1)
    two = one * (rank - 1) / (n - 2)
    three = two * (rank - 2) / (n - 3)
    return 2 * one - 1, 6 * two - 6 * one + 1, 20 * three - 30 * two + 12 * one - 1


def ratios_by_quadrature(
    quantile: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """The two ratios of laws whose ``quantile`` takes rows of chances below and above it."""
    steps = np.linspace(-3.6, 3.6, 97)  # tanh-sinh nodes, which crowd where a quantile is singular
    below, above = (special.expit(side * np.pi * np.sinh(steps)) for side in (1, -1))
    weighted = quantile(below, above) * np.cosh(steps) * below * above
    second, third, fourth = (weighted @ special.eval_sh_legendre(r, below) for r in (1, 2, 3))
    return third / second, fourth / second


@functools.cache
def _series_of_the_inverse(forms: LMomentForms) -> tuple[list[float], float]:
    shapes = forms.shapes[1] * (1 - np.cos(np.linspace(0.04, np.pi, 80))) / 2
    stretched = np.arctanh(forms.ratios(shapes)[0])
    most = float(stretched[-1] ** 2)
    series = np.polynomial.chebyshev.chebfit(
        2 * stretched**2 / most - 1, shapes / stretched, _DEGREE
    )
    return np.polynomial.chebyshev.cheb2poly(series).tolist(), most


def odd_shape(forms: LMomentForms, skewness: Array) -> Array:
    """Invert the L-skewness of a law that the sign of its shape mirrors; NaN beyond its range.

    The shape is an odd and smooth function of ``artanh`` of the skewness, so a polynomial fits it.
    """
    series, most = _series_of_the_inverse(forms)
    stretched = jnp.arctanh(skewness)
    place = 2 * stretched**2 / most - 1
    return jnp.where(place <= 1, stretched * polynomial(series, place), jnp.nan)
