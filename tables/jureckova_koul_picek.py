"""Jureckova, Koul and Picek (2005), Testing the tail index in autoregressive models (slides)."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import jaxtail
from jaxtail import distributions as d
from tables.study import Row, Rows, Study, rate, samples

MODELS = {"A": [0.05], "B": [0.9], "C": [0.6, -0.3, 0.2], "WN": []}
LAWS = {  # with SciPy's survival function, for the expected value of a cell
    "Pareto 0.5": (d.Lomax(0.5), stats.lomax(0.5).sf),
    "Pareto 1": (d.Lomax(1), stats.lomax(1).sf),
    "Pareto 3": (d.Pareto(3), stats.pareto(3).sf),
    "Burr 0.5": (d.Burr(1, 0.5, 1), stats.burr12(0.5, 1).sf),
    "Burr 1": (d.Burr(1, 1, 1), stats.burr12(1, 1).sf),
    "Inverse normal": (d.Levy(), stats.levy.sf),
    "Student 3": (d.StudentT(3), stats.t(3).sf),
}


class Line(NamedTuple):
    """A printed row of rejections in 1,000. Where models A to C differ, it is B's."""

    slide: int
    law: str
    models: str
    n_blocks: int
    block_size: int
    rule: dict[str, float]
    printed: dict[float, int]


def _row(m0: list[float], *counts: int) -> dict[float, int]:
    return dict(itertools.zip_longest(m0, counts, fillvalue=0))


ONE, HALF, TWO = {"delta": 0.1}, {"delta": 0.5}, {"eta": 0.1}
M19, M20 = [0.25, 0.4, 0.5, 0.6, 0.75], [0.3, 0.4, 0.5, 0.52, 0.6]
M1, M22, M3 = [0.5, 0.8, 0.9, 1, 1.2], [0.8, 0.9, 1, 1.02, 1.1], [2, 2.5, 2.75, 3, 3.5]
# fmt: off
LINES = [
    Line(19, "Pareto 0.5", "A B C", 50, 4, ONE, _row(M19, 986, 674, 245, 36)),
    Line(19, "Burr 0.5", "A B C", 50, 4, ONE, _row(M19, 986, 674, 246, 37)),
    Line(19, "Inverse normal", "A B C", 50, 4, ONE, _row(M19, 990, 736, 320, 79, 1)),
    Line(20, "Pareto 0.5", "A B C", 200, 5, TWO, _row(M20, 1000, 995, 84, 17)),
    Line(20, "Burr 0.5", "A B C", 200, 5, TWO, _row(M20, 1000, 995, 107, 20)),
    Line(20, "Inverse normal", "A B C", 200, 5, TWO, _row(M20, 1000, 1000, 363, 158, 1)),
    Line(21, "Pareto 1", "A B C", 50, 4, ONE, _row(M1, 991, 674, 441, 245, 37)),
    Line(21, "Burr 1", "A B C", 50, 4, ONE, _row(M1, 991, 674, 442, 246, 37)),
    Line(21, "Student 3", "A B C", 50, 4, ONE, _row(M3, 865, 565, 398, 254, 63)),
    Line(22, "Pareto 1", "A B C", 200, 5, TWO, _row(M22, 995, 646, 84, 38, 1)),
    Line(22, "Burr 1", "A B C", 200, 5, TWO, _row(M22, 995, 667, 107, 51, 1)),
    Line(22, "Student 3", "A B C", 200, 5, TWO,
         _row([2.5, 2.8, 3, 3.05, 3.5], 983, 680, 282, 193, 4)),
    Line(27, "Pareto 1", "B", 200, 5, ONE, _row(M1, 997, 725, 438, 193, 3)),
    Line(27, "Pareto 1", "B", 100, 10, ONE, _row(M1, 997, 745, 462, 221, 4)),
    Line(27, "Pareto 1", "B", 50, 20, ONE, _row(M1, 998, 761, 489, 241, 7)),
    Line(27, "Pareto 3", "B", 200, 5, ONE, _row(M3, 943, 704, 522, 341, 104)),
    Line(27, "Pareto 3", "B", 100, 10, ONE, _row(M3, 950, 723, 547, 355, 103)),
    Line(27, "Pareto 3", "B", 50, 20, ONE, _row(M3, 955, 742, 572, 387, 124)),
    Line(28, "Pareto 1", "B WN", 200, 5, ONE, _row(M1, 997, 725, 438, 193, 3)),
    Line(28, "Pareto 1", "B WN", 200, 5, HALF, _row(M1, 836, 3, 1)),
    Line(28, "Pareto 3", "B", 200, 5, ONE, _row(M3, 943, 704, 522, 341, 104)),
    Line(28, "Pareto 3", "B", 200, 5, HALF, _row(M3, 310, 36, 4, 2)),
    Line(28, "Pareto 3", "WN", 200, 5, ONE, _row(M3, 932, 623, 389, 204, 12)),
    Line(28, "Pareto 3", "WN", 200, 5, HALF, _row(M3, 169, 1)),
]
# fmt: on


