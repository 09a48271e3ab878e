"""Running a call on a Dask-backed grid, one chunk of series at a time.

Each chunk's result comes back without its data, and they are joined. A method that needs the
data, such as a profile interval, makes another pass over the chunks.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data, Tree
from jaxtail.data.arguments import as_float_array, is_from
from jaxtail.data.containers import is_grid, unpack
from jaxtail.data.intake import checked_sample
from jaxtail.data.layout import Aligned, Layout
from jaxtail.data.reading import About, Reading, Where, check_against
from jaxtail.data.rows import Unread
from jaxtail.data.time.timeline import Timeline
from jaxtail.data.unloaded import NotLoaded
from jaxtail.engine.devices import inner_steps_on, named_device, portable
from jaxtail.engine.options import seed_of
from jaxtail.notices import held_back, warn
from jaxtail.results.grids import Source
from jaxtail.results.joining import Joint

_CHUNK_BYTES = 2**25  # a thread holds about four float64 copies of its chunk
_PER_SERIES = ("k", "threshold", "extremal_index", "clustering", "resolution", "level")
_NEED_THE_WHOLE = ("y", "censored", "weights", "truncation", "exposure", "checkpoint")


class _Series(NamedTuple):
    """Rows of values, and the number of each in the whole grid."""

    values: np.ndarray
    ids: np.ndarray


class _Outcome(NamedTuple):
    """What a chunk sends back. ``example`` is one of its series that succeeded."""

    ids: np.ndarray
    output: Tree = None
    example: _Series | None = None
    messages: tuple[str, ...] = ()
    error: ValueError | None = None


class _Step(NamedTuple):
    """An attribute, or a method with its arguments: as ``typed``, and as ``given`` to chunks."""

    name: str
    typed: dict[str, Data] | None = None
    given: dict[str, Data] | None = None


def _for_the_grid(given: Mapping[str, Data], layout: Layout) -> dict[str, Data]:
    """The arguments, with those that have an entry for each series as flat `Aligned` arrays."""
    prepared = dict(given)
    depth = len(layout.shape)
    for name, value in given.items():
        is_choice = value is None or isinstance(value, bool | np.bool_ | str)
        if isinstance(value, dict) and name not in ("k", "threshold", "extremal_index"):
            prepared[name] = _for_the_grid(value, layout)
        elif name in _PER_SERIES and not is_choice:
            values, by_label = layout.align(getattr(value, "theta", value), name)
            if not by_label and (name == "level" or (name == "k" and values.ndim == 1)):
                continue  # each of its values is tried on every series
            if values.shape[:depth] == layout.shape:
                prepared[name] = Aligned(values.reshape(-1, *values.shape[depth:]), by_label=True)
            elif values.shape[:-1] == (1,) * depth:
                prepared[name] = values.reshape(1, -1)
            elif values.ndim:
                raise ValueError(
                    f"{name} does not suit the grid's shape {layout.shape}; got {values.shape}"
                )
    return prepared


def _for_a_chunk(given: Mapping[str, Data], ids: np.ndarray) -> dict[str, Data]:
    def own(value: Data) -> Data:
        if isinstance(value, Aligned):
            return value._replace(values=value.values[ids])
        return _for_a_chunk(value, ids) if isinstance(value, dict) else value

    return {name: own(value) for name, value in given.items()}


def _settled(
    function: Callable[..., Tree], given: Mapping[str, Data], layout: Layout
) -> dict[str, Data]:
    """Arguments that every chunk and every pass can share."""
    prepared = _for_the_grid(given, layout)
    parameters = inspect.signature(function).parameters
    if "key" in parameters or (
        given.get("method", "gpd") in ("gpd", "pareto") and "selection" in parameters
    ):
        prepared["key"] = seed_of(given.get("key"))
    if given.get("devices") is not None:
        prepared["devices"] = portable(given["devices"])
    return prepared | ({"progress": False} if "options" in parameters else {})


@dataclass(frozen=True, eq=False)
class _Task:
    """What runs on a chunk: the call, and then perhaps a method of a part of its result."""

    function: Callable[..., Tree]
    given: dict[str, Data]
    timeline: Timeline | None
    about: About
    nan_policy: str
    path: tuple[_Step, ...] = ()
    companion: _Series | None = None
    device: Data = None
    """That of the caller's `jax.default_device`, which does not reach Dask's threads."""

    def __call__(self, block: np.ndarray, ids: np.ndarray) -> np.ndarray:
        outcomes = np.full(ids.shape, None)
        if ids.size:
            rows = as_float_array(block, "x").reshape(ids.size, -1)
            outcomes.flat[0] = [
                self._outcome(_Series(rows, ids.ravel()), block.dtype == np.float32)
            ]
        return outcomes

    def _outcome(self, series: _Series, in_float32: bool) -> _Outcome:
        if self.companion is not None:
            series = _Series(*map(np.concatenate, zip(series, self.companion, strict=True)))
        layout = Layout((len(series.ids),))
        with held_back() as messages, inner_steps_on(self.device):
            try:
                sample = checked_sample(
                    Reading(Unread(series.values), layout, about=self.about.of(series.ids)),
                    tail=self.given.get("tail", "upper"),
                    nan_policy=self.nan_policy,
                    may_be_empty=True,
                )
                sample.rows.in_float32 = in_float32
                sample = replace(sample, timeline=self.timeline, ids=series.ids)
                output = self.function(sample, **_for_a_chunk(self.given, series.ids))
                working = np.reshape(output.status == 0, (len(series.ids), -1)).any(axis=1)
                for name, _, given in self.path:
                    messages.clear()
                    output = getattr(output, name)
                    if given is not None:
                        output = output(**_for_a_chunk(given, series.ids))
            except ValueError as error:
                return _Outcome(series.ids, error=error)
        first = np.flatnonzero(working)[:1]
        return _Outcome(
            ids=series.ids,
            output=Joint(np.arange(len(series.ids)), layout).join([output]),
            example=_Series(series.values[first], series.ids[first]) if len(first) else None,
            messages=tuple(messages),
        )


class Chunked(Source):
    """The `Source` of a result whose data stay in their chunks."""

    def __init__(self, plain: Data, grid: "_Grid", task: _Task) -> None:
        super().__init__(plain)
        self._grid = grid
        self._task = task

    def _loaded(self) -> Source:
        """The same result from the whole grid in memory."""
        with held_back():  # the user has had its warnings
            source = self._task.function(self._grid.reading.loaded(), **self._grid.given)._source
            for name, typed, _ in self._task.path:
                source = Source(source.call(name, **typed or {}))
        return source

    def _then(self, name: str, args: tuple[Data, ...], kwargs: Mapping[str, Data]) -> _Task:
        """The task that goes on to an attribute or a method of this result."""
        step = _Step(name)
        if inspect.isfunction(getattr(type(self.plain), name, None)):
            method = getattr(self.plain, name)
            typed = by_name(method, args, kwargs)
            if "key" in inspect.signature(method).parameters:
                typed["key"] = self.plain._key_for(typed)
            given = _settled(method, typed, self._grid.layout)
            if "devices" in given:  # a device itself cannot go to another process
                typed["devices"] = given["devices"]
            step = _Step(name, typed, given)
        return replace(self._task, path=(*self._task.path, step))

    def part(self, name: str) -> "Chunked":
        return self.of_answer(getattr(self.plain, name), name, (), {})

    def of_answer(
        self, answer: Data, name: str, args: tuple[Data, ...], kwargs: Mapping[str, Data]
    ) -> "Chunked":
        return Chunked(answer, self._grid, self._then(name, args, kwargs))

    def call(self, name: str, *args: Data, **kwargs: Data) -> Tree:
        if kwargs.get("checkpoint") is not None:
            return self._loaded().call(name, *args, **kwargs)
        try:
            with held_back() as messages:
                output = super().call(name, *args, **kwargs)
        except NotLoaded:
            return self._grid.run(self._then(name, args, kwargs))
        for message in messages:
            warn(message)
        return output


@dataclass(frozen=True, eq=False)
class _Grid:
    reading: Reading
    """Its data have time last, in one chunk."""
    given: dict[str, Data]
    """The call's other arguments, as they would be for the grid in memory."""

    @property
    def layout(self) -> Layout:
        return self.reading.layout

    def _map(self, task: _Task) -> Data:
        import xarray

        data = self.reading.data.array
        *dims, time = (f"axis_{axis}" for axis in range(data.ndim))
        ids = np.arange(math.prod(self.layout.shape)).reshape(self.layout.shape)
        return xarray.apply_ufunc(
            task,
            xarray.Variable([*dims, time], data),
            xarray.Variable(dims, ids).chunk(dict(zip(dims, data.chunks, strict=False))),
            input_core_dims=[[time], []],
            dask="parallelized",
            dask_gufunc_kwargs={"meta": np.empty((0,) * ids.ndim, object)},
        ).data

    def run(self, task: _Task) -> Tree:
        """The joined output of a task on every chunk."""
        import dask

        def outcomes(task: _Task, which: list[int] | None = None) -> list[_Outcome]:
            blocks = self._map(task).to_delayed().ravel()
            return [
                block.flat[0][0]
                for block in dask.compute(*(blocks if which is None else blocks[which]))
            ]

        if named_device() is not None:
            task = replace(task, device=portable(None))
        found = outcomes(task)
        example = next((outcome.example for outcome in found if outcome.example), None)
        # A chunk with nothing usable, such as open sea, would be an error if it stood alone.
        barren = [place for place, outcome in enumerate(found) if not outcome.example]
        if example and barren:
            again = outcomes(replace(task, companion=example), barren)
            found = [outcome for outcome in found if outcome.example] + again
        for outcome in found:
            if outcome.error:
                raise outcome.error
        messages = {
            message.translate(_NO_DIGITS)[:40]: message for o in found for message in o.messages
        }
        for message in messages.values():
            warn(f"{message} (as found in one chunk of the grid)" if len(found) > 1 else message)
        order = np.unique(np.concatenate([outcome.ids for outcome in found]), return_index=True)[1]
        return Joint(order, self.layout).join([outcome.output for outcome in found])


