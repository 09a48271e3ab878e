import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail
from jaxtail import Status, core
from tests import reference

METHODS = ["percentile", "basic", "normal", "studentized", "bca", "expanded_bca"]


def summary(tail):
    return jnp.array([tail.values[0], tail.threshold, tail.values[: tail.k].mean()])


def assert_same_law(ours, theirs):
    pvalue = stats.ks_2samp(np.round(ours, 9), np.round(theirs, 9), method="asymp").pvalue
    print(f"two-sample p-value: {pvalue:.3f}")
    assert pvalue > 1e-3


@pytest.mark.parametrize("decimals", [12, 0], ids=["continuous", "tied"])
@pytest.mark.parametrize("m", [None, 100])
@pytest.mark.filterwarnings("ignore:.*ties to bias")
def test_same_law_as_resampling_and_sorting(decimals, m, rng):
    x, k = np.round(3 * rng.pareto(2, 400), decimals), 10 if m else 40
    scheme = "m_out_of_n" if m else "nonparametric"
    ours = jaxtail.bootstrap(x, summary, k=40, scheme=scheme, m=m, n_resamples=20_000, key=0)
    top = -np.sort(-rng.choice(x, (20_000, m or 400)))
    for column, literal in zip(
        ours.replicates.T, (top[:, 0], top[:, k], top[:, :k].mean(1)), strict=True
    ):
        assert_same_law(column, literal)
    assert_allclose(ours.estimate[2], np.sort(x)[-40:].mean())
    assert_allclose(ours.standard_error, ours.replicates.std(0, ddof=1) * np.sqrt(k / 40))


@pytest.mark.parametrize("threshold", [2.0, -1.0])
def test_a_fixed_threshold_has_a_binomial_count(threshold, rng):
    x = rng.exponential(size=200)
    ours = jaxtail.bootstrap(x, lambda t: (t.k, t.excesses.sum()), threshold=threshold, key=0)
    excesses = np.maximum(rng.choice(x, (9999, 200)) - threshold, 0)
    assert ours.estimate[0] == (x > threshold).sum()
    assert_same_law(ours.replicates[0], (excesses > 0).sum(1))
    assert_same_law(ours.replicates[1], excesses.sum(1))


@pytest.mark.parametrize("keep", ["replicates", "summaries"])
def test_a_number_that_is_nan_on_the_data_too_is_no_failure(keep, danish):
    def statistic(tail):
        return jnp.array([jnp.nan, tail.threshold])

    result = jaxtail.bootstrap(danish, statistic, k=50, keep=keep, n_resamples=99, key=0)
    assert (result.n_failed, result.status) == (0, Status.OK)


@pytest.mark.parametrize("scheme", ["parametric", "semiparametric"])
@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:.*ties to bias")
def test_a_pareto_fit_counts_its_ties_with_the_threshold_everywhere(scheme, danish):
    x, k = np.ceil(danish), 400
    fit = jaxtail.fit_pareto(x, k)
    assert np.sum(x > fit.threshold) < 0.95 * k

    def statistic(tail):
        refit = core.fit_pareto(tail)
        return refit.xi, core.value_at_risk(tail, refit, 0.001)

    result = jaxtail.bootstrap(x, statistic, k=k, scheme=scheme, model="pareto", key=0)
    assert_allclose(result.estimate[1], fit.threshold * (0.001 * len(x) / k) ** -fit.xi)
    assert_allclose(result.replicates[0].mean(), fit.xi, rtol=0.02)


@pytest.mark.parametrize("scheme", ["parametric", "semiparametric"])
def test_fitted_schemes(scheme, danish, rng):
    fit = jaxtail.fit_gpd(danish, k=40)
    ours = jaxtail.bootstrap(danish, summary, k=40, scheme=scheme, n_resamples=4000, key=0)
    literal = (
        rng.choice(danish, (4000, len(danish))) if scheme[0] == "s" else np.tile(danish, (4000, 1))
    )
    above = literal > fit.threshold
    literal[above] = fit.threshold + fit.sigma * reference.gpd_sample(rng, fit.xi, above.sum())
    top = -np.sort(-literal)
    for column, values in zip(
        ours.replicates.T, (top[:, 0], top[:, 40], top[:, :40].mean(1)), strict=True
    ):
        assert_same_law(column, values)


