"""Do the covariates earn their place? The likelihood-ratio test of nested fits."""

from dataclasses import dataclass
from typing import Unpack

from jaxtail.aliases import Count, Data, Key, Value
from jaxtail.calibration.null_laws import Draws
from jaxtail.data import arguments
from jaxtail.docstrings import documented
from jaxtail.engine.options import Run, RunOptions, plan, seed_of
from jaxtail.fitting import nesting
from jaxtail.fitting.estimation import at_its_peak
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.likelihood_ratio import likelihood_ratio
from jaxtail.inference.fitted_result import FittedResult, fitted_of
from jaxtail.results.calls import takes_data, with_run_options
from jaxtail.results.hypothesis import HypothesisTest, simulated_floor


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(HypothesisTest):
    """A `HypothesisTest` of a simpler model against a richer one.

    The statistic is twice the gain in log-likelihood.

    Attributes
    ----------
    df : int
        How many more coefficients the richer model has.
    aic_simpler, aic_richer, bic_simpler, bic_richer
        Akaike's and Schwarz's criteria. The smaller of a pair is the better.
    n_failed
        Failed replicates of a simulation, which count as at least as extreme as the data.
    """

    df: int
    aic_simpler: Value
    aic_richer: Value
    bic_simpler: Value
    bic_richer: Value
    n_failed: Count


def _checked(fit: Data, argument: str, run: Run) -> Fitted:
    if not isinstance(fit, FittedResult):
        raise ValueError(f"{argument} must be the result of fit_gev, fit_gpd or another fit")
    fitted = fitted_of(fit)
    if not fitted.method.by_likelihood or fitted.method.prior:
        raise ValueError(
            f"{argument} must be fitted by maximum likelihood; got {fitted.method_name!r}"
        )
    if fitted.is_replaced:
        raise ValueError(f"{argument} has replaced fields, so it is no maximum of the likelihood")
    return nesting.in_time_order(at_its_peak(fitted, run))


@takes_data
@with_run_options
@documented
def compare(
    simpler: Data,
    richer: Data,
    *,
    calibration: str = "auto",
    n_resamples: int | None = None,
    key: Key = None,
    **options: Unpack[RunOptions],
) -> Comparison:
    """Test a fit against a richer one of the same data, such as one with a trend.

    Parameters
    ----------
    simpler, richer : result of a fit
        Fits by maximum likelihood to the same observations. The second must hold the first as a
        special case: with more covariates, with fewer parameters held, or as a GPD holds a Pareto.
    calibration : {"auto", "simulated", "paper"}
        By default the statistic is divided by a factor from a shipped simulation, and then read on
        the chi-squared law. ``"simulated"`` draws from the simpler fit and fits both again.
        ``"paper"``, or ``"asymptotic"``, is the plain law, which rejects too often.
    n_resamples : int, optional
        For the simulation; by default 999. Giving it asks for one.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> from jaxtail import datasets, fit_gev
    >>> data = datasets.fremantle()
    >>> trend = fit_gev(data["sea_level"], location=data["year"])
    >>> test = compare(fit_gev(data["sea_level"]), trend)
    >>> print(f"{test.statistic:.1f} {test.pvalue < 0.001}")
    12.7 True
    """
    run = plan(options)
    calibration = arguments.calibration(calibration, may_simulate=True)
    count, simulates = arguments.simulation(calibration, n_resamples, usual=999)
    if calibration == "auto":
        calibration = "simulated" if simulates else "tabulated"
    small = _checked(simpler, "simpler", run)
    large = _checked(richer, "richer", run)
    small = nesting.in_the_terms_of(large, small, run)
    draws = Draws(count, seed_of(key), run) if calibration == "simulated" else None
    found = likelihood_ratio(small, large, draws, is_corrected=calibration == "tabulated")
    df = large.cases.n_coefficients - small.cases.n_coefficients
    arrays = found._asdict()
    for name in ("aic", "bic"):
        arrays[f"{name}_simpler"] = small.information_criterion(by_size=name == "bic")
        arrays[f"{name}_richer"] = large.information_criterion(by_size=name == "bic")
    if draws is not None:
        arrays["_floor"] = simulated_floor(draws.count, found.n_failed)
    layout = small.cases.sample.layout
    return Comparison(
        name="Likelihood-ratio test of nested fits",
        null="the simpler model holds",
        alternative=f"the richer one, with {df} more coefficient{'s' * (df > 1)}, is needed",
        calibration=calibration,
        key=None if draws is None else draws.seed,
        df=df,
        _layout=layout,
        **{name: values.reshape(layout.shape) for name, values in arrays.items()},
    )
