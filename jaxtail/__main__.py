"""``python -m jaxtail``: name the device, and analyse the Danish fire losses."""

import argparse
import time

import jax

import jaxtail
from jaxtail import core

THRESHOLD = 10.0
P = 0.001
N_RESAMPLES = 100_000


def _fit_and_risk(tail: core.Tail) -> dict[str, jax.Array]:
    fit = core.fit_mle(tail)
    return {"xi": fit.xi, "sigma": fit.sigma, "value_at_risk": core.value_at_risk(tail, fit, P)}


def main() -> None:
    """Print the worked analysis."""
    devices = jax.local_devices()
    print(f"jaxtail {jaxtail.__version__} on JAX {jax.__version__}")
    print(f"Device: {len(devices)} x {devices[0].device_kind}\n")

    losses = jaxtail.datasets.danish_fire()
    fit = jaxtail.fit_gpd(losses, threshold=THRESHOLD)
    print("Danish fire losses, 1980-1990, in millions of kroner")
    print(f"GPD fit to the {fit.k} of {fit.n:,} losses above {THRESHOLD:g}\n", flush=True)

    started = time.perf_counter()
    result = jaxtail.bootstrap(
        losses, _fit_and_risk, threshold=THRESHOLD, n_resamples=N_RESAMPLES, key=0
    )
    seconds = time.perf_counter() - started
    low, high = result.confidence_interval()
    print(f"{'':28}{'estimate':>9}{'95% profile':>20}{'95% bootstrap':>20}")
    rows = {"xi": "shape xi", "sigma": "scale sigma", "value_at_risk": f"value at risk, p = {P}"}
    for name, label in rows.items():
        profile = fit.confidence_interval(name, p=P if name == "value_at_risk" else None)
        spans = "".join(
            f"{f'{a:.4g} to {b:.4g}':>20}" for a, b in (profile, (low[name], high[name]))
        )
        print(f"{label:28}{result.estimate[name]:9.4g}{spans}", flush=True)

    print(f"\nExpected shortfall, p = {P}: {fit.expected_shortfall(P):.4g}")
    print(f"100-year loss: {fit.return_level(100, per_period=fit.n / 11):.4g}")
    print(f"Chance that a loss exceeds 250: {fit.sf(250):.2g}")
    print(
        f"\n{N_RESAMPLES:,} bootstrap refits took {seconds:.1f} s, compiling included; {result.n_failed} failed."
    )
    print("Prefer the profile intervals: the bootstrap's cover less often than they claim.")


if __name__ == "__main__":
    argparse.ArgumentParser(prog="python -m jaxtail", description=__doc__).parse_args()
    main()
