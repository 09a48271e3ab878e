"""Checkpoints of release 0.2.0, which go on as they began, with a warning.

It spread rounded values evenly for a Pareto tail, gave every fit the profile interval, and had
another default threshold.
"""

import inspect
from dataclasses import replace

from jaxtail.aliases import Data
from jaxtail.compatibility.earlier_reading import as_it_was_read
from jaxtail.compatibility.earlier_threshold import at_stored_threshold, with_earlier_rule
from jaxtail.compatibility.stored_calls import (
    AS_BEGUN,
    is_word,
    manifest_for,
    sample_of,
    substituted,
)
from jaxtail.core.models import GPD
from jaxtail.core.rules.ordered_tests import GUARDED_COUNT
from jaxtail.data.inexact import is_inexact, with_censoring
from jaxtail.data.reading import Where
from jaxtail.data.rounding import unrounded, unrounded_at
from jaxtail.data.tails import Tails
from jaxtail.engine.options import plan
from jaxtail.fitting.estimation import fit_tails
from jaxtail.inference.fit_result import TailFit
from jaxtail.inference.fitted_result import FittedResult
from jaxtail.notices import warn
from jaxtail.results.calls import Call
from jaxtail.results.describing import describe

_WERE_SPREAD: dict[str, dict[str, str]] = {  # with the argument that makes it a Pareto tail
    "fit_pareto": {},
    "gpd_test": {"model": "pareto"},
    "tail_index": {"method": "hill"},
    "tail_index_test": {"method": "hill"},
}


def for_release_0_2(call: Call) -> Call:
    """It serves the folders of 0.1.0 too, whose intervals had the same default."""
    manifest, is_inner = manifest_for(call)
    stored, environment = manifest.get("call"), manifest.get("environment")
    release = environment.get("jaxtail") if isinstance(environment, dict) else None
    if not (isinstance(stored, dict) and (manifest.get("format") == 1 or release == "0.2.0")):
        return call
    if manifest.get("format") != 1:
        call = with_earlier_rule(call, GUARDED_COUNT)
        if not is_inner:
            call = at_stored_threshold(call, stored, GUARDED_COUNT, "0.2.0")
    subject = call.arguments.get("self")
    if not isinstance(subject, FittedResult):
        return _with_spread_values(
            call if is_inner or manifest["format"] == 1 else as_it_was_read(call)
        )
    if is_inner:
        return call
    call = _with_earlier_rate(_of_the_spread_fit(call, stored))
    is_interval = call.function.__name__ == "confidence_interval"
    method = call.arguments.get("method")
    if not is_interval or "method" in stored or not (method is None or is_word(method, "profile")):
        return call
    if method is None and not subject._fitted.method.by_likelihood:
        warn(AS_BEGUN.format("the interval of the maximum likelihood fit"))
    profile = call.arguments | {"method": "profile"}
    return Call(call.function, profile, call.known_by | {"method": None})


def _with_spread_values(call: Call) -> Call:
    """For a call that now gives rounded values the Pareto likelihood of their intervals."""
    given = call.arguments
    choice = _WERE_SPREAD.get(call.function.__qualname__)
    if choice is None or given.get("resolution") is None:
        return call
    defaults = inspect.signature(call.function).parameters
    if not all(
        is_word(given.get(name, defaults[name].default), own) for name, own in choice.items()
    ):
        return call
    sample = sample_of(call)
    assert sample is not None
    where = Where(given.get("axis"), given.get("dim"))
    sample = with_censoring(sample, given.get("censored"), where)
    sample, threshold = unrounded(sample, given["resolution"], given.get("threshold"))
    warn(AS_BEGUN.format("rounded values spread evenly"))
    changes = {"x": sample, "threshold": threshold, "resolution": None}
    return call._replace(arguments=given | changes | dict.fromkeys({"censored"} & {*given}))


def _of_the_spread_fit(call: Call, stored: dict[str, Data]) -> Call:
    """For a method of a Pareto fit to rounded values, which was asked for by ``k`` or by level."""
    fit = call.arguments["self"]
    cases = fit._fitted.cases
    if cases.requested is None or not cases.model.tuned.logarithmic:
        return call
    sample = unrounded_at(cases.sample, cases.sample.resolution, None)[0]
    series = cases.tails.series
    for tails in (
        Tails.of_top(sample, series, cases.requested.k),
        Tails.above(sample, series, cases.tails.threshold),
    ):
        before = TailFit._of(fit_tails(tails, cases.model, plan()))
        if describe(before, "self") == stored.get("self"):
            warn(AS_BEGUN.format("rounded values spread evenly"))
            return substituted(call, self=before)
    return call


def _with_earlier_rate(call: Call) -> Call:
    """The rate of a censored or rounded GPD was normal in its log-odds, as a fitted one is."""
    fitted = call.arguments["self"]._fitted
    cases = fitted.cases
    if not (cases.is_plain and cases.model is GPD and is_inexact(cases.sample)):
        return call
    before = TailFit._of(replace(fitted, rate_fit=fitted.rates))
    return call._replace(arguments=call.arguments | {"self": before})