_NO_DIGITS = str.maketrans("", "", "0123456789,")


def by_name(
    function: Callable[..., Tree], args: tuple[Data, ...], kwargs: Mapping[str, Data]
) -> dict[str, Data]:
    """The arguments of a call, all as keywords."""
    signature = inspect.signature(function)
    signature.bind(*args, **kwargs)
    return dict(zip(signature.parameters, args, strict=False)) | dict(kwargs)


def is_chunked(x: Data) -> bool:
    """Whether it is a grid that Dask holds, or the record of one."""
    if isinstance(reading := getattr(x, "_reading", x), Reading):
        return reading.is_chunked
    return is_from(x, "xarray", "DataArray") and x.ndim > 1 and x.chunks is not None


def in_chunks(x: Data, given: Mapping[str, Data]) -> Reading | None:
    """The reading of what `is_chunked`, if a call with these arguments need not load it."""
    where = Where(*(given.get(name) for name in Where._fields))
    is_read = isinstance(getattr(x, "_reading", x), Reading)
    if any(given.get(name) is not None for name in _NEED_THE_WHOLE):
        return None
    if is_read:
        check_against(None, "the record", **where._asdict())
    reading = unpack(x, where, "x") if is_read or is_grid(x, where) else None
    return reading.settled() if reading and reading.is_chunked else None


def run_in_chunks(
    function: Callable[..., Tree], reading: Reading, given: dict[str, Data]
) -> Chunked:
    """Call a function of the data on a grid that Dask holds."""
    given = {name: value for name, value in given.items() if name not in Where._fields}
    data = np.moveaxis(reading.data.array, reading.data.axis, -1)
    if data.numblocks[-1] > 1 or math.prod(data.chunksize) * 8 > 2 * _CHUNK_BYTES:
        sizes = dict.fromkeys(range(data.ndim - 1), "auto") | {data.ndim - 1: -1}
        data = data.rechunk(sizes, block_size_limit=_CHUNK_BYTES * data.dtype.itemsize // 8)
    settled = _settled(function, given, reading.layout)
    same_key = {"key": settled["key"]} if "key" in settled else {}
    nan_policy = given.get("nan_policy", "raise") if reading.samples is None else "omit"
    in_memory = given | same_key | {"nan_policy": nan_policy}
    grid = _Grid(replace(reading, data=Unread(data), samples=None), in_memory)
    task = _Task(function, settled, reading.timeline, reading.about, nan_policy)
    return Chunked(grid.run(task), grid, task)
