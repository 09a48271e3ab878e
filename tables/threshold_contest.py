"""A contest of the threshold rules, by the errors of far quantiles and by the interval score.

Errors and scores are those of the logs of the 1-in-n and the 1-in-10n quantile.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxtail
from jaxtail import core
from tables.study import Row, Rows, Study, samples
from tables.threshold_laws import CONFIRMING, DECIDING

DRAWS = {500: 400, 2000: 300, 20_000: 100}
RULES = ("fraction", "guarded_count", "tempered_stop", "forward_stop")
SLOW_RULES: dict[str, dict[str, Any]] = {  # at n = 2,000 only, and with fewer resamples than usual
    "weighted_pickands": {"n_candidates": 24},
    "pickands": {"n_candidates": 24},
    "quantile_discrepancy": {"n_resamples": 10, "n_candidates": 12},
    "double_bootstrap": {"n_resamples": 100},
}
QUANTILES = ("one_in_n", "one_in_10n")


def _bent(survival: jax.Array, turn: jax.Array) -> jax.Array:
    return 1 + jnp.sin(turn) * (survival - 1)


def _extended_isf(p: jax.Array, xi: jax.Array, sigma: jax.Array, turn: jax.Array) -> jax.Array:
    delta = jnp.sin(turn)
    return core.gpd.isf(2 * p / (1 - delta + jnp.sqrt((1 - delta) ** 2 + 4 * delta * p)), xi, sigma)


# Its survival function is G (1 + delta (G - 1)), where G is a GPD's and delta = sin(turn).
EXTENDED_GPD = core.Model(
    "extended GPD",
    ("xi", "sigma", "turn"),
    logpdf=lambda y, xi, sigma, turn: (
        core.gpd.logpdf(y, xi, sigma) + jnp.log(_bent(2 * core.gpd.sf(y, xi, sigma), turn))
    ),
    logsf=lambda y, xi, sigma, turn: (
        core.gpd.logsf(y, xi, sigma) + jnp.log(_bent(core.gpd.sf(y, xi, sigma), turn))
    ),
    isf=_extended_isf,
    start=lambda tail: (0.1, tail.excesses[tail.k // 3], 0.3),
    positive=("sigma",),
)


class Entry(NamedTuple):
    """For each sample. ``levels`` has the estimates and their two limits on a first axis."""

    k: np.ndarray
    xi: np.ndarray
    levels: np.ndarray


def _entry(source: Any, p: np.ndarray, **options: Any) -> Entry:
    interval = source.confidence_interval("value_at_risk", p=p, **options)
    return Entry(source.k, source.xi, np.array([interval.estimate, *interval]))


def _average(x: np.ndarray, p: np.ndarray, centre: np.ndarray, most: np.ndarray) -> Entry:
    """The geometric mean over thresholds about the guarded count, short of ForwardStop's."""
    counts = np.minimum(np.outer(centre, [0.5, 1, 2]), np.maximum(most, centre)[:, None])
    each = _entry(jaxtail.fit_gpd(x, counts.round()), p)
    return Entry(centre, each.xi.mean(axis=1), np.exp(np.log(each.levels).mean(axis=2)))


def _entries(study: Study, x: np.ndarray) -> Iterator[tuple[str, Entry]]:
    n = x.shape[1]
    p = np.array([1, 0.1]) / n
    choices = {rule: jaxtail.select_threshold(x, method=rule) for rule in study.some(RULES)}
    for rule, choice in choices.items():
        yield rule, _entry(choice, p)
    if study.quick:
        return
    count = round(0.4 * n**0.85)
    yield "count", _entry(jaxtail.fit_gpd(x, count), p)
    yield "average", _average(x, p, choices["guarded_count"].k, choices["forward_stop"].k)
    if n == 2000:
        yield (
            "extended_gpd",
            _entry(jaxtail.fit_tail(x, 2 * count, model=EXTENDED_GPD), p, method="wald"),
        )
        for rule, options in SLOW_RULES.items():
            choice = jaxtail.select_threshold(x, method=rule, key=study.key(), **options)
            yield rule, _entry(choice, p)


def _rmse(errors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.nanmean(errors**2, axis=0))


def _judged(entry: Entry, truth: np.ndarray, best: np.ndarray) -> Row:
    """The interval score is the width, and 40 times the distance of any miss."""
    error, low, high = np.log(np.maximum(entry.levels / truth, 1e-3))
    answered = ~np.isnan(error + low + high).any(axis=1)
    score = high - low + 40 * (np.maximum(low, 0) + np.maximum(-high, 0))
    figures = {
        "rmse": _rmse(error),
        "best_fixed": best,
        "score": score[answered].mean(axis=0),
        "coverage": ((low <= 0) & (high >= 0))[answered].mean(axis=0),
    }
    row = {f"{q}_{name}": v[i] for i, q in enumerate(QUANTILES) for name, v in figures.items()}
    return row | {"failed": 1 - answered.mean()}


def _contest(study: Study, laws: dict[str, Any]) -> Rows:
    for n, (name, law) in study.some(itertools.product(DRAWS, laws.items())):
        x = samples(study, law, n, study.draws(DRAWS[n], 10))
        p = np.array([1, 0.1]) / n
        with jax.enable_x64(True):
            truth = np.asarray(law.isf(p))
        fixed = jaxtail.fit_gpd(x, k=np.geomspace(25, n // 2, 24).round())
        best = _rmse(np.log(fixed.value_at_risk(p) / truth)).min(axis=0)
        for rule, entry in _entries(study, x):
            row = {"law": name, "n": n, "rule": rule, "median_k": np.median(entry.k[entry.k > 0])}
            yield row | {"xi_rmse": _rmse(entry.xi - law.xi)} | _judged(entry, truth, best)


def deciding(study: Study) -> Rows:
    """The laws on which the default was designed and chosen."""
    return _contest(study, DECIDING)


def confirming(study: Study) -> Rows:
    """The laws that confirm it."""
    study.skip_keys(1000)
    return _contest(study, CONFIRMING)


TABLES = [deciding, confirming]
