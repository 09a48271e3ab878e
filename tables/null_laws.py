"""Write the laws that the package ships: ``python -m tables.null_laws [name ...]``.

All of them take about 25 minutes on two CPU cores. The keys are fixed, so a run
reproduces the files up to rounding. Unlike the studies, this script reads the package's internals.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import special

from jaxtail.calibration import (
    cutoffs,
    evc_laws,
    fit_laws,
    index_laws,
    normality_laws,
    ordered_tests,
    regression_cutoffs,
    stored,
)
from jaxtail.calibration.null_laws import K_NODES, LEAST_TABULATED_K, Draws, NullLaw
from jaxtail.calibration.pvalues import TABLE_SCORES
from jaxtail.core import Estimator
from jaxtail.core.estimators.generalised_hill import GENERALISED_HILL
from jaxtail.core.estimators.moment import MOMENT
from jaxtail.core.models.gpd_profile import XI_NODES
from jaxtail.core.statistics.evc import CONDITIONS
from jaxtail.engine.options import plan

TABULATED_ESTIMATORS = (MOMENT, GENERALISED_HILL)
NULL_LAWS = [
    *(evc_laws.null_law(method, test.eta) for method, test in CONDITIONS.items()),
    *fit_laws.KOLMOGOROV_SMIRNOV.values(),
    normality_laws.JARQUE_BERA,
    normality_laws.LILLIEFORS,
]


def draws(count: int, seed: int = 0) -> Draws:
    return Draws(count, seed, plan({"progress": False}))


def quantiles(law: NullLaw) -> np.ndarray:
    """By node of the nuisance parameter, node of ``k`` and normal score."""
    table = np.full((len(law.tabulated), len(K_NODES), len(TABLE_SCORES)), np.nan)
    for row, node in enumerate(law.tabulated):
        for column in np.flatnonzero(K_NODES >= LEAST_TABULATED_K):
            simulated = law.simulate(node, K_NODES[column], draws(30_000))
            table[row, column] = np.quantile(simulated, special.ndtr(TABLE_SCORES))
    return table


def likelihood_ratio() -> np.ndarray:
    return np.array([cutoffs.simulate_departures(cell, draws(8192)) for cell in cutoffs.CELLS])


def index_law(estimator: Estimator) -> np.ndarray:
    return np.array(
        [index_laws.simulate_departures(estimator, k, draws(16_384)) for k in cutoffs.K_NODES]
    )


def _by_size_and_shape(simulate: Callable[..., np.ndarray], count: int) -> np.ndarray:
    sizes = regression_cutoffs.N_NODES.tolist()
    return np.array([[simulate(n, xi, draws(count)) for xi in XI_NODES] for n in sizes])


def gev_likelihood_ratio() -> np.ndarray:
    return np.moveaxis(_by_size_and_shape(regression_cutoffs.simulate_gev, 8192), 2, 0)


def slope_likelihood_ratio() -> np.ndarray:
    slopes = (partial(regression_cutoffs.simulate_slope, *s) for s in regression_cutoffs.SLOPES)
    return np.array([_by_size_and_shape(simulate, 4096) for simulate in slopes])


SIMULATIONS: dict[str, Callable[[], np.ndarray]] = {
    **{e.name: partial(index_law, e) for e in TABULATED_ESTIMATORS},
    **{f"anderson_darling_{m}": partial(ordered_tests.simulate, m) for m in ("gpd", "pareto")},
    **{f"evc_{method}_limit": partial(evc_laws.limit_quantiles, method) for method in CONDITIONS},
    **{law.table: partial(quantiles, law) for law in NULL_LAWS},
    "likelihood_ratio": likelihood_ratio,
    "gev_likelihood_ratio": gev_likelihood_ratio,
    "slope_likelihood_ratio": slope_likelihood_ratio,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tables.null_laws", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(SIMULATIONS)}")
    names = parser.parse_args().names or list(SIMULATIONS)
    if unknown := set(names) - set(SIMULATIONS):
        parser.error(f"unknown table {unknown.pop()!r}")
    for name in names:
        started = time.perf_counter()
        table = SIMULATIONS[name]().astype(np.float32)
        np.save(Path(stored.__file__).with_name(f"{name}.npy"), table)
        print(
            f"{name}: {table.size:,} numbers in {time.perf_counter() - started:.0f} s", flush=True
        )


if __name__ == "__main__":
    main()
