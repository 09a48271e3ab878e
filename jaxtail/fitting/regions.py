"""The tests of a region, its growth curve, and their errors (Hosking and Wallis, 1997)."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Model
from jaxtail.core.kappa import Kappa, fit_kappa
from jaxtail.core.lmoments import rank_weights
from jaxtail.core.models import GEV, GLO, GNO, GPD, PE3
from jaxtail.core.regional import (
    BLOCK,
    HAZARDS,
    LOG_ODDS,
    Region,
    StandardLevel,
    resampled_region,
    simulated_region,
    spreads,
)
from jaxtail.core.years import Correlated, Ranks
from jaxtail.data.regions import Sites
from jaxtail.engine.memory import require_memory
from jaxtail.engine.padding import close_size
from jaxtail.engine.rows import elementwise

LAWS = {model.name: model for model in (GLO, GEV, GNO, PE3, GPD)}
_NEARBY = np.array([-0.18, -0.07, 0, 0.07, 0.18])  # in L-skewness, the laws that are resampled
_MOST_SKEWED = 0.9


@functools.cache
def _curve(model: Model) -> tuple[np.ndarray, np.ndarray]:
    forms = model.tuned.lmoments
    assert forms is not None
    return forms.ratios(np.linspace(*forms.shapes, 121))


def kurtosis_of(model: Model, skewness: np.ndarray | float) -> np.ndarray:
    """The L-kurtosis that a law has at an L-skewness, by a cubic; NaN beyond its range."""
    nodes, values = _curve(model)
    first = np.clip(np.searchsorted(nodes, skewness) - 2, 0, len(nodes) - 4)
    found = np.where((skewness >= nodes[0]) & (skewness <= nodes[-1]), 0.0, np.nan)
    for own in range(4):  # Lagrange's formula, since SciPy's splines are slow to import
        others = [nodes[first + i] for i in range(4) if i != own]
        weights = [(skewness - other) / (nodes[first + own] - other) for other in others]
        found += values[first + own] * np.prod(weights, axis=0)
    return found


def discordancy(ratios: np.ndarray) -> tuple[np.ndarray, float]:
    """Of each site, and the value that the largest passes in one region out of ten, or else 3."""
    count = len(ratios)
    centred = ratios - ratios.mean(axis=0)
    if count < 5 or np.linalg.matrix_rank(centred, tol=1e-12) < 3:
        return np.full(count, np.nan), np.nan
    f = special.fdtri(3, count - 4, 1 - 0.1 / count)
    critical = min((count - 1) * f / (count - 4 + 3 * f), 3)
    return count / 3 * np.sum(np.linalg.qr(centred)[0] ** 2, axis=1), critical


def _laid_out(law: Kappa, n: np.ndarray, dtype: np.dtype) -> Region:
    """Sites and rows are padded a little, so that like regions share a program."""
    heights = -(-n // BLOCK)
    starts, last = np.cumsum(heights) - heights, heights.sum() | 3
    site = np.repeat(np.arange(len(n)), heights)
    rank = (np.arange(len(site)) - starts[site])[:, None] * BLOCK + np.arange(BLOCK)
    size = n[site, None]
    weights = (
        np.array([1 + 0 * rank, *rank_weights(size - 1.0 - rank, size)]) * (rank < size) / size
    )
    shares = (rank < size) / np.maximum(size - rank, 1)
    within = np.arange(close_size(heights.max()))
    rows = np.where(within < heights[:, None], starts[:, None] + within, last)
    more_rows, more_sites = (0, last + 1 - len(site)), (0, close_size(len(n)) - len(n))
    return Region(
        levels=law.at_hazard(HAZARDS.astype(np.float64)).astype(dtype),
        n=np.pad(n, more_sites).astype(dtype),
        shares=np.pad(shares, (more_rows, (0, 0))).astype(dtype),
        weights=np.pad(weights, ((0, 0), more_rows, (0, 0))).astype(dtype),
        first=np.pad(starts[site], more_rows).astype(np.int32),
        rows=np.pad(rows, (more_sites, (0, 0)), constant_values=last).astype(np.int32),
    )


class Tests(NamedTuple):
    """``ratios`` are the regional ``t``, ``t3`` and ``t4`` of the upper tail."""

    ratios: np.ndarray
    heterogeneity: np.ndarray
    z: dict[str, float]


def tests_of(sites: Sites, draws: Draws) -> Tests:
    """Against regions with the same record lengths, drawn from the kappa law of its ratios."""
    used = sites.status == 0
    ratios, observed = map(np.asarray, spreads(sites.lmoments[used, 1:], sites.n[used]))
    if not abs(ratios[1]) < _MOST_SKEWED:
        raise ValueError(
            f"the regional L-skewness is {sites.sign * ratios[1]:.2f}, and no law describes one "
            f"beyond {_MOST_SKEWED}; look for codes of missing values, or for records of zeros"
        )
    region = _laid_out(fit_kappa(sites.sign, *ratios), sites.n[used], draws.run.dtype)
    found = draws.of(simulated_region, region, cost=region.shares.size).astype(np.float64)
    mean, deviation = found.mean(axis=0), found.std(axis=0, ddof=1)
    unbiased = 2 * ratios[2] - mean[3]
    z = {n: float(kurtosis_of(law, ratios[1]) - unbiased) / deviation[3] for n, law in LAWS.items()}
    return Tests(ratios, (observed - mean[:3]) / deviation[:3], z)


def growth(model: Model, sign: int, t: np.ndarray, t3: np.ndarray, p: np.ndarray) -> np.ndarray:
    """The level of the upper tail that is passed with the chance ``p``, in means of the data."""
    return sign + t * np.asarray(elementwise(StandardLevel(model), t3, p))


def _ways_to_draw(sites: Sites, correlation: float | None) -> list[Ranks | Correlated]:
    used = sites.status == 0
    more = (0, close_size(used.sum()) - used.sum())
    if correlation is not None:
        n = np.pad(sites.n[used], more)
        return [Correlated(np.arange(close_size(n.max())) < n[:, None], np.array(correlation))]
    assert sites.by_year is not None
    values = np.pad(sites.by_year[used], (more, (0, 0)), constant_values=np.nan)
    ranks = Ranks.of(values, close_size(np.sum(~np.isnan(values).all(axis=0))))
    return [ranks, Correlated.like(ranks)]


def _margins(errors: np.ndarray, skewness: np.ndarray, observed: float, level: float) -> np.ndarray:
    """The two quantiles of the errors, which run by replicate, nearby law and then answer.

    An error grows with the skewness, and a level that is too low comes with a skewness that is too
    low as well. So each quantile is read at the law under which so large an error would go with
    the skewness that was observed.
    """
    sides = np.array([1 + level, 1 - level]) / 2
    has_gaps = np.isnan(errors).any()
    quantile, mean = (np.nanquantile, np.nanmean) if has_gaps else (np.quantile, np.mean)
    ends, centred = quantile(errors, sides, axis=0), errors - mean(errors, axis=0)
    departures = (skewness - skewness.mean(axis=0))[..., None]
    slope = mean(centred * departures, axis=0) / mean(centred**2, axis=0)
    expected = skewness.mean(axis=0)[:, None] + slope * (ends - mean(errors, axis=0))
    expected = np.maximum.accumulate(expected, axis=1)
    reached = (observed - expected[:, :-1]) / np.maximum(np.diff(expected, axis=1), 1e-12)
    return ends[:, 0] + np.sum(np.clip(reached, 0, 1) * np.diff(ends, axis=1), axis=1)


def growth_limits(
    sites: Sites,
    ratios: np.ndarray,
    model: Model,
    p: np.ndarray,
    *,
    by_site: bool,
    correlation: float | None,
    level: float,
    draws: Draws,
) -> np.ndarray:
    """Low and high, by site and chance, in the terms of `growth`. The curve itself is one site.

    A resample's error is measured in its own L-scales, which frees it of all but the shape.
    """
    sign, (t, t3, _) = sites.sign, ratios
    count = int(np.count_nonzero(sites.status == 0))
    require_memory(48 * draws.count * len(_NEARBY) * (count + len(p)), "keeping these resamples")
    nearby = np.clip(t3 + _NEARBY * (1 - t3**2), -_MOST_SKEWED, _MOST_SKEWED)[:, None]
    tables = growth(model, sign, t, nearby, special.expit(LOG_ODDS))
    truths, estimates = growth(model, sign, t, nearby, p), growth(model, sign, t, t3, p)
    ends = np.tile(estimates, (2, count if by_site else 1, 1))
    for years in _ways_to_draw(sites, correlation):
        cost = years[0].size * len(tables)
        regional, means = draws.of(resampled_region, (years, tables), cost=cost)
        is_sound = np.isfinite(regional).all(axis=(1, 2))
        spread, skewness = np.moveaxis(regional[is_sound], 1, 0)
        means = np.abs(means[is_sound, :, :count]) if by_site else 1
        skewness = np.clip(skewness, -_MOST_SKEWED, _MOST_SKEWED)
        for place, chance in enumerate(p):
            own = growth(model, sign, spread, skewness, chance)[..., None]
            errors = (own - truths[:, place, None] / means) / spread[..., None]
            low, high = estimates[place] - t * _margins(errors, skewness, t3, level)
            ends[..., place] = (
                np.minimum(ends[0, :, place], low),
                np.maximum(ends[1, :, place], high),
            )
    return ends
