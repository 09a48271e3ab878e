"""Huesler and Li (2006), On testing extreme value conditions, Extremes 9, 69-86."""

import functools
import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxtail
from jaxtail import core
from jaxtail import distributions as d
from tables.study import Rows, Study

LEVELS = [0.1, 0.3, 0.5, 0.7, 0.9, 0.95, 0.975, 0.99]
# fmt: off
PRINTED_QUANTILES = {  # in thousandths, by (method, xi, eta)
    ("E", 0, 2): [28, 42, 57, 78, 122, 150, 181, 222],
    ("E", -0.1, 2): [27, 41, 54, 74, 116, 144, 174, 213],
    ("E", -0.2, 2): [27, 40, 53, 72, 114, 141, 169, 208],
    ("E", -0.3, 2): [27, 40, 54, 73, 113, 140, 168, 206],
    ("E", -0.4, 2): [27, 40, 54, 73, 114, 141, 169, 207],
    ("E", -0.5, 2): [27, 40, 54, 73, 115, 141, 169, 208],
    ("E", -0.6, 2): [27, 40, 54, 74, 116, 144, 173, 212],
    ("E", -0.7, 2): [28, 41, 55, 74, 118, 147, 176, 218],
    ("PE", 0, 0.5): [348, 493, 639, 836, 1250, 1515, 1792, 2145],
    ("PE", 0, 1): [107, 159, 211, 284, 438, 534, 663, 793],
    ("PE", 0, 2): [34, 53, 74, 105, 176, 222, 272, 341],
    ("T", 4, 1): [86, 123, 161, 212, 322, 393, 462, 558],
    ("T", 3, 1): [85, 120, 156, 205, 307, 372, 440, 532],
    ("T", 2, 1): [83, 116, 150, 195, 286, 344, 402, 489],
    ("T", 1.5, 1): [82, 115, 148, 192, 282, 340, 400, 480],
    ("T", 1, 1): [82, 114, 146, 189, 276, 330, 388, 466],
    ("T", 0.5, 1): [83, 116, 149, 194, 285, 343, 404, 481],
    ("T", 0.25, 1): [85, 119, 153, 120, 295, 355, 415, 499],
    ("T", 0, 1): [89, 126, 163, 213, 319, 388, 455, 542],
    ("T", -0.1, 1): [91, 129, 168, 221, 330, 400, 471, 569],
    ("T", -0.2, 1): [93, 133, 174, 231, 350, 425, 500, 604],
    ("T", -0.3, 1): [96, 139, 183, 242, 369, 449, 531, 653],
    ("T", -0.4, 1): [100, 145, 192, 256, 393, 484, 576, 690],
    ("T", -0.45, 1): [103, 150, 199, 320, 416, 511, 605, 735],
    ("T", -0.499, 1): [107, 157, 210, 338, 439, 546, 652, 799],
}
PRINTED_ERRORS = [  # T, E and PE, each at the three values of eta
    (d.Burr(1, 0.5, 1), [.501, .091, .092, .427, .318, .455, .800, .430, .763]),
    (d.Cauchy(), [.596, .070, .094, .148, .157, .457, .562, .440, .447]),
    (d.LogGamma(2, 5), [.794, .391, .330, 1.675, .872, .486, 1.272, .844, 2.217]),
    (d.LogGamma(2, 3), [.794, .391, .330, 1.675, .872, .486, 1.272, .844, 2.217]),
    (d.Burr(1, 2, 2), [.896, .097, .451, 2.047, 1.055, .413, 1.067, 1.452, 3.369]),
    (d.Weibull(1, 0.5), [1.924, 1.255, 1.414, 6.188, 3.079, .569, 7.281, 13.08, 18.68]),
    (d.EV(-0.2), [1.573, .666, .664, 2.373, 1.037, .431]),
]
# fmt: on
TESTS = list(itertools.product(["T", "E", "PE"], [0.5, 1, 2]))
CASES = {500: (25, 40, 50), 1000: (40, 60, 80), 2000: (60, 80, 100)}
CASES |= {5000: (100, 150, 150), 10_000: (150, 200, 200)}
SHARES = {500: (15, 25, 50), 1000: (30, 50, 100), 2000: (60, 100, 200)}  # 3%, 5% and 10%


def quantiles(study: Study) -> Rows:
    """Tables 1 to 3, by both routes."""
    for (method, xi, eta), printed in study.some(PRINTED_QUANTILES.items()):
        law = jaxtail.limit_law(method, xi=xi, eta=eta)
        paths = law.simulate_quantiles(LEVELS, study.draws(500_000), key=study.key())
        for p, value, error, theirs in zip(LEVELS, *paths, printed, strict=True):
            setting = {"method": method, "xi": xi, "eta": eta, "p": p}
            ours = {"eigenvalues": law.ppf(p), "paths": value, "paths_error": error}
            yield setting | ours | {"printed": theirs / 1000}


def _statistics(tail: core.Tail) -> tuple[jax.Array, jax.Array]:
    """For each of the `TESTS`, its statistic and the estimate of xi that goes with it."""
    fit, etas = core.fit_mle(tail), jnp.array([0.5, 1, 2])
    t = jax.vmap(lambda eta: core.t_statistic(tail, fit, eta, regular_only=False))(etas)
    e, pe = (jax.vmap(f, (None, 0))(tail, etas) for f in (core.e_statistic, core.pe_statistic))
    return jnp.concatenate([t, e, pe]), jnp.repeat(jnp.array([fit.xi, core.moment(tail), 0]), 3)


