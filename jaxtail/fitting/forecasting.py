"""Running a forecast's kernel on every window, through the engine."""

import numpy as np

from jaxtail.aliases import Tree
from jaxtail.core.forecasts import Filter, Filtered, Risk, hurried_risk_in_units, risk_in_units
from jaxtail.core.windows import Cuts, standardised, tails_of_windows, windows_to_filter
from jaxtail.data.tails import Tails
from jaxtail.data.windows import Windows
from jaxtail.engine.options import Run
from jaxtail.engine.padding import padded_size
from jaxtail.engine.rows import map_rows

_MANY = 2**20


def unfiltered(windows: Windows, cuts: Cuts, most: int, p: np.ndarray, run: Run) -> Risk:
    """The risk of each window's own values, of which a tail has at most ``most``."""
    size = padded_size(most, _MANY)

    def load(some: slice) -> tuple[Tree, ...]:
        sample = windows.as_sample(some)
        k, threshold = map(np.asarray, cuts.of(windows.series(some), sample.n))
        if np.isnan(threshold[0]):
            tails = Tails.of_top(sample, sample.series, k)
        else:
            tails = Tails.above(sample, sample.series, threshold)
        units = tails.units(run.dtype, centre=True)
        return tails.padded(size, units), units.origin, units.unit

    return map_rows(
        risk_in_units,
        windows.loader(load, tails_of_windows, (size, run.dtype), cuts, may_decline=True),
        len(windows.n),
        run=run,
        cost=max(size, windows.shape.longest // 4),
        shared=(p.astype(run.dtype),),
        hurried=hurried_risk_in_units,
    )


def filtered(
    windows: Windows,
    cuts: Cuts,
    most: int,
    p: np.ndarray,
    *,
    decay: float | None,
    centred: bool,
    run: Run,
) -> tuple[Risk, Filter]:
    """The risk of each window's residuals, and its filter: a GARCH, unless given a ``decay``.

    It works about the window's own mean if ``centred``, and otherwise about zero.
    """
    size = padded_size(windows.shape.longest + 1, _MANY)

    def load(some: slice) -> tuple[Tree, ...]:
        n = windows.n[some]
        k, threshold = cuts.of(windows.series(some), n)
        scaled = standardised(windows.cut(some), n, size, run.dtype, centred)
        return *scaled, k, threshold.astype(run.dtype)

    return map_rows(
        Filtered(decay is None, min(padded_size(most, _MANY), size - 1)),
        windows.loader(load, windows_to_filter, (size, run.dtype, centred), cuts),
        len(windows.n),
        run=run,
        cost=4 * size,
        shared=(p.astype(run.dtype), run.dtype.type(decay or 0)),
    )
