"""Figures of data and results, on matplotlib.

Each function shows one series. It draws on ``ax``, or else on a new figure, returns the axes, and
changes no global style. Long series are thinned towards the body, never at the extreme end.
"""

from jaxtail.plot.changes import change
from jaxtail.plot.design_levels import sensitivity
from jaxtail.plot.fits import pp, qq, survival
from jaxtail.plot.forecasts import forecast_losses, violations
from jaxtail.plot.laws import laws, lmoment_diagram
from jaxtail.plot.pairs import tail_dependence
from jaxtail.plot.panel import diagnostics
from jaxtail.plot.paper import idf, probability_paper
from jaxtail.plot.power_laws import power_law
from jaxtail.plot.records import record
from jaxtail.plot.regressions import levels_over_time, residuals
from jaxtail.plot.risk import layer_costs, profile_likelihood, return_levels
from jaxtail.plot.simulations import rejection_curve, replicates
from jaxtail.plot.statistics import statistic_path
from jaxtail.plot.studies import study
from jaxtail.plot.thresholds import index_path, mean_excess, stability, threshold_curve
from jaxtail.plot.totals import annual_losses

__all__ = [
    "annual_losses",
    "change",
    "diagnostics",
    "forecast_losses",
    "idf",
    "index_path",
    "laws",
    "layer_costs",
    "levels_over_time",
    "lmoment_diagram",
    "mean_excess",
    "power_law",
    "pp",
    "probability_paper",
    "profile_likelihood",
    "qq",
    "record",
    "rejection_curve",
    "replicates",
    "residuals",
    "return_levels",
    "sensitivity",
    "stability",
    "statistic_path",
    "study",
    "survival",
    "tail_dependence",
    "threshold_curve",
    "violations",
]
