"""Checkpoints of release 0.1.0, in format 1.

It read no dates, closed up gaps, simulated every null law and had another default threshold.
"""

from dataclasses import replace

import numpy as np

from jaxtail.aliases import Data
from jaxtail.analysis.analyze import analyze
from jaxtail.compatibility.earlier_reading import container_as_it_was_read
from jaxtail.compatibility.stored_calls import is_word, manifest_for, sample_of, substituted
from jaxtail.core.rules.ordered_tests import ADAPTIVE_COUNT, TEMPERED_STOP
from jaxtail.data.sample import Sample
from jaxtail.engine.options import plan
from jaxtail.fitting.search import plan_search
from jaxtail.inference.fit_result import TailFit
from jaxtail.inference.fit_test import Distance
from jaxtail.inference.threshold import ThresholdChoice, choose_threshold, select_threshold
from jaxtail.inference.value_at_risk import RiskEstimate
from jaxtail.notices import held_back, warn
from jaxtail.results.calls import Call
from jaxtail.results.describing import describe

_WERE_SIMULATED = ("evc_test", "gpd_test", "normality_tests")


def for_format_1(call: Call) -> Call:
    manifest, is_inner = manifest_for(call)
    if manifest.get("format") != 1:
        return call
    call = _with_earlier_choice(call)
    if not is_inner and isinstance(stored := manifest.get("call"), dict):
        call = _at_stored_threshold(call, stored)
    changes = _earlier_methods(call, is_inner)
    if "x" in call.arguments:
        x = container_as_it_was_read(call.arguments["x"])
        call = call._replace(arguments=call.arguments | {"x": x})
    if (sample := sample_of(call)) is not None:
        changes["x"] = _by_position(sample)
    return call._replace(arguments=call.arguments | changes)


def _by_position(sample: Sample) -> Sample:
    """With no dates, and with the values on the two sides of a gap as neighbours."""
    is_missing = np.isnan(sample.values)
    gaps_are_last = (np.diff(is_missing.astype(np.int8)) >= 0).all()
    if gaps_are_last and sample.timeline is None:
        return sample
    order = np.argsort(is_missing, axis=1, kind="stable")
    return sample.with_values(np.take_along_axis(sample.values, order, 1), timeline=None)


def _earlier_methods(call: Call, is_inner: bool) -> dict[str, Data]:
    """The arguments that name what 0.1.0 did by default."""
    name = call.function.__qualname__
    given = call.arguments
    changes: dict[str, Data] = {}
    if name in _WERE_SIMULATED and is_word(given.get("calibration", "auto"), "auto"):
        is_step_of_analysis = is_inner and name == "evc_test" and "calibration" not in given
        changes["calibration"] = "asymptotic" if is_step_of_analysis else "simulated"
    if name in ("gpd_test", "same_tail_test"):
        changes["statistic"] = Distance(given.get("statistic", "ks"), avoids_boundary=False)
        if given.get("select") is True or is_word(given.get("select"), "auto"):
            changes["select"] = TEMPERED_STOP
    if name == select_threshold.__qualname__ and is_word(given.get("method", "auto"), "auto"):
        changes["method"] = TEMPERED_STOP
    if name == analyze.__qualname__ and is_word(given.get("resolution", "auto"), "auto"):
        changes["resolution"] = None
    return changes


def _chosen_as_before(choice: ThresholdChoice) -> ThresholdChoice:
    policy, tails, _, limits, _ = choice._search
    if policy.rule is not ADAPTIVE_COUNT:
        return choice
    earlier = policy._replace(selector=replace(policy.selector, rule=TEMPERED_STOP))
    return choose_threshold(plan_search(tails.sample, earlier, **limits), 0, plan())


def _with_earlier_choice(call: Call) -> Call:
    """For a method of a result that holds the default threshold."""
    subject = call.arguments.get("self")
    if isinstance(subject, ThresholdChoice):
        return substituted(call, self=_chosen_as_before(subject))
    if isinstance(subject, RiskEstimate) and subject.choice is not None:
        return substituted(call, self=replace(subject, choice=_chosen_as_before(subject.choice)))
    return call


def _at_stored_threshold(call: Call, stored: dict[str, Data]) -> Call:
    """For a program that passes the default threshold on, as ``k=choice.k`` or ``choice.fit``."""
    given = call.arguments
    is_of_a_fit = isinstance(given.get("self"), TailFit)
    name = "self" if is_of_a_fit else "threshold" if given.get("k") is None else "k"
    if given.get(name) is None or describe(given[name], name) == stored.get(name):
        return call
    sample = given["self"]._fitted.tails.sample if is_of_a_fit else sample_of(call)
    try:
        with held_back():
            today = select_threshold(sample)
    except ValueError:  # no threshold was chosen on these data, then
        return call
    now, before = (
        getattr(choice, "fit" if is_of_a_fit else name)
        for choice in (today, _chosen_as_before(today))
    )
    was_passed_on = describe(now, name) == describe(given[name], name)
    if not (was_passed_on and describe(before, name) == stored.get(name)):
        return call
    warn(
        "the checkpoint was begun at the threshold that release 0.1.0 chose by default, and goes "
        'on there; select_threshold(method="tempered_stop") gives that threshold'
    )
    return substituted(call, **{name: before})
