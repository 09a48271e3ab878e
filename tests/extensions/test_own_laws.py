"""A law of maxima and a law of excesses, each one file outside the package, get every feature."""

import functools

import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail
from jaxtail import Status, plot
from jaxtail.core.models import GPD
from tests.extensions.generalised_logistic import GENERALISED_LOGISTIC
from tests.extensions.own_laws import LAWS, STEP, TIME, N, highest, rounded
from tests.extensions.weibull_tail import WEIBULL

CUTOFF = stats.chi2.isf(0.05, 1)
RISKS = {
    "value_at_risk": {"p": 0.01},
    "expected_shortfall": {"p": 0.02},
    "layer_cost": {"attachment": 18, "limit": 10},
}
pytestmark = pytest.mark.usefixtures("least_effort")


@pytest.fixture(params=LAWS)
def law(request):
    return LAWS[request.param]


@functools.cache
def plain(law):
    x = law.sample()
    return x, law.fit(x)


def shape_at(law, value):
    """The predictor for a value of the shape."""
    return np.log(value) if law.names[0].startswith("log_") else value


def wide_start(law):
    """For all but the shape: a scale so large that the support holds the data at any shape."""
    return [*law.truth[1:-1], law.truth[-1] + 1]


def assert_at_the_peak(coefficients, height, loglik, start):
    peak, best = highest(loglik, start)
    assert_allclose(coefficients, peak, atol=2e-5)
    assert height == pytest.approx(best, abs=1e-7)


def assert_on_the_cutoff(interval, height, loglik, peak, quantity):
    low, high = interval
    assert low < quantity(peak) < high
    for end in (low, high):
        _, best = highest(loglik, peak, lambda point, end=end: np.log(quantity(point) / end))
        assert 2 * (height - best) == pytest.approx(CUTOFF, abs=1e-4)


def test_the_fit_is_scipys(law):
    x, fit = plain(law)
    assert fit.status == Status.OK
    assert_at_the_peak(law.point(fit), fit.loglik, lambda point: law.loglik(point, x), law.truth)


def test_information_criteria_count_the_rate_of_a_tail(law):
    x, fit = plain(law)
    of_the_rate = stats.bernoulli.logpmf(x > law.threshold, law.rate(x)).sum()
    assert fit.aic == pytest.approx(2 * 3 - 2 * (fit.loglik + of_the_rate))


def test_a_held_parameter_and_its_test(law):
    x, fit = plain(law)
    held = law.fit(x, fixed={law.shape: 0.5})

    def loglik(others):
        return law.loglik([shape_at(law, 0.5), *others], x)

    assert held.parameters[law.shape] == 0.5
    assert_at_the_peak(law.point(held)[1:], held.loglik, loglik, wide_start(law))
    test = jaxtail.compare(held, fit, calibration="asymptotic")
    ratio = 2 * (fit.loglik - held.loglik)
    assert_allclose([test.statistic, test.pvalue], [ratio, stats.chi2.sf(ratio, 1)])
    assert_allclose([held.aic - fit.aic, test.aic_simpler], [ratio - 2, held.aic])
    assert test.pvalue < jaxtail.compare(held, fit).pvalue < 0.05
    with pytest.raises(ValueError, match="given and not fitted"):
        held.confidence_interval(law.shape)


def test_risk_measures_and_their_inverses(law):
    x, fit = plain(law)
    for name, asked in RISKS.items():
        want = getattr(law, name)(law.point(fit), law.rate(x), **asked)
        assert getattr(fit, name)(**asked) == pytest.approx(want, rel=1e-7)
    p = np.array([0.3, 1e-2, 1e-6])
    levels = law.value_at_risk(law.point(fit), law.rate(x), p)
    assert_allclose(fit.return_level(1 / p), levels)
    assert_allclose([fit.sf(levels), 1 / fit.return_period(levels)], [p, p])
    shortfall = law.expected_shortfall(law.point(fit), law.rate(x), p[1])
    assert fit.layer_cost(levels[1]) == pytest.approx(p[1] * (shortfall - levels[1]), rel=1e-6)


