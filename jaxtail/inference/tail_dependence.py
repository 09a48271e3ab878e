"""Do the extremes of several series come together? The coefficients chi, eta and chibar."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Unpack

import jax
import numpy as np

from jaxtail.aliases import Count, Data, Index, Tree, Value
from jaxtail.core import Status
from jaxtail.data import arguments
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.intake import read
from jaxtail.data.sample import Sample
from jaxtail.data.tables import require_common_rows
from jaxtail.data.time_series import report_on_order
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan
from jaxtail.fitting.pair_intervals import chi_limits, hill_limits, inflation_of
from jaxtail.fitting.pairs import MOST_DISTORTION, Counts, count_pairs, require_room
from jaxtail.notices import held_back, warn
from jaxtail.results.base import Statuses, first_status
from jaxtail.results.calls import takes_data_whole, with_run_options
from jaxtail.results.interval import Interval
from jaxtail.results.pairs import OfPairs, PairInterval, as_matrix, layout_of_pairs

COEFFICIENTS = ("chi", "eta", "chibar")
_FEWEST_JOINT = 5
_FEWEST_BLOCKS = 5
_NOTABLE_DISTORTION = 0.1
_UNRANKED = (Status.TOO_FEW, Status.CONSTANT_TAIL)


@dataclass(frozen=True, eq=False, repr=False)
class TailDependence(OfPairs):
    """How the extremes of each pair of series come together.

    Arrays have a row and a column for each series, and a last axis for a list of thresholds.

    Attributes
    ----------
    chi
        From 0 to 1: the chance that one series passes its threshold, given that the other does.
        For independent series it is ``p``.
    eta
        From 0 to 1: joint exceedances become rarer as ``p**(1 / eta)``. It is 1/2 for independent
        series, and only at 1 does ``chi`` stay above 0 however far out the threshold goes.
    chibar
        ``2 eta - 1``, which runs from -1 to 1 and is 0 for independent series.
    n_joint
        In how many rows both series pass their thresholds; 0 if ``chi`` is NaN.
    k, p
        How many values of each series pass its threshold if none is tied, and their share.
    n
        The number of rows in which both series have a value.
    block_size
        How many consecutive rows the intervals take as one block. At 1, rows are independent.
    inflation
        The factor, at least 1, by which clusters in time were found to multiply the variances.
    status : array
        With ``FEW_JOINT``, ``chi`` stands and ``eta`` may be NaN. With any other but ``OK``, all
        three are NaN.
    method : str
        The estimator of ``eta``.
    """

    chi: Value
    eta: Value
    chibar: Value
    n_joint: Count
    k: Count
    p: Value
    n: Count
    block_size: Count
    inflation: Value
    status: Statuses
    method: str
    _counts: Counts = field(kw_only=True)
    _notes_on_order: tuple[str, ...] = field(default=(), kw_only=True)
    """Warnings that concern only the intervals."""

    def _limits(self, parameter: str, level: float, pairs: Index) -> np.ndarray:
        """Both ends, as (end, pair, threshold), for some of the pairs in `Counts`."""
        counts = jax.tree.map(lambda a: a[pairs], self._counts)
        first, second = (places[pairs] for places in np.triu_indices(len(self.chi)))
        chi, eta = (own[first, second].reshape(counts.n.shape) for own in (self.chi, self.eta))
        with np.errstate(divide="ignore", invalid="ignore"):  # for pairs that share no rows
            if parameter != "chi" and self.method == "hill":
                ends = np.array(hill_limits(counts, chi, eta, level))
            else:
                ends = np.array(chi_limits(counts, chi, level))
                ends = ends if parameter == "chi" else _empirical_eta(ends, counts.p)
        estimate = chi if parameter == "chi" else eta
        ends = np.array([np.fmin(ends[0], estimate), np.fmax(ends[1], estimate)])
        ends[:, first == second] = estimate[first == second]
        ends[:, np.isnan(chi)] = np.nan
        ends = np.clip(ends, 0, 1)
        for note in self._notes_on_order:
            warn(note)
        return 2 * ends - 1 if parameter == "chibar" else ends

    def _band(self, parameter: str, level: float, pair: tuple[int, int]) -> np.ndarray:
        """The limits of one pair, as (end, threshold), without those of all the others."""
        first, second = np.triu_indices(len(self.chi))
        return self._limits(parameter, level, (first == min(pair)) & (second == max(pair)))[:, 0]

    @documented
    def confidence_interval(
        self, parameter: str = "chi", confidence_level: float = 0.95
    ) -> Interval[Value]:
        """Limits for a coefficient at each threshold, and not for its limit in the far tail.

        They allow for the ranks being estimates, for ties, and for clusters in time that are
        shorter than ``block_size``. With no joint exceedance, that of ``chi`` starts at 0.

        Parameters
        ----------
        parameter : {"chi", "eta", "chibar"}
            The coefficient.

        Examples
        --------
        >>> x = np.random.default_rng(0).normal(size=(2, 2000))
        >>> low, high = tail_dependence(x, p=0.1).confidence_interval("eta")
        >>> print(low[0, 1] < 0.5 < high[0, 1])
        True
        """
        arguments.choice(parameter, "parameter", COEFFICIENTS)
        level = arguments.confidence(confidence_level)
        ends = self._limits(parameter, level, slice(None))
        low, high = (as_matrix(end, self.chi.shape[2:]) for end in ends)
        return PairInterval(
            low=low,
            high=high,
            confidence_level=level,
            method="gamma" if parameter != "chi" and self.method == "hill" else "beta",
            status=first_status((np.isnan(low), self.status)),
            estimate=getattr(self, parameter),
            parameter=parameter,
            _thresholds={"k": self.k, "p": self.p},
            _layout=self._layout,
        )

    def __repr__(self) -> str:
        lines = {name: self._shown(getattr(self, name)) for name in (*COEFFICIENTS, "n_joint")}
        lines |= {name: self._shown(getattr(self, name), if_alike=True) for name in ("k", "p", "n")}
        sizes = self._of_each_pair(self.block_size)
        rows = " to ".join(map(str, np.unique([sizes.min(), sizes.max()])))
        blocks = f"allow for clusters within blocks of {rows} rows; block_size= changes that"
        lines["intervals"] = "take the rows as independent" if rows == "1" else blocks
        return self._describe(f"Tail dependence of each pair, with eta by {self.method!r}", **lines)


def _empirical_eta(chi: np.ndarray, p: np.ndarray) -> np.ndarray:
    """``ln p / ln(p chi)``, which falls to 0 with ``chi``."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(p) / np.log(p * np.minimum(chi, 1))


