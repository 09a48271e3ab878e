"""Turning what users pass into clean NumPy values, or into an error that says why not."""

import contextlib
import decimal
import numbers
import sys
from collections.abc import Collection
from typing import Any, NamedTuple

import jax
import jax.dlpack
import numpy as np

from jaxtail.aliases import Data, Numbers
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import scope
from jaxtail.engine.replicates import MAX_REPLICATES
from jaxtail.notices import warn

MOST_IN_A_LIST = 500_000
_LIKE_A_LEVEL = 0.9
_OF_SERIES = ("x", "y", "z", "estimates", "standard_errors")  # to which nan_policy applies
_DLPACK_CPU = 1
_DLPACK_ERRORS = (TypeError, ValueError, RuntimeError, BufferError)
_PLAIN_TYPES = tuple(
    map(np.dtype, ("f8", "f4", "f2", "i8", "i4", "i2", "i1", "u8", "u4", "u2", "u1"))
)
_KINDS = {
    "b": "booleans",
    "c": "complex numbers",
    "M": "dates (datetime64)",
    "m": "time spans (timedelta64)",
    "S": "text (bytes)",
    "T": "text (str)",
    "U": "text (str)",
}


def is_from(value: object, library: str, *classes: str) -> bool:
    """Whether ``value`` is of one of a library's classes, without importing the library."""
    module = sys.modules.get(library)
    return isinstance(value, tuple(getattr(module, name, ()) for name in classes))


def is_pandas(value: object, *classes: str) -> bool:
    return is_from(value, "pandas", *classes)


def _through_dlpack(value: Data, name: str) -> Data:
    """Another library's array as JAX's, with no copy, unless NumPy can read it where it is."""
    if isinstance(value, jax.Array | np.ndarray) or not hasattr(type(value), "__dlpack__"):
        return value
    suits_numpy = hasattr(value, "__array__")
    with contextlib.suppress(*_DLPACK_ERRORS):
        if not suits_numpy or value.__dlpack_device__()[0] != _DLPACK_CPU:
            with scope():  # or float64 would be cut to float32
                return jax.dlpack.from_dlpack(value)
    try:
        return value if suits_numpy else np.from_dlpack(value)  # unlike JAX, it takes any strides
    except _DLPACK_ERRORS as error:
        raise ValueError(
            f"{name} cannot be read through DLPack; make it contiguous, or copy it to NumPy"
        ) from error


def as_numbers_in_place(value: Data, name: str) -> Numbers:
    """A plain array of real numbers as it is, and anything else `as_float_array`."""
    value = _through_dlpack(value, name)
    is_array = type(value) is np.ndarray or (
        isinstance(value, jax.Array) and not isinstance(value, jax.core.Tracer)
    )
    is_plain = is_array and value.dtype in _PLAIN_TYPES
    return value if is_plain else as_float_array(value, name)


def as_float_array(value: Data, name: str) -> np.ndarray:
    """Convert real numbers to float64, with NaN for anything missing or masked."""
    if isinstance(value, jax.core.Tracer):
        raise ValueError(f"{name} is being traced; inside jit, vmap or grad use jaxtail.core")
    if is_from(value, "xarray", "DataArray"):
        value = value.data
    value = _through_dlpack(value, name)
    if isinstance(value, jax.Array):
        value = jax.device_get(value)  # explicitly, as a transfer guard asks
    if is_from(value, "dask.array", "Array"):
        require_memory(8 * np.nan_to_num(value.size), f"loading {name} from its Dask chunks")
        value = value.compute()  # NumPy's own conversion would drop a mask
    if is_from(value, "polars", "Series") and value.dtype.is_numeric():
        value = value.cast(float)
    if isinstance(value, np.ma.MaskedArray):
        hidden = np.ma.getmaskarray(value)
        data = np.where(hidden, np.nan, value.data) if value.dtype == object else value.data
        return np.where(hidden, np.nan, as_float_array(data, name))
    if isinstance(value, list | tuple):
        return _from_items(value, name)
    array = np.asarray(value)
    if array.dtype == object:
        items = [_from_object(item, name) for item in array.flat]
        return np.array(items, np.float64).reshape(array.shape)
    if array.dtype.kind not in "iuf" and "float" not in array.dtype.name.split("_")[0]:
        kind = _KINDS.get(array.dtype.kind, str(array.dtype))
        example = f", such as {str(array.flat[0])!r}" if array.size else ""
        raise ValueError(f"{name} must hold real numbers; got {kind}{example}")
    return array.astype(np.float64, copy=False)


def _from_items(items: list[Data] | tuple[Data, ...], name: str) -> np.ndarray:
    """Item by item, as NumPy would turn booleans into numbers and drop masks."""
    if set(map(type, items)) <= {int, float, np.float64}:
        return np.array(items, np.float64)
    parts = [as_float_array(item, name) for item in items]
    if len({part.shape for part in parts}) > 1:
        advice = "; fill them with NaN and pass nan_policy='omit'" * (name in _OF_SERIES)
        raise ValueError(f"{name} has rows of different lengths{advice}")
    return np.stack(parts)


def _from_object(item: Data, name: str) -> float:
    if item is None or item is np.ma.masked or type(item).__name__ == "NAType":
        return np.nan
    if isinstance(item, numbers.Real | decimal.Decimal) and not isinstance(
        item, bool | np.timedelta64
    ):
        return float(item)
    kind = "text (str)" if isinstance(item, str) else type(item).__name__
    if isinstance(item, dict) and name == "x":
        raise ValueError("x must hold real numbers; got dict. For many series, give a DataFrame")
    raise ValueError(f"{name} must hold real numbers; got {kind}, such as {item!r:.60}")


