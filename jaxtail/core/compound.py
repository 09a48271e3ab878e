"""What some layers pay in one year, whose number of claims is Poisson or negative binomial.

No count is drawn. The claims come from the largest down, as a Poisson process does: the
j-th is the level that is passed, on average, ``E[1] + ... + E[j]`` times a year, for unit
exponentials ``E``. So a year ends at the first claim that no layer pays for, a high layer costs
little however many small claims there are, and a layer sees the same claims alone as in a tower.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtri
from jax.typing import DTypeLike

from jaxtail.aliases import Numbers
from jaxtail.core.logarithms import log, log1p
from jaxtail.core.models.law import TailLaw
from jaxtail.core.models.quantities import Quantity, Setting
from jaxtail.core.numerics import computed_once, running_sum
from jaxtail.core.posterior.surface import PlacedPrior, Surface, points
from jaxtail.core.random_words import random_words
from jaxtail.core.sampling import open_uniforms

CLAIMS_AT_ONCE = 8
ROUNDING = 32
"""Units in the last place, within which a sum of claims is taken to equal a term of its cover."""
_MOST_TURNS = 2**22  # a year that needs more has failed
_State = tuple[Array, Array, Array, Array]
"""The turn, the last arrival, and for each layer its losses and whether it may have more."""


class Layers(NamedTuple):
    """An entry for each. ``cover`` is the most that it pays in a year, after the ``deductible``."""

    start: Numbers
    limit: Numbers
    deductible: Numbers
    cover: Numbers


class Body(NamedTuple):
    """The sample short of the threshold, descending, and the chance of reaching each value.

    Both end in padding: values of ``-inf``, with infinite chances.
    """

    values: Numbers
    chances: Numbers


class Candidates(NamedTuple):
    """The parameters of many laws, and the running sum of their chances."""

    parameters: tuple[Numbers, ...]
    below: Numbers


@dataclass(frozen=True)
class PosteriorPoints:
    """A kernel for the quadrature of a GPD's posterior, as so many `Candidates`."""

    size: int

    def __call__(self, surface: Surface, unit: Array, prior: Array) -> Candidates:
        found = points(surface, PlacedPrior(prior, np.zeros(()), np.ones(())), self.size)
        parameters = ((found.theta * found.sigma).ravel(), (found.sigma * unit).ravel())
        below = jnp.cumsum(found.weight.ravel())
        return Candidates(parameters, below / below[-1])


class Book(NamedTuple):
    """``size`` values are expected in a year. All levels are measured from the threshold.

    ``contagion`` is the variance of a gamma factor on a year's count. ``root`` times standard
    normals gives the errors in the law's predictors, in the log of its rate, and in that of
    ``size``. With ``candidates``, each year takes its parameters from one of those.
    """

    law: TailLaw
    size: Numbers
    layers: Layers
    body: Body | None = None
    contagion: Numbers | None = None
    root: Numbers | None = None
    candidates: Candidates | None = None


def within_bounds(law: TailLaw) -> TailLaw:
    """With each parameter inside any range that its model states."""
    named = zip(law.model.parameters, law.parameters, strict=True)
    ranges = ((value, law.model.bounds.get(name, (None, None))) for name, value in named)
    return replace(law, parameters=tuple(jnp.clip(value, *ends) for value, ends in ranges))


def _this_year(key: Array, book: Book) -> tuple[TailLaw, Array]:
    """The law of its claims, and how many values it expects."""
    law, count = book.law, jnp.asarray(book.size)
    if book.root is not None:
        uniforms = open_uniforms(jax.random.fold_in(key, 0), 1 + len(book.root), count.dtype)
        if book.candidates is not None:
            chosen = jnp.searchsorted(book.candidates.below, uniforms[0])
            law = replace(law, parameters=tuple(own[chosen] for own in book.candidates.parameters))
        *errors, of_the_count = (book.root * ndtri(uniforms[1:])).sum(axis=1)
        law, count = within_bounds(law.moved(errors)), count * jnp.exp(of_the_count)
    if book.contagion is not None:
        factor = jax.random.gamma(jax.random.fold_in(key, 1), 1 / book.contagion, (), count.dtype)
        count *= factor * book.contagion
    return law, count


def _exponentials(key: Array, dtype: DTypeLike) -> Array:
    """From 32 bits each, which reach as far as the most years that one key gives."""
    uniforms = (random_words(key, CLAIMS_AT_ONCE).astype(dtype) + 0.5) * 2.0**-32
    return -log1p(-jnp.minimum(uniforms, 1 - jnp.finfo(dtype).epsneg))


def _angle(chance: Numbers) -> Array:
    return jnp.arcsin(jnp.sqrt(jnp.minimum(chance, 1)))


def _claims(book: Book, law: TailLaw, chances: Array) -> Array:
    """The levels that one value passes with these chances, under the year's law."""
    modelled = law.excess_at(jnp.maximum(computed_once(log(law.rate / chances)), 0))
    if book.body is None:
        return jnp.where(chances < law.rate, modelled, -jnp.inf)
    in_sample = chances
    if book.root is not None:
        # Every share of a sample has the same variance as an angle, so all move as the rate's has.
        angles = _angle(chances) + _angle(book.law.rate) - _angle(law.rate)
        in_sample = jnp.sin(jnp.minimum(angles, jnp.pi / 2)) ** 2 * (1 - jnp.finfo(angles).eps)
    seen = jnp.asarray(book.body.values)[jnp.searchsorted(book.body.chances, in_sample, "right")]
    return jnp.where(chances < law.rate, modelled, jnp.where(chances < 1, seen, -jnp.inf))


def _after_the_terms(losses: Array, layers: Layers) -> Array:
    """Three limits of 0.1 exhaust a cover of 0.3, whichever way their sum was rounded."""
    slack = ROUNDING * jnp.finfo(losses.dtype).eps * jnp.where(jnp.isinf(losses), 0, losses)
    paid = losses - layers.deductible
    return jnp.where(paid + slack >= layers.cover, layers.cover, jnp.where(paid <= slack, 0, paid))


def year_of_losses(key: Array, book: Book) -> Array:
    """What each layer pays in one year."""
    law, count = _this_year(key, book)
    layers, dtype = book.layers, count.dtype

    def advance(state: _State) -> _State:
        turn, last, losses, _ = state
        arrivals = last + running_sum(_exponentials(jax.random.fold_in(key, 2 + turn), dtype))
        claims = _claims(book, law, arrivals / count)
        losses += jnp.clip(claims - layers.start[:, None], 0, layers.limit[:, None]).sum(axis=1)
        is_open = (claims[-1] > layers.start) & (losses - layers.deductible < layers.cover)
        return turn + 1, arrivals[-1], losses, is_open

    nothing = jnp.zeros(len(layers.start), dtype)
    start = (jnp.uint32(0), jnp.zeros((), dtype), nothing, nothing == 0)
    *_, losses, is_open = lax.while_loop(
        lambda state: state[-1].any() & (state[0] < _MOST_TURNS), advance, start
    )
    return jnp.where(is_open, jnp.nan, _after_the_terms(losses, layers))


def index_far_out(law: TailLaw) -> Array:
    """The extreme value index of any law, whose moments end at the order ``1 / index``."""
    return 1 - within_bounds(law).mean_beyond(jnp.zeros_like(law.rate))[1]


def _log_rate(setting: Setting) -> Array:
    return jnp.log(setting.law.rate)


def _hold_log_rate(setting: Setting, value: Numbers) -> Array:
    return _log_rate(setting) - value


LOG_RATE = Quantity(_log_rate, _hold_log_rate, farthest=30.0)
"""Of passing the threshold."""
