import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxtail

STEP = 0.5


def rounded(xi, size, seed=0):
    """A GPD over 9.75, which is the lower edge of the interval of 10."""
    exact = 9.75 + stats.genpareto.rvs(xi, size=size, random_state=seed)
    return STEP * np.round(exact / STEP)


@pytest.mark.parametrize("xi", [0.3, -0.3])
def test_the_fit_maximises_the_chance_of_the_intervals(xi):
    x = rounded(xi, 200)

    def loss(parameters):
        sf = stats.genpareto(parameters[0], 9.75, parameters[1]).sf
        return -np.log(np.maximum(sf(x - STEP / 2) - sf(x + STEP / 2), 1e-300)).sum()

    best = optimize.minimize(loss, [0.1, 1], method="Nelder-Mead", tol=1e-10)
    for threshold in (9.5, 9.75, 9.9):
        fit = jaxtail.fit_gpd(x, threshold=threshold, resolution=STEP)
        assert (fit.threshold, fit.k) == (9.75, 200)
        assert_allclose([fit.xi, fit.sigma, -fit.loglik], [*best.x, best.fun], 1e-5)


def test_a_fine_step_changes_nothing_but_the_units_of_the_likelihood(danish):
    plain = jaxtail.fit_gpd(danish, threshold=10)
    fine = jaxtail.fit_gpd(danish, threshold=10, resolution=1e-9)
    want = [plain.xi, plain.sigma, plain.loglik + 109 * np.log(1e-9)]
    assert_allclose([fine.xi, fine.sigma, fine.loglik], want, 1e-5)


def test_other_methods_draw_within_the_intervals_whatever_the_order_and_units(rng):
    x = rounded(0.3, 400)
    found = jaxtail.evc_test(x, 300, resolution=STEP)
    again = jaxtail.evc_test(8 * rng.permutation(x), 300, resolution=8 * STEP)
    assert found.ties == 0
    assert_allclose(again.statistic, found.statistic)
    assert jaxtail.hill(x, threshold=11, resolution=STEP).k == np.sum(x > 11)


def test_the_analysis_finds_the_step_of_each_series(rng):
    x = np.stack([rounded(0.1, 2000), 10 + rng.exponential(size=2000)])
    options = {"threshold": 10.5, "evc": False, "clustering": False}
    analysis = jaxtail.analyze(x, **options)
    assert analysis.resolution.tolist() == [STEP, 0]
    assert analysis.threshold.tolist() == [10.75, 10.5]
    assert not analysis.flags["ties"].any()
    assert analysis.fit_test.pvalue[0] > 0.01
    assert jaxtail.analyze(x, resolution=None, **options).flags["ties"].tolist() == [True, False]


@pytest.mark.thorough
def test_the_test_of_fit_holds_its_level_and_has_power(rng):
    options = {"threshold": 9.75, "resolution": STEP, "n_resamples": 19, "key": 0}
    pvalues = jaxtail.gpd_test(rounded(0.2, (600, 100)), **options).pvalue
    assert stats.binomtest(np.sum(pvalues <= 0.05), 600, 0.05).pvalue > 0.001
    humped = STEP * np.round((9.75 + rng.gamma(3, 0.5, (600, 100))) / STEP)
    assert np.mean(jaxtail.gpd_test(humped, **options).pvalue <= 0.05) > 0.8


@pytest.mark.parametrize("step", [0, -1, np.nan, [1, 2], "fine"])
def test_bad_steps(step):
    for function in (jaxtail.fit_gpd, jaxtail.hill, jaxtail.analyze):
        with pytest.raises(ValueError, match="resolution"):
            function(rounded(0.3, 100), k=50, resolution=step)


def test_a_step_in_other_units_gets_a_warning():
    x = rounded(0.3, 400)
    with pytest.warns(RuntimeWarning, match="not rounded to a resolution of 5,"):
        jaxtail.hill(x, 100, resolution=10 * STEP)
    x[::10] += np.linspace(-0.2, 0.2, 40)  # a few finer readings are no reason for one
    assert jaxtail.hill(x, 100, resolution=STEP).status == jaxtail.Status.OK


def test_maxima_in_two_intervals_have_no_fit():
    z = np.round(jaxtail.datasets.fremantle()["sea_level"])
    with pytest.raises(ValueError, match="too few distinct values"):
        jaxtail.fit_gev(z, resolution=1)


@pytest.mark.parametrize("counts", [(30, 10), (190, 10)])
def test_a_tail_in_two_intervals_is_not_passed_as_a_good_fit(counts):
    """Every law that ends in the second and gives the first its share is as likely as any other."""
    fit = jaxtail.fit_gpd(np.repeat([10, 10.5], counts), threshold=9.75, resolution=STEP)
    assert fit.status == jaxtail.Status.BOUNDARY
    assert_allclose(fit.loglik, -sum(counts) * stats.entropy(counts))
