"""From the question of a layer's cost to the books of claims whose years are simulated.

The law, the count and the sample's body are those of that question, so the two cannot disagree.
A book is one fit at one setting of the covariates, and arrays have a row for each.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from scipy import special

from jaxtail.core import Status
from jaxtail.core.compound import Body, Book, Layers
from jaxtail.core.models.law import TailLaw
from jaxtail.core.models.quantities import LOG_ODDS
from jaxtail.data import empirical
from jaxtail.engine.options import Run
from jaxtail.engine.padding import padded_size
from jaxtail.fitting.book_errors import errors_of, heaviest_index
from jaxtail.fitting.targets import Target, each
from jaxtail.results.base import first_status

MOST_CLAIMS = 10**6
"""That may be expected to reach a layer in one year."""
MANY_CLAIMS = 1000


class Terms(NamedTuple):
    """Those of each layer, as the user gave them. Any number of reinstatements is infinite."""

    attachment: np.ndarray
    limit: np.ndarray
    reinstatements: np.ndarray
    aggregate_deductible: np.ndarray

    @property
    def cover(self) -> np.ndarray:
        return (self.reinstatements + 1) * self.limit


class Books(NamedTuple):
    """The kernel's ``settings``, whose levels are multiples of ``unit``, and what the host keeps.

    ``status``, ``is_sound`` and ``xi`` are by book and layer. The last is the extreme value
    index of a total, which is 0 for a layer with a limit.
    """

    settings: Book
    unit: np.ndarray
    streams: np.ndarray
    status: np.ndarray
    is_sound: np.ndarray
    xi: np.ndarray
    most_claims: float


def _by_book(target: Target, values: np.ndarray) -> np.ndarray:
    """From an array of the target that is the same for all layers."""
    return np.broadcast_to(values, target.grid)[..., 0].ravel()


def _by_layer(target: Target, values: np.ndarray) -> np.ndarray:
    return np.broadcast_to(values, target.grid).reshape(-1, target.grid[2])


def _body(target: Target, unit: np.ndarray) -> Body | None:
    """As much of a plain tail's sample as the lowest layer reaches."""
    fitted = target.fitted
    if not (fitted.cases.is_plain and target.in_body.any()):
        return None
    tails = fitted.tails
    reached = tails.sample.count_above(tails.series, target.given.min(axis=(1, 2)))
    depth = np.where(fitted.failed, 0, reached - fitted.k)
    if depth.max() <= 0:
        return None
    places = np.arange(padded_size(depth.max() + 1, len(depth)))
    is_there = places < depth[:, None]
    ranks = np.where(is_there, fitted.k[:, None] + places, 0)
    tails = tails.expanded(places.shape)
    values = np.minimum(tails.sample.at(tails.series, ranks) - tails.threshold, 0) / unit[:, None]
    chances = empirical.share_beyond(tails, ranks + 1)
    return Body(np.where(is_there, values, -np.inf), np.where(is_there, chances, np.inf))


def _most_claims(target: Target, count: np.ndarray, is_sound: np.ndarray) -> float:
    """How many claims a year reach the busiest layer; if there are few, only a bound."""
    if count.max(initial=0, where=is_sound.any(axis=1)) <= MANY_CLAIMS:
        return MANY_CLAIMS
    chances = special.expit(replace(target, quantity=LOG_ODDS, width=None).values)
    if target.fitted.cases.is_plain and target.in_body.any():
        tails = target.fitted.tails.expanded(target.grid[1:])
        reached = tails.sample.count_above(tails.series, target.given)
        chances = np.where(target.in_body, empirical.share_beyond(tails, reached), chances)
    most = np.max(count[:, None] * _by_layer(target, chances), initial=0, where=is_sound)
    if most > MOST_CLAIMS:
        raise ValueError(
            f"at most {MOST_CLAIMS:,} claims a year may reach a layer; got {most:,.0f}. Raise the "
            "attachment, or use layer_cost for the mean"
        )
    return float(most)


def _in_units(law: TailLaw) -> tuple[TailLaw, np.ndarray]:
    """The law of the excesses and its unit: for a built-in one, a power of two near its scale."""
    law = replace(law, threshold=np.zeros(law.rate.shape))
    if not law.model.is_built_in:
        return law, np.ones(law.rate.shape)
    named = dict(zip(law.model.parameters, law.parameters, strict=True))
    named["sigma"], exponent = np.frexp(named["sigma"])
    return replace(law, parameters=tuple(named.values())), np.ldexp(1.0, exponent)


def books_of(
    target: Target, terms: Terms, contagion: float, uncertainty: str | None, run: Run
) -> Books:
    """``target`` is the cost of the layers. With an ``uncertainty``, each year draws its law."""
    fitted = target.fitted
    law, unit = _in_units(jax.tree.map(lambda a: _by_book(target, a), target.setting.law))
    count = _by_book(target, target.convert(np.ones(target.grid)))
    failed = _by_book(target, each(fitted.failed))
    errors = errors_of(target, uncertainty, unit, run)
    own = _by_layer(target, each(fitted.status))
    problem = first_status(
        (failed[:, None], own),
        (_by_layer(target, target.in_body & (not fitted.cases.is_plain)), Status.NOT_IN_TAIL),
        (~np.isfinite(count * law.rate + sum(law.parameters))[:, None], Status.UNDEFINED),
        (True, errors.status[:, None]),
    )
    is_sound = problem == Status.OK
    start = _by_layer(target, target.given - target.setting.law.threshold)
    sizes = (terms.limit, terms.aggregate_deductible, terms.cover)
    layers = Layers(*(size / unit[:, None] for size in (np.where(is_sound, start, np.inf), *sizes)))
    index = np.zeros(start.shape)
    if np.isinf(terms.limit).any():
        index = np.where(np.isinf(terms.limit), heaviest_index(law, errors)[:, None], 0)
    mixing = np.full(len(count), contagion) if contagion else None
    return Books(
        settings=Book(
            law, count, layers, _body(target, unit), mixing, errors.root, errors.candidates
        ),
        unit=unit,
        streams=_by_book(target, each(fitted.tails.streams)),
        status=np.where(is_sound, own, problem),
        is_sound=is_sound,
        xi=index,
        most_claims=_most_claims(target, count, is_sound),
    )
