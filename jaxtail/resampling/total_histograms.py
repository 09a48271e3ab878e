"""The law of any number of yearly totals, in constant memory.

Totals pile up at zero, at whole limits and at the cover's end, and their tail mean is wanted. So
unlike the engine's general summary, this one counts the piles apart and keeps each bin's sum. A bin
is the leading bits of a float32, so each is a like share of its totals wide. Batches that lie on a
card are counted there, as the host would take longer over a year than the card took to draw it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.aliases import Device, Numbers, Tree
from jaxtail.core.arrays import namespace
from jaxtail.core.compound import Layers
from jaxtail.engine.batches import Pieces, join
from jaxtail.engine.resident import fetch, launch, take
from jaxtail.resampling.totals import Totals, rounding_of

_BITS = 11  # of a float32's 23 that choose a bin, after its exponent
_PILES = 2**_BITS  # whole numbers of limits that have a slot each, before those of the bins
_SLOTS = _PILES + 2 ** (8 + _BITS)
_BLOCK = 2**16  # totals that the host absorbs at once, so that they stay in the cache
_MOST_LAYERS_ON_A_CARD = 32
USUAL_BINS = 2**15
"""About as many as a long run fills."""
BYTES_PER_HISTOGRAM = 16 * _SLOTS


class _Histogram(NamedTuple):
    """``ends`` counts the years that paid nothing and those that paid all. Slots have the rest."""

    ends: Tree
    counts: Tree
    sums: Tree


def _empty(like: Numbers, n_layers: int) -> _Histogram:
    xp, shape = namespace(like), (n_layers, _SLOTS)
    return _Histogram(xp.zeros((n_layers, 2), np.int64), xp.zeros(shape, np.int64), xp.zeros(shape))


def _slots(years: Numbers, layer: Layers) -> Numbers:
    xp = namespace(years)
    limits = (years + layer.deductible) / layer.limit
    whole = xp.rint(limits)
    is_whole = (xp.abs(limits - whole) < rounding_of(years.dtype) * whole) & (whole < _PILES)
    bins = years.astype(np.float32).view(np.int32) >> (23 - _BITS)
    return xp.where(is_whole, whole.astype(np.int32), _PILES + bins)


def _add_on_the_host(own: _Histogram, years: np.ndarray, layer: Layers) -> None:
    is_exhausted = years == layer.cover
    own.ends[:] += np.count_nonzero(years == 0), np.count_nonzero(is_exhausted)
    others = np.compress((years > 0) & ~is_exhausted, years)
    if len(others):
        with np.errstate(over="ignore", invalid="ignore"):  # the last bin takes what overflows
            slots = _slots(others, layer)
        # A count over all the slots would cost more than the years do.
        np.add.at(own.counts, slots, 1)
        np.add.at(own.sums, slots, others.astype(np.float64, copy=False))


def _added_on_a_card(
    so_far: _Histogram | None, years: Array, n_wanted: Array, layers: Layers
) -> _Histogram:
    """``years`` has a column for each layer, and may end in padding."""

    def add(own: _Histogram, years: Array, layer: Layers) -> _Histogram:
        years = jnp.where(jnp.arange(len(years)) < n_wanted, years, jnp.nan)
        is_exhausted = years == layer.cover
        slots = jnp.where((years > 0) & ~is_exhausted, _slots(years, layer), _SLOTS)
        return _Histogram(
            own.ends + jnp.stack([jnp.sum(years == 0), jnp.sum(is_exhausted)]),
            own.counts.at[slots].add(1, mode="drop"),
            own.sums.at[slots].add(years, mode="drop"),
        )

    return jax.vmap(add, (0, 1, 0))(so_far or _empty(years, years.shape[1]), years, layers)


def _totals(own: _Histogram, layer: Layers, unit: float, dtype: np.dtype) -> Totals:
    """In the data's units. Each bin stands at its mean, so the mean of all the years is exact."""
    filled = np.flatnonzero(own.counts > 0)
    piles, bins = filled[filled < _PILES], filled[filled >= _PILES]
    means = unit * own.sums[bins] / own.counts[bins]
    values = np.hstack([0, layer.cover, piles * layer.limit - layer.deductible, means])
    values, counts = np.minimum(values, layer.cover), np.hstack([own.ends, own.counts[filled]])
    order = np.argsort(values, kind="stable")
    order = order[counts[order] > 0]
    return Totals(values[order], counts[order], float(layer.cover), rounding_of(dtype), 2.0**-_BITS)


def summarised(
    pieces: Pieces, count: int, *, layers: Layers, in_units: Layers, unit: float
) -> list[Totals]:
    """The law of each layer, from pieces by year and layer.

    Those are multiples of ``unit``, and ``in_units`` are the ``layers`` as the kernel had them.
    """
    n_layers = len(layers.limit)
    whole = _empty(layers.limit, n_layers)
    on_cards: dict[Device, _Histogram] = {}
    suits_a_card = count > _SLOTS and n_layers <= _MOST_LAYERS_ON_A_CARD
    waiting: list[np.ndarray] = []
    n_waiting = 0

    def absorb() -> None:
        years = join(waiting)
        waiting.clear()
        for start in range(0, len(years), _BLOCK):
            for place, own in enumerate(years[start : start + _BLOCK].T):
                _add_on_the_host(take(whole, place), own, take(in_units, place))

    for start, piece in pieces:
        if isinstance(piece, jax.Array) and suits_a_card:
            (card,) = piece.devices()
            given = (on_cards.get(card), piece, np.int64(count - start), in_units)
            on_cards[card] = launch(card, _added_on_a_card, (), *given)
            continue
        waiting.append(np.asarray(piece)[: count - start])
        if (n_waiting := n_waiting + len(piece)) >= _BLOCK:
            absorb()
            n_waiting = 0
    if waiting:
        absorb()
    for own in on_cards.values():
        whole = jax.tree.map(np.add, whole, fetch(own))
    dtype = in_units.limit.dtype
    return [_totals(take(whole, i), take(layers, i), unit, dtype) for i in range(n_layers)]
