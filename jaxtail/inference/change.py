"""Has the index changed, at a date that is not known?"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Count, Data, Labels, Tree, Value
from jaxtail.calibration.block_laws import cusum_pvalue
from jaxtail.core import Status
from jaxtail.data import arguments
from jaxtail.data.intake import read
from jaxtail.data.maxima import abscissae
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails
from jaxtail.data.time_series import in_time_order, labels_of
from jaxtail.docstrings import documented
from jaxtail.fitting.change_points import Change, Cusum, find_changes
from jaxtail.fitting.hill_in_time import (
    FEWEST_BLOCKS,
    MOST_BLOCKS,
    Flaws,
    in_batches,
    strict_tails,
    warn_of_flaws,
)
from jaxtail.results.base import first_status
from jaxtail.results.calls import takes_data
from jaxtail.results.hypothesis import HypothesisTest


class Path(NamedTuple):
    """A lone tail's cumulative sum, for its figure."""

    when: np.ndarray
    unit: str
    sums: np.ndarray
    ends_block: np.ndarray
    roughness: float


@dataclass(frozen=True, eq=False, repr=False)
class ChangeTest(HypothesisTest):
    """A `HypothesisTest` of a constant index. ``statistic`` is the largest standardised sum.

    Attributes
    ----------
    at
        The date of the first exceedance after the change; without dates, its label or position.
        It means little unless the test rejects.
    position
        Where that value stands in the data as they were given; -1 if the test failed.
    xi_before, xi_after
        Hill's estimates on each side, over the one threshold. As the date was chosen to set them
        apart, they overstate a small change.
    k, k_before
        How many values lie strictly beyond the threshold: in all, and before the change.
    threshold
        That of the whole record.
    n_blocks
        Into how many blocks the exceedances were cut.
    """

    at: Labels
    position: Count
    xi_before: Value
    xi_after: Value
    k: Count
    k_before: Count
    threshold: Value
    n_blocks: Count
    _path: Path | None = None

    def _lines(self, values: Tree) -> dict[str, str]:
        return super()._lines({**values, "at": _in_words(self.at)})

    def _variables(self) -> dict[str, Tree]:
        """NetCDF cannot hold objects, such as dates with a time zone."""
        is_object = np.asarray(self.at).dtype == object
        return super()._variables() | ({"at": _in_words(self.at)} if is_object else {})


def _in_words(at: Labels) -> np.ndarray:
    at = np.asarray(at)
    if at.dtype.kind == "M":
        return np.asarray(np.datetime_as_string(at, "auto"))
    return np.reshape([str(label) for label in at.flat], at.shape)


def _labels_at(sample: Sample, places: np.ndarray) -> Labels:
    """With a missing label at -1."""
    labels = labels_of(sample, np.maximum(places, 0).ravel())
    if not places.ndim and places >= 0:
        return labels[0]
    labels = np.asarray(labels).reshape(places.shape)
    if (places >= 0).all():
        return labels
    missing: Labels = np.nan if labels.dtype.kind in "iuf" else None
    if labels.dtype.kind in "Mm":
        missing = np.array("NaT", labels.dtype)
    return np.where(places >= 0, labels, missing)


def _path(sample: Sample, cusum: Cusum, roughness: float) -> Path:
    when, unit = abscissae(sample)
    places = in_time_order(sample)[cusum.times[0]]
    return Path(when[places], unit, cusum.sums[0], cusum.ends_block[0], roughness)


def _search(
    tails: Tails, status: np.ndarray, windows: int | None
) -> tuple[Change, Flaws, Path | None]:
    """In the shape of the tails, with NaN where they have a status."""
    flat = tails.raveled()
    change = Change(*np.full((len(Change._fields), status.size), np.nan))
    flaws = Flaws(np.zeros(status.size), np.zeros(status.size, bool))
    path = None
    for rows in in_batches(np.flatnonzero(status == 0), max(int(flat.k.max()), MOST_BLOCKS)):
        found, flawed, cusum = find_changes(flat.select(rows), windows)
        for whole, part in zip((*change, *flaws), (*found, *flawed), strict=True):
            whole[rows] = part
        if status.size == 1 and tails.sample.ids is None:
            path = _path(tails.sample, cusum, float(found.roughness[0]))
    change = Change._make(part.reshape(status.shape) for part in change)
    return change, Flaws._make(part.reshape(status.shape) for part in flaws), path


@takes_data
@documented
def change_test(
    x: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    n_windows: int | None = None,
    resolution: Data = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
) -> ChangeTest:
    """Test that the index of a heavy tail is the same throughout the record.

    It adds up the exceedances' centred log-excesses in time order, and compares the largest sum
    with that of a Brownian bridge. The variance comes from blocks, so extremes may cluster.

    It does not see a change in how often the threshold is passed, which is all that a change of
    scale does to a Pareto tail. Where the tail is not yet Pareto at the threshold, a change of
    scale or location moves the log-excesses too, and can be mistaken for a change of index. A tail
    that looks light raises a warning.

    Parameters
    ----------
    n_windows : int, optional
        The record is cut into so many equal windows, from 10 to 1,000, and a block ends at the
        longest wait between exceedances that touches each. The default is 30 if the exceedances
        bunch, and up to ``k / 2`` if they do not.

    Returns
    -------
    ChangeTest

    Examples
    --------
    >>> from jaxtail import distributions
    >>> x = distributions.Pareto(2).sample(0, 2000) ** np.repeat([1, 2], 1000)
    >>> test = change_test(x, 1000)
    >>> print(test.pvalue < 0.001, round(test.at, -2), f"{test.xi_before:.1f} {test.xi_after:.1f}")
    True 1000 0.5 1.1
    """
    if n_windows is not None:
        n_windows = arguments.count(n_windows, "n_windows", 2 * FEWEST_BLOCKS, MOST_BLOCKS)
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    if sample.timeline is not None and (members := sample.timeline.n_members) > 1:
        raise ValueError(
            f"x must have one order in time, but it pools {members} members; give each member as a "
            "series of its own"
        )
    tails, status = strict_tails(sample, k, threshold, resolution, "a change")
    change, flaws, path = _search(tails, status, n_windows)
    warn_of_flaws(flaws, status)
    status = first_status(
        (status != 0, status),
        (change.n_blocks < FEWEST_BLOCKS, Status.FEW_BLOCKS),
        (np.isnan(change.largest), Status.TOO_FEW),
    )
    n_blocks = np.nan_to_num(change.n_blocks).astype(np.int64)
    change = Change._make(np.where(status == 0, part, np.nan) for part in change)
    time, k_before = (np.nan_to_num(a).astype(np.int64) for a in (change.time, change.k_before))
    position = np.where(status == 0, in_time_order(sample)[time], -1)
    return ChangeTest(
        statistic=change.largest,
        pvalue=cusum_pvalue(change.largest, change.n_blocks, change.roughness),
        status=status,
        name="Test of a change in the extreme value index",
        null="xi is constant",
        alternative="xi changes at some time",
        calibration="asymptotic",
        key=None,
        at=_labels_at(sample, position),
        position=position,
        xi_before=change.xi_before,
        xi_after=change.xi_after,
        k=tails.k,
        k_before=k_before,
        threshold=tails.level,
        n_blocks=n_blocks,
        _path=path,
        _layout=sample.layout,
    )
