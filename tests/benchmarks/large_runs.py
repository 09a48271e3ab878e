"""Long runs, start-up, and each kernel's cost in passes over its data."""

import subprocess
import sys
import tempfile
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

import jaxtail
from jaxtail import core
from tests.benchmarks.fitting import in_new_process
from tests.benchmarks.timing import seconds, warm

X = np.random.default_rng(0).pareto(2, 10_000) + 1


def hill(n_resamples, **options):
    return jaxtail.bootstrap(X, core.hill, k=100, n_resamples=n_resamples, key=0, **options)


def growth():
    """Ten short runs alternate with one long one, so that both meet the same noise."""
    rng = np.random.default_rng(0)
    series = rng.pareto(3, (100_000, 200))
    days = rng.standard_t(4, 101_000)
    works = {
        "Hill resamples, k = 100": (hill, 10**5),
        "GPD fits of 200 excesses": (lambda n: jaxtail.fit_gpd(series[:n], threshold=0), 10**4),
        "windows of 1,000 days": (lambda n: jaxtail.rolling(days[: 1000 + n]), 10**4),
    }
    for name, (work, count) in works.items():
        sizes = ([count] * 10, [10 * count])
        rounds = [[seconds(partial(_each, work, some)) for some in sizes] for _ in range(4)]
        short, long = np.median(rounds[1:], axis=0) / [10, 1]
        print(f"{count:,} {name}")
        print(f"    {short:.3g} s, and ten times as many {long:.3g} s: {long / short:.1f}x")


def _each(work, sizes):
    for size in sizes:
        work(size)


def checkpoints():
    """Alternating runs, as the difference is smaller than the noise."""

    def saved():
        with tempfile.TemporaryDirectory() as folder:
            return seconds(lambda: hill(10**6, checkpoint=folder))

    hill(10**5)
    plain, kept = np.median([(seconds(lambda: hill(10**6)), saved()) for _ in range(9)], axis=0)
    print("1e6 Hill resamples")
    print(f"    {plain:.3g} s, {kept:.3g} s with a checkpoint: {kept / plain - 1:+.1%}")


def summaries_only():
    in_new_process(
        "1e8 Hill resamples, k = 100, summaries only",
        "jaxtail.bootstrap(rng.pareto(2, 10_000), jaxtail.core.hill, k=100, n_resamples=10**8, "
        "keep='summaries').confidence_interval()",
    )


def first_fit():
    for _ in range(3):
        in_new_process(
            "The first fit_gpd of a process", "jaxtail.fit_gpd(rng.pareto(2, 2000), 200)"
        )
    print(f"A later one\n    {1e3 * warm(lambda: jaxtail.fit_gpd(X[:2000], 200), 101)[0]:.2f} ms")


def kernel_costs():
    def on_tail(function):
        return lambda key, y: function(core.Tail(y + 1, len(y), len(y), jnp.ones(())))

    def given_a_fit(function):
        return on_tail(
            lambda tail: function(tail, core.Fit(tail.values[-1] - 0.7, tail.values[-1], 0, 0))
        )

    names = "hill moment fit_pwm fit_mle fit_zhang_stephens e_statistic"
    kernels = {
        "log1p and sum": lambda key, y: jnp.log1p(y).sum(),
        "resample_top": lambda key, y: core.resample_top(key, y, 10**4, len(y)),
        **{name: on_tail(getattr(core, name)) for name in names.split()},
        **{name: given_a_fit(getattr(core, name)) for name in ("t_statistic", "fit_statistic")},
    }
    print("Kernels on 512 tails of 256, as multiples of the first")
    with jax.enable_x64(True):
        y = -jnp.sort(-np.random.default_rng(0).pareto(3, (512, 256)))
        keys, unit = jax.random.split(jax.random.key(0), 512), None
        for name, kernel in kernels.items():
            batched = jax.jit(jax.vmap(kernel))
            time = warm(lambda f=batched: jax.block_until_ready(f(keys, y)), 101)[0]
            unit = unit or time
            print(f"    {name:20}{time / unit:6.1f}{1e9 * time / y.size:8.2f} ns a value")


def whole_analysis():
    script = (
        "import time; started = time.perf_counter(); import jaxtail\n"
        "for call in ('in a new process, with the import', 'again'):\n"
        "    repr(jaxtail.analyze(jaxtail.datasets.danish_fire()))\n"
        "    print(f'    {time.perf_counter() - started:.3g} s {call}')\n"
        "    started = time.perf_counter()"
    )
    print("analyze on the Danish losses", flush=True)
    subprocess.run([sys.executable, "-c", script], check=True)


def large_plots():
    import matplotlib.pyplot as plt

    x = np.random.default_rng(0).pareto(3, 10**6) + 1
    fit, plot = jaxtail.fit_gpd(x, threshold=1), jaxtail.plot
    print("Plots of a million values, all of them exceedances")
    for name in ("index_path", "mean_excess", "stability", "qq", "survival", "return_levels"):
        later, first = warm(lambda: getattr(plot, name)(fit).figure.canvas.draw(), 1)  # noqa: B023
        print(f"    {name}: {later:.2g} s (compiling {first:.2g} s)", flush=True)
        plt.close("all")


BENCHMARKS = [
    growth,
    checkpoints,
    first_fit,
    kernel_costs,
    summaries_only,
    whole_analysis,
    large_plots,
]
