"""How heavy is the tail of an autoregression's innovations? After Jureckova, Koul and Picek."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Unpack

import numpy as np
from scipy import special

from jaxtail.aliases import Count, Data, Tree, Value, Words
from jaxtail.core import ARFit, Status, time_series
from jaxtail.core.statistics.block_counts import AR_ESTIMATORS, CountBlocks, Counted
from jaxtail.data import arguments
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.intake import read
from jaxtail.data.sample import Sample
from jaxtail.data.tails import expand
from jaxtail.data.time_series import Question, clock_of, own_ticks, report_on_order
from jaxtail.docstrings import documented
from jaxtail.engine.options import Run, RunOptions, plan
from jaxtail.engine.padding import padded_size
from jaxtail.engine.rows import map_rows
from jaxtail.results.axes import Shared
from jaxtail.results.base import first_status
from jaxtail.results.calls import takes_data, with_run_options
from jaxtail.results.hypothesis import HypothesisTest

_LEAST_BLOCKS = 3
_NORMAL_NODES, _NORMAL_WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


@dataclass(frozen=True, eq=False, repr=False)
class ARTailTest(HypothesisTest):
    """A `HypothesisTest` on the innovations' tail. Arrays run over series, then ``m0``.

    The statistic is infinite when no block exceeds the threshold. The status ``NO_POWER`` keeps
    the numbers, and says that no data of this length could have given a p-value of 0.05.

    Attributes
    ----------
    coefficients
        From lag 1 up, on a last axis.
    estimator
        How they were fitted.
    m0
        The tail exponent under the null.
    threshold
        The level that a residual must pass, in the units of the data.
    count, n_blocks
        How many blocks have a residual above the threshold, and how many there are.
    n_left_over
        Residuals at the end that fill no block, and are not counted.
    smallest_pvalue
        The p-value that a count of zero would have.
    scale : float
        As it was given.
    note : str
        How the answer depends on ``scale``.
    """

    coefficients: np.ndarray
    estimator: Shared[Words | None]
    m0: Shared[Value]
    threshold: Value
    count: Count
    n_blocks: Count
    n_left_over: Count
    smallest_pvalue: Value
    scale: float
    note: str

    def _to_go_below(self, pvalue: float) -> str:
        """No block passes with a chance of about ``exp(-N**delta)``."""
        n_blocks = np.min(self.n_blocks, where=self.at_floor, initial=np.max(self.n_blocks))
        delta = np.ceil(100 * np.log(2 * max(-np.log(pvalue), 1)) / np.log(n_blocks)) / 100
        if delta >= 1:
            return "the series make too few blocks: take longer ones, or a smaller block_size"
        return f"run the test with delta={delta:g} and no eta, so that more blocks pass"


def _count(
    sample: Sample,
    kernel: CountBlocks,
    thresholds: np.ndarray,
    *,
    m0: np.ndarray,
    scale: float,
    run: Run,
) -> Counted:
    size = padded_size(sample.n.max(), 8 * len(sample.n))

    lagged = Question(
        sample, time_series.lagged, (size, kernel.order), (np.float64(scale), clock_of(sample))
    )
    every = np.arange(len(sample.n))

    def load(rows: slice) -> Tree:
        return lagged.cut(every[rows], own_ticks(sample, every[rows]), thresholds[rows])

    cost = size * max(kernel.order, len(m0))
    return map_rows(kernel, load, len(sample.n), run=run, cost=cost, shared=(m0,))


def _rule(n_blocks: np.ndarray, delta: Data, eta: Data) -> np.ndarray:
    """The log of the expected count; both of the paper's rules follow from it."""
    if delta is not None and eta is not None:
        raise ValueError("give delta (rule 1) or eta (rule 2), not both")
    if delta is not None:
        return arguments.single(arguments.probabilities(delta, "delta"), "delta") * np.log(n_blocks)
    eta = arguments.single(arguments.probabilities(0.1 if eta is None else eta, "eta"), "eta")
    return (2 - eta) * np.log(np.log(n_blocks))


def _binomial_pvalues(
    found: Counted, n_blocks: np.ndarray, thresholds: np.ndarray, m0: np.ndarray, block_size: int
) -> np.ndarray:
    """For the count and for zero, averaged over the normal error in the residuals' level."""
    error = found.shift_error[..., None]
    with np.errstate(divide="ignore"):
        survival = np.maximum(thresholds[..., None] + error * _NORMAL_NODES, 1) ** -m0[:, None]
        chance = np.where(
            error == 0, found.chance[..., None], -np.expm1(block_size * np.log1p(-survival))
        )
    counts = np.stack([found.count, 0 * found.count])[..., None]
    return np.average(special.bdtr(counts, n_blocks[..., None], chance), -1, _NORMAL_WEIGHTS)


