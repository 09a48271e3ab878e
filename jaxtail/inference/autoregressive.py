"""How heavy is the tail of an autoregression's innovations? After Jureckova, Koul and Picek."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.core import ARFit, Status, fit_ar_gr, fit_ar_lp
from jaxtail.core import autoregression as ar
from jaxtail.core.logarithms import log, log1p
from jaxtail.engine.options import Run, RunOptions, plan
from jaxtail.engine.padding import padded_size
from jaxtail.engine.rows import map_rows
from jaxtail.inference.common import arguments
from jaxtail.inference.common.calls import with_run_options
from jaxtail.inference.common.data import Sample, read
from jaxtail.inference.common.hypothesis import HypothesisTest
from jaxtail.inference.common.results import Value, first_status
from jaxtail.inference.common.tails import expand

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
    m0
    threshold
        In the units of the data.
    count, n_blocks
        How many blocks have a residual above the threshold, and how many there are.
    n_left_over
        Residuals at the end that fill no block, and are not counted.
    smallest_pvalue
        The p-value that a count of zero would have.
    scale : float
    note : str
        How the answer depends on ``scale``.
    """

    coefficients: Value
    estimator: Value
    m0: Value
    threshold: Value
    count: Value
    n_blocks: Value
    n_left_over: Value
    smallest_pvalue: Value
    scale: float
    note: str


class _Counted(NamedTuple):
    """For each ``m0``: the count, and a block's chance under the null given the fit's bias."""

    fit: ARFit
    count: Any
    chance: Any
    shift_error: Any


@dataclass(frozen=True)
class _Count:
    estimator: str
    order: int
    block_size: int
    corrected: bool

    def _fit(self, data: ar.Design) -> tuple[ARFit, Array, Array]:
        """The fit, its known bias in each residual, and the standard error of their shift."""
        no_bias, no_error = jnp.zeros_like(data.response), jnp.zeros_like(data.response[0])
        if not self.order:
            return ARFit(no_bias[:0], data.status), no_bias, no_error
        if self.estimator == "lp":
            fit = fit_ar_lp(data.series, self.order, data.n)
            if not self.corrected:
                return fit, no_bias, no_error
            bias = jnp.nan_to_num(fit.coefficients - ar.lp_with_intercept(data))
            return fit, ar.combine(data.lagged, bias), no_error
        units = ar.standardized(data)
        huber = ar.huber_fit(units)
        is_gm = self.estimator == "gm"
        fit = ar.gm_result(data, huber) if is_gm else fit_ar_gr(data.series, self.order, data.n)
        return fit, no_bias, ar.level_error(units, huber)

    def __call__(self, series: Array, n: Array, thresholds: Array, m0: Array) -> _Counted:
        data = ar.design(series, self.order, n)
        fit, bias, error = self._fit(data)
        room = len(bias) // self.block_size
        whole = jnp.arange(room) < (n - self.order) // self.block_size

        def blocks(values: Array) -> Array:
            return values[: room * self.block_size].reshape(room, self.block_size)

        maxima = blocks(data.residuals(fit.coefficients)).max(axis=1)

        def at(threshold: Array, m0: Array) -> tuple[Array, Array]:
            survival = jnp.exp(-m0 * log(jnp.maximum(threshold + blocks(bias), 1)))
            chances = -jnp.expm1(jnp.sum(log1p(-survival), axis=1))
            return jnp.sum(whole & (maxima > threshold)), jnp.mean(chances, where=whole)

        return _Counted(fit, *jax.vmap(at)(thresholds, m0), error)


def _count(
    sample: Sample, kernel: _Count, thresholds: np.ndarray, m0: np.ndarray, scale: float, run: Run
) -> _Counted:
    size = padded_size(sample.n.max(), 8 * len(sample.n))

    def load(rows: slice) -> tuple[np.ndarray, ...]:
        series = np.zeros((rows.stop - rows.start, size))
        for padded, index in zip(series, range(rows.start, rows.stop), strict=True):
            padded[: sample.n[index]] = sample.row(index) / scale
        return series, sample.n[rows], thresholds[rows]

    cost, shared = size * max(kernel.order, len(m0)), (m0,)
    return map_rows(kernel, load, len(sample.n), run=run, cost=cost, shared=shared)


def _rule(n_blocks: np.ndarray, delta: Any, eta: Any) -> np.ndarray:
    """The log of the expected count; both of the paper's rules follow from it."""
    if delta is not None and eta is not None:
        raise ValueError("give delta (rule 1) or eta (rule 2), not both")
    if delta is not None:
        return arguments.single(arguments.probabilities(delta, "delta"), "delta") * np.log(n_blocks)
    eta = arguments.single(arguments.probabilities(0.1 if eta is None else eta, "eta"), "eta")
    return (2 - eta) * np.log(np.log(n_blocks))


