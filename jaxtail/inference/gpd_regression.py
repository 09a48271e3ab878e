"""A GPD whose scale, shape, rate or threshold varies."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from jaxtail.aliases import Data, Value
from jaxtail.core.regression.families import RATE
from jaxtail.data import arguments
from jaxtail.data.covariates import along_time, has_dates
from jaxtail.data.cutting import choose_tails
from jaxtail.data.design import Design
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.inexact import facts_on_inexactness, inexactness
from jaxtail.data.rounding import at_interval_edges
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails
from jaxtail.data.timeline import Sampling, describe
from jaxtail.docstrings import documented
from jaxtail.fitting.cases import Cases, cases_of_excesses
from jaxtail.inference.regression_result import RegressionFit


@dataclass(frozen=True, eq=False, repr=False)
class GPDRegression(RegressionFit):
    """What `fit_gpd` returns if it is given covariates. See also `RegressionFit`.

    ``loglik`` is that of the excesses. ``aic`` and ``bic`` also take in that of the rate. The model
    says nothing short of its threshold, so an answer there is NaN.

    Attributes
    ----------
    threshold
        The level of the data at which the model begins. One that varies has a last axis for time,
        and is then among the covariates that ``at`` must give, as ``"threshold"``.
    k
        The number of values strictly beyond it.
    rate_loglik
        The log-likelihood of which values those are.
    """

    threshold: Value
    k: Value
    rate_loglik: Value

    @property
    def sampling(self) -> Sampling | None:
        """How the dates were read, and how many years they count; None if there are no dates."""
        return self._fit.cases.sample.sampling

    @documented
    def layer_cost(
        self,
        attachment: Data,
        limit: Data = np.inf,
        *,
        at: Data = None,
        period: float | None = None,
        years: float | None = None,
        per_period: float | None = None,
    ) -> Value:
        """The mean cost of a layer, as for `TailFit.layer_cost`, ``at`` some covariates.

        Parameters
        ----------
        period, years, per_period : float, optional
            As for `TailFit.layer_cost`.

        Examples
        --------
        >>> import jaxtail
        >>> rain = jaxtail.datasets.rain()
        >>> fit = jaxtail.fit_gpd(rain, threshold=30, scale=np.arange(len(rain)))
        >>> bool(fit.layer_cost(50, 20, at=17000) > fit.layer_cost(50, 20, at=0))
        True
        """
        spans = {"period": period, "years": years, "per_period": per_period}
        asked = self._ask("layer_cost", attachment=attachment, limit=limit, at=at, **spans)
        return asked.answer(self._fit)

    def _columns(self) -> dict[str, Value]:
        varies = self._fit.cases.threshold_varies
        return {
            name: v for name, v in super()._columns().items() if name != "threshold" or not varies
        }

    def _inputs(self) -> tuple[object, ...]:
        cases = self._fit.cases
        rate = " ".join(cases.design.terms[RATE].names)
        return *super()._inputs(), cases.places, rate, *inexactness(cases.sample)

    @property
    def _facts(self) -> dict[str, Value]:
        threshold = "varies" if self._fit.cases.threshold_varies else self.threshold
        record = {"record": describe(self.sampling)} if self.sampling else {}
        facts = {"threshold": threshold, "k": self.k, "n": self.n}
        cases = self._fit.cases
        n_censored = np.count_nonzero(cases.censored, axis=(1, 2)).reshape(cases.sample.shape)
        return facts | facts_on_inexactness(cases.sample, n_censored[()]) | record


def _varying_threshold(sample: Sample, threshold: Data) -> np.ndarray | None:
    """A row for each series, if the user's threshold runs along time."""
    length = sample.length
    if threshold is None or isinstance(threshold, Mapping):
        return None
    is_plain = not (
        arguments.is_pandas(threshold, "Series", "DataFrame") or hasattr(threshold, "dims")
    )
    if has_dates(threshold) or (not sample.many and np.shape(threshold) == (length,)):
        levels = along_time(threshold, sample, "threshold")
    elif is_plain and np.shape(threshold) == (*sample.shape, length):
        levels = arguments.as_float_array(threshold, "threshold").reshape(-1, length)
    else:
        return None
    levels = sample.sign * np.broadcast_to(levels, sample.values.shape)
    arguments.require(np.isfinite(levels) | np.isnan(sample.values), levels, "threshold", "finite")
    if sample.cut_at is not None and (levels < sample.cut_at.reshape(-1, 1)).any():
        raise ValueError("the peaks of clusters cannot be fitted short of their own threshold")
    warn_of_fill_values(sample)
    return levels


def cases_above(tails: Tails, design: Design) -> Cases:
    """The strict exceedances of one tail for each series. Near ties go as sorting took them."""
    sample = tails.sample
    if tails.k.shape != sample.shape:
        raise ValueError(
            "k must be a single value, and threshold a single value, one for each series, or one "
            f"for each of the {sample.length} times"
        )
    flat = at_interval_edges(tails).raveled()
    count = flat.exceedances()
    lowest, below = (sample.at(flat.series, np.clip(count + i, 0, sample.n - 1)) for i in (-1, 0))
    halfway = np.where(count < sample.n, lowest / 2 + below / 2, -np.inf)
    level = np.fmax(np.where(halfway < lowest, halfway, below), flat.threshold)
    exceeds = (sample.values > level[:, None]) & (count > 0)[:, None]
    return cases_of_excesses(sample, design, flat.threshold[:, None], exceeds)


def read_excesses(
    sample: Sample, k: Data, threshold: Data, covariates: Mapping[str, Data]
) -> Cases:
    """The exceedances of a threshold that may vary, with their covariates."""
    design = Design.read(sample, covariates)
    levels = None if k is not None else _varying_threshold(sample, threshold)
    if levels is None:
        cases = cases_above(choose_tails(sample, k, threshold, least=3), design)
    elif sample.resolution is not None:
        raise ValueError("a threshold that varies cannot allow for resolution=")
    else:
        cases = cases_of_excesses(sample, design, levels, sample.values > levels)
    rate_varies = levels is not None or design.terms[RATE].names
    if sample.censored is not None and rate_varies:
        count = np.count_nonzero(sample.censored & (sample.values <= cases.threshold))
        if count:
            raise ValueError(
                f"{count} censored values do not pass the threshold, so a rate that varies cannot "
                "tell whether their true sizes do; lower the threshold, or leave out every value "
                "whose limit lies short of it"
            )
    return cases
