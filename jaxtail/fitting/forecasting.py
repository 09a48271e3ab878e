"""Running a forecast's kernel on every window, through the engine."""

from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Tree
from jaxtail.core.forecasts import Filter, Filtered, Risk, risk_in_units
from jaxtail.core.garch import Window
from jaxtail.data.tails import Tails
from jaxtail.data.windows import Windows
from jaxtail.engine.options import Run
from jaxtail.engine.padding import padded_size
from jaxtail.engine.rows import map_rows

_MANY = 2**20


class Cuts(NamedTuple):
    """Each window's ``k``, or its threshold where that is not NaN. ``most`` bounds their tails."""

    k: np.ndarray
    threshold: np.ndarray
    most: int


def unfiltered(windows: Windows, cuts: Cuts, p: np.ndarray, run: Run) -> Risk:
    """The risk of each window's own values."""
    size = padded_size(cuts.most, _MANY)

    def load(some: slice) -> tuple[Tree, ...]:
        sample = windows.as_sample(some)
        if np.isnan(cuts.threshold).all():
            tails = Tails.of_top(sample, sample.series, cuts.k[some])
        else:
            tails = Tails.above(sample, sample.series, cuts.threshold[some])
        units = tails.units(run.dtype, centre=True)
        return tails.padded(size, units), units.origin, units.unit

    cost = max(size, windows.longest // 4)
    shared = (p.astype(run.dtype),)
    return map_rows(risk_in_units, load, len(windows.n), run=run, cost=cost, shared=shared)


def filtered(
    windows: Windows, cuts: Cuts, p: np.ndarray, decay: float | None, run: Run
) -> tuple[Risk, Filter]:
    """The risk of each window's residuals, and its filter: a GARCH, unless given a ``decay``."""
    size = padded_size(windows.longest + 1, _MANY)

    def load(some: slice) -> tuple[Tree, ...]:
        n = np.maximum(windows.n[some], 1)
        values = np.zeros((len(n), size))
        values[:, : windows.longest] = np.nan_to_num(windows.cut(some), copy=False)
        largest = np.abs(values).max(axis=1, keepdims=True)
        values /= np.where(largest > 0, largest, 1)  # so that no square overflows
        spread = np.sqrt(np.einsum("ij,ij->i", values, values) / n)[:, None]
        values /= np.where(largest > 0, spread, np.nan)
        window = Window(values.astype(run.dtype), n)
        return (
            window,
            (largest * spread)[:, 0],
            cuts.k[some],
            cuts.threshold[some].astype(run.dtype),
        )

    kernel = Filtered(decay is None, min(padded_size(cuts.most, _MANY), size - 1))
    shared = (p.astype(run.dtype), run.dtype.type(decay or 0))
    return map_rows(kernel, load, len(windows.n), run=run, cost=4 * size, shared=shared)
