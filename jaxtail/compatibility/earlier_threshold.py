"""Each earlier release had another default rule for the threshold of a GPD."""

from collections.abc import Iterator
from dataclasses import replace

from jaxtail.aliases import Data
from jaxtail.analysis.analyze import analyze
from jaxtail.compatibility.stored_calls import AS_BEGUN, is_word, sample_of, substituted
from jaxtail.core.models import GPD
from jaxtail.core.rules import default_rule
from jaxtail.core.rules.record import Rule
from jaxtail.data.inexact import with_censoring
from jaxtail.data.reading import Where
from jaxtail.data.sample import Sample
from jaxtail.engine.options import plan
from jaxtail.fitting.estimation import fit_tails
from jaxtail.fitting.search import plan_search
from jaxtail.inference.fit_result import TailFit
from jaxtail.inference.threshold import ThresholdChoice, choose_threshold, select_threshold
from jaxtail.inference.value_at_risk import RiskEstimate
from jaxtail.notices import held_back, warn
from jaxtail.results.calls import Call
from jaxtail.results.describing import describe

_AT_ITS_THRESHOLD = (
    "the checkpoint was begun at the threshold that release {} chose by default, and goes on "
    'there; select_threshold(method="{}") gives that threshold'
)


def with_earlier_rule(call: Call, rule: Rule) -> Call:
    """For a call that chooses the threshold itself, or a method of a result that holds a choice."""
    given = call.arguments
    subject = given.get("self")
    if isinstance(subject, ThresholdChoice):
        return substituted(call, self=_chosen_as_before(subject, rule))
    if isinstance(subject, RiskEstimate) and subject.choice is not None:
        choice = _chosen_as_before(subject.choice, rule)
        return substituted(call, self=replace(subject, choice=choice))
    name = call.function.__qualname__
    if name == analyze.__qualname__:
        return _at_one_threshold(call)
    model = given.get("model")
    if not (model is None or model is GPD or is_word(model, GPD.name)):
        return call
    if name == select_threshold.__qualname__ and is_word(given.get("method", "auto"), "auto"):
        return call._replace(arguments=given | {"method": rule})
    select = given.get("select")
    if name in ("gpd_test", "same_tail_test") and (select is True or is_word(select, "auto")):
        return call._replace(arguments=given | {"select": rule})
    return call


def _at_one_threshold(call: Call) -> Call:
    """An analysis took no average and counted no storms. Its own steps come here for the rule."""
    given = call.arguments
    if is_word(given.get("model"), "gev") or (sample := sample_of(call)) is None:
        return call
    where = Where(given.get("axis"), given.get("dim"))
    sample = with_censoring(sample, given.get("censored"), where)
    is_open = all(given.get(name) is None for name in ("k", "threshold", "select"))
    changes: dict[str, Data] = {"storms": None}
    if is_open and sample.cut_at is None and sample.censored is None:
        warn(AS_BEGUN.format("one threshold in the place of an average"))
        changes["select"] = "auto"
    return call._replace(arguments=given | changes)


def _chosen_as_before(choice: ThresholdChoice, rule: Rule) -> ThresholdChoice:
    search = choice._search
    if search.policy.rule is not default_rule(GPD):
        return choice
    earlier = search.policy._replace(selector=replace(search.policy.selector, rule=rule))
    return choose_threshold(plan_search(search.tails.sample, earlier, **search.limits), 0, plan())


def _choices(sample: Sample | None, resolution: Data) -> Iterator[ThresholdChoice]:
    """Those that a program may have made by default before it came to this call."""
    for step in [None] if resolution is None else [resolution, None]:
        try:
            with held_back():
                choice = select_threshold(sample, resolution=step)
        except ValueError:  # no threshold was chosen on these data, then
            continue
        yield choice


def _passed_on(choice: ThresholdChoice, name: str, given: Data) -> Data:
    """What the choice gives for an argument. A fit may have been made again by another method."""
    if not isinstance(given, TailFit):
        return getattr(choice, name)
    own = given._fitted
    if own.model is not GPD or own.method_name == choice.fit._fitted.method_name:
        return choice.fit
    return TailFit._of(fit_tails(choice.fit._fitted.tails, GPD, plan(), method=own.method_name))


def at_stored_threshold(call: Call, stored: dict[str, Data], rule: Rule, release: str) -> Call:
    """For a program that passes the default threshold on, as ``k=choice.k`` or ``choice.fit``."""
    given = call.arguments
    is_of_a_fit = isinstance(given.get("self"), TailFit)
    name = "self" if is_of_a_fit else "threshold" if given.get("k") is None else "k"
    value = given.get(name)
    if value is None or name not in stored or describe(value, name) == stored[name]:
        return call
    sample = value._fitted.tails.sample if is_of_a_fit else sample_of(call)
    for today in () if sample is None else _choices(sample, given.get("resolution")):
        now, before = (_passed_on(c, name, value) for c in (today, _chosen_as_before(today, rule)))
        if describe(now, name) == describe(value, name) and describe(before, name) == stored[name]:
            warn(_AT_ITS_THRESHOLD.format(release, rule.name))
            return substituted(call, **{name: before})
    return call
