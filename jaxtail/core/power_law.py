"""A power law's fit, the choice of its least value, and resamples that need no sort.

The method is that of Clauset, Shalizi and Newman (2009). The law itself is in `zeta`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.aliases import Output
from jaxtail.core import zeta
from jaxtail.core.logarithms import log
from jaxtail.core.loops import repeat_while
from jaxtail.core.numerics import computed_once, running_sum
from jaxtail.core.sampling import smallest_uniforms


class Tally(NamedTuple):
    """A sample by its levels, from the largest down. A level may repeat, or have no values.

    ``t`` is the log of a level over some origin, and ``step`` is one over the level, or None for
    the continuous law. ``at_least`` counts the values in a row and in those before it.
    """

    t: Array
    step: Array | None
    at_least: Array

    @property
    def before(self) -> Array:
        return jnp.pad(self.at_least[:-1], (1, 0))


class Candidates(NamedTuple):
    """The least value may lie from ``low`` to ``high``, on the scale of ``t``, if it keeps at least
    ``k_min`` values."""

    low: Array
    high: Array
    k_min: Array


class PowerLaw(NamedTuple):
    """The fit from one row of a tally on. ``mean`` is that of the logs over its level."""

    row: Array
    beta: Array
    mean: Array
    distance: Array


class _Points(NamedTuple):
    """Rows of a tally, at which a law is compared with the sample."""

    t: Array
    at_least: Array
    before: Array
    step: Array | None
    logs: list[Array] | None


class _Laws(NamedTuple):
    """Fits that begin at ``t``. ``scale`` makes each one's chances add up to 1."""

    t: Array
    beta: Array
    scale: Array | None
    per_value: Array


def _points(tally: Tally) -> _Points:
    logs = None if tally.step is None else list(map(computed_once, zeta.offsets(tally.step)))
    return _Points(tally.t, tally.at_least, tally.before, tally.step, logs)


def _row(rows: Output, index: Array | int) -> Output:
    return jax.tree.map(lambda a: a[index], rows)


def _laws(start: _Points, mean: Array) -> _Laws:
    beta = zeta.exponent(mean, start.step, start.logs)
    scale = None if start.step is None else 1 / zeta.scaled_zeta(beta, start.step, start.logs)
    return _Laws(start.t, beta, scale, 1 / start.at_least)


def _gaps(laws: _Laws, points: _Points) -> Array:
    """How far a law is from the sample's staircase, at either corner of a step."""
    reached = passed = jnp.exp(-laws.beta * (points.t - laws.t))
    if points.step is not None and laws.scale is not None:
        weight = reached * laws.scale
        reached = weight * zeta.scaled_zeta(laws.beta, points.step, points.logs)
        passed = reached - weight * points.step
    gaps = jnp.maximum(
        points.at_least * laws.per_value - reached, passed - points.before * laws.per_value
    )
    return jnp.where((points.t >= laws.t) & (points.at_least > points.before), gaps, 0)


def _mean_logs(tally: Tally) -> Array:
    """Over each row's level. They are summed by spacings, so nothing cancels."""
    spacings = jnp.pad(tally.t[:-1] - tally.t[1:], (1, 0))
    return running_sum(tally.before * spacings) / tally.at_least


def fit_all(tally: Tally) -> PowerLaw:
    """The fit whose least value is the level of the last row. A constant sample gives NaN."""
    points = _points(tally)
    mean = jnp.sum((tally.at_least - tally.before) * (tally.t - tally.t[-1])) / tally.at_least[-1]
    law = _laws(_row(points, -1), jnp.where(mean > 0, mean, jnp.nan))
    distance = jnp.where(mean > 0, jnp.max(_gaps(law, points)), jnp.nan)
    return PowerLaw(jnp.asarray(len(tally.t) - 1), law.beta, mean, distance)


def _may_begin(tally: Tally, mean: Array, candidates: Candidates) -> Array:
    is_filled = tally.at_least > tally.before
    goes_on = jnp.pad((tally.t[1:] == tally.t[:-1]) & is_filled[1:], (0, 1))
    is_allowed = (tally.t >= candidates.low) & (tally.t <= candidates.high)
    return is_filled & ~goes_on & is_allowed & (tally.at_least >= candidates.k_min) & (mean > 0)


