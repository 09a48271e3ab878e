"""From data to a small table of their likelihood, and from that to weighted points.

Both models pass a level ``y`` beyond a base at the rate ``rate * exp(-a h)``, where ``a`` is one
over the scale and ``h = ln(1 + theta y) / theta``. The base is a GPD's threshold, or the least of
the maxima, and the unit is the distance from there to the largest value. With ``k`` values, ``H``
the sum of their ``h``, and the prior ``pi(xi) / sigma``, the density of ``theta`` and ``ln a`` is

    GPD:   pi(theta / a)  a**(k - 1)  exp(-(a + theta) H)
    GEV:   pi(theta / a)  a**(k - 2)  exp(-(a + theta) H)  C**-k,     C = sum of exp(-a h)

A GPD's rate is independent of those, and a GEV's is a gamma variable of shape ``k`` over ``C``. So
the data enter through smooth functions of ``t = ln(1 + theta)``, which 32 passes over them settle.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev

from jaxtail.aliases import Numbers
from jaxtail.core.logarithms import log, log1p
from jaxtail.core.models.gpd_likelihood import sums_on_rays
from jaxtail.core.numerics import computed_once, quick_expm1_ratio
from jaxtail.core.posterior.lattice import RAYS, interpolated, lattice
from jaxtail.core.tail import Tail

LEAST_XI, MOST_XI = -1.0, 15.0
PRIOR_NODES = LEAST_XI + (MOST_XI - LEAST_XI) * np.linspace(0, 1, 4097) ** 2
"""Where a prior's density is tabulated. They lie 0.002 apart at ``xi = 0``."""

_REACH = 12  # standard deviations of t, on each side; with few values its tails are long
_T_RANGE = (-25.0, 80.0)
_SCALE_SCORES = 5.5 * chebyshev.chebpts1(7)  # the middle one is zero
_TO_POWERS = np.linalg.inv(np.vander(_SCALE_SCORES, increasing=True))
_FAR = 1e200
_SHRINKS_BY = 5  # in one pass, at most: a frame that was far too wide has seen little


class Frame(NamedTuple):
    """Where the points lie: the centre and the spread of ``t``, and of ``ln a`` about its mode."""

    centre: Numbers
    width: Numbers
    shift: Numbers
    spread: Numbers


class Surface(NamedTuple):
    """``table`` has a row for each function that `points` reads, and a column for each ray."""

    table: Array
    frame: Frame
    power: Numbers
    """That of ``a`` in the density."""


class Points(NamedTuple):
    """``weight`` adds up to 1. ``log_sum`` is a GEV's ``ln C``, and zero for a GPD."""

    t: Array
    theta: Array
    deviation: Numbers
    sigma: Array
    log_sum: Array
    weight: Array


def _rays(frame: Frame) -> tuple[Array, Array]:
    """``t`` at each ray, and ``ln(dtheta / dx)``. The rays spread out away from the centre."""
    ends = jnp.clip(frame.centre + _REACH * frame.width * np.array([-1, 1]), *_T_RANGE)
    low, high = jnp.arcsinh((ends - frame.centre) / frame.width)
    growth = jnp.exp(low + (high - low) * (RAYS + 1) / 2)
    t = (growth - 1 / growth) / 2 * frame.width + frame.centre
    return t, t + log(growth + 1 / growth)


def _of_excesses(y: Array, k: Array, trust: Array, theta: Array, frame: Frame) -> list[Array]:
    total = trust * sums_on_rays(theta, y) / theta
    power = trust * k - 1
    log_mode = log(power / total)
    return [power * log_mode - theta * total, log_mode, jnp.full_like(theta, power)]


def _of_maxima(y: Array, k: Array, trust: Array, theta: Array, frame: Frame) -> list[Array]:
    is_there = (jnp.arange(len(y)) < k)[:, None]
    h = computed_once(log1p(theta * y[:, None]) / theta)
    total = jnp.sum(h, axis=0)
    mean = total / k
    apart = computed_once(jnp.where(is_there, h, _FAR))  # so that padding adds nothing

    def newton(_: Array, a: Array) -> Array:
        """Towards the mode of ``a``, which solves the likelihood equation of a Gumbel scale."""
        tilt = jnp.exp(-a * apart)
        whole, first, second = (jnp.sum(tilt * h**j, axis=0) for j in range(3))
        slope = (k - 2) / a - total + k * first / whole
        bend = (k - 2) / a**2 + k * (second / whole - (first / whole) ** 2)
        return jnp.maximum(a + slope / bend, a / 4)

    gap = jnp.sum(jnp.where(is_there, jnp.abs(h - mean), 0), axis=0) / k
    mode = lax.fori_loop(0, 2, newton, 1 / gap)  # a Gumbel law's mean deviation is near its scale
    a = mode * jnp.exp(frame.shift + frame.spread * _SCALE_SCORES)[:, None]
    sums = lax.map(lambda own: jnp.sum(jnp.exp(-own * apart), axis=0), a)
    log_sum = jnp.matmul(_TO_POWERS, log(sums), precision="highest")
    peak = (k - 2) * log(mode) - (mode + theta) * total - k * log_sum[0]
    return [peak, log(mode), mode * total, *log_sum]


