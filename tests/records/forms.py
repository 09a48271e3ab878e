"""One table of two gauges, in every container, spelling of dates, zone, calendar and order."""

import decimal

import cftime
import dask.dataframe
import numpy as np
import pandas as pd
import polars as pl
import pyarrow
import xarray as xr

import jaxtail

_DAYS = pd.date_range("2001", "2003-12-31")  # with no leap day, so that every calendar has them
DAYS = _DAYS.delete(np.arange(410, 425))
_NOISE = np.random.default_rng(0).pareto(4, (len(DAYS) + 1, 2))
VALUES = (1 + np.maximum(_NOISE[1:], 0.8 * _NOISE[:-1])).round(8)  # in clusters
NAMES = ["a", "b"]


def _of_cftime(calendar):
    return lambda days: xr.CFTimeIndex(
        [cftime.datetime(day.year, day.month, day.day, calendar=calendar) for day in days]
    )


def _in_a_zone(zone):
    return lambda days: days.tz_localize(zone)


TYPED = {
    "naive": lambda days: days,
    "seconds": lambda days: days.as_unit("s"),
    "Tokyo": _in_a_zone("Asia/Tokyo"),
    "New York": _in_a_zone("America/New_York"),
    "ISO": lambda days: days.strftime("%Y-%m-%d"),
    "slashes": lambda days: days.strftime("%Y/%m/%d"),
    "dots": lambda days: days.strftime("%Y.%m.%d 00:00"),
    "unpadded": lambda days: pd.Index([f"{day.year}-{day.month}-{day.day}" for day in days]),
    "Z": lambda days: days.strftime("%Y-%m-%dT00:00:00.000Z"),
    "offsets": lambda days: days.tz_localize("Europe/Paris").strftime("%Y-%m-%d %H:%M:%S%z"),
    "digits": lambda days: days.strftime("%Y%m%d").astype(int),
    "digits with hours": lambda days: days.strftime("%Y%m%d%H").astype(int),
    "digits as text": lambda days: days.strftime("%Y%m%d"),
    "date objects": lambda days: pd.Index([day.date() for day in days]),
}
OF_PANDAS = {
    "periods": lambda days: days.to_period("D"),
    "Arrow timestamps": lambda days: days.astype("timestamp[us][pyarrow]"),
    "Arrow dates": lambda days: pd.Index(days.date, dtype="date32[pyarrow]"),
    "Arrow text": lambda days: days.strftime("%Y-%m-%d").astype("string[pyarrow]"),
    "categories": pd.CategoricalIndex,
    "categories of text": lambda days: pd.CategoricalIndex(days.strftime("%Y-%m-%d")),
}
OF_CFTIME = {
    **{name: _of_cftime(name) for name in ("standard", "proleptic_gregorian", "julian", "noleap")},
    "num2pydate": lambda days: pd.Index(
        cftime.num2pydate((days - days.min()).days, f"days since {days.min():%Y-%m-%d}"), object
    ),
}
SPELLINGS = TYPED | OF_PANDAS | OF_CFTIME
ORDERS = {
    "oldest first": np.arange(len(DAYS)),
    "newest first": np.arange(len(DAYS))[::-1],
    "shuffled": np.random.default_rng(1).permutation(len(DAYS)),
}


def _indexed(values, dates):
    return pd.DataFrame(values, dates, NAMES)


def _with_a_column(values, dates):
    return pd.DataFrame(values, columns=NAMES).assign(date=dates)


def _in_a_level(values, dates):
    return _indexed(values, pd.MultiIndex.from_arrays([["site"] * len(dates), dates]))


def _arrow(values, dates):
    return pyarrow.table(_with_a_column(values, dates))


def _decimals(values, dates):
    kind = pd.ArrowDtype(pyarrow.decimal128(16, 8))
    return _indexed(values, dates).map(lambda v: decimal.Decimal(f"{v:.8f}")).astype(kind)


def _grid(values, dates):
    return xr.DataArray(values, {"time": dates, "site": NAMES}, ("time", "site"))


def _along(values, dates):
    return xr.DataArray(values.T, {"site": NAMES, "when": ("row", dates)}, ("site", "row"))


def _dask(table):
    return dask.dataframe.from_pandas(table, 3, sort=False)


CONTAINERS = {
    "index": (_indexed, SPELLINGS),
    "column": (_with_a_column, SPELLINGS),
    "level": (_in_a_level, SPELLINGS),
    "decimals": (_decimals, TYPED),
    "Arrow": (_arrow, TYPED),
    "Arrow batch": (lambda *given: _arrow(*given).to_batches()[0], TYPED),
    "polars": (lambda *given: pl.from_arrow(_arrow(*given)), TYPED),
    "Dask": (lambda *given: _dask(_indexed(*given)), TYPED.keys() - {"date objects"}),
    "grid": (_grid, TYPED | OF_CFTIME),
    "coordinate": (_along, TYPED.keys() - {"digits", "digits with hours"}),
    "chunks of series": (lambda *given: _grid(*given).chunk(site=1), TYPED | OF_CFTIME),
    "chunks of time": (lambda *given: _grid(*given).chunk(time=400), TYPED),
    "times": (lambda values, dates: jaxtail.record(values.T, times=dates), SPELLINGS),
}
FORMS = [(name, spelling) for name, (_, own) in CONTAINERS.items() for spelling in sorted(own)]


def written(container, spelling, order, as_a_record=False):
    rows = ORDERS[order]
    x = CONTAINERS[container][0](VALUES[rows], SPELLINGS[spelling](DAYS[rows]))
    return jaxtail.record(x) if as_a_record else x
