"""``python -m jaxtail check``: whether each device agrees with the CPU, and how fast it is."""

import contextlib
import itertools
import os
import platform
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.aliases import Device
from jaxtail.engine.plans import CPU, VARIABLE, host_cpu, plan_for
from jaxtail.notices import held_back
from jaxtail.results.provenance import versions
from jaxtail.workloads import Workload, workloads

TOLERANCES = {"float64": 1e-7, "float32": 1e-3}  # of the mean size of a result
_WORTH_FLOAT32 = 2.0  # how many times as fast it must be
_LEAST_SECONDS = 0.2  # for which each piece of work is repeated


class Outcome(NamedTuple):
    """How one piece of work went on one device, in one precision."""

    device: Device
    dtype: str
    work: str
    gap: float = np.nan
    seconds: float = np.nan
    error: str = ""
    on_the_cpu: float = np.nan
    """The seconds there, in float64."""

    @property
    def agrees(self) -> bool:
        return self.gap <= TOLERANCES[self.dtype]


def _timed(work: Callable[[], np.ndarray]) -> tuple[np.ndarray, float]:
    """The result, and the least time of the calls after the first, which compiles."""
    result = work()
    times: list[float] = []
    while sum(times) < _LEAST_SECONDS:
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return result, min(times)


@contextlib.contextmanager
def _with_no_plan_forced() -> Iterator[None]:
    forced = os.environ.pop(VARIABLE, None)
    try:
        yield
    finally:
        if forced is not None:
            os.environ[VARIABLE] = forced


def _outcomes(workload: Workload, devices: Sequence[Device], cpu: Device) -> Iterator[Outcome]:
    work = partial(workload.call, workload.make_data())
    with _with_no_plan_forced():
        reference, on_the_cpu = _timed(partial(work, devices=cpu))
    for device, dtype in itertools.product(devices, TOLERANCES):
        outcome = Outcome(device, dtype, workload.name, on_the_cpu=on_the_cpu)
        found, seconds = reference, on_the_cpu
        try:
            if (device, dtype, plan_for(device)) != (cpu, "float64", CPU):
                found, seconds = _timed(partial(work, devices=device, dtype=dtype))
        except (RuntimeError, ValueError) as error:
            yield outcome._replace(error=str(error).splitlines()[0])
            continue
        both_failed = np.isnan(found) & np.isnan(reference)
        gap = np.mean(np.abs(found - reference)[~both_failed]) / np.nanmean(np.abs(reference))
        yield outcome._replace(gap=float(gap), seconds=seconds)


def measure(devices: Sequence[Device], cpu: Device, size: float = 1.0) -> list[Outcome]:
    """A gap is the mean absolute difference from the CPU's float64, over the mean result."""
    outcomes: list[Outcome] = []
    for workload in workloads(size):
        print(f"Timing {workload.name}", file=sys.stderr, flush=True)
        with held_back():
            outcomes += _outcomes(workload, devices, cpu)
    return outcomes


def _name(device: Device) -> str:
    return f"{device.device_kind}:{device.id}"


def advice(outcomes: Sequence[Outcome]) -> str:
    """Which precision to use on the one device that these outcomes are from."""
    double, single = ([o for o in outcomes if o.dtype == dtype] for dtype in TOLERANCES)
    name = _name(outcomes[0].device)
    if not all(outcome.agrees for outcome in double):
        return f"Do not use {name}: pass devices=jax.devices('cpu'), and please report this table."
    if not all(outcome.agrees for outcome in single):
        return f"On {name}, keep dtype='float64', as float32 went wrong. Please report this table."
    ratios = [slow.seconds / fast.seconds for slow, fast in zip(double, single, strict=True)]
    gain = np.exp(np.mean(np.log(ratios)))
    speed = f"float32 is {gain:.1f} times as fast"
    if gain >= _WORTH_FLOAT32:
        return f"On {name}, use dtype='float32' for large runs: {speed}."
    verdict = f"a gain under {_WORTH_FLOAT32:g} is not worth its rounding"
    return f"On {name}, keep dtype='float64': {speed}, and {verdict}."


def table(outcomes: Sequence[Outcome]) -> str:
    """In Markdown, for a bug report. A gain is over the CPU's float64."""
    rows = [["Device", "Work", "dtype", "Gap to the CPU", "Seconds", "Gain", "Verdict"]]
    for o in outcomes:
        verdict = o.error or ("ok" if o.agrees else "DIFFERS")
        figures = [f"{o.gap:.0e}", f"{o.seconds:.3f}", f"{o.on_the_cpu / o.seconds:.1f}x"]
        rows.append([_name(o.device), o.work, o.dtype, *figures, verdict])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)


def check(size: float = 1.0) -> int:
    """Print the comparison. The exit status is 1 if a device disagreed or failed."""
    print(", ".join(f"{name} {version}" for name, version in versions().items()))
    print(f"Python {platform.python_version()} on {platform.platform()}\n", flush=True)
    if (cpu := host_cpu()) is None:
        print("There is no CPU to compare with; add cpu to JAX_PLATFORMS, as in cuda,cpu.")
        return 1
    devices = list(dict.fromkeys([cpu, *jax.local_devices()]))
    for device in devices:
        print(f"{_name(device)} follows the {plan_for(device).name} plan.")
    print(flush=True)
    outcomes = measure(devices, cpu, size)
    by_device = [
        [outcome for outcome in outcomes if outcome.device == device] for device in devices
    ]
    print(table([outcome for group in by_device for outcome in group]), end="\n\n")
    if len(devices) == 1:
        print("JAX found no GPU, so every row is the CPU's.")
    for group in by_device:
        print(advice(group))
    return int(not all(outcome.agrees for outcome in outcomes))
