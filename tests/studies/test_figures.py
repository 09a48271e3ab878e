"""A study's figures, against exact laws, `monte_carlo`, and NumPy on its own replicates."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail
from jaxtail import core
from jaxtail import distributions as d
from jaxtail.core.estimators import ESTIMATORS
from jaxtail.resampling.tallies import RunningMean

K = np.array([25, 100])
LAWS = {"light": d.Pareto(4), "heavy": d.Pareto(0.5)}
XI = np.array([0.25, 2])


def close(simulated, truth):
    return np.all(np.abs(simulated.value.squeeze() - truth) < 4 * simulated.error.squeeze())


def with_its_error(tail):
    estimate = jnp.mean(jnp.log(tail.values / tail.threshold))  # padding would change it
    uniform = (tail.values[1] / tail.values[0]) ** (1 / 0.25)  # on the light law
    return {"estimate": estimate, "standard_error": estimate / tail.k**0.5, "pvalue": uniform}


@pytest.fixture(scope="module")
def pareto():
    statistics = {"hill": core.hill, "own": with_its_error}
    return jaxtail.study(LAWS, statistics, n=[1000, 10**9], k=K, key=0, keep="replicates")


def test_hills_error_on_pareto_laws_is_xi_over_root_k(pareto):
    hill = pareto.select(statistic="hill")
    truth = XI[:, None, None] / np.sqrt(K)
    assert close(hill.rmse, truth)
    assert close(hill.bias, 0)
    assert_allclose(hill.bias.error[:, 0] / truth, 0.01, rtol=0.03)
    assert_allclose(hill.rmse.error[:, 0] / truth / np.sqrt(2 + 6 / K), 0.005, rtol=0.06)
    assert_allclose(pareto.rmse.value[:, 1], pareto.rmse.value[:, 0], rtol=1e-10)


def test_coverage_width_and_rejections_follow_their_exact_laws(pareto):
    own = pareto.select(statistic="own")
    reach = stats.norm.isf(0.025) / np.sqrt(K)
    ratio = stats.gamma(K, scale=1 / K)
    assert close(own.coverage, ratio.cdf(1 / (1 - reach)) - ratio.cdf(1 / (1 + reach)))
    assert close(own.width, 2 * reach * XI[:, None, None])
    assert close(own.rejection_rate, 0.05 ** (0.25 / XI[:, None, None]))
    assert np.isnan(pareto.select(statistic="hill").coverage.value).all()


def test_all_cells_share_their_random_numbers(pareto):
    light, heavy = pareto.replicates["hill"]["estimate"]
    assert_allclose(heavy, 8 * light)


def test_a_cell_has_the_draws_of_monte_carlo(pareto):
    alone = jaxtail.monte_carlo(LAWS["heavy"], core.hill, n=1000, k=25, key=0)
    assert_allclose(pareto.replicates["hill"]["estimate"][1, 0, 0], alone.replicates, 1e-12)
    assert_allclose(np.array(pareto.rmse)[:, 1, 0, 0, 0], alone.rmse(), 1e-3)


def test_paths_and_padding_give_what_each_k_gives_alone():
    """The built-in statistics take shortcuts, and the same ones inside a lambda cannot."""
    kernels = {name: each.kernel for name, each in ESTIMATORS.items() if each.tuned.path}
    kernels["pareto"] = core.fit_pareto
    plain = {"plain": lambda tail: {name: kernel(tail) for name, kernel in kernels.items()}}
    run = {"n": 400, "k": [1, 9, 300], "n_draws": 40, "key": 1, "keep": "replicates"}
    with pytest.warns(RuntimeWarning, match="replicates failed"):
        found = jaxtail.study(d.Poisson(1000), kernels | plain, **run).replicates
    for name in kernels:
        assert_allclose(found[name]["estimate"], found[f"plain: {name}"]["estimate"], 1e-7, 1e-9)


def test_failures_are_counted_for_each_cell():
    with pytest.warns(RuntimeWarning, match="1 cells, most in law='normal'.*k=500,"):
        found = jaxtail.study({"normal": d.Normal()}, core.hill, n=1001, k=[25, 500], key=0)
    assert found.n_failed[0, 0, 0, 0] == 0
    assert abs(found.n_failed[0, 0, 0, 1] - 5000) < 200  # the median is negative half of the time
    assert found.status.ravel().tolist() == [jaxtail.Status.OK, jaxtail.Status.FAILED_REPLICATES]
    assert np.isfinite(found.rmse.value).all()
    assert found.to_markdown().count("†") == 2
    assert jaxtail.plot.study(found).lines[-1].get_xdata().tolist() == [500]
    assert "| † |" in found.select(k=500).to_markdown(best_k=True)


def test_public_functions_are_scored_as_estimates_tests_and_intervals():
    def both(x, k, law):
        return {
            "test": jaxtail.tail_index_test(x, law.xi, k),
            "interval": jaxtail.hill(x, k).confidence_interval(0.8),
        }

    statistics = {"hill": jaxtail.hill, "own": jaxtail.on_samples(both)}
    found = jaxtail.study(d.Pareto(2), statistics, n=200, k=K, alpha=0.1, n_draws=2000, key=0)
    assert found.statistics == ("hill", "own: test", "own: interval")
    assert close(found.select(statistic="hill").rmse, 0.5 / np.sqrt(K))
    assert close(found.select(statistic="own: test").rejection_rate, 0.1)
    assert close(found.select(statistic="own: interval").coverage, 0.8)
    assert jaxtail.plot.study(found, "coverage").lines[0].get_ydata()[0] == 0.8
    assert "at a nominal 80%" in found.to_latex("coverage").replace("\\", "")


def test_a_series_is_the_same_on_the_device_and_on_the_host():
    statistics = {
        "device": jaxtail.on_series(lambda series: series[1:] @ series[:-1] / (series @ series)),
        "host": jaxtail.on_samples(lambda x: (x[:, 1:] * x[:, :-1]).sum(1) / (x * x).sum(1)),
    }
    laws = {a: d.AR([a], d.Normal(), burn_in=20) for a in (0.2, 0.6)}
    run = {"n": 200, "n_draws": 60, "key": 0}
    found = jaxtail.study(laws, statistics, true_value=lambda law: law.coefficients[0], **run)
    assert found.k is None
    assert_allclose(found.rmse.value[:, 0], found.rmse.value[:, 1])
    assert_allclose(found.bias.value, 0, atol=0.04)
    assert found.to_xarray()["rmse"].dims == ("law", "statistic", "n")


def test_true_values():
    def answers(x, k):
        top = np.sort(x)[:, -k]
        return {"level": top, "other": top, "each": {"estimate": top, "true_value": top - 1}}

    truth = {"level": lambda law, n, k: law.isf(k / n)}
    run = {"n": 200, "k": K, "n_draws": 2000, "key": 0}
    found = jaxtail.study(d.Pareto(2), jaxtail.on_samples(answers), true_value=truth, **run)
    level, other, each = found.bias.value[0, :, 0]
    assert_allclose(found.true_value[0, 0, 0], np.sqrt(200 / K), 1e-12)
    assert_allclose(level, found.mean.value[0, 0, 0] - np.sqrt(200 / K))
    assert np.isnan(other).all()  # a named answer is not taken to be of xi
    assert_allclose(each, 1)


def test_an_interval_of_something_else_is_not_held_against_xi():
    def interval(x):
        return jaxtail.value_at_risk(x, 0.2, method="empirical").confidence_interval()

    with pytest.warns(RuntimeWarning, match="no coverage is known.*give true_value"):
        found = jaxtail.study(d.Pareto(2), jaxtail.on_samples(interval), n=200, n_draws=60, key=0)
    assert np.isnan(found.coverage.value).all()


def test_a_missing_or_unlikely_true_value_is_pointed_out():
    run = {"n": 200, "n_draws": 60, "key": 0}
    largest = jaxtail.on_samples(lambda x: x.max(axis=1))
    laws = {"known": d.Pareto(2), "unknown": d.from_isf(lambda p: p**-0.5)}
    with pytest.warns(RuntimeWarning, match="nowhere near the true value"):
        found = jaxtail.study(laws, largest, **run)
    assert "| unknown | ? |" in found.to_markdown("rmse")
    with pytest.raises(ValueError, match="no true value is known"):
        found.select(law="unknown").to_markdown("rmse")
    jaxtail.study(laws, largest, true_value={"statistic": lambda law, n: law.isf(1 / n)}, **run)


def test_each_size_may_have_its_own_k(pareto):
    found = jaxtail.study(LAWS, core.hill, n=[1000, 10**9], k={1000: K, 10**9: 100}, key=0)
    rows = found.to_frame().query("law == 'heavy'")
    assert rows[["n", "k"]].to_numpy().tolist() == [[1000, 25], [1000, 100], [10**9, 100]]
    assert_allclose(rows["rmse"], pareto.rmse.value[1, 0].ravel()[[0, 1, 3]])


@given(st.integers(0, 2**32 - 1), st.integers(1, 30), st.sampled_from([0, 1e9]))
def test_a_running_mean_is_numpys_however_it_is_batched(seed, size, offset):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((30, 3)) < 0.2, np.nan, offset + rng.normal(size=(30, 3)))
    running = RunningMean()
    for start in range(0, 30, size):
        running.add(values[start : start + size])
    mean, error = running.result()
    assert_allclose(mean, np.nanmean(values, axis=0), 1e-12, 1e-12)
    assert_allclose(error, stats.sem(values, nan_policy="omit"), 1e-5)


def test_infinite_answers_give_infinite_figures():
    endless = jaxtail.on_samples(lambda x: {"estimate": x[:, 0] * np.inf})
    found = jaxtail.study(d.Pareto(2), endless, n=200, n_draws=60, key=0)
    assert_array_equal(np.ravel([found.bias, found.rmse]), np.inf)


class TestExport:
    def test_the_frame_the_dataset_and_the_dict_agree(self, pareto):
        frame, dataset = pareto.to_frame(), pareto.to_xarray()
        assert list(frame)[:4] == ["law", "statistic", "n", "k"]
        indexed = frame.set_index(list(frame)[:4])
        assert_array_equal(dataset.to_dataframe()[list(indexed)].loc[indexed.index], indexed)
        assert indexed.loc["heavy", "own", 1000, 100]["rmse"] == pareto.rmse.value[1, 1, 0, 1]
        assert pareto.select(k=25).to_dict()["rmse"]["value"] == pareto.rmse.value[..., :1].tolist()

    def test_a_table_has_each_figure_to_the_digits_of_its_error(self, pareto):
        lines = pareto.select(n=1000).to_markdown("rmse", columns="k").splitlines()
        assert lines[0] == "| law | statistic | k = 25 | k = 100 |"
        value, error = np.array(pareto.rmse)[:, 1, 0, 0]
        cells = f"{value[0]:.3f} ({error[0]:.3f}) | {value[1]:.4f} ({error[1]:.4f})"
        assert lines[4] == f"| heavy | hill | {cells} |"
        assert lines[-1].endswith("from 10,000 samples; n = 1000. True values: 0.25, 2.")
        assert pareto.to_markdown(best_k=True).count(" at 100 ") == 8

    def test_names_are_text(self):
        found = jaxtail.study({"a|b & $5_%": d.Pareto(2)}, core.hill, n=1000, k=K, key=0)
        assert r"| a\|b & \$5\_% |" in found.to_markdown(columns="law")
        assert r"k & a\textbar{}b \& \$5\_\% \\" in found.to_latex(columns="law")
        jaxtail.plot.study(found).figure.canvas.draw()

    def test_the_plot_shows_the_figures(self, pareto):
        panels = jaxtail.plot.study(pareto, "bias")
        assert panels.shape == (2, 2)
        assert panels[1, 0].get_title() == "heavy, n = 1000"
        zero, hill, _ = panels[1, 0].lines
        assert_array_equal(zero.get_ydata(), 0)
        assert_array_equal(hill.get_xydata().T, [K, pareto.bias.value[1, 0, 0]])
        ax = jaxtail.plot.study(pareto.select(n=1000, k=25), "power")
        assert_array_equal(ax.lines[1].get_ydata(), pareto.rejection_rate.value[:, 1, 0, 0])
        with pytest.raises(ValueError, match="ax must hold 4 axes"):
            jaxtail.plot.study(pareto, ax=ax)

    def test_what_is_not_there_is_refused(self, pareto):
        with pytest.raises(ValueError, match="k must be among 25, 100; got 50"):
            pareto.select(k=50)
        with pytest.raises(ValueError, match="measure must be one of"):
            pareto.to_latex("size")
