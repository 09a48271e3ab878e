import pickle

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail
from jaxtail import Status, core
from jaxtail.core import Tail
from jaxtail.core.rules.ordered_tests import _NULL_SHAPES
from jaxtail.fitting import search
from tests import reference

FEW = {"quantile_discrepancy": {"n_resamples": 10}, "double_bootstrap": {"n_resamples": 100}}
METHODS = [
    "adaptive_count",
    "guarded_count",
    "tempered_stop",
    "weighted_pickands",
    "pickands",
    "forward_stop",
    "fraction",
    *FEW,
]


def excesses(x, k):
    top = reference.descending(x)
    return top[:k] - top[k]


def ks_distance(y, xi, sigma):
    return stats.kstest(y, stats.genpareto(xi, scale=sigma).cdf, method="asymp").statistic


@pytest.mark.parametrize("data", ["danish_fire", "eu_stock_closes"])
def test_weighted_pickands_on_real_data(data, samples, expected):
    want = expected[data]["weighted_pickands"]
    choice = jaxtail.select_threshold(
        samples[data], method="weighted_pickands", k_min=25, k_max=500
    )
    assert choice.k == choice.fit.k == want["exceedances"]
    assert len(choice.curve.k) == 476
    print(choice.threshold / want["threshold"] - 1, choice.distance / want["distance"] - 1)
    assert_allclose(
        [choice.threshold, choice.distance], [want["threshold"], want["distance"]], 1e-6
    )
    assert_allclose(choice.xi, choice.fit.xi, atol=1e-9)


@pytest.mark.parametrize(("model", "epsilon"), [("gpd", 0.5), ("gpd", 0.0), ("pareto", 0.25)])
def test_weighted_pickands_on_tied_data_is_the_literal_loop(model, epsilon, samples):
    x, distances = samples["rain"], {}
    for u in np.unique(x):
        y = x[x > u] - u
        if 25 <= len(y) <= 500:
            hill = np.log1p(y / u).mean()
            fit = reference.mle(y)[:2] if model == "gpd" else (hill, hill * u)
            distances[u] = len(y) ** epsilon * ks_distance(y, *fit)
    choice = jaxtail.select_threshold(
        x, method="weighted_pickands", model=model, epsilon=epsilon, k_max=500
    )
    assert choice.threshold == min(distances, key=distances.get)
    tried = ~np.isnan(choice.curve.distance)
    assert choice.curve.threshold[tried].tolist() == sorted(distances, reverse=True)
    assert_allclose(choice.curve.distance[tried], list(distances.values())[::-1], atol=1e-6)


@pytest.mark.parametrize("decimals", [9, 1])
def test_pickands_own_rule(decimals, rng):
    x = np.round(5 * rng.standard_t(3, 1000), decimals)
    top, found = reference.descending(x), {}
    for j in range(7, 126):
        xi, u = reference.pickands(x, j) + 1e-12, top[4 * j - 1]
        sigma = (top[2 * j - 1] - u) * xi / np.expm1(xi * np.log(2))
        if (x > u).sum() >= 27:
            found.setdefault(u, (ks_distance(x[x > u] - u, xi, sigma), u, xi))
    choice = jaxtail.select_threshold(x, method="pickands")
    assert_allclose([choice.distance, choice.threshold, choice.xi], min(found.values()), atol=1e-9)


@pytest.mark.thorough
def test_quantile_discrepancy_follows_its_definition(danish, x64):
    key, candidates, p = jax.random.key(0), [30, 60, 120], np.arange(1, 51) / 51
    tail, want = Tail.from_sample(danish, 120), []
    for k in candidates:
        gaps = []
        for resample_key in jax.random.split(key, 5):
            y = np.asarray(core.resample_excesses(resample_key, tail.top(k)).excesses[:k])
            xi, sigma, _ = reference.mle(y)
            gaps.append(np.abs(stats.genpareto.ppf(p, xi, scale=sigma) - np.quantile(y, p)).mean())
        want.append(np.mean(gaps))
    choice = core.quantile_discrepancy(
        key, tail, np.array(candidates), n_resamples=5, n_quantiles=50
    )
    assert_allclose(choice.curve.distance, want, rtol=1e-5)
    assert choice.k == candidates[np.argmin(want)]


