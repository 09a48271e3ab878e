"""What the report of an analysis says."""

import math
from typing import Any

import numpy as np

from jaxtail.data.durations import duration_in_words
from jaxtail.data.exposure import describe
from jaxtail.data.sample import Sample
from jaxtail.fitting.average import with_a_flat_prior
from jaxtail.fitting.priors import ADAPTIVE, ADAPTIVE_SCALE
from jaxtail.inference.goodness_of_fit import SAME_DATA
from jaxtail.inference.posterior import Posterior
from jaxtail.notices import held_back
from jaxtail.results import report
from jaxtail.results.report import Report, cells, digits_between, number

Analysis = Any
"""That of a tail or of maxima, whose modules import this one to print themselves."""


def _measure_title(analysis: Analysis, name: str, at: float) -> str:
    if name != "return_level":
        return report.quantity_title(name, p=at)
    if analysis.years is not None:
        return report.quantity_title(name, years=at)
    if getattr(analysis, "per_period", None) != 1:
        return report.quantity_title(name, period=at)
    title = report.quantity_title(name, period=at, unit="values")
    if analysis.sampling and np.isfinite(
        rate := np.fmax.reduce(np.ravel(analysis.sampling.per_year))
    ):
        title += f" ({number(at / rate)} years)"
    return title


def _interval_title(analysis: Analysis) -> str:
    return f"{100 * analysis.confidence_level:g}% interval"


def _record(analysis: Analysis) -> list[tuple[str, str]]:
    """How the data were read."""
    sample = analysis.fit._fitted.tails.sample
    sampling = sample.sampling
    facts = [("Record", describe(sampling))] if sampling else []
    if sample.censored is not None:
        count = np.sum(analysis.fit.n_censored)
        facts.append(("Censoring", f"allowed for ({count:,} of the fitted values are capped)"))
    steps = getattr(analysis, "resolution", 0) if sample.resolution is None else sample.resolution
    if len(steps := np.extract(steps, steps)):
        which = f"in {len(steps):,} series" if sample.many else f"steps of {number(steps[0])}"
        facts.append(("Rounding", f"allowed for ({which})"))
    return facts


def _verdict(analysis: Analysis, step: str) -> str:
    """What came of a test."""
    test = getattr(analysis, step)
    if test is None:
        return _left_out(analysis, step)
    if np.isnan(test.pvalue):
        return f"not tested: {test.status.message}"
    pvalue = f"p {'<=' if test.at_floor else '='} {test.pvalue:.2g}"
    outcome = f"{'rejected' if test.pvalue <= 0.05 else 'not rejected'} ({pvalue})"
    lenient = getattr(test, "note", None) == SAME_DATA
    return outcome + ("; may be lenient, as these data chose the threshold" if lenient else "")


def _left_out(analysis: Analysis, step: str) -> str:
    return "not tested" + (f": {analysis.skipped[step]}" if step in analysis.skipped else "")


def storm_length(sample: Sample, series: int, steps: float) -> str:
    """In steps, and in time if that is known."""
    words = f"{steps:,.6g} step{'s' * bool(steps != 1)}"
    if sample.timeline is None:
        return words
    step = sample.exposure.own.get(series, sample.timeline.structure).step
    return f"{duration_in_words(steps * (step or 1))} ({words})"


def _clustering(analysis: Analysis) -> str:
    index = analysis.extremal_index
    if analysis.storms:
        length = storm_length(analysis.fit._fitted.tails.sample, 0, analysis.storms)
        return f"counted in storms, whose peaks are more than {length} apart"
    if analysis.theta < 1:
        return f"allowed for (extremal index {analysis.theta:.2f})"
    if index is None:
        return _left_out(analysis, "extremal_index")
    if index.status:
        return f"not measured: {index.status.message}"
    return f"none evident (extremal index {index.theta:.2f})"


def _source(analysis: Analysis) -> str:
    if "choice" in analysis.skipped:
        return f"set by the sample's size, as {analysis.skipped['choice']}"
    return f"chosen by {analysis.choice._rule.title}" if analysis.choice else "as given"


def _is_averaged(analysis: Analysis) -> bool:
    return analysis.posterior is not None and not np.all(analysis.posterior.status)


