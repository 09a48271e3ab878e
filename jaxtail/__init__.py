"""Inference on the tails of distributions, on JAX."""

from jaxtail import core, datasets, distributions
from jaxtail.core import Status
from jaxtail.engine.options import RunOptions
from jaxtail.engine.statistic import on_series, with_key
from jaxtail.inference.bootstrap import bootstrap
from jaxtail.inference.bootstrap_result import BootstrapResult
from jaxtail.inference.evc import EVCTest, evc_test
from jaxtail.inference.fit import TailFit, fit_gpd, fit_pareto
from jaxtail.inference.hypothesis import HypothesisTest
from jaxtail.inference.index import IndexEstimate, hill, moment, pickands
from jaxtail.inference.limit_law import LimitLaw, limit_law
from jaxtail.inference.monte_carlo import MonteCarloResult, monte_carlo
from jaxtail.inference.replicate_summaries import Simulated
from jaxtail.inference.results import Interval

__version__ = "0.1.0"

__all__ = [
    "BootstrapResult",
    "EVCTest",
    "HypothesisTest",
    "IndexEstimate",
    "Interval",
    "LimitLaw",
    "MonteCarloResult",
    "RunOptions",
    "Simulated",
    "Status",
    "TailFit",
    "bootstrap",
    "core",
    "datasets",
    "distributions",
    "evc_test",
    "fit_gpd",
    "fit_pareto",
    "hill",
    "limit_law",
    "moment",
    "monte_carlo",
    "on_series",
    "pickands",
    "with_key",
]
