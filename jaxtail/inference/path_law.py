"""The law of a user's function of a Brownian path, with its errors from the draws and the grid."""

import functools
import pickle
from dataclasses import dataclass
from typing import Annotated, NamedTuple, Self, Unpack

import numpy as np

from jaxtail.aliases import Data, Frame, Key, Value
from jaxtail.calibration.brownian import STRIDES, Functional, path_kernel
from jaxtail.calibration.null_laws import Draws
from jaxtail.calibration.refinement import LARGEST_RATIO, Correction, refine
from jaxtail.data import arguments
from jaxtail.distributions.base import function_name
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.engine.statistic import digest_of
from jaxtail.notices import warn
from jaxtail.resampling.summaries import simulated_quantile
from jaxtail.results.axes import Axes
from jaxtail.results.base import Result
from jaxtail.results.calls import with_run_options
from jaxtail.results.export import frame_of

_LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])
_POINTS, _LEAST_POINTS = 1024, 256
_DRAWS, _LEAST_DRAWS = 200_000, 1000
_BYTES_PER_DRAW = 128  # its value on each grid, and sorted copies


class LawErrors(NamedTuple):
    """How far a figure of a `PathLaw` may be from that of the true law.

    Attributes
    ----------
    monte_carlo
        The standard error that comes from the number of paths.
    grid
        How much the figure changes with a quarter of the points, which as a rule is more than the
        error that the grid leaves. It is infinite if the law does not converge.
    """

    monte_carlo: Value
    grid: Value


