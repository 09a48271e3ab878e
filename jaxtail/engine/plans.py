"""The two plans of the engine. Only this module asks whether a device is a CPU.

NumPy sorts twenty times as fast as XLA on a CPU, so there the host sorts and cuts the data, and
batches are small enough for the cache. On a card the same choice would leave it idle, so there the
data are sent once and stay, and batches are as large as its memory allows.
"""

import functools
import os
from dataclasses import dataclass, replace

import jax

from jaxtail.aliases import Device
from jaxtail.engine.padding import close_size

VARIABLE = "JAXTAIL_PLAN"
BYTES_PER_ELEMENT = 512  # two batches in flight, each with some thirty float64 temporaries
_MOST_ELEMENTS = 2**26
_FORCED_MEMORY = 12 * 10**9  # what JAX takes of a 16 GB card
_ASSUMED_MEMORY = 2**32
_COARSE_SIZES = (1, 64, 4096, 2**16, 2**63)


@dataclass(frozen=True)
class Plan:
    """Where to sort, how large a batch is, and when results come back."""

    name: str
    elements: int
    """In one batch."""
    room: int = 0
    """How many values may stay on the device, to be checked, sorted and cut there."""
    groups: int = 1
    """A large batch runs in so many parts, each of which waits only for its own slowest row."""
    few_rows: int = 0
    """So many go one by one, through the program that a single row has compiled."""
    fits_the_job: bool = False
    """Whether batches follow the job's size. If not, they take few sizes, to compile less."""
    fixed_steps: bool = False
    """Whether solvers first take a fixed number of steps, as the host waits at each open one."""
    least_work: int = 0
    """Jobs of fewer elements are quicker on the CPU."""

    def batch(self, count: int, cost: int, devices: int = 1) -> int:
        """How many of ``count`` items, of ``cost`` elements each, to compute at once."""
        largest = 1 << max(0, (self.elements // max(cost, 1)).bit_length() - 1)
        share = -(-count // devices)  # so that a short run still reaches every device
        if not self.fits_the_job:
            return min(largest, next(size for size in _COARSE_SIZES if size >= share))
        if share <= largest and devices > 1:
            return share
        rounds = -(-share // largest)
        return close_size(-(-share // rounds))


CPU = Plan("cpu", elements=2**17, groups=8, few_rows=16)


@functools.cache
def _for_memory(n_bytes: int) -> Plan:
    return Plan(
        "accelerator",
        elements=min(_MOST_ELEMENTS, n_bytes // BYTES_PER_ELEMENT),
        room=n_bytes // 32,  # the values and their sorted copy then take half of it
        fits_the_job=True,
        fixed_steps=True,
        least_work=2**19,
    )


def is_cpu(device: Device) -> bool:
    return bool(device.platform == "cpu")


def _memory_of(device: Device) -> int:
    usual = _FORCED_MEMORY if device.platform == "cpu" else _ASSUMED_MEMORY
    return int((device.memory_stats() or {}).get("bytes_limit", usual))


def plan_for(device: Device) -> Plan:
    """The device's own plan, unless the environment forces one."""
    forced = os.environ.get(VARIABLE) or "auto"
    if forced not in ("auto", "cpu", "accelerator"):
        raise ValueError(
            f"the environment variable {VARIABLE} must be 'auto', 'cpu' or 'accelerator'; got "
            f"{forced!r}"
        )
    if forced == "cpu" or (forced == "auto" and is_cpu(device)):
        return CPU
    plan = _for_memory(_memory_of(device))
    return plan if forced == "auto" else replace(plan, least_work=0)


def host_cpu() -> Device | None:
    """None if ``JAX_PLATFORMS`` leaves it out."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return None


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads_for(devices: tuple[Device, ...]) -> list[Device]:
    """A device for each thread. A CPU's batches are too small for XLA to spread over its cores."""
    return list(devices) * (max(1, cores() // len(devices)) if is_cpu(devices[0]) else 2)