class PlacedPrior(NamedTuple):
    """A ``density`` at the `PRIOR_NODES`, stretched about zero and then moved to a ``centre``."""

    density: Array
    centre: Numbers | float = 0.0
    stretch: Numbers | float = 1.0

    def at(self, xi: Array) -> Array:
        last = len(self.density) - 1
        share = ((xi - self.centre) / self.stretch - LEAST_XI) / (MOST_XI - LEAST_XI)
        place = jnp.sqrt(jnp.clip(share, 0, 1)) * last
        below = jnp.clip(place.astype(jnp.int32), 0, last - 1)
        first, second = (self.density[i] for i in (below, below + 1))
        between = first + (place - below) * (second - first)
        return jnp.where((xi > LEAST_XI) & (xi < MOST_XI), between, 0)


def points(surface: Surface, prior: PlacedPrior, size: int) -> Points:
    """The lattice of this size, weighted by the posterior."""
    table, frame, power = surface
    grid = lattice(size)
    t, peak, log_mode, pull, *coefficients = interpolated(table, size)
    deviation = frame.shift + frame.spread * grid.scale_score
    beyond_first = jnp.zeros(t.shape)
    for coefficient in coefficients[:0:-1]:
        beyond_first = (beyond_first + coefficient) * grid.scale_score
    log_weight = peak + power * deviation - pull * (jnp.exp(deviation) - 1) + grid.log_volume
    log_weight -= (power + 2) * beyond_first
    theta = computed_once(t * quick_expm1_ratio(t))
    sigma = computed_once(jnp.exp(-log_mode - deviation))
    density = computed_once(prior.at(theta * sigma))
    # The likelihood may be highest where the prior allows nothing.
    log_weight = computed_once(jnp.where(density > 0, log_weight, -jnp.inf))
    weight = computed_once(density * jnp.exp(log_weight - jnp.max(log_weight)))
    log_sum = beyond_first + (coefficients[0] if coefficients else 0)
    return Points(t, theta, deviation, sigma, log_sum, weight / jnp.sum(weight))


class Survey(NamedTuple):
    """What a coarse lattice shows of a posterior.

    That is how many equal points its weights are worth, as a share; the weight at its edges; and
    the mean and the variance of ``xi``.
    """

    effective: Numbers
    at_the_edges: Numbers
    mean: Numbers
    variance: Numbers


def _focus(found: Points, frame: Frame, size: int) -> tuple[Frame, Survey]:
    """The frame that fits these points. If the prior allows none of them, a wider one."""
    weight = found.weight
    values = jnp.stack([found.t, found.deviation, found.theta * found.sigma])
    means = jnp.sum(weight * values, axis=(1, 2))
    spreads = jnp.sqrt(jnp.sum(weight * (values - means[:, None, None]) ** 2, axis=(1, 2)))
    before = jnp.stack([frame.width, frame.spread])
    is_edge = np.abs(lattice(size).scale_score) > 4
    is_edge[[0, -1]] = True
    effective = 1 / jnp.sum(weight**2) / size
    survey = Survey(effective, jnp.sum(weight * is_edge), means[2], spreads[2] ** 2)
    # Weight at an edge says where to go, but not how wide the posterior is there.
    least = jnp.where(survey.at_the_edges > 0.1, before, before / _SHRINKS_BY)
    is_lost = jnp.isnan(survey.effective)
    spreads = jnp.where(is_lost, 2 * before, jnp.maximum(spreads[:2], least))
    means = jnp.where(is_lost, jnp.stack([frame.centre, frame.shift]), means[:2])
    return Frame(means[0], spreads[0], means[1], spreads[1]), survey


@dataclass(frozen=True)
class Tabulate:
    """A kernel for the surface of one tail. Each of some ``passes`` moves to the last one's points.

    The likelihood of dependent excesses is raised to the power ``trust``.
    """

    of_maxima: bool
    size: int

    def __call__(
        self, tail: Tail, start: Frame, trust: Array, prior: Array, passes: Array
    ) -> tuple[Surface, Survey]:
        excesses = tail.excesses
        y = computed_once(jnp.where(excesses >= excesses[0], 1, excesses / excesses[0]))
        k = jnp.asarray(tail.k, y.dtype)
        power = k - 2 if self.of_maxima else trust * k - 1

        def once(_: Array, state: tuple[Frame, Surface, Survey]) -> tuple[Frame, Surface, Survey]:
            frame = state[0]
            t, log_stretch = _rays(frame)
            theta = t * quick_expm1_ratio(t)
            theta = jnp.where(jnp.abs(theta) < 1e-30, 1e-30, theta)
            rows = _of_maxima if self.of_maxima else _of_excesses
            peak, *others = rows(y, k, trust, theta, frame)
            peak += log_stretch
            surface = Surface(jnp.stack([t, peak - jnp.max(peak), *others]), frame, power)
            better, survey = _focus(
                points(surface, PlacedPrior(prior), self.size), frame, self.size
            )
            return better, surface, survey

        depth = 4 + self.of_maxima * len(_SCALE_SCORES)
        blank = Surface(jnp.zeros((depth, len(RAYS))), start, power)
        _, surface, survey = lax.fori_loop(0, passes, once, (start, blank, Survey(*[0 * k] * 4)))
        return surface, survey
