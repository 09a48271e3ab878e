"""The limit laws of the statistics E, PE and T, as weighted sums of chi-squares."""

import functools

import jax
import numpy as np
from jax import Array

from jaxtail.calibration.chi_square_sum import ChiSquareSum
from jaxtail.core.statistics.limit_processes import graded_grid, limit_covariance
from jaxtail.engine.compiling import Effort, Program
from jaxtail.engine.options import plan, scope

XI_LIMIT = 50.0
_EIGEN_POINTS = 400


def _covariance(method: str, xi: Array, eta: Array) -> Array:
    return limit_covariance(method, xi, eta, graded_grid(_EIGEN_POINTS, eta))


@functools.lru_cache(maxsize=1024)
def eigen_law(method: str, xi: float, eta: float) -> ChiSquareSum:
    """The limit law, from the eigenvalues of its process's covariance."""
    with scope(), jax.default_device(plan().for_work(_EIGEN_POINTS**2).devices[0]):
        covariance = Program(_covariance, (method,), Effort.SOME)(np.float64(xi), np.float64(eta))
        return ChiSquareSum(np.linalg.eigvalsh(np.asarray(covariance)))
