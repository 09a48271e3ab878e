"""An estimate of the extreme value index, with its interval."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from jaxtail.aliases import Count, Data, Value
from jaxtail.core.estimators import ESTIMATORS, HILL
from jaxtail.core.estimators.record import Estimator
from jaxtail.data import arguments
from jaxtail.docstrings import documented
from jaxtail.fitting.indices import (
    Indices,
    at_each_level,
    has_a_known_law,
    inverted_limits,
    path_levels,
    wald_limits,
)
from jaxtail.results.base import Result, Statuses
from jaxtail.results.interval import Interval, wants_band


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
        self,
        confidence_level: float = 0.95,
        *,
        calibration: str = "auto",
        simultaneous: bool = False,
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
        simultaneous : bool
            Give each series a band that holds ``xi`` at all of its ``k`` at once. Its level comes
            from simulated paths, and is the same on every call.

        Examples
        --------
        >>> from jaxtail import datasets, hill
        >>> low, high = hill(datasets.danish_fire(), 109).confidence_interval()
        >>> print(f"{low:.2f} to {high:.2f}")
        0.53 to 0.77
        """
        level = arguments.confidence(confidence_level)
        is_wald = arguments.calibration(calibration) == "asymptotic"
        is_wald |= not has_a_known_law(self._estimator)
        levels = self._pointwise_levels(level, simultaneous, is_wald)
        parts = np.broadcast_arrays(self.xi, self._size, self.standard_error)

        def limits(own: float, where: Data) -> Data:
            xi, k, error = (part[where] for part in parts)
            if is_wald:
                return wald_limits(xi, error, own)
            return inverted_limits(self._estimator, xi, k, own)

        low, high = at_each_level(limits, level, levels)
        return Interval(
            low=low,
            high=high,
            confidence_level=level,
            method="wald" if is_wald else "inversion",
            status=self.status,
            estimate=self.xi,
            parameter="xi",
            pointwise_level=levels,
            _layout=self._layout,
        )

    @property
    def _size(self) -> Count | Value:
        return self.k if self._exact_size is None else self._exact_size

    def _pointwise_levels(
        self, level: float, simultaneous: bool, is_wald: bool
    ) -> np.ndarray | None:
        """Those of a band, if that is asked for. A corrected path errs as Hill's own does."""
        is_a_path = np.ndim(self.xi) > len(self._layout.shape)
        if not wants_band(simultaneous, is_a_path, "a list of k or of thresholds"):
            return None
        estimator = self._estimator if self._estimator.tuned.second_order is None else HILL
        count = math.prod(self._layout.shape)
        xi, k = (own.reshape(count, -1) for own in np.broadcast_arrays(self.xi, self._size))
        return path_levels(estimator, xi, k, level, is_wald).reshape(np.shape(self.xi))

    def __repr__(self) -> str:
        return self._listing(self._estimator.title, "xi", "standard_error", "k", "n", "threshold")
