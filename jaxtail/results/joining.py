"""Joining the results of a grid's chunks into one, which holds none of the data."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.aliases import Tree
from jaxtail.core.records import Record
from jaxtail.data.bounds import bounds_of
from jaxtail.data.exposure import Exposure, few_of
from jaxtail.data.layout import Layout
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails, expand
from jaxtail.data.unloaded import Unloaded
from jaxtail.engine.padding import fit_to
from jaxtail.results.axes import axes_of
from jaxtail.results.base import Result


class Joint(NamedTuple):
    """``order`` picks each series of the ``layout`` from those of the chunks, laid end to end."""

    order: np.ndarray
    layout: Layout

    def _rows(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        if arrays[0].ndim > 1:  # the chunks' lists of candidates may differ in length
            arrays = [fit_to(array, max(a.shape[1] for a in arrays), axis=1) for array in arrays]
        return np.concatenate(arrays)[self.order]

    def _exposure(self, samples: Sequence[Sample]) -> Exposure:
        notes = few_of(note for sample in samples for note in sample.exposure.notes)
        days = self._rows([sample.exposure.days for sample in samples])
        shares_ticks = any(sample.exposure.shares_ticks for sample in samples)
        are_events = self._rows([sample.exposure.are_events for sample in samples])
        usual = max(samples, key=lambda sample: sample.n.max()).exposure
        return Exposure(days, are_events, notes, {}, shares_ticks, usual.kind, usual.step)

    def _sample(self, samples: Sequence[Sample]) -> Unloaded:
        first = samples[0]
        dated = first.timeline is not None
        stated = [sample.about.years for sample in samples if sample.about.years is not None]
        whole = Unloaded.of(
            first,
            layout=self.layout,
            n=self._rows([sample.n for sample in samples]),
            exposure=self._exposure(samples) if dated else None,
            about=first.about._replace(
                years=self._rows(stated) if stated else None,
                bounds=self._rows([bounds_of(sample) for sample in samples]),
            ),
        )
        if steps := [sample.resolution for sample in samples if sample.resolution is not None]:
            vars(whole)["resolution"] = self._rows(steps)
        return whole

    def join(self, parts: Sequence[Tree]) -> Tree:
        """One thing from the chunks' own. Each of those has one axis of series."""
        first = parts[0]
        if any(part is None for part in parts):
            return None
        if isinstance(first, Layout):
            return self.layout
        if isinstance(first, Sample):
            return self._sample(parts)
        if isinstance(first, np.ndarray) and first.ndim:
            rows = self._rows(parts)
            return rows.reshape(self.layout.shape + rows.shape[1:])
        if hasattr(first, "joined"):
            return first.joined(parts, self.order)
        if isinstance(first, Mapping):
            keys = dict.fromkeys(itertools.chain(*parts))
            joined = {key: self.join([p[key] for p in parts if key in p]) for key in keys}
            return type(first)(joined)  # type: ignore[call-arg]
        if hasattr(first, "_fields"):
            return type(first)(*(self._field(parts, name) for name in first._fields))
        if isinstance(first, tuple | list) and any(map(np.ndim, jax.tree.leaves(first))):
            return type(first)(map(self.join, zip(*parts, strict=True)))
        if dataclasses.is_dataclass(first) and not isinstance(first, Record):
            return self._record(parts)
        return first

    def _field(self, holders: Sequence[Tree], name: str) -> Tree:
        axes = axes_of(holders[0], name)
        parts = [getattr(holder, name) for holder in holders]
        if axes.is_shared or parts[0] is None:
            return parts[0]
        if axes.is_ragged:
            every = list(itertools.chain(*parts))
            return tuple(every[place] for place in self.order)
        return axes.choose(parts) if axes.choose else self.join(parts)

    def _record(self, parts: Sequence[Tree]) -> Tree:
        """It has the fields alone, since what a chunk has cached is not true of the whole."""
        first = parts[0]
        whole = object.__new__(type(first))
        state = vars(whole)
        state |= {field.name: self._field(parts, field.name) for field in dataclasses.fields(first)}
        if isinstance(whole, Result):
            state |= {"labels": self.layout.labels, "_device": first._device}
        if isinstance(whole, Tails):
            state["series"] = expand(whole.sample.series, whole.k.shape[len(self.layout.shape) :])
        return whole
