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
from jaxtail.engine.resident import to_the_host
from jaxtail.resampling.resampler import Resampler
from jaxtail.resampling.series import Group

Groups = tuple[Group, ...]


class _Pickler(pickle.Pickler):
    """Stores a jitted function by name. JAX would store the one inside, which has lost its name."""

    def reducer_override(self, item: Data) -> Data:
        if callable(item) and hasattr(item, "__wrapped__"):
            module, name = item.__module__, item.__qualname__
            if getattr(sys.modules.get(module), name, None) is item:
                return pkgutil.resolve_name, (f"{module}:{name}",)
        return NotImplemented


def _on(devices: Sequence[Device], resampler: Resampler | None) -> Resampler | None:
    if resampler is None:
        return None
    run = replace(resampler.run, devices=tuple(devices))
    return replace(resampler, source=to_the_host(resampler.source), run=run)


def packed(groups: Groups) -> tuple[Groups, bytes | None]:
    """The groups without their resamplers or anything on a device, and those if they pickle."""
    stored = None
    with contextlib.suppress(Exception):  # a user's object may raise anything
        file = io.BytesIO()
        _Pickler(file).dump([(_on((), group.whole), _on((), group.drawn)) for group in groups])
        stored = file.getvalue()
    bare = (group.on_the_host()._replace(whole=None, drawn=None) for group in groups)
    return tuple(bare), stored


def unpacked(groups: Groups, stored: bytes | None) -> Groups:
    """The inverse of `packed`, on the devices of this process."""
    if stored is None:
        return groups
    try:
        pairs = pickle.loads(stored)
    except Exception:  # and so may importing it
        return groups
    devices = default_devices()
    return tuple(
        group._replace(whole=_on(devices, whole), drawn=_on(devices, drawn))
        for group, (whole, drawn) in zip(groups, pairs, strict=True)
    )
