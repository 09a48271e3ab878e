"""Release 0.2.0 read fewer spellings of dates, pooled nothing, and read Arrow and Dask by row."""

from dataclasses import replace

import numpy as np

from jaxtail.aliases import Data
from jaxtail.compatibility.stored_calls import AS_BEGUN, sample_of
from jaxtail.data import tables
from jaxtail.data.arguments import is_from, is_pandas
from jaxtail.data.containers import dates_in_a_column
from jaxtail.data.sample import Sample
from jaxtail.notices import held_back, warn
from jaxtail.results.base import Result
from jaxtail.results.calls import Call
from jaxtail.results.chunks import is_chunked


def container_as_it_was_read(x: Data) -> Data:
    """Unknown tables were arrays, and a column of dates in digits was one more series."""
    if is_from(x, "dask.dataframe", "DataFrame", "Series") or is_from(x, "pyarrow", "Table"):
        return np.asarray(x)
    if not (is_pandas(x, "DataFrame") or is_from(x, "polars", "DataFrame")):
        return x
    digits = [label for label, c in tables.numeric_columns(x) if dates_in_a_column(label, c)]
    if not digits:
        return x
    return x.astype(dict.fromkeys(digits, float)) if is_pandas(x, "DataFrame") else x.cast(float)


def _sample_as_it_was_read(sample: Sample, times: Data, is_a_grid: bool) -> Sample:
    today = sample.timeline
    if today is None:
        return sample
    if today.was_converted and not (is_a_grid and is_pandas(sample.row_labels, "MultiIndex")):
        return replace(sample, timeline=None)
    are_numbers = times is not None and np.asarray(times).dtype.kind in "iuf"
    before = (today.of_years(times) if are_numbers else today).taken_literally()
    if before.structure.kind in ("irregular", "maxima"):
        before = replace(before, kind="events")
    when, unit = before.abscissae
    if before.structure.kind == "weekdays" and unit == "date":
        before = (
            before if np.is_busday(when.astype("M8[D]")).all() else replace(before, kind="regular")
        )
    is_alike = np.array_equal(before.order, today.order) and all(
        np.array_equal(*(getattr(own.structure, part) for own in (before, today)))
        for part in ("kind", "ticks", "durations")
    )
    return sample if is_alike else replace(sample, timeline=before)


def as_it_was_read(call: Call) -> Call:
    """For data whose series, order or gaps are other today."""
    name = "x" if "x" in call.arguments else "z"
    x = call.arguments.get(name)
    if x is None or isinstance(x, Result) or is_chunked(x):
        return call
    before = container_as_it_was_read(x)
    changes = {} if before is x else {name: before}
    if name == "x":
        with held_back():
            today = sample_of(call._replace(arguments=call.arguments | changes))
            assert today is not None
            is_a_grid = is_from(x, "xarray", "DataArray")
            sample = _sample_as_it_was_read(today, call.arguments.get("times"), is_a_grid)
        changes |= {} if sample is today else {"x": sample}
    if changes:
        warn(AS_BEGUN.format("its own reading of the dates and the columns"))
    return call._replace(arguments=call.arguments | changes)
