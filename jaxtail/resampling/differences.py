"""The difference between two series that were resampled by the same rows."""

from collections.abc import Sequence
from functools import partial

import jax
import numpy as np

from jaxtail.aliases import Tree
from jaxtail.engine.resident import take
from jaxtail.resampling.jackknife import Jackknife
from jaxtail.resampling.series import Group


def subtracted(first: Tree, second: Tree) -> Tree:
    """Number by number, as floats. A status code is that of whichever has one."""

    def of_leaves(path: Tree, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        if jax.tree_util.keystr(path[-1:], simple=True) == "status":
            return np.where(one != 0, one, other)
        with np.errstate(invalid="ignore"):  # both may be infinite, which counts as a failure
            return np.subtract(one, other, dtype=np.result_type(one, np.float32))

    return jax.tree.map_with_path(of_leaves, first, second)


def _deleted(group: Group, row: int) -> tuple[Jackknife, np.ndarray]:
    """One series' jackknife, and the rows or blocks that all its entries but the last stand for."""
    assert group.jackknife is not None
    assert group.units is not None
    place = int(np.flatnonzero(group.rows == row)[0])
    own = take(group.jackknife, place)
    return own, group.units[place, : int(own.weights[own.weights > 0][:-1].sum())]


def _on_units(deleted: Jackknife, own: np.ndarray, units: np.ndarray) -> Tree:
    """The statistic without each of some sorted units, and then without any other."""
    weights = deleted.weights[deleted.weights > 0].astype(np.int64)
    entries = np.full(len(units) + 1, len(weights) - 1)
    entries[np.searchsorted(units, own)] = np.repeat(np.arange(len(weights) - 1), weights[:-1])
    return take(deleted.values, entries[None])


def _jackknife(groups: Sequence[Group], rows: Sequence[int]) -> Jackknife:
    """Leaving out a row or a block takes it from both series at once."""
    each = list(map(_deleted, groups, rows))
    units = np.union1d(each[0][1], each[1][1])
    others = max(max(deleted.weights.sum() for deleted, _ in each) - len(units), 1)
    values = subtracted(*(_on_units(deleted, own, units) for deleted, own in each))
    return Jackknife(values, np.append(np.ones(len(units)), others)[None])


def _group_of(groups: Sequence[Group], row: int) -> Group:
    return next(group for group in groups if row in group.rows)


def difference_group(groups: Sequence[Group], rows: Sequence[int]) -> Group:
    """What the intervals of the difference between two rows need. It cannot be resampled again."""
    both = list(map(partial(_group_of, groups), rows))
    return Group(
        rows=np.zeros(1, np.int64),
        shrink=np.ones(1),
        whole=None,
        drawn=None,
        centre=None,
        jackknife=both[0].jackknife and _jackknife(both, rows),
        kept=None,
        valid=None,
    )
