"""``python -m jaxtail``: name the device, and analyse the Danish fire losses."""

import argparse
from concurrent.futures import ThreadPoolExecutor

import jax

import jaxtail
from jaxtail import core

THRESHOLD = 10.0
P = 0.001
YEARS = 11
N_RESAMPLES = 100_000


def _row(label: str, estimate: float, *intervals: tuple[float, float] | jaxtail.Interval) -> None:
    spans = "".join(f"{low:.4g} to {high:.4g}".rjust(20) for low, high in intervals)
    print(f"{label:32}{estimate:9.4g}{spans}", flush=True)


def main() -> None:
    """Print the worked analysis."""
    devices = jax.local_devices()
    print(f"jaxtail {jaxtail.__version__} on JAX {jax.__version__}")
    print(f"Device: {len(devices)} x {devices[0].device_kind}\n", flush=True)

    losses = jaxtail.datasets.danish_fire()
    fit = jaxtail.fit_gpd(losses, threshold=THRESHOLD)
    print("Danish fire losses, 1980-1990, in millions of kroner")
    print(f"GPD fit to the {fit.k} of {fit.n:,} losses above {THRESHOLD:g}", flush=True)

    with ThreadPoolExecutor() as pool:  # most of the time is compiling, which can overlap
        at_risk = pool.submit(fit.confidence_interval, "value_at_risk", p=P)
        result = jaxtail.bootstrap(
            losses, core.fit_mle, threshold=THRESHOLD, n_resamples=N_RESAMPLES, key=0
        )
    print(f"{N_RESAMPLES:,} bootstrap refits, of which {result.n_failed} failed\n")

    low, high = result.confidence_interval()
    print(f"{'':32}{'estimate':>9}{'95% profile':>20}{'95% bootstrap':>20}")
    _row("shape xi", fit.xi, fit.confidence_interval("xi"), (low.xi, high.xi))
    _row("scale sigma", fit.sigma, fit.confidence_interval("sigma"), (low.sigma, high.sigma))
    _row(f"value at risk, p = {P}", fit.value_at_risk(P), at_risk.result())
    _row(f"expected shortfall, p = {P}", fit.expected_shortfall(P))
    _row("100-year return level", fit.return_level(100, per_period=fit.n / YEARS))
    print("\nPrefer the profile intervals: the bootstrap's cover less often than they claim.")


if __name__ == "__main__":
    argparse.ArgumentParser(prog="python -m jaxtail", description=__doc__).parse_args()
    main()