@pytest.mark.thorough
def test_forward_stop_follows_its_definition(rng, x64):
    x = np.append(rng.random(700), 1 + rng.pareto(3, 300))
    null = np.asarray(jax.jit(lambda key: core.anderson_darling_null(key, 500))(jax.random.key(0)))
    candidates, p = np.geomspace(25, 800, 16).astype(int), []
    for k in candidates[::-1]:
        xi, sigma, _ = reference.mle(y := excesses(x, k))
        statistic = reference.anderson_darling(y, xi, sigma)
        p.append(np.interp(xi, _NULL_SHAPES, (1 + (null >= statistic).sum(axis=1)) / 502))
    means = np.cumsum(-np.log1p(-np.array(p))) / np.arange(1, 17)
    rejected = np.flatnonzero(means <= 0.05).max() + 1
    choice = core.forward_stop(Tail.from_sample(x, 800), candidates, null)
    assert_allclose(choice.curve.distance[::-1], p, atol=1e-6)
    assert choice.k == candidates[::-1][rejected] < 400


@pytest.mark.thorough
def test_the_null_law_of_the_ordered_tests_has_the_published_quantile(x64):
    """Choulakian and Stephens (2001) give 0.935 at xi = 0.1; these draws err by about 0.012."""
    null = jax.jit(lambda key: core.anderson_darling_null(key, 8000))(jax.random.key(0))
    assert_allclose(np.quantile(null[_NULL_SHAPES.index(0.1)], 0.95), 0.935, atol=0.04)


def test_forward_stop_says_when_it_rejects_everything(rng):
    choice = jaxtail.select_threshold(rng.poisson(20, 5000), method="forward_stop", k_min=300)
    assert choice.status is choice.fit.status is Status.ALL_REJECTED
    assert np.isnan([choice.threshold, choice.fit.xi]).all()


@pytest.mark.thorough
def test_double_bootstrap_follows_its_definition(rng, x64):
    n, key = 2000, jax.random.key(0)
    x = reference.descending(1 / rng.exponential(size=n))
    n1 = round(n**0.9)

    def best_k(key, m):
        limit = int(m / 2 - 3 * np.sqrt(m / 2))
        keys = jax.vmap(jax.random.fold_in, (None, 0))(key, np.arange(40))
        logs = np.log(
            jax.vmap(
                lambda key: core.resample_top(key, jax.numpy.array(x[:1001]), n, limit + 1, m)
            )(keys)
        )
        excess = [logs[:, :k] - logs[:, [k]] for k in range(5, limit + 1)]
        return 5 + np.argmin([np.mean(((e**2).mean(1) - 2 * e.mean(1) ** 2) ** 2) for e in excess])

    k1, k2 = map(best_k, jax.random.split(key), (n1, round(n1**2 / n)))
    power = 2 * (np.log(n1) - np.log(k1)) / np.log(n1)
    want = k1**2 / k2 * (np.log(k1) / (2 * np.log(n1) - np.log(k1))) ** power
    choice = core.double_bootstrap(key, Tail.from_sample(x, 1000), n_resamples=40)
    assert (choice.status, choice.k) == (
        (0, min(round(want), 1000)) if k2 < k1 else (Status.RULE_FAILED, 0)
    )


def test_the_default_is_a_count_unless_the_tests_of_fit_stop_it_sooner(rng):
    x = [rng.pareto(3, 2000), np.append(rng.random(1900), 1 + rng.pareto(3, 100))]
    choice = jaxtail.select_threshold(x)
    assert choice.method == "adaptive_count"
    assert abs(choice.k[0] - 0.4 * 2000**0.85) <= 1
    assert 50 < choice.k[1] < 130
    assert_allclose(
        choice.xi,
        [reference.mle(excesses(*pair))[0] for pair in zip(x, choice.k, strict=True)],
        atol=1e-6,
    )


