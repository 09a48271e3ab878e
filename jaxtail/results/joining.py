"""Joining the results of a grid's chunks into one, which holds none of the data."""

import copy
import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Tree
from jaxtail.core.records import Record
from jaxtail.data.exposure import Exposure, few_of
from jaxtail.data.layout import Layout
from jaxtail.data.sample import Sample, Unloaded
from jaxtail.data.tails import CACHED, Tails, expand
from jaxtail.engine.padding import fit_to
from jaxtail.results.grids import SHARED

_ONE_EACH = {"warnings", "peaks", "positions", "sizes", "times", "dropped"}  # tuples over series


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
        return Exposure(days, notes, {}, shares_ticks)

    def _sample(self, samples: Sequence[Sample]) -> Unloaded:
        first = samples[0]
        dated = first.timeline is not None
        return Unloaded.of(
            first,
            layout=self.layout,
            n=self._rows([sample.n for sample in samples]),
            exposure=self._exposure(samples) if dated else None,
        )

    def join(self, parts: Sequence[Tree], name: str = "") -> Tree:
        """One thing from the chunks' own. Each of those has one axis of series."""
        first = parts[0]
        if name in SHARED or name == "policy" or isinstance(first, Record):
            return first
        if name == "labels":
            return self.layout.labels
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
        if name in _ONE_EACH:
            every = list(itertools.chain(*parts))
            return tuple(every[place] for place in self.order)
        if isinstance(first, Mapping):
            keys = dict.fromkeys(itertools.chain(*parts))
            joined = {key: self.join([p[key] for p in parts if key in p], str(key)) for key in keys}
            return type(first)(joined)  # type: ignore[call-arg]
        if hasattr(first, "_fields"):
            return type(first)(*map(self.join, zip(*parts, strict=True), first._fields))
        if name == "parameters":
            return tuple(map(self.join, zip(*parts, strict=True)))
        if dataclasses.is_dataclass(first):
            return self._record(parts)
        # If any chunk had to simulate, the whole result says so.
        return {"calibration": min, "n_resamples": max}.get(name, lambda _: first)(parts)

    def _record(self, parts: Sequence[Tree]) -> Tree:
        whole = copy.copy(parts[0])
        for name in (field.name for field in dataclasses.fields(whole)):
            vars(whole)[name] = self.join([getattr(part, name) for part in parts], name)
        if isinstance(whole, Tails):
            for name in CACHED:
                vars(whole).pop(name, None)
            sweep = whole.k.shape[len(self.layout.shape) :]
            vars(whole)["series"] = expand(whole.sample.series, sweep)
        return whole
