"""A scan of every k, in which neighbouring thresholds share their work."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxtail
from jaxtail.fitting import search

N = 600
LAWS = {
    "student": lambda rng: rng.standard_t(3, N),
    "heavy": lambda rng: 1e30 * rng.pareto(0.5, N),
    "bounded": lambda rng: rng.beta(1, 1.2, N),
    "tied": lambda rng: rng.standard_t(3, N).round(1),
    "capped": lambda rng: np.minimum(rng.exponential(size=N), 3),
    "two populations": lambda rng: np.append(rng.random(N - 70), 50 + rng.random(70)),
    "outlier": lambda rng: np.append(rng.normal(size=N - 1), 1e9),
}


def scan(x, **options):
    return jaxtail.select_threshold(x, method="weighted_pickands", k_min=3, k_max=N - 1, **options)


@pytest.fixture(autouse=True)
def always_sweeps(monkeypatch):
    swept, calls = search._swept, []
    monkeypatch.setattr(search, "_swept", lambda *given: calls.append(1) or swept(*given))
    yield
    assert calls


def test_the_fits_solve_the_likelihood_equation(rng):
    x = rng.pareto(2, N)
    curve = scan(x).curve
    for place in range(100, len(curve.k), 7):
        y = x[x > curve.threshold[place]] - curve.threshold[place]

        def score(theta, y=y):
            return np.mean(1 / (1 + theta * y)) * (1 + np.mean(np.log1p(theta * y))) - 1

        found = curve.xi[place] / curve.sigma[place]
        theta = optimize.brentq(score, 0.9 * found, 1.1 * found, xtol=1e-14)
        xi = np.mean(np.log1p(theta * y))
        assert_allclose([curve.xi[place], curve.sigma[place]], [xi, xi / theta], rtol=1e-9)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("law", ["student", "heavy", "bounded", "tied"])
def test_skipping_values_misses_no_gap(law, rng):
    x = LAWS[law](rng)
    curve = scan(x).curve
    for k, threshold, xi, sigma, distance in zip(*curve, strict=True):
        if not np.isnan(distance):
            cdf = stats.genpareto.cdf(np.sort(x[x > threshold]) - threshold, xi, scale=sigma)
            gap = max(np.max(np.arange(1, k + 1) / k - cdf), np.max(cdf - np.arange(k) / k))
            assert_allclose(distance, np.sqrt(k) * gap, rtol=1e-9)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.thorough
@pytest.mark.parametrize("top", [[9, 8, 8, 8, 8], [9, 9, 8, 8, 8]])
def test_ties_that_leave_one_level_above_a_threshold_leave_no_fit(top, rng):
    curve = scan(np.append(top, 7 * rng.beta(1, 3, N - 5))).curve
    assert np.isnan(curve.xi).tolist() == (curve.k < 3).tolist()


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_it_gives_what_fitting_each_threshold_alone_gives(rng, monkeypatch):
    x = np.array([draw(rng) for draw in LAWS.values()])
    x[0, 450:] = np.nan
    monkeypatch.setattr(search, "_STRETCH", 256)
    swept, alone = scan(x, nan_policy="omit"), scan(x, nan_policy="omit", batch=1)
    assert swept.k.tolist() == alone.k.tolist()
    assert_allclose(swept.curve, alone.curve, rtol=1e-9, atol=1e-9)
