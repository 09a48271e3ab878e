"""All that serves programs and checkpoints of earlier releases. No other module knows of them.

Release 0.1.0 wrote checkpoints of format 1. It read no dates, closed up gaps, simulated every null
law and had another default threshold. A call that opens such a folder is rewritten here into the
call that asks for the same work today, so that the stored results are its own.

That release's results also took ``labels`` by position.

Release 0.2.0 spread rounded values evenly for a Pareto tail, and gave every fit the profile
interval. It read fewer spellings of dates, pooled nothing, and read Arrow and Dask tables by row. A
folder that it began goes on in those ways, with a warning.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxtail.aliases import Data
from jaxtail.analysis.analyze import analyze
from jaxtail.analysis.result import Analysis
from jaxtail.core.estimators import ESTIMATORS
from jaxtail.core.models import GPD
from jaxtail.core.rules.ordered_tests import GUARDED_COUNT, TEMPERED_STOP
from jaxtail.data import reading, tables
from jaxtail.data.arguments import is_from, is_pandas
from jaxtail.data.containers import dates_in_a_column
from jaxtail.data.inexact import is_inexact, with_censoring
from jaxtail.data.reading import Where
from jaxtail.data.rounding import unrounded, unrounded_at
from jaxtail.data.sample import Sample, read
from jaxtail.data.tails import Tails
from jaxtail.engine.checkpoint import Checkpoint, manifest_of
from jaxtail.engine.options import plan
from jaxtail.fitting.estimation import fit_tails
from jaxtail.fitting.search import plan_search
from jaxtail.inference.autoregressive import ARTailTest
from jaxtail.inference.declustering import Clusters
from jaxtail.inference.dependence import ExtremalIndex
from jaxtail.inference.evc import EVCTest
from jaxtail.inference.fit_result import TailFit
from jaxtail.inference.fit_test import Distance, FitTest
from jaxtail.inference.fitted_result import FittedResult
from jaxtail.inference.index_estimate import IndexEstimate
from jaxtail.inference.threshold import ThresholdChoice, choose_threshold, select_threshold
from jaxtail.inference.value_at_risk import RiskEstimate
from jaxtail.notices import held_back, warn
from jaxtail.results import calls
from jaxtail.results.base import Result
from jaxtail.results.calls import Call
from jaxtail.results.chunks import is_chunked
from jaxtail.results.describing import describe
from jaxtail.results.hypothesis import HypothesisTest
from jaxtail.results.interval import Interval

_WERE_SIMULATED = ("evc_test", "gpd_test", "normality_tests")
_WERE_SPREAD: dict[str, dict[str, str]] = {  # with the argument that makes it a Pareto tail
    "fit_pareto": {},
    "gpd_test": {"model": "pareto"},
    "tail_index": {"method": "hill"},
    "tail_index_test": {"method": "hill"},
}
_AS_BEGUN = (
    "the checkpoint was begun by an earlier release, with {}, and goes on in that way; a new "
    "folder gives today's better answer"
)
_LABELS_CAME_AT: dict[type[Result], int] = {
    Interval: 6,
    IndexEstimate: 7,
    HypothesisTest: 8,
    ARTailTest: 8,
    EVCTest: 8,
    FitTest: 8,
    ExtremalIndex: 8,
    Clusters: 9,
    Analysis: 23,
}


def install() -> None:
    """Put the adaptations in place. The package does so once, as it is imported."""
    calls.ADAPTERS.extend([_for_format_1, _for_release_0_2])
    for kind, place in _LABELS_CAME_AT.items():
        kind.__init__ = _taking_labels_at(kind.__init__, place)  # type: ignore[method-assign]


def _manifest(call: Call) -> tuple[dict[str, Data], bool]:
    """That of the call's folder, and whether a call around this one has opened it."""
    folder = call.arguments["checkpoint"]
    is_inner = isinstance(folder, Checkpoint)
    return manifest_of(folder.path if is_inner else folder), is_inner


def _for_release_0_2(call: Call) -> Call:
    """It serves the folders of 0.1.0 too, whose intervals had the same default."""
    manifest, is_inner = _manifest(call)
    stored, environment = manifest.get("call"), manifest.get("environment")
    release = environment.get("jaxtail") if isinstance(environment, dict) else None
    if not (isinstance(stored, dict) and (manifest.get("format") == 1 or release == "0.2.0")):
        return call
    subject = call.arguments.get("self")
    if not isinstance(subject, FittedResult):
        return _with_spread_values(
            call if is_inner or manifest["format"] == 1 else _as_it_was_read(call)
        )
    if is_inner:
        return call
    call = _with_earlier_rate(_of_the_spread_fit(call, stored))
    is_interval = call.function.__name__ == "confidence_interval"
    method = call.arguments.get("method")
    if not is_interval or "method" in stored or not (method is None or _is(method, "profile")):
        return call
    if method is None and not subject._fitted.method.by_likelihood:
        warn(_AS_BEGUN.format("the interval of the maximum likelihood fit"))
    profile = call.arguments | {"method": "profile"}
    return Call(call.function, profile, call.known_by | {"method": None})


