"""Calls with checkpoints on data that release 0.2.0 read in another way than later ones do."""

import math
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import dask.dataframe
import numpy as np
import pandas as pd
import pyarrow
import xarray as xr

import jaxtail
from jaxtail import core

CHECKPOINTS = Path(__file__).with_name("record_checkpoints.zip")
NUMBERS = Path(__file__).with_name("record_numbers.npz")

_PLACES = np.arange(1, 601)
NOISE = (_PLACES**2 * np.sqrt(2)) % 1  # no generator, whose stream a library may change
X = 10 * (1 - 0.999 * NOISE) ** -0.3
X_IS_OTHER = X.tolist() == [10 * math.pow(1 - 0.999 * u, -0.3) for u in NOISE.tolist()]
"""The checkpoints hold powers as NumPy rounds them with AVX-512, and not as the C library does."""
DAYS = pd.date_range("2001", periods=len(X))
_HOURS = pd.to_timedelta(np.cumsum(1 + 2 * NOISE[::-1] + 900 * (_PLACES == 300)), "h")
_WEEK = "Sun Mon Tue Wed Thu"


def _records(x):
    backwards = pd.Series(x, DAYS)[::-1]
    table = pd.DataFrame(x.reshape(-1, 200)[:2]).rename(columns=str)
    members = xr.DataArray(x.reshape(6, -1), {"member": range(6), "time": DAYS[:100]})
    return {
        "text": backwards.set_axis(backwards.index.strftime("%Y/%m/%d")),
        "digits": backwards.set_axis(backwards.index.strftime("%Y%m%d").astype(int)),
        "level": backwards.set_axis(pd.MultiIndex.from_product([["A"], backwards.index])),
        "tied": pd.Series(x, DAYS[np.sort((200 * NOISE[::-1] ** 2).astype(int))]),
        "stacked": members.stack(sample=("member", "time")),
        "irregular": pd.Series(x, pd.Timestamp("2001") + _HOURS),
        "sundays": pd.Series(x, pd.bdate_range("2001", periods=len(x), freq="C", weekmask=_WEEK)),
        "column of digits": pd.DataFrame({"date": DAYS.strftime("%Y%m%d").astype(int), "x": x}),
        "arrow": pyarrow.table(table),
        "dask": dask.dataframe.from_pandas(table, 1),
    }


class Call(NamedTuple):
    run: Callable
    numbers: Callable


def _in_blocks(x):
    options = {"k": 40, "scheme": "block", "block_size": 10, "n_resamples": 64, "key": 1}
    return Call(partial(jaxtail.bootstrap, x, core.hill, **options), attrgetter("replicates"))


def calls_on(x):
    records = _records(x)
    return {f"bootstrap {name}": _in_blocks(record) for name, record in records.items()} | {
        f"rolling {name}": Call(
            partial(jaxtail.rolling, records[name], 500, 40), attrgetter("value_at_risk")
        )
        for name in ("text", "tied")
    }


CALLS = calls_on(X)
