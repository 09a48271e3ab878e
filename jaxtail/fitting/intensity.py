"""How many exceedances come in a year, where a share of the listed values cannot say.

Each exceedance counts as its weight over its chance of being seen (Horvitz and Thompson, 1952).
That chance comes from the fitted law, so the count errs with the law's coefficients. In a dated
list the counts are then a Poisson process, whose intensity is the exposure times the exponential
of the rate's predictor.
"""

from typing import NamedTuple

import numpy as np

from jaxtail.core.models.rate import fit_intensity
from jaxtail.data import empirical
from jaxtail.engine.options import Run
from jaxtail.fitting.cases import Cases
from jaxtail.fitting.rates import Rate, constant_rate, design_in_time, regressed
from jaxtail.fitting.sandwich import influences, root_of, scores_of
from jaxtail.notices import warn

_MOMENTS = 100  # to an event; answers come from the chance of an exceedance in one such moment
_DEEPEST = 200.0  # a hazard; the square of a count beyond it would overflow
_MOST_HIDDEN = 10  # exceedances to each that was seen


class Yearly(NamedTuple):
    """The ``rate`` is a share of ``stands_for`` times as many values as are listed."""

    rate: Rate
    stands_for: np.ndarray
    ground_up: np.ndarray
    """The number of exceedances in the record, seen or not."""


class _Counts(NamedTuple):
    """By fit and case. ``slopes`` are those of each count along the law's coefficients.

    Under survey weights, ``moves`` are the `influences` of the same cases on those coefficients.
    """

    counts: np.ndarray
    variances: np.ndarray
    slopes: np.ndarray | None
    moves: np.ndarray | None

    def errors(self, matrix: np.ndarray, inverse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The covariance and the tilt of a rate, given its covariates and inverse information.

        The part of its error that goes with the law's is the tilt's, and not the covariance's.
        """
        meat = (matrix * self.variances[:, None]) @ matrix.swapaxes(1, 2)
        pulls = 0 if self.slopes is None else matrix @ self.slopes.swapaxes(1, 2)
        if self.moves is not None:
            shared = (matrix * self.counts[:, None]) @ self.moves.swapaxes(1, 2)
            along = shared @ np.linalg.pinv(self.moves @ self.moves.swapaxes(1, 2), hermitian=True)
            meat, pulls = meat - along @ shared.swapaxes(1, 2), pulls + along
        return inverse @ meat @ inverse, inverse @ pulls


def _counts(cases: Cases, coefficients: np.ndarray, run: Run) -> _Counts:
    sample, rows = cases.sample, np.arange(len(cases.count))
    each = np.broadcast_to(1.0, sample.values.shape) if sample.weights is None else sample.weights
    weights, hidden, slopes = cases.by_case(each, rows), np.ones(()), None
    if sample.truncation is not None:
        scores = scores_of(cases, coefficients, run)
        hidden = np.exp(np.minimum(np.nan_to_num(scores.hazard), _DEEPEST))
        slopes = np.nan_to_num(scores.hazard_gradient) * (weights * hidden)[:, None]
    moves = np.nan_to_num(influences(cases, coefficients, run)) if sample.of_a_survey else None
    variances = weights ** (1 + sample.of_a_survey) * hidden**2
    return _Counts(weights * hidden, variances, slopes, moves)


def _steady(cases: Cases, found: _Counts, total: np.ndarray) -> Yearly:
    """Its error is that for a given number of listed values, as a plain share's is."""
    tails = cases.tails
    share = empirical.share_beyond(tails, np.maximum(cases.count, 1))
    variance, tilt = found.errors(np.ones_like(found.counts)[:, None], 1 / total[:, None, None])
    root = root_of(variance - 1 / np.maximum(tails.tally, 1)[:, None, None])
    loglik = constant_rate(cases, cases.count).loglik
    rate = Rate(np.log(share)[:, None], root, loglik, np.zeros(len(total)), tilt)
    return Yearly(rate, total / share / np.maximum(tails.n, 1), total)


def _in_time(
    cases: Cases, found: _Counts, total: np.ndarray, run: Run
) -> tuple[Yearly, np.ndarray]:
    """Its log-likelihood is counted from that of a steady rate, which is given a plain tail's."""
    sample, volumes, rows = cases.sample, cases.volumes, np.arange(len(total))
    assert volumes is not None
    assert sample.sampling is not None
    unit = cases.weight.unit[:, None]
    counts = np.nan_to_num(cases.at_their_times(found.counts, rows))

    def load(some: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return counts[some] / unit[some], volumes.volume[some] / unit[some]

    rate, status = regressed(fit_intensity, cases, load, run, filler=0)
    loglik = constant_rate(cases, cases.count).loglik
    if sample.truncation is None:  # claims that were not seen have no likelihood
        offsets = 0 if volumes.exposure is None else counts @ np.log(volumes.exposure)
        years = np.where(sample.n > 0, volumes.years.sum(axis=1), 1)
        loglik = loglik + rate.loglik * unit[:, 0] + offsets - total * (np.log(total / years) - 1)
    if sample.truncation is not None or sample.of_a_survey:
        matrix = design_in_time(cases)[:, cases.times(rows)].swapaxes(0, 1)
        inverse = rate.root @ rate.root.swapaxes(1, 2) / unit[..., None]
        covariance, tilt = found.errors(matrix, inverse)
        rate = rate._replace(root=root_of(covariance), tilt=tilt)
    moments = _MOMENTS * np.maximum(total, cases.tails.tally)
    with np.errstate(divide="ignore"):  # a series may have no values
        shift = np.log(np.ravel(sample.sampling.years) / moments)
    rate = rate._replace(loglik=loglik, shift=shift)
    return Yearly(rate, moments / np.maximum(cases.tails.n, 1), total), status


def yearly_rate(
    cases: Cases, coefficients: np.ndarray, share: Rate | None, run: Run
) -> tuple[Yearly | None, np.ndarray]:
    """For a row of fits, with its status; None if their ``share`` of the listed values serves."""
    sample, is_ok = cases.sample, np.zeros(len(cases.count), np.int8)
    if cases.volumes is None and sample.truncation is None and not sample.of_a_survey:
        return None, is_ok
    found = _counts(cases, coefficients, run)
    total = found.counts.sum(axis=1)
    if (total > _MOST_HIDDEN * cases.weight.total).any():
        warn(
            f"by the fit, deductibles hide over {_MOST_HIDDEN - 1} in {_MOST_HIDDEN} of the values "
            "beyond the threshold, so their number rests on the law where little was seen; raise "
            "the threshold towards the usual truncation"
        )
    total = np.where(total > 0, total, 1)
    if cases.volumes is not None:
        return _in_time(cases, found, total, run)
    yearly = _steady(cases, found, total)
    varies = cases.design.rate in cases.design.terms
    return yearly._replace(rate=share) if share and varies else yearly, is_ok
