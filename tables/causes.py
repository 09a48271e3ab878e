"""How often each warning of `analyze` fires, on samples with its cause and on clean ones."""

from collections.abc import Callable

import numpy as np
from scipy import signal

import jaxtail
from tables.study import Rows, Study

CAUSES = ("trend", "season", "capped", "outlier", "levels")
N = 7305  # twenty years of days
DAYS = np.datetime64("2000-01-01") + np.arange(N, dtype="m8[D]")
ELAPSED = np.linspace(0, 1, N)
ANGLE = 2 * np.pi * np.arange(N) / 365.25
Draw = Callable[[np.random.Generator, tuple[int, int]], np.ndarray]


def autoregression(innovations: np.ndarray, coefficient: float) -> np.ndarray:
    return signal.lfilter([1], [1, -coefficient], innovations)


def garch(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """GARCH(1, 1) with coefficients 0.08 and 0.9, and Student(6) innovations."""
    values = rng.standard_t(6, shape[::-1]) * np.sqrt(4 / 6)
    variance = np.ones(shape[0])
    for today in values:
        today *= np.sqrt(variance)
        variance = 0.02 + 0.08 * today**2 + 0.9 * variance
    return values.T


def moving_maximum(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    values = rng.pareto(2, shape)
    return np.max([np.roll(values, lag, axis=1) for lag in range(4)], axis=0)


def rain(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Half of the days are dry, and the rest are rounded to 0.1."""
    return np.round(60 * rng.pareto(9, shape) * (rng.random(shape) < 0.5), 1)


def capped(values: np.ndarray, share: float) -> np.ndarray:
    return np.minimum(values, np.quantile(values, 1 - share, axis=1, keepdims=True))


def planted(values: np.ndarray, count: int, size: float | np.ndarray) -> np.ndarray:
    values[:, 1000 : 1000 * (count + 1) : 1000] = size
    return values


def slipped(values: np.ndarray) -> np.ndarray:
    """One value is a hundred times the largest, as if in the wrong unit."""
    return planted(values, 1, 100 * values.max(axis=1, keepdims=True))


CLEAN: dict[str, Draw] = {
    "uniform": lambda rng, shape: rng.random(shape),
    "normal": lambda rng, shape: rng.normal(size=shape),
    "GPD(0.2)": lambda rng, shape: rng.pareto(5, shape),
    "GPD(1)": lambda rng, shape: rng.pareto(1, shape),
    "GPD(2)": lambda rng, shape: rng.pareto(0.5, shape),
    "Student(3)": lambda rng, shape: rng.standard_t(3, shape),
    "lognormal": lambda rng, shape: rng.lognormal(0, 2, shape),
    "rounded rain": rain,
    "AR(0.9), normal": lambda rng, shape: autoregression(rng.normal(size=shape), 0.9),
    "AR(0.5), Cauchy": lambda rng, shape: autoregression(rng.standard_cauchy(shape), 0.5),
    "moving maximum of 4": moving_maximum,
    "GARCH": garch,
}
FAULTY: dict[tuple[str, str], Draw] = {
    ("trend", "Gumbel, drifting by 1.5 scales"): lambda r, s: r.gumbel(size=s) + 1.5 * ELAPSED,
    ("trend", "normal, drifting by 0.5"): lambda r, s: r.normal(size=s) + 0.5 * ELAPSED,
    ("trend", "GPD(0.2), scale up by 75%"): lambda r, s: r.pareto(5, s) * (1 + 0.75 * ELAPSED),
    ("season", "scale swinging by 20%"): lambda r, s: r.pareto(5, s) * (1 + 0.2 * np.cos(ANGLE)),
    ("season", "two wet seasons"): lambda r, s: rain(r, s) * (1 + 0.4 * np.cos(2 * ANGLE)),
    ("capped", "GPD(0.5), top 2%"): lambda r, s: capped(r.pareto(2, s), 0.02),
    ("capped", "rounded rain, top 0.3%"): lambda r, s: capped(rain(r, s), 0.003),
    ("outlier", "three of 999.9 in rain"): lambda r, s: planted(rain(r, s), 3, 999.9),
    ("outlier", "one of 888 in rain"): lambda r, s: planted(rain(r, s), 1, 888),
    ("outlier", "Student(3), a wrong unit"): lambda r, s: slipped(r.standard_t(3, s)),
    ("levels", "random walk"): lambda r, s: np.cumsum(r.normal(size=s), axis=1),
    ("levels", "prices from GARCH"): lambda r, s: np.exp(np.cumsum(garch(r, s), axis=1) / 100),
}


def rates(study: Study, count: int = 1000, first_seed: int = 500) -> Rows:
    """The share of dated daily records of twenty years that get each flag."""
    cases = {("", name): draw for name, draw in CLEAN.items()} | FAULTY
    for (cause, name), draw in study.some(cases.items()):
        x = draw(np.random.default_rng(first_seed + study.key()), (study.draws(count, 20), N))
        quick = {"evc": False, "fit_test": False, "clustering": False}
        flags = jaxtail.analyze(x, times=DAYS, k=400, p=0.001, **quick).flags
        yield {"cause": cause, "case": name} | {flag: flags[flag].mean() for flag in CAUSES}


TABLES = [rates]
