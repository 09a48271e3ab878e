"""Do the covariates earn their place? The likelihood-ratio test of nested fits."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
from scipy import special

from jaxtail.aliases import Data, Key, Value
from jaxtail.calibration import regression_cutoffs as tabulated
from jaxtail.calibration.null_laws import Draws, exceedance_shares
from jaxtail.core import Status
from jaxtail.core.models import GPD
from jaxtail.core.models.gpd_profile import XI_NODES
from jaxtail.core.regression.families import RATE, SHAPE
from jaxtail.core.regression.simulate import LikelihoodRatio
from jaxtail.data import arguments
from jaxtail.data.design import ROLES, Design
from jaxtail.docstrings import documented
from jaxtail.engine.options import Run, RunOptions, plan, seed_of
from jaxtail.fitting.cases import Cases
from jaxtail.fitting.regression import Regression, fit_cases
from jaxtail.fitting.regression_intervals import simulate_each
from jaxtail.inference.fit_result import TailFit
from jaxtail.inference.gpd_regression import cases_above
from jaxtail.inference.regression_result import RegressionFit
from jaxtail.results.base import first_status
from jaxtail.results.calls import plain, takes_data, with_run_options
from jaxtail.results.hypothesis import HypothesisTest

_Z = 1.96  # the tabulated factors are those that hold a test at 5%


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
    n_failed: Value


def _regression(fit: Data, argument: str, run: Run) -> Regression:
    fit = plain(fit)
    is_gpd = isinstance(fit, TailFit) and fit._fitted.model is GPD
    if not (is_gpd or isinstance(fit, RegressionFit)):
        raise ValueError(f"{argument} must be the result of fit_gev or fit_gpd")
    if fit.method != "mle":
        raise ValueError(f"{argument} must be fitted by maximum likelihood; got {fit.method!r}")
    if (fit._fitted if is_gpd else fit._fit).is_replaced:
        raise ValueError(f"{argument} has replaced fields, so it is no maximum of the likelihood")
    if not is_gpd:
        return fit._fit.by_likelihood(run)
    tails = fit._fitted.tails
    design = Design.read(tails.sample, dict.fromkeys(("scale", "shape", "rate")))
    return fit_cases(cases_above(tails, design), "mle", run.in_float64())


def _require_nested(simpler: Cases, richer: Cases) -> None:
    same = (
        simpler.family is richer.family
        and simpler.sample.sign == richer.sample.sign
        and all(
            np.array_equal(getattr(simpler, name), getattr(richer, name), equal_nan=True)
            for name in ("values", "places", "censored", "origin", "unit")
        )
        and np.array_equal(simpler.sample.n, richer.sample.n)
    )
    if not same:
        raise ValueError("the fits must be of the same law and data, with the same threshold or r")
    used = ~np.isnan(simpler.sample.values).all(axis=0)
    for name, role in ROLES.items():
        if role in simpler.design.terms:
            inner, outer = (cases.design.matrix(role)[:, used] for cases in (simpler, richer))
            if np.abs(inner - inner @ outer.T @ outer / used.sum()).max(initial=0) > 1e-6:
                raise ValueError(
                    f"the fits are not nested: the richer one's {name} lacks a covariate of the "
                    "simpler one's. Give the simpler first, or compare their aic"
                )
    holds_the_same = np.isnan(richer.given_xi) or richer.given_xi == simpler.given_xi
    if not holds_the_same or richer.n_coefficients <= simpler.n_coefficients:
        raise ValueError("the second fit must have every coefficient of the first, and more")


def _added(simpler: Cases, richer: Cases) -> dict[int, int]:
    """How many slopes each role gains."""
    return {
        role: len(own.names) - len(simpler.design.terms[role].names)
        for role, own in richer.design.terms.items()
    }


def _inflation(simpler: Regression, richer: Cases) -> np.ndarray:
    """Bartlett's factor: by how much the statistic exceeds a chi-squared one.

    It is the mean of the tabulated factors of the coefficients that are added, at the simpler
    fit's ``xi``, and grows with the other slopes as in a normal regression.
    """
    cases = simpler.cases
    n = np.maximum(cases.count, 1)
    squares = []
    for role, count in _added(cases, richer).items():
        if role == RATE:
            squares += [np.full((len(n), len(XI_NODES)), _Z**2)] * count
        elif np.isnan(richer.given_xi):
            squares += [tabulated.slope_cutoffs(cases.family, role, n, _Z)[:, 0] ** 2] * count
        else:
            squares += [tabulated.normal_cutoffs(n, _Z)[:, 0] ** 2] * count
    if np.isnan(richer.given_xi) and not np.isnan(cases.given_xi):
        row = np.full(len(n), tabulated.ROWS[SHAPE])
        ends = tabulated.gev_cutoffs(row, np.maximum(cases.n_values, 1), _Z)
        half_width = ends.mean(axis=1)
        squares.append(half_width**2 * (1 + (ends[:, 0] - half_width) ** 2))
    position = np.interp(np.nan_to_num(simpler.own[:, SHAPE]), XI_NODES, range(len(XI_NODES)))
    weights = np.maximum(1 - np.abs(position[:, None] - np.arange(len(XI_NODES))), 0)
    further = max(len(cases.design.roles) + len(richer.design.roles) - 1, 0)
    return np.sum(weights * np.mean(squares, axis=0), axis=1) / _Z**2 * (1 + further / (2 * n))


def _simulated(
    simpler: Regression, richer: Regression, statistic: np.ndarray, draws: Draws
) -> tuple[np.ndarray, np.ndarray]:
    """The p-values and the numbers of failures. A rate's share of the statistic is chi-squared."""
    simpler.cases.sample.require_uncensored("a simulation from the fit")
    series = np.flatnonzero(~np.isnan(statistic))
    kernel = LikelihoodRatio(simpler.cases.structure, richer.cases.structure)
    of_the_rate = _added(simpler.cases, richer.cases).get(RATE, 0)
    noise = np.random.default_rng(draws.seed).normal(size=(draws.count, of_the_rate))
    blocks = simulate_each(simpler, kernel, series, draws, richer)
    with_noise = ((rows, ratios + np.sum(noise**2, axis=1)) for rows, ratios in blocks)
    return exceedance_shares(with_noise, statistic)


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
    simpler, richer : result of `fit_gev` or `fit_gpd`
        Fits by maximum likelihood. The second must hold the first as a special case.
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
    small = _regression(simpler, "simpler", run)
    large = _regression(richer, "richer", run)
    _require_nested(small.cases, large.cases)
    df = large.cases.n_coefficients - small.cases.n_coefficients
    gain = (large.loglik + large.rate.loglik) - (small.loglik + small.rate.loglik)
    statistic = 2 * np.maximum(gain, 0)
    n_failed = np.zeros(len(gain), np.int64)
    seed = seed_of(key) if calibration == "simulated" else None
    if seed is not None:
        pvalue, n_failed = _simulated(small, large, statistic, Draws(count, seed, run))
    else:
        factor = _inflation(small, large.cases) if calibration == "tabulated" else 1
        pvalue = special.chdtrc(df, statistic / factor)
    status = first_status(
        (small.failed, small.status),
        (large.status != 0, large.status),
        (small.status != 0, small.status),
        (gain < -1e-6, Status.LOCAL_PEAK),
        (n_failed > 0, Status.FAILED_REPLICATES),
    )
    arrays = {"statistic": statistic, "pvalue": pvalue, "status": status, "n_failed": n_failed}
    arrays |= {"aic_simpler": small.aic, "aic_richer": large.aic}
    arrays |= {"bic_simpler": small.bic, "bic_richer": large.bic}
    layout = small.cases.sample.layout
    return Comparison(
        name="Likelihood-ratio test of nested fits",
        null="the simpler model holds",
        alternative=f"the richer one, with {df} more coefficient{'s' * (df > 1)}, is needed",
        calibration=calibration,
        key=seed,
        df=df,
        _layout=layout,
        **{name: values.reshape(layout.shape) for name, values in arrays.items()},
    )
