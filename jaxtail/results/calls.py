"""What wraps every call that takes run options: its checkpoint, and the record of how it ran."""

import contextlib
import functools
import hashlib
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import ParamSpec, TypeVar

import numpy as np

from jaxtail.aliases import Data
from jaxtail.core.records import Record
from jaxtail.data.arguments import as_float_array
from jaxtail.distributions.base import Source
from jaxtail.engine.checkpoint import Checkpoint
from jaxtail.engine.options import Run, RunOptions, plan, seed_of
from jaxtail.engine.statistic import Statistic
from jaxtail.results.base import Result
from jaxtail.results.provenance import provenance_of, versions

P = ParamSpec("P")
R = TypeVar("R")

# These change neither a replicate nor its index, so a checkpoint outlives changes in them.
_FREE = {"n_resamples", "n_draws", "keep", "options", "confidence_level"}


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
    if isinstance(value, Result):  # an extremal index
        return _describe(vars(value)["theta"], name)
    array = as_float_array(value, name) + 0.0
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


def with_run_options(function: Callable[P, R]) -> Callable[P, R]:
    """Give a public function its ``checkpoint`` option, and its results their ``provenance``."""

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> R:
        options: Data = {n: kwargs[n] for n in RunOptions.__annotations__ if n in kwargs}
        path = options.pop("checkpoint", None)
        run = plan(options)
        is_open = path is None or isinstance(path, Checkpoint)
        with contextlib.nullcontext() if is_open else _opened(function, args, kwargs, run):
            output = function(*args, **kwargs)
        for result in output if isinstance(output, tuple) else (output,):
            if isinstance(result, Result):
                record = provenance_of(run, getattr(result, "key", None))
                object.__setattr__(result, "provenance", record)
        return output

    return wrapped
