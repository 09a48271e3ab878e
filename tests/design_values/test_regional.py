"""Regional analysis, against a literal reading of Hosking and Wallis (1997)."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxtail
from jaxtail import Status, plot
from jaxtail.core.kappa import fit_kappa
from tests.design_values.references import floods

N = np.array([15, 22, 30, 33, 40, 40, 28])
TABLE = pd.DataFrame(
    {
        f"site {i}": (i + 1) * np.where(np.arange(40) < n, floods(40, i), np.nan)
        for i, n in enumerate(N)
    },
    pd.Index(range(1961, 2001), name="year"),
)
DRAWS = {"n_draws": 4000, "key": 0}


def ratios_of(x, axis=0):
    mean, spread, t3, t4 = stats.lmoment(x, axis=axis)
    return np.array([spread / mean, t3, t4])


RATIOS = np.array([ratios_of(TABLE[site].dropna()) for site in TABLE])


def spreads(ratios):
    regional = np.average(ratios, axis=0, weights=N)
    t, t3, t4 = np.moveaxis((ratios - regional) ** 2, 1, 0)
    v1, v2, v3 = (
        np.average(own, axis=0, weights=N) for own in (t, np.sqrt(t + t3), np.sqrt(t3 + t4))
    )
    return np.array([np.sqrt(v1), v2, v3, regional[2]])


def lmoments_of(quantile):
    weights = ([1], [2, -1], [6, -6, 1], [20, -30, 12, -1])
    found = [
        integrate.quad(lambda u, w=w: quantile(u) * np.polyval(w, u), 0, 1)[0] for w in weights
    ]
    return np.array([*found[:2], found[2] / found[1], found[3] / found[1]])


@pytest.fixture(scope="module")
def region():
    return jaxtail.regional(TABLE, **DRAWS)


def test_the_closed_forms(region):
    centred = RATIOS - RATIOS.mean(axis=0)
    want = len(N) / 3 * np.diag(centred @ np.linalg.inv(centred.T @ centred) @ centred.T)
    assert_allclose(region.discordancy, want)
    assert_allclose(region.to_frame()[["t", "t3", "t4"]], RATIOS)
    assert_allclose(list(region.ratios.values()), np.average(RATIOS, axis=0, weights=N))
    assert_allclose(
        region.return_level([10, 100]), np.outer(TABLE.mean(), region.growth_curve([10, 100]))
    )


@pytest.mark.parametrize("model", ["glo", "gev", "gno", "pe3", "gpd"])
def test_each_growth_curve_has_the_regions_ratios(region, model):
    steps = np.linspace(-3, 3, 61)
    below = 1 / (1 + np.exp(-np.pi * np.sinh(steps)))
    weighted = (
        region.growth_curve(1 / (1 - below), model=model) * below * (1 - below) * np.cosh(steps)
    )
    mean, spread, third, fourth = (
        np.pi / 10 * weighted @ np.polyval(w, below)
        for w in ([1], [2, -1], [6, -6, 1], [20, -30, 12, -1])
    )
    assert_allclose([mean, spread, third / spread], [1, region.ratios.t, region.ratios.t3], 1e-5)
    # Z is linear in the law's L-kurtosis, which the two laws with a closed form pin down.
    t3 = region.ratios.t3
    known = [t3 * (1 + 5 * t3) / (5 + t3), (1 + 5 * t3**2) / 6]
    want = np.interp(fourth / spread, known, [region.z.gpd, region.z.glo])
    assert region.z[model] == pytest.approx(want, abs=1e-3)


@given(t3=st.floats(-0.2, 0.45), share=st.floats(0.05, 1.3))
def test_the_kappa_law_has_the_lmoments_asked_for(t3, share):
    lowest, logistic = t3 * (1 + 5 * t3) / (5 + t3), (1 + 5 * t3**2) / 6
    t4 = lowest + share * (logistic - lowest)
    kappa = fit_kappa(1, 0.2, t3, t4)
    own = stats.kappa4(kappa.h, kappa.k, kappa.location, kappa.scale)
    assert_allclose(kappa.at_hazard(np.array([0.01, 1])), own.ppf(np.exp([-0.01, -1])), 1e-6)
    found = lmoments_of(lambda u: kappa.at_hazard(-np.log(u)))
    assert_allclose(found, [1, 0.2, t3, min(t4, logistic)], atol=1e-5)


def test_the_simulated_tests_agree_with_sorted_draws(region, rng):
    kappa = fit_kappa(1, *region.ratios.values())
    own = stats.kappa4(kappa.h, kappa.k, kappa.location, kappa.scale)
    drawn = spreads(np.array([ratios_of(own.rvs((4000, n), rng), axis=1) for n in N]))
    observed = spreads(RATIOS)
    want = (observed - drawn.mean(axis=1)) / drawn.std(axis=1)
    assert_allclose(region.heterogeneity, want[:3], atol=0.1)  # four errors of the two simulations
    bias = drawn[3].mean() - observed[3]
    z = ((1 + 5 * region.ratios.t3**2) / 6 - observed[3] + bias) / drawn[3].std()
    assert region.z.glo == pytest.approx(z, abs=0.1, rel=0.06)


def test_a_table_of_lmoments_or_a_dict_will_do(region):
    summary = region.to_frame()[["n", "mean", "t", "t3", "t4"]].rename(columns={"t3": "t_3"})
    for z in (summary, {site: TABLE[site].dropna().tolist() for site in TABLE}):
        other = jaxtail.regional(z, **DRAWS)
        assert other.labels == region.labels
        assert_allclose(other.heterogeneity, region.heterogeneity, 1e-6)
        assert_allclose(other.return_level(100), region.return_level(100))
    with pytest.raises(ValueError, match="lacks mean"):
        jaxtail.regional(summary.drop(columns="mean"))


def test_flawed_sites_harm_no_other(region):
    flawed = TABLE.assign(short=TABLE["site 0"].iloc[:4], flat=3.0, negative=-TABLE["site 4"])
    found = jaxtail.regional(flawed, **DRAWS)
    assert found.status[7:].tolist() == [Status.TOO_FEW, Status.CONSTANT_TAIL, Status.NOT_POSITIVE]
    assert_allclose(found.heterogeneity, region.heterogeneity)
    assert_allclose(found.return_level(100), np.r_[region.return_level(100), [np.nan] * 3])
    assert "Left out: short; flat; negative" in repr(found)
    with pytest.raises(ValueError, match="two sites"):
        jaxtail.regional(flawed[["site 1", "short"]])


def test_long_tables_and_dicts_of_years():
    long = TABLE.melt(var_name="site", ignore_index=False).dropna().reset_index()
    with pytest.raises(ValueError, match="pivot"):
        jaxtail.regional(long)
    with_years = (
        long.pivot(index="year", columns="site", values="value"),
        {s: TABLE[s].dropna() for s in TABLE},
    )
    for z in with_years:
        assert "years that the sites share" in repr(jaxtail.regional(z, **DRAWS))
    without = long.pivot(columns="site", values="value")
    assert "no years are known" in repr(jaxtail.regional(without, **DRAWS))


def test_a_pile_of_zeros_holds_low_flows_at_zero():
    with pytest.warns(RuntimeWarning, match="floor=0"):
        lows = jaxtail.regional((TABLE / TABLE.mean() - 0.8).clip(0), tail="lower", **DRAWS)
    assert (lows.return_level(100, model="gno") == 0).all()


def test_an_odd_site_and_a_mixed_region_are_named():
    mixed = TABLE.assign(odd=np.exp(floods(40) / 50))
    found = jaxtail.regional(mixed, **DRAWS)
    assert found.is_discordant.tolist() == [False] * 7 + [True]
    assert found.heterogeneity[0] > 2
    assert "definitely heterogeneous" in repr(found)


def width(region):
    low, high = region.confidence_interval("growth_curve", period=100, model="gev", n_resamples=399)
    return high - low


@pytest.mark.thorough
def test_copies_of_a_site_say_no_more_than_it_does():
    z = floods(40) * np.arange(1, 8)[:, None]
    many, few = (jaxtail.regional(own, **DRAWS) for own in (z, z[:2]))
    assert width(many) == pytest.approx(width(few), rel=0.25)
    assert width(many) > 2 * width(jaxtail.regional(z, correlation=0, **DRAWS))
    unknown = jaxtail.regional(dict(enumerate(z)), **DRAWS)
    with pytest.warns(RuntimeWarning, match="correlation="):
        assert width(unknown) == width(jaxtail.regional(z, correlation=0, **DRAWS))


@pytest.mark.thorough
def test_peaks_dated_by_their_own_days_are_put_in_water_years(region, rng):
    starts = pd.to_datetime([f"{year}-10-01" for year in TABLE.index])
    dated = pd.DataFrame(
        {
            site: TABLE[site].set_axis(starts + pd.to_timedelta(rng.integers(0, 180, 40), "D"))
            for site in TABLE
        }
    )
    assert width(jaxtail.regional(dated, **DRAWS)) == pytest.approx(width(region))


@pytest.mark.thorough
def test_low_flows_grids_and_figures(region):
    lows = jaxtail.regional(TABLE, tail="lower", floor=0, **DRAWS)
    assert lows.growth_curve(10, model="gno") == pytest.approx(
        region.growth_curve(10 / 9, model="gno")
    )
    found = lows.confidence_interval(period=[10, 1e9], model="glo")
    assert ((found.low >= 0) & (found.low <= found.estimate) & (found.estimate <= found.high)).all()
    grid = jaxtail.regional(xr.DataArray(TABLE, dims=("year", "site")), dim="year", **DRAWS)
    assert grid.return_level([10, 100]).dims == ("site", "period")
    assert grid.growth_curve(np.arange(2, 9)).shape == (7,)
    assert grid.to_xarray().attrs["H1"] == region.heterogeneity[0]
    points = plot.probability_paper(region, site="site 2").lines[0].get_ydata()
    assert_allclose(points, TABLE["site 2"].dropna().sort_values(ascending=False))
    assert_allclose(plot.lmoment_diagram(region).lines[5].get_xydata(), RATIOS[:, 1:])
