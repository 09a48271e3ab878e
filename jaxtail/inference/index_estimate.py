"""An estimate of the extreme value index, with its interval."""

from dataclasses import dataclass
from typing import Self

from jaxtail.aliases import Count, Data, Value
from jaxtail.core.estimators import ESTIMATORS
from jaxtail.core.estimators.record import Estimator
from jaxtail.data import arguments
from jaxtail.docstrings import documented
from jaxtail.fitting.indices import Indices, inverted_limits, wald_limits
from jaxtail.results.base import Result, Statuses
from jaxtail.results.interval import Interval


@dataclass(frozen=True, eq=False, repr=False)
class IndexEstimate(Result):
    """An estimate of the extreme value index. Arrays run over the series, and then over ``k``.

    Attributes
    ----------
    xi
        Positive for a heavy tail. NaN wherever ``status`` is not ``OK``.
    standard_error
        The asymptotic one, at the estimate.
    k, n
        The estimator's number of extremes, and the number of values that are not missing.
    threshold
        The level given; or the last value used, which is the ``k + 1``-th or for Pickands's
        estimator the ``4 k``-th.
    status : Status or array
        Why there is no estimate, if there is none.
    method : str
        The estimator's name.
    """

    xi: Value
    standard_error: Value
    k: Count
    n: Count
    threshold: Value
    status: Statuses
    method: str
    _estimator: Estimator
    _exact_size: Value | None = None

    @classmethod
    def _of(cls, found: Indices, **more: Data) -> Self:
        return cls(
            xi=found.xi,
            standard_error=found.standard_error,
            k=found.k,
            n=found.tails.n,
            threshold=found.tails.level,
            status=found.status,
            method=found.estimator.name,
            _estimator=found.estimator,
            _exact_size=found.exact_size,
            _layout=found.tails.sample.layout,
            **more,
        )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.method in ESTIMATORS and self.method != self._estimator.name:  # it was replaced
            object.__setattr__(self, "_estimator", ESTIMATORS[self.method])

    @documented
    def confidence_interval(
        self, confidence_level: float = 0.95, *, calibration: str = "auto"
    ) -> Interval[Value]:
        """An interval for ``xi``.

        Parameters
        ----------
        calibration : {"auto", "paper"}
            The default inverts the estimator's law at this ``k``: Hill's on a Pareto tail,
            Pickands's on a GPD, and the tabulated ones of the moment and generalised Hill
            estimators on a Pareto tail or a bounded one far from zero. With ``"paper"`` or
            ``"asymptotic"``, and for an estimator of your own, it is the estimate plus or minus a
            normal multiple of the standard error.

        Examples
        --------
        >>> from jaxtail import datasets, hill
        >>> low, high = hill(datasets.danish_fire(), 109).confidence_interval()
        >>> print(f"{low:.2f} to {high:.2f}")
        0.53 to 0.77
        """
        level = arguments.confidence(confidence_level)
        calibrated = arguments.calibration(calibration) != "asymptotic"
        k = self.k if self._exact_size is None else self._exact_size
        limits = inverted_limits(self._estimator, self.xi, k, level) if calibrated else None
        low, high = wald_limits(self.xi, self.standard_error, level) if limits is None else limits
        return Interval(
            low=low,
            high=high,
            confidence_level=level,
            method="wald" if limits is None else "inversion",
            status=self.status,
            estimate=self.xi,
            parameter="xi",
            _layout=self._layout,
        )

    def __repr__(self) -> str:
        return self._listing(self._estimator.title, "xi", "standard_error", "k", "n", "threshold")
