"""What a posterior answers, in the user's terms: medians, intervals, predictions and draws."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.aliases import Data, Tree
from jaxtail.core import Status
from jaxtail.core.posterior.answers import Agenda, Answer, Draw, Question
from jaxtail.data import empirical
from jaxtail.data.arguments import require_few
from jaxtail.data.tails import require_room
from jaxtail.engine.options import Run
from jaxtail.engine.padding import fit_to, padded_size
from jaxtail.engine.replicates import InStream, seed_words
from jaxtail.engine.rows import map_rows
from jaxtail.fitting.interval_options import Limits
from jaxtail.fitting.posterior import FINEST, Mixture
from jaxtail.fitting.posterior_questions import log_rate, measure_of, questions_of
from jaxtail.fitting.questions import ask
from jaxtail.fitting.subjects import subject_of
from jaxtail.fitting.targets import Target, each
from jaxtail.results.base import first_status
from jaxtail.results.interval import Interval

MOST_DRAWS = 10**7
_AT_ONCE = 8  # questions in a launch
_FOR_LIMITS = 8192  # points of one part; only a few hundredths of them lie beyond a limit
_MOST_COARSE = 0.995  # the confidence level beyond which even those are too few
_USUAL = {False: ("xi", "sigma", "level", "shortfall"), True: ("xi", "mu", "sigma", "level")}
"""For a tail and for maxima, the measures that share one program."""
_INTEGRAL = 32  # the working memory of a measure of maxima that has no closed form


class Asked(NamedTuple):
    """A question, with the posterior that answers it."""

    mixture: Mixture
    target: Target


def question(mixture: Mixture, name: str, **given: Data) -> Asked:
    """Check a measure's arguments, as a fit does."""
    if name == "sigma" and mixture.is_an_average:
        raise ValueError("the scale moves with the threshold, so an average over them has none")
    return Asked(mixture, ask(mixture.fitted, name, extremal_index=mixture.theta, **given))


def _launched(
    mixture: Mixture,
    questions: Question,
    measures: Sequence[str],
    shares: Sequence[float],
    run: Run,
) -> np.ndarray:
    """By flat fit, question and share."""
    usual = _USUAL[mixture.of_maxima]
    known = usual if set(measures) <= set(usual) else tuple(sorted(set(measures)))
    size = mixture.size
    parts = mixture.parts
    count = len(mixture.origin)
    cost = size * parts.share.shape[1] * (_INTEGRAL if mixture.of_maxima and known != usual else 1)
    found = np.empty((count, len(measures), len(shares)))
    for first in range(0, len(measures), _AT_ONCE):
        turn = slice(first, first + _AT_ONCE)
        places = np.array([known.index(name) for name in measures[turn]], np.int32)
        agenda = Agenda(
            fit_to(places, _AT_ONCE),
            np.array(len(places), np.int32),
            fit_to(np.array(shares), 3),
            np.array(len(shares), np.int32),
        )

        def load(rows: slice, turn: slice = turn) -> tuple[Tree, ...]:
            some = jax.tree.map(lambda a: fit_to(a[rows, turn], _AT_ONCE, 1), questions)
            return jax.tree.map(lambda a: a[rows], parts), some

        found[:, turn] = map_rows(
            Answer(mixture.of_maxima, size, known),
            load,
            count,
            run=run.in_float64(),
            cost=cost,
            shared=(mixture.prior.density, agenda),
        )[:, : len(places), : len(shares)]
    return found


def _in_users_terms(mixture: Mixture, target: Target, found: np.ndarray) -> np.ndarray:
    """From a kernel's answers, by flat fit, question and share, to the shares on a first axis."""
    measure = measure_of(target)
    origin, unit = each(mixture.origin), each(mixture.unit)
    found = np.moveaxis(found, -1, 0)[:, :, None]
    with np.errstate(all="ignore"):  # a chance may be 0 or 1
        if measure == "log_rate":
            rate = np.exp(found)
            odds = np.expm1(rate) if mixture.of_maxima else rate / np.maximum(1 - rate, 0)
            found = np.log(odds)
        elif measure != "xi":
            found = found * unit + (0 if measure in ("sigma", "layer") else origin)
        is_lost = each(mixture.failed.ravel()) | np.isnan(target.given)
        return target.convert(np.where(is_lost, np.nan, found)).reshape(-1, *target.shape)


def _quantiles(asked: Sequence[Asked], shares: Sequence[float], run: Run) -> list[np.ndarray]:
    """For questions to one posterior. They are put together, so its points are laid out once."""
    mixture, targets = asked[0].mixture, [own.target for own in asked]
    counts = [target.given.shape[-1] for target in targets]
    require_few(max(counts), "answers of a posterior")
    each_one = [questions_of(mixture, target) for target in targets]
    questions = jax.tree.map(lambda *own: np.concatenate(own, axis=1), *each_one)
    measures = np.repeat([measure_of(target) for target in targets], counts).tolist()
    found = np.split(_launched(mixture, questions, measures, shares, run), np.cumsum(counts), 1)
    return [_in_users_terms(mixture, *pair) for pair in zip(targets, found, strict=False)]


