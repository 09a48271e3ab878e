"""How many blocks of an autoregression's residuals pass a threshold (Jureckova, Koul and Picek)."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.core import autoregression as ar
from jaxtail.core.logarithms import log, log1p


class Counted(NamedTuple):
    """For each ``m0``: the count, and a block's chance under the null given the fit's bias."""

    fit: ar.ARFit
    count: Array  # type: ignore[assignment]
    chance: Array
    shift_error: Array


class _Estimated(NamedTuple):
    """A fit, its known bias in each residual, and the standard error of their common shift."""

    fit: ar.ARFit
    bias: Array | float = 0.0
    error: Array | float = 0.0


def _by_linear_programme(data: ar.Design, corrected: bool) -> _Estimated:
    fit = ar.lp_fit(data)
    if not corrected:
        return _Estimated(fit)
    bias = jnp.nan_to_num(fit.coefficients - ar.lp_with_intercept(data))
    return _Estimated(fit, bias=ar.combine(data.lagged, bias))


def _by_gm(data: ar.Design, corrected: bool) -> _Estimated:
    units = ar.standardized(data)
    huber = ar.huber_fit(units)
    return _Estimated(ar.gm_result(data, huber), error=ar.level_error(units, huber))


def _by_ranks(data: ar.Design, corrected: bool) -> _Estimated:
    return _by_gm(data, corrected)._replace(fit=ar.gr_fit(data))


AR_ESTIMATORS = {"lp": _by_linear_programme, "gm": _by_gm, "gr": _by_ranks}


@dataclass(frozen=True)
class CountBlocks:
    """A kernel for one padded series, at several thresholds.

    Residuals are taken at the first ``n_rows`` of ``rows``, which are those whose lags span no gap.
    """

    estimator: str
    order: int
    block_size: int
    corrected: bool

    def __call__(
        self, series: Array, n: Array, lagged: tuple[Array, Array], thresholds: Array, m0: Array
    ) -> Counted:
        rows, n_rows = lagged
        data = ar.with_rows(ar.design(series, self.order, n), rows, n_rows)
        found = _Estimated(ar.ARFit(data.response[:0], data.status))
        if self.order:
            found = AR_ESTIMATORS[self.estimator](data, self.corrected)
        bias = jnp.broadcast_to(found.bias, data.response.shape)
        room = len(bias) // self.block_size
        whole = jnp.arange(room) < n_rows // self.block_size

        def blocks(values: Array) -> Array:
            return values[: room * self.block_size].reshape(room, self.block_size)

        maxima = blocks(data.residuals(found.fit.coefficients)).max(axis=1)

        def at(threshold: Array, m0: Array) -> tuple[Array, Array]:
            survival = jnp.exp(-m0 * log(jnp.maximum(threshold + blocks(bias), 1)))
            chances = -jnp.expm1(jnp.sum(log1p(-survival), axis=1))
            return jnp.sum(whole & (maxima > threshold)), jnp.mean(chances, where=whole)

        error = jnp.asarray(found.error, series.dtype)
        return Counted(found.fit, *jax.vmap(at)(thresholds, m0), error)
