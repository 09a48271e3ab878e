import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail
from jaxtail import core
from jaxtail import distributions as d


def close(simulated, truth):
    return np.all(np.abs(simulated.value - truth) < 4 * simulated.error)


@pytest.mark.parametrize("n", [30, 10**12])
def test_hill_on_pareto_is_gamma(n):
    study = jaxtail.monte_carlo(d.Pareto(2), core.hill, n=n, k=25, n_draws=20_000, key=0)
    law, q = stats.gamma(25, scale=0.5 / 25), np.array([0.05, 0.5, 0.95])
    assert stats.kstest(study.replicates, law.cdf).pvalue > 1e-3
    assert close(study.bias(), 0)
    assert close(study.rmse(), 0.1)
    assert close(study.quantile(q), law.ppf(q))
    assert close(study.rejection_rate(critical_value=law.isf(0.1)), 0.1)
    root = np.sqrt(20_000)
    assert_allclose(study.bias().error, 0.1 / root, rtol=0.03)
    assert_allclose(study.rmse().error, 0.1 * np.sqrt(2 + 6 / 25) / 2 / root, rtol=0.05)
    assert_allclose(study.quantile(q).error, np.sqrt(q * (1 - q)) / law.pdf(law.ppf(q)) / root, 0.3)


def test_pytrees_pvalues_and_booleans():
    def statistic(tail):
        pvalue = (tail.threshold / tail.values[0]) ** 2
        return {"p": pvalue, "rejects": pvalue <= 0.05, "max": tail.values[0]}

    study = jaxtail.monte_carlo(d.Pareto(2), statistic, n=100, k=1, key=0)
    assert close(study.rejection_rate(0.2, of="p"), 0.2)
    assert study.rejection_rate(of="rejects") == study.rejection_rate(of="p")
    with pytest.raises(ValueError, match="not p-values"):
        study.rejection_rate(of="max")
    with pytest.raises(ValueError, match="true_value"):
        study.bias(of="max")
    assert "Pareto(alpha=2.0" in repr(study)


def test_failures_are_counted():
    with pytest.warns(RuntimeWarning, match="replicates failed"):
        study = jaxtail.monte_carlo(d.Normal(), core.hill, n=21, k=10, key=0)
    assert abs(study.n_failed - 5000) < 200
    assert np.isfinite(study.bias()).all()


def test_statistics_on_the_series_and_paths():
    study = jaxtail.monte_carlo(d.Normal(), jaxtail.on_series(jnp.mean), n=25, key=0)
    assert stats.kstest(5 * study.replicates, "norm").pvalue > 1e-3
    path = jaxtail.monte_carlo(d.Pareto(1), core.hill_path, n=100, k=7, key=0)
    assert close(path.rmse(), np.arange(1, 8) ** -0.5)


def test_new_parameters_and_sizes_do_not_compile_again(compilations):
    with compilations() as events:
        for df, n, k in ((3, 1000, 40), (0.5, 10**9, 50)):
            jaxtail.monte_carlo(d.StudentT(df), core.moment, n=n, k=k, n_draws=50)
    assert len(events) == 1


def test_a_custom_law_sees_the_present_value_of_what_it_closes_over():
    power = 1.0
    law = d.from_isf(lambda p: p**-power)
    first = jaxtail.monte_carlo(law, core.hill, n=100, k=10, n_draws=50, key=0).replicates
    power = 2.0
    second = jaxtail.monte_carlo(law, core.hill, n=100, k=10, n_draws=50, key=0).replicates
    assert_allclose(second, 2 * first)


@pytest.mark.parametrize(
    ("law", "options", "message"),
    [
        (d.Pareto, {"k": 5}, "distribution must be"),
        (d.Pareto(1), {"k": 100}, "from 1 to 99"),
        (d.Pareto(1), {}, "k is needed"),
        (d.Pareto(1), {"k": 5, "n_draws": 10**12}, "GB"),
    ],
)
def test_bad_arguments(law, options, message):
    with pytest.raises(ValueError, match=message):
        jaxtail.monte_carlo(law, core.hill, n=100, **options)


@pytest.mark.parametrize("keep", ["replicates", "summaries"])
def test_a_path_has_its_failures_at_each_k(keep):
    run = {"n": 21, "k": 12, "n_draws": 2000, "key": 0, "keep": keep}
    with pytest.warns(RuntimeWarning, match="replicates failed"):
        study = jaxtail.monte_carlo(d.Normal(), core.moment_path, **run)
    expected = 2000 * stats.binom.cdf(np.arange(2, 13), 21, 0.5)  # of a threshold below zero
    assert study.failures()[0] == 2000
    assert np.all(np.abs(study.failures()[1:] - expected) < 4 * np.sqrt(expected) + 1)
    assert study.n_failed == study.failures()[-1]
    dataset = study.to_xarray()
    assert_allclose(dataset["mean"], study.mean().value)
    assert_allclose(dataset["failures"], study.failures())
    assert ("replicates" in dataset) == (keep == "replicates")
