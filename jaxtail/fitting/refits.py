"""Fitting the same estimator to new samples, and the bootstrap intervals that follow."""

from collections.abc import Hashable, Iterator
from dataclasses import replace

import jax
import numpy as np

from jaxtail.aliases import Tree
from jaxtail.calibration.null_laws import Blocks, Draws
from jaxtail.core.models.law import Refit, TailLaw
from jaxtail.core.models.quantities import LEVEL
from jaxtail.core.refitting import Recounted, Refitted, Resampled
from jaxtail.data.inexact import is_inexact
from jaxtail.engine.memory import require_memory
from jaxtail.engine.replicates import Kernel
from jaxtail.engine.resident import take
from jaxtail.engine.statistic import built_in
from jaxtail.engine.tiles import in_blocks
from jaxtail.fitting.cases import Cases
from jaxtail.fitting.estimation import kernel_of
from jaxtail.fitting.fitted import Fitted, from_coefficients
from jaxtail.fitting.interval_options import REFLECTED, IntervalOptions
from jaxtail.fitting.targets import Target
from jaxtail.resampling.sources import Drawing, alike
from jaxtail.resampling.summaries import Ranked, percentile_limits

Refits = Iterator[tuple[np.ndarray, tuple[TailLaw, np.ndarray | None]]]
"""Some fits, and by fit and replicate their laws and their `Fitted.all_slopes`."""


def simulate_each(
    fitted: Fitted, kernel: Kernel, rows: np.ndarray, draws: Draws, *beside: Cases
) -> Blocks:
    """The replicates of a kernel for some flat fits, each drawn from its own law."""
    cases = fitted.cases
    is_reweighed = isinstance(kernel, Resampled) and cases.sample.weights is not None
    if (reason := cases.why_not_simulated) and not is_reweighed:
        raise ValueError(
            f"this needs new samples from the fit, and {reason}; use the profile or the Wald "
            "interval, and plot.probability_paper or plot.qq to judge the fit"
        )
    if not isinstance(kernel, Resampled) and cases.n_capped.any():
        raise ValueError(
            "a simulation from the fit cannot allow for censored values, as the caps of the values "
            "that stayed below them are not known; plot.qq shows the fit"
        )
    size = cases.size_for()
    dtype = cases.settled(draws.run).dtype
    coefficients = fitted.standardised if fitted.rest is None else fitted.rest.x
    for group in in_blocks(rows, draws.count):
        setting: Tree = (cases.observations(group, size, dtype), coefficients[group].astype(dtype))
        if beside:
            setting = (setting, *(other.observations(group, size, dtype) for other in beside))
        streams = cases.tails.streams[group]
        for some, values in draws.of_each(kernel, setting, streams, cost=cases.cost(size)):
            yield group[some], values


def _of_tails(fitted: Fitted, rows: np.ndarray, draws: Draws, scheme: str) -> Refits:
    """Resamples of whole series, with the threshold held fixed.

    A Pareto fit that counts some ties with its threshold is defined by ``k``, so that is held.
    """
    some = fitted.select(rows)
    tails, run = some.tails, some.cases.settled(draws.run)
    assert fitted.method.fit is not None
    statistic = built_in(Refit(fitted.model, fitted.method.fit))
    drawings = [Drawing(statistic, run, by_threshold, scheme) for by_threshold in (False, True)]
    strict = 1 * (some.k == tails.n_above)

    def kind(is_strict: int, k: int, n: int) -> Hashable:
        return drawings[is_strict].scheme_for(k, n)

    singly = bool(run.checkpoint)
    for own in alike([strict, tails.k, tails.n], kind, count=draws.count, singly=singly):
        law = None if scheme == "nonparametric" else take(some.law, own)
        resampler = drawings[strict[own[0]]].of(tails.select(own), law)
        yield rows[own], (resampler.replicates(draws.count, draws.seed), None)


