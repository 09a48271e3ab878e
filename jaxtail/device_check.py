"""``python -m jaxtail check``: whether each device agrees with the CPU, and how fast it is."""

import platform
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

import jaxtail
from jaxtail import core
from jaxtail.aliases import Data, Device
from jaxtail.results.provenance import versions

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

    @property
    def agrees(self) -> bool:
        return self.gap <= TOLERANCES[self.dtype]


def _works() -> dict[str, Callable[..., np.ndarray]]:
    """Between them they use random bits, sums, matrix products, loops and linear algebra."""
    rng = np.random.default_rng(0)
    losses = jaxtail.datasets.danish_fire()
    excesses = rng.pareto(3, (8192, 200))
    maxima = rng.gumbel(size=(4096, 60))
    law = jaxtail.distributions.GPD(0.3)

    def resamples(**run: Data) -> np.ndarray:
        result = jaxtail.bootstrap(losses, core.hill, k=200, n_resamples=65_536, key=0, **run)
        return np.asarray(result.replicates)

    def simulation(**run: Data) -> np.ndarray:
        study = jaxtail.monte_carlo(
            law, core.e_statistic, n=2000, k=200, n_draws=16_384, key=0, **run
        )
        return np.asarray(study.replicates)

    return {
        "8,192 GPD fits": lambda **run: jaxtail.fit_gpd(excesses, threshold=0, **run).sigma,
        "4,096 GEV fits": lambda **run: jaxtail.fit_gev(maxima, **run).sigma,
        "65,536 Hill resamples": resamples,
        "16,384 simulated tests": simulation,
    }


def _timed(work: Callable[[], np.ndarray]) -> tuple[np.ndarray, float]:
    """The result, and the least time of the calls after the first, which compiles."""
    result = work()
    times: list[float] = []
    while sum(times) < _LEAST_SECONDS:
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return result, min(times)


def measure(devices: Sequence[Device], cpu: Device) -> list[Outcome]:
    """A gap is the mean absolute difference from the CPU's float64, over the mean result."""
    outcomes = []
    for name, work in _works().items():
        reference = work(devices=cpu)
        for device in devices:
            for dtype in TOLERANCES:
                try:
                    found, seconds = _timed(partial(work, devices=device, dtype=dtype))
                except (RuntimeError, ValueError) as error:
                    outcomes.append(Outcome(device, dtype, name, error=str(error).splitlines()[0]))
                    continue
                gap = np.mean(np.abs(found - reference)) / np.mean(np.abs(reference))
                outcomes.append(Outcome(device, dtype, name, float(gap), seconds))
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
    choice = (
        "use dtype='float32' for large runs" if gain >= _WORTH_FLOAT32 else "keep dtype='float64'"
    )
    return f"On {name}, {choice}: float32 is {gain:.1f} times as fast."


def table(outcomes: Sequence[Outcome]) -> str:
    """In Markdown, for a bug report."""
    rows = [["Device", "Work", "dtype", "Gap to the CPU", "Seconds", "Verdict"]]
    for o in outcomes:
        verdict = o.error or ("ok" if o.agrees else "DIFFERS")
        rows.append([_name(o.device), o.work, o.dtype, f"{o.gap:.0e}", f"{o.seconds:.3f}", verdict])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)


def check() -> int:
    """Print the comparison. The exit status is 1 if a device disagreed or failed."""
    print(", ".join(f"{name} {version}" for name, version in versions().items()))
    print(f"Python {platform.python_version()} on {platform.platform()}\n", flush=True)
    try:
        cpu = jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        print("There is no CPU to compare with; add cpu to JAX_PLATFORMS, as in cuda,cpu.")
        return 1
    devices = list(dict.fromkeys([cpu, *jax.local_devices()]))
    outcomes = measure(devices, cpu)
    by_device = [
        [outcome for outcome in outcomes if outcome.device == device] for device in devices
    ]
    print(table([outcome for group in by_device for outcome in group]), end="\n\n")
    for group in by_device:
        print(advice(group))
    return int(not all(outcome.agrees for outcome in outcomes))
