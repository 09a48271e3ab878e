"""A call's arguments as JSON, by which a checkpoint knows that it is the same call.

Manifests on users' disks hold these descriptions, so none of them may change.
"""

import datetime
import hashlib
from collections.abc import Mapping

import numpy as np

from jaxtail.aliases import Data
from jaxtail.core.records import Record
from jaxtail.data import tables
from jaxtail.data.arguments import as_float_array, is_pandas
from jaxtail.data.time.timeline import Timeline
from jaxtail.distributions.base import Source
from jaxtail.engine.memory import TooLarge
from jaxtail.engine.statistic import Statistic
from jaxtail.results.base import Result


def _numbers_in(value: Data, name: str) -> np.ndarray:
    """Of a table, those of its numeric columns, in its own shape."""
    value = getattr(value, "declustered", value) if isinstance(value, Result) else value
    if tables.is_table(value := tables.in_memory(value)) and not is_pandas(value, "DataFrame"):
        return np.stack([as_float_array(c, name) for _, c in tables.numeric_columns(value)], axis=1)
    try:
        return as_float_array(value, name)
    except ValueError:
        if not is_pandas(value, "DataFrame"):
            raise
        return as_float_array(value.select_dtypes("number"), name)


def _describe_as_text(value: Data) -> str:
    try:
        text = repr(np.asarray(value).tolist())
    except (TypeError, ValueError):
        text = repr(value)
    return f"values with SHA-256 {hashlib.sha256(text.encode()).hexdigest()}"


def describe(value: Data, name: str) -> Data:
    """An argument as JSON. Long arrays become a digest, and users' functions are checked apart."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, Mapping):
        inner = {field: name if name == "history" else field for field in value}
        return {str(field): describe(item, inner[field]) for field, item in value.items()}
    if name in ("laws", "statistics", "history") and isinstance(value, list | tuple):
        return [describe(item, name * (name == "history")) for item in value]
    if isinstance(value, Statistic):
        return [describe(value.function, name), value.needs_key, value.needs_series]
    if isinstance(value, Record):
        return value.name if value.is_built_in else repr(value)
    if hasattr(value, "_inputs"):
        return [describe(item, name) for item in value._inputs()]
    if isinstance(value, Source):
        public = (item for field, item in vars(value).items() if not field.startswith("_"))
        return [type(value).__name__, *(describe(item, name) for item in public)]
    if callable(value) or name == "optimizer":
        ours = str(getattr(value, "__module__", "")).startswith("jaxtail.core")
        return f"core.{getattr(value, '__name__', '')}" if ours else "a function"
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return str(value)
    if isinstance(value, Result) and hasattr(value, "theta"):  # an extremal index
        return describe(vars(value)["theta"], name)
    if name == "dim":
        return str(value)
    if name == "censored":
        value = tables.with_booleans_as_numbers(value)
    if name == "times":
        are_numbers = np.asarray(value).dtype.kind in "iuf"
        value = (Timeline.of_years if are_numbers else Timeline.given)(value).digest
    try:
        array = _numbers_in(value, name) + 0.0
    except TooLarge:
        raise
    except ValueError:  # such as a covariate of booleans; what is no use, the call itself refuses
        return _describe_as_text(value)
    if array.size <= 4 and not np.isnan(array).any():
        return array.tolist()
    digest = hashlib.sha256(np.where(np.isnan(array), np.nan, array).astype("<f8").tobytes())
    return f"data of shape {array.shape} with SHA-256 {digest.hexdigest()}"