@takes_data
@with_run_options
@documented
def ar_tail_test(
    x: Data,
    m0: Data,
    *,
    order: int = 1,
    block_size: int = 5,
    delta: float | None = None,
    eta: float | None = None,
    estimator: str = "auto",
    scale: float = 1.0,
    calibration: str = "auto",
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> ARTailTest:
    """Test that an autoregression's innovations are at least as heavy-tailed as Pareto(``m0``).

    The null is ``P(innovation > x) >= (x / scale)**-m0`` for large ``x``, so the answer depends
    on ``scale``. Residuals are cut into ``N`` blocks, and the test rejects if too few blocks pass
    a high threshold (Jureckova, Koul and Picek, 2005).

    Parameters
    ----------
    m0 : float or sequence of float
        The tail exponent ``1 / xi``.
    order : int
        The number of lags; 0 tests independent data.
    block_size : int
        How many residuals make a block.
    delta, eta : float, optional
        The threshold is set so that ``N**delta`` blocks are expected to pass it (rule 1), or
        ``ln(N)**(2 - eta)`` (rule 2). The default is ``eta=0.1``.
    estimator : {"auto", "lp", "gm", "gr"}
        See `core.fit_ar_lp`, `core.fit_ar_gm` and `core.fit_ar_gr`. ``"auto"`` takes the linear
        programme, which needs positive innovations, for ``m0 <= 2``, and GM above.
    scale : float
        The scale of the Pareto law, in the units of ``x``.
    calibration : {"auto", "paper"}
        The binomial law of the count, corrected for the fitted coefficients; or the paper's
        normal law, also called ``"asymptotic"``, which rejects too often.
    nan_policy : {"raise", "omit"}
        With ``"omit"``, no value is regressed on one from before a gap.
    **options
        See `RunOptions`. The test always runs in float64: a residual is a small difference of
        values that may be huge.

    Returns
    -------
    ARTailTest

    Examples
    --------
    >>> from jaxtail import distributions
    >>> series = distributions.AR([0.9], distributions.Pareto(1.5)).sample(0, 1001)
    >>> (ar_tail_test(series, [1.0, 2.0]).pvalue < 0.05).tolist()
    [True, False]
    """
    asymptotic = arguments.calibration(calibration) == "asymptotic"
    arguments.choice(estimator, "estimator", ("auto", *AR_ESTIMATORS))
    order = arguments.count(order, "order", 0, 50)
    block_size = arguments.count(block_size, "block_size")
    scale = arguments.single(arguments.positive(scale, "scale"), "scale")
    run = plan(options)
    wanted = arguments.positive(m0, "m0")
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    if wanted.ndim > 1 or not wanted.size:
        raise ValueError(f"m0 must be one value or a list of them; got shape {wanted.shape}")
    arguments.require_few(wanted.size, "values of m0")
    arguments.warn_of_unused("at order=0", estimator=not order and estimator != "auto")
    least = max(order + _LEAST_BLOCKS * block_size, 2 * order + 2)
    if sample.longest < least:
        raise ValueError(
            f"x must hold at least {least} values, for this order and block_size; "
            f"got {sample.longest}"
        )
    sample.require_variation()
    m0 = wanted.ravel()
    report_on_order(sample, "an autoregression")
    warn_of_fill_values(sample, will_sort=False)
    every = np.arange(len(sample.n))
    stretches = Question(sample, time_series.count_unbroken, (order,), (clock_of(sample),))
    n_rows = stretches.ask(every, own_ticks(sample, every))
    n_blocks, left_over = np.divmod(expand(n_rows, m0.shape), block_size)
    enough = np.maximum(n_blocks, _LEAST_BLOCKS)
    log_expected = _rule(enough, delta, eta)
    with np.errstate(over="ignore"):
        thresholds = np.exp((np.log(block_size * enough) - log_expected) / m0)
    names = np.where(m0 <= 2, "lp", "gm") if estimator == "auto" else np.full(m0.shape, estimator)
    coefficients = np.empty((*thresholds.shape, order))
    columns = np.empty((4, *thresholds.shape))
    for name in np.unique(names):
        its = names == name
        part = _count(
            sample,
            CountBlocks(str(name), order, block_size, not asymptotic),
            thresholds[:, its],
            m0=m0[its],
            scale=scale,
            run=run,
        )
        coefficients[:, its] = part.fit.coefficients[:, None]
        values = (part.fit.status[:, None], part.count, part.chance, part.shift_error[:, None])
        columns[:, :, its] = np.broadcast_arrays(*values)
    code, count, chance, error = columns
    found = Counted(ARFit(coefficients, code), count, chance, error)  # type: ignore[arg-type]
    with np.errstate(divide="ignore"):
        statistic = np.exp(log_expected / 2) * (log_expected - np.log(count))
    if asymptotic:
        pvalue = special.ndtr(-statistic)
        smallest = np.zeros(count.shape)
    else:
        pvalue, smallest = _binomial_pvalues(found, enough, thresholds, m0, block_size)
    status = first_status(
        (expand(n_rows + order < least, m0.shape), Status.TOO_FEW),
        (code != 0, code),
        (np.isnan(pvalue), Status.NOT_CONVERGED),
        (smallest > 0.05, Status.NO_POWER),
    )
    tested = (status == Status.OK) | (status == Status.NO_POWER)
    statistic, pvalue, smallest = np.where(tested, [statistic, pvalue, smallest], np.nan)
    arrays = {
        "statistic": statistic,
        "pvalue": pvalue,
        "status": status,
        "coefficients": coefficients,
        "threshold": sample.sign * scale * thresholds,
        "count": count.astype(np.int64),
        "n_blocks": n_blocks,
        "n_left_over": left_over,
        "smallest_pvalue": smallest,
        "_floor": smallest,
    }
    beyond = "> x" if sample.sign > 0 else "< -x"
    return ARTailTest(
        name=f"Test of the tail exponent of AR({order}) innovations",
        null=f"P(innovation {beyond}) >= (x / {scale:g})**-m0 for large x",
        alternative="the innovations' tail is lighter",
        calibration="asymptotic" if asymptotic else "exact",
        key=None,
        _layout=sample.layout,
        estimator=names.reshape(wanted.shape) if order else None,
        m0=wanted.copy(),
        scale=scale,
        note="the null depends on units: a larger scale rejects more; convert it with the data",
        **{
            name: a.reshape(sample.shape + wanted.shape + a.shape[2:]) for name, a in arrays.items()
        },
    )
