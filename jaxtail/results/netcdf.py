"""Coordinates in types that a NetCDF file can hold."""

import datetime

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data.arguments import is_from


def _as_dates(labels: Data) -> tuple[np.ndarray, dict[str, str]] | None:
    """Periods by their starts and zoned times in UTC, with attributes that say so."""
    import pandas

    if all(isinstance(label, pandas.Period) for label in labels):
        periods = pandas.PeriodIndex(labels)
        return periods.to_timestamp().to_numpy(), {"frequency": periods.freqstr}
    if all(isinstance(label, datetime.date) for label in labels):
        zone = getattr(labels[0], "tzinfo", None)
        instants = pandas.to_datetime(labels, utc=True).tz_localize(None).to_numpy()
        return instants, {} if zone is None else {"time_zone": str(zone)}
    return None


def _writable(coordinate: Data) -> Data:
    is_numpy = isinstance(coordinate.dtype, np.dtype) and coordinate.dtype.kind != "O"
    if is_numpy or not coordinate.size:
        return coordinate
    labels = np.asarray(coordinate.data, object).ravel()
    if type(labels[0]).__module__.startswith("cftime"):  # xarray writes these with their calendar
        return coordinate
    values, notes = _as_dates(labels) or (np.array([str(label) for label in labels]), {})
    return type(coordinate)(
        coordinate.dims, values.reshape(coordinate.shape), coordinate.attrs | notes
    )


def fit_for_netcdf(dataset: Data) -> Data:
    """The same Dataset, with dates as NumPy's or cftime's and other objects as text."""
    stacked = [
        dim for dim, index in dataset.indexes.items() if is_from(index, "pandas", "MultiIndex")
    ]
    found = {}
    for name in dataset.coords:
        if name not in stacked:
            own = found[name] = _writable(dataset.variables[name]).copy(deep=False)
            if own.dtype.kind in "Mm":  # the classic format has no integers of 64 bits
                own.encoding = {"dtype": "float64"} | own.encoding
    return dataset.assign_coords(found)