def fit_nearest(tally: Tally, candidates: Candidates) -> PowerLaw:
    """The fit with the least Kolmogorov-Smirnov distance among all candidates; NaN if none is.

    To measure every candidate would take quadratic time. But a candidate's gap at any one point is
    a lower bound on its distance, and the point where one fits worst is bad for its neighbours too.
    So each turn measures the candidate with the least bound, and raises all bounds by the gaps at
    its worst point. Once no bound is below the best distance, that is the exact minimum.
    """
    points, mean = _points(tally), _mean_logs(tally)
    may_begin = _may_begin(tally, mean, candidates)
    laws = _laws(points, jnp.where(may_begin, mean, 1))
    State = tuple[Array, Array, Array, Array]

    def is_open(state: State) -> Array:
        bounds, row, _, least = state
        return bounds[row] < least

    def measure(state: State) -> State:
        bounds, row, best, least = state
        gaps = _gaps(_row(laws, row), points)
        worst = jnp.argmax(gaps)
        bounds = jnp.fmax(bounds, _gaps(laws, _row(points, worst)))
        bounds = jnp.where(jnp.arange(len(bounds)) == row, jnp.inf, bounds)
        best = jnp.where(gaps[worst] < least, row, best)
        return bounds, jnp.argmin(bounds), best, jnp.fmin(least, gaps[worst])

    bounds = jnp.where(may_begin, jnp.zeros_like(mean), jnp.inf)
    first = jnp.argmin(bounds)
    start = (bounds, first, first, jnp.asarray(jnp.inf, mean.dtype))
    _, _, row, least = repeat_while(is_open, measure, start, None)
    found = (jnp.where(least < jnp.inf, a, jnp.nan) for a in (laws.beta[row], mean[row], least))
    return PowerLaw(row, *found)


def fit(tally: Tally, candidates: Candidates | None) -> PowerLaw:
    """With no candidates, the least value is given."""
    return fit_all(tally) if candidates is None else fit_nearest(tally, candidates)


class Population(NamedTuple):
    """A law to draw ``n`` values from, on a scale whose origin is the value ``least``.

    Its common values are ``cells``, whose ``at_least`` are chances. The ``far`` share above them
    follows the power law that begins at ``least`` and holds the share ``rate``. Values below the
    last cell are not needed, and are left out.
    """

    cells: Tally
    n: Array
    far: Array
    rate: Array
    beta: Array
    least: Array
    candidates: Candidates | None


@dataclass(frozen=True)
class Resample:
    """Draws the tally of a population, with room for ``n_far`` values above its cells.

    Uniforms are drawn already sorted. A cell's count is how many lie below its chance, so only the
    far values are worked out one by one. All but the first ``depth`` must fall below the last cell
    but one.
    """

    depth: int
    n_far: int

    def __call__(self, key: Array, law: Population) -> Tally:
        cells = law.cells
        dtype = cells.t.dtype
        uniforms = smallest_uniforms(key, law.n, self.depth, dtype)
        counts = jnp.searchsorted(uniforms, cells.at_least, method="scan").astype(dtype)
        counts = jnp.where(cells.at_least >= 1, law.n.astype(dtype), counts)
        if not self.n_far:
            return cells._replace(at_least=counts)
        is_far = uniforms[: self.n_far] < law.far
        chances = jnp.minimum(uniforms[: self.n_far], law.far) / law.rate
        if cells.step is None:
            t, step = -log(chances) / law.beta, None
        else:
            t, step = zeta.whole_quantile(law.beta, law.least, chances)
        ranks = jnp.minimum(jnp.arange(1, self.n_far + 1), jnp.sum(is_far)).astype(dtype)
        far = Tally(t, step, ranks)
        return jax.tree.map(
            lambda *parts: computed_once(jnp.concatenate(parts)),
            far,
            cells._replace(at_least=counts),
        )


@dataclass(frozen=True)
class Refit:
    """One field of the fit to a resample, whose least value is chosen as the data's was."""

    resample: Resample
    field: str

    def __call__(self, key: Array, law: Population) -> Array:
        return getattr(fit(self.resample(key, law), law.candidates), self.field)
