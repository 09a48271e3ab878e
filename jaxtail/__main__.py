"""``python -m jaxtail``: analyse the Danish fire losses, or check the devices."""

import argparse
import sys

import jax

import jaxtail
from jaxtail.device_check import check

YEARS = 11


def main() -> None:
    """Print the worked analysis."""
    devices = jax.local_devices()
    print(f"jaxtail {jaxtail.__version__} on JAX {jax.__version__}")
    print(f"Device: {len(devices)} x {devices[0].device_kind}\n")
    print("Danish fire losses, 1980-1990, in millions of kroner; a period is a year.\n", flush=True)
    losses = jaxtail.datasets.danish_fire()
    print(jaxtail.analyze(losses, per_period=len(losses) / YEARS, key=0))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m jaxtail", description=__doc__)
    parser.add_argument(
        "command",
        nargs="?",
        choices=["check"],
        help="compare each device's results with the CPU's, time them, and recommend a dtype",
    )
    parser.add_argument(
        "--size",
        type=float,
        default=1.0,
        help="for check, what to multiply the number of series or replicates by (default 1)",
    )
    given = parser.parse_args()
    if not 0 < given.size <= 100:
        parser.error(f"--size must be above 0 and at most 100; got {given.size:g}")
    if given.command == "check":
        sys.exit(check(given.size))
    main()
