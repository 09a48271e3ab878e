"""Programs that leave the threshold to the default rule, on data where today's rule differs."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

import jaxtail
from jaxtail import core

CHECKPOINTS = Path(__file__).with_name("default_checkpoints.zip")
NUMBERS = Path(__file__).with_name("default_numbers.npz")

_RNG = np.random.default_rng(0)
RAIN = np.where(_RNG.random((2, 600)) < 0.5, _RNG.pareto(5, (2, 600)), 0)
FEW = {"n_resamples": 64, "key": 1}


class Program(NamedTuple):
    """``run(**options)`` gives some of its numbers."""

    run: object


def _choice():
    return jaxtail.select_threshold(RAIN[0])


def _limits(interval):
    return np.array(tuple(interval))


def _analysis(**run):
    found = jaxtail.analyze(RAIN[0], p=0.001, evc=False, clustering=False, key=1, **run)
    return np.append(found.value_at_risk.high, found.threshold)


_RUNS = {
    "select_threshold": lambda **run: jaxtail.select_threshold(RAIN, **run).threshold,
    "value_at_risk": lambda **run: jaxtail.value_at_risk(RAIN, 0.001, **run).estimate,
    "gpd_test": lambda **run: jaxtail.gpd_test(RAIN[0], select=True, **FEW, **run).statistic,
    "choice": lambda **run: _limits(_choice().confidence_interval(method="basic", **FEW, **run)),
    "confidence_interval of shortfall": lambda **run: _limits(
        _choice().confidence_interval("expected_shortfall", p=0.001, **run)
    ),
    "k": lambda **run: (
        jaxtail.bootstrap(RAIN[0], core.fit_pwm, k=_choice().k, **FEW, **run).replicates.xi
    ),
    "fit": lambda **run: _limits(
        _choice().fit.confidence_interval(method="bootstrap", **FEW, **run)
    ),
    "analyze": _analysis,
}
CALLS = {name: Program(run) for name, run in _RUNS.items()}
