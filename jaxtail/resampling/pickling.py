"""Pickling a bootstrap's means to resample again, which hold devices and the user's function.

They go in a pickle of their own, so that a function that cannot be stored, or found again, costs
only the intervals that call it.
"""

import contextlib
import io
import pickle
import pkgutil
import sys
from collections.abc import Sequence
from dataclasses import replace

from jaxtail.aliases import Data, Device
from jaxtail.engine.devices import default_devices
from jaxtail.resampling.resampler import Resampler
from jaxtail.resampling.series import SeriesBootstrap

Parts = tuple[SeriesBootstrap, ...]


class _Pickler(pickle.Pickler):
    """Stores a jitted function by name. JAX would store the one inside, which has lost its name."""

    def reducer_override(self, item: Data) -> Data:
        if callable(item) and hasattr(item, "__wrapped__"):
            module, name = item.__module__, item.__qualname__
            if getattr(sys.modules.get(module), name, None) is item:
                return pkgutil.resolve_name, (f"{module}:{name}",)
        return NotImplemented


def _on(devices: Sequence[Device], resampler: Resampler | None) -> Resampler | None:
    return resampler and replace(resampler, run=replace(resampler.run, devices=tuple(devices)))


def packed(parts: Parts) -> tuple[Parts, bytes | None]:
    """The parts without their resamplers, and those if they pickle."""
    stored = None
    with contextlib.suppress(Exception):  # a user's object may raise anything
        file = io.BytesIO()
        _Pickler(file).dump([(_on((), part.whole), _on((), part.drawn)) for part in parts])
        stored = file.getvalue()
    return tuple(part._replace(whole=None, drawn=None) for part in parts), stored


def unpacked(parts: Parts, stored: bytes | None) -> Parts:
    """The inverse of `packed`, on the devices of this process."""
    if stored is None:
        return parts
    try:
        pairs = pickle.loads(stored)
    except Exception:  # and so may importing it
        return parts
    devices = default_devices()
    return tuple(
        part._replace(whole=_on(devices, whole), drawn=_on(devices, drawn))
        for part, (whole, drawn) in zip(parts, pairs, strict=True)
    )
