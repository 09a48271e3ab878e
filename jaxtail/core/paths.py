"""The risk of a sum of several days, from paths of a window's filter (McNeil and Frey, 2000)."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.aliases import Tree
from jaxtail.core import garch
from jaxtail.core.forecasts import Risk, Scaled, largest
from jaxtail.core.garch import Parameters
from jaxtail.core.logarithms import log
from jaxtail.core.models import GPD
from jaxtail.core.numerics import computed_once, in_its_own_pass, quick_expm1_ratio
from jaxtail.core.random_words import random_words
from jaxtail.core.status import Status, first_problem, has_estimate


class Innovations(NamedTuple):
    """The first ``n`` residuals, with a GPD for the losses and then one for the gains."""

    residuals: Array
    n: Array
    thresholds: Array
    xi: Array
    sigma: Array

    def draw(self, key: Array, size: int) -> Array:
        """Each picks a residual. One that lies in a tail gives way to a draw from that tail's law.

        A random word times ``n`` has the pick in its high half, and a fresh fraction in the
        low one.
        """
        product = random_words(key, size).astype(jnp.uint64) * self.n.astype(jnp.uint64)
        like = jnp.zeros(size, self.residuals.dtype)
        picks = (product >> 32).astype(jnp.int32)
        picked = in_its_own_pass(lambda: self.residuals.at[picks].get(mode="clip"), like)
        fraction = (product.astype(jnp.uint32).astype(like.dtype) + self.n / 2) / 2.0**32
        hazard = computed_once(-log(jnp.minimum(fraction.astype(like.dtype), 1)))
        is_loss, is_gain = picked > self.thresholds[0], -picked > self.thresholds[1]
        start, xi, sigma = (jnp.where(is_loss, pair[0], pair[1]) for pair in self[2:])
        drawn = start + sigma * hazard * quick_expm1_ratio(xi * hazard)
        return jnp.where(is_loss, drawn, jnp.where(is_gain, -drawn, picked))


def risk_of_sums(top: Array, count: int, p: Array) -> tuple[Array, Array]:
    """From the ``top`` of ``count`` sums, the quantiles and the means beyond them.

    A new sum passes the r-th largest with the chance ``r / (count + 1)``.
    """
    ranks = jnp.arange(1, len(top) + 1, dtype=top.dtype)
    weights = jnp.clip(p[:, None] * count - (ranks - 1), 0, 1)
    return jnp.interp(p * (count + 1), ranks, top), jnp.sum(weights * top, axis=1) / (p * count)


@dataclass(frozen=True)
class Simulated:
    """Runs a window's filter onward on ``n_draws`` paths, and keeps the ``beyond`` largest sums.

    A tail of the residuals has at most ``depth`` values.
    """

    depth: int
    n_draws: int
    beyond: int

    def _innovations(self, scaled: Scaled, residuals: Array) -> tuple[Innovations, Array]:
        """And the status of the fit to the losses. Gains that no GPD fits are drawn as they are."""
        both = jnp.stack([residuals, -residuals])
        levels = jnp.stack([scaled.threshold] * 2)
        tails = jax.vmap(lambda side, level: scaled.tail_of(side, self.depth, level))(both, levels)
        fits = jax.vmap(GPD.fit)(tails)
        thresholds = jnp.where(has_estimate(fits.status), tails.threshold, jnp.inf)
        count = jnp.asarray(scaled.window.n - 1)
        return Innovations(residuals, count, thresholds, fits.xi, fits.sigma), fits.status[0]

    def __call__(
        self, key: Array, row: tuple[Scaled, Array, Array], p: Array, horizon: Array
    ) -> Risk:
        """The row has a window, its filter's parameters in the data's units, and its number."""
        scaled, parameters, number = row
        key = jax.random.fold_in(key, number)
        window = scaled.window
        at = scaled.standardised(Parameters(*parameters))
        if len(parameters) < len(at):  # a filter that reports no mu works about the origin
            at = at._replace(mu=0.0)
        errors, variances = garch.variances(garch.Days.of(window), at)
        innovations, status = self._innovations(scaled, errors / jnp.sqrt(variances))

        def one_more(day: Array, state: Tree) -> Tree:
            total, value, variance = state
            drawn = innovations.draw(jax.random.fold_in(key, day), self.n_draws)
            error = computed_once(jnp.sqrt(variance) * drawn)
            value = at.mean_after(value) + error
            return (
                total + value,
                value,
                at.omega + at.weight_of(error) * error**2 + at.beta * variance,
            )

        today = (0, window.values[window.n - 1], variances[window.n - 1])
        start = tuple(jnp.full(self.n_draws, part, errors.dtype) for part in today)
        sums = lax.fori_loop(jnp.zeros_like(horizon), horizon, one_more, start)[0]
        level, shortfall = risk_of_sums(largest(sums, self.beyond), self.n_draws, p)
        # A huge gain raises the variance, and so makes losses as heavy as itself.
        has_no_mean = (innovations.xi[0] >= 1) | ((innovations.xi[1] >= 1) & (at.alpha > 0))
        shortfall = jnp.where(has_no_mean, jnp.inf, shortfall)
        is_finite = jnp.isfinite(sums).all()
        level, shortfall = (
            jnp.where(is_finite & has_estimate(status), horizon * scaled.origin, jnp.nan)
            + scaled.unit * part
            for part in (level, shortfall)
        )
        status = first_problem(
            (~has_estimate(status), status), (~is_finite, Status.OUT_OF_RANGE), (True, status)
        )
        return Risk(level, shortfall, innovations.xi[0], status)
