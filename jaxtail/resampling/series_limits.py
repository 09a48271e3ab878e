"""The bootstrap intervals of a group of series, for every number in their statistic."""

import functools
from dataclasses import dataclass
from functools import partial

import jax
import numpy as np

from jaxtail.aliases import Tree
from jaxtail.core import Status
from jaxtail.engine.statistic import Statistic
from jaxtail.resampling import intervals
from jaxtail.resampling.bands import by_series, pointwise_levels
from jaxtail.resampling.jackknife import jackknife
from jaxtail.resampling.resampler import Known, Resampler
from jaxtail.resampling.series import Group
from jaxtail.resampling.summaries import Ranked
from jaxtail.results.base import first_status, named_leaves


@dataclass(frozen=True)
class Request:
    """The interval that is wanted, and the run that it is to be made from."""

    method: str
    level: float
    widen: bool
    formula: Statistic | None
    """For a studentised interval, the user's standard error."""
    count: int
    seed: int
    in_blocks: bool
    known: Known
    simultaneous: bool = False


def _resamplers(part: Group, request: Request) -> tuple[Resampler, Resampler]:
    """The means to call the statistic again, if the method may."""
    method = request.method
    if request.in_blocks and (method == "studentized" or part.jackknife is None):
        raise ValueError(f"method={method!r} takes these values as independent, not blocks")
    if part.whole is None or part.drawn is None:
        raise ValueError(
            f"method={method!r} needs the statistic, which pickling keeps only if it can be "
            "imported by name; define it with def at the top of a module, and bootstrap again"
        )
    return part.whole.unchanged(request.known), part.drawn


def _any_of_each(tree: Tree, count: int) -> np.ndarray:
    """Which of ``count`` series have a true entry. A leaf with no axes speaks for all."""
    leaves = (
        np.reshape(leaf, (count if np.ndim(leaf) else 1, -1)) for leaf in jax.tree.leaves(tree)
    )
    return functools.reduce(np.logical_or, (a.any(axis=1) for a in leaves), np.zeros(count, bool))


def _levels(replicates: Tree, request: Request, count: int) -> np.ndarray:
    """That of each series' pointwise intervals."""
    if not request.simultaneous:
        return np.full(count, request.level)
    parts = named_leaves(replicates).values()
    return pointwise_levels(
        [p if isinstance(p, Ranked) else Ranked(p) for p in parts], request.level
    )


def limits_of(
    group: Group, estimate: Tree, replicates: Tree, request: Request
) -> tuple[Tree, Tree, np.ndarray, np.ndarray]:
    """By series: the lower and upper ends, what was wrong with them, and their pointwise level."""
    method = request.method
    count = len(group.rows)
    centre = estimate
    if group.centre is not None:
        centre = jax.tree.map(lambda c, e: np.where(np.isfinite(c), c, e), group.centre, estimate)
    trees = [estimate, replicates, centre]
    rule = intervals.METHODS[method]
    lost = np.zeros(count, bool)
    if method.endswith("bca"):
        deleted = group.jackknife if method == "expanded_bca" else None
        deleted = deleted or jackknife(_resamplers(group, request)[0])
        trees.append(deleted.values)
        rule = partial(rule, weights=deleted.weights, in_blocks=request.in_blocks)
    elif method == "studentized":
        whole, drawn = _resamplers(group, request)
        error = intervals.for_errors(whole, request.formula).estimate(request.count, request.seed)
        errors = intervals.for_errors(drawn, request.formula).replicates(
            request.count, request.seed
        )
        trees += [error, errors]
        lost = _any_of_each(jax.tree.map(np.isnan, errors), count)
    levels = _levels(replicates, request, count)

    def ends(own: np.ndarray, *others: Tree) -> intervals.Ends:
        return rule(own, *others, level=by_series(levels, own), widen=request.widen)

    found = jax.tree.map(ends, *trees)
    low, high, flags = (
        jax.tree.map(lambda _, limits, end=end: limits[end], estimate, found) for end in range(3)
    )
    if (group.shrink != 1).any() and method != "studentized":
        low, high = (
            jax.tree.map(lambda e, v: e + (group.shrink * (v - e).T).T, estimate, end)
            for end in (low, high)
        )
    degenerate = _any_of_each((jax.tree.map(np.isnan, (low, high)), named_leaves(flags)), count)
    return (
        low,
        high,
        first_status((degenerate, Status.DEGENERATE), (lost, Status.FAILED_REPLICATES)),
        levels,
    )
