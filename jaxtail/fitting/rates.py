"""The chance of passing the threshold: a share of the sample, or a logistic regression."""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.core import Status
from jaxtail.core.models.rate import fit_rate
from jaxtail.data import empirical
from jaxtail.data.tails import Tails
from jaxtail.engine.options import Run
from jaxtail.engine.padding import padded_size
from jaxtail.engine.rows import map_rows
from jaxtail.fitting.cases import Cases

_SURE = 40.0  # the log-odds of a rate of 1
UNKNOWN = 100.0
"""A standard error of log-odds that only covariates which separate the exceedances give."""


class Rate(NamedTuple):
    """The coefficients of the log-odds. ``root`` times its transpose is their covariance."""

    coefficients: np.ndarray
    root: np.ndarray
    loglik: np.ndarray


def constant_rate(tails: Tails, k: np.ndarray) -> Rate:
    """The share of each series that its tail takes up."""
    k, n = np.maximum(k, 1), np.maximum(tails.n, 1)
    share = empirical.share_beyond(tails, k)
    error = np.sqrt(empirical.share_variance(tails, k) / k) / np.where(share < 1, 1 - share, 1)
    logit = np.clip(special.logit(share), -_SURE, _SURE)
    loglik = special.xlogy(k, k / n) + special.xlog1py(n - k, -k / n)
    return Rate(logit[..., None], error[..., None, None], loglik)


def rate_in_time(cases: Cases, run: Run) -> tuple[Rate, np.ndarray]:
    """That of a row of exceedances in time order, and its status."""
    sample, design = cases.sample, cases.design
    count = len(sample.n)
    if design.rate not in design.terms:
        return constant_rate(cases.tails, cases.count), np.zeros(count, np.int8)
    size = padded_size(design.length, count)
    matrix = np.vstack([np.ones(design.length), design.matrix(design.rate)])
    matrix = np.pad(matrix, ((0, 0), (0, size - design.length)))

    def load(some: slice) -> tuple[np.ndarray]:
        rows = np.arange(count)[some]
        exceeds = np.full((len(rows), size), np.nan)
        exceeds[:, : design.length] = 0 * sample.values[some]
        series, case = np.nonzero(np.arange(cases.width) < cases.count[some, None])
        exceeds[series, cases.times(rows)[series, case]] = 1
        return (exceeds,)

    found, information = map_rows(
        fit_rate, load, count, run=run.in_float64(), cost=size * len(matrix), shared=(matrix,)
    )
    information[found.status != 0] = np.eye(len(matrix))
    sizes, axes = np.linalg.eigh(information)
    root = axes / np.sqrt(np.maximum(sizes, 1e-12))[:, None]
    status = np.where(sizes[:, 0] < UNKNOWN**-2, Status.SEPARATED, found.status)
    return Rate(np.asarray(found.coefficients), root, np.asarray(found.loglik)), status
