"""Do several series share one index?"""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from jaxtail.aliases import Count, Data, Flag, Value
from jaxtail.data import arguments
from jaxtail.data.intake import read
from jaxtail.data.tables import require_common_rows
from jaxtail.data.tails import Tails
from jaxtail.data.time_series import presence_in_time
from jaxtail.docstrings import documented
from jaxtail.fitting.equal_indices import Each, Together, compare_indices
from jaxtail.fitting.hill_in_time import (
    FEWEST_BLOCKS,
    MOST_BLOCKS,
    Flaws,
    strict_tails,
    warn_of_flaws,
)
from jaxtail.notices import warn
from jaxtail.results import grids
from jaxtail.results.calls import plain
from jaxtail.results.hypothesis import HypothesisTest
from jaxtail.results.printing import show, show_status


@dataclass(frozen=True, eq=False, repr=False)
class IndexContrasts(HypothesisTest):
    """A `HypothesisTest` of each series' index against that of all the others together.

    ``statistic`` is Student's, and is positive for a heavier tail than the rest. ``pvalue`` does
    not allow for the number of series. One with no ``standard_error`` was left out.

    Attributes
    ----------
    xi, standard_error
        Hill's estimate, and its error, which allows for clusters.
    xi_of_rest
        The mean of the others' estimates, with weights ``k``.
    differs
        Whether it differs from those that remain once any clearer cases are set aside, at the 5%
        level with Bonferroni's correction. If the last two differ, both are marked.
    k, threshold
        How many values lie strictly beyond the threshold, and that level.
    """

    xi: Value
    standard_error: Value
    xi_of_rest: Value
    differs: Flag
    k: Count
    threshold: Value


@dataclass(frozen=True, eq=False, repr=False)
class EqualIndexTest(HypothesisTest):
    """One `HypothesisTest` of all the series, or one for each of a list of ``k``.

    ``statistic`` is the spread of the estimates over what chance would give, so about 1 if they
    share an index.

    Attributes
    ----------
    pooled_xi
        The mean of the estimates, with weights ``k``.
    k
        The mean number of exceedances in a series.
    n_series, n_blocks
        How many series were compared, and into how many blocks their time was cut.
    by_series : IndexContrasts
        Each series' estimate, and whether it differs from the rest.
    """

    pooled_xi: Value
    k: Value
    n_series: Count
    n_blocks: Count
    by_series: IndexContrasts

    @property
    def xi(self) -> Value:
        """Each series' estimate."""
        return self.by_series.xi

    @property
    def standard_error(self) -> Value:
        """That of each series' estimate."""
        return self.by_series.standard_error

    def __repr__(self) -> str:
        each = plain(self.by_series)
        names = ("null", "alternative", "statistic", "pvalue", "pooled_xi", "k", "n_series")
        shown = {name: getattr(self, name) for name in names}
        if each.labels:
            shown["series"] = np.array([str(label) for label in each.labels])
        shown |= {"xi": each.xi, "standard_error": each.standard_error}
        if not np.ndim(self.status):
            odd = [each._layout.name_of(index) for index in np.argwhere(each.differs).tolist()]
            shown["differing"] = show(np.array(odd)) if odd else "none"
        if (failed := np.isnan(each.standard_error)).any():
            shown["left_out"] = show_status(np.asarray(each.status)[failed])
        return self._describe(self.name, **shown)


def _contrasts(each: Each, tails: Tails) -> IndexContrasts:
    layout = tails.sample.layout
    found = IndexContrasts(
        statistic=each.statistic,
        pvalue=each.pvalue,
        status=each.status,
        name="Test of each series' index against the rest",
        null="xi is that of the other series",
        alternative="xi differs from that of the other series",
        calibration="asymptotic",
        key=None,
        xi=each.xi,
        standard_error=each.standard_error,
        xi_of_rest=each.xi_of_rest,
        differs=each.differs,
        k=tails.k,
        threshold=tails.level,
        _layout=layout,
    )
    return grids.labelled(found, layout, None, "") if layout.dims else found


@documented
def equal_index_test(
    x: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    n_blocks: int = 20,
    resolution: Data = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
) -> EqualIndexTest:
    """Test that two or more heavy-tailed series share one extreme value index.

    It compares Hill's estimates. Their covariance comes from a jackknife that leaves the same block
    of time out of every series, so extremes may come together across series and cluster in time.
    There may be more series than blocks or exceedances. A series that fails is left out, with a
    status in ``by_series``. A tail that looks light raises a warning.

    Parameters
    ----------
    x : array_like
        The series at the same times: a table with a column for each, an array with a row for each,
        a DataArray or a `record`. A shorter one has NaN elsewhere, under ``nan_policy="omit"``.
    n_blocks : int
        Into how many blocks the shortest series is cut, from 5 to 1,000. They must be long beside
        a cluster. More of them give a little more power.

    Returns
    -------
    EqualIndexTest

    Examples
    --------
    >>> from jaxtail import distributions
    >>> x = distributions.Pareto(2).sample(0, 8000).reshape(4, 2000) ** np.c_[[1, 1, 2, 1]]
    >>> test = equal_index_test(x, 200)
    >>> print(test.pvalue < 0.001, test.by_series.differs)
    True [False False  True False]
    """
    n_blocks = arguments.count(n_blocks, "n_blocks", FEWEST_BLOCKS, MOST_BLOCKS)
    require_common_rows(x)
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    if (count := len(sample.n)) < 2:
        raise ValueError("x must hold at least 2 series, such as the columns of a table; got 1")
    if count > sample.length and axis is None and not (sample.layout.labels or sample.layout.dims):
        warn(
            f"x is read as {count:,} series of {sample.length:,} values, one in each row; pass "
            "axis=0 if they are its columns, or axis=-1 if that is meant"
        )
    tails, status = strict_tails(sample, k, threshold, resolution, "the test's variance")
    present = presence_in_time(sample)
    columns = tails.mapped(lambda a: np.reshape(a, (count, -1)).T)
    found = [
        compare_indices(columns.select(place), own, present, n_blocks, at_fixed_levels=k is None)
        for place, own in enumerate(status.reshape(count, -1).T)
    ]
    overall, by_series = zip(*found, strict=True)
    sweep = status.shape[len(sample.shape) :]
    together = Together._make(np.reshape(part, sweep) for part in zip(*overall, strict=True))
    together = together._replace(status=np.asarray(together.status, np.int8))
    each = Each._make(np.stack(p, -1).reshape(status.shape) for p in zip(*by_series, strict=True))
    warn_of_flaws(Flaws(each.ties, each.is_light), status)
    return EqualIndexTest(
        **together._asdict(),
        name="Test of equal extreme value indices",
        null="all the series have one xi",
        alternative="some differ in xi",
        calibration="asymptotic",
        key=None,
        by_series=_contrasts(each, tails),
    )