def _require_several_series(sample: Sample, is_told: bool) -> None:
    count, length = len(sample.n), sample.length
    if count < 2:
        raise ValueError(f"x must hold at least 2 series, such as a table's columns; got {count}")
    if len(sample.shape) > 1:
        raise ValueError(
            f"x must have one axis of series; got series in shape {sample.shape}. Reshape an "
            "array to (series, time), or join a DataArray's dimensions with its stack method"
        )
    is_told |= any(given is not None for given in sample.about.where or ())
    if count > length and sample.layout.labels is None and not is_told:
        raise ValueError(
            f"x would be read as {count:,} series of {length:,} values, as an array has a series "
            "in each row; pass axis=0 if its columns are the series, or axis=1 if its rows are"
        )


def _checked_levels(sample: Sample, k: Data, p: Data) -> np.ndarray:
    """Whichever of the two was given. Both series of a pair take the same."""
    n = sample.length
    if (k is None) == (p is None):
        raise ValueError(
            f"give exactly one of k (from 1 to {n - 1}) and p (the share of each series that is "
            f"extreme, such as 0.05); got {'neither' if k is None else 'both'}"
        )
    name = "p" if k is None else "k"
    levels, by_label = sample.layout.align(p if k is None else k, name)
    if by_label or levels.ndim > 1 or not levels.size:
        raise ValueError(
            f"{name} must be one value or a plain list, which every series takes; got "
            + ("one for each series" if by_label else f"shape {levels.shape}")
        )
    if k is not None:
        return arguments.integers(levels, "k", 1, n - 1, f", below n = {n}")
    levels = arguments.exceedance_probabilities(levels)
    rule = f"from 1/{n} to {n - 1}/{n}, to leave values on both sides of the threshold"
    arguments.require((levels >= 1 / n) & (levels <= (n - 1) / n), levels, "p", rule)
    return levels


def _status_of(sample: Sample, counts: Counts, distortion: np.ndarray) -> np.ndarray:
    first, second = np.triu_indices(len(sample.n))
    is_constant = np.equal(*sample.ends)
    return first_status(
        ((counts.k < 1) | (counts.k >= counts.n), Status.TOO_FEW),
        ((is_constant[first] | is_constant[second])[:, None], Status.CONSTANT_TAIL),
        (distortion > MOST_DISTORTION, Status.HEAVY_TIES),
        (counts.joint.both_count < _FEWEST_JOINT, Status.FEW_JOINT),
    )


def _estimates(counts: Counts, status: np.ndarray, method: str) -> tuple[np.ndarray, np.ndarray]:
    """``chi`` and ``eta``. A series with itself has 1 for both, which ranks only come close to."""
    is_itself = np.equal(*np.triu_indices(math.isqrt(2 * len(status))))[:, None]
    joint = counts.joint
    chi = np.where(is_itself, 1, joint.both_count / np.maximum(counts.n * counts.p, 0.5))
    chi = np.where((status == Status.OK) | (status == Status.FEW_JOINT), np.minimum(chi, 1), np.nan)
    if method == "empirical":
        return chi, np.where(joint.both_count > 0, _empirical_eta(chi, counts.p), np.nan)
    eta = np.where(is_itself, 1, np.minimum(joint.mean_excess, 1))
    return chi, np.where(status == Status.OK, eta, np.nan)