def _container_as_it_was_read(x: Data) -> Data:
    """Unknown tables were arrays, and a column of dates in digits was one more series."""
    if is_from(x, "dask.dataframe", "DataFrame", "Series") or is_from(x, "pyarrow", "Table"):
        return np.asarray(x)
    if not (is_pandas(x, "DataFrame") or is_from(x, "polars", "DataFrame")):
        return x
    digits = [label for label, c in tables.numeric_columns(x) if dates_in_a_column(label, c)]
    if not digits:
        return x
    return x.astype(dict.fromkeys(digits, float)) if is_pandas(x, "DataFrame") else x.cast(float)


def _sample_as_it_was_read(sample: Sample, times: Data, is_a_grid: bool) -> Sample:
    today = sample.timeline
    if today is None:
        return sample
    if today.was_converted and not (is_a_grid and is_pandas(sample.row_labels, "MultiIndex")):
        return replace(sample, timeline=None)
    are_numbers = times is not None and np.asarray(times).dtype.kind in "iuf"
    before = (today.of_years(times) if are_numbers else today).taken_literally()
    if before.structure.kind in ("irregular", "maxima"):
        before = replace(before, kind="events")
    when, unit = before.abscissae
    if before.structure.kind == "weekdays" and unit == "date":
        before = (
            before if np.is_busday(when.astype("M8[D]")).all() else replace(before, kind="regular")
        )
    is_alike = np.array_equal(before.order, today.order) and all(
        np.array_equal(*(getattr(own.structure, part) for own in (before, today)))
        for part in ("kind", "ticks", "durations")
    )
    return sample if is_alike else replace(sample, timeline=before)


def _as_it_was_read(call: Call) -> Call:
    """For data whose series, order or gaps are other today."""
    name = "x" if "x" in call.arguments else "z"
    x = call.arguments.get(name)
    if x is None or isinstance(x, Result) or is_chunked(x):
        return call
    before = _container_as_it_was_read(x)
    changes = {} if before is x else {name: before}
    if name == "x":
        with held_back():
            today = _sample_of(call._replace(arguments=call.arguments | changes))
            assert today is not None
            is_a_grid = is_from(x, "xarray", "DataArray")
            sample = _sample_as_it_was_read(today, call.arguments.get("times"), is_a_grid)
        changes |= {} if sample is today else {"x": sample}
    if changes:
        warn(_AS_BEGUN.format("its own reading of the dates and the columns"))
    return call._replace(arguments=call.arguments | changes)


def _with_spread_values(call: Call) -> Call:
    """For a call that now gives rounded values the Pareto likelihood of their intervals."""
    given = call.arguments
    choice = _WERE_SPREAD.get(call.function.__qualname__)
    if choice is None or given.get("resolution") is None:
        return call
    defaults = inspect.signature(call.function).parameters
    if not all(_is(given.get(name, defaults[name].default), own) for name, own in choice.items()):
        return call
    sample = _sample_of(call)
    assert sample is not None
    where = Where(given.get("axis"), given.get("dim"))
    sample = with_censoring(sample, given.get("censored"), where)
    sample, threshold = unrounded(sample, given["resolution"], given.get("threshold"))
    warn(_AS_BEGUN.format("rounded values spread evenly"))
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
            warn(_AS_BEGUN.format("rounded values spread evenly"))
            return _substituted(call, self=before)
    return call


def _with_earlier_rate(call: Call) -> Call:
    """The rate of a censored or rounded GPD was normal in its log-odds, as a fitted one is."""
    fitted = call.arguments["self"]._fitted
    cases = fitted.cases
    if not (cases.is_plain and cases.model is GPD and is_inexact(cases.sample)):
        return call
    before = TailFit._of(replace(fitted, rate_fit=fitted.rates))
    return call._replace(arguments=call.arguments | {"self": before})


def _for_format_1(call: Call) -> Call:
    manifest, is_inner = _manifest(call)
    if manifest.get("format") != 1:
        return call
    call = _with_earlier_choice(call)
    if not is_inner and isinstance(stored := manifest.get("call"), dict):
        call = _at_stored_threshold(call, stored)
    changes = _earlier_methods(call, is_inner)
    if "x" in call.arguments:
        x = _container_as_it_was_read(call.arguments["x"])
        call = call._replace(arguments=call.arguments | {"x": x})
    if (sample := _sample_of(call)) is not None:
        changes["x"] = _by_position(sample)
    return call._replace(arguments=call.arguments | changes)


def _substituted(call: Call, **changes: Data) -> Call:
    return Call(call.function, call.arguments | changes, call.known_by | changes)


