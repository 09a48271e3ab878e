"""The options that every simulating call shares, and the scope that a call runs in."""

import contextlib
import functools
import numbers
import os
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypedDict, TypeGuard

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import DTypeLike

from jaxtail.aliases import Device, Key
from jaxtail.engine.devices import checked_devices, default_devices, has_float64, named_device
from jaxtail.engine.plans import Plan, host_cpu, plan_for


class RunOptions(TypedDict, total=False):
    """Keyword arguments of every call that simulates. Only ``dtype`` changes the result.

    Attributes
    ----------
    batch : int, optional
        Replicates computed at once. The default suits the device and the size of a replicate.
    devices : int, device or sequence of devices, optional
        Where to run, or on how many of the local devices. The default is all of them, or the one
        that `jax.default_device` names. If none is named, a small job stays on the CPU.
    dtype : {"float64", "float32"}
        The precision of the computation. Most GPUs are far quicker in float32.
    progress : bool, optional
        By default a bar appears in a terminal or notebook once a run has taken two seconds.
    checkpoint : path, optional
        A folder where finished work is kept. The same call resumes from it.
    """

    batch: int | None
    devices: int | Device | Sequence[Device] | None
    dtype: DTypeLike | None
    progress: bool | None
    checkpoint: str | os.PathLike[str] | None


@dataclass(frozen=True)
class Run:
    """Checked `RunOptions`."""

    batch: int | None
    devices: tuple[Device, ...]
    dtype: np.dtype
    progress: bool | None
    checkpoint: Any = None
    hosts: bool = True
    """Whether every process of `jax.distributed` is making this same call."""

    may_move: bool = False
    """Whether the user has left the choice of device to the engine."""

    @functools.cached_property
    def plan(self) -> Plan:
        """That of the smallest device."""
        return min(map(plan_for, self.devices), key=lambda plan: plan.elements)

    def for_work(self, elements: int) -> "Run":
        """Settle where a job of this size runs: on the CPU, if it is too small to repay a card."""
        if not (self.may_move and self.plan.least_work):
            return self
        cpu = host_cpu() if elements < self.plan.least_work else None
        return replace(self, devices=(cpu,) if cpu else self.devices, may_move=False)

    def in_float64(self) -> "Run":
        return replace(self, dtype=np.dtype(np.float64))

    def aside(self) -> "Run":
        """For work that is not part of the call's own sequence: local, and not saved."""
        return replace(self, checkpoint=None, hosts=False)


def plan(options: RunOptions | None = None) -> Run:
    """Check the run options and fill in the defaults."""
    options = options or {}
    known = RunOptions.__annotations__
    for name in options.keys() - known.keys():
        raise TypeError(f"unexpected argument {name!r}; the run options are {', '.join(known)}")
    batch = options.get("batch")
    progress = options.get("progress")
    if batch is not None and not (_is_integer(batch) and batch >= 1):
        raise ValueError(f"batch must be a positive integer; got {batch!r}")
    if progress not in (None, True, False):
        raise ValueError(f"progress must be True, False or None; got {progress!r}")
    devices = checked_devices(options.get("devices"))
    dtype = _dtype(options.get("dtype"))
    may_move = options.get("devices") is None and named_device() is None
    checkpoint = options.get("checkpoint")
    return Run(batch and int(batch), devices, dtype, progress, checkpoint, may_move=may_move)


def home_for(array: jax.Array | np.ndarray) -> Device | None:
    """The device on which to keep a sample's values; None if the host is to sort and cut them."""
    devices = default_devices()
    there = array.devices() if isinstance(array, jax.Array) else set()
    home = next((device for device in devices if device in there), devices[0])
    chosen = plan_for(home)
    is_small = array.size < chosen.least_work and named_device() is None and home not in there
    if array.size > chosen.room or (is_small and host_cpu()) or not has_float64(home):
        return None
    return home


def _is_integer(value: object) -> TypeGuard[int]:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def _dtype(dtype: DTypeLike | None) -> np.dtype:
    with contextlib.suppress(TypeError):
        if np.dtype(dtype) in (np.float32, np.float64):
            return np.dtype(dtype)
    raise ValueError(f"dtype must be 'float64' or 'float32'; got {dtype!r}")


@functools.cache
def _first_process() -> int:
    """The process that first used JAX here. A forked child inherits the answer."""
    return os.getpid()


@contextlib.contextmanager
def scope() -> Iterator[None]:
    """Enable float64 and fix the settings that results depend on, in this thread alone."""
    if _first_process() != os.getpid():
        raise RuntimeError(
            "this process was forked after jaxtail had run in its parent, so JAX would hang; "
            'start workers with multiprocessing.get_context("spawn")'
        )
    with (
        jax.enable_x64(True),
        jax.threefry_partitionable(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.default_matmul_precision("highest"),  # a GPU would multiply float32 in TF32
        jax.debug_nans(False),  # NaN marks a failure or padding, and inf an open end
        jax.debug_infs(False),
        jax.transfer_guard("allow"),  # data and results live on the host
    ):
        yield


def from_first_host(number: int) -> int:
    """Process 0's value of a non-negative integer, so that all processes agree on it."""
    if jax.process_count() == 1:
        return number
    from jax.experimental import multihost_utils

    with scope():
        return int(multihost_utils.broadcast_one_to_all(np.int64(number)))


def _on_the_host(key: jax.Array | np.ndarray) -> Key:
    """Two words for a key of any of JAX's generators, and a Python number for a scalar."""
    if key.shape == (4,) and key.dtype == np.uint32:  # what PRNGKey gives under rbg
        key = jax.random.wrap_key_data(jnp.asarray(key), impl="rbg")
    if not (isinstance(key, jax.Array) and jnp.issubdtype(key.dtype, jax.dtypes.prng_key)):
        return np.asarray(key) if key.ndim else key.item()
    if key.ndim:
        return key
    words = jax.random.key_data(key)
    return np.asarray(words if words.shape == (2,) else jax.random.bits(key, (2,), jnp.uint32))


def seed_of(key: Key) -> int:
    """The integer whose 64 bits are this key; a fresh one if there is none."""
    if key is None:
        return from_first_host(secrets.randbits(63))
    if isinstance(key, jax.core.Tracer):
        raise ValueError("key is being traced; inside jit, vmap or grad use jaxtail.core")
    if isinstance(key, jax.Array | np.ndarray):
        with scope():
            key = _on_the_host(key)
    if isinstance(key, np.ndarray) and key.shape == (2,) and key.dtype == np.uint32:
        high, low = key.tolist()
        return high << 32 | low
    if _is_integer(key) and 0 <= key < 2**64:
        return int(key)
    raise ValueError(f"key must be one JAX key or an integer from 0 to 2**64 - 1; got {key!r}")