def test_the_parametric_scheme_draws_n_values_above_a_threshold_below_the_minimum(danish, rng):
    x, run = danish[:30], {"scheme": "parametric", "n_resamples": 4000, "key": 0}
    fit = jaxtail.fit_gpd(x, threshold=0)
    ours = jaxtail.bootstrap(x, lambda t: t.excesses.sum(), threshold=0, **run)
    assert_same_law(
        ours.replicates, fit.sigma * reference.gpd_sample(rng, fit.xi, (4000, 30)).sum(1)
    )


def test_parametric_pareto_hill_is_gamma(danish):
    result = jaxtail.bootstrap(danish, core.hill, k=30, scheme="parametric", model="pareto", key=0)
    assert stats.kstest(30 * result.replicates / result.estimate, stats.gamma(30).cdf).pvalue > 1e-3


@pytest.mark.parametrize("method", ["percentile", "basic", "BCa"])
def test_intervals_match_scipy_on_the_same_replicates(method, danish):
    x = danish[:300]
    ours = jaxtail.bootstrap(x, core.hill, k=40, key=0)
    earlier = stats.bootstrap((x,), np.mean, n_resamples=9, method="percentile")
    earlier.bootstrap_distribution = ours.replicates
    theirs = stats.bootstrap(
        (x,),
        lambda x: reference.hill(x, 40),
        n_resamples=0,
        bootstrap_result=earlier,
        method=method,
    )
    assert_allclose(ours.confidence_interval(method=method), theirs.confidence_interval, rtol=1e-9)


@pytest.mark.thorough
def test_normal_and_studentized_intervals(danish):
    result = jaxtail.bootstrap(danish, core.hill, k=100, n_resamples=3000, key=0)
    xi, values = result.estimate, result.replicates
    normal = stats.norm.interval(0.95, xi, values.std(ddof=1))
    assert_allclose(result.confidence_interval(method="normal"), normal)
    formula = result.confidence_interval(
        method="studentized", standard_error=lambda t: core.hill(t) / 10
    )
    assert_allclose(formula, xi - xi * np.quantile((values - xi) / values, [0.975, 0.025]))
    assert_allclose(result.confidence_interval(method="studentized"), formula, atol=0.02)


