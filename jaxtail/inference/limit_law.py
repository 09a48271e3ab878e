"""The limit laws of the statistics E, PE and T, by eigenvalues and by simulated paths."""

import math
from dataclasses import dataclass
from typing import Unpack, overload

import numpy as np
from scipy import special

from jaxtail.aliases import Data, Key, Value
from jaxtail.calibration.brownian import Functional
from jaxtail.calibration.limit_laws import XI_LIMIT, eigen_law
from jaxtail.core.statistics.evc import CONDITIONS
from jaxtail.core.statistics.limit_processes import (
    LimitPath,
    graded_grid,
    uniform_grid,
)
from jaxtail.data import arguments
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.engine.replicates import replicate
from jaxtail.inference.path_law import PathLaw, path_law
from jaxtail.resampling.summaries import Simulated, simulated_quantile
from jaxtail.results.calls import with_run_options

_GRIDS = {"graded": (graded_grid, 253), "uniform": (uniform_grid, 100_000)}


def checked_eta(eta: Data) -> float:
    """A weight exponent for which the grids resolve the limit."""
    value = arguments.finite(eta, "eta")
    arguments.require((value >= 0.05) & (value <= 20), value, "eta", "from 0.05 to 20")
    return arguments.single(value, "eta")


@dataclass(frozen=True)
class LimitLaw:
    """The null law of a statistic as ``k`` grows. Make one with `limit_law`.

    Attributes
    ----------
    method : str
        The statistic.
    xi, eta : float
        The index, and the exponent of the weight.
    """

    method: str
    xi: float
    eta: float

    def _inputs(self) -> tuple[object, ...]:
        """What identifies this to a checkpoint."""
        return self.method, self.xi, self.eta

    def _score(self, x: Data) -> np.ndarray:
        x = arguments.as_float_array(x, "x")
        return np.where(x <= 0, -np.inf, eigen_law(self.method, self.xi, self.eta).score(x))

    def cdf(self, x: Data) -> Value:
        """The probability of a value up to ``x``.

        Parameters
        ----------
        x : float or array_like
            Values of the statistic.

        Examples
        --------
        >>> print(f"{limit_law('T', xi=0.0).cdf(0.384):.2f}")
        0.95
        """
        return special.ndtr(self._score(x))

    def sf(self, x: Data) -> Value:
        """The probability of exceeding ``x``, computed directly, so right in the far tail.

        Parameters
        ----------
        x : float or array_like
            Values of the statistic.

        Examples
        --------
        >>> print(f"{limit_law('T', xi=0.0).sf(0.384):.2f}")
        0.05
        """
        return special.ndtr(-self._score(x))

    def ppf(self, q: Data) -> Value:
        """The inverse of `cdf`.

        Parameters
        ----------
        q : float or array_like
            Cumulative probabilities. 0 and 1 give 0 and infinity.

        Examples
        --------
        >>> print(f"{limit_law('E').ppf(0.95):.2f}")
        0.15
        """
        q = arguments.as_float_array(q, "q")
        arguments.require((q >= 0) & (q <= 1), q, "q", "from 0 to 1")
        level = eigen_law(self.method, self.xi, self.eta).level(special.ndtri(q))
        return np.select([q == 0, q == 1], [0, np.inf], level)[()]

    @with_run_options
    @documented
    def simulate(
        self,
        n_draws: int | None = None,
        *,
        n_resamples: int | None = None,
        key: Key = None,
        grid: str = "graded",
        points: int | None = None,
        **options: Unpack[RunOptions],
    ) -> np.ndarray:
        """Draw from the law by simulating Brownian paths on the device.

        Parameters
        ----------
        n_resamples : int
            How many draws to make.
        grid : {"graded", "uniform"}
            The first crowds 253 points towards zero, and the second is the paper's 100,000.
        points : int, optional
            Changes their number.

        Examples
        --------
        >>> limit_law("PE").simulate(n_resamples=100, key=0).shape
        (100,)
        """
        run = plan(options)
        if (given := arguments.replicates(n_resamples, n_draws)) is None:
            raise ValueError("give n_resamples, the number of draws")
        count = arguments.resamples(given)
        spacing, usual = _GRIDS[arguments.choice(grid, "grid", _GRIDS)]
        if grid == "graded" and self.method == "E":
            usual *= max(1, math.ceil(-self.xi / 3))  # t**-xi turns sharply near 1
        points = usual if points is None else arguments.count(points, "points", 2, 10**7)
        if run.dtype == np.float32 and (self.eta < 0.25 or (self.method == "E" and self.xi < -3)):
            raise ValueError("dtype='float32' needs eta >= 0.25, and for E xi >= -3; use float64")
        setting = tuple(np.array([self.xi, self.eta], run.dtype))
        kernel = LimitPath(self.method, spacing, points)
        return replicate(kernel, setting, count, seed=seed_of(key), run=run, cost=points)

    @documented
    def simulate_quantiles(self, q: Data, n_draws: int | None = None, **options: Data) -> Simulated:
        """Quantiles of `simulate`, with their Monte Carlo errors.

        Parameters
        ----------
        q : float or array_like
            Cumulative probabilities.
        **options
            The arguments of `simulate`, such as ``n_resamples`` and ``key``.

        Examples
        --------
        >>> value, error = limit_law("E").simulate_quantiles(0.95, n_resamples=4000, key=0)
        >>> bool(abs(value - 0.15) < 4 * error)
        True
        """
        q = arguments.probabilities(q, "q")
        return simulated_quantile(self.simulate(n_draws, **options), q)


