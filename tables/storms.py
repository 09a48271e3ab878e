"""Coverage of `analyze`'s return levels on persistent records, and what thinning does to them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import signal, stats

import jaxtail
from tables.study import Row, Rows, Study, coverage, rate

YEARS = np.array([1, 10, 100])
HOURS, DAYS = 8766, 365
AT_ONCE = 50  # records in a call


class Record(NamedTuple):
    """``draw(rng, n)`` gives so many readings. ``levels`` are the true ones, if they are known."""

    draw: Callable[[np.random.Generator, int], np.ndarray]
    per_year: int
    years: int
    levels: np.ndarray | None = None
    tail: str = "upper"


def _sea(rng: np.random.Generator, n: int, *, hours: int, xi: float, rough: bool) -> np.ndarray:
    """Twenty storms a year of so many hours, whose peaks are 2 + GPD(xi, 1).

    Those of a ``rough`` record gather in winter, and it is read to 0.1.
    """
    x, lags = rng.uniform(0.2, 1, n), np.arange(-(hours // 2), hours // 2 + 1)
    centres = rng.integers(0, n, rng.poisson(40 * n / HOURS))
    kept = rng.random(len(centres)) < (1 + rough * np.cos(2 * np.pi * centres / HOURS)) / 2
    peaks = 2 + stats.genpareto.isf(rng.random(kept.sum()), xi)
    noise = np.where(lags, rng.uniform(0.9, 1, (len(peaks), len(lags))), 1)
    heights = peaks[:, None] * (1 - np.abs(lags) / (hours / 2)) * noise
    np.maximum.at(x, np.clip(centres[kept, None] + lags, 0, n - 1), heights)
    if rough:  # three outages of a month
        for start in rng.integers(0, n, 3):
            x[start : start + 720] = np.nan
    return x.round(1) if rough else x


def sea(hours: int, xi: float, rough: bool = False) -> Record:
    levels = 2 + stats.genpareto.isf(1 / (20 * YEARS), xi)
    return Record(partial(_sea, hours=hours, xi=xi, rough=rough), HOURS, 10, levels)


def flows(rng: np.random.Generator, n: int, memory: float) -> np.ndarray:
    noise = np.sqrt(1 - memory**2) * rng.normal(size=n + 1000)
    return np.exp(0.8 * signal.lfilter([1], [1, -memory], noise)[1000:])


def totals(rng: np.random.Generator, n: int, days: int) -> np.ndarray:
    rain = (rng.random(n + days - 1) < 0.4) * stats.genpareto.isf(rng.random(n + days - 1), 0.1)
    return np.convolve(rain, np.ones(days), "valid")


RECORDS = {
    "sea, stormy 14% of the time": sea(60, -0.1),
    "sea, stormy 3% of the time": sea(14, -0.1),
    "sea, stormy 30% of the time": sea(150, 0.1),
    "sea with seasons, gaps and rounding": sea(60, 0, rough=True),
    "flows, memory 0.9": Record(partial(flows, memory=0.9), DAYS, 40),
    "flows, memory 0.98": Record(partial(flows, memory=0.98), DAYS, 40),
    "low flows, memory 0.95": Record(partial(flows, memory=0.95), DAYS, 40, tail="lower"),
    "rain in 5 days": Record(partial(totals, days=5), DAYS, 40),
}


def true_levels(record: Record) -> np.ndarray:
    """Unless they are known, those that a year's extreme passes with chance 1 - exp(-1 / T)."""
    if record.levels is not None:
        return record.levels
    sign = 1 if record.tail == "upper" else -1
    rng = np.random.default_rng(0)
    blocks = (record.draw(rng, 2000 * record.per_year).reshape(2000, -1) for _ in range(20))
    maxima = np.concatenate([np.max(sign * block, axis=1) for block in blocks])
    return sign * np.quantile(maxima, np.exp(-1 / YEARS))


def _analysed(record: Record, x: np.ndarray, every: int = 1) -> tuple[np.ndarray, ...]:
    """The levels, their limits and the storms' length, from each reading or from some."""
    analysis = jaxtail.analyze(
        x[:, ::every],
        years=YEARS,
        per_period=record.per_year / every,
        tail=record.tail,
        nan_policy="omit",
        evc=False,
        fit_test=False,
        key=0,
    )
    return *analysis.return_level[:3], every * analysis.storms


def measured(record: Record, rng: np.random.Generator, count: int) -> Row:
    whole, thinned = [], []
    for first in range(0, count, AT_ONCE):
        size = min(AT_ONCE, count - first)
        x = np.array([record.draw(rng, record.years * record.per_year) for _ in range(size)])
        whole.append(_analysed(record, x))
        if record.per_year == HOURS:
            thinned.append(_analysed(record, x, every=3))
    value, low, high, length = map(np.concatenate, zip(*whole, strict=True))
    row = rate(length > 0, "counted") | {"length": np.median(length)}
    other = np.concatenate([part[0] for part in thinned]) if thinned else np.nan * value
    for place, (years, truth) in enumerate(zip(YEARS, true_levels(record), strict=True)):
        row |= coverage((low[:, place], high[:, place]), truth, f"coverage_{years}")
        row[f"bias_{years}"] = np.median(value[:, place]) / truth - 1
        row[f"thinning_{years}"] = np.median(np.abs(other / value - 1)[:, place])
    return row | rate(np.isnan(low).any(axis=1), "declined")


def return_levels(study: Study) -> Rows:
    """Biases are medians, as are the changes when every third hour is kept; both are relative."""
    for name, record in study.some(RECORDS.items()):
        rng = np.random.default_rng(47_000 + study.key())
        yield {"record": name} | measured(record, rng, study.draws(400, 4))


TABLES = [return_levels]
