import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxtail
from jaxtail import Status, plot

EXPECTED = json.loads((Path(__file__).parents[1] / "expected_models.json").read_text())
LOSS, CAPPED = jaxtail.datasets.liability_claims().values()
U = 100_000
EXCESS, IS_CAPPED = LOSS[LOSS > U] - U, CAPPED[LOSS > U]
KAPLAN_MEIER = stats.ecdf(stats.CensoredData.right_censored(LOSS, CAPPED)).sf


def fit(**options):
    return jaxtail.fit_gpd(LOSS, threshold=U, censored=CAPPED, **options)


def loglik(xi, sigma):
    law = stats.genpareto(xi, scale=sigma)
    return np.where(IS_CAPPED, law.logsf(EXCESS), law.logpdf(EXCESS)).sum()


def test_the_fit_matches_the_reference():
    want = EXPECTED["liability_claims over 100000"]
    found = fit()
    assert (found.k, found.n_censored) == (want["k"], want["censored"])
    for name in ("xi", "sigma", "loglik"):
        assert_allclose(getattr(found, name), want[name], 1e-6)
    assert_allclose(found.loglik, loglik(found.xi, found.sigma))


def test_the_body_and_the_rate_are_kaplan_and_meiers():
    found = fit()
    levels = np.array([5000, 25_000, 99_999, U])
    assert_allclose(found.sf(levels), KAPLAN_MEIER.evaluate(levels))
    level = found.value_at_risk(0.2)
    assert KAPLAN_MEIER.evaluate(level) <= 0.2 < KAPLAN_MEIER.evaluate(level - 0.5)
    low, high = found.confidence_interval("value_at_risk", p=0.2)
    assert low < level < high
    assert_allclose(found.expected_shortfall(0.2), level + found.layer_cost(level) / 0.2)


@pytest.mark.parametrize("name", ["xi", "value_at_risk", "expected_shortfall"])
def test_profile_limits_lie_on_the_cutoff(name):
    found = fit()
    p = None if name == "xi" else 0.002
    share = 0.002 / found.sf(U)
    for end in found.confidence_interval(name, 0.9, p=p, calibration="paper"):

        def loss(free, end=end):
            if name == "xi":
                return -loglik(end, 2e5 * free)
            size = stats.genpareto.isf(share, free)
            size = size if name == "value_at_risk" else (size + 1) / (1 - free)
            return -loglik(free, (end - U) / size)

        least = optimize.minimize_scalar(loss, bounds=(0.01, 0.99)).fun
        assert_allclose(2 * (found.loglik + least), stats.chi2.ppf(0.9, 1), atol=1e-4)


@pytest.mark.thorough
def test_the_bootstrap_resamples_values_with_their_flags():
    found = fit()
    wald = found.confidence_interval(method="wald")
    drawn = found.confidence_interval(method="bootstrap", n_resamples=999, key=0)
    assert_allclose(tuple(drawn), tuple(wald), atol=0.06)


@pytest.mark.filterwarnings("ignore:.*ties to bias")  # the smaller claims are round sums
def test_hills_estimate_is_divided_by_the_uncapped_share():
    want = np.log1p(EXCESS / U).sum() / (~IS_CAPPED).sum()
    index = jaxtail.hill(LOSS, threshold=U, censored=CAPPED)
    pareto = jaxtail.fit_pareto(LOSS, threshold=U, censored=CAPPED)
    assert_allclose([index.xi, pareto.xi, jaxtail.hill(LOSS, censored=CAPPED).xi[130]], want)
    assert_allclose(pareto.loglik, loglik(want, want * U))
    assert_allclose([index.standard_error, pareto.standard_error.xi], want / np.sqrt(119))
    limits = 119 * want / stats.gamma.ppf([0.975, 0.025], 119)
    assert_allclose(
        [tuple(index.confidence_interval()), tuple(pareto.confidence_interval())], [limits] * 2
    )