def test_the_profile_of_a_parameter_is_scipys(law):
    x, fit = plain(law)
    interval = fit.confidence_interval(law.shape, calibration="asymptotic")
    assert interval.low < fit.parameters[law.shape] < interval.high
    for end in interval:
        _, best = highest(
            lambda others, end=end: law.loglik([shape_at(law, end), *others], x),
            wide_start(law),
        )
        assert 2 * (fit.loglik - best) == pytest.approx(CUTOFF, abs=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "value_at_risk",
        pytest.param("expected_shortfall", marks=pytest.mark.thorough),
        pytest.param("layer_cost", marks=pytest.mark.thorough),
    ],
)
def test_the_profile_of_a_risk_measure_is_scipys(law, name):
    x, fit = plain(law)
    assert_on_the_cutoff(
        fit.confidence_interval(name, calibration="asymptotic", **RISKS[name]),
        fit.loglik,
        lambda point: law.loglik(point, x),
        law.point(fit),
        lambda point: getattr(law, name)(point, law.rate(x), **RISKS[name]),
    )


@pytest.mark.thorough
def test_the_interval_of_a_chance_inverts_that_of_a_level(law):
    _, fit = plain(law)
    low, high = fit.confidence_interval("value_at_risk", p=0.01, calibration="asymptotic")
    chances = fit.confidence_interval("sf", level=[low, high], calibration="asymptotic")
    assert_allclose([chances.low[0], chances.high[1]], 0.01, rtol=1e-4)


@pytest.mark.thorough
def test_covariates_with_censoring(law):
    """Every predictor has a slope, and each value a cap of its own."""
    caps = np.random.default_rng(1).uniform(14, 30, N)
    x, capped = np.minimum(law.sample(), caps), law.sample() > caps
    roles = ("shape", "location", "scale") if len(law.names) == 3 else ("shape", "scale")
    fit = law.fit(x, censored=capped, **{role: {"t": TIME} for role in roles})
    names = [*law.names, *(f"{name}_t" for name in law.names)]

    def loglik(coefficients):
        intercepts, slopes = np.reshape(coefficients, (2, -1, 1))
        return law.loglik(intercepts + slopes * TIME, x, capped)

    assert fit.n_censored == capped.sum() > 5
    found = [fit.coefficients[name] for name in names]
    assert_at_the_peak(found, fit.loglik, loglik, np.pad(law.truth, (0, len(law.truth))))
    at_the_end = np.reshape(found, (2, -1)).sum(axis=0)
    for name, asked in RISKS.items():
        want = getattr(law, name)(at_the_end, law.rate(x), **asked)
        assert getattr(fit, name)(at=1, **asked) == pytest.approx(want, rel=1e-6)
    with pytest.raises(ValueError, match=r"caps .* are not known"):
        law.test(fit)


@pytest.mark.thorough
def test_an_optimizer_from_optax_reaches_the_same_peak(law):
    x, fit = plain(law)
    assert_allclose(law.point(law.fit(x, optimizer=optax.adam(0.05))), law.point(fit), atol=1e-6)


@pytest.mark.thorough
def test_the_bootstrap_is_near_the_profile(law):
    """The two agree as the sample grows, here within a quarter of the interval's length."""
    _, fit = plain(law)
    low, high = fit.confidence_interval(law.shape)
    drawn = fit.confidence_interval(law.shape, method="bootstrap", n_resamples=399, key=0)
    assert drawn.status == Status.OK
    assert_allclose(tuple(drawn), [low, high], atol=(high - low) / 4)


@pytest.mark.thorough
def test_the_test_of_fit(law):
    x, fit = plain(law)
    test = law.test(fit, statistic="cvm", n_resamples=99, key=0)
    own = law.family(*law.arguments(*law.point(fit)))
    assert_allclose(test.statistic, stats.cramervonmises(x[x > law.threshold], own.cdf).statistic)
    assert test.pvalue > 0.05
    two_humps = law.fit(x + 25 * (np.arange(N) % 2))
    assert law.test(two_humps, statistic="cvm", n_resamples=99, key=0).pvalue == 0.01


@pytest.mark.thorough
def test_the_plots(law):
    x, fit = plain(law)
    values = np.sort(x[x > law.threshold])[::-1]
    own = law.family(*law.arguments(*law.point(fit)))
    positions = np.arange(1, len(values) + 1) / (len(values) + 1)
    assert_allclose(plot.qq(fit).lines[0].get_data(), [own.isf(positions), values])
    assert_allclose(plot.pp(fit).lines[0].get_data(), [1 - positions, own.cdf(values)])
    assert_allclose(plot.survival(fit).lines[1].get_xdata(), own.isf(positions))
    periods, levels = plot.return_levels(fit, period=[100]).lines[1].get_data()
    assert_allclose(levels, own.isf(1 / periods / law.rate(x)))
    shapes, drops = plot.profile_likelihood(fit).lines[0].get_data()
    held = law.fit(x, fixed={law.shape: shapes[3]})
    assert drops[3] - np.nanmax(drops) == pytest.approx(held.loglik - fit.loglik, abs=1e-4)


