"""Pure JAX building blocks, for use inside your own ``jit``, ``vmap`` and ``grad``.

Functions take one sample, follow the precision of their input, and never raise on values:
failure is NaN, with a `Status` code where the result has room for one.
"""

from jaxtail.core import gev, gpd
from jaxtail.core.autoregression import ARFit, fit_ar_gm, fit_ar_gr, fit_ar_lp
from jaxtail.core.clusters import extremal_index_intervals, extremal_index_runs
from jaxtail.core.estimators.corrected_hill import corrected_hill
from jaxtail.core.estimators.generalised_hill import generalised_hill
from jaxtail.core.estimators.hill import hill, hill_path
from jaxtail.core.estimators.moment import moment, moment_path
from jaxtail.core.estimators.pickands import pickands, pickands_path
from jaxtail.core.estimators.record import Estimator
from jaxtail.core.models.fit import Fit
from jaxtail.core.models.gev_kernel import MaximaFit, fit_gev
from jaxtail.core.models.gpd_closed_form import fit_lmoments, fit_mom, fit_pwm, fit_zhang_stephens
from jaxtail.core.models.gpd_mle import fit_mle
from jaxtail.core.models.pareto import fit_pareto
from jaxtail.core.models.record import Model
from jaxtail.core.risk import TailModel, expected_shortfall, value_at_risk
from jaxtail.core.rules.candidates import Choice, Curve
from jaxtail.core.rules.discrepancy import quantile_discrepancy
from jaxtail.core.rules.distances import pickands_rule, weighted_pickands
from jaxtail.core.rules.double_bootstrap import double_bootstrap
from jaxtail.core.rules.fraction import fixed_fraction
from jaxtail.core.rules.ordered_tests import (
    adaptive_count,
    anderson_darling_null,
    forward_stop,
    guarded_count,
    tempered_stop,
)
from jaxtail.core.rules.record import Rule
from jaxtail.core.sampling import resample_excesses, resample_top, smallest_uniforms, spliced_top
from jaxtail.core.solver import newton
from jaxtail.core.statistics.distances import fit_statistic
from jaxtail.core.statistics.evc import e_statistic, pe_statistic, t_statistic
from jaxtail.core.status import Status
from jaxtail.core.tail import Tail

__all__ = [
    "ARFit",
    "Choice",
    "Curve",
    "Estimator",
    "Fit",
    "MaximaFit",
    "Model",
    "Rule",
    "Status",
    "Tail",
    "TailModel",
    "adaptive_count",
    "anderson_darling_null",
    "corrected_hill",
    "double_bootstrap",
    "e_statistic",
    "expected_shortfall",
    "extremal_index_intervals",
    "extremal_index_runs",
    "fit_ar_gm",
    "fit_ar_gr",
    "fit_ar_lp",
    "fit_gev",
    "fit_lmoments",
    "fit_mle",
    "fit_mom",
    "fit_pareto",
    "fit_pwm",
    "fit_statistic",
    "fit_zhang_stephens",
    "fixed_fraction",
    "forward_stop",
    "generalised_hill",
    "gev",
    "gpd",
    "guarded_count",
    "hill",
    "hill_path",
    "moment",
    "moment_path",
    "newton",
    "pe_statistic",
    "pickands",
    "pickands_path",
    "pickands_rule",
    "quantile_discrepancy",
    "resample_excesses",
    "resample_top",
    "smallest_uniforms",
    "spliced_top",
    "t_statistic",
    "tempered_stop",
    "value_at_risk",
    "weighted_pickands",
]
