"""The ways to fit a tail, by name."""

from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import optax
from jax import Array

from jaxtail import core
from jaxtail.core import Fit, Tail, covariance, fits
from jaxtail.engine.options import Run
from jaxtail.inference.common.tails import Tails


class Method(NamedTuple):
    """A fit, its asymptotic covariance if that is known, and its working memory in tails."""

    title: str
    fit: Callable[[Tail], Fit]
    covariance: Callable[[Array], Array] | None = None
    effort: int = 1


GPD_METHODS = {
    "mle": Method("maximum likelihood", core.fit_mle, covariance.mle_covariance),
    "pwm": Method("probability-weighted moments", fits.fit_pwm, covariance.pwm_covariance),
    "mom": Method("moments", fits.fit_mom, covariance.mom_covariance),
    "zhang_stephens": Method(
        "Zhang and Stephens's method", fits.fit_zhang_stephens, covariance.mle_covariance, 4
    ),
}
METHODS = ChainMap(
    GPD_METHODS,
    {"pareto": Method("Hill's estimator", fits.fit_pareto, covariance.pareto_covariance)},
)
MODEL_METHODS = {"gpd": "mle", "pareto": "pareto"}  # each model's maximum-likelihood fit


@dataclass(frozen=True)
class _WithOptimizer:
    optimizer: optax.GradientTransformation

    def __call__(self, tail: Tail) -> Fit:
        return core.fit_mle(tail, optimizer=self.optimizer)


def fit_tails(
    tails: Tails, method: str, run: Run, optimizer: optax.GradientTransformation | None = None
) -> tuple[Fit, np.ndarray]:
    """Fit each tail, and return the fits in the data's units with the counts that they used."""
    kernel = METHODS[method].fit if optimizer is None else _WithOptimizer(optimizer)
    centre = method != "pareto"
    roomy = kernel is core.fit_mle
    fit = tails.apply(kernel, run=run, centre=centre, effort=METHODS[method].effort, roomy=roomy)
    k, unit = tails.exceedances() if centre else tails.k, tails.units(run.dtype, centre)[1]
    return fit._replace(sigma=fit.sigma * unit, loglik=fit.loglik - k * np.log(unit)), k
