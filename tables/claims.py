"""Coverage of intervals for claims with deductibles or weights, and for a book that grows."""

import itertools
import warnings
from typing import Any

import numpy as np
from scipy import integrate, stats

import jaxtail
from tables.study import Row, Rows, Study, coverage, rejections

YEARS, SHARE, ROOM = 20, 0.25, 8
"""A ``SHARE`` of all losses pass 0, by a GPD of unit scale. The others are uniform down to -1."""


def _losses(rng: np.random.Generator, xi: float, shape: tuple[int, int]) -> np.ndarray:
    beyond = rng.random(shape) / SHARE
    body = (1 - beyond) / (1 / SHARE - 1)
    return np.where(beyond < 1, stats.genpareto.isf(np.minimum(beyond, 1), xi), body)


def _as_kept(kind: str, rng: np.random.Generator, x: np.ndarray, xi: float) -> dict[str, Any]:
    """The list that is left of these losses, with the arguments that say how it was kept."""
    given: dict[str, Any] = {}
    if "deductibles" in kind:
        levels = [-1, -0.5, *stats.genpareto.isf([0.7, 0.3], xi)]
        given["truncation"] = rng.choice(levels, x.shape)
        x = np.where(x > given["truncation"], x, np.nan)
    if "caps" in kind:
        caps = rng.choice([stats.genpareto.isf(0.1, xi), np.inf], x.shape)
        x, given["censored"] = np.minimum(x, caps), x > caps
    if "survey" in kind:
        by_size = np.select([x < 0, x < stats.genpareto.isf(0.3, xi)], [0.2, 0.4], 1)
        chances = by_size if "by size" in kind else rng.choice([0.2, 0.5, 1], x.shape)
        x = np.where(rng.random(x.shape) < chances, x, np.nan)
        given |= {"weights": 1 / chances, "weights_are": "survey"}
    if "counts" in kind:  # the losses are filed by size, in bands of a twentieth
        rows = [np.unique(np.floor(20 * own[~np.isnan(own)]), return_counts=True) for own in x]
        x, given["weights"] = np.full((2, len(x), max(len(n) for _, n in rows)), np.nan)
        for row, (bands, counts) in enumerate(rows):
            x[row, : len(bands)], given["weights"][row, : len(bands)] = (bands + 0.5) / 20, counts
        given["resolution"] = 0.05
    return given | {"x": x}


def _layer(xi: float) -> tuple[dict[str, float], float]:
    """It runs between the levels that 1 in 5 and 1 in 50 exceedances pass; and its mean cost."""
    start, end = stats.genpareto.isf([0.2, 0.02], xi)
    cost = integrate.quad(stats.genpareto(xi).sf, start, end)[0]
    return {"attachment": start, "limit": end - start}, cost


def _covered(fit: Any, asked: dict[str, tuple[str, dict[str, Any], float]]) -> Row:
    row, declined = {}, 0.0
    for column, (name, arguments, truth) in asked.items():
        interval = fit.confidence_interval(name, **arguments)
        row |= coverage(interval, truth, column)
        declined = max(declined, np.isnan(interval.low + interval.high).mean())
    return row | {"declined": declined}


def as_kept(study: Study) -> Rows:
    """Lists of twenty years, in which ``k`` losses are expected to pass the threshold in all."""
    kinds = ("deductibles", "deductibles and caps", "counts", "survey", "survey by size")
    for kind, k, xi in study.some(itertools.product(kinds, (150, 600), (0.5, 0.1))):
        rng = np.random.default_rng(41_000 + study.key())
        counts = rng.poisson(k / SHARE, (study.draws(2000, 20), 1))
        x = _losses(rng, xi, (len(counts), counts.max()))
        given = _as_kept(kind, rng, np.where(np.arange(counts.max()) < counts, x, np.nan), xi)
        events = jaxtail.record(given.pop("x"), kind="events", years=YEARS, nan_policy="omit")
        layer, cost = _layer(xi)
        level = stats.genpareto.isf([0.001 / SHARE, YEARS / (100 * k)], xi)
        asked = {
            "xi": ("xi", {}, xi),
            "value_at_risk": ("value_at_risk", {"p": 0.001}, level[0]),
            "return_level": ("return_level", {"years": 100}, level[1]),
            "layer": ("layer_cost", layer | {"years": 1}, cost * k / YEARS),
        }
        with warnings.catch_warnings(action="ignore"):
            row = _covered(jaxtail.fit_gpd(events, threshold=0, **given), asked)
        yield {"kind": kind, "k": k, "true_xi": xi} | row


def growing_books(study: Study) -> Rows:
    """The book grows by a tenth a year. ``size`` is that of `compare` for a trend beyond this."""
    xi, growth = 0.4, np.log(1.1)
    ways = ("trend", "exposure", "exposure and deductibles")
    for way, k in study.some(itertools.product(ways, (60, 200))):
        rng = np.random.default_rng(42_000 + study.key())
        when = np.sort(rng.uniform(0, YEARS, round(ROOM * k / SHARE)))
        dates = np.datetime64("2000-01-01", "s") + (when * 365.25 * 86_400).astype("m8[s]")
        years = dates.astype("M8[Y]").astype(int) - 30
        sizes = np.exp(growth * np.arange(YEARS))
        # Each list has its events on some of the dates that all of them share.
        volume = sizes[years] / np.bincount(years)[years]
        if way == "trend":
            volume = np.diff(np.exp(growth * np.r_[0, (when[1:] + when[:-1]) / 2, YEARS])) / growth
        rate = k / volume.sum()
        x = _losses(rng, xi, (study.draws(2000, 20), len(when)))
        x[rng.random(x.shape) > rate * volume / SHARE] = np.nan
        given = _as_kept(way, rng, x, xi) | {"threshold": 0}
        given["x"] = jaxtail.record(
            given["x"], times=dates, kind="events", years=YEARS, nan_policy="omit"
        )
        trend, latest = {"rate": {"year": when}}, rate * np.exp(growth * YEARS)
        at = {"years": 1, "at": YEARS if way == "trend" else np.exp(growth * YEARS)}
        layer, cost = _layer(xi)
        asked = {
            "layer": ("layer_cost", layer | at, cost * latest),
            "return_level": (
                "return_level",
                at | {"years": 20},
                stats.genpareto.isf(1 / (20 * latest), xi),
            ),
        }
        with warnings.catch_warnings(action="ignore"):
            if way != "trend":
                given["exposure"] = dict(enumerate(sizes, 2000))
            richer = jaxtail.fit_gpd(**given, **trend)
            fit = richer if way == "trend" else jaxtail.fit_gpd(**given)
            row = _covered(fit, asked)
            slope = richer.confidence_interval("log_rate_year")
            test = jaxtail.compare(fit, richer).pvalue if way == "exposure" else np.zeros(0)
        row |= coverage(slope, growth * (way == "trend"), "slope") | rejections(test, "size")
        yield {"way": way, "k": k} | row


TABLES = [as_kept, growing_books]
