"""Is an estimator unbiased, and normal? Tests for simulation studies, after van Zyl."""

from collections.abc import Callable
from typing import Any, NamedTuple, Unpack

import numpy as np
from jax import Array
from scipy import special

from jaxtail.calibration.normality_laws import JARQUE_BERA, LILLIEFORS, scaled_lilliefors
from jaxtail.calibration.null_laws import K_NODES, Draws, NullLaw
from jaxtail.core import Status, Tail
from jaxtail.core.normality import jarque_bera
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.inference.common import arguments
from jaxtail.inference.common.calls import with_run_options
from jaxtail.inference.common.data import Sample, read
from jaxtail.inference.common.export import as_plain, stack_frames
from jaxtail.inference.common.hypothesis import HypothesisTest
from jaxtail.inference.common.results import first_status
from jaxtail.inference.common.tails import whole

_LEAST = 5


class NormalityTests(NamedTuple):
    """The tests of `normality_tests`. ``studentized`` is van Zyl's t*, or None."""

    bias: HypothesisTest
    jarque_bera: HypothesisTest
    lilliefors: HypothesisTest
    studentized: HypothesisTest | None

    def to_dict(self) -> dict[str, Any]:
        """Each test's ``to_dict``, by name."""
        return as_plain(self._asdict())

    def to_frame(self) -> Any:
        """Each test's ``to_frame``, stacked under its name."""
        return stack_frames({n: t.to_frame() for n, t in self._asdict().items() if t}, "test")

    def __repr__(self) -> str:
        return "\n".join(repr(test) for test in self if test is not None)


def _t_test(ratio: Any, m: Any, status: Any, what: str, labels: Any = None) -> HypothesisTest:
    """``ratio`` is a mean over the root mean square about it."""
    t = np.where(status == 0, np.sqrt(np.maximum(m - 1, 0)) * ratio, np.nan)
    pvalue = 2 * special.stdtr(np.maximum(m - 1, 1), -np.abs(t))
    hypotheses = (f"the mean {what} is zero", "it is not")
    return HypothesisTest(
        t, pvalue, status, "Test of bias", *hypotheses, "asymptotic", None, labels
    )


def bias_test(bias: Any, rmse: Any, n_draws: Any, *, rescale_to: Any = None) -> HypothesisTest:
    """Test that an estimator is unbiased, from the bias and RMSE that a simulation reported.

    The statistic is van Zyl's ``t = sqrt(m - 1) bias / sqrt(rmse**2 - bias**2)``, on ``m - 1``
    degrees of freedom. He offers it as a test of normality, but it reacts to bias alone.

    Parameters
    ----------
    bias, rmse, n_draws : float or array_like
        They broadcast. ``n_draws`` is ``m``, the number of simulated samples.
    rescale_to : int, optional
        Give the result that these figures would have from this many draws instead, to compare
        studies of different sizes.

    Examples
    --------
    >>> print(f"{bias_test(0.05, 0.22, 50_000, rescale_to=1000).statistic:.2f}")
    7.38
    """
    bias, rmse = arguments.finite(bias, "bias"), arguments.positive(rmse, "rmse")
    arguments.require(rmse > np.abs(bias), rmse, "rmse", "larger than the size of the bias")
    m = arguments.integers(n_draws, "n_draws", 2)
    if rescale_to is not None:
        m = arguments.integers(rescale_to, "rescale_to", 2) + 0 * m
    share, m = np.broadcast_arrays(bias / rmse, m)
    return _t_test(
        share / np.sqrt((1 - share) * (1 + share)), m, np.zeros(m.shape, np.int8), "error"
    )


def _mean_test(errors: np.ndarray, sample: Sample, status: np.ndarray, what: str) -> HypothesisTest:
    present = ~np.isnan(errors)
    m = present.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):  # such series have a status
        errors = np.where(present, errors / np.fmax.reduce(np.abs(errors), 1, keepdims=True), 0)
        mean = errors.sum(axis=1) / m
        ratio = mean / np.sqrt(np.sum((errors - mean[:, None]) ** 2, axis=1, where=present) / m)
    return _t_test(
        ratio.reshape(sample.shape), m.reshape(sample.shape), status, what, sample.labels
    )