def _pull_of_the_prior(analysis: Analysis) -> str:
    """What the index and the rarest level would be without it."""
    posterior = analysis.posterior
    if posterior.prior != ADAPTIVE.name:
        return posterior.prior
    mixture = posterior._mixture
    flat = Posterior._of(with_a_flat_prior(mixture))
    text = (
        f"for xi, about {mixture.centre:z.2f} with a scale of "
        f"{ADAPTIVE_SCALE * mixture.stretch:.2f}; a flat one would give xi = {number(flat.xi)}"
    )
    if not np.isfinite(analysis.per_period):
        return text
    longest = analysis.period.max()
    spans = {"period": longest, "per_period": float(analysis.per_period)}
    with held_back():  # the analysis has said it
        found = flat.confidence_interval(
            "return_level", confidence_level=analysis.confidence_level, **spans
        )
    level, reach = cells(found.estimate, found.low, found.high, found.status)
    return f"{text} and a level of {level} ({reach})"


def _of_the_average(analysis: Analysis, what: str) -> list[tuple[str, str]]:
    """Which numbers are the average's."""
    if not _is_averaged(analysis):
        reason = analysis.skipped.get("average")
        if analysis.posterior is not None:
            reason = analysis.posterior.status.message
        return [("Average", f"none, as {reason}")] if reason else []
    posterior = analysis.posterior
    levels, counts = (own[posterior.weights > 0] for own in (posterior.thresholds, posterior.k))
    digits = digits_between(analysis.fit.threshold, analysis.fit.threshold + analysis.fit.sigma)
    low, high = (number(level, digits) for level in levels[[0, -1]])
    if counts[0] == counts[-1]:
        text = f"of one threshold alone, {low}, as only {counts[0]:,} {what} lie beyond it"
    else:
        text = (
            f"of thresholds from {low} to {high}, with {counts[0]:,} to {counts[-1]:,} {what} "
            "beyond them"
        )
    text += ". It gives the table; the fit and the tests are at the one threshold below"
    return [("Average", text), ("Prior", _pull_of_the_prior(analysis))]


def _model(analysis: Analysis) -> str:
    fitted = analysis.fit._fitted
    return f"{fitted.model.tuned.title}, by {fitted.method.title}"


def _may_be_pareto(analysis: Analysis) -> bool:
    """Whether Hill's estimate differs from the GPD's by no more than it would on a Pareto tail."""
    fitted = analysis.fit._fitted
    hill = analysis.estimators.get("hill")
    if hill is None or fitted.model.tuned.logarithmic or np.isnan(hill.value):
        return False
    variance = (1 + 2 * hill.value) / fitted.n_uncapped * (2 - analysis.theta) / analysis.theta
    gap = max(abs(hill.value - xi) for xi in (analysis.fit.xi, analysis.xi.value))
    return bool(gap <= 1.96 * math.sqrt(variance))


def _answer(analysis: Analysis) -> str:
    """The rarest return level, and the index."""
    place = int(np.argmax(analysis.period))
    name = _measure_title(analysis, "return_level", analysis.period[place])
    level, reach = cells(*(part[place] for part in analysis.return_level))
    xi, spread = cells(*analysis.xi)
    percent = _interval_title(analysis)
    count = len(analysis.warnings)
    caveat = f" Read the {'warning' if count == 1 else f'{count} warnings'} below." * (count > 0)
    return (
        f"The level passed once in {name.partition(', ')[2]} is {level} ({percent} {reach}). "
        f"The tail index xi is {xi} ({spread}).{caveat}"
    )


def _table_of_one(analysis: Analysis, indices: dict[str, Any]) -> list[list[str]]:
    """Some estimates of ``xi`` by title, and then the risk measures."""
    risks = [(_measure_title(analysis, n, at), risk) for n, at, risk in analysis._risk_measures()]
    rows = ([title, *cells(*estimate)] for title, estimate in [*indices.items(), *risks])
    return [["", "estimate", _interval_title(analysis)], *rows]


def _of_a_tail(analysis: Analysis, title: str) -> Report:
    fit = analysis.fit
    threshold = number(analysis.threshold, digits_between(fit.threshold, fit.threshold + fit.sigma))
    own_shape = f"xi = {number(fit.xi)}, " * _is_averaged(analysis)
    what = "values" if fit._fitted.storms is None else "storms" if analysis.storms else "peaks"
    facts = [
        *_record(analysis),
        *_of_the_average(analysis, what),
        ("Threshold", f"{threshold}, with {fit.k:,} {what} beyond it; {_source(analysis)}"),
        ("Model", f"{_model(analysis)}; {own_shape}sigma = {number(fit.sigma)}"),
        ("Extreme value condition", _verdict(analysis, "evc")),
        ("Fit of the model", _verdict(analysis, "fit_test")),
        ("Clustering", _clustering(analysis)),
    ]
    indices = {"tail index xi": analysis.xi}
    if _may_be_pareto(analysis):
        indices["  by Hill, if exactly Pareto"] = analysis.estimators["hill"]
    table = _table_of_one(analysis, indices)
    return Report(title, facts, table, list(analysis.warnings), _answer(analysis))


