"""Calls with checkpoints on data that release 0.2.0 read in another way than later ones do."""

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
_NOISE = (_PLACES**2 * np.sqrt(2)) % 1  # no generator, whose stream a library may change
X = 10 * (1 - 0.999 * _NOISE) ** -0.3
DAYS = pd.date_range("2001", periods=len(X))
BACKWARDS = pd.Series(X, DAYS)[::-1]
_HOURS = pd.to_timedelta(np.cumsum(1 + 2 * _NOISE[::-1] + 900 * (_PLACES == 300)), "h")
_TABLE = pd.DataFrame(X.reshape(-1, 200)[:2]).rename(columns=str)
_MEMBERS = xr.DataArray(X.reshape(6, -1), {"member": range(6), "time": DAYS[:100]})
_WEEK = "Sun Mon Tue Wed Thu"

RECORDS = {
    "text": BACKWARDS.set_axis(BACKWARDS.index.strftime("%Y/%m/%d")),
    "digits": BACKWARDS.set_axis(BACKWARDS.index.strftime("%Y%m%d").astype(int)),
    "level": BACKWARDS.set_axis(pd.MultiIndex.from_product([["A"], BACKWARDS.index])),
    "tied": pd.Series(X, DAYS[np.sort((200 * _NOISE[::-1] ** 2).astype(int))]),
    "stacked": _MEMBERS.stack(sample=("member", "time")),
    "irregular": pd.Series(X, pd.Timestamp("2001") + _HOURS),
    "sundays": pd.Series(X, pd.bdate_range("2001", periods=len(X), freq="C", weekmask=_WEEK)),
    "column of digits": pd.DataFrame({"date": DAYS.strftime("%Y%m%d").astype(int), "x": X}),
    "arrow": pyarrow.table(_TABLE),
    "dask": dask.dataframe.from_pandas(_TABLE, 1),
}


class Call(NamedTuple):
    run: Callable
    numbers: Callable


def _in_blocks(x):
    options = {"k": 40, "scheme": "block", "block_size": 10, "n_resamples": 64, "key": 1}
    return Call(partial(jaxtail.bootstrap, x, core.hill, **options), attrgetter("replicates"))


CALLS = {f"bootstrap {name}": _in_blocks(x) for name, x in RECORDS.items()} | {
    f"rolling {name}": Call(
        partial(jaxtail.rolling, RECORDS[name], 500, 40), attrgetter("value_at_risk")
    )
    for name in ("text", "tied")
}
