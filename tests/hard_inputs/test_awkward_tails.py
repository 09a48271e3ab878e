"""Data that are valid but nearly degenerate give a finite answer, or the reason for none."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail
from jaxtail import Status
from tests.extensions.generalised_logistic import GENERALISED_LOGISTIC
from tests.hard_inputs.calls import X, every

BODY = np.linspace(1, 2, 180)
AWKWARD = {
    "two values": np.r_[BODY, [3.0] * 12, [4.0] * 8],
    "three values": np.r_[BODY, [3.0] * 10, [4.0] * 6, [9.0] * 4],
    "lowest quarter tied": np.r_[BODY, [3.0] * 5, 3 + np.arange(1, 16) ** 1.5],
    "tied with the threshold": np.r_[BODY[:170], [3.0] * 15, 3 + np.arange(1, 16) ** 1.5],
    "one huge value": np.r_[X[1:], 1e105],
    "uniform": np.random.default_rng(1).uniform(1, 2, 200),
    "piled at the endpoint": 2 - np.random.default_rng(1).uniform(size=200) ** 4,
}


@every()
@pytest.mark.thorough
def test_a_finite_answer_or_a_status(call):
    for name, values in AWKWARD.items():
        x = np.random.default_rng(0).permutation(values)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(ties to distort|ties to bias|replicates failed)")
            warnings.filterwarnings("ignore", "the tail looks light")
            result = call.run(x, 20)
        assert np.isfinite(call.number(result)) or result.status != Status.OK, name
        assert result.status.message in repr(result) or not result.status or result.warnings


def test_intervals_are_numbers_or_have_a_status():
    choice = jaxtail.select_threshold(list(AWKWARD.values()))
    for source in (jaxtail.fit_gpd(list(AWKWARD.values()), 20), choice):
        for name, p in (("xi", None), ("value_at_risk", 1e-3), ("expected_shortfall", 1e-3)):
            interval = source.confidence_interval(name, p=p)
            assert ((interval.low <= interval.high) | (interval.status != 0)).all()
            assert (interval.status == 0).sum() >= 4


ROWS = np.array(list(AWKWARD.values()))
MAXIMA = np.sort(ROWS)[:, -50:]
CAPS = MAXIMA[:, [-3]]
# These have arguments as long as the data, or take maxima, and so have no place among the calls.
SEARCHED = {
    "own law of maxima": lambda: jaxtail.fit_maxima(MAXIMA, model=GENERALISED_LOGISTIC),
    "rounded maxima": lambda: jaxtail.fit_gev(MAXIMA.round(1), resolution=0.1),
    "capped maxima": lambda: jaxtail.fit_gev(np.minimum(MAXIMA, CAPS), censored=MAXIMA > CAPS),
    "Pareto with a slope": lambda: jaxtail.fit_pareto(ROWS, 60, shape=np.cos(np.arange(200))),
}


@pytest.mark.parametrize("name", SEARCHED)
@pytest.mark.thorough
def test_a_search_gives_a_finite_answer_or_a_status(name):
    fit = SEARCHED[name]()
    is_ok = fit.status == Status.OK
    assert is_ok.any()
    assert np.isfinite([fit.xi[is_ok], fit.loglik[is_ok]]).all()


@pytest.mark.thorough
def test_twenty_uniforms_end_on_the_boundary():
    x = np.random.default_rng(2).uniform(size=20)
    analysis = jaxtail.analyze(x, threshold=0, p=0.01, key=0)
    for fit in (jaxtail.fit_gpd(x, threshold=0), analysis.fit):
        assert (fit.xi, fit.sigma, fit.status) == (-1, x.max(), Status.BOUNDARY)
        assert_allclose(fit.loglik, -20 * np.log(x.max()))
    assert analysis.flags["boundary"]
    test = jaxtail.gpd_test(x, threshold=0, statistic="ad", n_resamples=19, key=0)
    assert (test.statistic, test.status) == (np.inf, Status.BOUNDARY)


def test_a_sweep_passes_through_irregular_fits(rng):
    x = np.r_[-rng.exponential(size=2000), stats.genpareto.rvs(-0.7, size=300, random_state=rng)]
    counts = [100, 300, 2290]
    fit = jaxtail.fit_gpd(x, counts)
    wald = fit.confidence_interval(method="wald")
    assert np.isfinite(fit.xi).all()
    assert (wald.status == np.where(fit.xi <= -0.5, Status.IRREGULAR, 0)).all()
    assert wald.status[1] == Status.IRREGULAR
    test = jaxtail.evc_test(x, counts, method="T", calibration="asymptotic")
    assert ((test.status == Status.USE_E) == (fit.xi <= -0.5)).all()


def test_survival_far_out_and_past_the_end():
    heavy = jaxtail.fit_pareto(2 * X**4, 20)
    assert_allclose(
        np.log(heavy.sf(1e300)), np.log(0.1) - np.log(1e300 / heavy.threshold) / heavy.xi
    )
    assert jaxtail.fit_gpd(AWKWARD["uniform"], 100).sf([2.5, np.inf, -np.inf]).tolist() == [0, 0, 1]


@every("ties")
@pytest.mark.thorough
def test_rounding_is_warned_of(call, rng):
    with pytest.warns(RuntimeWarning, match="ties") as caught:
        call.run(np.ceil(rng.pareto(3, 2000) * 4), 400)
    assert "hard_inputs" in caught[0].filename


@every("threshold", "gpd", without=["quarters"])
def test_exceedances_are_strict(call):
    x = np.random.default_rng(0).permutation(AWKWARD["tied with the threshold"])
    result = call.run(x, 20)
    assert getattr(result, "fit", result).k == 15
    assert_allclose(call.number(result), call.number(call.run(x, None, threshold=3)))


@every("logs")
def test_logarithms_need_a_positive_threshold(call):
    x = X - np.sort(X)[-61]
    with pytest.raises(ValueError, match=r"positive threshold.*largest k that works is 59"):
        call.run(x, 100)
    assert np.isfinite(call.number(call.run(x, 20)))
