"""The numbers behind a power law's intervals, its test of fit, and its comparison with rivals."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.calibration.null_laws import Draws, exceedance_shares
from jaxtail.core import zeta
from jaxtail.core.power_law import Refit
from jaxtail.core.rivals import NODES, FitRival, NullRatio, Rival
from jaxtail.data.tallies import levels_of
from jaxtail.engine.options import Run
from jaxtail.engine.rows import elementwise
from jaxtail.fitting.power_law_draws import simulate
from jaxtail.fitting.power_laws import PowerLaws, by_kind, over_tallies


class Limits(NamedTuple):
    """Of ``beta``."""

    low: np.ndarray
    high: np.ndarray
    n_failed: np.ndarray


def profile_limits(laws: PowerLaws, level: float) -> Limits:
    """Where the log-likelihood has fallen by half of a chi-square quantile."""
    drop = special.chdtri(1, 1 - level) / (2 * np.maximum(laws.tails.k, 1))
    sides = np.reshape([-1, 1], (2,) + (1,) * laws.beta.ndim)
    low, high = elementwise(zeta.likelihood_limit, laws.beta, laws.step, drop, sides)
    return Limits(low, high, np.zeros(laws.beta.shape, np.int64))


def bootstrap_limits(laws: PowerLaws, level: float, draws: Draws) -> Limits:
    """Percentiles over resamples of the data. Failed ones count against both limits."""
    low, high = np.full((2, laws.beta.size), np.nan)
    n_failed: np.ndarray = np.zeros(laws.beta.size, np.int64)
    rank = int((draws.count + 1) * (1 - level) / 2 + 1e-9)
    kernel = partial(Refit, field="beta")
    for rows, betas in simulate(laws, kernel, draws, search=laws.search, from_the_fit=False):
        n_failed[rows] = np.isnan(betas).sum(axis=1)
        ordered = np.pad(np.sort(betas), ((0, 0), (1, 0)))  # NaN sorts last, and rank 0 is 0
        within = rank - n_failed[rows]
        each = np.arange(len(rows))
        low[rows] = ordered[each, np.maximum(within, 0)]
        high[rows] = np.where(within > 0, ordered[each, -max(rank, 1)], np.inf)
    low, high, n_failed = (a.reshape(laws.beta.shape) for a in (low, high, n_failed))
    return Limits(np.minimum(low, laws.beta), np.maximum(high, laws.beta), n_failed)


def fit_pvalues(laws: PowerLaws, draws: Draws) -> tuple[np.ndarray, ...]:
    """The share of resamples that lie as far from their own fits, and how many failed."""
    kernel = partial(Refit, field="distance")
    blocks = simulate(laws, kernel, draws, search=laws.search, from_the_fit=True)
    return tuple(
        a.reshape(laws.beta.shape) for a in exceedance_shares(blocks, laws.distance.ravel())
    )


def fit_rivals(laws: PowerLaws, name: str, run: Run) -> Rival:
    """NaN where the power law or its rival failed."""
    flat = laws.tails.raveled()
    found = np.full((len(Rival._fields), len(flat.k)), np.nan)
    for rows, discrete in by_kind(laws.status == 0, laws.discrete, int(flat.k.max())):
        levels = levels_of(flat.sample, flat.series[rows], flat.k[rows], flat.threshold[rows])
        tally = levels.tally(discrete, run.dtype)
        found[:, rows] = over_tallies(FitRival(name), tally, run=run, cost=NODES)
    return Rival(*found.reshape(-1, *laws.beta.shape))


def ratio_pvalues(
    laws: PowerLaws, name: str, ratio: np.ndarray, draws: Draws
) -> tuple[np.ndarray, ...]:
    """As `fit_pvalues`, for a likelihood ratio on tails that are drawn over the same threshold."""
    kernel = partial(NullRatio, rival=FitRival(name))
    blocks = simulate(laws, kernel, draws, search=None, from_the_fit=True, cost=NODES)
    shares, n_failed = (a.reshape(ratio.shape) for a in exceedance_shares(blocks, ratio.ravel()))
    return np.where(np.isnan(ratio), np.nan, shares), n_failed


def rival_parameters(laws: PowerLaws, name: str, rival: Rival) -> dict[str, np.ndarray]:
    """In their usual form. At its Pareto limit a lognormal's are infinite."""
    beta, bend, least = np.asarray(rival.beta), np.asarray(rival.bend), laws.tails.threshold
    with np.errstate(divide="ignore", invalid="ignore"):
        if name == "lognormal":
            return {"log_mean": np.log(least) - beta / (2 * bend), "log_sd": (2 * bend) ** -0.5}
        return ({"alpha": 1 + beta} if name == "tapered" else {}) | {"rate": bend / least}
