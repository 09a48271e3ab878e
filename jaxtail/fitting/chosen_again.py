"""The bootstrap in which each resample chooses its own threshold."""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.calibration.null_laws import Blocks, Draws
from jaxtail.core import Status
from jaxtail.data import arguments
from jaxtail.data.bounds import within_bounds
from jaxtail.engine.resident import take
from jaxtail.engine.statistic import built_in
from jaxtail.fitting import body
from jaxtail.fitting.choice_intervals import resampled_limits
from jaxtail.fitting.event_counts import widened_levels
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.interval_options import Limits
from jaxtail.fitting.search import Search
from jaxtail.fitting.targets import Target
from jaxtail.resampling.quantiles import ChosenAgain
from jaxtail.resampling.sources import Drawing, alike
from jaxtail.results.base import first_status


class Chosen(NamedTuple):
    """What a search found: the fit at its threshold, and its rule's own estimate of ``xi``."""

    search: Search
    fitted: Fitted
    xi: np.ndarray
    status: np.ndarray


def limits_choosing_again(
    chosen: Chosen, target: Target, draws: Draws, scheme: str, *, level: float, method: str
) -> Limits:
    """Those of ``xi`` or of quantiles."""
    search, fitted, xi, status = chosen
    if target.fitted.tails.sample.rows is not fitted.tails.sample.rows and fitted.storms:
        raise ValueError(
            "this threshold was chosen among storms' peaks, and a value at risk is about all the "
            "readings; use method='envelope'"
        )
    is_level, count, run = target.is_level, draws.count, draws.run
    own_shape = target.shape[status.ndim :]
    chances = target.given[:, 0]  # each series may have its own yearly rate
    p = chances.reshape(target.shape)
    share = search.tails.k / np.maximum(search.tails.n, 1)
    if is_level and not share.ndim:
        arguments.require(p < share, p, "p", f"below k_max / n = {share:g}")
    too_deep = share <= (
        np.max(chances, axis=1, initial=0).reshape(status.shape) if is_level else -1
    )
    kinds = np.unique(np.nan_to_num(chances), axis=0, return_inverse=True)[1].ravel()

    def draw(usable: np.ndarray) -> Blocks:
        tails = search.tails.raveled().select(usable)
        law = jax.tree.map(lambda a: np.ravel(a)[usable], fitted.law)
        candidates = search.candidates.reshape(search.tails.k.size, -1)[usable]
        counted = search.n.ravel()[usable]
        n_in_list = np.where(counted < tails.n, counted, 0)
        numbers = [tails.k, *candidates.T, kinds[usable], n_in_list]
        for rows in alike(numbers, lambda *own: own, count=count, singly=bool(run.checkpoint)):
            kernel = ChosenAgain(
                selector=search.policy.selector,
                constant=search.policy.constant,
                candidates=tuple(candidates[rows[0]].tolist()),
                p=tuple(chances[usable[rows[0]]].tolist()) if is_level else None,
                n_in_list=int(n_in_list[rows[0]]) or None,
            )
            drawing = Drawing(built_in(kernel, needs_key=True), run, False, scheme)
            resampler = replace(
                drawing.of(tails.select(rows), take(law, rows)), memory=search.memory
            )
            yield rows, resampler.replicates(count, draws.seed).reshape(-1, count, *own_shape)

    limits = resampled_limits(
        target.sign * body.estimates(target) if is_level else xi,
        first_status((status != 0, status), (too_deep, Status.TOO_FEW)),
        draw,
        level=level,
        method=method,
        centres=fitted.parameter("xi") if scheme == "semiparametric" and not is_level else None,
    )
    ends: np.ndarray = np.moveaxis(limits.ends, -1, 0).reshape(2, *target.grid)
    ends = widened_levels(target, ends, level)
    if is_level:
        ends = within_bounds(fitted.tails.sample, target.fitted.tails.series[:, None, None], ends)
    ends = np.moveaxis(ends, 0, -1).reshape(limits.ends.shape)
    return Limits(target.sign * ends[..., :: target.sign], limits.status, draws.seed)