def _simulate(study: Study, law: Any) -> Any:
    """The replicates of `_statistics` in each of the `CASES`, since Table 4 needs quantiles."""

    def statistic(tail: core.Tail) -> Any:
        counts = jnp.array(list(CASES.values()))[jnp.searchsorted(jnp.array(list(CASES)), tail.n)]
        return jax.vmap(lambda k: _statistics(tail.top(k)))(counts)

    for n in study.some(CASES):
        run = {"n_draws": study.draws(100_000), "key": study.key()}
        found = jaxtail.monte_carlo(law, statistic, n=n, k=200, **run).replicates
        yield from np.transpose(found, (2, 0, 3, 1))


def _quantile_95(values: np.ndarray) -> tuple[float, float]:
    reach = np.sqrt(0.95 * 0.05 / len(values))
    low, middle, high = np.nanquantile(values, 0.95 + reach * np.array([-1, 0, 1]))
    return middle, (high - low) / 2


def total_relative_errors(study: Study) -> Rows:
    """Table 4, and again with the printed limit, and with T's fits in (-1, -1/2] counted."""
    for law, printed in study.some(PRINTED_ERRORS):
        runs = list(_simulate(study, law))
        for j, ((method, eta), theirs) in enumerate(zip(TESTS, printed, strict=False)):
            limit = jaxtail.limit_law(method, xi=law.xi, eta=eta).ppf(0.95)
            row = PRINTED_QUANTILES.get((method, law.xi if method == "T" else min(law.xi, 0), eta))
            rounded = np.nan if row is None else row[LEVELS.index(0.95)] / 1000
            kept = [v[j][(xi[j] > -0.5) | (method != "T")] for v, xi in runs]
            found, errors = np.transpose([_quantile_95(values) for values in kept])
            every = np.array([_quantile_95(v[j][xi[j] > -1])[0] for v, xi in runs])
            yield {
                "law": law, "method": method, "eta": eta,
                "ours": np.abs(found / limit - 1).sum(), "error": np.linalg.norm(errors) / limit,
                "with_printed_limit": np.abs(found / rounded - 1).sum(),
                "with_irregular_fits": np.abs(every / limit - 1).sum() if method == "T" else np.nan,
                "printed": theirs,
            }  # fmt: skip


@functools.cache
def _critical_values(method: str, eta: float) -> tuple[np.ndarray, list[float]]:
    """On the paper's values of xi, between which it interpolates."""
    shapes = np.unique([xi for name, xi, _ in PRINTED_QUANTILES if name == method])
    return shapes, [jaxtail.limit_law(method, xi=xi, eta=eta).ppf(0.95) for xi in shapes]


def _rejects(tail: core.Tail) -> dict[str, Any]:
    """NaN where a test does not apply."""
    found = {}
    for (method, eta), value, xi in zip(TESTS, *_statistics(tail), strict=True):
        applies = ~jnp.isnan(value) & ((xi > -0.5) | (method != "T"))
        critical = jnp.interp(xi, *map(jnp.array, _critical_values(method, eta)))
        found[f"{method} {eta}: rate"] = {"rejects": jnp.where(applies, value > critical, jnp.nan)}
    return found


def rejection_rates(study: Study) -> Rows:
    """Figures 1 to 9: the paper's tests at a nominal 5%, among samples where they apply."""
    regular = [d.Burr(1, 0.5, 1), d.Cauchy(), d.LogGamma(2, 5), d.Burr(1, 2, 2), d.Weibull(1, 0.5)]
    figures = {
        "1-2": [*regular, d.EV(0), d.EV(-0.1), d.EV(-0.2), d.ReversedBurr(1, 4, 1)],
        "3": [d.N2Ex1(0.5, lam) for lam in (1 / np.e, 0.2, 0.1, 0.05)],
        "4": [d.N2Ex2(0.5, lam) for lam in (1, 0.5, 0.2, 0)],
        "5": [d.N2Ex2(-0.2, lam) for lam in (1, 0.5, 0.2, 0.1)],
        "6": [d.N2Ex3(0.5, lam) for lam in (1, 0.2, 0.1, 0.05)],
        "7": [
            d.Exam1(),
            d.Exam2(3),
            d.Exam3(0.5, 0.5**0.5),
            d.Exam3(0.5, 0.2),
            d.TruncatedExponential(),
        ],
        "8": [d.Poisson(lam) for lam in (10, 100, 1000, 5000)],
        "9": [d.NegativeBinomial(p, 5) for p in (0.5, 0.2, 0.1, 0.01)],
    }
    for test in TESTS:
        _critical_values(*test)  # now, as public functions cannot run inside a trace
    figure_of = {repr(law): name for name, laws in figures.items() for law in laws}
    laws = [law for laws in figures.values() for law in laws]
    rows = study.grid(laws, _rejects, 10_000, n=list(SHARES), k=SHARES)
    for row in sorted(rows, key=lambda row: (list(figure_of).index(row["law"]), row["n"])):
        method, eta = row.pop("statistic").split()
        if row["n"] == 2000 or (method, eta) in (("T", "1"), ("E", "2"), ("PE", "0.5")):
            yield {"figure": figure_of[row["law"]], "method": method, "eta": eta} | row


@jaxtail.on_samples
def _default_and_papers(x: np.ndarray, k: int, key: int) -> dict[str, Any]:
    return {
        f"{method}: size_{rule}": jaxtail.evc_test(x, k, method=method, calibration=rule, key=key)
        for method, rule in itertools.product(["auto", "E", "PE", "T"], ["auto", "asymptotic"])
    }


def exact_sizes(study: Study) -> Rows:
    """The true size of `evc_test` at a nominal 5% on exact Pareto samples, named by their xi."""
    laws = {xi: d.Pareto(1 / xi) for xi in (2, 0.5, 0.1)}
    return study.grid(laws, _default_and_papers, 20_000, n=501, k=[25, 50, 100, 200, 500])


TABLES = [total_relative_errors, quantiles, rejection_rates, exact_sizes]