@dataclass(frozen=True)
class _Traced:
    """The user's function, and the digest of what it computed in this precision."""

    function: Functional | None
    dtype: np.dtype
    digest: str

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A lambda cannot be pickled, and only `simulate` needs it."""
        try:
            pickle.dumps(self.function)
        except Exception:  # a user's object may raise anything
            return _Traced, (None, self.dtype, self.digest)
        return _Traced, (self.function, self.dtype, self.digest)


def _share_up_to(ascending: np.ndarray, x: Data) -> np.ndarray:
    x = arguments.as_float_array(x, "x")
    return np.where(np.isnan(x), np.nan, np.searchsorted(ascending, x, "right") / len(ascending))


def _quantile(ascending: np.ndarray, q: Data) -> np.ndarray:
    q = arguments.as_float_array(q, "q")
    arguments.require((q >= 0) & (q <= 1), q, "q", "from 0 to 1")
    ranks = np.ceil(q * len(ascending) - 1e-6).astype(np.int64)
    return ascending[np.maximum(ranks - 1, 0)]


@dataclass(frozen=True, eq=False, repr=False)
class PathLaw(Result):
    """The law of a function of a Brownian path, from simulated paths. Make one with `limit_law`.

    Attributes
    ----------
    function : str
        The function's name.
    replicates
        Its value on each path, corrected for the grid; NaN where it was not finite.
    points, n_resamples : int
        The size of the grid, and the number of paths.
    n_failed : int
        How many paths gave no finite value. The law is that of the others.
    converges : bool
        Whether the law settles as the grid is refined. If not, it is only that of this grid.
    key : int
        Pass it as ``key`` to repeat the simulation.
    """

    function: str
    replicates: Annotated[np.ndarray, Axes(own="replicate")]
    points: int
    n_resamples: int
    n_failed: int
    converges: bool
    key: int
    _traced: _Traced
    _correction: Correction
    _cruder: np.ndarray

    def _inputs(self) -> tuple[object, ...]:
        """What identifies this to a checkpoint, which holds draws before their correction."""
        return self._traced.digest, self.points

    @functools.cached_property
    def _ascending(self) -> np.ndarray:
        return np.sort(self.replicates[~np.isnan(self.replicates)]).astype(np.float64)

    def _errors(self, monte_carlo: Data, change: np.ndarray) -> LawErrors:
        grid = np.abs(change) + (0 if self.converges else np.inf)
        return LawErrors(np.asarray(monte_carlo)[()], grid[()])

    @property
    def grid_error(self) -> float:
        """The largest error from the grid among the printed quantiles, from 0.1 to 0.99."""
        return float(np.max(self.ppf_error(_LEVELS).grid))

    @property
    def monte_carlo_error(self) -> float:
        """The largest standard error among those quantiles."""
        return float(np.max(self.ppf_error(_LEVELS).monte_carlo))

    def cdf(self, x: Data) -> Value:
        """The probability of a value up to ``x``.

        Parameters
        ----------
        x : float or array_like
            Values of the function.

        Examples
        --------
        >>> import jaxtail
        >>> law = jaxtail.limit_law(lambda t, w: w.max(), n_resamples=2000, key=0)
        >>> print(f"{law.cdf(1):.1f}")
        0.7
        """
        return _share_up_to(self._ascending, x)[()]

    def sf(self, x: Data) -> Value:
        """The probability of exceeding ``x``. A 0 only says that no simulated path did so.

        Parameters
        ----------
        x : float or array_like
            Values of the function.

        Examples
        --------
        >>> import jaxtail
        >>> law = jaxtail.limit_law(lambda t, w: w.max(), n_resamples=2000, key=0)
        >>> print(f"{law.sf(1):.1f}")
        0.3
        """
        return 1 - self.cdf(x)

    def ppf(self, q: Data) -> Value:
        """The inverse of `cdf`.

        Parameters
        ----------
        q : float or array_like
            Cumulative probabilities. 0 and 1 give the least and the largest draw.

        Examples
        --------
        >>> import jaxtail
        >>> law = jaxtail.limit_law(lambda t, w: w.max(), n_resamples=2000, key=0)
        >>> print(f"{law.ppf(0.5):.1f}")
        0.7
        """
        return _quantile(self._ascending, q)[()]

    def cdf_error(self, x: Data) -> LawErrors:
        """The errors of `cdf` and of `sf`.

        Parameters
        ----------
        x : float or array_like
            Values of the function.

        Examples
        --------
        >>> import jaxtail
        >>> law = jaxtail.limit_law(lambda t, w: w.max(), n_resamples=2000, key=0)
        >>> print(f"{law.cdf_error(1).monte_carlo:.2f}")
        0.01
        """
        share = _share_up_to(self._ascending, x)
        count = len(self._ascending)
        variance = np.maximum(share * (1 - share), 1 / count) / count  # not 0 beyond the draws
        return self._errors(np.sqrt(variance), share - _share_up_to(self._cruder, x))

    def ppf_error(self, q: Data) -> LawErrors:
        """The errors of `ppf`. That of the draws is infinite where too few lie beyond.

        Parameters
        ----------
        q : float or array_like
            Cumulative probabilities, between 0 and 1.

        Examples
        --------
        >>> import jaxtail
        >>> law = jaxtail.limit_law(lambda t, w: w.max(), n_resamples=2000, key=0)
        >>> print(f"{law.ppf_error(0.5).monte_carlo:.2f}")
        0.02
        """
        q = arguments.probabilities(q, "q")
        change = _quantile(self._ascending, q) - _quantile(self._cruder, q)
        return self._errors(simulated_quantile(self._ascending, q).error, change)

    @with_run_options
    @documented
    def simulate(
        self,
        n_draws: int | None = None,
        *,
        n_resamples: int | None = None,
        key: Key = None,
        **options: Unpack[RunOptions],
    ) -> np.ndarray:
        """Draw from the law: new paths on the device, with the same correction for the grid.

        Parameters
        ----------
        n_resamples : int
            How many draws to make.

        Examples
        --------
        >>> import jaxtail
        >>> law = jaxtail.limit_law(lambda t, w: w.max(), n_resamples=2000, key=0)
        >>> law.simulate(2000, key=1).shape
        (2000,)
        """
        run = plan(options)
        if (given := arguments.replicates(n_resamples, n_draws)) is None:
            raise ValueError("give n_resamples, the number of draws")
        count = arguments.resamples(given, bytes_each=_BYTES_PER_DRAW)
        if (function := self._traced.function) is None:
            raise ValueError("the function could not be pickled; call limit_law with it again")
        kernel, cost = path_kernel(function, self.points, self._traced.dtype)
        if digest_of(kernel) != self._traced.digest:
            raise ValueError("the function no longer computes what it did; call limit_law again")
        if run.dtype != self._traced.dtype:
            kernel, cost = path_kernel(function, self.points, run.dtype)
        drawn = Draws(count, seed_of(key), run).of(kernel, None, cost=cost)
        return self._correction(_finest(drawn))

    def _table(self) -> dict[str, Data]:
        monte_carlo, grid = self.ppf_error(_LEVELS)
        quantiles = {"q": _LEVELS, "quantile": self.ppf(_LEVELS)}
        return quantiles | {"monte_carlo_error": monte_carlo, "grid_error": grid}

    def _exported(self) -> dict[str, Data]:
        errors = {"monte_carlo_error": self.monte_carlo_error, "grid_error": self.grid_error}
        return super()._exported() | errors

    def to_frame(self) -> Frame:
        """A pandas DataFrame of the quantiles from 0.1 to 0.99, with both of their errors.

        Examples
        --------
        >>> import jaxtail
        >>> list(jaxtail.limit_law(lambda t, w: w.max(), n_resamples=2000, key=0).to_frame())
        ['quantile', 'monte_carlo_error', 'grid_error']
        """
        return frame_of(self._table()).set_index("q")

    def to_xarray(self) -> Data:
        """`to_frame` as an xarray Dataset, with the settings as its attributes.

        Examples
        --------
        >>> import jaxtail
        >>> jaxtail.limit_law(lambda t, w: w.max(), n_resamples=2000, key=0).to_xarray().points
        1024
        """
        names = ("points", "n_resamples", "n_failed", "converges")
        counts = {name: int(getattr(self, name)) for name in names}
        dataset = self.to_frame().to_xarray()
        return dataset.assign_attrs(counts, function=self.function, key=str(self.key))

    def __repr__(self) -> str:
        lines = [
            f"The law of {self.function}, from {self.n_resamples:,} Brownian paths of "
            f"{self.points:,} points (key {self.key})",
            f"  {'q':6}{'quantile':12}{'Monte Carlo error':19}grid error",
        ]
        for q, value, monte_carlo, grid in zip(*self._table().values(), strict=True):
            lines.append(f"  {q:<6g}{value:<12.5g}{monte_carlo:<19.2g}{grid:.2g}")
        if self.n_failed:
            lines.append(f"  {self.n_failed:,} paths gave no finite value, and are left out")
        if not self.converges:
            lines.append("  it does not settle as the grid is refined")
        return "\n".join(lines)


def _finest(drawn: np.ndarray) -> np.ndarray:
    """Each path's value on the finest grid; NaN unless it is finite on all of them."""
    return np.where(np.isfinite(drawn).all(axis=1), drawn[:, 0], np.nan)


