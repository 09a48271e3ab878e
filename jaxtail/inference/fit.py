"""How bad can it get? A fitted tail, and the risk measures that follow from it."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import optax

from jaxtail.core import Status, TailModel
from jaxtail.engine.options import Run, RunOptions, plan
from jaxtail.engine.rows import elementwise
from jaxtail.inference.common import arguments
from jaxtail.inference.common.calls import with_run_options
from jaxtail.inference.common.data import read
from jaxtail.inference.common.models import GPD_METHODS, METHODS, fit_tails
from jaxtail.inference.common.results import Interval, Result, Value
from jaxtail.inference.common.tails import Tails, choose_tails, count_above, expand
from jaxtail.inference.intervals import empirical
from jaxtail.inference.intervals.fit_intervals import Fitted, fit_interval

_CALIBRATIONS = ("auto", "simulated", "asymptotic")


@dataclass(frozen=True, eq=False, repr=False)
class TailFit(Result):
    """A GPD above a threshold, and the sample itself below it.

    For many series or thresholds the attributes are arrays. A method given an array adds its
    axes after theirs.

    Attributes
    ----------
    xi, sigma
        Shape and scale; NaN unless ``status`` is ``OK`` or ``BOUNDARY``.
    threshold
    k
        The number of values fitted: for a GPD, those strictly above the threshold.
    n
        The number of values that are not missing.
    loglik
    status : Status or array
    method : str
    labels : tuple or None
        The names of a DataFrame's series.
    """

    xi: Value
    sigma: Value
    threshold: Value
    k: Value
    n: Value
    loglik: Value
    status: Value
    method: str
    labels: tuple[Any, ...] | None
    _tails: Tails

    def _inputs(self) -> tuple[Any, ...]:
        """What identifies this to a checkpoint."""
        return self.method, self.threshold, self._tails.sample.values

    def _theta(self, extremal_index: Any) -> np.ndarray:
        """The checked extremal index of each fit. That of a failed fit may be NaN."""
        given = getattr(extremal_index, "theta", extremal_index)
        theta = arguments.as_float_array(given, "extremal_index")
        if theta.shape != np.shape(self.k)[: theta.ndim]:
            raise ValueError(
                f"extremal_index must be one value, or one for each of the fits, which have shape "
                f"{np.shape(self.k)}; got shape {theta.shape}"
            )
        theta = np.where(np.isnan(self.xi), 1, expand(theta, np.shape(self.k)[theta.ndim :]))
        arguments.require((theta > 0) & (theta <= 1), theta, "extremal_index", "in (0, 1]")
        return theta

    def _fitted(self, shape: tuple[int, ...], theta: Any = 1.0) -> Fitted:
        inflation = np.broadcast_to((2 - theta) / theta, np.shape(self.k))
        parts = (self._tails, self.xi, self.sigma, self.k, self.status, inflation)
        return Fitted(*parts).expanded(shape)

    def _question(
        self, parameter: str, p: Any, period: Any, per_period: Any, extremal_index: Any
    ) -> tuple[Fitted, str, np.ndarray]:
        """The fits, the parameter and its probability, checked and all of the answer's shape."""
        theta = self._theta(extremal_index)
        name, p = resolve_parameter(parameter, p, period, per_period)
        fitted = self._fitted(p.shape, theta)
        if parameter == "return_level":
            p = p / expand(theta, p.shape)
            arguments.require(
                (p < 1) | (p.ndim > 0), 1 / p, "theta * period * per_period", "above 1"
            )
            lost, p = (p >= 1) & ~np.isnan(fitted.xi), np.where(p < 1, p, 0.5)
            status = np.where(lost, Status.NOT_IN_TAIL, fitted.status)
            fitted = fitted._replace(xi=np.where(lost, np.nan, fitted.xi), status=status)
        return fitted, name, np.broadcast_to(p, fitted.k.shape)

    def value_at_risk(self, p: Any) -> Value:
        """The level exceeded with probability ``p``: ``u + sigma ((n p / k)**-xi - 1) / xi``.

        For ``p >= k / n`` it is the empirical quantile.
        """
        p = arguments.probabilities(p, "p")
        return _quantile(self._fitted(p.shape), p)

    def expected_shortfall(self, p: Any) -> Value:
        """The mean beyond ``value_at_risk(p)``, which is infinite for ``xi >= 1``.

        It is the average of the value at risk over probabilities below ``p``, and so takes in
        part of the sample when ``p > k / n``.
        """
        p = arguments.probabilities(p, "p")
        fitted = self._fitted(p.shape)
        share = np.minimum(p, fitted.model.rate)
        mean = elementwise(TailModel.expected_shortfall, fitted.model, share)
        if (in_body := fitted.in_body(p)).any():
            body = empirical.quantile_integral(fitted.tails, fitted.k, p)
            mean = np.where(in_body, (share * mean + body) / p, mean)
        return mean[()]

    def return_level(self, period: Any, *, per_period: Any = 1, extremal_index: Any = 1) -> Value:
        """The level exceeded once in ``period`` periods of ``per_period`` observations each.

        Given an `extremal_index` ``theta``, a cluster of exceedances counts once: the level is
        the value at risk at ``p = 1 / (theta * period * per_period)``, and NaN if that is no
        probability.
        """
        fitted, _, p = self._question("return_level", None, period, per_period, extremal_index)
        return _quantile(fitted, p)

    def sf(self, x: Any) -> Value:
        """The probability of exceeding ``x``; below the threshold, the share of the sample."""
        x = arguments.as_float_array(x, "x")
        arguments.require(~np.isnan(x), x, "x", "a number")
        fitted = self._fitted(x.shape)
        tails = fitted.tails
        share = count_above(tails.sample, tails.series, x) / np.maximum(tails.n, 1)
        modelled = elementwise(TailModel.sf, fitted.model, x)
        return np.where((x < tails.threshold) & ~np.isnan(fitted.xi), share, modelled)[()]

    @with_run_options
    def confidence_interval(
        self,
        parameter: str = "xi",
        confidence_level: float = 0.95,
        *,
        p: Any = None,
        period: Any = None,
        per_period: Any = None,
        extremal_index: Any = 1,
        method: str = "profile",
        calibration: str = "auto",
        n_resamples: int = 9999,
        key: Any = None,
        **options: Unpack[RunOptions],
    ) -> Interval:
        """An interval for a parameter or a risk measure, at this threshold.

        Parameters
        ----------
        parameter : {"xi", "sigma", "value_at_risk", "return_level", "expected_shortfall"}
        confidence_level : float
        p, period, per_period
            The arguments of the risk measure.
        extremal_index : float, array_like or ExtremalIndex
            For clustered extremes; one value, or one for each fit. It moves a return level, and
            multiplies variances by ``(2 - theta) / theta``, as geometric cluster sizes would.
        method : {"profile", "wald", "bootstrap"}
            The profile interval covers best. It rests on the likelihood, whichever method made
            the estimate. The bootstrap one is the percentile interval of refits to resamples.
        calibration : {"auto", "simulated", "asymptotic"}
            For the profile interval. By default its cut-offs come from a shipped simulation at
            this ``k`` (for a Pareto fit they are exact), and it allows for the error in ``k / n``.
            ``"simulated"`` draws them afresh. ``"asymptotic"`` takes the chi-squared cut-off, and
            ``k / n`` as known.
        n_resamples, key
            For the bootstrap interval, or the simulation.
        **options
            See `RunOptions`.

        Notes
        -----
        Where ``p >= k / n``, the interval for a quantile is a pair of order statistics.
        """
        level, run = arguments.confidence(confidence_level), plan(options)
        fitted, parameter, p = self._question(parameter, p, period, per_period, extremal_index)
        if method == "bootstrap" and (fitted.inflation > 1).any():
            raise ValueError(
                "method='bootstrap' takes the values as independent; with an extremal_index use "
                "the profile interval, or jaxtail.bootstrap with scheme='block'"
            )
        return fit_interval(
            fitted, self.method, parameter, p, level, run,
            method=arguments.choice(method, "method", ("profile", "wald", "bootstrap")),
            calibration=arguments.choice(calibration, "calibration", _CALIBRATIONS),
            n_resamples=arguments.count(n_resamples, "n_resamples", 2),
            key=key,
        )  # fmt: skip

    def __repr__(self) -> str:
        model = "Pareto" if self.method == "pareto" else "GPD"
        names = ("xi", "sigma", "threshold", "k", "n", "loglik")
        title = f"{model} tail, fitted by {METHODS[self.method].title}"
        return self._describe(title, **{name: getattr(self, name) for name in names})