@overload
def limit_law(method: str, *, xi: float | None = None, eta: float | None = None) -> LimitLaw: ...


@overload
def limit_law(
    method: Functional,
    *,
    points: int | None = None,
    n_resamples: int | None = None,
    n_draws: int | None = None,
    key: Key = None,
    **options: Unpack[RunOptions],
) -> PathLaw: ...


@documented
def limit_law(
    method: str | Functional,
    *,
    xi: float | None = None,
    eta: float | None = None,
    points: int | None = None,
    n_resamples: int | None = None,
    n_draws: int | None = None,
    key: Key = None,
    **options: Unpack[RunOptions],
) -> LimitLaw | PathLaw:
    """The limit law of statistic E, PE or T (Huesler and Li, 2006), or of a statistic of your own.

    Each of the three is the weighted integral of a squared Gaussian process, and so a weighted sum
    of chi-squares. ``cdf``, ``sf`` and ``ppf`` come from the weights; ``simulate`` draws paths.

    The law of a function of a Brownian path is simulated. The function is also evaluated on every
    4th, 16th and 64th point of each path, and the quantiles are extrapolated to a continuous path.

    Parameters
    ----------
    method : {"E", "PE", "T"} or callable
        The statistic; see `evc_test`. Or a pure JAX function ``(t, w)`` that gives one number,
        where ``t`` is ``1/m, 2/m, ..., 1`` and ``w`` is a standard Brownian motion at those times.
        It must serve for any ``m``, so write an integral as a mean.
    xi : float
        E depends on ``min(xi, 0)`` and PE not at all, so for them it defaults to 0. T needs
        ``xi > -1/2``.
    eta : float, optional
        The exponent of the weight; by default the paper's choice, 2, 0.5 and 1.
    points : int, optional
        For a function, the largest ``m``: by default 1,024, and at least 256. It is rounded up to
        a multiple of 64.
    n_resamples : int, optional
        For a function, the number of paths: by default 200,000, and at least 1,000.

    Returns
    -------
    LimitLaw or PathLaw
        The second is for a function. A warning says if it diverges as the grid is refined.

    Examples
    --------
    >>> print(f"{limit_law('T', xi=0.0).ppf(0.95):.3f}")
    0.384
    >>> print(f"{limit_law(lambda t, w: w.max(), n_resamples=2000, key=0).ppf(0.5):.1f}")
    0.7
    """
    count = arguments.replicates(n_resamples, n_draws)
    if callable(method):
        if xi is not None or eta is not None:
            raise ValueError(f"xi and eta go with E, PE and T, not a function; got {xi=}, {eta=}")
        return path_law(method, points=points, n_resamples=count, key=key, **options)
    plan(options)
    given = {"points": points, "n_resamples": count, "key": key, **options}
    if names := [name for name, value in given.items() if value is not None]:
        raise ValueError(
            f"{names[0]} goes with a function of a path, or with the law's simulate; the law of "
            f"{method!r} is computed without simulation"
        )
    arguments.choice(method, "method", CONDITIONS)
    if xi is None and method == "T":
        raise ValueError("the limit of T depends on xi; give one above -1/2")
    value = arguments.finite(0 if xi is None else xi, "xi")
    arguments.require(np.abs(value) <= XI_LIMIT, value, "xi", f"from -{XI_LIMIT:g} to {XI_LIMIT:g}")
    arguments.require((value > -0.5) | (method != "T"), value, "xi", "above -1/2 for T; use E")
    arguments.require((value >= 0) | (method != "PE"), value, "xi", "at least 0 for PE; use E")
    eta = CONDITIONS[method].eta if eta is None else checked_eta(eta)
    return LimitLaw(method, arguments.single(value, "xi"), eta)
