"""Yearly totals against their exact law, and how often a fit's worst year in 100 is passed."""

import itertools
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, stats

import jaxtail
from tables.study import Row, Rows, Study, rate

STEPS, LIMITS = 4096, 64  # the grid has so many steps in a limit, and so many limits
N, SHARE = 1000, 0.1


class Layer(NamedTuple):
    attachment: float
    limit: float
    reinstatements: float = np.inf
    aggregate_deductible: float = 0.0


class Exact:
    """The law of a year's total by FFT, for ``count`` values with the survival function ``sf``."""

    def __init__(
        self, sf: Callable[..., np.ndarray], count: float, layer: Layer, contagion: float = 0.0
    ) -> None:
        self.layer, self.step = layer, layer.limit / STEPS
        beyond = sf(layer.attachment + self.step * (np.arange(STEPS) + 0.5))
        lack = count * (1 - fft.rfft(-np.diff(beyond, prepend=1, append=0), STEPS * LIMITS))
        transform = (1 + contagion * lack) ** (-1 / contagion) if contagion else np.exp(-lack)
        self.chances = fft.irfft(transform)
        assert self.chances[-STEPS:].sum() < 1e-9, "the totals wrap around the grid"
        self.cover = (layer.reinstatements + 1) * layer.limit
        sums = self.step * np.arange(STEPS * LIMITS)
        self.totals = np.clip(sums - layer.aggregate_deductible, 0, self.cover)

    def quantile(self, q: float) -> float:
        return self.totals[np.argmax(np.cumsum(self.chances) >= q)]

    def sf(self, x: np.ndarray) -> np.ndarray:
        beyond = 1 - np.cumsum(self.chances)
        return beyond[np.searchsorted(self.totals, x + self.step / 2) - 1]

    def figures(self, q: float) -> dict[str, float]:
        totals, chances, limit = self.totals, self.chances, self.layer.limit
        mean, level = np.sum(chances * totals), self.quantile(q)
        return {
            "mean": mean,
            "standard_deviation": np.sqrt(np.sum(chances * (totals - mean) ** 2)),
            "chance_of_loss": chances[totals > 0].sum(),
            "chance_of_exhaustion": chances[totals >= self.cover].sum(),
            "reinstatements_used": np.sum(chances * np.minimum(totals, self.cover - limit)) / limit,
            "quantile": level,
            "tail_mean": level + np.sum(chances * np.maximum(totals - level, 0)) / (1 - q),
        }


def with_errors(totals: jaxtail.AnnualLosses, name: str, q: float) -> tuple[np.ndarray, np.ndarray]:
    """One of `Exact.figures` as it was simulated, and its Monte Carlo error."""
    if callable(found := getattr(totals, name)):
        return found(q), totals.monte_carlo_error(name, q=q)
    return found, totals.monte_carlo_error(name)


def _true_sf(xi: float) -> Callable[..., np.ndarray]:
    """The top tenth exceed 0 by a GPD of unit scale, and the rest are uniform."""
    return lambda x: SHARE * np.where(x > 0, stats.genpareto.sf(x, xi), 1 - x)


def _values(rng: np.random.Generator, xi: float, shape: tuple[int, ...]) -> np.ndarray:
    chances = rng.random(shape) / SHARE
    return np.where(chances < 1, stats.genpareto.isf(np.minimum(chances, 1), xi), 1 - chances)


def agreement(study: Study) -> Rows:
    """The share of runs of 10,000 years that lie within 1.96 errors of the exact figure.

    The quantile and the tail mean are at 0.9. A column that ends in ``_z`` has the error of a
    figure's mean over all the runs, in standard errors of that mean.
    """
    cases = [
        (0.5, 50, Layer(4, 8, 1), 0.0),
        (0.5, 100, Layer(2, 8, 3, 4), 0.0),
        (0.5, 100, Layer(2, 8, 4), 0.2),
        (1.2, 50, Layer(8, 64, 2), 0.0),
        (-0.2, 200, Layer(1, 2, 5, 1), 0.05),
        (0.2, 20, Layer(-2, 8, 2, 2), 0.0),
    ]
    for (xi, count, layer, contagion), keep in study.some(
        itertools.product(cases, ("replicates", "summaries"))
    ):
        x = _values(np.random.default_rng(29_000 + study.key()), xi, (N,))
        one = jaxtail.fit_gpd(x, threshold=0)
        exact = Exact(one.sf, count, layer, contagion)
        fits = jaxtail.fit_gpd(np.tile(x, (study.draws(400, 20), 1)), threshold=0)
        how = {"contagion": contagion, "n_draws": 10_000, "keep": keep, "key": study.key()}
        totals = fits.annual_losses(**layer._asdict(), per_period=count, **how)
        row: Row = {"xi": xi, "per_period": count, **layer._asdict()}
        row |= {"contagion": contagion, "keep": keep}
        for name, truth in exact.figures(0.9).items():
            found, error = with_errors(totals, name, 0.9)
            row |= rate(np.abs(found - truth) <= 1.96 * error, name)
            if found.std() > 0:
                row[f"{name}_z"] = (found.mean() - truth) / stats.sem(found)
            else:
                row[f"{name}_z"] = 0.0 if found[0] == truth else np.nan
        yield row


def predictions(study: Study) -> Rows:
    """The true chance that next year passes a fit's 0.99 quantile, on average over the records.

    A record has ten years of events, so that their number is an estimate too.
    """
    layers = {"high": (0.2, 0.005), "working": (1.0, 0.05), "across the threshold": (3.0, 0.3)}
    for k, xi, (kind, chances) in study.some(
        itertools.product((30, 100), (0.5, 0.1), layers.items())
    ):
        rng = np.random.default_rng(30_000 + study.key())
        start, end = (stats.genpareto.isf(p, xi) if p < 1 else 1 - p for p in chances)
        layer = Layer(start, end - start)
        exact = Exact(_true_sf(xi), k / SHARE / 10, layer)
        sizes = rng.poisson(k / SHARE, study.draws(400, 20))
        x = _values(rng, xi, (len(sizes), sizes.max()))
        x[np.arange(sizes.max()) >= sizes[:, None]] = np.nan
        events = jaxtail.record(x, kind="events", years=10)
        fits = jaxtail.fit_gpd(events, threshold=0)
        row: Row = {"k": k, "xi": xi, "layer": kind}
        for name, uncertainty in {
            "as_fitted": False,
            "posterior": "posterior",
            "normal": "normal",
        }.items():
            how = {"uncertainty": uncertainty, "n_draws": 5000, "key": study.key()}
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*answers are NaN")  # they are counted
                levels = fits.annual_losses(start, end - start, **how).quantile(0.99)
            passed = exact.sf(levels[~np.isnan(levels)])
            row |= {name: passed.mean(), f"{name}_error": stats.sem(passed)}
            row[f"{name}_declined"] = np.isnan(levels).mean()
        yield row


TABLES = [agreement, predictions]