def median(asked: Asked, run: Run) -> np.ndarray:
    return _quantiles([asked], [0.5], run)[0][0][()]


def _about(middle: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """The coarser lattice's error could leave the median outside a very narrow interval."""
    both = np.concatenate([middle, limits])
    return np.stack([both.min(axis=0), middle[0], both.max(axis=0)])


def _with_limits(asked: Sequence[Asked], level: float, run: Run) -> list[np.ndarray]:
    """The lower limits, the medians and the upper limits. The limits may need more points."""
    mixture = asked[0].mixture
    low, high = (1 - level) / 2, (1 + level) / 2
    usual = mixture.size if mixture.is_an_average else max(mixture.size, _FOR_LIMITS)
    size = FINEST if level > _MOST_COARSE else usual
    if size == mixture.size:
        found = _quantiles(asked, [low, 0.5, high], run)
        return [rows[:: own.target.sign] for own, rows in zip(asked, found, strict=True)]
    finer = replace(mixture, size=size)
    limits = _quantiles([Asked(finer, own.target) for own in asked], [low, high], run)
    return [_about(*pair) for pair in zip(_quantiles(asked, [0.5], run), limits, strict=True)]


def intervals(asked: Sequence[Asked], level: float, run: Run) -> list[Interval]:
    """The central ones, about the medians."""
    quantiles: dict[int, np.ndarray] = {}
    for mixture in dict.fromkeys(own.mixture for own in asked):
        places = [place for place, own in enumerate(asked) if own.mixture is mixture]
        quantiles |= zip(places, _with_limits([asked[i] for i in places], level, run), strict=True)
    found = []
    for place, (mixture, target) in enumerate(asked):
        low, middle, high = quantiles[place]
        codes = each(mixture.status.ravel())
        status = first_status((codes != 0, codes), (np.isnan(target.given), Status.NOT_IN_TAIL))
        limits = Limits(np.stack([low, high], axis=-1), status.reshape(target.shape))
        about = {"_layout": mixture.tails.sample.layout, **subject_of(target)}
        found.append(
            limits.interval(level, "posterior", estimate=middle, parameter=target.name, **about)
        )
    return found


def predictive_level(asked: Asked, run: Run) -> np.ndarray:
    """That whose chance of being passed, averaged over the posterior, is the one asked for."""
    mixture, target = asked
    count = target.given.shape[-1]
    require_few(count, "answers of a posterior")
    questions = questions_of(mixture, target)
    found = _launched(mixture, questions, ["predictive"] * count, [0.5], run)
    if not mixture.of_maxima:  # short of every threshold the sample speaks for itself
        tails = mixture.fitted.tails.raveled().expanded((count,))
        own = empirical.quantile(tails, np.nan_to_num(questions.given)) - mixture.origin[:, None]
        found = np.where(found > 0, found, np.minimum(own, 0)[..., None] / each(mixture.unit))
    return _in_users_terms(mixture, target, found)[0][()]


def draws(mixture: Mixture, count: int, seed: int, run: Run) -> dict[str, np.ndarray]:
    """The parameters by name, with a last axis of draws."""
    tails = mixture.fitted.tails.raveled()
    require_room((*mixture.status.shape, count))
    size = padded_size(count, tails.k.size)
    rows = (mixture.parts, tails.streams.astype(np.uint32), log_rate(mixture))
    found = map_rows(
        InStream(Draw(mixture.of_maxima, FINEST, size)),
        lambda some: jax.tree.map(lambda a: a[some], rows),
        tails.k.size,
        run=run.in_float64(),
        cost=size + FINEST * mixture.shares.shape[-1],
        shared=(mixture.prior.density, seed_words(seed)),
    )
    origin, unit, sign = mixture.origin[:, None], mixture.unit[:, None], tails.sample.sign
    for name in found.keys() & {"mu", "threshold"}:
        found[name] = sign * (origin + unit * found[name])
    found["sigma"] = unit * found["sigma"]
    if "rate" in found:
        found["cluster_rate"] = found["rate"] * mixture.theta.reshape(-1, 1)
        if (storms := mixture.fitted.storms) is not None:  # their peaks say nothing of the rest
            are_peaks = np.isfinite(storms.n_peaks).reshape(-1, 1)
            found["rate"] = np.where(are_peaks, np.nan, found["rate"])
    is_lost = mixture.failed.reshape(-1, 1)
    return {
        name: np.where(is_lost, np.nan, found[name][:, :count]).reshape(*mixture.status.shape, -1)
        for name in ("xi", "mu", "sigma", "threshold", "rate", "cluster_rate")
        if name in found
    }
