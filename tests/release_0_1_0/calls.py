"""A call of each function that took ``checkpoint=`` in release 0.1.0.

``checkpoints.zip`` holds the folder that this release wrote for each, and the numbers that it
returned. They stand for what users have stored, so never write them again with a later release.
"""

import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxtail
from jaxtail import core, datasets, distributions

LOSSES = datasets.danish_fire()
PARTS = LOSSES[:2160].reshape(20, 108)
HOLED = np.where(np.arange(len(LOSSES)) % 7, LOSSES, np.nan)
NEWEST_FIRST = pd.Series(HOLED, pd.date_range("2000", periods=len(HOLED))[::-1]).dropna()


def _spread(tail):
    return jnp.sum(tail.excesses) / tail.k


def _of_analysis(analysis):
    risks = (*analysis.xi[:3], *analysis.value_at_risk[:3], *analysis.return_level[:3])
    return analysis.threshold, analysis.fit_test.pvalue, analysis.evc.pvalue, *risks


def _in_blocks(x, **run):
    options = {"k": 50, "scheme": "block", "block_size": 10, "n_resamples": 200, "batch": 50}
    return jaxtail.bootstrap(x, core.hill, key=1, **options, **run).replicates


def _normality(**run):
    tests = jaxtail.normality_tests(np.log(LOSSES[:11]), 1.0, key=1, **run)
    return tests.jarque_bera.pvalue, tests.lilliefors.pvalue


CALLS = {
    "fit_gpd": lambda **run: jaxtail.fit_gpd(PARTS, 40, batch=8, **run).xi,
    "fit_pareto": lambda **run: jaxtail.fit_pareto(PARTS, 40, **run).xi,
    "profile_interval": lambda **run: tuple(
        jaxtail.fit_gpd(LOSSES, [60, 109]).confidence_interval("value_at_risk", p=0.001, **run)
    ),
    "bootstrap_interval": lambda **run: tuple(
        jaxtail.fit_pareto(LOSSES, 50).confidence_interval(
            method="bootstrap", n_resamples=300, key=1, **run
        )
    ),
    "select_threshold": lambda **run: jaxtail.select_threshold(LOSSES, key=1, **run).threshold,
    "envelope": lambda **run: tuple(jaxtail.select_threshold(LOSSES).confidence_interval(**run)),
    "chosen_again": lambda **run: tuple(
        jaxtail.select_threshold(LOSSES, method="fraction", model="pareto").confidence_interval(
            method="basic", n_resamples=60, key=1, **run
        )
    ),
    "value_at_risk": lambda **run: jaxtail.value_at_risk(LOSSES, 0.001, key=1, **run).estimate,
    "risk_interval": lambda **run: tuple(
        jaxtail.value_at_risk(LOSSES, 0.01, method="empirical").confidence_interval(
            method="percentile", n_resamples=300, key=1, **run
        )
    ),
    "evc_test": lambda **run: jaxtail.evc_test(LOSSES, 32, method="PE", key=1, **run).pvalue,
    "evc_test_of_both": lambda **run: (
        jaxtail.evc_test(LOSSES, 100, n_draws=199, key=1, **run).pvalue
    ),
    "gpd_test": lambda **run: jaxtail.gpd_test(LOSSES, threshold=10, key=1, **run).pvalue,
    "same_tail_test": lambda **run: (
        jaxtail.same_tail_test(
            LOSSES[::2], LOSSES[1::2], 50, model="pareto", n_resamples=99, key=1, **run
        ).pvalue
    ),
    "tail_index_test": lambda **run: (
        jaxtail.tail_index_test(
            LOSSES, 0.5, 100, method="moment", n_resamples=199, key=1, **run
        ).pvalue
    ),
    "ar_tail_test": lambda **run: jaxtail.ar_tail_test(LOSSES, [1.0, 1.5], **run).pvalue,
    "normality_tests": _normality,
    "extremal_index": lambda **run: jaxtail.extremal_index(PARTS, 20, **run).theta,
    "bootstrap": lambda **run: (
        jaxtail.bootstrap(PARTS[:3], core.hill, k=30, n_resamples=200, batch=50, **run).replicates
    ),
    "bootstrap_of_own_statistic": lambda **run: (
        jaxtail.bootstrap(
            LOSSES, _spread, threshold=10, n_resamples=200, batch=50, key=1, **run
        ).replicates
    ),
    "block_bootstrap": lambda **run: (
        jaxtail.bootstrap(
            LOSSES, core.hill, k=50, scheme="block", n_resamples=200, key=1, **run
        ).replicates
    ),
    "blocks_with_gaps": lambda **run: _in_blocks(HOLED, nan_policy="omit", **run),
    "blocks_with_dates": lambda **run: _in_blocks(NEWEST_FIRST, **run),
    "monte_carlo": lambda **run: (
        jaxtail.monte_carlo(
            distributions.Pareto(2), core.hill, n=99, k=9, n_draws=200, batch=50, key=1, **run
        ).replicates
    ),
    "simulate": lambda **run: jaxtail.limit_law("PE").simulate(200, key=1, **run),
    "simulate_quantiles": lambda **run: (
        jaxtail.limit_law("PE").simulate_quantiles(0.5, 200, key=1, **run).value
    ),
    "analyze": lambda **run: _of_analysis(jaxtail.analyze(LOSSES, key=1, **run)),
    "analyze_many": lambda **run: _of_analysis(
        jaxtail.analyze(LOSSES[:2160].reshape(2, -1), k=150, tail="upper", key=1, **run)
    ),
}


def numbers(result):
    """A call's result as one flat array."""
    parts = result if isinstance(result, tuple) else (result,)
    return np.concatenate([np.ravel(part) for part in parts])
