"""The checked arguments of a study: its laws, statistics, sizes and true values, by name."""

import functools
import inspect
import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.core import Estimator
from jaxtail.data import arguments
from jaxtail.distributions.base import Source
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import scope
from jaxtail.engine.statistic import Statistic, as_statistic
from jaxtail.resampling.answers import UNNAMED, Label
from jaxtail.resampling.on_samples import (
    OFFERED,
    OnSamples,
    asked_for,
    is_public_function,
    on_samples,
)
from jaxtail.resampling.studies import checked_source
from jaxtail.resampling.study_runs import Setting, blaming

_BYTES_PER_CELL = 1024  # its figures, and its row of a table


def _by_name(items: Data, name: str, title: Callable[[Data], str]) -> dict[Hashable, Data]:
    if not isinstance(items, Mapping):
        listed = list(items) if isinstance(items, list | tuple) else [items]
        items = {title(item): item for item in listed}
        if len(items) < len(listed):
            raise ValueError(f"two of the {name} have the same name; give a dict of them by name")
    if not items:
        raise ValueError(f"{name} must not be empty")
    return dict(items)


def _title(statistic: Data) -> str:
    while isinstance(statistic, Statistic | OnSamples | functools.partial):
        statistic = getattr(statistic, "function", None) or statistic.func  # type: ignore[union-attr]
    title = str(getattr(statistic, "name", getattr(statistic, "__name__", "")))
    return UNNAMED if title in ("", "<lambda>") else title


def _wrapped(name: Hashable, statistic: Data) -> Statistic | OnSamples:
    with blaming(f"statistic={name!r}"):
        if isinstance(statistic, OnSamples) or is_public_function(statistic):
            return on_samples(statistic)
        wrapped = as_statistic(statistic)
        parameters = inspect.signature(wrapped.function).parameters.values()
        needed = [p.name for p in parameters if p.default is p.empty][1 + wrapped.needs_key :]
        if extra := [name for name in needed if name in OFFERED]:
            raise ValueError(
                f"a JAX statistic gets only a Tail, and no {extra[0]!r}; mark a function of an "
                "array of samples with jaxtail.on_samples, and one of a key with jaxtail.with_key"
            )
    return replace(wrapped, ignores_padding=True) if isinstance(statistic, Estimator) else wrapped


def _ascending(values: Data, name: str, least: int) -> tuple[int, ...]:
    if isinstance(values, range):
        arguments.require_few(len(values), f"values of {name}")
    array = arguments.integers(values, name, least)
    if array.ndim > 1 or not array.size:
        raise ValueError(
            f"{name} must be a whole number or a list of them; got shape {array.shape}"
        )
    arguments.require_few(array.size, f"values of {name}")
    return tuple(np.unique(array).tolist())


def _takes_k(statistic: Statistic | OnSamples) -> bool:
    return "k" in statistic.asks if isinstance(statistic, OnSamples) else not statistic.needs_series


def _counts(n: Data, k: Data) -> dict[int, tuple[int, ...]]:
    """The values of ``k`` at each size."""
    sizes = _ascending(n, "n", 2)
    if not isinstance(k, Mapping):
        return dict.fromkeys(sizes, () if k is None else _ascending(k, "k", 1))
    if set(k) != set(sizes):
        raise ValueError(f"a dict k must have an entry for each n in {sizes}; got {tuple(k)}")
    return {size: _ascending(k[size], "k", 1) for size in sizes}


class Design(NamedTuple):
    """``counts`` has the values of ``k`` for each ``n``."""

    laws: dict[Hashable, Source]
    statistics: dict[Hashable, Statistic | OnSamples]
    counts: dict[int, tuple[int, ...]]
    true_value: Data
    is_lone: bool
    """Whether one statistic was given with no name, so that its answers keep their own."""

    @property
    def k(self) -> list[int]:
        distinct = {id(own): own for own in self.counts.values()}  # most sizes share theirs
        return sorted(set().union(*distinct.values()))

    def settings(self) -> list[Setting]:
        return [
            Setting(name, law, n, k)
            for name, law in self.laws.items()
            for n, k in self.counts.items()
        ]

    def name_of(self, statistic: Hashable, label: Label) -> Hashable:
        """That of an answer, among the statistics of the result."""
        if not label.name:
            return statistic
        return label.name if self.is_lone else f"{statistic}: {label.name}"

    def truth(self, setting: Setting, statistic: Hashable, label: Label) -> np.ndarray:
        """An answer's true value at each ``k``, or at all of them; NaN if it is not known."""
        given = self.true_value
        name = self.name_of(statistic, label)
        if isinstance(given, Mapping):
            given = given.get(name, given.get(statistic))
        if given is None:
            xi = getattr(setting.law, "xi", None) if label.of_xi else None
            return np.array([np.nan if xi is None else xi], np.float64)
        with blaming(setting.cell(name)), scope():
            values = [given]
            if callable(given):
                asks = asked_for(given, ("law", "n", "k"))
                offers = (
                    {"law": setting.law, "n": setting.n, "k": k}
                    for k in (setting.k if "k" in asks else ()) or (None,)
                )
                values = [given(**{name: offer[name] for name in asks}) for offer in offers]
            numbers = (arguments.as_float_array(value, "true_value") for value in values)
            return np.array([arguments.single(number, "true_value") for number in numbers])

    def require_known(self, names: set[Hashable]) -> None:
        """Raise if ``true_value`` names a statistic that the study does not have."""
        given = self.true_value if isinstance(self.true_value, Mapping) else ()
        if unknown := [name for name in given if name not in names | self.statistics.keys()]:
            raise ValueError(f"true_value names {unknown[0]!r}, which is not among the statistics")


def design_of(laws: Data, statistics: Data, n: Data, k: Data, true_value: Data) -> Design:
    """Check the arguments of `study`."""
    named_laws = {
        name: checked_source(law, f"the law {name!r}")
        for name, law in _by_name(laws, "laws", repr).items()
    }
    wrapped = {
        name: _wrapped(name, statistic)
        for name, statistic in _by_name(statistics, "statistics", _title).items()
    }
    is_lone = not isinstance(statistics, Mapping | list | tuple)
    design = Design(named_laws, wrapped, _counts(n, k), true_value, is_lone)
    of_tails = [name for name, each in wrapped.items() if _takes_k(each)]
    if k is None:
        for name in of_tails:
            if isinstance(statistic := wrapped[name], Statistic):
                raise ValueError(f"k is needed, as the statistic {name!r} takes a tail")
            wrapped[name] = statistic.without_k(name)
    arguments.warn_of_unused("on statistics that take no k", k=k is not None and not of_tails)
    shape = (len(named_laws), len(wrapped), len(design.counts), max(len(design.k), 1))
    grid = "{} laws, {} statistics, {} sizes and {:,} values of k".format(*shape)
    require_memory(math.prod(shape) * _BYTES_PER_CELL, f"a study of {grid}")
    for size, counts in design.counts.items():
        if counts and counts[-1] >= size:
            raise ValueError(
                f"in the cell n={size}, k={counts[-1]}: k must be from 1 to {size - 1}. A dict "
                "such as k={200: [20, 50], 1000: [50, 200]} gives each n its own"
            )
    return design
