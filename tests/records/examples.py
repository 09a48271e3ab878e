"""Dated records that several tests share, and their return levels by hand."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import jaxtail

DAYS = pd.date_range("1991", "2020-12-31")
DAILY = pd.Series(np.random.default_rng(0).exponential(7, len(DAYS)), DAYS, name="rain")


def level(x, years=100):
    return jaxtail.fit_gpd(x, threshold=35, nan_policy="omit").return_level(years=years)


def by_hand(values, years_observed, years=100):
    fit = jaxtail.fit_gpd(np.ravel(values), threshold=35)
    return fit.return_level(years, per_period=np.size(values) / years_observed)


def annual_level(fit):
    return stats.genextreme.isf(0.01, -fit.xi, fit.mu, fit.sigma)


MEMBERS = np.random.default_rng(1).exponential(7, (4, len(DAYS)))
ENSEMBLE = xr.DataArray(MEMBERS, {"member": list("abcd"), "time": DAYS})


def peaks(rng, years=40):
    """One for each water year, on any of its days."""
    starts = pd.date_range("1980-10-01", periods=years, freq="12MS")
    days = pd.to_timedelta(rng.choice([15, 50, 190, 230], years) + rng.integers(9, size=years), "D")
    return pd.Series(rng.gumbel(100, 30, years), starts + days)
