"""The search for the highest peak of a GARCH's likelihood.

Where volatility plainly clusters and no day stands out, there is one peak. A crash makes several:
it can be put down to chance, to a variance that decays from the first day, or to a surprise on the
day before, which a false mean enlarges. So the first descent decides how many more are tried.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.aliases import Numbers, Tree
from jaxtail.core import garch
from jaxtail.core.garch import Days, Parameters
from jaxtail.core.numerics import computed_once
from jaxtail.core.vector_solver import Minimum, Quadratic, descend

_LEAST_OMEGA = 1e-9
_MOST_PERSISTENCE = 1 - 1e-9
_CRASH = 7.0  # a residual of this size may make other peaks, whatever the gain
_SAME_PEAK = 0.01  # in log-likelihood
_SETTLED = 1e-4  # a descent ends with the Newton step that promises less log-likelihood than this
_INSIDE = 1e-6  # a start keeps so far from a bound, where it could not move

STRIDE = 16  # one window in so many may be searched first, as a hint for the next ones
_CLEAR_LEAD, _SLIGHT_MOVE = 6.0, 1.0  # in log-likelihood

_USUAL = Parameters(omega=0.02, alpha=0.1, beta=0.88)
_FOR_WEAK_CLUSTERS = (
    Parameters(phi=-0.5, omega=0.1, alpha=0.6, beta=0.38),
    Parameters(omega=0.001, alpha=0.001, beta=0.998),
    Parameters(omega=0.003, alpha=0.03, beta=0.965),
    Parameters(omega=0.4, alpha=0.15, beta=0.45),
    Parameters(omega=0.1, alpha=0.02, beta=0.88),
    Parameters(omega=1e-5, alpha=1e-6, beta=0.995),
    Parameters(omega=0.6, alpha=0.38, beta=0.02),
)
_FOR_CRASHES = (
    *(Parameters(phi, 0.3, 0.9, 0.05) for phi in (-0.5, 0.5)),
    *(Parameters(phi, 0.03, 0.3, 0.69) for phi in (-0.5, 0.5)),
    *(Parameters(0, 0.3, 0.9, 0.05, mu) for mu in (-0.25, 0.25)),
    *(Parameters(0, 0.01, 0.1, 0.89, mu) for mu in (-0.25, 0.25)),
    Parameters(omega=0.015, alpha=1e-4, beta=0.984),
    Parameters(omega=0.3, alpha=0.998, beta=1e-3),
    Parameters(omega=0.3, alpha=0.35, beta=0.35),
    Parameters(omega=1e-4, alpha=0.012, beta=0.987),
)
_WITHOUT_A_MEAN = tuple(
    Parameters(0, 1 - alpha - beta, alpha, beta)
    for alpha, beta in ((0.08, 0.89), (0.15, 0.45), (0.01, 0.985))
)


class Search(NamedTuple):
    """The parameters to fit, and whether to look for the highest peak or take a likely one.

    With a number of ``turns`` it is one descent of that length, and gives NaN if more is needed.
    """

    names: tuple[str, ...]
    is_thorough: bool = True
    turns: int | None = None

    @property
    def plain_gain(self) -> float:
        """In log-likelihood over a constant variance; with less there may be other peaks."""
        return (60.0 if "gamma" in self.names else 40.0) if self.is_thorough else 15.0

    def _on_both_sides(self, starts: tuple[Parameters, ...]) -> tuple[Parameters, ...]:
        """With nearly all the weight on gains, and then on losses, if they may differ."""
        if "gamma" not in self.names:
            return starts
        return tuple(
            start._replace(alpha=start.alpha * (1 - side), gamma=2 * start.alpha * side)
            for start in starts
            for side in (-0.9, 0.9)
        )

    def starts(self) -> tuple[np.ndarray, int]:
        """As rows, and how many of them suffice where there is no crash."""
        if not self.is_thorough:
            return np.array(_WITHOUT_A_MEAN), len(_WITHOUT_A_MEAN)
        few = (_USUAL, *self._on_both_sides(_FOR_WEAK_CLUSTERS))
        return np.array(few + self._on_both_sides(_FOR_CRASHES)), len(few)

    def natural(self, free: Array) -> Array:
        """Each bound is a turning point of this map, so a fit on a bound is an ordinary minimum.

        The mean stays within a deviation of the window's. With ``phi`` near 1 it could otherwise
        run off, only to enlarge the first variance and so excuse an early crash.
        """
        given = Parameters.of(self.names, free)
        persistence = _MOST_PERSISTENCE * jnp.sin(given.alpha) ** 2
        share = jnp.sin(given.beta) ** 2
        side = jnp.sin(given.gamma)
        found = given._replace(
            omega=_LEAST_OMEGA + given.omega**2,
            alpha=persistence * share * (1 - side),
            beta=persistence * (1 - share),
            mu=jnp.sin(given.mu),
            gamma=2 * persistence * share * side,
        )
        return found.only(self.names)

    def free(self, row: Array) -> Array:
        """The inverse of `natural`, from a row of all the parameters."""
        at = Parameters(*row)
        weight = jnp.maximum(at.alpha + at.gamma / 2, _INSIDE**2)
        angles = (
            jnp.arcsin(jnp.sqrt(jnp.clip(share, _INSIDE, 1 - _INSIDE)))
            for share in (weight + at.beta, weight / (weight + at.beta))
        )
        found = at._replace(
            omega=jnp.sqrt(jnp.maximum(at.omega, _INSIDE**2)),
            alpha=next(angles),
            beta=next(angles),
            mu=jnp.arcsin(jnp.clip(at.mu, _INSIDE - 1, 1 - _INSIDE)),
            gamma=jnp.arcsin(jnp.clip(at.gamma / 2 / weight, _INSIDE - 1, 1 - _INSIDE)),
        )
        return found.only(self.names)

    def parameters(self, free: Array) -> Parameters:
        # XLA would otherwise take the sines again for each day.
        return Parameters.of(self.names, computed_once(self.natural(free)))

    def loss_near(self, days: Days, free: Array) -> Quadratic:
        near = garch.loss_near(days, self.parameters(free), self.names)
        jacobian = jax.jacfwd(self.natural)(free)
        bend = jax.jacfwd(jax.grad(lambda at: jnp.sum(near.gradient * self.natural(at))))(free)
        product = partial(jnp.matmul, precision="highest")
        hessian = product(jacobian.T, product(near.hessian, jacobian)) + bend
        # With no clustering, omega and beta trade off along a ridge that is level to rounding.
        ridge = 1e-4 * jnp.eye(len(free), dtype=free.dtype)
        return Quadratic(near.value, product(near.gradient, jacobian), hessian + ridge)


class Peak(NamedTuple):
    """A row of all the `Parameters`, and by how much it beat the next peak that a search met.

    ``lead`` is zero if no other was sought. It is -1 after a crash, whose peaks change from day
    to day.
    """

    parameters: Numbers
    lead: Numbers


def _starts_needed(search: Search, days: Days, end: Minimum, hint: Peak, counts: Array) -> Array:
    """One of the ``counts``, for a plain window, for weak clusters and for a crash."""
    errors, variance = garch.variances(days, search.parameters(end.x))
    squares = errors**2 / variance
    n = jnp.sum(days.mask)
    is_plain = end.converged & (end.value < n / 2 - search.plain_gain)
    if not search.is_thorough:
        return jnp.where(is_plain, counts[0], counts[1])
    # About a run of equal values the variance may collapse, which also makes peaks.
    is_still = days.mask & (days.value == days.lagged) & (days.lagged == days.twice_lagged)
    has_crash = (jnp.sum(is_still) >= 3) | (squares > _CRASH**2).any() | (hint.lead < 0)

    # An earlier window's clear lead stands, unless the days since then have moved its peak.
    moved = garch.loss_of(days, *garch.variances(days, Parameters(*hint.parameters))) - end.value
    stands = end.converged & (hint.lead > _CLEAR_LEAD) & (moved < _SLIGHT_MOVE)
    return counts[jnp.where(has_crash, 2, 1 - (is_plain | stands))]


def fit_garch(search: Search, days: Days, hint: Peak) -> Peak:
    """At the least `garch.loss_of`; NaN if the lowest descent did not settle.

    ``hint`` is that of a window up to `STRIDE` days earlier, or else NaN.
    """
    rows, few = search.starts()
    dtype = days.value.dtype
    starts = jax.vmap(search.free)(jnp.vstack([hint.parameters, jnp.asarray(rows, dtype)]))
    counts = jnp.array([0, few + 1, len(starts)], jnp.int32)
    first = jnp.isnan(hint.parameters).any().astype(jnp.int32)
    # `descend` goes on to the limit of the precision, unless the loss is scaled down.
    scale = min(float(jnp.finfo(dtype).eps) ** 0.6 / _SETTLED, 1) if search.is_thorough else 1

    def objective(free: Array) -> Quadratic:
        return Quadratic(*(scale * part for part in search.loss_near(days, free)))

    def advance(carry: Tree) -> Tree:
        tried, needed, best, ends = carry
        end = descend(objective, starts[tried], longest=0.3, max_steps=100, turns=search.turns)
        end = end._replace(value=end.value / scale)
        better = end.converged & (end.value < best.value)
        best = jax.tree.map(partial(jnp.where, better), end, best)
        needed = jnp.where(search.is_thorough & (tried > first), needed, 0)
        needed = jnp.maximum(needed, _starts_needed(search, days, best, hint, counts))
        return tried + 1, needed, best, ends.at[tried].set(end.value)

    none = Minimum(starts[1] * jnp.nan, jnp.asarray(jnp.inf, dtype), jnp.zeros((), bool))
    start = (first, first + 1, none, jnp.full(len(starts), jnp.inf, dtype))
    tried, needed, best, ends = (
        advance(start)
        if search.turns
        else lax.while_loop(lambda carry: carry[0] < carry[1], advance, start)
    )
    gaps = ends - best.value
    same = _SAME_PEAK + 64 * jnp.finfo(dtype).eps * jnp.abs(best.value)
    is_beaten = search.is_thorough & (gaps < -same).any()
    found = search.parameters(jnp.where(is_beaten | (tried < needed), jnp.nan, best.x))
    gain = jnp.sum(days.mask).astype(dtype) / 2 - best.value  # a constant variance is a rival too
    lead = jnp.clip(jnp.min(jnp.where(gaps > same, gaps, jnp.inf)), max=jnp.maximum(gain, 0))
    return Peak(jnp.asarray(found, dtype), jnp.select([needed == n for n in counts], [0, lead, -1]))
