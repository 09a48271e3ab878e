"""Small data of each kind, the same to the last bit everywhere.

A checkpoint holds a digest of its data. Python promises the stream of ``random.random``, and
sums, products, quotients and square roots are correctly rounded, so nothing else is used.
"""

import itertools
import random

import numpy as np
import pandas as pd
import xarray as xr

N = 720
STEP = 0.25
DAYS = pd.date_range("2001-01-01", periods=N)


def _heavy(seed):
    """Independent values with xi = 1/4."""
    stream = random.Random(seed)
    return 10 / np.sqrt(np.sqrt([1 - stream.random() for _ in range(N)]))


def _clustered(seed):
    return np.array(list(itertools.accumulate(_heavy(seed), lambda last, x: max(0.8 * last, x))))


PLAIN, OTHER = _heavy(1), _heavy(2)
TREND = np.arange(N) / N
_IS_SEEN = np.arange(N) % 29 != 5
_WITH_HOLES = pd.Series(np.where(_IS_SEEN, _clustered(4), np.nan), DAYS)
_COLUMNS = {"west": _heavy(5), "east": _clustered(6), "north": _heavy(7)}

DATA = {
    "plain": PLAIN,
    "dated": pd.Series(_clustered(3), DAYS, name="flow").iloc[::-1],  # the dates give the order
    "gapped": _WITH_HOLES.drop(DAYS[300:330]),  # both missing values and missing rows
    "holed": _WITH_HOLES.to_numpy(),
    "rounded": np.rint(PLAIN / STEP) * STEP,
    "labelled": pd.DataFrame(_COLUMNS),
    "grid": xr.DataArray(
        np.stack(list(_COLUMNS.values())), {"site": list(_COLUMNS), "time": DAYS}, ("site", "time")
    ),
    "flawed": pd.DataFrame({"good": PLAIN, "constant": np.ones(N), "negative": PLAIN - 100}),
    "negated": -PLAIN,
    "capped": np.minimum(PLAIN, 30),
}


def _annual(values):
    return values.reshape(36, -1).max(axis=1)


_YEARS = pd.date_range("1981-07-01", periods=36, freq="12MS")
DECADES = np.arange(36) / 10
MAXIMA = {
    "plain": _annual(PLAIN),
    "dated": pd.Series(_annual(OTHER), _YEARS, name="peak").iloc[::-1],
    "gapped": pd.Series(_annual(OTHER), _YEARS).where(np.arange(36) % 17 != 5),
    "rounded": np.rint(_annual(PLAIN)),
    "labelled": pd.DataFrame({name: _annual(x) for name, x in _COLUMNS.items()}),
    "negated": -_annual(PLAIN),
    "ranked": -np.sort(-PLAIN.reshape(36, -1))[:, :3],
}
