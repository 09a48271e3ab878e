"""The default rule passes over dry days, and takes a list of peaks whole."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail
from jaxtail import select_threshold

N = 600


def peaks(count):
    """The quantiles of a GPD, which no test of fit rejects."""
    return stats.genpareto.isf((np.arange(count) + 0.5) / count, 0.1, loc=2)


def with_floor(values, size=N):
    return np.append(values, np.zeros(size - len(values)))


def test_dry_days_do_not_move_the_threshold():
    rain = jaxtail.datasets.rain()
    wet = rain[rain > 0]
    want = select_threshold(wet).threshold
    assert select_threshold(rain).threshold == want
    assert select_threshold(-rain, tail="lower").threshold == -want
    spread = select_threshold(rain, resolution=0.254)
    assert spread.curve.k.max() == int(0.4 * len(wet) ** 0.85)


def test_a_list_that_fits_is_taken_whole_unless_k_max_forbids():
    x = peaks(N)
    choice = select_threshold(x)
    assert (choice.k, choice.threshold) == (N - 1, x.min())
    assert_allclose(choice.xi, stats.genpareto.fit(x[:-1] - x[-1], floc=0)[0], atol=1e-3)
    assert select_threshold(x, k_max=300).curve.k.max() == 300


@pytest.mark.parametrize("plan", ["cpu", pytest.param("accelerator", marks=pytest.mark.thorough)])
def test_each_series_of_a_mixed_batch_has_its_own_answer(rng, monkeypatch, plan):
    monkeypatch.setenv("JAXTAIL_PLAN", plan)
    bell = stats.norm.isf((np.arange(N) + 0.5) / N, loc=9)
    late = np.append(rng.random(N - 50), 1 + rng.pareto(2, 50))
    x = np.stack([peaks(N), with_floor(peaks(200)), with_floor(bell[::2]), bell, late])
    choice = select_threshold(x)
    assert choice.k[:4].tolist() == [N - 1, 199, int(0.4 * 300**0.85), int(0.4 * N**0.85)]
    assert_array_equal(choice.k, [select_threshold(row).k for row in x])
    assert choice.k[4] == select_threshold(late, method="guarded_count").k


@pytest.mark.parametrize("method", ["auto", "forward_stop"])
def test_the_threshold_of_clusters_is_chosen_among_their_peaks(rng, method):
    x = rng.random(3000)
    x[::30] = rng.permutation(peaks(100))
    choice = select_threshold(jaxtail.decluster(x, threshold=1.5, run_length=2), method=method)
    assert choice.k == 99
    assert choice.curve.threshold.min() == peaks(100).min()
