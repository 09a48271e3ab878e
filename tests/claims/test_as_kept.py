"""Deductibles and weights, against SciPy and against the repeated data."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxtail
from jaxtail import plot
from jaxtail.data.kaplan_meier import kaplan_meier
from tests.extensions.weibull_tail import WEIBULL

U, YEARS = 4.0, 20
_rng = np.random.default_rng(0)
_all = 1 + stats.genpareto.rvs(0.4, scale=2, size=900, random_state=_rng)
_deductibles = _rng.choice([0, 2, 6, 10.0], 900)
X, D = _all[_all > _deductibles], _deductibles[_all > _deductibles]
COUNTS, SURVEY = _rng.integers(1, 5, len(X)), _rng.uniform(0.2, 3, len(X))
Z = _rng.normal(size=len(X))
OVER = X > U


def loglik(law, x=X, weights=1.0, capped=False, step=None):
    entry = np.maximum(D, U)
    own = law.logpdf(x)
    if step:
        own = np.log(law.sf(np.maximum(x - step / 2, entry)) - law.sf(x + step / 2) + ~OVER)
    terms = np.where(capped, law.logsf(x), own) - law.logsf(entry)
    return np.sum((weights * terms)[x > U])


def gpd(q):
    return stats.genpareto(q[0], U, np.exp(q[1] + (q[2] * Z if len(q) > 2 else 0)))


def peak(function, start):
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 5000}
    return optimize.minimize(lambda q: -function(q), start, method="Nelder-Mead", options=options)


@pytest.mark.parametrize("weights", [1.0, COUNTS, SURVEY], ids=["none", "counts", "survey"])
def test_the_fit_is_scipys(weights):
    fit = jaxtail.fit_gpd(X, threshold=U, truncation=D, weights=weights)
    best = peak(lambda q: loglik(gpd(q), weights=weights), [0.3, 1])
    assert_allclose([fit.xi, np.log(fit.sigma), fit.loglik], [*best.x, -best.fun], 1e-6)


def test_with_caps_and_a_covariate():
    x, capped = np.minimum(X, 30), X > 30
    fit = jaxtail.fit_gpd(x, threshold=U, truncation=D, weights=COUNTS, censored=capped, scale=Z)
    best = peak(lambda q: loglik(gpd(q), x, COUNTS, capped), [0.3, 1, 0])
    found = [fit.coefficients[name] for name in ("xi", "log_sigma", "log_sigma_x0")]
    assert_allclose([*found, fit.loglik], [*best.x, -best.fun], 1e-6, 1e-7)
    assert fit.n_censored == COUNTS[capped].sum()


@pytest.mark.thorough
def test_a_deductible_cuts_the_interval_of_a_rounded_claim():
    x = np.where(OVER, np.floor(X / 4) * 4 + 2, X)  # so 6 and 10 lie in the middle of intervals
    fit = jaxtail.fit_gpd(x, threshold=U, truncation=D, resolution=4)
    best = peak(lambda q: loglik(gpd(q), x, step=4), [0.3, 1])
    assert_allclose([fit.xi, np.log(fit.sigma), fit.loglik], [*best.x, -best.fun], 1e-6)


def test_a_truncated_pareto_has_its_closed_form():
    fit = jaxtail.fit_pareto(X, threshold=U, truncation=D, weights=COUNTS)
    logs = np.log(X / np.maximum(D, U))[OVER]
    assert_allclose(fit.xi, np.average(logs, weights=COUNTS[OVER]), 1e-9)
    k = COUNTS[OVER].sum()
    assert_allclose([*fit.confidence_interval()], fit.xi * k / stats.gamma.isf([0.025, 0.975], k))


@pytest.mark.thorough
def test_a_model_of_the_users():
    fit = jaxtail.fit_tail(X, threshold=U, model=WEIBULL, truncation=D, weights=SURVEY)
    best = peak(lambda q: loglik(stats.weibull_min(q[0], U, q[1]), weights=SURVEY), [1, 3])
    assert_allclose(fit.loglik, -best.fun, 1e-8)


def test_the_lower_tail_and_the_order_of_labels():
    fit = jaxtail.fit_gpd(X, threshold=U, truncation=D)
    x, levels = pd.Series(-X, [f"c{i}" for i in range(len(X))]), -D
    shuffled = pd.Series(levels, x.index).sample(frac=1, random_state=0)
    mirrored = jaxtail.fit_gpd(x, threshold=-U, truncation=shuffled, tail="lower")
    assert_allclose(-mirrored.value_at_risk([0.5, 0.01]), fit.value_at_risk([0.5, 0.01]))


def test_a_year_has_the_claims_that_were_hidden():
    fit = jaxtail.fit_gpd(jaxtail.record(X, kind="events", years=YEARS), threshold=U, truncation=D)
    law = stats.genpareto(fit.xi, U, fit.sigma)
    a_year = np.sum(1 / law.sf(np.maximum(D, U))[OVER]) / YEARS
    assert_allclose(fit.return_level(years=50), law.isf(1 / (50 * a_year)))
    assert_allclose(1 / fit.return_period(20, per_period="year"), a_year * law.sf(20))
    assert f"{a_year * YEARS:.6g}" in repr(fit)


def test_the_yearly_interval_allows_for_the_error_of_the_hidden_count():
    fit = jaxtail.fit_gpd(jaxtail.record(X, kind="events", years=YEARS), threshold=U, truncation=D)

    def log_rate(q):
        return np.log(np.sum(1 / gpd(q).sf(np.maximum(D, U))[OVER]))

    at = np.array([fit.xi, np.log(fit.sigma)])
    slope = optimize.approx_fprime(at, log_rate) / [1, fit.sigma]
    hidden = 1 / gpd(at).sf(np.maximum(D, U))[OVER]
    error = np.sqrt(slope @ fit.covariance @ slope + np.sum(hidden**2) / hidden.sum() ** 2)
    low, high = fit.confidence_interval("layer_cost", attachment=U, limit=1e-3, years=1)
    assert_allclose(np.log(high / low) / 2, 1.96 * error, rtol=0.03)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(*[st.integers(0, 6)] * 2, st.integers(1, 3)), min_size=3, max_size=25))
def test_the_product_limit_is_its_definition(rows):
    levels, excess, weights = np.transpose([*rows, (-1, 20, 1)]).astype(float)
    x = levels + excess + 1
    law = kaplan_meier(x[None], None, weights[None], levels[None])
    chance = 1.0
    for value in np.unique(x):
        chance *= 1 - weights[x == value].sum() / weights[(levels < value) & (x >= value)].sum()
        assert_allclose(law.beyond[0, np.sum(x > value)], chance, atol=1e-12)


def test_a_lone_low_deductible_does_not_empty_the_tail():
    x, levels = np.append(X[D > 0], 0.5), np.append(D[D > 0], 0)
    fit, without = (jaxtail.fit_gpd(x[:n], threshold=U, truncation=levels[:n]) for n in (None, -1))
    assert_allclose(fit.sf(U), without.sf(U))


@pytest.mark.parametrize("function", [jaxtail.fit_gpd, jaxtail.fit_pareto])
def test_counts_are_repeated_data(function):
    counts = np.where(np.arange(len(X)) % 9, COUNTS, 0)
    k = counts[np.argsort(-X)][:100].sum()

    def answers(fit):
        p = [0.7, 0.001]
        intervals = [fit.confidence_interval(), fit.confidence_interval("value_at_risk", p=p)]
        fields = [fit.xi, fit.threshold, fit.k, fit.n, fit.loglik, fit.aic, fit.bic]
        risks = [*fit.expected_shortfall(p), fit.layer_cost(2, 30), fit.standard_error.xi]
        return np.hstack([fields, risks, *(np.ravel([*own]) for own in intervals)])

    assert_allclose(
        answers(function(X, k, weights=counts)), answers(function(X.repeat(counts), k)), 1e-6
    )


@pytest.mark.thorough
def test_counts_are_repeated_data_with_covariates():
    def fits(x, z, **weights):
        simpler = jaxtail.fit_gpd(x, threshold=U, **weights)
        richer = jaxtail.fit_gpd(x, threshold=U, scale=z, rate=z, **weights)
        level = richer.confidence_interval("value_at_risk", p=0.01, at=1)
        pvalue = jaxtail.compare(simpler, richer).pvalue
        return [*richer.coefficients.values(), richer.aic, *level, pvalue]

    assert_allclose(fits(X, Z, weights=COUNTS), fits(X.repeat(COUNTS), Z.repeat(COUNTS)), 1e-6)


def test_survey_weights_have_a_sandwich_and_no_scale():
    fit = jaxtail.fit_gpd(X, threshold=U, weights=SURVEY)
    at, weights = np.array([fit.xi, fit.sigma]), SURVEY[OVER]

    def scores(q):
        return optimize.approx_fprime(q, lambda q: stats.genpareto.logpdf(X[OVER], q[0], U, q[1]))

    bread = np.linalg.inv(optimize.approx_fprime(at, lambda q: weights @ scores(q), 1e-3))
    moves = bread @ (scores(at).T * weights)
    assert_allclose(fit.covariance, moves @ moves.T, rtol=0.03)  # the rest is the leverage
    scaled = jaxtail.fit_gpd(X, threshold=U, weights=1e-9 * SURVEY)
    assert_allclose([*scaled.confidence_interval()], [*fit.confidence_interval()], 1e-6)
    assert np.isnan(fit.aic)
    assert "of a survey" in repr(fit)


def test_equal_survey_weights_give_the_interval_of_no_weights():
    surveyed = jaxtail.fit_gpd(X, threshold=U, weights=np.full(len(X), 2.5))
    plain = jaxtail.fit_gpd(X, threshold=U)
    assert_allclose([*surveyed.confidence_interval()], [*plain.confidence_interval()], 1e-4)


def test_the_kind_of_weights_can_be_stated():
    counts, survey = (
        jaxtail.fit_gpd(X, threshold=U, weights=100 * COUNTS, weights_are=kind)
        for kind in ("counts", "survey")
    )
    assert_allclose(counts.xi, survey.xi)
    assert survey.standard_error.xi > 10 * counts.standard_error.xi


@pytest.mark.thorough
@pytest.mark.parametrize("kept", [{"truncation": D}, {"weights": COUNTS}, {"weights": SURVEY}])
def test_the_bootstrap_agrees_with_the_profile(kept):
    fit = jaxtail.fit_gpd(X, threshold=U, **kept)
    low, high = fit.confidence_interval()
    found = fit.confidence_interval(method="bootstrap", n_resamples=299, key=0)
    assert_allclose(found.high - found.low, high - low, rtol=0.2)


@pytest.mark.thorough
def test_each_series_and_each_threshold_is_fitted_as_if_alone():
    x = np.array([X, np.where(D == 6, np.nan, 2 * X), np.nan * X])
    kept = {"truncation": D, "weights": SURVEY, "nan_policy": "omit"}
    fits = jaxtail.fit_gpd(x, [60, 120], **kept)
    alone = jaxtail.fit_gpd(x[1], 120, **kept)
    assert_allclose(fits.value_at_risk([0.5, 0.01])[1, 1], alone.value_at_risk([0.5, 0.01]), 1e-7)
    assert (fits.status[2] == jaxtail.Status.TOO_FEW).all()


def test_residuals_start_at_the_deductible():
    fit = jaxtail.fit_gpd(X, threshold=U, truncation=D, weights=COUNTS, censored=X > 30, scale=Z)
    law = gpd([fit.coefficients[name] for name in ("xi", "log_sigma", "log_sigma_x0")])
    assert_allclose(fit.residuals[OVER], (law.logsf(np.maximum(D, U)) - law.logsf(X))[OVER])


def test_the_figure_shows_the_product_limit():
    fit = jaxtail.fit_gpd(X, threshold=U, truncation=D, weights=1.0)
    empirical, fitted = plot.pp(fit).lines[0].get_data()
    assert np.abs(empirical - fitted).max() < 0.08
    naive = stats.genpareto.cdf(np.sort(X[OVER]), fit.xi, U, fit.sigma)
    assert np.abs(naive - np.linspace(0, 1, len(naive))).max() > 0.12


@pytest.mark.parametrize(
    ("kept", "message"),
    [
        ({"truncation": np.where(np.arange(len(X)) == 7, 1e6, D)}, "row 7, .* from the ground up"),
        ({"truncation": np.where(np.arange(len(X)) == 7, np.nan, D)}, "row 7 has nan"),
        ({"weights": np.where(np.arange(len(X)) == 9, -2, 1)}, "negative; row 9 has -2"),
        ({"weights": np.full(len(X), np.inf)}, "finite; row 0 has inf"),
        ({"weights": 0 * X}, "all zero"),
        ({"weights": COUNTS[:-1]}, "one entry for each"),
        ({"weights": 1e17 * COUNTS}, "weights_are='survey'"),
        ({"weights": COUNTS, "weights_are": "repeats"}, "weights_are"),
        ({"weights": COUNTS, "method": "pwm"}, "weighted values"),
    ],
)
def test_what_cannot_be_is_refused(kept, message):
    with pytest.raises(ValueError, match=message):
        jaxtail.fit_gpd(X, threshold=U, **kept)


def test_nothing_takes_a_reweighted_fit_at_face_value():
    weighted = jaxtail.fit_gpd(X, threshold=U, weights=SURVEY)
    calls = {
        "weighted": [weighted.posterior, lambda: jaxtail.gpd_test(weighted)],
        "differ in their weights": [
            lambda: jaxtail.compare(jaxtail.fit_gpd(X, threshold=U), weighted)
        ],
        "cannot be replaced": [lambda: dataclasses.replace(weighted, k=10)],
    }
    for message, own in calls.items():
        for call in own:
            with pytest.raises(ValueError, match=message):
                call()


def test_a_threshold_far_short_of_every_deductible_is_warned_of():
    with pytest.warns(RuntimeWarning, match="raise the threshold"):
        jaxtail.fit_pareto(X[X > 10], threshold=1, truncation=10, weights=COUNTS[X > 10])


@pytest.mark.thorough
def test_the_test_of_fit_allows_for_deductibles():
    fit = jaxtail.fit_gpd(X, threshold=U, truncation=D)
    law = stats.genpareto(fit.xi, U, fit.sigma)
    uniforms = (law.sf(X) / law.sf(np.maximum(D, U)))[OVER]
    test = jaxtail.gpd_test(fit, n_resamples=99, key=0)
    assert_allclose(test.statistic, np.sqrt(fit.k) * stats.kstest(uniforms, "uniform").statistic)
    assert test.pvalue > 0.05
