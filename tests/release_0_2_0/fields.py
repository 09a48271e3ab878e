"""A result as a tree of plain fields, and how another result differs from such a tree."""

import datetime
import re
from collections.abc import Mapping

import jax
import numpy as np
import pandas as pd
import xarray as xr

RTOL = 1e-6
ATOL = 1e-12  # for a number that is zero but for rounding
EXPORTS = ("to_dict()", "to_frame()", "to_xarray()")
# Sentences may be reworded and machines differ, so these need only exist.
UNCOMPARED = {"provenance", "name", "null", "alternative", "note", "notes", "warnings", "skipped"}
_ARRAYS = (np.ndarray, np.generic, jax.Array, pd.Index)
_SCALARS = (type(None), str, int, float, datetime.date, datetime.timedelta)


def _is_array(value):
    if isinstance(value, list | tuple) and not hasattr(value, "_fields"):
        return all(map(_is_array, value)) and len({np.shape(item) for item in value}) <= 1
    return isinstance(value, _ARRAYS + _SCALARS)


def _opened(value):
    """A container as a dict. Anything else stays as it is."""
    if isinstance(value, xr.Dataset):
        return dict(value.data_vars)
    if isinstance(value, xr.DataArray):
        return {"dims": value.dims, "values": value.values, "labels": dict(value.indexes)}
    if isinstance(value, pd.DataFrame):
        return {"index": value.index} | {str(c): value[c].to_numpy() for c in value}
    if isinstance(value, pd.Series):
        return {"index": value.index, "values": value.to_numpy()}
    if isinstance(value, Mapping):
        return {str(name): item for name, item in value.items()}
    if isinstance(value, list | tuple) and not hasattr(value, "_fields") and not _is_array(value):
        return {"length": len(value)} | {str(place): item for place, item in enumerate(value)}
    return value


def _part(value, name):
    if isinstance(value, dict):
        return value[name]
    return getattr(value, name[:-2])() if name in EXPORTS else getattr(value, name)


def _text(item):
    """A label as text. A date's does not depend on its unit, which pandas chooses."""
    is_date = re.match(r"\d{4}-\d\d-\d\d($|[ T]\d\d:)", str(item))
    return str(pd.Timestamp(str(item)) if is_date else item)


def _array(value):
    array = np.asarray(value)
    if array.dtype.kind == "O":
        array = np.asarray(array.tolist())
    if array.dtype.kind in "biuf":
        return array
    return np.array([_text(item) for item in array.ravel()], str).reshape(array.shape)


def _is_field(value, name):
    try:
        return not callable(getattr(value, name))
    except ValueError:  # as for the covariance of a fit by L-moments
        return False


def fields_of(value, exports=False):
    """Every public attribute, as JSON. ``exports`` adds the dict, table and Dataset."""
    value = _opened(value)
    if _is_array(value):
        array = _array(value)
        if array.dtype.kind == "f":  # further digits would only take room
            array = np.reshape([float(f"{x:.9g}") for x in array.ravel()], array.shape)
        return array.tolist()
    if isinstance(value, dict):
        names = list(value)
    else:
        names = [name for name in dir(value) if name[0] != "_" and _is_field(value, name)]
        names += [name for name in EXPORTS if exports and hasattr(value, name[:-2])]
    return {n: None if n in UNCOMPARED else fields_of(_part(value, n)) for n in names}


def _agree(old, new, rtol):
    if not old.size:  # JSON keeps neither the type nor the later axes of an empty array
        return not new.size
    if old.shape != new.shape or old.dtype.kind != new.dtype.kind.replace("u", "i"):
        return False
    if old.dtype.kind == "f":
        return np.allclose(new, old, rtol, ATOL, equal_nan=True)
    return np.array_equal(new, old)


def differences(stored, value, path="", rtol=RTOL):
    """Yield ``(field, what happened)``, which is None if the field is gone.

    Only stored fields are looked up, so a later release may add any that it likes.
    """
    value = _opened(value)
    if isinstance(stored, dict):
        for name, old in stored.items():
            field = f"{path}.{name}".removeprefix(".")
            try:
                new = _part(value, name)
            except (AttributeError, KeyError):
                yield field, None
                continue
            if name not in UNCOMPARED:
                yield from differences(old, new, field, rtol)
    elif not _is_array(value):
        yield path, f"was {np.asarray(stored)}, and is a {type(value).__name__}"
    elif not _agree(np.asarray(stored), _array(value), rtol):
        yield path, f"was {np.asarray(stored)}, and is {_array(value)}"
