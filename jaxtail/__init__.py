"""Inference on the tails of distributions, on JAX."""

from jaxtail import as_imported, compatibility, core, datasets, distributions, plot
from jaxtail.analysis.analyze import analyze
from jaxtail.analysis.design_result import DesignTable
from jaxtail.analysis.design_table import design_table
from jaxtail.analysis.maxima_result import MaximaAnalysis
from jaxtail.analysis.result import Analysis, Estimate
from jaxtail.core import Status
from jaxtail.data.exposure import Sampling
from jaxtail.data.history import History
from jaxtail.engine.options import RunOptions
from jaxtail.engine.statistic import on_series, with_key
from jaxtail.fitting.positions import PlottingPositions
from jaxtail.inference.annual_result import AnnualLosses
from jaxtail.inference.autoregressive import ARTailTest, ar_tail_test
from jaxtail.inference.backtest import Backtest, backtest
from jaxtail.inference.bootstrap import bootstrap
from jaxtail.inference.bootstrap_result import BootstrapResult
from jaxtail.inference.change import ChangeTest, change_test
from jaxtail.inference.combination import Combined, combine
from jaxtail.inference.comparison import Comparison, compare
from jaxtail.inference.corrected_index import CorrectedIndex
from jaxtail.inference.declustering import Clusters, decluster
from jaxtail.inference.dependence import ExtremalIndex, extremal_index
from jaxtail.inference.equal_index import EqualIndexTest, IndexContrasts, equal_index_test
from jaxtail.inference.evc import EVCTest, evc_test
from jaxtail.inference.fit import fit_gpd, fit_pareto, fit_tail
from jaxtail.inference.fit_result import TailFit
from jaxtail.inference.fit_test import FitTest
from jaxtail.inference.forecast_comparison import ForecastComparison, compare_forecasts
from jaxtail.inference.gev import GEVFit, fit_gev, fit_maxima
from jaxtail.inference.gev_test import GEVTest, gev_test
from jaxtail.inference.goodness_of_fit import gpd_test, same_tail_test
from jaxtail.inference.gpd_regression import GPDRegression
from jaxtail.inference.idf import IDF, idf
from jaxtail.inference.index import hill, moment, pickands, tail_index
from jaxtail.inference.index_estimate import IndexEstimate
from jaxtail.inference.index_hypothesis import IndexTest, tail_index_test
from jaxtail.inference.law_comparison import LawComparison, compare_laws
from jaxtail.inference.limit_law import LimitLaw, limit_law
from jaxtail.inference.maxima import BlockMaxima, block_maxima, harmonics
from jaxtail.inference.monte_carlo import MonteCarloResult, monte_carlo
from jaxtail.inference.normality import NormalityTests, bias_test, normality_tests
from jaxtail.inference.path_law import LawErrors, PathLaw
from jaxtail.inference.point_process import PointProcessFit, fit_point_process
from jaxtail.inference.posterior import Posterior
from jaxtail.inference.power_law import PowerLawFit, fit_power_law
from jaxtail.inference.power_law_tests import PowerLawTest, RivalTest
from jaxtail.inference.record import Record, record
from jaxtail.inference.regional import Regional, regional
from jaxtail.inference.regression_result import RegressionFit
from jaxtail.inference.rolling import rolling
from jaxtail.inference.rolling_result import Forecasts
from jaxtail.inference.study import study
from jaxtail.inference.study_result import Study
from jaxtail.inference.tail_dependence import TailDependence, tail_dependence
from jaxtail.inference.threshold import ThresholdChoice, select_threshold
from jaxtail.inference.value_at_risk import RiskEstimate, value_at_risk
from jaxtail.resampling.on_samples import on_samples
from jaxtail.resampling.summaries import Simulated
from jaxtail.results.hypothesis import HypothesisTest
from jaxtail.results.interval import Interval
from jaxtail.results.provenance import Provenance
from jaxtail.results.summary import FitSummary
from jaxtail.version import __version__

compatibility.install()
as_imported.note_objects()

__all__ = [
    "IDF",
    "ARTailTest",
    "Analysis",
    "AnnualLosses",
    "Backtest",
    "BlockMaxima",
    "BootstrapResult",
    "ChangeTest",
    "Clusters",
    "Combined",
    "Comparison",
    "CorrectedIndex",
    "DesignTable",
    "EVCTest",
    "EqualIndexTest",
    "Estimate",
    "ExtremalIndex",
    "FitSummary",
    "FitTest",
    "ForecastComparison",
    "Forecasts",
    "GEVFit",
    "GEVTest",
    "GPDRegression",
    "History",
    "HypothesisTest",
    "IndexContrasts",
    "IndexEstimate",
    "IndexTest",
    "Interval",
    "LawComparison",
    "LawErrors",
    "LimitLaw",
    "MaximaAnalysis",
    "MonteCarloResult",
    "NormalityTests",
    "PathLaw",
    "PlottingPositions",
    "PointProcessFit",
    "Posterior",
    "PowerLawFit",
    "PowerLawTest",
    "Provenance",
    "Record",
    "Regional",
    "RegressionFit",
    "RiskEstimate",
    "RivalTest",
    "RunOptions",
    "Sampling",
    "Simulated",
    "Status",
    "Study",
    "TailDependence",
    "TailFit",
    "ThresholdChoice",
    "__version__",
    "analyze",
    "ar_tail_test",
    "backtest",
    "bias_test",
    "block_maxima",
    "bootstrap",
    "change_test",
    "combine",
    "compare",
    "compare_forecasts",
    "compare_laws",
    "core",
    "datasets",
    "decluster",
    "design_table",
    "distributions",
    "equal_index_test",
    "evc_test",
    "extremal_index",
    "fit_gev",
    "fit_gpd",
    "fit_maxima",
    "fit_pareto",
    "fit_point_process",
    "fit_power_law",
    "fit_tail",
    "gev_test",
    "gpd_test",
    "harmonics",
    "hill",
    "idf",
    "limit_law",
    "moment",
    "monte_carlo",
    "normality_tests",
    "on_samples",
    "on_series",
    "pickands",
    "plot",
    "record",
    "regional",
    "rolling",
    "same_tail_test",
    "select_threshold",
    "study",
    "tail_dependence",
    "tail_index",
    "tail_index_test",
    "value_at_risk",
    "with_key",
]
