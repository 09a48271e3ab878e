"""A tail whose scale, shape, rate or threshold varies."""

from dataclasses import dataclass

from jaxtail.aliases import Count, Tree, Value
from jaxtail.data.exposure import Sampling
from jaxtail.inference.annual_losses import FitOfExcesses
from jaxtail.inference.regression_result import RegressionFit


@dataclass(frozen=True, eq=False, repr=False)
class GPDRegression(RegressionFit, FitOfExcesses):
    """A fit of any law of excesses with covariates. See also `RegressionFit`.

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
    k: Count
    rate_loglik: Value

    @property
    def sampling(self) -> Sampling | None:
        """How the dates were read, and how many years they count; None if there are no dates."""
        return self._fitted.tails.sample.sampling

    def _columns(self) -> dict[str, Tree]:
        varies = self._fitted.cases.threshold_varies
        return {n: v for n, v in super()._columns().items() if n != "threshold" or not varies}
