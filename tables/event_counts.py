"""Coverage of answers in years for lists of events, whose number is a Poisson count."""

import itertools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from scipy import integrate, stats

import jaxtail
from tables.study import Row, Rows, Study, coverage

PERIODS = np.array([0.75, 2, 10, 100])
DATES = 3000  # that the lists of one table share; each has its events on some of them


class Events(NamedTuple):
    """So many come in a year, and a ``share`` of them exceed 0 by a GPD of unit scale."""

    per_year: float
    years: int
    share: float
    xi: float

    def level(self, chance: np.ndarray) -> np.ndarray:
        beyond = chance / self.share
        return np.where(beyond < 1, stats.genpareto.isf(np.minimum(beyond, 1), self.xi), 1 - beyond)

    @property
    def return_levels(self) -> np.ndarray:
        return self.level(1 / (self.per_year * PERIODS))

    def draw(self, study: Study, count: int) -> tuple[np.ndarray, dict[str, object]]:
        """A list in each row, which is blank on the other dates, and how to read them."""
        rng = np.random.default_rng(31_000 + study.key())
        counts = rng.poisson(self.per_year * self.years, study.draws(count, 20))
        seconds = np.sort(rng.uniform(0, self.years * 365.25 * 86_400, DATES))
        x = np.full((len(counts), DATES), np.nan)
        for row, n in zip(x, counts, strict=True):
            row[rng.choice(DATES, n, replace=False)] = self.level(rng.random(n))
        times = np.datetime64("1970-01-01", "s") + seconds.astype("timedelta64[s]")
        return x, {"times": times, "nan_policy": "omit"}


@contextmanager
def _quietly() -> Iterator[None]:
    """The blanks of such a table are meant, and the answers that are declined are counted."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _by_period(interval: jaxtail.Interval, truth: np.ndarray, name: str) -> Row:
    row: Row = {}
    for place, period in enumerate(PERIODS):
        ends = (interval.low[:, place], interval.high[:, place])
        row |= coverage(ends, truth[place], f"{name}_{period:g}")
    return row


def default_intervals(study: Study) -> Rows:
    """A GPD's levels and periods, and the yearly cost of the layer from 2 to 10 years' level."""
    records = [(2, 50, 1), (2, 20, 1), (5, 30, 1), (50, 20, 1), (2, 50, 0.5), (5, 30, 0.5)]
    for record, xi in study.some(itertools.product([*records, (50, 20, 0.1)], (0, -0.2, 0.3))):
        events = Events(*record, xi)
        x, reading = events.draw(study, 2000)
        levels = events.return_levels
        start, end = np.maximum(levels[1:3], 0)
        cost = (
            events.per_year * events.share * integrate.quad(stats.genpareto(xi).sf, start, end)[0]
        )
        with _quietly():
            interval = jaxtail.fit_gpd(x, threshold=0, **reading).confidence_interval
            level = interval("return_level", years=PERIODS)
            period = interval("return_period", level=levels, per_period="year")
            layer = interval("layer_cost", attachment=start, limit=end - start, years=1)
        row = events._asdict() | _by_period(level, levels, "level")
        row |= _by_period(period, PERIODS, "period") | coverage(layer, cost, "layer")
        declined = [
            np.isnan(own.low + own.high).mean(axis=0).max() for own in (level, period, layer)
        ]
        yield row | {"declined": max(declined)}


def _levels_by(way: str, study: Study, events: Events) -> jaxtail.Interval:
    x, reading = events.draw(study, 2000)
    fit, given, asked = jaxtail.fit_gpd, {"threshold": 0}, {}
    if way == "pareto":
        fit, x, given = jaxtail.fit_pareto, x + 1 / events.xi, {"threshold": 1 / events.xi}
    elif way == "censored":
        cap = stats.genpareto.isf(0.1, events.xi)
        x, given = np.minimum(x, cap), given | {"censored": x >= cap}
    elif way == "rounded":
        x, given = 0.2 * np.floor(x / 0.2) + 0.1, given | {"resolution": 0.2}
    elif way == "covariate":
        given, asked = given | {"scale": np.linspace(-1, 1, DATES)}, {"at": 0.5}
    elif way == "chosen threshold":
        fit, given = jaxtail.select_threshold, {"method": "guarded_count"}
    elif way == "weighted moments":
        given, asked = given | {"method": "pwm"}, {"n_resamples": 199}
    elif way == "bootstrap":
        asked = {"method": way, "n_resamples": 199, "key": study.key()}
    elif way == "wald":
        asked = {"method": way}
    return fit(x, **given, **reading).confidence_interval("return_level", years=PERIODS, **asked)


def other_ways(study: Study) -> Rows:
    """Levels by other models and methods, from five events a year for thirty years."""
    fits = ("pareto", "censored", "rounded", "covariate", "weighted moments", "chosen threshold")
    for way, share in study.some(itertools.product((*fits, "wald", "bootstrap"), (1, 0.5))):
        events = Events(5, 30, share, 0.3)
        with _quietly():
            found = _levels_by(way, study, events)
        truth = events.return_levels + (way == "pareto") / events.xi
        row = {"way": way, "share": share} | _by_period(found, truth, "level")
        yield row | {"declined": np.isnan(found.low + found.high).mean(axis=0).max()}


TABLES = [default_intervals, other_ways]