def _of_maxima(analysis: Analysis, title: str) -> Report:
    fit = analysis.fit
    mu = number(fit.mu, digits_between(fit.mu, fit.mu + fit.sigma))
    facts = [
        *_record(analysis),
        ("Model", f"{fit._fitted.title}; mu = {mu}, sigma = {number(fit.sigma)}"),
        ("Fit of the model", _verdict(analysis, "fit_test")),
        ("No trend", _verdict(analysis, "trend")),
    ]
    if analysis.maxima is not None:
        first, last = analysis.maxima.blocks[[0, -1]]
        facts.insert(0, ("Blocks", f"{first} to {last}; {len(analysis.maxima.dropped)} left out"))
    table = _table_of_one(analysis, {"shape xi": analysis.xi})
    return Report(title, facts, table, list(analysis.warnings))


def _of_many(analysis: Analysis, what: str) -> Report:
    fit, shape = analysis.fit, np.shape(analysis.status)
    if fit._fitted.model.of_maxima:
        facts, leading = [*_record(analysis), ("Model", fit._fitted.title)], {"n": (fit.n, ",")}
    else:
        facts = [*_record(analysis), ("Thresholds", _source(analysis)), ("Model", _model(analysis))]
        if _is_averaged(analysis):
            text = "gives xi and the levels, over five thresholds; k is that of the one fit"
            facts.insert(-2, ("Average", f"{text}; the prior is {analysis.posterior.prior}"))
        leading = {"k": (fit.k, ","), "theta": (analysis.theta, ".2f")}
        if np.any(analysis.storms):
            leading["storms"] = (analysis.storms, ",.6g")
            facts.append(("Storms", "their length is in steps; 0 if a series was not counted so"))
    name, at, level = list(analysis._risk_measures())[-1]
    facts.append(("Level shown", f"{_measure_title(analysis, name, at)}; to_frame() has the rest"))
    percent = _interval_title(analysis)
    table = [["series", *leading, "xi", percent, "level", percent]]
    shown = report.first_entries(shape)
    for i in shown:
        row = [analysis._layout.name_of(i), *(format(a[i], form) for a, form in leading.values())]
        for estimate in (analysis.xi, level):
            row += cells(*(part[i] for part in estimate))
        table.append(row)
    if (count := math.prod(shape)) > len(shown):
        table.append([f"and {count - len(shown):,} more", *[""] * (len(table[0]) - 1)])
    return Report(f"{what} of {count:,} series", facts, table, _warnings_of_many(analysis))


def _warnings_of_many(analysis: Analysis) -> list[str]:
    """For each flag, the series that raise it and the words of the first."""
    shape = np.shape(analysis.status)
    warnings = []
    for flag, applies in analysis.flags.items():
        if len(series := np.flatnonzero(applies)):
            raised = [other for other, on in analysis.flags.items() if on.flat[series[0]]]
            words = analysis.warnings[series[0]][raised.index(flag)]
            names = [analysis._layout.name_of(i) for i in np.argwhere(applies)[:5].tolist()]
            listed = ("; " if shape[1:] else ", ").join(names + ["..."] * (len(series) > 5))
            warnings.append(f"In {len(series):,} series ({listed}). For {names[0]}: {words}")
    return warnings


def compose(analysis: Analysis) -> Report:
    """What the report says."""
    of_maxima, n = analysis.fit._fitted.model.of_maxima, analysis.fit.n
    side, noun = analysis.tail.capitalize(), "maxima" if analysis.tail == "upper" else "minima"
    if np.ndim(analysis.status):
        return _of_many(analysis, f"Block {noun}" if of_maxima else f"{side} tails")
    title = f"{n:,} block {noun}" if of_maxima else f"{side} tail of {n:,} values"
    if analysis.series_name is not None:
        title += f" of {analysis.series_name}"
    if analysis.flags["no_fit"]:
        return Report(title, [], [], list(analysis.warnings))
    return (_of_maxima if of_maxima else _of_a_tail)(analysis, title)
