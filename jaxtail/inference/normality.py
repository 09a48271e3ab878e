"""Is an estimator unbiased, and normal? Tests for simulation studies, after van Zyl."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, Unpack

import numpy as np
from jax import Array
from scipy import special

from jaxtail.aliases import Data, Flag, Frame, Key, Value
from jaxtail.calibration.normality_laws import JARQUE_BERA, LILLIEFORS, scaled_lilliefors
from jaxtail.calibration.null_laws import K_NODES, Draws, NullLaw
from jaxtail.core import Status, Tail
from jaxtail.core.statistics.normality import jarque_bera
from jaxtail.data import arguments
from jaxtail.data.intake import read
from jaxtail.data.layout import Layout, in_order_of
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.results.base import first_status
from jaxtail.results.calls import with_run_options
from jaxtail.results.export import as_plain, stack_frames
from jaxtail.results.hypothesis import HypothesisTest

_LEAST = 5


class NormalityTests(NamedTuple):
    """The tests of `normality_tests`.

    Attributes
    ----------
    bias : HypothesisTest
        That the mean error is zero.
    jarque_bera, lilliefors : HypothesisTest
        That the estimates are normal.
    studentized : HypothesisTest or None
        Van Zyl's t*: that the mean of each error over its standard error is zero.
    """

    bias: HypothesisTest
    jarque_bera: HypothesisTest
    lilliefors: HypothesisTest
    studentized: HypothesisTest | None

    def to_dict(self) -> dict[str, Any]:
        """Each test's ``to_dict``, by name.

        Examples
        --------
        >>> normality_tests([1, 2, 4, 5, 7], 4).to_dict()["bias"]["status"]
        'OK'
        """
        return as_plain(self._asdict())

    def to_frame(self) -> Frame:
        """Each test's ``to_frame``, stacked under its name.

        Examples
        --------
        >>> len(normality_tests([1, 2, 4, 5, 7], 4).to_frame())
        3
        """
        tests = {name: test for name, test in self._asdict().items() if test}
        return stack_frames([test.to_frame() for test in tests.values()], list(tests), "test")

    def __repr__(self) -> str:
        return "\n".join(repr(test) for test in self if test is not None)


def _t_test(
    ratio: np.ndarray, m: np.ndarray, status: np.ndarray, what: str, layout: Layout
) -> HypothesisTest:
    """``ratio`` is a mean over the root mean square about it."""
    t = np.where(status == 0, np.sqrt(np.maximum(m - 1, 0)) * ratio, np.nan)
    pvalue = 2 * special.stdtr(np.maximum(m - 1, 1), -np.abs(t))
    return HypothesisTest(
        statistic=t,
        pvalue=pvalue,
        status=status,
        name="Test of bias",
        null=f"the mean {what} is zero",
        alternative="it is not",
        calibration="asymptotic",
        key=None,
        _layout=layout,
    )


def bias_test(bias: Data, rmse: Data, n_draws: Data, *, rescale_to: Data = None) -> HypothesisTest:
    """Test that an estimator is unbiased, from the bias and RMSE that a simulation reported.

    The statistic is van Zyl's ``t = sqrt(m - 1) bias / sqrt(rmse**2 - bias**2)``, on ``m - 1``
    degrees of freedom. He offers it as a test of normality, but it reacts to bias alone.

    Parameters
    ----------
    bias, rmse, n_draws : float or array_like
        The study's figures, which broadcast; pandas objects are paired by label. ``n_draws`` is
        ``m``, its number of simulated samples.
    rescale_to : int, optional
        Give the result that these figures would have from this many draws instead, to compare
        studies of different sizes.

    Examples
    --------
    >>> print(f"{bias_test(0.05, 0.22, 50_000, rescale_to=1000).statistic:.2f}")
    7.38
    """
    given = {"bias": bias, "rmse": rmse, "n_draws": n_draws, "rescale_to": rescale_to}
    first = next((v for v in given.values() if arguments.is_pandas(v, "Series", "DataFrame")), None)
    bias, rmse, n_draws, rescale_to = (
        in_order_of(first, value, name, may_differ=True) for name, value in given.items()
    )
    bias = arguments.finite(bias, "bias")
    rmse = arguments.positive(rmse, "rmse")
    arguments.require(rmse > np.abs(bias), rmse, "rmse", "larger than the size of the bias")
    m = arguments.integers(n_draws, "n_draws", 2)
    if rescale_to is not None:
        m = arguments.integers(rescale_to, "rescale_to", 2) + 0 * m
    share, m = np.broadcast_arrays(bias / rmse, m)
    ratio = share / np.sqrt((1 - share) * (1 + share))
    labels = tuple(first.index) if first is not None and first.shape == m.shape else None
    return _t_test(ratio, m, np.zeros(m.shape, np.int8), "error", Layout(m.shape, labels))


def _mean_test(errors: np.ndarray, sample: Sample, status: np.ndarray, what: str) -> HypothesisTest:
    present = ~np.isnan(errors)
    m = present.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):  # such series have a status
        errors = np.where(present, errors / np.fmax.reduce(np.abs(errors), 1, keepdims=True), 0)
        mean = errors.sum(axis=1) / m
        ratio = mean / np.sqrt(np.sum((errors - mean[:, None]) ** 2, axis=1, where=present) / m)
    return _t_test(
        ratio.reshape(sample.shape), m.reshape(sample.shape), status, what, sample.layout
    )


@with_run_options
@documented
def normality_tests(
    estimates: Data,
    true_value: Data,
    *,
    standard_errors: Data = None,
    calibration: str = "auto",
    n_resamples: int | None = None,
    n_draws: int | None = None,
    key: Key = None,
    axis: int | None = None,
    dim: Hashable = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> NormalityTests:
    """Test simulated estimates for bias and for normality.

    Parameters
    ----------
    estimates : array_like
        One study, or many as the series of `fit_gpd`.
    true_value : float or array_like
        One for all the studies, or one each, by label if they have labels.
    standard_errors : array_like, optional
        One for each estimate. The bias test is then repeated on the errors divided by them.
    calibration : {"auto", "simulated", "paper"}
        As for `evc_test`. Only the Jarque-Bera test has an asymptotic law, the chi-squared one.
    n_resamples : int, optional
        The number of simulated studies, if the laws are simulated; by default 9,999.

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
    asymptotic = arguments.calibration(calibration, may_simulate=True) == "asymptotic"
    run = plan(options)
    given = arguments.replicates(n_resamples, n_draws)
    count, simulates = arguments.simulation(calibration, given, usual=9999, low=99)
    draws = Draws(count, seed_of(key), run)
    sample = read(estimates, axis=axis, dim=dim, nan_policy=nan_policy, name="estimates")
    truth = arguments.finite(sample.layout.align(true_value, "true_value").values, "true_value")
    if truth.shape not in ((), sample.shape):
        raise ValueError(f"true_value must be one number, or one a study; got shape {truth.shape}")
    if sample.longest < _LEAST:
        raise ValueError(f"estimates must hold at least {_LEAST} values; got {sample.longest}")
    tails = Tails.whole(sample)
    m = tails.k
    status = first_status((m < _LEAST, Status.TOO_FEW), (tails.constant, Status.CONSTANT_TAIL))
    errors = sample.values - truth.reshape(-1, 1)
    studentized = None
    if standard_errors is not None:
        standard_errors = in_order_of(
            estimates, standard_errors, "standard_errors", may_differ=True
        )
        own_dim = dim if hasattr(standard_errors, "dims") else None
        scales = read(
            standard_errors, axis=axis, dim=own_dim, nan_policy=nan_policy, name="standard_errors"
        ).values
        if scales.shape != errors.shape:
            raise ValueError("standard_errors must have the shape of estimates")
        arguments.require(~(scales <= 0), scales, "standard_errors", "positive")
        studentized = _mean_test(errors / scales, sample, status, "error over its standard error")

    def shape_test(
        name: str,
        kernel: Callable[[Tail], Array],
        law: NullLaw,
        chi_squared: Flag | np.bool,
        scale: Value | float = 1,
    ) -> HypothesisTest:
        statistic = np.where(status == 0, tails.apply(kernel, run=run, centre=True), np.nan)
        pvalue = np.where(status == 0, np.exp(-statistic / 2), np.nan)
        floor = np.zeros(pvalue.shape)
        if (rows := (status == 0) & ~chi_squared).any():
            how = draws if simulates else None
            pvalue[rows], floor[rows] = law.pvalues(statistic[rows], 0 * m[rows], m[rows], how)
        source = "simulated" if simulates else "tabulated"
        return HypothesisTest(
            statistic=statistic / scale,
            pvalue=pvalue,
            status=status,
            name=f"{name} test",
            null="the estimates are normal",
            alternative="they are not",
            calibration=source if rows.any() else "asymptotic",
            key=draws.seed if rows.any() else None,
            _floor=floor,
            _layout=sample.layout,
        )

    return NormalityTests(
        bias=_mean_test(errors, sample, status, "error"),
        jarque_bera=shape_test(
            "Jarque-Bera", jarque_bera, JARQUE_BERA, asymptotic | (m > K_NODES[-1])
        ),
        lilliefors=shape_test(
            "Lilliefors", scaled_lilliefors, LILLIEFORS, np.False_, scale=np.sqrt(np.maximum(m, 1))
        ),
        studentized=studentized,
    )
