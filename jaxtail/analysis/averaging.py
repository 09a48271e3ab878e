"""The average over thresholds within an analysis: when it is taken, and the numbers it gives."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jaxtail.aliases import Data, Tree
from jaxtail.analysis import steps
from jaxtail.analysis.cautions import is_too_coarse
from jaxtail.analysis.result import Estimate
from jaxtail.analysis.steps import Fitting
from jaxtail.core.models import GPD, Model
from jaxtail.data import arguments
from jaxtail.data.sample import Sample
from jaxtail.fitting import posterior_answers as answers
from jaxtail.fitting.average import average_of
from jaxtail.fitting.posterior import Mixture, of_the_tail
from jaxtail.fitting.priors import Prior, checked_prior
from jaxtail.inference.posterior import Posterior

_PRIORS = ("adaptive", "default", "flat")
_TOO_COARSE = "the values are rounded too coarsely to be spread over their intervals"


def is_named(select: Data) -> bool:
    """Whether ``select`` asks for the average."""
    method = select.get("method") if isinstance(select, Mapping) else select
    if not (isinstance(method, str) and method == "average"):
        return False
    if isinstance(select, Mapping) and (others := sorted(select.keys() - {"method"})):
        raise ValueError(f"the average takes no {' or '.join(others)}; name a rule in select")
    return True


def is_wanted(sample: Sample, model: Model, method: str, select: Data, is_fixed: bool) -> bool:
    """By default, wherever the user has settled nothing that it would override."""
    suits = model is GPD and method == "mle"
    if not is_named(select):
        is_settled = is_fixed or sample.cut_at is not None or sample.censored is not None
        return select is None and suits and not is_settled
    if not suits:
        raise ValueError(
            "select='average' rests on the GPD's likelihood; leave model and method out"
        )
    sample.require_uncensored("the average over thresholds")
    return True


def prior_of(prior: Data, is_averaged: bool) -> Prior | None:
    """None stands for the one that the data place."""
    if prior is not None and not is_averaged:
        raise ValueError(
            "prior applies to the average over thresholds; at one threshold, use "
            "analysis.fit.posterior(prior)"
        )
    is_usual = prior is None or (
        isinstance(prior, str) and arguments.choice(prior, "prior", _PRIORS) == "adaptive"
    )
    return None if is_usual else checked_prior(prior)


def _average(tail: Fitting, prior: Prior | None) -> Mixture:
    runner, choice, fit, theta = tail
    assert choice is not None
    # The choice's own fit is that to the spread values, where rounded ones have another.
    fitted = replace(choice.fit._fitted, storms=fit._fitted.storms)
    theta = np.where(fitted.failed, 1.0, theta)
    return of_the_tail(average_of(fitted, theta, prior, runner.run), runner.sign)


def _where(where: np.ndarray, own: Estimate, other: Estimate) -> Estimate:
    where = np.reshape(where, where.shape + (1,) * (np.ndim(own.value) - where.ndim))
    return Estimate(*(np.where(where, a, b)[()] for a, b in zip(own, other, strict=True)))


def averaged_risks(
    peaks: Fitting,
    readings: Fitting,
    prior: Prior | None,
    rounding: np.ndarray,
    *,
    level: float,
    p: np.ndarray,
    periods: dict[str, Tree],
) -> dict[str, Tree]:
    """The posterior, and what `steps.estimate_risks` gives. That serves a series that has none."""
    runner = peaks.runner

    def at_one_threshold() -> dict[str, Tree]:
        return steps.estimate_risks(peaks, readings, level=level, p=p, periods=periods)

    assert peaks.choice is not None
    step = rounding.reshape(runner.sample.shape)
    if runner.rounded is not None and is_too_coarse(peaks.choice.fit, step).any():
        runner.skipped["average"] = _TOO_COARSE
        return at_one_threshold()
    first = _average(peaks, prior)
    second = first if readings.runner is runner else _average(readings, prior)
    asked = {
        "xi": answers.question(first, "xi"),
        "value_at_risk": answers.question(second, "value_at_risk", p=p),
        "expected_shortfall": answers.question(second, "expected_shortfall", p=p),
        "return_level": answers.question(first, "return_level", **periods),
    }
    intervals = answers.intervals(list(asked.values()), level, runner.run)
    found = dict(zip(asked, map(steps.as_estimate, intervals), strict=True))
    if any((own.failed & ~own.fitted.failed).any() for own in (first, second)):
        plain = at_one_threshold()
        found = {n: _where(asked[n].mixture.failed, plain[n], found[n]) for n in found}
    return found | {"posterior": Posterior._of(first, None if second is first else second)}
