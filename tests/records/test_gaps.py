"""A gap stays a gap, whether its values are NaN or its rows are absent."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import jaxtail
from jaxtail import core, datasets, distributions

RAIN = datasets.rain(dated=True)
HOLED = RAIN.mask(np.arange(len(RAIN)) % 50 >= 45)


def test_a_gap_keeps_two_storms_apart():
    values = [0, 5, np.nan, np.nan, np.nan, 7, 0, 6, 0, 0, 0]
    clusters = jaxtail.decluster(values, threshold=1, run_length=2, nan_policy="omit")
    assert (clusters.peaks.tolist(), clusters.positions.tolist()) == ([5, 7], [1, 5])
    options = {"method": "runs", "run_length": 2, "nan_policy": "omit"}
    assert_allclose(jaxtail.extremal_index(values, threshold=1, **options).theta, 2 / 3)


CALLS = {
    "intervals": lambda x, **o: jaxtail.extremal_index(x, threshold=15, **o).theta,
    "runs": lambda x, **o: jaxtail.extremal_index(x, 900, method="runs", run_length=4, **o).theta,
    "decluster": lambda x, **o: jaxtail.decluster(x, threshold=15, **o).peaks,
    "autoregression": lambda x, **o: jaxtail.ar_tail_test(x, 3, order=2, **o).coefficients,
    "blocks": lambda x, **o: (
        jaxtail.bootstrap(x, core.hill, k=99, scheme="block", n_resamples=19, key=0, **o).replicates
    ),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.thorough
def test_nan_absent_and_unsorted_rows_agree_and_differ_from_closed_gaps(name):
    call = CALLS[name]
    want = call(HOLED.to_numpy(), nan_policy="omit")
    assert_allclose(call(HOLED.dropna()), want, 1e-12)
    assert_allclose(call(HOLED.dropna().sample(frac=1, random_state=0)), want, 1e-12)
    assert not np.array_equal(call(HOLED.dropna().to_numpy()), want)


def test_an_autoregression_uses_only_true_neighbours():
    x = np.array(distributions.AR([0.7], distributions.Pareto(1.5)).sample(0, 600), float)
    x[np.arange(600) % 20 >= 14] = np.nan
    pairs = np.column_stack([x[:-1], x[1:]])
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    want = optimize.linprog([-1], pairs[:, :1], pairs[:, 1]).x
    test = jaxtail.ar_tail_test(x, 1.5, nan_policy="omit")
    assert_allclose(test.coefficients, want)
    assert test.n_blocks == len(pairs) // 5


@pytest.mark.thorough
def test_blocks_with_gaps_keep_the_rate_of_exceedance():
    run = {"scheme": "block", "n_resamples": 2000, "key": 0, "nan_policy": "omit"}
    counts = jaxtail.bootstrap(HOLED, lambda tail: tail.k, threshold=30, **run)
    assert (
        abs(counts.replicates.mean() - (HOLED > 30).sum()) < 4 * counts.standard_error / 2000**0.5
    )


@pytest.mark.parametrize("length", ["48h", "2D", pd.Timedelta(days=2), datetime.timedelta(2), 2])
def test_dated_peaks_against_pandas(length):
    above = RAIN[RAIN > 20]
    storms = above.groupby((above.index.to_series().diff() > pd.Timedelta("48h")).cumsum())
    clusters = jaxtail.decluster(RAIN, threshold=20, run_length=length)
    assert_array_equal(clusters.peaks, storms.max())
    assert clusters.to_frame()["time"].tolist() == storms.idxmax().tolist()
    index = jaxtail.extremal_index(RAIN, threshold=20, method="runs", run_length=length)
    assert_allclose(index.theta, storms.ngroups / len(above))


def test_peaks_are_fitted_at_their_own_rate():
    clusters = jaxtail.decluster(RAIN, threshold=20, run_length="48h")
    fit = jaxtail.fit_gpd(clusters)
    peaks = jaxtail.fit_gpd(clusters.peaks, threshold=20)
    per_year = len(clusters.peaks) / (len(RAIN) / 365.25)
    assert_allclose(fit.return_level(years=100), peaks.return_level(100, per_period=per_year))
    assert (fit.series_name, jaxtail.analyze(clusters).fit.k) == ("rain", peaks.k)
    with pytest.raises(ValueError, match="short of their own threshold"):
        jaxtail.fit_gpd(clusters, threshold=10)
    assert jaxtail.select_threshold(clusters).curve.threshold.min() > 20


def test_a_duration_needs_dates():
    with pytest.raises(ValueError, match="needs dates"):
        jaxtail.decluster(RAIN.to_numpy(), threshold=20, run_length="48h")
    with pytest.raises(ValueError, match="duration such as"):
        jaxtail.decluster(RAIN, threshold=20, run_length="2 moons")


@pytest.mark.parametrize("name", ["intervals", "blocks"])
def test_sorted_data_get_a_warning(name):
    with pytest.warns(RuntimeWarning, match="sorted by value"):
        CALLS[name](np.sort(RAIN))