@pytest.mark.thorough
def test_a_batch_of_rounded_series_with_a_trend_under_both_plans(law, monkeypatch):
    """The last series is constant, and must fail alone."""
    x = rounded(law.sample(4))
    x[-1] = x[0].max()
    answers, few = [], {"n_resamples": 19, "key": 0}
    for plan in ("accelerator", "cpu"):
        monkeypatch.setenv("JAXTAIL_PLAN", plan)
        fit = law.fit(x, scale={"t": TIME}, resolution=STEP)
        asked = {"parameter": "value_at_risk", "p": 0.01, "at": 1}
        profile = fit.confidence_interval(**asked, calibration="asymptotic")
        drawn = fit.confidence_interval(**asked, confidence_level=0.8, method="bootstrap", **few)
        pvalues = law.test(fit, **few).pvalue
        answers.append([*fit.coefficients.values(), fit.aic, *profile, *drawn, pvalues])
        assert_array_equal(fit.status, [0, 0, 0, Status.CONSTANT_TAIL])
    assert_allclose(*answers, rtol=1e-6)
    assert np.isfinite(answers)[..., :3].all()
    assert np.all((drawn.low < drawn.estimate)[:3] & (drawn.estimate < drawn.high)[:3])

    def predictors(coefficients, time):
        *others, log_scale, slope = coefficients
        return [*others, log_scale + slope * time]

    def loglik(coefficients, row):
        return law.loglik(predictors(coefficients, TIME), x[row], step=STEP)

    found = np.transpose([fit.coefficients[name] for name in (*law.names, f"{law.names[-1]}_t")])
    for row in range(3):
        own = functools.partial(loglik, row=row)
        assert_at_the_peak(found[row], fit.loglik[row], own, [*law.truth, 0])

    # With covariates a profile always moves the rate too, whose log-odds are taken as normal.
    rate = law.rate(x[2])

    def level(point):
        odds = rate * np.exp(point[-1])
        return law.value_at_risk(predictors(point[:-1], 1), odds / (odds + 1 - rate), 0.01)

    assert_on_the_cutoff(
        (profile.low[2], profile.high[2]),
        fit.loglik[2],
        lambda point: loglik(point[:-1], 2) - N * rate * (1 - rate) * point[-1] ** 2 / 2,
        [*found[2], 0],
        level,
    )


MAXIMA, EXCESSES = LAWS.values()
Z, X = MAXIMA.sample(), EXCESSES.sample()
SENSELESS = {
    "law of maxima": lambda: jaxtail.fit_tail(X, 50, model=GENERALISED_LOGISTIC),
    "test it with gpd_test": lambda: jaxtail.gev_test(plain(EXCESSES)[1]),
    "law of excesses": lambda: jaxtail.fit_maxima(Z, model=GPD),
    "has no location": lambda: jaxtail.fit_maxima(Z, model=WEIBULL, location=TIME),
    "method must be .*'mle'": lambda: MAXIMA.fit(Z, method="lmoments"),
    "held must be .*'shape'": lambda: EXCESSES.fit(X, xi=0.1),
    "from -1 to 1": lambda: MAXIMA.fit(Z, xi=1.5),
    "a given shape has no covariates": lambda: EXCESSES.fit(X, fixed={"shape": 1}, shape=TIME),
    "rests on their order": lambda: MAXIMA.fit(np.c_[Z, Z - 1], r=2, resolution=1e-3),
    "applies to the profile interval of a GPD": lambda: plain(EXCESSES)[1].confidence_interval(
        "shape", calibration="simulated"
    ),
    "not nested.*Compare their aic": lambda: jaxtail.compare(
        plain(EXCESSES)[1], jaxtail.fit_gpd(X, threshold=10)
    ),
}


@pytest.mark.parametrize("reason", SENSELESS)
def test_a_pair_that_makes_no_sense_says_why(reason):
    with pytest.raises(ValueError, match=reason):
        SENSELESS[reason]()
