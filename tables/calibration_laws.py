"""The laws of the calibration study, with the true values that intervals should cover."""

from typing import Any

import jax
import numpy as np

from jaxtail import distributions as d

_HAZARDS, _WEIGHTS = np.polynomial.laguerre.laggauss(60)


def value_at_risk(law: Any, p: Any) -> Any:
    if isinstance(law, d.MaxAR):  # which is unit Frechet
        return -1 / np.log1p(-p)
    if isinstance(law, d.AR):  # of Cauchy innovations, whose sums are Cauchy
        return value_at_risk(law.innovations, p) / (1 - sum(law.coefficients))
    with jax.enable_x64(True):
        return np.asarray(law.isf(np.float64(p)))[()]


def expected_shortfall(law: Any, p: float) -> float:
    """The mean of the quantiles beyond ``p``, by Gauss-Laguerre quadrature."""
    return value_at_risk(law, p * np.exp(-_HAZARDS)) @ _WEIGHTS if law.xi < 1 else np.inf


def exact(xi: float) -> d.Distribution:
    """A GPD on which the methods that take logarithms are exact too, or very nearly.

    For ``xi > 0`` its start makes it a Pareto law. Otherwise it is so far from zero that the
    logarithm is linear.
    """
    return d.from_isf(lambda p: d.GPD(xi).isf(p) + (1 / xi if xi > 0 else 1000.0), xi)


EXACT = {f"GPD({xi:g})": exact(xi) for xi in (-0.4, -0.2, 0, 0.3, 1, 2)}
INEXACT = {
    "Student(4)": d.StudentT(4),
    "Burr(1, 2, 2)": d.Burr(1, 2, 2),
    "lognormal": d.LogNormal(0, 1),
    "AR(0.5), Cauchy": d.AR([0.5], d.Cauchy()),
}
