"""Quantiles of what each point of a posterior says, its predictive level, and draws from it.

A posterior is a mixture of parts, each with a threshold of its own. Short of that threshold a point
takes the sample's word, at the same score as its rate: one that makes exceedances frequent makes
every other level frequent too. Levels here are measured from the lowest threshold, in its unit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.aliases import Numbers
from jaxtail.core.logarithms import log1p
from jaxtail.core.models import GEV, GPD
from jaxtail.core.models.law import TailLaw, whole_mean
from jaxtail.core.numerics import chance_within, computed_once, quick_expm1_ratio
from jaxtail.core.posterior.lattice import as_counts, at_rate_scores, lattice, weighted_quantile
from jaxtail.core.posterior.surface import PlacedPrior, Surface, points

_BRACKET = (-30.0, 240.0)  # of arcsinh(level / _FINE)
_FINE = 1e-3
_HALVINGS = 24


class Parts(NamedTuple):
    """The first four have an axis of parts, from the lowest threshold up. Two place the prior."""

    surface: Surface
    base: Numbers
    unit: Numbers
    share: Numbers
    centre: Numbers
    stretch: Numbers


class Question(NamedTuple):
    """``given`` is a chance or a level, and a layer that starts there has a ``width``.

    ``rate`` has, by part, the coefficients of the log of the rate as a cubic in its score. ``body``
    has the sample's own level, or log of a chance, at each of the `lattice.SCORES`. ``paid`` has
    the mean and the standard error of the sample's cost from ``start`` up to each threshold.
    """

    given: Numbers
    width: Numbers
    rate: Numbers
    body: Numbers
    start: Numbers
    paid: Numbers


class _Laws(NamedTuple):
    """One for each point, by part. ``theta`` and ``sigma`` are those of the excesses."""

    base: Array
    theta: Array
    sigma: Array
    log_rate: Array
    weight: Array
    of_maxima: bool

    @property
    def xi(self) -> Array:
        return self.theta * self.sigma

    @property
    def size(self) -> int:
        return self.weight[0].size

    def at_rate(self, coefficients: Numbers) -> "_Laws":
        score = lattice(self.size).rate_score
        c = jnp.moveaxis(coefficients, -1, 0)[..., None, None]
        own = c[0] + score * (c[1] + score * (c[2] + score * c[3]))
        return self._replace(log_rate=self.log_rate + own)

    def excess_at(self, hazard: Array) -> Array:
        return self.sigma * hazard * quick_expm1_ratio(self.xi * hazard)

    def log_rate_at(self, level: Numbers) -> Array:
        """Of passing a level. It is infinite beyond an end of the law."""
        excess = level - self.base
        bent = jnp.maximum(self.theta * excess, -1)
        ratio = jnp.where(bent == 0, excess, log1p(bent) / self.theta)
        return self.log_rate - ratio / self.sigma

    def parameters(self) -> dict[str, Array]:
        if not self.of_maxima:
            return {"xi": self.xi, "sigma": self.sigma}
        scale = self.sigma * jnp.exp(self.xi * self.log_rate)
        return {"xi": self.xi, "mu": self.excess_at(self.log_rate), "sigma": scale}

    def of_each(self, function: Callable[..., Array], *arguments: Numbers) -> Array:
        """What the model's own law says at each point, for an excess or for a maximum."""
        model = GEV if self.of_maxima else GPD
        count = len(model.parameters)

        def one(*own: Array) -> Array:
            return function(TailLaw(model, own[:count], np.zeros(()), np.ones(())), *own[count:])

        return jnp.vectorize(one)(*map(self.parameters().get, model.parameters), *arguments)


def _laws(parts: Parts, prior: Array, size: int, of_maxima: bool) -> _Laws:
    placed = PlacedPrior(prior, parts.centre, parts.stretch)
    found = jax.vmap(lambda surface: points(surface, placed, size))(parts.surface)
    base, unit, share = (jnp.asarray(each)[:, None, None] for each in parts[1:4])
    weight = jnp.where(share > 0, found.weight * share, 0)
    return _Laws(base, found.theta / unit, found.sigma * unit, -found.log_sum, weight, of_maxima)


def _level(laws: _Laws, asked: Question) -> Array:
    if laws.of_maxima:
        return laws.excess_at(laws.log_rate - jnp.log(-jnp.log1p(-asked.given)))
    hazard = laws.log_rate - jnp.log(asked.given)
    short = jnp.minimum(computed_once(at_rate_scores(asked.body, laws.size)), laws.base)
    return jnp.where(hazard >= 0, laws.base + laws.excess_at(hazard), short)


def _paid_in_the_body(laws: _Laws, asked: Question) -> Array:
    mean, error = jnp.moveaxis(asked.paid, -1, 0)[..., None, None]
    return jnp.maximum(mean + error * lattice(laws.size).rate_score, 0)


def _shortfall(laws: _Laws, asked: Question) -> Array:
    if laws.of_maxima:
        return laws.of_each(lambda law: whole_mean(*law.mean_beyond(-jnp.log(asked.given))))
    level = computed_once(_level(laws, asked))
    beyond = laws.base + (jnp.maximum(level - laws.base, 0) + laws.sigma) / (1 - laws.xi)
    # A shortfall is also any level near its own, plus the cost of all beyond that over p.
    cost = _paid_in_the_body(laws, asked) + jnp.exp(laws.log_rate) * (beyond - laws.base)
    joined = jnp.minimum(asked.start, laws.base) + cost / asked.given
    found = jnp.where(level < laws.base, jnp.clip(joined, level, beyond), beyond)
    return jnp.where(laws.xi < 1, found, jnp.inf)


