"""Pekasiewicz, Properties of selected significance tests for extreme value index."""

import itertools
from typing import Any

import numpy as np

import jaxtail
from jaxtail import distributions as d
from tables.study import Row, Rows, Study, rate, samples

LAWS = [d.StudentT(0.5), d.Pareto(0.5, 2), d.StudentT(0.25), d.Pareto(0.25, 2)]


def _rates(x: np.ndarray, xi0: float, k: int, method: str) -> Row:
    row: dict[str, Any] = {"method": method, "xi0": xi0, "k": k}
    for name, calibration in (("paper", "asymptotic"), ("default", "auto")):
        test = jaxtail.tail_index_test(x, xi0, k, method=method, calibration=calibration)
        row |= rate(test.pvalue[test.status == 0] <= 0.05, name)
    return row


def sizes(study: Study) -> Rows:
    """Figures 1 and 4: size against k, for n = 200. The paper prints no numbers."""
    for law in study.some(LAWS):
        x = samples(study, law, 200, 100_000)
        for method, k in study.some(
            itertools.product(["pickands", "hill"], [5, 10, 20, 30, 40, 50])
        ):
            yield {"law": law} | _rates(x, law.xi, k, method)


def powers(study: Study) -> Rows:
    """Figures 2, 3 and 5: power against the true xi."""
    figures = [(2, "pickands", 200, 10), (3, "pickands", 1000, 10), (5, "hill", 200, 20)]
    for (figure, method, n, k), family in study.some(
        itertools.product(figures, [d.StudentT, d.Pareto])
    ):
        for xi in study.some([0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8]):
            x = samples(study, family(1 / xi), n, 10_000, top=4 * k)
            for xi0 in (2, 4):
                yield {"figure": figure, "law": family.__name__, "n": n, "xi": xi} | _rates(
                    x, xi0, k, method
                )


def exact_sizes(study: Study) -> Rows:
    """Both tests under their exact null models."""
    settings = [("hill", d.Pareto(2)), ("pickands", d.GPD(0.5)), ("pickands", d.GPD(-0.5))]
    for (method, law), k in study.some(itertools.product(settings, [5, 10, 25, 50, 200])):
        x = samples(study, law, 1000, 100_000, top=k + 1 if method == "hill" else 4 * k)
        yield {"law": law} | _rates(x, law.xi, k, method)


TABLES = [sizes, powers, exact_sizes]