def _sample_of(call: Call) -> Sample | None:
    x = call.arguments.get("x")
    if x is None or isinstance(x, Result):
        return None
    return read(
        x, **{name: value for name, value in call.arguments.items() if name in reading.NAMES}
    )


def _by_position(sample: Sample) -> Sample:
    """With no dates, and with the values on the two sides of a gap as neighbours."""
    is_missing = np.isnan(sample.values)
    gaps_are_last = (np.diff(is_missing.astype(np.int8)) >= 0).all()
    if gaps_are_last and sample.timeline is None:
        return sample
    order = np.argsort(is_missing, axis=1, kind="stable")
    return sample.with_values(np.take_along_axis(sample.values, order, 1), timeline=None)


def _is(value: Data, word: str) -> bool:
    return isinstance(value, str) and value == word


def _earlier_methods(call: Call, is_inner: bool) -> dict[str, Data]:
    """The arguments that name what 0.1.0 did by default."""
    name = call.function.__qualname__
    given = call.arguments
    changes: dict[str, Data] = {}
    if name in _WERE_SIMULATED and _is(given.get("calibration", "auto"), "auto"):
        is_step_of_analysis = is_inner and name == "evc_test" and "calibration" not in given
        changes["calibration"] = "asymptotic" if is_step_of_analysis else "simulated"
    if name in ("gpd_test", "same_tail_test"):
        changes["statistic"] = Distance(given.get("statistic", "ks"), avoids_boundary=False)
        if given.get("select") is True or _is(given.get("select"), "auto"):
            changes["select"] = TEMPERED_STOP
    if name == select_threshold.__qualname__ and _is(given.get("method", "auto"), "auto"):
        changes["method"] = TEMPERED_STOP
    if name == analyze.__qualname__ and _is(given.get("resolution", "auto"), "auto"):
        changes["resolution"] = None
    return changes


def _chosen_as_before(choice: ThresholdChoice) -> ThresholdChoice:
    policy, tails, _, limits = choice._search
    if policy.rule is not GUARDED_COUNT:
        return choice
    earlier = policy._replace(selector=replace(policy.selector, rule=TEMPERED_STOP))
    return choose_threshold(plan_search(tails.sample, earlier, **limits), 0, plan())


def _with_earlier_choice(call: Call) -> Call:
    """For a method of a result that holds the default threshold."""
    subject = call.arguments.get("self")
    if isinstance(subject, ThresholdChoice):
        return _substituted(call, self=_chosen_as_before(subject))
    if isinstance(subject, RiskEstimate) and subject.choice is not None:
        return _substituted(call, self=replace(subject, choice=_chosen_as_before(subject.choice)))
    return call


def _at_stored_threshold(call: Call, stored: dict[str, Data]) -> Call:
    """For a program that passes the default threshold on, as ``k=choice.k`` or ``choice.fit``."""
    given = call.arguments
    is_of_a_fit = isinstance(given.get("self"), TailFit)
    name = "self" if is_of_a_fit else "threshold" if given.get("k") is None else "k"
    if given.get(name) is None or describe(given[name], name) == stored.get(name):
        return call
    sample = given["self"]._fitted.tails.sample if is_of_a_fit else _sample_of(call)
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
    return _substituted(call, **{name: before})


def _taking_labels_at(init: Callable[..., None], place: int) -> Callable[..., None]:
    signature = inspect.signature(init)
    names = list(signature.parameters)[1:]

    def are_labels(args: tuple[Data, ...], kwargs: dict[str, Data]) -> bool:
        try:
            given = signature.bind_partial(None, *args, **kwargs).arguments
        except TypeError:  # one argument too many for today's order
            return True
        value = args[place]
        if isinstance(value, list):
            return all(isinstance(item, str) for item in value)
        # An interval's estimate now stands there, which is a tuple only if its ends are.
        is_tuple = isinstance(value, tuple) and not isinstance(given.get("low"), tuple)
        return is_tuple and np.shape(given.get("status", 0))[:1] == (len(value),)

    @functools.wraps(init)
    def taking(self: Result, *args: Data, **kwargs: Data) -> None:
        if len(args) > place and are_labels(args, kwargs):
            kwargs["labels"] = args[place]
            args = args[:place] + args[place + 1 :]
        given = dict(zip(names, args, strict=False)) | kwargs
        init(self, *args, **kwargs, **_fields_added_since(self, given))

    return taking


def _fields_added_since(result: Result, given: dict[str, Data]) -> dict[str, Data]:
    """Those that a constructor now needs, and that a program of 0.1.0 does not give."""
    added: dict[str, Data] = {}
    if isinstance(result, IndexEstimate):
        added = {"_estimator": ESTIMATORS.get(given.get("method", ""))}
    if isinstance(result, Clusters):
        added = dict.fromkeys(("times", "_original", "_peaks_alone"))
    return {name: value for name, value in added.items() if name not in given}