def test_flags_follow_labels_tails_and_series(rng):
    order = rng.permutation(len(LOSS))
    frame = pd.DataFrame({"a": -LOSS, "b": -LOSS})
    flags = pd.DataFrame({"b": CAPPED, "a": False}).iloc[order]
    found = jaxtail.fit_gpd(frame, threshold=-U, censored=flags, tail="lower")
    assert_allclose(found.xi, [jaxtail.fit_gpd(LOSS, threshold=U).xi, fit().xi], 1e-6)
    assert found.n_censored.tolist() == [0, 12]


def test_covariates_keep_the_censoring(rng):
    noise = rng.normal(size=len(LOSS))
    richer = fit(scale={"noise": noise})
    scales = np.exp(
        richer.coefficients["log_sigma"] + richer.coefficients["log_sigma_noise"] * noise
    )
    assert_allclose(richer.loglik, loglik(richer.xi, scales[LOSS > U]))
    assert_allclose(jaxtail.compare(fit(), richer).statistic, 2 * (richer.loglik - fit().loglik))
    with pytest.raises(ValueError, match="censored"):
        jaxtail.compare(fit(), richer, calibration="simulated")
    with pytest.raises(ValueError, match="censored values do not pass"):
        fit(rate=noise)


def test_a_tail_of_capped_values_has_no_fit():
    capped = LOSS > U
    assert jaxtail.fit_gpd(LOSS, threshold=U, censored=capped).status == Status.TOO_FEW
    assert jaxtail.fit_pareto(LOSS, threshold=U, censored=capped).status == Status.TOO_FEW
    assert jaxtail.hill(LOSS, threshold=U, censored=capped).status == Status.TOO_FEW


def test_the_analysis_warns_of_caps_and_then_respects_them():
    assert "censored=" in jaxtail.analyze(LOSS, threshold=U).warnings[0]
    analysis = jaxtail.analyze(LOSS, censored=CAPPED, resolution=None)
    assert not analysis.flags["capped"]
    alone = jaxtail.fit_gpd(LOSS, threshold=analysis.threshold, censored=CAPPED)
    assert_allclose(analysis.xi.value, alone.xi)
    assert {"evc", "fit_test", "choice"} <= analysis.skipped.keys()
    capped = CAPPED[analysis.threshold < LOSS].sum()
    assert f"({capped} of the fitted values are capped)" in repr(analysis)


def test_plots_use_kaplan_and_meiers_positions():
    values, shares = plot.survival(fit()).lines[0].get_data()
    assert len(values) == 119
    assert_allclose(shares[:4], KAPLAN_MEIER.evaluate(values[:4] - 0.5) * 131 / 132)
    with pytest.raises(ValueError, match="censored"):
        plot.mean_excess(fit())


def test_a_checkpoint_knows_the_flags(tmp_path):
    fit(checkpoint=tmp_path / "run")
    with pytest.raises(ValueError, match="checkpoint"):
        jaxtail.fit_gpd(LOSS, threshold=U, censored=~CAPPED, checkpoint=tmp_path / "run")


@pytest.mark.parametrize(
    "call",
    [
        lambda: fit(method="pwm"),
        lambda: jaxtail.tail_index(LOSS, 100, method="moment", censored=CAPPED),
        lambda: jaxtail.analyze(LOSS, censored=CAPPED, select="forward_stop"),
        lambda: jaxtail.analyze(LOSS, censored=CAPPED, fit_test={"statistic": "ad"}),
        lambda: jaxtail.fit_gpd(LOSS, 100, censored=CAPPED[1:]),
        lambda: jaxtail.fit_gpd(LOSS, 100, censored=2 * CAPPED),
        lambda: jaxtail.fit_gpd(LOSS, 100, censored=500_000),
    ],
)
def test_what_cannot_respect_the_flags_refuses(call):
    with pytest.raises(ValueError, match="censored"):
        call()


def test_flags_of_the_opposite_meaning_raise_a_warning():
    with pytest.warns(RuntimeWarning, match="marked as censored"):
        jaxtail.fit_gpd(LOSS, threshold=U, censored=~CAPPED)
