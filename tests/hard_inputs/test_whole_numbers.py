"""Rounded values and counts: finding their step, and warning where their ties bias an estimate."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail
from jaxtail import core
from jaxtail.data.intake import read
from jaxtail.data.rounding import evident_steps
from jaxtail.results.hypothesis import HEAVY_TIES

COUNTS = stats.zipf.rvs(2.5, size=20_000, random_state=1)


def steps_of(x):
    sample = read(x)
    return evident_steps(sample, sample.n // 4, HEAVY_TIES)


@pytest.mark.parametrize(("share", "digits"), [(0.04, 2), (0.3, 2), (0.1, 12)])
def test_the_step_is_the_one_that_most_values_have(rng, share, digits):
    size = 5.95 + rng.exponential(0.43, (20, 5000))
    x = np.where(rng.random(size.shape) < share, size.round(digits), size.round(1))
    assert_allclose(steps_of(x), 0.1)


@pytest.mark.parametrize(("step", "origin"), [(0.254, 0), (0.5144, 0), (5 / 9, -17.8), (0.3048, 0)])
def test_a_step_is_found_through_a_change_of_units_and_a_second_rounding(rng, step, origin):
    x = (origin + step * rng.exponential(15, (20, 10_000)).round()).round(1)
    assert_allclose(steps_of(x), step, 2e-3)


def test_the_bundled_rain_was_read_in_hundredths_of_an_inch():
    assert_allclose(steps_of(jaxtail.datasets.rain()), 0.254, 1e-3)


def test_continuous_values_have_no_step_even_with_a_cap_or_repeats(rng):
    x = rng.exponential(size=(20, 2000))
    for values in (x, np.minimum(x, 3), rng.choice(x[0], x.shape)):
        assert not steps_of(values).any()


@pytest.mark.parametrize(
    "estimate",
    [
        jaxtail.hill,
        jaxtail.moment,
        jaxtail.pickands,
        partial(jaxtail.tail_index, method="generalised_hill"),
        jaxtail.fit_pareto,
        jaxtail.fit_gpd,
    ],
)
def test_counts_are_warned_of_and_the_advice_gives_their_index(estimate):
    with pytest.warns(RuntimeWarning, match="resolution=1$"):
        estimate(COUNTS, threshold=3)
    found = estimate(COUNTS, threshold=3, resolution=1)
    low, high = found.confidence_interval(confidence_level=0.99)
    assert low < 2 / 3 < high


def test_the_bootstrap_of_counts():
    run = partial(jaxtail.bootstrap, COUNTS, core.hill, k=1000, n_resamples=99, key=0)
    with pytest.warns(RuntimeWarning, match="resolution=1$"):
        run(k=int(np.sum(COUNTS > 4)))
    found = run(resolution=1)
    assert abs(found.estimate - 2 / 3) < 3 * found.standard_error


def test_a_formula_is_sent_to_the_likelihood():
    with pytest.warns(RuntimeWarning, match="resolution=1, with method='mle'"):
        jaxtail.fit_gpd(COUNTS, threshold=3, method="pwm")


def test_a_path_and_one_series_among_many_are_warned_of(rng):
    with pytest.warns(RuntimeWarning, match="the tail has enough ties"):
        jaxtail.hill(COUNTS)
    x = 1 + rng.pareto(1.5, (40, len(COUNTS)))
    x[17] = COUNTS
    with pytest.warns(RuntimeWarning, match="some series have enough ties"):
        jaxtail.hill(x, threshold=3)


def test_ties_that_do_not_matter_raise_no_warning():
    for threshold in (40, 8.5):  # far out, and at the edge of an interval
        exact, rounded = (
            jaxtail.hill(COUNTS, threshold=threshold, resolution=r) for r in (None, 1)
        )
        assert abs(exact.xi - rounded.xi) < exact.standard_error / 2
