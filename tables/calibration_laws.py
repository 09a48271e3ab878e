"""The laws of the calibration study, with the true values that intervals should cover."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxtail import distributions as d

_HAZARDS, _WEIGHTS = np.polynomial.laguerre.laggauss(60)


class Law(NamedTuple):
    """Samples are ``offset`` plus draws of ``source``, whose marginal law is ``marginal``."""

    source: Any
    marginal: d.Distribution
    offset: float = 0.0
    exact: bool = False

    @property
    def xi(self) -> float:
        return self.marginal.xi

    def value_at_risk(self, p: Any) -> Any:
        with jax.enable_x64(True):
            return self.offset + np.asarray(self.marginal.isf(np.float64(p)))[()]

    def expected_shortfall(self, p: float) -> float:
        """The mean of the quantiles beyond ``p``, by Gauss-Laguerre quadrature."""
        return self.value_at_risk(p * np.exp(-_HAZARDS)) @ _WEIGHTS if self.xi < 1 else np.inf


def independent(law: d.Distribution, offset: float = 0.0) -> Law:
    return Law(law, law, offset)


def exact(xi: float) -> Law:
    """A GPD on which the methods that take logarithms are exact too, or very nearly.

    For ``xi > 0`` the offset makes it a Pareto law. Otherwise it is so far from zero that the
    logarithm is linear.
    """
    return Law(d.GPD(xi), d.GPD(xi), 1 / xi if xi > 0 else 1000.0, exact=True)


def max_autoregression(a: float) -> Law:
    return Law(d.MaxAR(a), d.from_isf(lambda p: -1 / jax.numpy.log1p(-p), xi=1.0))


EXACT = {f"GPD({xi:g})": exact(xi) for xi in (-0.4, -0.2, 0, 0.3, 1, 2)}
INEXACT = {
    "Student(4)": independent(d.StudentT(4)),
    "Burr(1, 2, 2)": independent(d.Burr(1, 2, 2)),
    "lognormal": independent(d.LogNormal(0, 1)),
    # A sum of Cauchy variables is Cauchy, so this series' marginal law is known.
    "AR(0.5), Cauchy": Law(
        d.AR([0.5], d.Cauchy()), d.from_isf(lambda p: 2 * d.Cauchy().isf(p), xi=1.0)
    ),
}