def _quantile(fitted: Fitted, p: np.ndarray) -> Value:
    modelled = elementwise(TailModel.value_at_risk, fitted.model, p)
    return np.where(fitted.in_body(p), empirical.quantile(fitted.tails, p), modelled)[()]


def _return_probability(period: Any, per_period: Any) -> np.ndarray:
    span = arguments.positive(period, "period") * arguments.positive(per_period, "per_period")
    arguments.require(span > 1, span, "period * per_period", "more than 1 observation")
    return np.asarray(1 / span)


def resolve_parameter(
    parameter: str, p: Any, period: Any, per_period: Any
) -> tuple[str, np.ndarray]:
    """Check that a parameter has just its own arguments. A return level is a value at risk."""
    takes = {"value_at_risk": "p", "expected_shortfall": "p", "return_level": "period"}
    arguments.choice(parameter, "parameter", ("xi", "sigma", *takes))
    for name, value in (("p", p), ("period", period), ("per_period", per_period)):
        if value is None and takes.get(parameter) == name:
            raise ValueError(f"an interval for {parameter} needs {name}")
        if value is not None and takes.get(parameter) != name.removeprefix("per_"):
            raise ValueError(f"{name} does not apply to an interval for {parameter}")
    if parameter == "return_level":
        return "value_at_risk", _return_probability(period, 1 if per_period is None else per_period)
    return parameter, np.array(np.nan) if p is None else arguments.probabilities(p, "p")


