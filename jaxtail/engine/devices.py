"""Which devices a call runs on, and whether they can."""

import contextlib
import functools
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from jaxtail.aliases import Device

P = ParamSpec("P")
R = TypeVar("R")

_WITH_FLOAT64 = ("cpu", "gpu")  # JAX calls both CUDA and ROCm cards "gpu"


def named_device() -> Device | str | None:
    """The device or platform that `jax.default_device` names, as it does under ``devices=``."""
    return jax.config.jax_default_device  # type: ignore[attr-defined]


def default_devices() -> list[Device]:
    """Those that `jax.default_device` names, or else all of this process's."""
    chosen = named_device()
    return [chosen] if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)


def _is_true_float64(device: Device) -> bool:
    """A pair of float32s passes for one in a sum, but has neither its range nor its bits."""
    one, least, huge = jax.device_put(
        (np.float64(1), np.float64(2**-52), np.float64(1e300)), device
    )
    if jax.device_get(one + least) != 1 + 2**-52 or jax.device_get(huge + huge) != 2e300:
        return False
    bits = jax.lax.bitcast_convert_type(one + least, np.int64)
    return bool(jax.device_get(bits) == np.float64(1 + 2**-52).view(np.int64))


@functools.cache
def has_float64(device: Device) -> bool:
    """Some accelerators refuse float64, and others quietly compute in less."""
    if device.platform in _WITH_FLOAT64:
        return True
    try:
        with jax.enable_x64(True):
            return _is_true_float64(device)
    except (RuntimeError, ValueError, TypeError):
        return False


@dataclass(frozen=True)
class _Portable:
    """Devices by platform and place, since they themselves cannot be sent to another process."""

    places: tuple[tuple[str, int], ...]

    def here(self) -> list[Device]:
        try:
            return [jax.local_devices(backend=kind)[place] for kind, place in self.places]
        except (IndexError, RuntimeError):
            raise ValueError(
                f"devices names {self.places}, and a worker has only {jax.local_devices()}"
            ) from None


def _place_of(device: Device) -> tuple[str, int]:
    return device.platform, jax.local_devices(backend=device.platform).index(device)


def portable(devices: Device) -> Device:
    """A ``devices=`` argument in a form that pickles, and names the like in another process."""
    return _Portable(tuple(map(_place_of, checked_devices(devices))))


def checked_devices(devices: Device) -> tuple[Device, ...]:
    """The devices of a ``devices=`` argument."""
    devices = devices.here() if isinstance(devices, _Portable) else devices
    usual = default_devices()
    is_count = isinstance(devices, numbers.Integral) and not isinstance(devices, bool)
    local = [*usual, *(d for d in jax.local_devices(backend=usual[0].platform) if d not in usual)]
    if devices is None:
        chosen = tuple(usual)
    elif is_count and 1 <= devices <= len(local):
        chosen = tuple(local[:devices])
    else:
        chosen = tuple(devices) if isinstance(devices, Sequence) else (devices,)
    if not chosen or not all(isinstance(device, jax.Device) for device in chosen):
        raise ValueError(
            f"devices must be JAX devices or a count from 1 to {len(local)}; got {devices!r}"
        )
    for device in chosen:
        if not has_float64(device):
            raise ValueError(
                f"the device {device.device_kind} has no float64, which some steps need even with "
                "dtype='float32'; pass devices=jax.devices('cpu'), or set the environment "
                "variable JAX_PLATFORMS=cpu before importing JAX"
            )
    return chosen


def inner_steps_on(devices: Device) -> contextlib.AbstractContextManager[object]:
    """Send the small steps of a call, which take no options, to a device that it was given."""
    if devices is None:
        return contextlib.nullcontext()
    return jax.default_device(checked_devices(devices)[0])


def unusual_device() -> Device | None:
    """The `portable` form of the device in use, if it is not the one that JAX would choose."""
    if named_device() is None or (device := default_devices()[0]) == jax.local_devices()[0]:
        return None
    return _Portable((_place_of(device),))


def back_on(device: Device | None) -> contextlib.AbstractContextManager[object]:
    """Return to an `unusual_device`, unless the caller has named one or this process lacks it."""
    if device is not None and named_device() is None:
        with contextlib.suppress(ValueError):
            return jax.default_device(device.here()[0])
    return contextlib.nullcontext()


def with_callers_settings(function: Callable[P, R]) -> Callable[P, R]:
    """For another thread, to which JAX's context managers do not reach."""
    settings: tuple[Any, ...] = (jax.default_device, jax.default_prng_impl, jax.log_compiles)
    values = [setting.value for setting in settings]

    def carried(*args: P.args, **kwargs: P.kwargs) -> R:
        with contextlib.ExitStack() as stack:
            for setting, value in zip(settings, values, strict=True):
                stack.enter_context(setting(value))
            return function(*args, **kwargs)

    return carried
