"""The corrected and the generalised Hill estimators: their errors and their coverage."""

import numpy as np

import jaxtail
from jaxtail import distributions as d
from tables.calibration_laws import EXACT, value_at_risk
from tables.study import Row, Rows, Study
from tables.threshold_laws import CONFIRMING

LAWS = {
    "Student(4)": d.StudentT(4),
    "Burr(1, 2, 2)": d.Burr(1, 2, 2),
    "Student(2)": d.StudentT(2),
    "Student(8)": d.StudentT(8),
    "Frechet(2)": CONFIRMING["Frechet(2)"],
    "GPD(0.5)": d.GPD(0.5),
    "Pareto(2)": d.from_isf(lambda p: p**-0.5, 0.5),
}
DRAWS = {2000: 2000, 500: 1000, 20_000: 300}


@jaxtail.on_samples
def _corrected(x: np.ndarray, n: int) -> Row:
    index = jaxtail.tail_index(x, "auto", method="corrected_hill")
    return {
        "hill_rmse": jaxtail.hill(x, index.k[:, None]),
        "corrected_rmse": index,
        "xi": index.confidence_interval(),
        "xi_normal": index.confidence_interval(calibration="paper"),
        "quantile": index.confidence_interval(p=1 / n),
    }


def corrected_hill(study: Study) -> Rows:
    """Plain Hill is run at the same chosen k, which aims at its least error."""
    study.skip_keys(18_000)
    truth = {"quantile": lambda law, n: value_at_risk(law, 1 / n)}
    for n, draws in study.some(DRAWS.items()):
        yield from study.grid(LAWS, _corrected, draws, n=n, true_value=truth)


@jaxtail.on_samples
def _others(x: np.ndarray, k: int) -> Row:
    index = jaxtail.tail_index(x, k, method="generalised_hill")
    return {
        "generalised_hill_rmse": index,
        "generalised_hill": index.confidence_interval(),
        "lmoments_rmse": jaxtail.fit_gpd(x, k, method="lmoments"),
    }


def others(study: Study) -> Rows:
    """On the exact models."""
    study.skip_keys(19_500)
    return study.grid(EXACT, _others, 2000, n=5000, k=[50, 200])


TABLES = [corrected_hill, others]
