"""The chance that one value passes the threshold: a share of the sample, or a logistic fit."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from scipy import special

from jaxtail.aliases import Index, Numbers, Tree
from jaxtail.core import Status
from jaxtail.core.models.rate import fit_rate
from jaxtail.data import empirical
from jaxtail.engine.options import Run
from jaxtail.engine.padding import padded_size
from jaxtail.engine.resident import take
from jaxtail.engine.rows import map_rows
from jaxtail.fitting.cases import Cases
from jaxtail.fitting.sandwich import root_of

_SURE = 40.0  # the log-odds of a rate of 1
UNKNOWN = 100.0
"""A standard error of log-odds that only covariates which separate the exceedances give."""


class Rate(NamedTuple):
    """The coefficients of the log-odds. ``root`` times its transpose is their covariance.

    Given a ``shift``, they are those of the log instead, to which it is added. Given a ``tilt``,
    they also err by it times the error of the law's standardised coefficients.
    """

    coefficients: np.ndarray
    root: np.ndarray
    loglik: np.ndarray
    shift: np.ndarray | None = None
    tilt: np.ndarray | None = None

    @property
    def in_logs(self) -> bool:
        return self.shift is not None

    def chance(self, intercept: np.ndarray, fits: Index = ...) -> np.ndarray:
        if self.shift is None:
            return special.expit(intercept)
        return np.exp(intercept + self.shift[fits])

    def intercept(self, chance: Numbers, fits: Index = ...) -> np.ndarray:
        """The inverse of `chance`."""
        return special.logit(chance) if self.shift is None else np.log(chance) - self.shift[fits]

    def moved(self, chance: np.ndarray, by: np.ndarray) -> np.ndarray:
        """A chance, once its predictor has had a number added."""
        return chance * np.exp(by) if self.in_logs else special.expit(special.logit(chance) + by)

    def slope_of_the_log(self, chance: Numbers) -> np.ndarray:
        """That of the log of a chance, along its predictor."""
        return np.ones_like(chance) if self.in_logs else np.subtract(1, chance)


def constant_rate(cases: Cases, k: np.ndarray) -> Rate:
    """The share of each series that its top ``k`` rows take up."""
    tails = cases.tails
    k, n = np.maximum(k, 1), np.maximum(tails.n, 1)
    share = empirical.share_beyond(tails, k)
    error = np.sqrt(empirical.share_variance(tails, k) / k) / np.where(share < 1, 1 - share, 1)
    logit = np.clip(special.logit(share), -_SURE, _SURE)
    if (weights := tails.sample.weights) is not None:
        k = np.where(cases.weight.total > 0, cases.weight.total, 1)
        n = np.maximum(weights.sum(axis=1)[tails.series], k)
    loglik = special.xlogy(k, k / n) + special.xlog1py(n - k, -k / n)
    return Rate(logit[..., None], error[..., None, None], loglik)


def design_in_time(cases: Cases) -> np.ndarray:
    """The rate's standardised covariates as rows, under a row of ones."""
    design = cases.design
    return np.vstack([np.ones(design.length), design.matrix(design.rate)])


def regressed(
    kernel: Callable[..., Tree],
    cases: Cases,
    load: Callable[[np.ndarray], tuple[np.ndarray | None, ...]],
    run: Run,
    filler: float,
) -> tuple[Rate, np.ndarray]:
    """A kernel of `core.models.rate`, with its status. ``load`` gives some series' rows by time."""
    count, length = len(cases.sample.n), cases.design.length
    size = padded_size(length, count)
    matrix = np.pad(design_in_time(cases), ((0, 0), (0, size - length)))
    padded = partial(np.pad, pad_width=((0, 0), (0, size - length)), constant_values=filler)
    found, information = map_rows(
        kernel,
        lambda some: jax.tree.map(padded, load(np.arange(count)[some])),
        count,
        run=run.in_float64(),
        cost=size * len(matrix),
        shared=(matrix,),
    )
    information[found.status != 0] = np.eye(len(matrix))
    sizes, axes = np.linalg.eigh(information)
    root = axes / np.sqrt(np.maximum(sizes, 1e-12))[:, None]
    status = np.where(sizes[:, 0] < UNKNOWN**-2, Status.SEPARATED, found.status)
    return Rate(np.asarray(found.coefficients), root, np.asarray(found.loglik)), status


def _offsets(cases: Cases) -> np.ndarray | None:
    """A deductible hides lesser values, so it raises the log-odds of those that are listed.

    The offset is infinite where all lesser ones are hidden, and such a value says nothing.
    """
    sample, law = cases.sample, cases.sample.kaplan_meier
    if sample.truncation is None or law is None:
        return None
    series = np.arange(len(sample.n))[:, None]
    ranks = sample.count_above(series, np.nextafter(sample.truncation, -np.inf))
    share = law.beyond[series, cases.count[:, None]]
    with np.errstate(divide="ignore", invalid="ignore"):
        return -np.log(np.maximum(law.beyond[series, ranks] - share, 0) / (1 - share))


def rate_in_time(cases: Cases, run: Run) -> tuple[Rate, np.ndarray]:
    """That of a row of exceedances in time order, and its status."""
    sample, design = cases.sample, cases.design
    steady = constant_rate(cases, cases.count)
    if design.rate not in design.terms:
        return steady, np.zeros(len(sample.n), np.int8)
    offsets = _offsets(cases)
    unit = np.ones(len(sample.n))
    if sample.weights is not None and sample.of_a_survey:
        unit = np.maximum(sample.weights.max(axis=1), np.finfo(float).tiny)
    weights = None if sample.weights is None else sample.weights / unit[:, None]

    def exceeds(rows: np.ndarray) -> np.ndarray:
        fitted = cases.at_their_times(np.ones((len(rows), cases.width)), rows)
        found = np.nan_to_num(fitted) + 0 * sample.values[rows]
        return found if offsets is None else np.where(np.isfinite(offsets[rows]), found, np.nan)

    def load(rows: np.ndarray) -> tuple[np.ndarray | None, ...]:
        return exceeds(rows), *take((weights, offsets), rows)

    rate, status = regressed(fit_rate, cases, load, run, filler=np.nan)
    if weights is not None and sample.of_a_survey:
        matrix = design_in_time(cases)
        chances = special.expit(rate.coefficients @ matrix + (0 if offsets is None else offsets))
        scores = np.nan_to_num(weights * (exceeds(np.arange(len(unit))) - chances))
        moves = rate.root @ rate.root.swapaxes(1, 2) @ (matrix * scores[:, None])
        rate = rate._replace(root=root_of(moves @ moves.swapaxes(1, 2)))
    # Under truncation the fit is to some of the values, so its likelihood cannot be compared.
    rate = rate._replace(loglik=rate.loglik * unit if offsets is None else steady.loglik)
    if cases.volumes is None:
        return rate, status
    # A list of large claims alone has a share of 1 at all times, and only its intensity varies.
    is_whole = cases.count == cases.tails.n
    sure = np.pad(steady.coefficients, ((0, 0), (0, len(design.names_of(design.rate)))))
    return Rate(
        np.where(is_whole[:, None], sure, rate.coefficients),
        np.where(is_whole[:, None, None], 0, rate.root),
        steady.loglik,
    ), np.where(is_whole, 0, status)
