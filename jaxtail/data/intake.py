"""The one path by which users' data come in: they are checked, and become a `Sample`."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data.arguments import choice
from jaxtail.data.containers import unpack
from jaxtail.data.reading import NAN_POLICIES, Reading, Where, check_against, tail_sign
from jaxtail.data.rows import Rows
from jaxtail.data.sample import Sample
from jaxtail.engine.memory import require_memory

MAX_LENGTH = 2**31 - 1  # ranks are 32-bit
_BYTES_PER_VALUE = 8


def read(
    x: Data,
    *,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    name: str = "x",
    host_too: bool = False,
) -> Sample:
    """Check the data, and the arguments that say how to read them. See also `Rows.read`."""
    if hasattr(x, "_peaks_alone"):  # the result of decluster
        x = x._peaks_alone
        check_against(
            x.sign,
            "the clusters",
            tail=tail,
            axis=axis,
            dim=dim,
            times=times,
            nan_policy=nan_policy,
        )
    if isinstance(x, Sample):
        return x
    if hasattr(x, "_maxima"):
        raise ValueError(
            f"{name} holds block maxima; give them to fit_gev, or analyze with model='gev'. "
            "For anything else, pass their .values"
        )
    where = Where(axis, dim, times)
    if hasattr(x, "_reading"):
        check_against(None, "the record", **where._asdict())
    reading = unpack(x, where, name)
    on_a_grid = bool(reading.layout.dims)
    return checked_sample(
        reading,
        tail=tail,
        nan_policy=nan_policy,
        name=name,
        may_be_empty=on_a_grid,
        host_too=host_too,
    )


def checked_sample(
    reading: Reading,
    *,
    tail: str | None,
    nan_policy: str,
    name: str = "x",
    may_be_empty: bool = False,
    host_too: bool = False,
) -> Sample:
    """If a series ``may_be_empty``, as a sea cell is, that is no error under any ``nan_policy``."""
    sign = tail_sign(tail)
    choice(nan_policy, "nan_policy", NAN_POLICIES)
    if (kept := reading.samples) is not None:
        if sign not in kept:
            once = replace(reading, samples=None)
            kept[sign] = checked_sample(once, tail=tail, nan_policy="omit", name=name)
        return kept[sign]
    data = reading.data
    size = data.array.size
    if not size:
        raise ValueError(f"{name} is empty: it has shape {data.shape}")
    length = data.shape[-1]
    if length > MAX_LENGTH:
        raise ValueError(f"a series may hold at most {MAX_LENGTH:,} values; got {length:,}")
    require_memory(size * _BYTES_PER_VALUE, f"sorting {size:,} values")
    reading = reading.loaded(name)
    rows, n_infinite = Rows.read(reading.data, sign, host_too)
    if n_infinite:
        raise ValueError(
            f"{name} holds {n_infinite} infinite value(s); remove or replace them, as "
            "nan_policy='omit' drops missing values only"
        )
    n = rows.n
    missing = np.sum(length - n, where=(n > 0) | (not may_be_empty))
    if missing and nan_policy == "raise":
        raise ValueError(
            f"{name} holds {missing} missing value(s), such as NaN or NA; "
            'pass nan_policy="omit" to drop them'
        )
    sample = Sample(
        rows,
        reading.layout,
        sign,
        timeline=reading.settled().timeline,
        row_labels=reading.row_labels,
        about=reading.about.for_rows(len(n), sign),
    )
    if sample.longest < 2:
        raise ValueError(f"{name} must hold at least 2 values in a series; got {sample.longest}")
    return sample
