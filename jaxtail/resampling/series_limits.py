"""One series' bootstrap interval, for every number in its statistic."""

from dataclasses import dataclass
from functools import partial

import jax
import numpy as np

from jaxtail.aliases import Tree
from jaxtail.core import Status
from jaxtail.engine.statistic import Statistic
from jaxtail.engine.summary import failed
from jaxtail.resampling import intervals
from jaxtail.resampling.jackknife import jackknife
from jaxtail.resampling.resampler import Known, Resampler
from jaxtail.resampling.series import SeriesBootstrap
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


def _resamplers(part: SeriesBootstrap, request: Request) -> tuple[Resampler, Resampler]:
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


def limits_of(part: SeriesBootstrap, request: Request) -> tuple[Tree, Tree, Status]:
    """The lower and upper ends, and what was wrong with them."""
    method = request.method
    estimate = part.estimate
    centre = estimate
    if part.centre is not None:
        centre = jax.tree.map(lambda c, e: np.where(np.isfinite(c), c, e), part.centre, estimate)
    trees = [estimate, part.replicates, centre]
    rule = intervals.METHODS[method]
    lost = False
    if method.endswith("bca"):
        deleted = part.jackknife if method == "expanded_bca" else None
        deleted = deleted or jackknife(_resamplers(part, request)[0])
        trees.append(deleted.values)
        rule = partial(rule, weights=deleted.weights, in_blocks=request.in_blocks)
    elif method == "studentized":
        whole, drawn = _resamplers(part, request)
        run = (request.count, request.seed, part.stream)
        error = intervals.for_errors(whole, request.formula).estimate(*run)
        errors = intervals.for_errors(drawn, request.formula).replicates(*run)
        trees += [error, errors]
        lost = bool(failed(errors).any())
    found = jax.tree.map(partial(rule, level=request.level, widen=request.widen), *trees)
    low, high, flags = (
        jax.tree.map(lambda _, limits, end=end: limits[end], estimate, found) for end in range(3)
    )
    if part.shrink != 1 and method != "studentized":
        low, high = (
            jax.tree.map(lambda e, v: e + part.shrink * (v - e), estimate, end)
            for end in (low, high)
        )
    undefined = failed(jax.tree.map(lambda a: np.asarray(a)[None], (low, high))).any()
    degenerate = undefined or any(map(np.any, named_leaves(flags).values()))
    problem = first_status((degenerate, Status.DEGENERATE), (lost, Status.FAILED_REPLICATES))
    return low, high, Status(int(problem))
