"""Kinds of large work, by which devices are checked and the engine's plans are measured."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import jaxtail
from jaxtail import core
from jaxtail.aliases import Data


class Workload(NamedTuple):
    """``call`` takes the data and any run options, and gives the numbers to compare."""

    name: str
    make_data: Callable[[], np.ndarray]
    call: Callable[..., np.ndarray]


def _pareto(*shape: int) -> np.ndarray:
    values = np.random.default_rng(0).pareto(3, shape)
    values += 1
    return values


def workloads(size: float = 1.0) -> Iterator[Workload]:
    """``size`` multiplies the number of series or of replicates in each."""

    def scaled(count: int) -> int:
        return max(round(count * size), 2)

    short, long, sites, books, tables = map(scaled, (100_000, 3000, 300, 20, 500))
    resamples, draws = scaled(100_000), scaled(300_000)
    years = scaled(4_000_000)
    law = jaxtail.distributions.StudentT(4)

    def bootstrap(x: np.ndarray, **run: Data) -> np.ndarray:
        found = jaxtail.bootstrap(x, core.hill, k=1000, n_resamples=resamples, key=0, **run)
        return found.replicates

    def bootstraps(x: np.ndarray, **run: Data) -> np.ndarray:
        found = jaxtail.bootstrap(x, core.hill, k=100, n_resamples=999, key=0, **run)
        return found.confidence_interval().high

    def simulation(_: np.ndarray, **run: Data) -> np.ndarray:
        found = jaxtail.monte_carlo(law, core.moment, n=1000, k=100, n_draws=draws, key=0, **run)
        return found.replicates

    def analysis(x: np.ndarray, **run: Data) -> np.ndarray:
        days = np.datetime64("1990-01-01") + np.arange(x.shape[1], dtype="m8[D]")
        return jaxtail.analyze(x, times=days, years=100, key=0, **run).xi.high

    def totals(x: np.ndarray, **run: Data) -> np.ndarray:
        how: Data = {"per_period": 100, "n_draws": years, "keep": "summaries", "key": 0}
        found = jaxtail.fit_gpd(x, 1000).annual_losses(2.2, 10, **how, **run)
        return np.asarray(found.tail_mean([0.5, 0.995]))

    yield Workload(
        f"{short:,} GPD fits of 200 excesses",
        lambda: _pareto(short, 200),
        lambda x, **run: jaxtail.fit_gpd(x, threshold=1, **run).sigma,
    )
    yield Workload(
        f"{long:,} GPD fits to the top 500 of 10,000",
        lambda: _pareto(long, 10_000),
        lambda x, **run: jaxtail.fit_gpd(x, 500, **run).sigma,
    )
    yield Workload(
        f"{short:,} GEV fits of 50 maxima",
        lambda: np.random.default_rng(0).gumbel(size=(short, 50)),
        lambda z, **run: jaxtail.fit_gev(z, **run).sigma,
    )
    yield Workload(f"{resamples:,} Hill resamples, k = 1,000", lambda: _pareto(10**6), bootstrap)
    yield Workload(
        f"{sites:,} bootstrap intervals, k = 100", lambda: _pareto(sites, 2000), bootstraps
    )
    yield Workload(f"{draws:,} simulated tails, k = 100", lambda: np.zeros(0), simulation)
    yield Workload(
        f"{books * 4000:,} daily refits on windows of 1,000",
        lambda: np.random.default_rng(0).standard_t(4, (books, 5000)),
        lambda x, **run: jaxtail.rolling(x, 1000, 100, **run).value_at_risk,
    )
    yield Workload(
        f"analyze of {tables:,} series of 10,000", lambda: _pareto(tables, 10_000), analysis
    )
    yield Workload(f"{years:,} yearly totals of about 10 claims", lambda: _pareto(10_000), totals)