def _usable(drawn: np.ndarray, points: int) -> np.ndarray:
    """The rows that are finite, with a warning of any others, or an error if they are too few."""
    is_finite = np.isfinite(drawn)
    usable = drawn[is_finite.all(axis=1)]
    if len(usable) == len(drawn):
        return usable
    worst = int(is_finite.sum(axis=0).argmin())
    found = (
        f"the function is not finite on {len(drawn) - len(usable):,} of {len(drawn):,} paths, on a "
        f"grid of {points // STRIDES[worst]:,} points"
    )
    if len(usable) >= _LEAST_DRAWS / 2:
        warn(f"{found}; the law is that of the others")
        return usable
    raise ValueError(
        f"{found}; give more points"
        if is_finite[:, 0].all()
        else f"{found}. The last time is 1, so leave it out of a division by 1 - t, as t[:-1] does"
    )


@with_run_options
def path_law(
    function: Functional,
    *,
    points: int | None = None,
    n_resamples: int | None = None,
    key: Key = None,
    **options: Unpack[RunOptions],
) -> PathLaw:
    """`limit_law` of a function. Checkpoints know the call by this name."""
    run = plan(options)
    points = _POINTS if points is None else arguments.count(points, "points", _LEAST_POINTS)
    given = _DRAWS if n_resamples is None else n_resamples
    count = arguments.resamples(given, _LEAST_DRAWS, bytes_each=_BYTES_PER_DRAW)
    points += -points % STRIDES[-1]
    kernel, cost = path_kernel(function, points, run.dtype)
    draws = Draws(count, seed_of(key), run)
    drawn = draws.of(kernel, None, cost=cost)
    usable = _usable(drawn, points)
    correction, cruder, ratio = refine(usable)
    if ratio > LARGEST_RATIO:
        warn(
            "the law diverges as the grid is refined, or converges too slowly to tell: from "
            f"{points // STRIDES[1]:,} to {points:,} points its quantiles moved {ratio:.2f} times "
            "as far as in the step before. The result holds for this grid alone"
        )
    return PathLaw(
        function=function_name(function),
        replicates=correction(_finest(drawn)),
        points=points,
        n_resamples=count,
        n_failed=count - len(usable),
        converges=ratio <= LARGEST_RATIO,
        key=draws.seed,
        _traced=_Traced(function, run.dtype, digest_of(kernel)),
        _correction=correction,
        _cruder=cruder,
    )
