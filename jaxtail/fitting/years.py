"""Simulating the years of some books through the engine."""

from functools import partial

import jax
import numpy as np

from jaxtail.calibration.null_laws import Draws
from jaxtail.core.compound import CLAIMS_AT_ONCE, Book, Layers, year_of_losses
from jaxtail.data import arguments
from jaxtail.engine.memory import require_memory
from jaxtail.engine.resident import take
from jaxtail.engine.tiles import replicate_one
from jaxtail.fitting.books import MANY_CLAIMS, Books, Terms
from jaxtail.resampling.total_histograms import BYTES_PER_HISTOGRAM, USUAL_BINS, summarised
from jaxtail.resampling.totals import Totals

MOST_KEPT = 10**7
"""Totals, of all series and layers, that are kept unless the user says otherwise."""


def keeps_every_year(asked: str | None, n_answers: int, n_years: int) -> bool:
    """By default a short run does too, as its histogram would be no smaller than its years."""
    if asked is not None:
        return arguments.keeps_replicates(asked)
    return n_answers * n_years <= MOST_KEPT or n_years <= USUAL_BINS // 2


def require_room_for(n_answers: int, n_layers: int, n_years: int, keep_all: bool) -> None:
    """Each distinct total or bin takes two numbers, and a year that is kept a third."""
    if keep_all:
        require_memory(24 * n_answers * n_years, f"keeping {n_answers * n_years:,} totals")
    else:
        size = 16 * n_answers * min(n_years, USUAL_BINS) + n_layers * BYTES_PER_HISTOGRAM
        require_memory(size, f"summarising {n_answers:,} laws of totals")


def _for_the_kernel(books: Books, rows: np.ndarray, dtype: np.dtype) -> tuple[Book, int]:
    """Their settings, and the cost of a year. Very busy years come in smaller batches."""
    with np.errstate(over="ignore"):  # a limit beyond float32 is as good as none
        settings = jax.tree.map(lambda a: a[rows].astype(dtype), books.settings)
    turns = max(int(books.most_claims / MANY_CLAIMS), 1)
    return settings, CLAIMS_AT_ONCE * (1 + books.status.shape[1] // 4) * turns


def kept_years(books: Books, terms: Terms, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    """By book and layer, the `Totals` or None; and the totals themselves, on a last axis."""
    rows, dtype = np.flatnonzero(books.is_sound.any(axis=1)), draws.run.dtype
    settings, cost = _for_the_kernel(books, rows, dtype)
    years = np.full((*books.status.shape, draws.count), np.nan)
    for some, found in draws.of_each(year_of_losses, settings, books.streams[rows], cost=cost):
        found, own = found.swapaxes(1, 2), rows[some]
        is_exhausted = found == settings.layers.cover[some, :, None]
        years[own] = np.where(
            is_exhausted, terms.cover[:, None], found * books.unit[own, None, None]
        )
    years[~books.is_sound] = np.nan
    laws = np.full(books.status.shape, None)
    for book, layer in np.argwhere(books.is_sound):
        laws[book, layer] = Totals.of(years[book, layer], terms.cover[layer], dtype)
    return laws, years


def summarised_years(books: Books, terms: Terms, draws: Draws) -> np.ndarray:
    """The same `Totals` in constant memory, one book after another."""
    rows, run = np.flatnonzero(books.is_sound.any(axis=1)), draws.run
    settings, cost = _for_the_kernel(books, rows, run.dtype)
    laws = np.full(books.status.shape, None)
    layers = Layers(terms.attachment, terms.limit, terms.aggregate_deductible, terms.cover)
    for place, book in enumerate(rows):
        in_units = take(settings.layers, place)
        laws[book] = replicate_one(
            year_of_losses,
            take(settings, [place]),
            draws.count,
            seed=draws.seed,
            run=run,
            cost=cost,
            stream=int(books.streams[book]),
            keep_all=False,
            into=partial(summarised, layers=layers, in_units=in_units, unit=books.unit[book]),
        )
    laws[~books.is_sound] = None
    return laws
