"""Tails with their fitted models, on the host, and the estimates that follow."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import jax
import numpy as np
import optax

from jaxtail.aliases import Index, Tree
from jaxtail.core import Fit
from jaxtail.core.models.gpd_mle import WithOptimizer
from jaxtail.core.models.law import (
    EXPECTED_SHORTFALL,
    VALUE_AT_RISK,
    Quantity,
    TailLaw,
    covariance_at,
)
from jaxtail.core.models.record import Method, Model, fields_of, likelihood_name, methods_of
from jaxtail.data import empirical
from jaxtail.data.inexact import is_inexact
from jaxtail.data.rounding import at_interval_edges
from jaxtail.data.tails import Tails, expand
from jaxtail.engine.options import Run
from jaxtail.engine.rows import elementwise
from jaxtail.fitting import inexact


@dataclass(frozen=True, eq=False)
class Fitted:
    """Arrays of one shape, for the upper tail of the sample's values.

    ``k`` counts the values that were fitted. Clusters multiply variances by ``inflation``.
    """

    tails: Tails
    model: Model
    method_name: str
    parameters: tuple[np.ndarray, ...]
    loglik: np.ndarray
    k: np.ndarray
    status: np.ndarray
    inflation: np.ndarray
    is_replaced: bool = False
    """Whether the user has changed it, so that it is no longer what its method found."""

    @property
    def method(self) -> Method:
        return methods_of(self.model)[self.method_name]

    @property
    def failed(self) -> np.ndarray:
        return np.isnan(self.parameters[0])

    @property
    def effective_k(self) -> np.ndarray:
        """How many independent exceedances would be as informative."""
        return self.n_uncapped / self.inflation

    @property
    def n_uncapped(self) -> np.ndarray:
        return self.k - self.tails.n_censored(self.k)

    @property
    def is_inexact(self) -> bool:
        """Whether the data are censored or rounded."""
        return is_inexact(self.tails.sample)

    @property
    def rate(self) -> np.ndarray:
        return empirical.share_beyond(self.tails, self.k)

    @property
    def rate_variance(self) -> np.ndarray:
        """``k`` times the variance of the log of the rate, for independent values."""
        return empirical.share_variance(self.tails, self.k)

    @property
    def law(self) -> TailLaw:
        return TailLaw(self.model, self.parameters, self.tails.threshold, self.rate)

    @property
    def as_gpd(self) -> Fit:
        """For kernels that take the fit of a built-in model."""
        return Fit(self.parameter("xi"), self.parameter("sigma"), self.loglik, self.status)

    def parameter(self, name: str) -> np.ndarray:
        """NaN if the model has none of this name."""
        named = dict(zip(self.model.parameters, self.parameters, strict=True))
        return named.get(name, np.full(self.k.shape, np.nan))

    def _mapped(self, tails: Tails, function: Callable[[np.ndarray], np.ndarray]) -> "Fitted":
        names = ("parameters", "loglik", "k", "status", "inflation")
        arrays = jax.tree.map(function, {name: getattr(self, name) for name in names})
        return replace(self, tails=tails, **arrays)

    def expanded(self, shape: tuple[int, ...]) -> "Fitted":
        """Each fit repeated along new trailing axes."""
        return self._mapped(self.tails.expanded(shape), lambda a: expand(a, shape))

    def select(self, index: Index) -> "Fitted":
        return self._mapped(self.tails.select(index), lambda a: np.asarray(a[index]))

    def without(self, lost: np.ndarray, status: np.ndarray | int) -> "Fitted":
        """With some of the fits blanked, for this reason."""
        parameters = tuple(np.where(lost, np.nan, values) for values in self.parameters)
        codes = np.where(lost, status, self.status).astype(np.int8)
        return replace(self, parameters=parameters, status=codes)

    def by_likelihood(self, run: Run) -> "Fitted":
        """The same tails, fitted by maximum likelihood in float64."""
        return replace(
            fit_tails(self.tails, self.model, run.in_float64()), inflation=self.inflation
        )

    def in_body(self, p: np.ndarray) -> np.ndarray:
        """Where a fit that succeeded leaves the quantile at ``p`` to the sample."""
        return (p >= self.rate) & ~self.failed

    def estimate(self, quantity: Quantity, p: np.ndarray) -> np.ndarray:
        """The model's value, with the sample's own in its place below the threshold."""
        if not quantity.is_level:
            return self.parameter(quantity.name)
        in_body = self.in_body(p)
        if quantity.is_quantile:
            modelled = elementwise(VALUE_AT_RISK, self.law, p)
            if not in_body.any():  # the data may then stay in their chunks
                return modelled
            return np.where(in_body, empirical.quantile(self.tails, p), modelled)
        share = np.minimum(p, self.rate)
        mean = elementwise(EXPECTED_SHORTFALL, self.law, share)
        if not in_body.any():
            return mean
        body = empirical.quantile_integral(self.tails, self.k, p)
        return np.where(in_body, (share * mean + body) / p, mean)

    def sf(self, x: np.ndarray) -> np.ndarray:
        tails = self.tails
        share = empirical.share_beyond(tails, tails.sample.count_above(tails.series, x))
        modelled = elementwise(TailLaw.sf, self.law, x)
        return np.where((x < tails.threshold) & ~self.failed, share, modelled)

    def free_covariance(self, run: Run) -> np.ndarray:
        """Of the parameters, with logs in place of the positive ones, on two last axes."""
        if self.is_inexact and not self.model.tuned.logarithmic:
            found = inexact.gpd_covariance(self.tails, run)
        elif self.method.covariance is None:
            found = self.tails.apply(covariance_at, self.law, run=run.in_float64())
        else:
            found = elementwise(self.method.covariance, *self.parameters)
            found = found / np.maximum(self.n_uncapped, 1)[..., None, None]
        return found * self.inflation[..., None, None]


def _fit_inexact(tails: Tails, model: Model, run: Run) -> Fitted:
    if model.tuned.logarithmic:
        fitted = fit_tails(tails.at_face_value(), model, run)
        fit = inexact.censored_pareto(tails, fitted.as_gpd)
        k = fitted.k
    else:
        tails = at_interval_edges(tails)
        fit = inexact.fit_gpd(tails, run)
        k = tails.exceedances()
    return Fitted(
        tails=tails,
        model=model,
        method_name=likelihood_name(model),
        parameters=(fit.xi, fit.sigma),
        loglik=fit.loglik,
        k=k,
        status=fit.status,
        inflation=np.ones(k.shape),
    )


def fit_tails(
    tails: Tails,
    model: Model,
    run: Run,
    *,
    method: str | None = None,
    optimizer: optax.GradientTransformation | None = None,
) -> Fitted:
    """Fit each tail, by default by maximum likelihood."""
    name = method or likelihood_name(model)
    way = methods_of(model)[name]
    if is_inexact(tails.sample):
        if name != likelihood_name(model) or optimizer is not None:
            raise ValueError(
                "censored or rounded values are fitted by method='mle', with its own optimizer"
            )
        return _fit_inexact(tails, model, run)
    centre = not model.tuned.logarithmic
    if not model.is_built_in:  # which of its parameters have units is unknown, so none is rescaled
        run = run.in_float64()
    fit: Tree = tails.apply(
        way.fit if optimizer is None else WithOptimizer(optimizer),
        run=run,
        centre=centre,
        memory=way.memory,
        roomy=way.roomy and optimizer is None,
        hurried=way.hurried if optimizer is None else None,
    )
    found = fields_of(fit)
    k = tails.exceedances() if centre else tails.k
    unit = tails.units(run.dtype, centre).unit
    return Fitted(
        tails=tails,
        model=model,
        method_name=name,
        parameters=tuple(
            found[each] * (unit if each in model.positive else np.ones_like(unit))
            for each in model.parameters
        ),
        loglik=found["loglik"] - k * np.log(unit),
        k=k,
        status=found["status"],
        inflation=np.ones(k.shape),
    )
