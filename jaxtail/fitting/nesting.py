"""Whether one fit is a special case of another, and the law of their likelihood ratio."""

from dataclasses import replace

import numpy as np

from jaxtail.calibration import regression_cutoffs as tabulated
from jaxtail.calibration.cutoffs import root_cutoffs
from jaxtail.calibration.null_laws import Draws, exceedance_shares
from jaxtail.core.models import GEV, GPD, PARETO
from jaxtail.core.models.gpd_profile import XI, XI_NODES, Target
from jaxtail.core.refitting import LikelihoodRatio
from jaxtail.data.exceedances import exceedances_in
from jaxtail.engine.options import Run
from jaxtail.fitting.cases import Cases
from jaxtail.fitting.estimation import fit_cases
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.refits import simulate_each

_Z = 1.96  # the tabulated factors are those that hold a test at 5%


def in_time_order(fitted: Fitted) -> Fitted:
    """The same flat fits, with a plain tail's cases in the order that any other's have."""
    cases = fitted.cases
    if not cases.is_plain:
        return fitted.flat
    tails, in_time = exceedances_in(cases.requested or cases.tails)
    ordered = Cases(replace(cases.design, length=tails.sample.length), tails, cases.held, in_time)
    return replace(fitted, cases=ordered, rest=None).flat


def in_the_terms_of(richer: Fitted, simpler: Fitted, run: Run) -> Fitted:
    """A steady law is a special case of one with scaling, once it has the same parameters."""
    cases = simpler.cases
    is_steady = not (cases.design.terms or cases.held.keys() & {"mu", "sigma"})
    if richer.model.tuned.unscaled is not cases.model or not is_steady:
        return simpler
    return fit_cases(replace(cases, design=replace(cases.design, model=richer.model)), run)


def _observed(fitted: Fitted) -> dict[str, list[np.ndarray]]:
    """What its likelihood is of, under the words for a difference in it."""
    cases = fitted.cases
    sample, rows = cases.sample, np.arange(fitted.k.size)
    if cases.in_time is None:
        values = [sample.values if cases.depth == 1 else vars(sample)["largest"]]
        values += [np.asarray(own) for own in cases.own_fields.values()]
    else:
        values = [cases.in_time.excesses, cases.in_time.places, cases.tails.threshold]
    has_exposure = cases.volumes is not None and cases.volumes.exposure is not None
    capped = cases.capped(rows) if cases.n_capped.any() else None
    return {
        "data, tail, threshold or r": [*values, fitted.k, sample.n, np.array(sample.sign)],
        "history": list(cases.history[1:3]) if cases.history else [np.zeros(0)],
        "censored values": [np.zeros(0) if capped is None else np.argwhere(capped)[:, ::2]],
        "resolution": [np.zeros(0) if sample.resolution is None else sample.resolution],
        "weights": [np.zeros(0) if sample.weights is None else sample.weights],
        "truncation": [np.zeros(0) if sample.truncation is None else sample.truncation],
        "exposure": [cases.volumes.volume if cases.volumes and has_exposure else np.zeros(0)],
    }


