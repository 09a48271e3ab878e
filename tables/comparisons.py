"""The size and the power of `equal_index_test` and `change_test`."""

import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

import jaxtail
from tables.study import Row, Rows, Study, rate, rejections

N, BURN_IN = 5000, 300
K = (50, 150, 500)
Law = Callable[[np.random.Generator, int, int], np.ndarray]
"""Gives ``count`` tables of ``m`` series, with time as the first axis."""


def pareto(rng: np.random.Generator, count: int, m: int, n: int = N + BURN_IN) -> np.ndarray:
    return np.exp(rng.standard_exponential((n, count, m)) / 3)


def normal(rng: np.random.Generator, count: int, m: int) -> np.ndarray:
    return rng.standard_normal((N + BURN_IN, count, m))


def student(rng: np.random.Generator, count: int, m: int) -> np.ndarray:
    """With 4 degrees of freedom, and unit variance."""
    return normal(rng, count, m) / np.sqrt(rng.standard_gamma(2, (N + BURN_IN, count, m)))


def shared(rng: np.random.Generator, count: int, m: int) -> np.ndarray:
    """Half of each series' extremes are those of one of two common shocks, or of one for a pair."""
    shocks = pareto(rng, count, 1 + (m > 2))
    return np.maximum(pareto(rng, count, m), shocks[..., np.arange(m) % shocks.shape[-1]])


def max_ar(rng: np.random.Generator, count: int, m: int) -> np.ndarray:
    """Of `shared` shocks, with extremal index 1/2."""
    x = shared(rng, count, m)
    for day in range(1, len(x)):
        x[day] = np.maximum(x[day], 0.5 ** (1 / 3) * x[day - 1])
    return x


def moving_maxima(rng: np.random.Generator, count: int, m: int) -> np.ndarray:
    """Of `shared` shocks, with extremal index 0.45."""
    z = shared(rng, count, m)
    return np.maximum(z[2:], np.maximum(0.9 * z[1:-1], 0.8 * z[:-2]))


def garch(
    innovations: Law, alpha: float, beta: float, rng: np.random.Generator, count: int, m: int
) -> np.ndarray:
    x, variance = innovations(rng, count, m), 1.0
    for today in x:
        today *= np.sqrt(variance)
        variance = 0.02 + alpha * today**2 + beta * variance
    return x


LAWS: dict[str, Law] = {
    "Pareto": pareto,
    "Student": student,
    "shared shocks": shared,
    "max-autoregression": max_ar,
    "moving maxima": moving_maxima,
    "GARCH Student": partial(garch, student, 0.08, 0.9),
    "GARCH normal": partial(garch, normal, 0.08, 0.9),
    "GARCH strong": partial(garch, normal, 0.3, 0.65),
}


def _tables(study: Study, law: Law, count: int, m: int) -> Iterator[np.ndarray]:
    """Batches of them, with time as the last axis."""
    rng, count, most = np.random.default_rng(study.key()), study.draws(count, 10), 2000 // m
    for first in range(0, count, most):
        yield np.moveaxis(law(rng, min(most, count - first), m)[-N:], 0, -1).copy()


def _quietly(test: Callable, batches: Iterable[np.ndarray], k: object) -> list:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* light, as")  # as normal GARCH does at a large k
        return [test(x, k, nan_policy="omit") for x in batches]


def _equal(batches: Iterable[np.ndarray], ks: tuple[int, ...]) -> Rows:
    tests = _quietly(jaxtail.equal_index_test, itertools.chain.from_iterable(batches), ks)
    pvalues = np.array([test.pvalue for test in tests])
    differs = np.array([test.by_series.differs for test in tests])
    for place, k in enumerate(ks):
        row: Row = {"k": k} | rejections(pvalues[:, place], "rejected")
        row |= rate(pvalues[:, place] <= 0.005, "rejected_at_0.005")
        row |= rate(differs[:, 0, place], "first_marked")
        yield row | rate(differs[:, 1:, place].any(axis=1), "another_marked")


