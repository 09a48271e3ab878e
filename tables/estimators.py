"""The corrected and the generalised Hill estimators: their errors and their coverage."""

import itertools

import jax
import numpy as np

import jaxtail
from jaxtail import distributions as d
from tables.calibration_laws import EXACT
from tables.study import Row, Rows, Study, coverage, samples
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


def _rmse(estimates: np.ndarray, truth: float) -> float:
    return np.sqrt(np.nanmean((estimates - truth) ** 2))


def corrected_hill(study: Study) -> Rows:
    """Plain Hill is run at the same chosen k, which aims at its least error."""
    study.skip_keys(18_000)
    for n, (name, law) in study.some(itertools.product(DRAWS, LAWS.items())):
        x = samples(study, law, n, DRAWS[n])
        with jax.enable_x64(True):
            quantile = float(law.isf(1 / n))
        index = jaxtail.tail_index(x, "auto", method="corrected_hill")
        row: Row = {"law": name, "n": n, "median_k": np.median(index.k)}
        row["hill_rmse"] = _rmse(jaxtail.hill(x, index.k[:, None]).xi, law.xi)
        row["corrected_rmse"] = _rmse(index.xi, law.xi)
        row |= coverage(index.confidence_interval(), law.xi, "xi")
        row |= coverage(index.confidence_interval(calibration="paper"), law.xi, "xi_normal")
        row |= coverage(index.confidence_interval(p=1 / n), quantile, "quantile")
        yield row | {"declined": np.isnan(index.xi).mean()}


def others(study: Study) -> Rows:
    """On the exact models, in samples of 5,000."""
    study.skip_keys(19_500)
    for name, law in study.some(EXACT.items()):
        x = law.offset + samples(study, law.source, 5000, 2000)
        for k in study.some((50, 200)):
            index = jaxtail.tail_index(x, k, method="generalised_hill")
            row: Row = {"law": name, "k": k, "generalised_hill_rmse": _rmse(index.xi, law.xi)}
            row |= coverage(index.confidence_interval(), law.xi, "generalised_hill")
            yield row | {
                "lmoments_rmse": _rmse(jaxtail.fit_gpd(x, k, method="lmoments").xi, law.xi)
            }


TABLES = [corrected_hill, others]