def test_bca_on_two_million_points(rng):
    result = jaxtail.bootstrap(
        rng.pareto(2, 2_000_000) + 1, core.hill, k=1000, n_resamples=2000, key=0
    )
    reach = 1.96 * result.estimate / np.sqrt(1000)
    assert_allclose(
        result.confidence_interval(method="bca"),
        result.estimate + np.array([-reach, reach]),
        atol=0.01,
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.thorough
def test_degenerate_laws_give_a_finite_interval(method, danish):
    result = jaxtail.bootstrap(danish, lambda t: {"max": t.values[0], "k": t.k}, k=20, key=0)
    interval = result.confidence_interval(method=method)
    assert np.isfinite(jax.tree.leaves(tuple(interval))).all()
    assert interval.status is Status.DEGENERATE


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.thorough
def test_failures_are_counted_and_never_narrow_an_interval(method, danish):
    whole = jaxtail.bootstrap(danish, core.hill, k=30, n_resamples=3000, key=0)
    cut = np.quantile(whole.replicates, 0.99)
    with pytest.warns(RuntimeWarning, match="30 replicates failed"):
        result = jaxtail.bootstrap(
            danish,
            lambda t: jnp.where(core.hill(t) > cut, jnp.nan, core.hill(t)),
            k=30,
            n_resamples=3000,
            key=0,
        )
    assert result.n_failed == np.isnan(result.replicates).sum() == 30
    interval = result.confidence_interval(method=method)
    assert interval.status is result.status is Status.FAILED_REPLICATES
    assert np.ptp(interval) >= np.ptp(whole.confidence_interval(method=method))
    assert np.ptp(interval) > np.ptp(result.confidence_interval(method=method, on_failure="omit"))
    assert np.isinf(result.confidence_interval(0.999, method=method)).all()


@pytest.mark.thorough
def test_infinite_replicates_are_values_and_not_failures(rng):
    def shortfall(tail):
        return core.expected_shortfall(tail, core.fit_pareto(tail), 0.001)

    result = jaxtail.bootstrap(stats.pareto.ppf(np.arange(500) / 500, 1.1), shortfall, k=50, key=0)
    low, high = result.confidence_interval()
    assert (result.n_failed, high, result.standard_error) == (0, np.inf, np.inf)
    assert np.isfinite(low)


def test_a_statistic_that_fails_on_the_data_is_an_error(rng):
    x = rng.normal(size=100)
    with pytest.raises(ValueError, match=f"largest k that works is {(x > 0).sum() - 1}"):
        jaxtail.bootstrap(x, core.hill, k=80)
    with pytest.raises(ValueError, match=r"jaxtail\.core"):
        jaxtail.bootstrap(x, jaxtail.hill, k=10)


@pytest.mark.thorough
def test_statistics_with_a_key_or_the_series(rng):
    x = rng.normal(size=60)
    noise = jaxtail.with_key(lambda key, tail: jax.random.normal(key))
    assert stats.kstest(jaxtail.bootstrap(x, noise, k=5, key=0).replicates, "norm").pvalue > 1e-3
    assert jaxtail.bootstrap(x, jaxtail.on_series(lambda s: s[7]), key=0).estimate == x[7]
    mean = jaxtail.bootstrap(x, jaxtail.on_series(jnp.mean), key=0)
    theirs = stats.bootstrap((x,), np.mean, random_state=rng)
    assert_same_law(mean.replicates, theirs.bootstrap_distribution)
    assert_allclose(mean.confidence_interval(method="bca"), theirs.confidence_interval, atol=0.02)


def test_many_series_are_resampled_independently(danish):
    x = np.stack([danish, danish, np.full_like(danish, np.nan)])
    result = jaxtail.bootstrap(x, core.fit_pwm, k=50, n_resamples=2000, key=0, nan_policy="omit")
    alone = jaxtail.bootstrap(danish, core.fit_pwm, k=50, n_resamples=2000, key=0)
    assert result.status.tolist() == result.estimate.status.tolist() == [0, 0, Status.TOO_FEW]
    assert_allclose(result.replicates.xi[0], alone.replicates.xi)
    assert abs(np.corrcoef(result.replicates.xi[:2])[0, 1]) < 0.09
    low = result.confidence_interval(method="bca").low.xi
    assert_allclose(low[[0, 2]], [alone.confidence_interval(method="bca").low.xi, np.nan])
    assert "sigma" in repr(result)


@pytest.mark.thorough
def test_float32_follows_float64_or_refuses(danish):
    def run(x, dtype):
        return jaxtail.bootstrap(
            x, core.fit_pwm, k=100, n_resamples=500, key=0, dtype=dtype
        ).replicates.xi

    rough = run(danish, "float32")
    assert rough.dtype == np.float32
    assert np.median(np.abs(rough - run(danish, "float64"))) < 1e-5
    with pytest.raises(ValueError, match="offset"):
        run(danish + 1e9, "float32")


def test_pickling_keeps_the_replicates(danish):
    result = jaxtail.bootstrap(danish, lambda t: t.values.mean(), k=50, n_resamples=200, key=0)
    copy = pickle.loads(pickle.dumps(result))
    assert_allclose(copy.confidence_interval(), result.confidence_interval())
    with pytest.raises(ValueError, match="pickling"):
        copy.confidence_interval(method="bca")


def test_later_intervals_refuse_a_changed_statistic_and_ignore_changed_data(danish):
    rank, x = 3, danish[:50].copy()
    result = jaxtail.bootstrap(
        x, jaxtail.on_series(lambda s: s[rank:].mean()), n_resamples=200, key=0
    )
    before = tuple(result.confidence_interval(method="bca"))
    x *= -1
    assert tuple(result.confidence_interval(method="bca")) == before
    rank = 4
    with pytest.raises(ValueError, match="statistic has changed"):
        result.confidence_interval(method="bca")


@pytest.mark.thorough
def test_paths(rng):
    x = 1 + rng.pareto(2, 300)
    with pytest.warns(RuntimeWarning, match="failed"):  # some resamples tie at the top
        result = jaxtail.bootstrap(x, core.moment_path, k=10, n_resamples=200, key=0)
    assert result.n_failed == np.isnan(result.replicates[:, 1:]).any(axis=1).sum() < 200
    with pytest.raises(ValueError, match="shape does not depend on k"):
        jaxtail.bootstrap(x, core.hill_path, k=40, scheme="m_out_of_n", m=150)