def _change(batches: Iterable[np.ndarray], date: int | None = None) -> Rows:
    tests = _quietly(jaxtail.change_test, (x[:, 0] for x in batches), K)
    pvalues, at = (np.concatenate([getattr(t, name) for t in tests]) for name in ("pvalue", "at"))
    for place, k in enumerate(K):
        row: Row = {"k": k} | rejections(pvalues[:, place], "rejected")
        row |= rate(pvalues[:, place] <= 1e-5, "rejected_at_1e-5")
        yield row | ({"median_miss": np.nanmedian(np.abs(at[:, place] - date))} if date else {})


def _unequal(rng: np.random.Generator, count: int, m: int) -> np.ndarray:
    """The first series has only the last tenth of the times."""
    x = pareto(rng, count, m, 1500)
    x[:-150, :, 0] = np.nan
    return x


def equal_sizes(study: Study) -> Rows:
    settings = [("unequal lengths", _unequal, 2, 1500, K[:1])] + [
        (name, law, m, count, ks)
        for name, law in LAWS.items()
        for m, count, ks in ((2, 2000, K), (6, 1000, K[::2]), (100, 200, K[:1]))
    ]
    for name, law, m, count, ks in study.some(settings):
        for row in _equal(_tables(study, law, count, m), ks):
            yield {"law": name, "series": m} | row


def equal_power(study: Study) -> Rows:
    """The first series' index is 1.5 times that of the others."""
    names = ("Pareto", "shared shocks", "max-autoregression", "GARCH Student")
    for name, m in study.some(itertools.product(names, (2, 6))):
        powers = np.append(1.5, np.ones(m - 1))[:, None]
        batches = (np.maximum(x, 0) ** powers for x in _tables(study, LAWS[name], 300, m))
        for row in _equal(batches, K):
            yield {"law": name, "series": m} | row


def change_sizes(study: Study) -> Rows:
    for name in study.some(name for name in LAWS if name != "shared shocks"):
        for row in _change(_tables(study, LAWS[name], 4000, 1)):
            yield {"law": name} | row


def _doubled_index(x: np.ndarray, date: int) -> np.ndarray:
    """Beyond the upper decile, so that both parts pass it equally often."""
    level = np.quantile(x[:100], 0.9)
    x[..., date:] *= np.maximum(x[..., date:] / level, 1)
    return x


def _larger_scale(x: np.ndarray, date: int) -> np.ndarray:
    x[..., date:] *= 1.5
    return x


def change_power(study: Study) -> Rows:
    """A change of scale is none of the index, so those rows count false alarms."""
    names = ("Pareto", "max-autoregression", "GARCH Student")
    settings = [(name, _doubled_index, date) for name in names for date in (N // 2, 4 * N // 5)]
    settings += [(name, _larger_scale, N // 2) for name in ("Pareto", "Student")]
    for name, change, date in study.some(settings):
        batches = (change(x, date) for x in _tables(study, LAWS[name], 1000, 1))
        for row in _change(batches, date):
            yield {"law": name, "change": change.__name__[1:], "date": date} | row


def small_pvalues(study: Study) -> Rows:
    """How often a true null has a small p-value, on Pareto series of 1,000."""
    rng = np.random.default_rng(study.key())
    settings = [("change", 1, 10_000, 50), ("change", 1, 100_000, 200), ("equal", 2, 10_000, 200)]
    for test, m, count, k in study.some(settings):
        size = study.draws(1000, 10)
        batches = (pareto(rng, size, m, 1000).transpose(1, 2, 0) for _ in range(count // 1000))
        if test == "change":
            found = _quietly(jaxtail.change_test, batches, k)
        else:
            found = _quietly(jaxtail.equal_index_test, itertools.chain.from_iterable(batches), k)
        pvalues = np.ravel([each.pvalue for each in found])
        row: Row = {"test": test, "k": k, "samples": len(pvalues)}
        for alpha in (0.01, 0.001, 0.0001):
            row |= rate(pvalues <= alpha, f"below_{alpha}")
        yield row


TABLES = [change_sizes, change_power, equal_sizes, equal_power, small_pvalues]
