"""Coverage of pooled levels and of the curves of rain, where series share their storms."""

from typing import Any

import numpy as np
from scipy import signal, stats

import jaxtail
from tables.design_values import covered, generator, level
from tables.study import Rows, Study, rate

HOURS = np.array([1, 2, 3, 6, 12, 24])


def chances(rng: np.random.Generator, shape: tuple[int, ...], kind: str, size: float) -> np.ndarray:
    """Uniform values, which depend on each other along the second last axis.

    They have a normal correlation, or else a shared storm makes each the largest with that chance,
    which also ties their extremes together (Marshall and Olkin, 1967).
    """
    common = (*shape[:-2], 1, shape[-1])
    if kind == "normal":
        mixed = np.sqrt(size) * rng.normal(size=common) + np.sqrt(1 - size) * rng.normal(size=shape)
        return stats.norm.sf(mixed)
    hazards = np.minimum(rng.exponential(1 / size, common), rng.exponential(1 / (1 - size), shape))
    return -np.expm1(-hazards)


def regions(study: Study) -> Rows:
    """Sites of 20 to 50 years. The law is given, but the last column takes the chosen one."""
    settings = [
        ("gev", 0.1, 10, "normal", 0.5),
        ("gev", 0.1, 10, "normal", 0.0),
        ("gev", 0.1, 10, "normal", 0.8),
        ("gev", 0.1, 10, "storms", 0.5),
        ("gev", 0.25, 20, "normal", 0.4),
        ("gev", -0.15, 5, "normal", 0.4),
        ("glo", 0.2, 10, "normal", 0.5),
        ("pe3", 0.8, 10, "normal", 0.5),
    ]
    for law, shape, count, kind, size in study.some(settings):
        rng, found = generator(study), []
        truth = level(law, shape, 0.01)
        growth = truth / level(law, shape, (np.arange(10**6) + 0.5) / 10**6).mean()
        is_gauged = np.arange(50) >= np.linspace(30, 0, count)[:, None]
        for _ in range(study.draws(1000, 10)):
            z = np.where(
                is_gauged, level(law, shape, chances(rng, (count, 50), kind, size)), np.nan
            )
            region = jaxtail.regional(z, n_draws=200, key=study.key())
            asked: dict[str, Any] = {"period": 100, "n_resamples": 399, "key": region.key}
            low, high = region.confidence_interval("growth_curve", model=law, **asked)
            levels = region.confidence_interval(model=law, **asked)
            holds = (levels.low <= truth) & (truth <= levels.high)
            if region.model != law:
                levels = region.confidence_interval(**asked)
            usual = levels.low[0] <= truth <= levels.high[0]
            found.append([low <= growth <= high, holds[0], holds[-1], usual])
        row = {"law": law, "shape": shape, "sites": count, "dependence": kind, "size": size}
        names = ("growth_curve", "shortest_site", "longest_site", "shortest_by_chosen_law")
        for name, column in zip(names, np.transpose(found), strict=True):
            row |= rate(column, name)
        yield row


def _at_each_duration(curves: Any, truth: np.ndarray) -> Rows:
    found = curves.confidence_interval(years=100, n_resamples=399)
    for place in (0, 3, 5):
        own = jaxtail.Interval(found.low[:, place], found.high[:, place], 0.95, "", found.status)
        yield {"hours": HOURS[place]} | covered(own, truth[place])


def curves(study: Study) -> Rows:
    """Annual maxima that follow the model, with a strong dependence between the durations."""
    factors = 3 / (HOURS + 0.3) ** 0.7
    settings = [(30, 0.1, "normal"), (30, 0.1, "storms"), (15, 0.1, "normal"), (50, 0.25, "normal")]
    for years, xi, kind in study.some(settings):
        shape = (study.draws(500, 20), len(HOURS), years)
        depths = level("gev", xi, chances(generator(study), shape, kind, 0.7))
        depths *= (factors * HOURS)[:, None]
        fit = jaxtail.idf(dict(zip(HOURS, depths.swapaxes(0, 1), strict=True)))
        for row in _at_each_duration(fit, level("gev", xi, 0.01) * factors):
            yield {"years": years, "xi": xi, "dependence": kind} | row


def _annual_depths(rng: np.random.Generator, count: int) -> np.ndarray:
    """By duration and year. Each of 20 storms has a heavy-tailed size, and hours that persist."""
    hours = signal.lfilter([0.6], [1, -0.8], rng.normal(size=(count, 20, 60)))[..., 12:]
    rain = (
        stats.genpareto.rvs(0.1, size=(count, 20, 1), random_state=rng) * np.maximum(hours, 0) ** 2
    )
    totals = np.pad(rain.cumsum(axis=-1), ((0, 0), (0, 0), (1, 0)))
    return np.array([(totals[..., d:] - totals[..., :-d]).max(axis=(1, 2)) for d in HOURS])


def storms(study: Study) -> Rows:
    """30 years of storms, which follow the model only roughly. 100,000 years give the truth."""
    rng, count = generator(study), study.draws(500, 20)
    many = np.hstack([_annual_depths(rng, 5000) for _ in range(study.draws(20, 1))])
    depths = _annual_depths(rng, 30 * count).reshape(len(HOURS), count, 30)
    fit = jaxtail.idf(dict(zip(HOURS, depths, strict=True)))
    yield from _at_each_duration(fit, np.quantile(many, 0.99, axis=1) / HOURS)


TABLES = [regions, curves, storms]