def _log_rate(laws: _Laws, asked: Question) -> Array:
    found = laws.log_rate_at(asked.given)
    if laws.of_maxima:
        return found
    short = jnp.maximum(at_rate_scores(asked.body, laws.size), laws.log_rate)
    return jnp.where(asked.given < laws.base, short, found)


def _layer(laws: _Laws, asked: Question) -> Array:
    if laws.of_maxima:
        return laws.of_each(TailLaw.layer_mean, asked.given, asked.width)
    start = jnp.maximum(asked.given - laws.base, 0)
    width = jnp.maximum(asked.width - jnp.maximum(laws.base - asked.given, 0), 0)
    beyond = jnp.where(width > 0, laws.of_each(TailLaw.layer_mean, start, width), 0)
    return jnp.exp(laws.log_rate) * beyond + _paid_in_the_body(laws, asked)


def _parameter(name: str) -> Callable[[_Laws, Question], Array]:
    return lambda laws, _: laws.parameters()[name]


_MEASURES = {name: _parameter(name) for name in ("xi", "mu", "sigma")}
_MEASURES |= {"level": _level, "shortfall": _shortfall, "log_rate": _log_rate, "layer": _layer}


def _predictive_level(laws: _Laws, asked: Question) -> Array:
    """Where the mean chance of passing is the one that was asked for, by halving a bracket."""
    at_the_bases = jnp.asarray(asked.rate)[:, 0]

    def surplus(place: Array) -> Array:
        level = _FINE * jnp.sinh(place)
        log_rate = laws.log_rate_at(level)
        if laws.of_maxima:
            chance = chance_within(jnp.exp(log_rate))
        else:  # between the thresholds, the shares of the sample beyond them are a guide
            short = jnp.interp(level, laws.base.ravel(), at_the_bases)
            chance = jnp.exp(jnp.where(level < laws.base, short, log_rate))
        return jnp.sum(jnp.where(laws.weight > 0, laws.weight * chance, 0)) - asked.given

    def halve(_: Array, state: Array) -> Array:
        middle = (state[0, 0] + state[1, 0]) / 2
        found = jnp.stack([middle, surplus(middle)])
        return jnp.where((found[1] > 0) == np.array([[True], [False]]), found, state)

    start = jnp.array([[_BRACKET[0], 1.0], [_BRACKET[1], -1.0]])
    (low, above), (high, below) = lax.fori_loop(0, _HALVINGS, halve, start)
    level = _FINE * jnp.sinh(low + (high - low) * above / (above - below))
    return jnp.where(high < _BRACKET[1], level, jnp.inf)


class Agenda(NamedTuple):
    """Which of a kernel's measures each question is about, and the ``shares`` that it wants.

    Only the first ``n_questions`` and ``n_shares`` are worked out, so one program serves any.
    """

    measures: Numbers
    n_questions: Numbers
    shares: Numbers
    n_shares: Numbers


@dataclass(frozen=True)
class Answer:
    """A kernel for the quantiles of some ``measures``, by question and share."""

    of_maxima: bool
    size: int
    measures: tuple[str, ...]

    def __call__(self, parts: Parts, questions: Question, prior: Array, agenda: Agenda) -> Array:
        laws = _laws(parts, prior, self.size, self.of_maxima)
        counts = as_counts(laws.weight)

        def answer(place: Array, found: Array) -> Array:
            asked = jax.tree.map(lambda a: a[place], questions)
            if self.measures == ("predictive",):
                return found.at[place].set(_predictive_level(laws.at_rate(asked.rate), asked))
            branches = [
                lambda name=name: _MEASURES[name](laws.at_rate(asked.rate), asked)
                for name in self.measures
            ]
            values = lax.switch(jnp.asarray(agenda.measures)[place], branches)

            def quantile(which: Array, found: Array) -> Array:
                share = jnp.asarray(agenda.shares)[which]
                return found.at[place, which].set(weighted_quantile(values, counts, share))

            return lax.fori_loop(0, agenda.n_shares, quantile, found)

        blank = jnp.zeros((jnp.size(agenda.measures), jnp.size(agenda.shares)))
        return lax.fori_loop(0, agenda.n_questions, answer, blank)


@dataclass(frozen=True)
class Draw:
    """A kernel for random points by their weights: their parameters, base and rate."""

    of_maxima: bool
    size: int
    count: int

    def __call__(self, key: Array, parts: Parts, rate: Array, prior: Array) -> dict[str, Array]:
        laws = _laws(parts, prior, self.size, self.of_maxima).at_rate(rate)
        below = jnp.cumsum(as_counts(laws.weight).ravel())
        share = jax.random.uniform(key, (self.count,), jnp.float64)
        picks = jnp.searchsorted(below, (share * below[-1]).astype(below.dtype), side="right")
        found = laws.parameters()
        if not self.of_maxima:
            found |= {"threshold": laws.base + 0 * laws.sigma, "rate": jnp.exp(laws.log_rate)}
        return {name: values.ravel()[picks] for name, values in found.items()}
