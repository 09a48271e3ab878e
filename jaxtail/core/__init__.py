"""Pure JAX building blocks, for use inside your own ``jit``, ``vmap`` and ``grad``.

Functions take one sample, follow the precision of their input, and never raise on values:
failure is NaN, with a `Status` code where the result has room for one.
"""

from jaxtail.core import gpd
from jaxtail.core.autoregression import ARFit, fit_ar_gm, fit_ar_gr, fit_ar_lp
from jaxtail.core.candidates import Choice, Curve
from jaxtail.core.clusters import extremal_index_intervals, extremal_index_runs
from jaxtail.core.distances import fit_statistic
from jaxtail.core.evc import e_statistic, pe_statistic, t_statistic
from jaxtail.core.fits import Fit, fit_mom, fit_pareto, fit_pwm, fit_zhang_stephens
from jaxtail.core.hill_bootstrap import double_bootstrap
from jaxtail.core.index import hill, hill_path, moment, moment_path, pickands, pickands_path
from jaxtail.core.mle import fit_mle
from jaxtail.core.risk import TailModel, expected_shortfall, value_at_risk
from jaxtail.core.sampling import resample_excesses, resample_top, smallest_uniforms, spliced_top
from jaxtail.core.solver import newton
from jaxtail.core.status import Status
from jaxtail.core.tail import Tail
from jaxtail.core.threshold_rules import (
    anderson_darling_null,
    fixed_fraction,
    forward_stop,
    pickands_rule,
    quantile_discrepancy,
    tempered_stop,
    weighted_pickands,
)

__all__ = [
    "ARFit",
    "Choice",
    "Curve",
    "Fit",
    "Status",
    "Tail",
    "TailModel",
    "anderson_darling_null",
    "double_bootstrap",
    "e_statistic",
    "expected_shortfall",
    "extremal_index_intervals",
    "extremal_index_runs",
    "fit_ar_gm",
    "fit_ar_gr",
    "fit_ar_lp",
    "fit_mle",
    "fit_mom",
    "fit_pareto",
    "fit_pwm",
    "fit_statistic",
    "fit_zhang_stephens",
    "fixed_fraction",
    "forward_stop",
    "gpd",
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