@with_run_options
def normality_tests(
    estimates: Any,
    true_value: Any,
    *,
    standard_errors: Any = None,
    calibration: str = "auto",
    n_draws: int = arguments.Usual(9999),
    key: Any = None,
    axis: int | None = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> NormalityTests:
    """Test simulated estimates for bias and for normality.

    Parameters
    ----------
    estimates : array_like
        One study, or many as the series of `fit_gpd`.
    true_value : float or array_like
        One for all the studies, or one each.
    standard_errors : array_like, optional
        One for each estimate. The bias test is then repeated on the errors divided by them.
    calibration : {"auto", "simulated", "asymptotic"}
        As for `evc_test`. Only the Jarque-Bera test has an asymptotic law, the chi-squared one.
    n_draws, key, axis, nan_policy, **options
        As for `evc_test`.

    Returns
    -------
    NormalityTests

    Examples
    --------
    >>> skewed = np.random.default_rng(0).exponential(size=100)
    >>> tests = normality_tests(skewed, 1.0, key=0)
    >>> bool(tests.bias.pvalue > 0.05), bool(tests.lilliefors.pvalue > 0.05)
    (True, False)
    """
    asymptotic = arguments.is_asymptotic(calibration, "simulated")
    run, seed, count = plan(options), seed_of(key), arguments.count(n_draws, "n_draws", 99)
    sample, truth = (
        read(estimates, axis, nan_policy, "estimates"),
        arguments.finite(true_value, "true_value"),
    )
    if truth.shape not in ((), sample.shape):
        raise ValueError(f"true_value must be one number, or one a study; got shape {truth.shape}")
    if sample.longest < _LEAST:
        raise ValueError(f"estimates must hold at least {_LEAST} values; got {sample.longest}")
    tails = whole(sample.sorted())
    m = tails.k
    status = first_status((m < _LEAST, Status.TOO_FEW), (tails.constant, Status.CONSTANT_TAIL))
    errors, studentized = sample.values - truth.reshape(-1, 1), None
    if standard_errors is not None:
        scales = read(standard_errors, axis, nan_policy, "standard_errors").values
        if scales.shape != errors.shape:
            raise ValueError("standard_errors must have the shape of estimates")
        arguments.require(~(scales <= 0), scales, "standard_errors", "positive")
        studentized = _mean_test(errors / scales, sample, status, "error over its standard error")

    simulates = arguments.insists_on_simulation(calibration, n_draws, run)
    draws = Draws(count, seed, run) if simulates else None

    def shape_test(
        name: str, kernel: Callable[[Tail], Array], law: NullLaw, chi_squared: Any
    ) -> HypothesisTest:
        statistic = np.where(status == 0, tails.apply(kernel, run=run, centre=True), np.nan)
        pvalue = np.where(status == 0, np.exp(-statistic / 2), np.nan)
        if (rows := (status == 0) & ~chi_squared).any():
            pvalue[rows] = special.ndtr(-law.scores(statistic[rows], 0 * m[rows], m[rows], draws))
        return HypothesisTest(
            statistic / np.sqrt(np.maximum(m, 1)) if kernel is scaled_lilliefors else statistic,
            pvalue,
            status,
            f"{name} test",
            "the estimates are normal",
            "they are not",
            ("simulated" if simulates else "tabulated") if rows.any() else "asymptotic",
            seed if rows.any() else None,
            sample.labels,
        )

    return NormalityTests(
        _mean_test(errors, sample, status, "error"),
        shape_test("Jarque-Bera", jarque_bera, JARQUE_BERA, asymptotic | (m > K_NODES[-1])),
        shape_test("Lilliefors", scaled_lilliefors, LILLIEFORS, np.False_),
        studentized,
    )
