"""Hill's estimate with its bias taken out, and the quantiles that go with it."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from jaxtail.aliases import Count, Data, Value
from jaxtail.core import Status
from jaxtail.core.estimators import HILL
from jaxtail.core.estimators.hill import exact_ratios
from jaxtail.core.estimators.record import Estimator, SecondOrder
from jaxtail.data import arguments
from jaxtail.data.layout import Aligned
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails, expand
from jaxtail.docstrings import documented
from jaxtail.engine.options import Run
from jaxtail.fitting.indices import Indices, estimate_index
from jaxtail.inference.index_estimate import IndexEstimate
from jaxtail.results.base import first_status
from jaxtail.results.interval import Interval

_FEWEST = 20  # positive values
_HIGHER = 4  # the interval also looks at this many times fewer extremes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CorrectedIndex(IndexEstimate):
    """An `IndexEstimate` by the corrected Hill estimator, which also gives far quantiles.

    Attributes
    ----------
    rho, beta
        The second-order parameters. Hill's relative bias is ``beta (m / k)**rho / (1 - rho)``,
        where ``m`` counts the positive values.
    """

    rho: Value
    beta: Value
    _n_positive: Count
    _higher: tuple[Value, Count]
    """The estimate from fewer extremes, and their number."""

    def _log_level(self, p: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log of a quantile over the threshold, its error, and the size of its correction."""
        xi, k, n, rho, beta, m = (
            expand(value, p.shape)
            for value in (self.xi, self.k, self.n, self.rho, self.beta, self._n_positive)
        )
        k = np.maximum(k, 1)
        reach = np.log(k / np.maximum(n, 1) / p)
        if not reach.ndim and reach < 0:
            raise ValueError(f"p must be below k / n = {k / n:.6g} here; got {p:g}")
        reach = np.where(reach >= 0, reach, np.nan)
        bend = beta * (m / k) ** rho
        log_level = xi * (reach + bend * np.expm1(rho * reach) / rho)
        weissman = xi / (1 - bend / (1 - rho)) * reach
        return log_level, xi * np.sqrt((reach**2 + 1 - k / n) / k), np.abs(log_level - weissman)

    @documented
    def value_at_risk(self, p: Data) -> Value:
        """The level passed with probability ``p`` (Gomes and Pestana, 2007); NaN for ``p > k / n``.

        Examples
        --------
        >>> import jaxtail
        >>> losses = jaxtail.datasets.danish_fire()
        >>> index = jaxtail.tail_index(losses, "auto", method="corrected_hill")
        >>> print(f"{index.value_at_risk(0.001):.0f}")
        134
        """
        p = arguments.exceedance_probabilities(p)
        return (expand(self.threshold, p.shape) * np.exp(self._log_level(p)[0]))[()]

    @documented
    def confidence_interval(
        self,
        confidence_level: float = 0.95,
        *,
        calibration: str = "auto",
        p: Data = None,
        simultaneous: bool = False,
    ) -> Interval[Value]:
        """An interval for ``xi``, or given ``p``, for the value at risk.

        Parameters
        ----------
        calibration : {"auto", "paper"}
            The correction is itself in error, so the normal interval of ``"paper"`` covers too
            little. By default that of ``xi`` is the union of Hill's exact intervals about the
            estimates at ``k`` and at ``k / 4``, and that of a quantile is widened on each side by
            the size of its correction.
        simultaneous : bool
            Give each series a band for ``xi`` over all of its ``k``, at the level of Hill's band.

        Examples
        --------
        >>> import jaxtail
        >>> losses = jaxtail.datasets.danish_fire()
        >>> index = jaxtail.tail_index(losses, "auto", method="corrected_hill")
        >>> low, high = index.confidence_interval()
        >>> print(f"{low:.2f} to {high:.2f}")
        0.62 to 0.87
        """
        level = arguments.confidence(confidence_level)
        is_plain = arguments.calibration(calibration) == "asymptotic"
        if p is None and is_plain:
            return super().confidence_interval(
                level, calibration=calibration, simultaneous=simultaneous
            )
        if p is not None and arguments.flag(simultaneous, "simultaneous"):
            raise ValueError(
                "simultaneous=True gives this estimator a band for xi alone; for one over p, use "
                "the confidence_interval of fit_pareto or fit_gpd"
            )
        levels = self._pointwise_levels(level, simultaneous, is_wald=False)
        if p is None:
            estimate = self.xi
            own = level if levels is None else levels
            both = [
                xi * np.array(exact_ratios(k, own)) for xi, k in ((self.xi, self.k), self._higher)
            ]
            ends = np.where(np.isnan(self.xi), np.nan, np.concatenate(both))
            status = self.status
        else:
            p = arguments.exceedance_probabilities(p)
            estimate = self.value_at_risk(p)
            _, error, correction = self._log_level(p)
            reach = special.ndtri((1 + level) / 2) * error + correction * (not is_plain)
            ends = estimate * np.exp([-reach, reach])
            codes = expand(self.status, p.shape)
            status = first_status((codes != 0, codes), (np.isnan(estimate), Status.NOT_IN_TAIL))
        return Interval(
            low=np.fmin.reduce(ends),
            high=np.fmax.reduce(ends),
            confidence_level=level,
            method="wald" if is_plain else "envelope" if p is None else "widened",
            status=status,
            estimate=estimate,
            parameter="xi" if p is None else "value_at_risk",
            p=p,
            pointwise_level=levels,
            _layout=self._layout,
        )

    def __repr__(self) -> str:
        names = ("xi", "standard_error", "k", "n", "threshold", "rho", "beta")
        return self._listing(self._estimator.title, *names)