def require(valid: Data, values: Data, name: str, rule: str) -> None:
    """Raise on the first of ``values`` that is not ``valid``."""
    if not np.all(valid):
        valid, values = np.broadcast_arrays(valid, values)
        raise ValueError(f"{name} must be {rule}; got {values[~valid].flat[0]:.12g}")


def finite(value: Data, name: str) -> np.ndarray:
    """Finite real numbers."""
    array = as_float_array(value, name)
    require(np.isfinite(array), array, name, "finite")
    return array


def positive(value: Data, name: str) -> np.ndarray:
    """Finite numbers above zero."""
    array = as_float_array(value, name)
    require(np.isfinite(array) & (array > 0), array, name, "positive and finite")
    return array


def probabilities(value: Data, name: str) -> np.ndarray:
    """Numbers strictly between 0 and 1."""
    array = as_float_array(value, name)
    require((array > 0) & (array < 1), array, name, "strictly between 0 and 1, in (0, 1)")
    return array


def exceedance_probabilities(p: Data) -> np.ndarray:
    """The user's ``p``, with a warning if it looks like a confidence level."""
    array = np.array(probabilities(p, "p"))
    if (largest := array.max(initial=0)) >= _LIKE_A_LEVEL:
        warn(
            f"p is the chance of passing a level, so p={largest:g} asks for one that nearly every "
            f"value passes; p={1 - largest:.12g} is probably meant"
        )
    return array


def integers(
    value: Data, name: str, low: int, high: int | None = None, why: str = ""
) -> np.ndarray:
    """Whole numbers from ``low`` to ``high``."""
    array = as_float_array(value, name)
    valid = (
        (array == np.floor(array)) & (array >= low) & (array <= (2**62 if high is None else high))
    )
    span = f"of at least {low}" if high is None else f"from {low} to {high}"
    require(valid, array, name, f"an integer {span}{why}")
    return array.astype(np.int64)


def single(array: np.ndarray, name: str) -> Any:
    """The Python number in an array that must hold just one."""
    if array.ndim:
        raise ValueError(f"{name} must be a single number; got shape {array.shape}")
    return array.item()


def count(value: Data, name: str, low: int = 1, high: int | None = None) -> int:
    """One whole number from ``low`` to ``high``."""
    return single(integers(value, name, low, high), name)


def confidence(level: Data) -> float:
    """One confidence level."""
    if isinstance(level, str):
        raise ValueError(
            f"confidence_level must be a number such as 0.95; got the text {level!r}. This result "
            "estimates one thing only, so its interval needs no name"
        )
    return single(probabilities(level, "confidence_level"), "confidence_level")


def calibration(value: object, *, may_simulate: bool = False) -> str:
    """Where a p-value or a cut-off is to come from. ``"paper"`` comes back as ``"asymptotic"``."""
    options = ("auto", *["simulated"] * may_simulate, "paper", "asymptotic")
    chosen = choice(value, "calibration", options)
    return "asymptotic" if chosen == "paper" else chosen


def replicates(n_resamples: Data, n_draws: Data) -> Data:
    """The number of replicates, under whichever of its two names it was given; else None."""
    if n_resamples is not None and n_draws is not None:
        raise ValueError("n_draws is an older name for n_resamples; give only one of them")
    return n_draws if n_resamples is None else n_resamples


def resamples(value: Data, low: int = 1, *, bytes_each: int = 4) -> int:
    """The user's ``n_resamples``. Each is known to take at least ``bytes_each`` of memory."""
    number = count(value, "n_resamples", low)
    require_memory(number * bytes_each, f"keeping {number:,} resamples, at the least,")
    require(number <= MAX_REPLICATES, number, "n_resamples", f"at most {MAX_REPLICATES:,}")
    return number


class IfNeeded(NamedTuple):
    """A number of replicates that asks for no simulation where a shipped table will do."""

    number: int


def simulation(calibration: str, given: Data, usual: int, low: int = 1) -> tuple[int, bool]:
    """How many replicates make a null law, and whether to draw them even if it is tabulated."""
    given = IfNeeded(usual) if given is None else given
    if isinstance(given, IfNeeded):
        return given.number, calibration == "simulated"
    return resamples(given, low), True


def require_few(size: int, what: str, most: int = MOST_IN_A_LIST) -> None:
    """Raise if a list is too long, where each of its entries costs a fit or a search."""
    if size > most:
        raise ValueError(f"a call takes at most {most:,} {what} for each series; got {size:,}")


def warn_of_unused(where: str, **is_given: bool | np.bool_) -> None:
    """Warn of arguments that do not apply, but that contradict nothing."""
    if names := [name for name, given in is_given.items() if given]:
        warn(f"{' and '.join(names)} {'have' if names[1:] else 'has'} no effect {where}")


def differs(value: Data, default: Data) -> bool:
    """Whether an argument is other than its default, by value."""
    return not np.array_equal(np.asarray(value, object), default)


def flag(value: Data, name: str) -> bool:
    """True or False. Any text would count as true, even "no"."""
    if isinstance(value, str) and value.lower() not in ("", "1", "on", "t", "true", "y", "yes"):
        raise ValueError(f"{name} must be True or False; got {value!r}")
    return bool(value)


def keeps_replicates(keep: Data) -> bool:
    """Whether ``keep`` asks for every replicate."""
    return choice(keep, "keep", ("replicates", "summaries")) == "replicates"


def choice(value: Data, name: str, options: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}")
    return value