def _warn_of_ties(sample: Sample, counts: Counts, distortion: np.ndarray) -> None:
    """Name the worst case. ``distortion`` has an axis for the two series of a pair."""
    members = np.array(np.triu_indices(len(sample.n)))
    distortion = distortion * (members[0] != members[1])[:, None]
    if distortion.max() <= _NOTABLE_DISTORTION:
        return
    side, pair, level = np.unravel_index(distortion.argmax(), distortion.shape)
    n_series = len(np.unique(members[(distortion > _NOTABLE_DISTORTION).any(axis=-1)]))
    warn(
        f"the tails of {n_series:,} series have enough ties to bias them by over "
        f"{_NOTABLE_DISTORTION:.0%}, as from dry days, a cap or coarse rounding, most in series "
        f"{sample.layout.name_of([members[side, pair]])} at p = {counts.p[pair, level]:.3g}. The "
        f"intervals allow for that, and past {MOST_DISTORTION:.0%} there is no estimate; choose a "
        "k or p whose threshold falls between tied values"
    )


@takes_data_whole(lambda _: True)
@with_run_options
@documented
def tail_dependence(
    x: Data,
    k: Data = None,
    *,
    p: Data = None,
    method: str = "hill",
    block_size: int | None = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> TailDependence:
    """Measure how the extremes of each pair of series come together.

    With ``U = rank / (n + 1)``, ties averaged, and ``T = min(U1, U2)``, ``chi`` is
    ``P(T > 1 - p) / p`` (Coles, Heffernan and Tawn, 1999), and ``eta`` is the mean of
    ``ln(p / (1 - T))`` over those rows (Ledford and Tawn, 1996). Both are held to at most 1.

    Parameters
    ----------
    x : array_like
        Two or more series on the same rows: a table with one in each column of numbers, an array
        with one in each row unless ``axis=0``, a DataArray or a `record`. An array with more
        series than values in each is refused unless ``axis`` is given.
    k : int or array_like, optional
        How many of the most extreme values of each series make up its tail. A list adds a last
        axis to the results.
    p : float or array_like, optional
        Instead of ``k``, their share, such as 0.05.
    method : {"hill", "empirical"}
        The estimator of ``eta``, and so of ``chibar``. ``"empirical"`` is ``ln p / ln(p chi)``,
        which is steadier but nears the limit more slowly.
    block_size : int, optional
        The intervals allow for extremes that cluster within blocks of this many consecutive rows.
        The default is the square root of their number. Give 1 for independent rows.
    tail : {"upper", "lower"}, optional
        Which end of every series is extreme, by default the upper. Negate a series to pair its
        lower tail with the upper tails of the others.
    nan_policy : {"raise", "omit"}
        Whether missing values are an error. If they are left out, each pair is ranked on the rows
        that it shares.

    Returns
    -------
    TailDependence

    Examples
    --------
    >>> from jaxtail import datasets
    >>> closes = datasets.eu_stock_closes()
    >>> returns = np.diff(np.log([closes["DAX"], closes["CAC"]]))
    >>> print(f"{tail_dependence(returns, p=0.05, tail='lower').chi[0, 1]:.2f}")
    0.54
    """
    arguments.choice(method, "method", ("hill", "empirical"))
    require_common_rows(x)
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    _require_several_series(sample, axis is not None or times is not None)
    if sample.cut_at is not None:
        raise ValueError("x holds the peaks of clusters, which lose their rows; pass the series")
    levels = _checked_levels(sample, k, p)
    if block_size is not None:
        most = max(sample.length // _FEWEST_BLOCKS, 1)
        why = f", to leave {_FEWEST_BLOCKS} blocks"
        sizes = arguments.integers(block_size, "block_size", 1, most, why)
        block_size = arguments.single(sizes, "block_size")
    require_room(sample, levels.size, block_size)
    warn_of_fill_values(sample)
    sample.report_on_dates()
    with held_back() as notes:
        if block_size != 1:
            report_on_order(sample, "the allowance for clusters, which block_size=1 leaves out,")

    counts = count_pairs(sample, levels.ravel(), k is not None, block_size, plan(options))
    distortion = counts.distortion
    status = _status_of(sample, counts, distortion.max(axis=0))
    _warn_of_ties(sample, counts, distortion * ~np.isin(status, _UNRANKED))
    chi, eta = _estimates(counts, status, method)
    by_pair = {
        "chi": chi,
        "eta": eta,
        "chibar": 2 * eta - 1,
        "n_joint": np.where(np.isnan(chi), 0, counts.joint.both_count).astype(np.int64),
        "k": counts.k.astype(np.int64),
        "p": counts.p,
        "n": counts.n,
        "block_size": counts.block_size,
        "inflation": np.where(np.isnan(chi), np.nan, np.maximum(inflation_of(counts), 1)),
        "status": status,
    }
    matrices: Tree = {name: as_matrix(values, levels.shape) for name, values in by_pair.items()}
    return TailDependence(
        **matrices,
        method=method,
        _counts=counts,
        _notes_on_order=tuple(note for note in notes if note not in sample.notes_on_dates),
        _layout=layout_of_pairs(sample.layout),
    )
