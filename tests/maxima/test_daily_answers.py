"""Answers for every day of many seasonal fits, which are worked out a block at a time."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail

ANGLE = 2 * np.pi * np.arange(30_000) / 365.25
SEASONS = {"cos": np.cos(ANGLE), "sin": np.sin(ANGLE)}
LEVELS = np.array([5.0, 6.0, 7.0])
QUESTIONS = {
    "return_level": lambda fit: fit.return_level([1e3, 1e4, 1e5]),
    "return_period": lambda fit: fit.return_period(LEVELS, at=SEASONS),
    "risk_ratio": lambda fit: fit.risk_ratio(LEVELS, at=SEASONS, versus={"cos": 0, "sin": 0}),
    "layer_cost": lambda fit: fit.layer_cost(LEVELS, 2),
    "parameters_at": lambda fit: fit.parameters_at(),
}


@pytest.fixture(scope="module")
def fit():
    x = np.random.default_rng(0).pareto(8, (20, len(ANGLE))) * 8 * np.exp(0.3 * SEASONS["cos"])
    return jaxtail.fit_gpd(x, threshold=4, scale=SEASONS)


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_peak_is_within_twice_the_answer(fit, name):
    QUESTIONS[name](fit)  # compiles
    tracemalloc.start()
    try:
        answer = QUESTIONS[name](fit)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    arrays = answer.values() if name == "parameters_at" else [answer]
    assert peak < 2 * sum(array.nbytes for array in arrays)


def test_every_day_gets_its_own_answer(fit):
    own = {name: values[:, None] for name, values in fit.coefficients.items()}
    slopes = sum(own[f"log_sigma_{name}"] * column for name, column in SEASONS.items())
    sigma = np.exp(own["log_sigma"] + slopes)
    assert_allclose(fit.parameters_at().sigma, sigma)
    rate = 1 / (1 + np.exp(-own["logit_rate"]))
    law = stats.genpareto(own["xi"], 4, sigma)
    assert_allclose(fit.return_level(1e4), law.isf(1e-4 / rate))
    ratio = law.sf(6) / stats.genpareto.sf(6, own["xi"], 4, np.exp(own["log_sigma"]))
    plain = {"cos": 0, "sin": 0}
    assert_allclose(fit.risk_ratio(6, at=SEASONS, versus=plain), ratio)
    assert_allclose(fit.risk_ratio(6, at=plain, versus=SEASONS), 1 / ratio)


def test_one_warning_counts_the_answers_of_all_blocks(fit):
    with pytest.warns(RuntimeWarning, match="600,000 of the answers") as caught:
        levels = fit.return_level([2, 1e4])
    assert len(caught) == 1
    assert np.isnan(levels).all(axis=(0, 1)).tolist() == [True, False]
