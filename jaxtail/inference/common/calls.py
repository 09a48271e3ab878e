"""What wraps every call that takes run options: its checkpoint, and the record of how it ran."""

import contextlib
import functools
import hashlib
import inspect
from collections.abc import Callable, Iterator, Mapping
from importlib import metadata
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax
import numpy as np

from jaxtail.distributions.base import Source
from jaxtail.engine.checkpoint import Checkpoint
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.engine.statistic import Statistic
from jaxtail.inference.common.arguments import as_float_array
from jaxtail.inference.common.results import Result
from jaxtail.version import __version__

P = ParamSpec("P")
R = TypeVar("R")

# These change neither a replicate nor its index, so a checkpoint outlives changes in them.
_FREE = {"n_resamples", "n_draws", "keep", "options", "confidence_level"}


class Provenance(NamedTuple):
    """How a result was computed. ``key`` is None if no random numbers went into it."""

    key: int | None
    devices: tuple[str, ...]
    n_processes: int
    dtype: str
    versions: dict[str, str]


@functools.cache
def _versions() -> dict[str, str]:
    libraries = ("jax", "jaxlib", "numpy", "optax", "scipy")
    return {"jaxtail": __version__} | {name: metadata.version(name) for name in libraries}


def _describe(value: Any, name: str) -> Any:
    """An argument as JSON. Long arrays become a digest, and users' functions are checked apart."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, Mapping):
        return {field: _describe(item, field) for field, item in value.items()}
    if isinstance(value, Statistic):
        return [_describe(value.function, name), value.needs_key, value.needs_series]
    if hasattr(value, "_inputs"):
        return [_describe(item, name) for item in value._inputs()]
    if isinstance(value, Source):
        public = (item for field, item in vars(value).items() if not field.startswith("_"))
        return [type(value).__name__, *(_describe(item, name) for item in public)]
    if callable(value) or name == "optimizer":
        ours = str(getattr(value, "__module__", "")).startswith("jaxtail.core")
        return f"core.{value.__name__}" if ours else "a function"
    array = as_float_array(value, name) + 0.0
    if array.size <= 4 and not np.isnan(array).any():
        return array.tolist()
    digest = hashlib.sha256(np.where(np.isnan(array), np.nan, array).astype("<f8").tobytes())
    return f"data of shape {array.shape} with SHA-256 {digest.hexdigest()}"


@contextlib.contextmanager
def _opened(
    function: Callable[..., Any], args: Any, kwargs: dict[str, Any], run: Any
) -> Iterator[None]:
    """Replace the path in ``kwargs`` by an open checkpoint, and settle the key."""
    signature = inspect.signature(function)
    given = signature.bind(*args, **kwargs).arguments
    call = {"function": function.__qualname__, "dtype": run.dtype.name}
    for name, value in given.items():
        if name not in _FREE | {"key"}:
            default, described = signature.parameters[name].default, _describe(value, name)
            if default is inspect.Parameter.empty or described != _describe(default, name):
                call[name] = described
    if kwargs.get("key") is not None:
        call["key"] = seed_of(kwargs["key"])
    environment = _versions() | {"platform": run.devices[0].platform}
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
        options: Any = {n: kwargs[n] for n in RunOptions.__annotations__ if n in kwargs}
        path = options.pop("checkpoint", None)
        run = plan(options)
        is_open = path is None or isinstance(path, Checkpoint)
        with contextlib.nullcontext() if is_open else _opened(function, args, kwargs, run):
            output = function(*args, **kwargs)
        devices = tuple(f"{device.device_kind}:{device.id}" for device in run.devices)
        for result in output if isinstance(output, tuple) else (output,):
            if isinstance(result, Result):
                key = getattr(result, "key", None)
                record = Provenance(
                    key, devices, jax.process_count(), run.dtype.name, dict(_versions())
                )
                object.__setattr__(result, "provenance", record)
        return output

    return wrapped
