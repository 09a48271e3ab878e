"""What wraps every call that takes run options: its checkpoint, and the record of how it ran."""

import contextlib
import datetime
import functools
import hashlib
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import ParamSpec, TypeVar

import numpy as np

from jaxtail.aliases import Data
from jaxtail.core.records import Record
from jaxtail.data.arguments import as_float_array, is_from, is_pandas
from jaxtail.data.covariates import as_numbers
from jaxtail.data.dates import given_dates
from jaxtail.data.sample import Sample, read_by_position
from jaxtail.distributions.base import Source
from jaxtail.engine.checkpoint import Checkpoint, is_of_format_1
from jaxtail.engine.devices import inner_steps_on
from jaxtail.engine.options import Run, RunOptions, plan, seed_of
from jaxtail.engine.statistic import Statistic
from jaxtail.results import grids
from jaxtail.results.base import Result
from jaxtail.results.chunks import by_name, run_in_chunks
from jaxtail.results.provenance import provenance_of, versions

P = ParamSpec("P")
R = TypeVar("R")

# These change neither a replicate nor its index, so a checkpoint outlives changes in them.
_FREE = {"n_resamples", "n_draws", "keep", "options", "confidence_level"}


def _numbers_in(value: Data, name: str) -> np.ndarray:
    """Of a table, those of its numeric columns. It keeps its own shape, as in release 0.1.0."""
    value = getattr(value, "declustered", value) if isinstance(value, Result) else value
    if is_from(value, "polars", "DataFrame"):
        return np.stack([as_float_array(c, name) for c in value if c.dtype.is_numeric()], axis=1)
    try:
        return as_float_array(value, name)
    except ValueError:
        if not is_pandas(value, "DataFrame"):
            raise
        return as_float_array(value.select_dtypes("number"), name)


def _describe(value: Data, name: str) -> Data:
    """An argument as JSON. Long arrays become a digest, and users' functions are checked apart."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, Mapping):
        return {str(field): _describe(item, field) for field, item in value.items()}
    if isinstance(value, Statistic):
        return [_describe(value.function, name), value.needs_key, value.needs_series]
    if isinstance(value, Record):
        return value.name if value.is_built_in else repr(value)
    if hasattr(value, "_inputs"):
        return [_describe(item, name) for item in value._inputs()]
    if isinstance(value, Source):
        public = (item for field, item in vars(value).items() if not field.startswith("_"))
        return [type(value).__name__, *(_describe(item, name) for item in public)]
    if callable(value) or name == "optimizer":
        ours = str(getattr(value, "__module__", "")).startswith("jaxtail.core")
        return f"core.{value.__name__}" if ours else "a function"
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return str(value)
    if isinstance(value, Result) and hasattr(value, "theta"):  # an extremal index
        return _describe(vars(value)["theta"], name)
    if name == "dim":
        return str(value)
    if name == "censored":
        value = as_numbers(value)
    if name == "times":
        value = given_dates(value).days
    array = _numbers_in(value, name) + 0.0
    if array.size <= 4 and not np.isnan(array).any():
        return array.tolist()
    digest = hashlib.sha256(np.where(np.isnan(array), np.nan, array).astype("<f8").tobytes())
    return f"data of shape {array.shape} with SHA-256 {digest.hexdigest()}"


@contextlib.contextmanager
def _opened(
    function: Callable[..., object], args: tuple[Data, ...], kwargs: dict[str, Data], run: Run
) -> Iterator[None]:
    """Replace the path in ``kwargs`` by an open checkpoint, and settle the key."""
    signature = inspect.signature(function)
    given = signature.bind(*args, **kwargs).arguments
    call: dict[str, Data] = {"function": function.__qualname__, "dtype": run.dtype.name}
    for name, value in given.items():
        if name not in _FREE | {"key"}:
            default = signature.parameters[name].default
            described = _describe(value, name)
            if default is inspect.Parameter.empty or described != _describe(default, name):
                call[name] = described
    if kwargs.get("key") is not None:
        call["key"] = seed_of(kwargs["key"])
    environment = versions() | {"platform": run.devices[0].platform}
    free = [_describe(given.get(name), name) for name in sorted(_FREE - {"options"})]
    variant = hashlib.sha256(repr(free).encode()).hexdigest()[:12]
    with Checkpoint(kwargs["checkpoint"], call, environment, variant) as checkpoint:
        kwargs["checkpoint"] = checkpoint
        if "key" in signature.parameters:
            kwargs["key"] = checkpoint.call["key"] = seed_of(checkpoint.call.get("key"))
        yield


def _is_internal(x: Data) -> bool:
    """Whether a call comes from within the package, where results stay on plain arrays."""
    is_plain_fit = hasattr(x, "loglik") and isinstance(x, Result) and x._source is None
    return is_plain_fit or isinstance(x, Sample)


def is_chunked(x: Data) -> bool:
    """Whether it is a grid that Dask holds."""
    return is_from(x, "xarray", "DataArray") and x.ndim > 1 and x.chunks is not None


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
            if "y" in given:
                raise ValueError(
                    f"{function.__name__} cannot go through chunks; load x and y first"
                )
            if given.get("censored") is not None:
                raise ValueError("censored values cannot go through chunks; load x first")
            source = run_in_chunks(wrapped, given.pop("x"), given)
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
        options: Data = {n: kwargs[n] for n in RunOptions.__annotations__ if n in kwargs}
        path = options.pop("checkpoint", None)
        run = plan(options)
        is_open = path is None or isinstance(path, Checkpoint)
        subject: Data = args[0] if args else None
        is_older = is_of_format_1(path)
        if is_older and hasattr(subject, "_as_in_format_1"):
            args = (subject._as_in_format_1(run), *args[1:])  # type: ignore[assignment]
        opened = contextlib.nullcontext() if is_open else _opened(function, args, kwargs, run)
        with inner_steps_on(options.get("devices")), read_by_position(is_older), opened:
            output = function(*args, **kwargs)
        for result in output if isinstance(output, tuple) else (output,):
            if isinstance(result, Result):
                record = provenance_of(run, getattr(result, "key", None))
                object.__setattr__(result, "provenance", record)
        return output

    return wrapped
