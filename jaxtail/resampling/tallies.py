"""A study's figures, with their Monte Carlo errors, gathered batch by batch in constant memory."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.resampling.answers import Fields
from jaxtail.resampling.summaries import Simulated

MEASURES = ("mean", "bias", "rmse", "rejection_rate", "coverage", "width")


class RunningMean:
    """The mean of each column, of the values that are not NaN.

    Each batch's squares are taken about its own mean and then pooled (Chan, Golub and LeVeque,
    1983), so that no digits are lost when the mean is far from zero.
    """

    def __init__(self) -> None:
        self._count = self._sum = self._squares = np.zeros(())

    def add(self, values: np.ndarray) -> None:
        count, total = np.full(values.shape[1], len(values)), values.sum(axis=0)
        lost = None
        if np.isnan(total).any():
            lost = np.isnan(values)
            count, total = count - lost.sum(axis=0), np.nansum(values, axis=0)
        mean = total / np.maximum(count, 1)
        centred = values - mean
        if lost is not None:
            centred[lost] = 0
        gap = mean - self._sum / np.maximum(self._count, 1)
        between = gap**2 * count * self._count / np.maximum(count + self._count, 1)
        self._squares = self._squares + np.einsum("ij,ij->j", centred, centred) + between
        self._count, self._sum = self._count + count, self._sum + total

    def result(self) -> Simulated:
        mean = self._sum / self._count
        error = np.sqrt(self._squares / (self._count * (self._count - 1)))
        return Simulated(mean, np.where(np.isinf(mean), np.inf, error))


class Levels(NamedTuple):
    """The level of tests, and that of the normal interval around an estimate with an error."""

    alpha: float
    confidence: float


def _unless_failed(event: np.ndarray, *sources: np.ndarray) -> np.ndarray:
    lost = np.logical_or.reduce(np.broadcast_arrays(*map(np.isnan, sources)))
    return np.where(lost, np.nan, event)


class Tally:
    """The figures of one answer at each ``k``. ``truth`` is NaN where it is not known."""

    def __init__(self, truth: np.ndarray, levels: Levels) -> None:
        self.truth = truth
        self.n_failed = np.zeros((), np.int64)
        self._levels = levels
        self._means: dict[str, RunningMean] = defaultdict(RunningMean)

    def _terms(self, fields: Fields) -> dict[str, np.ndarray]:
        """What is averaged, by draw and ``k``."""
        terms = {}
        truth = fields.get("true_value", self.truth)
        ends = (fields["low"], fields["high"]) if "low" in fields else None
        if "estimate" in fields:
            terms["mean"] = fields["estimate"]
            terms["square"] = np.square(fields["estimate"] - truth)
            if "true_value" in fields:
                terms["bias"] = fields["estimate"] - truth
        if "standard_error" in fields:
            reach = special.ndtri((1 + self._levels.confidence) / 2) * fields["standard_error"]
            ends = fields["estimate"] - reach, fields["estimate"] + reach
        if ends is not None:
            low, high = ends
            if (low > high).any():
                raise ValueError("an interval has low above high, or a negative standard_error")
            terms["coverage"] = _unless_failed((low <= truth) & (truth <= high), low, high, truth)
            terms["width"] = high - low
        if (pvalue := fields.get("pvalue")) is not None:
            if ((pvalue < 0) | (pvalue > 1)).any():
                raise ValueError("pvalue must be from 0 to 1")
            terms["rejection_rate"] = _unless_failed(pvalue <= self._levels.alpha, pvalue)
        if (rejects := fields.get("rejects")) is not None:
            if ((rejects != 0) & (rejects != 1) & ~np.isnan(rejects)).any():
                raise ValueError("rejects must be true, false or NaN")
            terms["rejection_rate"] = rejects
        return terms | ({"truth": truth} if "true_value" in fields else {})

    def add(self, fields: Fields) -> None:
        """Absorb a batch of arrays by draw and ``k``."""
        fields = {name: np.asarray(values, np.float64) for name, values in fields.items()}
        lost = np.logical_or.reduce([np.isnan(values) for values in fields.values()])
        if lost.any():
            self.n_failed = self.n_failed + lost.sum(axis=0)
        with np.errstate(all="ignore"):  # infinite answers give infinite figures
            for name, values in self._terms(fields).items():
                self._means[name].add(values)

    def figures(self) -> dict[str, Simulated]:
        """Those of the `MEASURES` that apply, and the mean ``truth``."""
        with np.errstate(all="ignore"):
            found = {name: running.result() for name, running in self._means.items()}
            if "mean" in found:
                mean, error = found["mean"]
                found.setdefault("bias", Simulated(mean - self.truth, error + 0 * self.truth))
                square, error = found.pop("square")
                root = np.sqrt(square)  # with its error by the delta method
                is_ordinary = (root != 0) & ~np.isinf(root)
                found["rmse"] = Simulated(root, np.where(is_ordinary, error / (2 * root), root))
        return {"truth": Simulated(self.truth, np.zeros(()))} | found
