"""The record of how a result was computed."""

import functools
from importlib import metadata
from typing import NamedTuple

import jax

from jaxtail.engine.options import Run
from jaxtail.version import __version__


class Provenance(NamedTuple):
    """How a result was computed.

    Attributes
    ----------
    key : int or None
        The key, or None if no random numbers went into the result.
    devices : tuple of str
        The kind and number of each device.
    n_processes : int
        How many processes shared the work.
    dtype : str
        The precision that was asked for.
    versions : dict
        The versions of jaxtail and of the libraries under it.
    """

    key: int | None
    devices: tuple[str, ...]
    n_processes: int
    dtype: str
    versions: dict[str, str]


@functools.cache
def versions() -> dict[str, str]:
    libraries = ("jax", "jaxlib", "numpy", "optax", "scipy")
    return {"jaxtail": __version__} | {name: metadata.version(name) for name in libraries}


def provenance_of(run: Run, key: int | None) -> Provenance:
    devices = tuple(f"{device.device_kind}:{device.id}" for device in run.devices)
    return Provenance(key, devices, jax.process_count(), run.dtype.name, dict(versions()))