def test_the_tempered_rule_draws_forward_stop_back(rng):
    x = [
        rng.pareto(3, 2000),
        np.append(rng.random(1900), 1 + rng.pareto(3, 100)),
        rng.poisson(2000, 2000) // 20,
    ]
    choice, stop = (
        jaxtail.select_threshold(x, method="tempered_stop"),
        jaxtail.select_threshold(x, method="forward_stop", alpha=0.02),
    )
    target = stop.k[0] ** 0.75 * (8 * np.sqrt(2000)) ** 0.25
    assert choice.k[0] == min(choice.curve.k[0], key=lambda k: abs(np.log(k / target))) < stop.k[0]
    assert choice.k[1] == stop.k[1] < 130
    assert stop.status[2] == Status.ALL_REJECTED
    assert choice.k[2] == choice.curve.k[2][~np.isnan(choice.curve.distance[2])].min()


@pytest.mark.thorough
def test_candidates_grouped_by_size_give_the_same_choices(rng, monkeypatch):
    x = np.round(rng.standard_t(3, (20, 1500)), 3)
    together = jaxtail.select_threshold(x)
    monkeypatch.setattr(search, "_WORTH_A_PROGRAM", 20_000)
    assert len(np.unique(search._size_classes(together.curve.k))) > 1
    apart = jaxtail.select_threshold(x)
    assert apart.k.tolist() == together.k.tolist()
    assert_allclose(apart.curve, together.curve, atol=1e-8)


