"""Pekasiewicz, Properties of selected significance tests for extreme value index."""

import itertools
from typing import Any

import jaxtail
from jaxtail import distributions as d
from tables.study import Rows, Study

LAWS = [d.StudentT(0.5), d.Pareto(0.5, 2), d.StudentT(0.25), d.Pareto(0.25, 2)]
RULES = {"paper": "asymptotic", "default": "auto"}


def _tests(*methods: str, xi0: float | None = None) -> dict[str, Any]:
    """Of the law's own xi, unless another is given."""

    def both(method: str) -> Any:
        return lambda x, k, law: {
            name: jaxtail.tail_index_test(x, xi0 or law.xi, k, method=method, calibration=rule)
            for name, rule in RULES.items()
        }

    return {method: jaxtail.on_samples(both(method)) for method in methods}


def sizes(study: Study) -> Rows:
    """Figures 1 and 4: size against k. The paper prints no numbers."""
    return study.grid(LAWS, _tests("pickands", "hill"), 100_000, n=200, k=[5, 10, 20, 30, 40, 50])


def powers(study: Study) -> Rows:
    """Figures 2, 3 and 5: power against the true xi."""
    figures = [(2, "pickands", 200, 10), (3, "pickands", 1000, 10), (5, "hill", 200, 20)]
    settings = itertools.product(figures, [d.StudentT, d.Pareto], [2, 4])
    for (figure, method, n, k), family, xi0 in study.some(settings):
        laws = {xi: family(1 / xi) for xi in (0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8)}
        for row in study.grid(laws, _tests(method, xi0=xi0), 10_000, n=n, k=k):
            yield {"figure": figure, "xi": row["law"], "xi0": xi0} | row | {"law": family.__name__}


def exact_sizes(study: Study) -> Rows:
    """Both tests under their exact null models."""
    grid = {"n": 1000, "k": [5, 10, 25, 50, 200]}
    yield from study.grid(d.Pareto(2), _tests("hill"), 100_000, **grid)
    yield from study.grid([d.GPD(0.5), d.GPD(-0.5)], _tests("pickands"), 100_000, **grid)


TABLES = [sizes, powers, exact_sizes]