def require_nested(simpler: Fitted, richer: Fitted) -> None:
    """For fits `in_time_order`."""
    small, large = simpler.cases, richer.cases
    for what, ours in _observed(simpler).items():
        pairs = zip(ours, _observed(richer)[what], strict=False)
        if not all(np.array_equal(*pair, equal_nan=True) for pair in pairs):
            raise ValueError(
                f"the fits must be of the same law and data, but differ in their {what}; so their "
                "likelihoods cannot be compared, nor can their aic"
            )
    if small.sample.of_a_survey or large.sample.of_a_survey:
        raise ValueError(
            "under survey weights a likelihood ratio has no known law; use the richer fit's "
            "confidence_interval of the coefficient that it adds"
        )
    if small.sample.truncation is not None and _added_to_the_rate(small, large):
        raise ValueError(
            "with truncation= a rate has no likelihood, as it counts claims that were not seen; "
            "use the richer fit's confidence_interval of the rate's slope"
        )
    is_pareto_in_gpd = (small.model, large.model) == (PARETO, GPD)
    is_pareto_in_gpd &= not (small.design.slopes or small.threshold_varies or "sigma" in large.held)
    laws = {(cases.model.name, cases.model.parameters) for cases in (small, large)}
    if len(laws) > 1 and not is_pareto_in_gpd:
        raise ValueError(
            f"the fits are not nested, as they are of {small.model!r} and {large.model!r}. "
            "Compare their aic. For a test, make the simpler from the richer with fixed=, and give "
            "it first"
        )
    used = small.sample.times_with_data
    for place in small.design.terms:
        own = large.design.rate if place == small.design.rate else place
        inner, outer = small.design.matrix(place)[:, used], large.design.matrix(own)[:, used]
        if np.abs(inner - inner @ outer.T @ outer / used.sum()).max(initial=0) > 1e-6:
            raise ValueError(
                f"the fits are not nested: the richer one's {small.design.predictors[place]} lacks "
                "a covariate of the simpler one's. Give the simpler first, or compare their aic"
            )
    if not large.held.items() <= small.held.items() or large.n_coefficients <= small.n_coefficients:
        raise ValueError("the second fit must have every coefficient of the first, and more")


def _added_to_the_rate(simpler: Cases, richer: Cases) -> int:
    fewer, more = (len(cases.design.names_of(cases.design.rate)) for cases in (simpler, richer))
    return more - fewer


def bartlett_factor(simpler: Fitted, richer: Cases) -> np.ndarray:
    """By how much the statistic exceeds a chi-squared one.

    It is the mean of the tabulated factors of the coefficients that are added, at the simpler
    fit's ``xi``, and grows with the other slopes as in a normal regression.
    """
    cases, model = simpler.cases, richer.model
    n = np.maximum(cases.tally, 1)
    is_tabulated = model in (GEV, GPD) and not (richer.held or richer.history)
    squares = [np.full((len(n), len(XI_NODES)), _Z**2)] * _added_to_the_rate(cases, richer)
    for place in set(richer.design.slopes) if is_tabulated else ():
        count = richer.design.slopes.count(place) - cases.design.slopes.count(place)
        squares += [tabulated.slope_cutoffs(model, place, n, _Z)[:, 0] ** 2] * count
    if is_tabulated and ("xi" in cases.held or cases.model is PARETO):
        if model is GEV:
            row = np.full(len(n), tabulated.ROWS[model._place("xi")])
            ends = tabulated.gev_cutoffs(row, np.maximum(cases.n_values, 1), _Z)
        else:
            ends = root_cutoffs(Target(np.full(len(n), XI), n * 0 + 1, n * 0), n, 0.95)
        half_width = ends.mean(axis=1)
        squares.append(half_width**2 * (1 + (ends[:, 0] - half_width) ** 2))
    others = richer.n_coefficients - cases.n_coefficients - len(squares)
    squares += [tabulated.normal_cutoffs(n, _Z)[:, 0] ** 2] * others
    position = np.interp(np.nan_to_num(simpler.parameter("xi")), XI_NODES, range(len(XI_NODES)))
    weights = np.maximum(1 - np.abs(position[:, None] - np.arange(len(XI_NODES))), 0)
    further = max(len(cases.design.slopes) + len(richer.design.slopes) - 1, 0)
    return np.sum(weights * np.mean(squares, axis=0), axis=1) / _Z**2 * (1 + further / (2 * n))


def simulated_pvalues(
    simpler: Fitted, richer: Cases, statistic: np.ndarray, draws: Draws
) -> tuple[np.ndarray, np.ndarray]:
    """With the numbers of failures. A rate's share of the statistic is chi-squared."""
    kernel = LikelihoodRatio(simpler.cases.structure, richer.structure)
    shape = (draws.count, _added_to_the_rate(simpler.cases, richer))
    of_the_rate = np.sum(np.random.default_rng(draws.seed).normal(size=shape) ** 2, axis=1)
    blocks = simulate_each(simpler, kernel, np.flatnonzero(~np.isnan(statistic)), draws, richer)
    return exceedance_shares(((rows, ratios + of_the_rate) for rows, ratios in blocks), statistic)