def _series(study: Study, model: str, law: Any, length: int, count: int) -> np.ndarray:
    return samples(study, d.AR(MODELS[model], law), length + len(MODELS[model]), count)


def _both(x: np.ndarray, m0: Any, rule: dict[str, float], **options: Any) -> tuple[Any, list[Row]]:
    """The paper's test, and for each m0 its rejection rate beside the default test's."""
    paper = jaxtail.ar_tail_test(x, m0, calibration="asymptotic", **rule, **options)
    default = jaxtail.ar_tail_test(x, m0, **options)
    rows = [
        {"m0": m}
        | rate(p <= 0.05, "paper")
        | rate(q <= 0.05, "default")
        | {"failed": np.isnan(q).mean()}
        for m, p, q in zip(m0, paper.pvalue.T, default.pvalue.T, strict=True)
    ]
    return paper, rows


def rejections(study: Study) -> Rows:
    """Slides 19 to 22, 27 and 28. The ``binomial`` columns take the coefficients as known."""
    for line in study.some(LINES):
        law, sf = LAWS[line.law]
        for model in line.models.split():
            x = _series(study, model, law, line.n_blocks * line.block_size, 4000)
            options = {"order": len(MODELS[model]), "block_size": line.block_size}
            estimator = "gm" if line.law == "Student 3" else "auto"  # its innovations are two-sided
            test, rows = _both(x, list(line.printed), line.rule, estimator=estimator, **options)
            for row, a, counts, printed in zip(
                rows, test.threshold[0], test.count.T, line.printed.values(), strict=True
            ):
                expected = line.n_blocks * line.block_size * a ** -row["m0"]
                most = np.floor(expected * np.exp(-stats.norm.isf(0.05) / np.sqrt(expected)))
                chance = 1 - (1 - sf(a)) ** line.block_size
                setting = {"slide": line.slide, "law": line.law, "model": model, "N": line.n_blocks}
                setting |= {
                    "n": line.block_size,
                    "rule": "{} {}".format(*next(iter(line.rule.items()))),
                }
                yield setting | row | {
                    "binomial": stats.binom.cdf(most, line.n_blocks, chance),
                    "if_only_zero_rejects": np.mean(counts == 0),
                    "printed": printed / 1000,
                }  # fmt: skip


def curves(study: Study) -> Rows:
    """Slides 23 to 26: model B with the Lomax(0.5) innovations."""
    m0, exponents = np.arange(0.2, 0.81, 0.025), np.arange(0.05, 0.96, 0.05)
    for slide, n_blocks, size, name in study.some([(23, 50, 4, "delta"), (24, 200, 5, "eta")]):
        x = _series(study, "B", d.Lomax(0.5), n_blocks * size, 4000)
        for row in _both(x, m0, {name: 0.1}, block_size=size)[1]:
            yield {"slide": slide, "exponent": 0.1} | row
        for exponent in study.some(exponents):
            row = _both(x, [0.51], {name: exponent}, block_size=size)[1][0]
            yield {"slide": slide + 2, "exponent": exponent} | row


def size_and_power(study: Study) -> Rows:
    """Exact Pareto innovations, N = 200, n = 5 and rule 2. Where m0 = m, the rate is the size."""
    for model, m in study.some(itertools.product("ABC", [0.5, 1, 2, 3])):
        x = _series(study, model, d.Pareto(m), 1000, 20_000)
        for row in _both(x, m * np.array([1, 0.9, 0.8]), TWO, order=len(MODELS[model]))[1]:
            yield {"model": model, "m": m} | row


def temperatures(study: Study) -> Rows:
    """Slides 29 and 30, on Melbourne's daily maxima less each calendar day's mean."""
    years = jaxtail.datasets.melbourne_max_temperature().reshape(-1, 365)
    x, m0 = (years - years.mean(axis=0)).ravel(), np.arange(1.6, 3.01, 0.1)
    tests = {
        "rule_1": jaxtail.ar_tail_test(x, m0, estimator="gm", calibration="asymptotic", **ONE),
        "rule_2": jaxtail.ar_tail_test(x, m0, estimator="gm", calibration="asymptotic", **TWO),
        "default": jaxtail.ar_tail_test(x, m0, estimator="gm"),
    }
    for j, m in enumerate(m0):
        yield {"m0": m, "rho": tests["default"].coefficients[j, 0]} | {
            f"{name}_pvalue": test.pvalue[j] for name, test in tests.items()
        }


TABLES = [rejections, curves, size_and_power, temperatures]