def _second_order(estimator: Estimator, sample: Sample, run: Run) -> SecondOrder:
    """That of each series, in a row."""
    assert estimator.tuned.second_order is not None
    sample.require_uncensored(estimator.title)
    series = sample.series.ravel()
    n_positive = sample.count_above(series, 0.0)
    if not sample.many and n_positive[0] < _FEWEST:
        raise sample.error(
            f"{estimator.title} needs at least {_FEWEST} positive values; got {n_positive[0]}"
        )
    whole = Tails.of_top(sample, series, np.where(n_positive >= _FEWEST, n_positive - 1, 0))
    found = whole.apply(estimator.tuned.second_order, run=run.in_float64(), memory=4)
    return found._replace(beta=np.where(whole.k > 0, found.beta, np.nan))


def estimate_corrected(
    estimator: Estimator, sample: Sample, k: Data, threshold: Data, run: Run
) -> tuple[CorrectedIndex, Tails]:
    """With the tails that it read. ``k`` may be ``"auto"``."""
    bias = _second_order(estimator, sample, run)
    if isinstance(k, str):
        arguments.choice(k, "k", ["auto"])
        k = Aligned(np.maximum(bias.k, 1).reshape(sample.shape), by_label=sample.many)
    hill = estimate_index(HILL, sample, k, threshold, run)
    tails = hill.tails
    bias = SecondOrder(*(part[tails.series] for part in bias))
    fewer = np.maximum(tails.k // _HIGHER, 1)
    by_series = Aligned(
        fewer if fewer.shape == sample.shape else fewer.reshape(*sample.shape, -1), sample.many
    )
    higher = estimate_index(HILL, sample, by_series, None, run).xi
    xi = bias.corrected(hill.xi, np.maximum(hill.k, 1))
    status = first_status(
        (hill.status != 0, hill.status),
        (bias.n < _FEWEST, Status.TOO_FEW),
        (~(xi > 0), Status.OUT_OF_RANGE),
    )
    xi = np.where(status == 0, xi, np.nan).astype(run.dtype)
    error = (xi / np.sqrt(np.maximum(hill.k, 1))).astype(run.dtype)
    return CorrectedIndex._of(
        Indices(estimator, xi, error, hill.k, status, tails),
        rho=np.where(np.isnan(bias.beta), np.nan, bias.rho),
        beta=np.asarray(bias.beta),
        _n_positive=np.asarray(bias.n),
        _higher=(np.asarray(bias.corrected(higher, fewer)), np.asarray(fewer)),
    ), tails
