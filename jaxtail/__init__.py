"""Inference on the tails of distributions, on JAX."""

from jaxtail import core, datasets
from jaxtail.core import Status
from jaxtail.engine.options import RunOptions
from jaxtail.engine.statistic import on_series, with_key
from jaxtail.inference.bootstrap import bootstrap
from jaxtail.inference.bootstrap_result import BootstrapResult
from jaxtail.inference.fit import TailFit, fit_gpd, fit_pareto
from jaxtail.inference.index import IndexEstimate, hill, moment, pickands
from jaxtail.inference.results import Interval

__version__ = "0.1.0"

__all__ = [
    "BootstrapResult",
    "IndexEstimate",
    "Interval",
    "RunOptions",
    "Status",
    "TailFit",
    "bootstrap",
    "core",
    "datasets",
    "fit_gpd",
    "fit_pareto",
    "hill",
    "moment",
    "on_series",
    "pickands",
    "with_key",
]