def tail_fit(tails: Tails, method: str, run: Run, optimizer: Any = None) -> TailFit:
    """Fit tails that are already chosen."""
    fit, k = fit_tails(tails, method, run, optimizer)
    xi, labels = fit.xi.astype(np.float64), tails.sample.labels
    return TailFit(
        xi, fit.sigma, tails.threshold, k, tails.n, fit.loglik, fit.status, method, labels, tails
    )


@with_run_options
def fit_gpd(
    x: Any,
    k: Any = None,
    *,
    threshold: Any = None,
    method: str = "mle",
    optimizer: optax.GradientTransformation | None = None,
    axis: int | None = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> TailFit:
    """Fit a generalised Pareto distribution to the excesses over a threshold.

    Parameters
    ----------
    x : array_like
        One series; a 2-D array with a series in each row; or a DataFrame with one in each column.
    k : int or sequence of int
        Put the threshold at the ``k + 1``-th largest value. Values tied with it are left out,
        and the result's ``k`` is the count used. A sequence is tried on every series.
    threshold : float or array_like
        Instead of ``k``. It may lie below the minimum. For one series a sequence is a sweep; for
        many it has a value for each, and ``[[u1, u2, ...]]`` is a sweep.
    method : {"mle", "pwm", "mom", "zhang_stephens"}
        ``"mle"`` is the global maximum of the likelihood over ``xi >= -1``. Formulas and
        citations are with the ``fit_`` functions of `jaxtail.core`.
    optimizer : optax.GradientTransformation, optional
        Replaces the Newton steps of ``"mle"``.
    axis : int, optional
        The axis that runs along a series.
    nan_policy : {"raise", "omit"}
    **options
        See `RunOptions`.

    Returns
    -------
    TailFit
        A fit that fails has NaN estimates and a status. Among many series that includes
        constant and empty tails, which for one series are errors.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> fit = fit_gpd(datasets.danish_fire(), threshold=10)
    >>> print(f"{fit.xi:.3f} {fit.k} {fit.value_at_risk(0.001):.1f}")
    0.497 109 94.3
    """
    arguments.choice(method, "method", GPD_METHODS)
    if optimizer is not None and not isinstance(optimizer, optax.GradientTransformation):
        raise ValueError(f"optimizer must be like optax.lbfgs(); got {optimizer!r}")
    if optimizer is not None and method != "mle":
        raise ValueError(f"optimizer applies to method='mle' only; got method={method!r}")
    tails = choose_tails(read(x, axis, nan_policy).sorted(), k, threshold, least=2)
    return tail_fit(tails, method, plan(options), optimizer)


@with_run_options
def fit_pareto(
    x: Any,
    k: Any = None,
    *,
    threshold: Any = None,
    axis: int | None = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> TailFit:
    """Fit the Pareto tail ``(k / n) (x / threshold)**(-1 / xi)``, with Hill's estimate of ``xi``.

    Its value at risk is Weissman's (1978) estimator, and ``sigma`` is ``xi * threshold``.
    Arguments and failures are those of `fit_gpd`. The threshold must be positive, and a given
    ``k`` is kept even if some of those values tie with it.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{fit_pareto(datasets.danish_fire(), k=109).value_at_risk(0.001):.1f}")
    117.2
    """
    sample = read(x, axis, nan_policy).sorted()
    tails = choose_tails(sample, k, threshold, logarithmic="The Pareto fit")
    return tail_fit(tails, "pareto", plan(options))
