"""What wraps every call that takes run options: its checkpoint, and the record of how it ran."""

import functools
import hashlib
import inspect
from collections.abc import Callable
from typing import NamedTuple, ParamSpec, TypeVar

from jaxtail.aliases import Data
from jaxtail.data.sample import Sample
from jaxtail.engine.checkpoint import Checkpoint
from jaxtail.engine.devices import inner_steps_on
from jaxtail.engine.options import Run, RunOptions, plan, seed_of
from jaxtail.results import grids
from jaxtail.results.base import Result
from jaxtail.results.chunks import by_name, in_chunks, is_chunked, run_in_chunks
from jaxtail.results.describing import describe
from jaxtail.results.provenance import provenance_of, versions

P = ParamSpec("P")
R = TypeVar("R")

# These change neither a replicate nor its index, so a checkpoint outlives changes in them.
_FREE = {"n_resamples", "n_draws", "keep", "confidence_level"}
_STATED_ELSEWHERE = {
    **dict.fromkeys(("kind", "missing", "units", "pool", "floor"), "record"),
    **dict.fromkeys(("start_month", "months", "min_coverage"), "block_maxima"),
}


class Call(NamedTuple):
    """A call with a checkpoint: the ``arguments`` it runs with, and those it is ``known_by``."""

    function: Callable[..., Data]
    arguments: dict[str, Data]
    known_by: dict[str, Data]


ADAPTERS: list[Callable[[Call], Call]] = []
"""Each may change a call to suit the checkpoint that it is about to open."""


def _identity(call: Call, run: Run) -> dict[str, Data]:
    """What a checkpoint's manifest holds of a call: the arguments that are not at their default."""
    parameters = inspect.signature(call.function).parameters
    identity: dict[str, Data] = {"function": call.function.__qualname__, "dtype": run.dtype.name}
    for name, value in call.known_by.items():
        if name in parameters and name not in _FREE | {"key"}:
            default = parameters[name].default
            if name == "tail" and call.function.__qualname__ != "backtest" and value == "upper":
                continue  # manifests leave it out, but for a backtest's
            described = describe(value, name)
            if default is inspect.Parameter.empty or described != describe(default, name):
                identity[name] = described
    if (key := call.known_by.get("key")) is not None:
        identity["key"] = seed_of(key)
    return identity


def _run_with_checkpoint(function: Callable[..., R], given: dict[str, Data], run: Run) -> R:
    """Open the checkpoint, unless a call around this one has, and settle the key."""
    call = Call(function, given, given)
    for adapt in ADAPTERS:
        call = adapt(call)
    if isinstance(given["checkpoint"], Checkpoint):
        return function(**call.arguments)
    environment = versions() | {"platform": run.devices[0].platform}
    free = [describe(given.get(name), name) for name in sorted(_FREE)]
    variant = hashlib.sha256(repr(free).encode()).hexdigest()[:12]
    with Checkpoint(given["checkpoint"], _identity(call, run), environment, variant) as checkpoint:
        settled: dict[str, Data] = {"checkpoint": checkpoint}
        if "key" in inspect.signature(call.function).parameters:
            settled["key"] = checkpoint.call["key"] = seed_of(checkpoint.call.get("key"))
        return function(**call.arguments | settled)


def _is_internal(x: Data) -> bool:
    """Whether a call comes from within the package, where results stay on plain arrays."""
    is_plain_fit = hasattr(x, "loglik") and isinstance(x, Result) and x._source is None
    return is_plain_fit or isinstance(x, Sample)


def takes_data(
    function: Callable[P, R], reads_whole: Callable[[Data], bool] = lambda _: False
) -> Callable[P, R]:
    """Let a function of the data answer for a grid in DataArrays, and go through its chunks.

    ``reads_whole`` says, from a call's keywords, whether the function deals with chunks itself.
    """

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> R:
        x: Data = args[0] if args else kwargs.get("x")
        if is_chunked(x) and not reads_whole(kwargs):
            given = by_name(function, args, kwargs)
            if reading := in_chunks(given.pop("x"), given):  # otherwise it is loaded, if it fits
                source = run_in_chunks(wrapped, reading, given)
                return grids.labelled(source.plain, source.plain._layout, source, "")
        result: Data = function(*args, **kwargs)
        is_users_grid = result._layout.dims and not _is_internal(x)
        return grids.labelled(result, result._layout, None, "") if is_users_grid else result

    return wrapped


def takes_data_whole(when: Callable[[Data], bool]) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """`takes_data`, for a function that is not to be run on each chunk ``when`` so called."""
    return functools.partial(takes_data, reads_whole=when)


def plain(result: R) -> R:
    """A result on plain arrays, even if it is a grid's."""
    source: Data = getattr(result, "_source", None)
    return result if source is None else source.plain


def with_run_options(function: Callable[P, R]) -> Callable[P, R]:
    """Give a public function its ``checkpoint`` option, and its results their ``provenance``."""

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> R:
        for name in _STATED_ELSEWHERE.keys() & kwargs.keys():
            if name not in inspect.signature(function).parameters:
                raise TypeError(
                    f"unexpected argument {name!r}; give the result of "
                    f"{_STATED_ELSEWHERE[name]}(x, {name}=...) in the place of x"
                )
        if (
            "simultaneous" in kwargs
            and "simultaneous" not in inspect.signature(function).parameters
        ):
            raise TypeError(
                f"unexpected argument 'simultaneous': {function.__qualname__} has no simultaneous "
                "band. The confidence_interval of a fit, a choice of threshold, a path of the "
                "index or a bootstrap has one"
            )
        options: Data = {n: kwargs[n] for n in RunOptions.__annotations__ if n in kwargs}
        path = options.pop("checkpoint", None)
        run = plan(options)
        with inner_steps_on(options.get("devices")):
            if path is None:
                output = function(*args, **kwargs)
            else:
                output = _run_with_checkpoint(function, by_name(function, args, kwargs), run)
        for result in output if isinstance(output, tuple) else (output,):
            if isinstance(result, Result):
                record = provenance_of(run, getattr(result, "key", None))
                object.__setattr__(result, "provenance", record)
        return output

    return wrapped