def _of_cases(fitted: Fitted, rows: np.ndarray, draws: Draws) -> Refits:
    """Draws from the fit, with the rate's coefficients from their normal law.

    The cases themselves are resampled where they have weights or unknown caps, and under a prior,
    since draws from a shrunken estimate would be shrunk a second time.
    """
    cases, rates = fitted.cases, fitted.rates
    fit = kernel_of(cases, fitted.method)
    resamples = cases.sample.censored is not None or fitted.method.prior is not None
    resamples |= cases.sample.weights is not None
    resampled = Resampled if cases.sample.repeats is None else Recounted
    kernel = resampled(fit) if resamples else Refitted(cases.structure, fit)
    factor, shift = cases.to_data_units()
    for some, own in simulate_each(fitted, kernel, rows, draws):
        shape = (draws.count, rates.root.shape[1])
        streams = cases.tails.streams[some].tolist()
        noise = np.array(
            [np.random.default_rng([draws.seed, s]).normal(size=shape) for s in streams]
        )
        of_the_rate = rates.coefficients[some, None] + noise @ rates.root[some].swapaxes(1, 2)
        if rates.tilt is not None:
            of_the_rate += (own - fitted.standardised[some, None]) @ rates.tilt[some].swapaxes(1, 2)
        coefficients = np.concatenate(
            [own * factor[some, None] + shift[some, None], of_the_rate], -1
        )
        threshold = np.broadcast_to(fitted.law.threshold[some, None], own.shape[:2])
        parameters = from_coefficients(fitted.model, np.moveaxis(coefficients, -1, 0), threshold)
        rate = np.ones(own.shape[:2])
        if shape[1]:
            rate = rates.chance(of_the_rate[..., 0], np.s_[some, None])
        slopes = coefficients * cases.design.is_slope if cases.design.terms else None
        yield some, (TailLaw(fitted.model, parameters, threshold, rate), slopes)


def _stretched(fitted: Fitted, rows: np.ndarray, refits: Tree, by: np.ndarray) -> Tree:
    """Replicates whose departures from the estimate, as predictors, are ``by`` times their own."""
    model = fitted.model
    centre = take((fitted.law, fitted.all_slopes), np.s_[rows, None])
    are_positive = tuple(np.isin(name, model.positive) for name in model.parameters)
    in_logs = TailLaw(model, are_positive, threshold=np.array(False), rate=np.array(True))

    def moved(is_positive: bool, estimate: np.ndarray, own: np.ndarray) -> np.ndarray:
        factor = by.reshape(-1, *[1] * (own.ndim - 1))
        return (
            estimate * (own / estimate) ** factor
            if is_positive
            else estimate + factor * (own - estimate)
        )

    with np.errstate(all="ignore"):
        law, slopes = jax.tree.map(
            moved, (in_logs, None if centre[1] is None else False), centre, refits
        )
    return replace(law, rate=np.minimum(law.rate, 1)), slopes


def bootstrap_limits(
    target: Target, wanted: np.ndarray, options: IntervalOptions
) -> tuple[np.ndarray, np.ndarray]:
    """Percentile limits on a first axis, and where some refits failed.

    A biased estimator's replicates lie to one side of it, and the truth to the other. So the
    reflected interval also takes in the percentiles of their mirror images about the estimate.
    """
    fitted, draws = target.fitted, options.draws
    assert draws is not None
    size = target.grid[1] * target.grid[2]
    require_memory(8 * draws.count * size, f"keeping {draws.count:,} resamples of {size:,} answers")
    is_reflected = options.method == REFLECTED
    if is_reflected:  # so that a series has the same interval alone as among others
        fitted = fitted.of_sample(fitted.tails.sample.in_one_stream())
    cases = fitted.cases
    rows = np.flatnonzero(wanted.any(axis=(1, 2)))
    is_simple = cases.is_plain and not cases.held and not is_inexact(cases.sample)
    scheme = "semiparametric" if is_reflected else "nonparametric"
    blocks = _of_tails(fitted, rows, draws, scheme) if is_simple else _of_cases(fitted, rows, draws)
    ends = np.full((2, *target.grid), np.nan)
    failures = np.zeros(target.grid, bool)
    outside = (1 - options.level) / 2
    for some, refits in blocks:
        for part in in_blocks(np.arange(len(some)), 4 * draws.count * size):
            own, clouds = some[part], [take(refits, part)]
            if is_reflected:
                spread = np.sqrt(fitted.inflation[own])
                clouds = [_stretched(fitted, own, clouds[0], side * spread) for side in (1, -1)]
            for law, slopes in clouds:
                values = target.values_of(law, slopes, np.s_[own, None])
                failures[own] |= np.isnan(values).any(axis=1)
                if cases.is_plain and target.quantity is LEVEL:  # the sample then takes over
                    values[values < law.threshold[..., None, None]] = -np.inf
                low, high = percentile_limits(Ranked(values), outside, 1 - outside)
                ends[:, own] = np.fmin(ends[0, own], low), np.fmax(ends[1, own], high)
    return ends, failures