def _binomial_pvalues(
    found: _Counted, n_blocks: np.ndarray, thresholds: np.ndarray, m0: np.ndarray, block_size: int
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


@with_run_options
def ar_tail_test(
    x: Any,
    m0: Any,
    *,
    order: int = 1,
    block_size: int = 5,
    delta: float | None = None,
    eta: float | None = None,
    estimator: str = "auto",
    scale: float = 1.0,
    calibration: str = "auto",
    axis: int | None = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> ARTailTest:
    """Test that an autoregression's innovations are at least as heavy-tailed as Pareto(``m0``).

    The null is ``P(innovation > x) >= (x / scale)**-m0`` for large ``x``, so the answer depends
    on ``scale``. Residuals are cut into ``N`` blocks, and the test rejects if too few blocks pass
    a high threshold (Jureckova, Koul and Picek, 2005).

    Parameters
    ----------
    x, axis, nan_policy
        As for `fit_gpd`, in time order. ``"omit"`` closes up the gaps.
    m0 : float or sequence of float
        The tail index ``1 / xi``.
    order : int
        0 tests independent data.
    block_size : int
    delta, eta : float, optional
        The threshold is set so that ``N**delta`` blocks are expected to pass it (rule 1), or
        ``ln(N)**(2 - eta)`` (rule 2). The default is ``eta=0.1``.
    estimator : {"auto", "lp", "gm", "gr"}
        See `core.fit_ar_lp`, `core.fit_ar_gm` and `core.fit_ar_gr`. ``"auto"`` takes the linear
        programme, which needs positive innovations, for ``m0 <= 2``, and GM above.
    scale : float
        In the units of ``x``.
    calibration : {"auto", "asymptotic"}
        The binomial law of the count, corrected for the fitted coefficients; or the paper's
        normal law, which rejects too often.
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
    asymptotic = arguments.is_asymptotic(calibration)
    arguments.choice(estimator, "estimator", ("auto", "lp", "gm", "gr"))
    order, block_size = (
        arguments.count(order, "order", 0, 50),
        arguments.count(block_size, "block_size"),
    )
    scale, run = arguments.single(arguments.positive(scale, "scale"), "scale"), plan(options)
    wanted, sample = arguments.positive(m0, "m0"), read(x, axis, nan_policy)
    if wanted.ndim > 1 or not wanted.size:
        raise ValueError(f"m0 must be one value or a list of them; got shape {wanted.shape}")
    least = max(order + _LEAST_BLOCKS * block_size, 2 * order + 2)
    if sample.longest < least:
        raise ValueError(
            f"x must hold at least {least} values, for this order and block_size; "
            f"got {sample.longest}"
        )
    sample.require_variation()
    m0 = wanted.ravel()
    n_blocks, left_over = np.divmod(expand(np.maximum(sample.n - order, 0), m0.shape), block_size)
    enough = np.maximum(n_blocks, _LEAST_BLOCKS)
    log_expected = _rule(enough, delta, eta)
    with np.errstate(over="ignore"):
        thresholds = np.exp((np.log(block_size * enough) - log_expected) / m0)
    names = np.where(m0 <= 2, "lp", "gm") if estimator == "auto" else np.full(m0.shape, estimator)
    coefficients, columns = np.empty((*thresholds.shape, order)), np.empty((4, *thresholds.shape))
    for name in np.unique(names):
        its = names == name
        part = _count(
            sample,
            _Count(str(name), order, block_size, not asymptotic),
            thresholds[:, its],
            m0[its],
            scale,
            run,
        )
        coefficients[:, its] = part.fit.coefficients[:, None]
        values = (part.fit.status[:, None], part.count, part.chance, part.shift_error[:, None])
        columns[:, :, its] = np.broadcast_arrays(*values)
    code, count, chance, error = columns
    found = _Counted(ARFit(coefficients, code), count, chance, error)  # type: ignore[arg-type]
    with np.errstate(divide="ignore"):
        statistic = np.exp(log_expected / 2) * (log_expected - np.log(count))
    if asymptotic:
        pvalue, smallest = special.ndtr(-statistic), np.zeros(count.shape)
    else:
        pvalue, smallest = _binomial_pvalues(found, enough, thresholds, m0, block_size)
    status = first_status(
        (expand(sample.n < least, m0.shape), Status.TOO_FEW),
        (code != 0, code),
        (np.isnan(pvalue), Status.NOT_CONVERGED),
        (smallest > 0.05, Status.NO_POWER),
    )
    tested = (status == Status.OK) | (status == Status.NO_POWER)
    statistic, pvalue, smallest = np.where(tested, [statistic, pvalue, smallest], np.nan)
    arrays = {
        "statistic": statistic, "pvalue": pvalue, "status": status, "coefficients": coefficients,
        "threshold": thresholds * scale, "count": count.astype(np.int64), "n_blocks": n_blocks,
        "n_left_over": left_over, "smallest_pvalue": smallest,
    }  # fmt: skip
    return ARTailTest(
        name=f"Test of the tail index of AR({order}) innovations",
        null=f"P(innovation > x) >= (x / {scale:g})**-m0 for large x",
        alternative="the innovations' tail is lighter",
        calibration="asymptotic" if asymptotic else "exact",
        key=None,
        labels=sample.labels,
        estimator=names.reshape(wanted.shape) if order else None,
        m0=wanted.copy(),
        scale=scale,
        note="the null depends on units: a larger scale rejects more; convert it with the data",
        **{
            name: a.reshape(sample.shape + wanted.shape + a.shape[2:]) for name, a in arrays.items()
        },
    )
