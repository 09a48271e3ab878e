import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail
from jaxtail import Status, core, distributions
from tests import reference


def pareto_series(rng, rho, m, count, length=1000):
    return reference.autoregression(rho, 1 + rng.pareto(m, (count, 500 + len(rho) + length)))[
        :, 500:
    ]


@pytest.mark.parametrize("rule", [{"delta": 0.3}, {"eta": 0.2}])
def test_the_papers_statistics(rule, rng):
    x = pareto_series(rng, [0.5], 1, 1, 1003)[0]
    test = jaxtail.ar_tail_test(x, 1.1, calibration="asymptotic", **rule)
    rho, big_n, ln = np.min(x[1:] / x[:-1]), 200, np.log
    a = (5 * big_n**0.7 if "delta" in rule else 5 * big_n * ln(big_n) ** -1.8) ** (1 / 1.1)
    count = np.sum((x[1:] - rho * x[:-1])[:1000].reshape(200, 5).max(axis=1) > a)
    if "delta" in rule:
        want = big_n**0.15 * (-ln(count / big_n) - 0.7 * ln(big_n))
    else:
        want = ln(big_n) ** 0.9 * (-ln(count / big_n) - ln(big_n) + 1.8 * ln(ln(big_n)))
    assert (test.count, test.n_blocks, test.n_left_over) == (count, 200, 3)
    assert_allclose(test.coefficients, [rho])
    assert_allclose([test.threshold, test.statistic, test.pvalue], [a, want, stats.norm.sf(want)])


def test_independent_data_get_the_exact_binomial(rng):
    test = jaxtail.ar_tail_test(1 + rng.pareto(2, 1000), [1.8, 2, 2.5], order=0)
    chance = 1 - (1 - test.threshold**-test.m0) ** 5
    assert_allclose(test.pvalue, stats.binom.cdf(test.count, 200, chance))
    assert test.coefficients.shape == (3, 0)


@pytest.mark.parametrize("m0", [2, 3])
@pytest.mark.thorough
def test_the_default_holds_its_level_where_the_fit_matters_most(m0, rng):
    x = pareto_series(rng, [0.9], m0, 4000)
    test = jaxtail.ar_tail_test(x, m0)
    assert (test.status == 0).all()
    assert 0.02 < np.mean(test.pvalue <= 0.05) < 0.065
    if m0 == 2:
        plain = stats.binom.cdf(test.count, 200, 1 - (1 - test.threshold**-2) ** 5)
        assert np.mean(plain <= 0.05) > 0.1


@pytest.mark.thorough
def test_the_estimator_follows_m0_and_units_follow_scale(rng, x64):
    x = pareto_series(rng, [0.5], 2, 1)[0]
    test = jaxtail.ar_tail_test(x, [2, 2.1])
    assert test.estimator.tolist() == ["lp", "gm"]
    assert_allclose(
        test.coefficients, [f(x, 1).coefficients for f in (core.fit_ar_lp, core.fit_ar_gm)]
    )
    for unit in (1e-30, 1e30):
        assert_allclose(
            jaxtail.ar_tail_test(x * unit, [2, 2.1], scale=unit).pvalue, test.pvalue, 1e-6
        )
    assert jaxtail.ar_tail_test(x, 2, scale=3).pvalue < 1e-3
    rank = jaxtail.ar_tail_test(x, 2.1, estimator="gr")
    assert_allclose(rank.coefficients, core.fit_ar_gr(x, 1).coefficients, atol=1e-6)
    assert "scale" in repr(test)


def test_no_exceedance_and_no_way_to_reject(rng):
    x = rng.random(1001)
    paper = jaxtail.ar_tail_test(x, 1, delta=0.1, calibration="asymptotic")
    assert (paper.statistic, paper.pvalue, paper.status) == (np.inf, 0, Status.OK)
    exact = jaxtail.ar_tail_test(x, 1, delta=0.1)
    assert exact.status is Status.NO_POWER
    assert exact.pvalue == exact.smallest_pvalue > 0.05


def test_bad_series_among_many_get_a_status(rng):
    x = pareto_series(rng, [0.5], 1, 1)[0]
    gaps = np.where(np.arange(1001) % 7, x, np.nan)
    rows = [gaps, rng.normal(size=1001), -x, x * np.nan, x * 0 + 1]
    test = jaxtail.ar_tail_test(rows, 1, nan_policy="omit")
    want = [Status.OK, Status.INFEASIBLE, Status.UNBOUNDED, Status.TOO_FEW, Status.CONSTANT_TAIL]
    assert test.status.tolist() == want
    alone = jaxtail.ar_tail_test(gaps, 1, nan_policy="omit")
    assert_allclose(test.pvalue, [alone.pvalue] + [np.nan] * 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"m0": 0}, "m0 must be positive"),
        ({"delta": 0.1, "eta": 0.1}, "not both"),
        ({"eta": 1}, "eta must be"),
        ({"order": -1}, "order must be"),
        ({"block_size": 50}, "at least 151"),
        ({"scale": 0}, "scale must be"),
        ({"x": np.ones(100)}, "constant"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        jaxtail.ar_tail_test(**{"x": np.arange(100) * 37 % 100, "m0": 1} | options)


@pytest.mark.thorough
def test_series_follow_the_recursion_and_run_in_monte_carlo(x64):
    law, key = distributions.StudentT(3), jax.random.key(0)
    model = distributions.AR([0.6, -0.3, 0.2], law, burn_in=20)
    want = reference.autoregression(model.coefficients, np.asarray(law.sample(key, 70)))[20:]
    assert_allclose(model.sample(key, 50), want)
    fit = jaxtail.on_series(lambda series: core.fit_ar_gm(series, 3).coefficients)
    study = jaxtail.monte_carlo(model, fit, n=1000, n_draws=64, key=0)
    assert np.abs(study.bias(model.coefficients).value).max() < 0.015
    assert (
        abs(jaxtail.monte_carlo(model, core.hill, n=2000, k=30, n_draws=64, key=0).bias().value)
        < 0.05
    )
    with pytest.raises(ValueError, match="stationary"):
        distributions.AR([1.0], law)
