"""The two laws from outside the package, with samples, and SciPy's account of each."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize, special, stats

import jaxtail
from tests.extensions.generalised_logistic import GENERALISED_LOGISTIC
from tests.extensions.weibull_tail import WEIBULL

N = 120
TIME = np.linspace(-1, 1, N)
STEP = 0.5


class Law(NamedTuple):
    """A point has the predictors, in the order of their ``names``. The first is the shape's."""

    fit: Callable
    test: Callable
    names: tuple[str, ...]
    truth: tuple[float, ...]
    family: stats.rv_continuous
    arguments: Callable
    """Maps a point to SciPy's shape, location and scale."""
    threshold: float = -np.inf

    @property
    def shape(self):
        return self.names[0].removeprefix("log_")

    def sample(self, *size, seed=0):
        """Every fourth value falls short of any threshold."""
        rng = np.random.default_rng(seed)
        x = self.family.rvs(*self.arguments(*self.truth), size=(*size, N), random_state=rng)
        return np.where((np.arange(N) % 4 == 0) & (self.threshold > 0), 1.25, x)

    def rate(self, x):
        return np.mean(x > self.threshold)

    def point(self, fit):
        values = (fit.parameters[name.removeprefix("log_")] for name in self.names)
        return np.array(
            [np.log(v) if "log_" in n else v for n, v in zip(self.names, values, strict=True)]
        )

    def loglik(self, point, x, capped=False, step=0):
        """Each predictor may be an array, with an entry for each value."""
        family, arguments = self.family, self.arguments(*point)
        if step:
            low, high = (family.cdf(x + side * step / 2, *arguments) for side in (-1, 1))
            terms = np.log(high - low)
        else:
            terms = family.logpdf(x, *arguments)
        if np.any(capped):
            terms = np.where(capped, family.logsf(x, *arguments), terms)
        return terms[x > self.threshold].sum()

    def value_at_risk(self, point, rate, p):
        return self.family.isf(p / rate, *self.arguments(*point))

    def expected_shortfall(self, point, rate, p):
        hazards, weights = special.roots_laguerre(60)
        return weights @ self.value_at_risk(point, rate, p * np.exp(-hazards))

    def layer_cost(self, point, rate, attachment, limit):
        span = (attachment, attachment + limit)
        return rate * integrate.fixed_quad(self.family.sf, *span, self.arguments(*point), 40)[0]


def _log_logistic(xi, mu, log_sigma):
    """For a positive ``xi``, the generalised logistic is Fisk's law."""
    scale = np.exp(log_sigma) / xi
    return 1 / xi, mu - scale, scale


LAWS = {
    "maxima": Law(
        fit=partial(jaxtail.fit_maxima, model=GENERALISED_LOGISTIC),
        test=jaxtail.gev_test,
        names=("xi", "mu", "log_sigma"),
        truth=(0.3, 12.0, 0.5),
        family=stats.fisk,
        arguments=_log_logistic,
    ),
    "excesses": Law(
        fit=partial(jaxtail.fit_tail, threshold=10, model=WEIBULL),
        test=jaxtail.gpd_test,
        names=("log_shape", "log_scale"),
        truth=(-0.3, 1.0),
        family=stats.weibull_min,
        arguments=lambda log_shape, log_scale: (np.exp(log_shape), 10, np.exp(log_scale)),
        threshold=10,
    ),
}


def rounded(x):
    """To the middles of intervals, one of which starts at the threshold."""
    return (np.floor(x / STEP) + 0.5) * STEP


@np.errstate(all="ignore")
def highest(loglik, start, constraint=None):
    """The peak and its height, where any constraint is zero."""

    def loss(point):
        return np.nan_to_num(-loglik(point), nan=1e6, posinf=1e6)

    if constraint is None:
        found = optimize.minimize(loss, start, method="BFGS", jac="3-point")
    else:
        held = {"type": "eq", "fun": constraint}
        found = optimize.minimize(loss, start, method="SLSQP", constraints=held, tol=1e-10)
        assert abs(constraint(found.x)) < 1e-7
    return found.x, -found.fun