def test_fixed_fraction(danish):
    assert jaxtail.select_threshold(danish, method="fraction").k == 217
    assert (
        jaxtail.select_threshold(danish, method="fraction", fraction=0.05).threshold
        == np.sort(danish)[-109]
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.thorough
def test_units_and_bad_series(method, rng):
    x = 1 / rng.exponential(size=500)
    rows = [x * 1e30, x * 1e-30, x * np.nan, x * 0 + 1]
    options = {"method": method, "key": 0, "nan_policy": "omit"} | FEW.get(method, {})
    many, first = (jaxtail.select_threshold(r, **options) for r in (rows, [x, x, *rows[2:]]))
    assert many.k.tolist() == first.k.tolist()
    assert many.status[2:].tolist() == [Status.TOO_FEW, Status.CONSTANT_TAIL]
    assert_allclose(many.fit.xi, first.fit.xi, atol=1e-8)
    assert "Threshold chosen" in repr(pickle.loads(pickle.dumps(many)))


def test_a_long_sample_gets_a_grid(rng):
    choice = jaxtail.select_threshold(rng.pareto(2, 20_000), method="weighted_pickands")
    assert (len(choice.curve.k), choice.curve.k[0], choice.curve.k[-1]) == (64, 25, 10_000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "method must be"),
        ({"k_min": 50, "k_max": 40}, "k_max must be an integer from 50"),
        ({"epsilon": 0.5}, "epsilon does not apply"),
        ({"method": "fraction", "fraction": 1.5}, "fraction must be"),
        ({"model": "pareto", "k_max": 150}, "largest k that works is 98"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        jaxtail.select_threshold(np.arange(-100, 100), **options)


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:the most extreme values look like a code")  # as resamples do
def test_intervals_choose_the_threshold_again(danish, rng):
    x, options = danish[:500], {"method": "weighted_pickands", "model": "pareto", "k_max": 120}
    choice, resampled = jaxtail.select_threshold(x, **options), rng.choice(x, (1500, 500))
    again = jaxtail.select_threshold(resampled, **options)
    low, high = choice.confidence_interval("xi", 0.8, method="basic", n_resamples=1500, key=0)
    assert_allclose(
        [np.mean(again.xi < 2 * choice.xi - end) for end in (high, low)], [0.1, 0.9], atol=0.044
    )

    above = resampled > choice.threshold
    resampled[above] = choice.threshold * (1 + rng.pareto(1 / choice.xi, above.sum()))
    values = jaxtail.select_threshold(resampled, **options).fit.value_at_risk(0.001)
    risk = jaxtail.value_at_risk(x, 0.001, method="pareto", select="weighted_pickands", k_max=120)
    assert risk.estimate == choice.fit.value_at_risk(0.001)
    interval = risk.confidence_interval(0.8, method="percentile", n_resamples=1500, key=0)
    assert_allclose([np.mean(values < end) for end in interval], [0.1, 0.9], atol=0.044)


def test_empirical_and_gaussian_value_at_risk(danish, rng):
    x = danish[:500]
    draws = {
        "empirical": (
            lambda a: np.quantile(a, 0.9, -1, method="inverted_cdf"),
            rng.choice(x, (4000, 500)),
        ),
        "gaussian": (
            lambda a: stats.norm.isf(0.1, a.mean(-1), a.std(-1, ddof=1)),
            rng.normal(x.mean(), x.std(ddof=1), (4000, 500)),
        ),
    }
    for method, (estimator, resamples) in draws.items():
        risk = jaxtail.value_at_risk(x, 0.1, method=method)
        assert_allclose(risk.estimate, estimator(x))
        want = 2 * estimator(x) - np.quantile(estimator(resamples), [0.9, 0.1])
        interval = risk.confidence_interval(0.8, method="basic", n_resamples=4000, key=0)
        assert_allclose(interval, want, rtol=0.03)
    with pytest.raises(ValueError, match="at least 1 / n"):
        jaxtail.value_at_risk(x, 0.001, method="empirical")


@pytest.mark.thorough
def test_one_candidate_survives_ties_and_one_series_does_not_stop_the_rest(danish):
    rows = [danish, danish - np.sort(danish)[-70]]
    risk = jaxtail.value_at_risk(rows[0], 0.001, method="pareto", k_min=63, k_max=63)
    assert risk.choice.k == 62
    assert np.isfinite(risk.confidence_interval(method="basic", n_resamples=99, key=0)).all()
    many = jaxtail.value_at_risk(rows, 0.04, method="pareto", k_max=120)
    assert many.confidence_interval(method="basic", n_resamples=99, key=0).status.tolist() == [
        0,
        Status.TOO_FEW,
    ]


@pytest.mark.parametrize("model", ["gpd", "pareto"])
def test_the_envelope_joins_two_profile_intervals(danish, model):
    choice = jaxtail.select_threshold(danish, method="fraction", fraction=0.05, model=model)
    fit = jaxtail.fit_gpd if model == "gpd" else jaxtail.fit_pareto
    higher = fit(danish, choice.k // 3)
    envelope = choice.confidence_interval("value_at_risk", 0.9, p=1e-3)
    narrow = choice.fit.confidence_interval("value_at_risk", 0.9, p=1e-3)
    wide = higher.confidence_interval("value_at_risk", 0.9, p=1e-3)
    assert_allclose(envelope, [min(narrow.low, wide.low), max(narrow.high, wide.high)], rtol=0.03)


def test_the_default_interval_of_a_sample_quantile_is_exact(danish):
    interval = jaxtail.value_at_risk(danish, 0.1, method="empirical").confidence_interval()
    assert_allclose(interval, stats.quantile_test(danish, p=0.9).confidence_interval())


@pytest.mark.thorough
def test_a_semiparametric_basic_interval_measures_errors_from_the_fitted_law(danish):
    choice = jaxtail.select_threshold(danish, method="pickands", k_max=300)
    assert abs(choice.xi - choice.fit.xi) > 0.01
    run = {"scheme": "semiparametric", "n_resamples": 99, "key": 0}
    low, high = choice.confidence_interval(method="percentile", **run)
    errors = np.array([high, low]) - choice.fit.xi
    assert_allclose(choice.confidence_interval(method="basic", **run), choice.xi - errors)


@pytest.mark.parametrize("n_resamples", [337, 500])
@pytest.mark.thorough
def test_a_long_double_bootstrap_is_the_same_in_parts(n_resamples, rng):
    x = 1 / rng.exponential(size=60_000)
    options = {"method": "double_bootstrap", "k_max": 59_999, "n_resamples": n_resamples, "key": 3}
    in_parts = jaxtail.select_threshold(x, **options)
    whole = jaxtail.select_threshold(x, batch=1, **options)
    assert in_parts.status == Status.OK
    assert in_parts.k == whole.k
    assert_allclose([in_parts.xi, in_parts.criterion], [whole.xi, whole.criterion])
