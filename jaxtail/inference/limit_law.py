"""The limit laws of the statistics E, PE and T, by eigenvalues and by simulated paths."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
from jax import Array
from scipy import special

from jaxtail.calibration.limit_laws import DEFAULT_ETA, XI_LIMIT, eigen_law
from jaxtail.core.limit_processes import (
    Grid,
    graded_grid,
    limit_draw,
    uniform_grid,
)
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.engine.replicates import replicate
from jaxtail.inference.common import arguments
from jaxtail.inference.common.calls import with_run_options
from jaxtail.inference.common.replicate_summaries import Simulated, simulated_quantile
from jaxtail.inference.common.results import Value

_GRIDS = {"graded": (graded_grid, 253), "uniform": (uniform_grid, 100_000)}


def checked_eta(eta: Any) -> float:
    """A weight exponent for which the grids resolve the limit."""
    value = arguments.finite(eta, "eta")
    arguments.require((value >= 0.05) & (value <= 20), value, "eta", "from 0.05 to 20")
    return arguments.single(value, "eta")


@dataclass(frozen=True)
class _Path:
    method: str
    grid: Callable[[int, Array], Grid]
    points: int

    def __call__(self, key: Array, setting: tuple[Array, Array]) -> Array:
        xi, eta = setting
        return limit_draw(key, self.method, xi, eta, self.grid(self.points, eta))


@dataclass(frozen=True)
class LimitLaw:
    """The null law of a statistic as ``k`` grows. Make one with `limit_law`."""

    method: str
    xi: float
    eta: float

    def _inputs(self) -> tuple[Any, ...]:
        """What identifies this to a checkpoint."""
        return self.method, self.xi, self.eta

    def _score(self, x: Any) -> np.ndarray:
        x = arguments.as_float_array(x, "x")
        return np.where(x <= 0, -np.inf, eigen_law(self.method, self.xi, self.eta).score(x))

    def cdf(self, x: Any) -> Value:
        """The probability of a value up to ``x``."""
        return special.ndtr(self._score(x))

    def sf(self, x: Any) -> Value:
        """The probability of exceeding ``x``, computed directly, so right in the far tail."""
        return special.ndtr(-self._score(x))

    def ppf(self, q: Any) -> Value:
        """The quantile at cumulative probability ``q``; 0 and 1 give 0 and infinity."""
        q = arguments.as_float_array(q, "q")
        arguments.require((q >= 0) & (q <= 1), q, "q", "from 0 to 1")
        level = eigen_law(self.method, self.xi, self.eta).level(special.ndtri(q))
        return np.select([q == 0, q == 1], [0, np.inf], level)[()]

    @with_run_options
    def simulate(
        self,
        n_draws: int,
        *,
        key: Any = None,
        grid: str = "graded",
        points: int | None = None,
        **options: Unpack[RunOptions],
    ) -> np.ndarray:
        """Draw from the law by simulating Brownian paths on the device.

        ``grid`` is ``"graded"``, which crowds 253 points towards zero, or the paper's
        ``"uniform"`` one of 100,000; ``points`` changes their number.
        """
        run, count = plan(options), arguments.count(n_draws, "n_draws")
        spacing, usual = _GRIDS[arguments.choice(grid, "grid", _GRIDS)]
        if grid == "graded" and self.method == "E":
            usual *= max(1, math.ceil(-self.xi / 3))  # t**-xi turns sharply near 1
        points = usual if points is None else arguments.count(points, "points", 2, 10**7)
        if run.dtype == np.float32 and (self.eta < 0.25 or (self.method == "E" and self.xi < -3)):
            raise ValueError("dtype='float32' needs eta >= 0.25, and for E xi >= -3; use float64")
        setting = tuple(np.array([self.xi, self.eta], run.dtype))
        kernel = _Path(self.method, spacing, points)
        return replicate(kernel, setting, count, seed=seed_of(key), run=run, cost=points)

    def simulate_quantiles(self, q: Any, n_draws: int, **options: Any) -> Simulated:
        """Quantiles of `simulate`, which takes the other arguments, with their errors."""
        q = arguments.probabilities(q, "q")
        return simulated_quantile(self.simulate(n_draws, **options), q)


def limit_law(method: str, *, xi: float | None = None, eta: float | None = None) -> LimitLaw:
    """The limit law of statistic E, PE or T (Huesler and Li, 2006), for any ``xi`` and ``eta``.

    Each is the weighted integral of a squared Gaussian process, and so a weighted sum of
    chi-squares. ``cdf``, ``sf`` and ``ppf`` come from the weights; ``simulate`` draws paths.

    Parameters
    ----------
    method : {"E", "PE", "T"}
    xi : float
        E depends on ``min(xi, 0)`` and PE not at all, so for them it defaults to 0. T needs
        ``xi > -1/2``.
    eta : float, optional
        The exponent of the weight; by default the paper's choice, 2, 0.5 and 1.

    Examples
    --------
    >>> print(f"{limit_law('T', xi=0.0).ppf(0.95):.3f}")
    0.384
    """
    arguments.choice(method, "method", DEFAULT_ETA)
    if xi is None and method == "T":
        raise ValueError("the limit of T depends on xi; give one above -1/2")
    value = arguments.finite(0 if xi is None else xi, "xi")
    arguments.require(np.abs(value) <= XI_LIMIT, value, "xi", f"from -{XI_LIMIT:g} to {XI_LIMIT:g}")
    arguments.require((value > -0.5) | (method != "T"), value, "xi", "above -1/2 for T; use E")
    arguments.require((value >= 0) | (method != "PE"), value, "xi", "at least 0 for PE; use E")
    eta = DEFAULT_ETA[method] if eta is None else checked_eta(eta)
    return LimitLaw(method, arguments.single(value, "xi"), eta)
