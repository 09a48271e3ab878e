"""What goes to a client: one table of levels by period, with limits and the record's facts."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from jaxtail.aliases import Data, Value
from jaxtail.analysis.design_result import DesignTable
from jaxtail.analysis.result import Analysis, AnalysisBase
from jaxtail.core import Status
from jaxtail.data import arguments
from jaxtail.data.covariates import read_setting
from jaxtail.data.maxima import Maxima, step_of_readings
from jaxtail.data.sample import Sample
from jaxtail.fitting.subjects import facts_on_claims
from jaxtail.inference.combination import Combined
from jaxtail.inference.fitted_result import FittedResult
from jaxtail.inference.idf import IDF
from jaxtail.inference.regional import Regional
from jaxtail.notices import held_back, warn
from jaxtail.results.calls import plain
from jaxtail.results.interval import Interval
from jaxtail.results.printing import show
from jaxtail.version import __version__

USUAL_YEARS = (2, 5, 10, 20, 50, 100, 200, 500, 1000)


def _of_a_record(sample: Sample) -> dict[str, Data]:
    """Its length, and its first and last year."""
    sample = sample.as_observed
    facts: dict[str, Data] = {"n": sample.n.reshape(sample.shape)}
    if isinstance(sample, Maxima) and sample.blocks is not None:
        facts["values"] = f"{'maxima' if sample.sign > 0 else 'minima'} of {sample.blocks.words}"
    if sampling := sample.sampling:
        facts["years_observed"] = np.round(sampling.years, 2)
    years = None if sample.timeline is None else sample.timeline.years_from()
    if (years := sample.calendar_years if isinstance(sample, Maxima) else years) is not None:
        seen = np.where(np.isnan(sample.values), np.nan, years).reshape(*sample.shape, -1)
        facts |= {"first_year": np.fmin.reduce(seen, -1), "last_year": np.fmax.reduce(seen, -1)}
    return facts


def _of_a_fit(fit: FittedResult) -> dict[str, Data]:
    fitted = fit._fitted
    cases, stated = fitted.cases, fit._facts
    facts = {"model": fitted.title} | _of_a_record(cases.sample)
    facts |= {name: stated[name] for name in ("threshold", "k") if name in stated}
    if cases.history is not None:
        facts["years_of_history"] = cases.history.years.reshape(cases.sample.shape)
    if cases.n_at_floor.any():
        facts["n_on_the_floor"] = cases.n_at_floor
    others = ("r", "held", "censored", "resolution", "floor", "bound", "regional skew")
    notes = [f"{name}: {show(stated[name])}" for name in others if name in stated]
    notes += [f"{name}: {show(fact)}" for name, fact in facts_on_claims(fitted).items()]
    if isinstance(cases.sample, Maxima) and (step := step_of_readings(cases.sample)):
        notes.append(f"the values are {step} apart, so they look like readings and not maxima")
    return facts | {"notes": "; ".join(notes)}


def _facts(source: Data) -> dict[str, Data]:
    if isinstance(source, Regional):
        sites, count = source._sites, np.count_nonzero(source._sites.status == 0)
        record = {"n": source.n} if sites.sample is None else _of_a_record(sites.sample)
        region: Data = {"sites": count, "heterogeneity": round(float(source.heterogeneity[0]), 2)}
        region |= {"dependence": source._dependence}
        return record | region | {"notes": " ".join(source._cautions())}
    if isinstance(source, IDF):
        facts = {"model": "GEV scaled by duration, fitted by maximum likelihood", "n": source.n}
        if source._years is not None:
            seen = np.where(np.isnan(source.maxima).all(axis=-2), np.nan, source._years)
            facts |= {"first_year": np.fmin.reduce(seen, -1), "last_year": np.fmax.reduce(seen, -1)}
        return facts | {"notes": "; ".join(source._cautions())}
    if isinstance(source, Combined):
        titles = "; ".join(dict.fromkeys(fit._fitted.title for fit in source._fits))
        years = _of_a_record(source._fits[0]._fitted.cases.sample)
        span: Data = {name: years[name] for name in ("first_year", "last_year") if name in years}
        span = {} if source._year.across else span
        notes = f"the parts are {', '.join(source.parts)}; {source._timing}"
        return {"model": f"Combined parts: {titles}", **span, "notes": notes}
    return _of_a_fit(source)


class _Levels(NamedTuple):
    interval: Interval[Value]
    facts: dict[str, Data]


def _of_an_analysis(analysis: Data) -> _Levels:
    """The levels of its own report."""
    if analysis.years is None and isinstance(analysis, Analysis):
        raise ValueError("this analysis has no levels by year; give analyze years=")
    value, low, high, status = analysis.return_level
    facts = _of_a_fit(analysis.fit)
    method = "profile" if analysis.fit._fitted.method.by_likelihood else "reflected bootstrap"
    if isinstance(analysis, Analysis):
        facts["threshold"] = analysis.threshold
        method += ", allowing for the choice of threshold" * bool(analysis.choice)
        if analysis.posterior is not None:
            facts |= {"model": "GPD tail, averaged over thresholds", "threshold": "averaged"}
            method = "central posterior"
            del facts["k"]
    each = analysis.warnings if analysis._layout.shape else [analysis.warnings]
    facts["notes"] = np.reshape([" ".join(own) for own in each], analysis._layout.shape)
    own = {"estimate": value, "years": analysis.period, "_layout": analysis._layout}
    return _Levels(Interval(low, high, analysis.confidence_level, method, status, **own), facts)


def _of_a_model(source: Data, years: Data, level: Data, asked: dict[str, Data]) -> _Levels:
    if not isinstance(source, FittedResult | Regional | IDF | Combined):
        raise ValueError(
            "expected a fit, or the result of regional, idf, combine or analyze; got "
            f"{type(source).__name__}"
        )
    if isinstance(source, FittedResult):
        fitted = source._fitted
        if fitted.k.shape != fitted.tails.sample.shape:
            raise ValueError("a design table is for one threshold; fit at the one that you want")
        if (fitted.cases.design.columns or fitted.cases.threshold_varies) and "at" not in asked:
            raise ValueError("the levels of a fit with covariates need at=")
    if "period" in asked:
        raise ValueError("a design table counts years; give the periods as years=")
    name, level = "return_level", 0.95 if level is None else level
    if "risk" in asked:
        name, asked = "design_life_level", asked | {"risk": np.ravel(asked["risk"])}
    else:
        years = np.ravel(arguments.positive(USUAL_YEARS if years is None else years, "years"))
    if "risk" in asked and isinstance(source, Regional | IDF):
        raise ValueError("risk= needs a fit, or the result of combine")
    with held_back() as warnings:
        interval = cast(Any, source).confidence_interval(name, level, years=years, **asked)
    facts = _facts(source)
    if "risk" in asked and isinstance(source, FittedResult) and source._fitted.cases.design.columns:
        columns = read_setting(asked["at"], list(source._fitted.cases.design.columns), "at")[0]
        facts["life"] = "; ".join(
            f"{n} from {own[0]:.6g} to {own[-1]:.6g}" for n, own in columns.items()
        )
    if isinstance(source, Regional):
        law, noun = (
            source._law(asked.get("model")),
            "maxima" if source._sites.sign > 0 else "minima",
        )
        facts = {"model": f"{law.tuned.title} of {noun}, pooled by L-moments"} | facts
    for message in (warnings := list(dict.fromkeys(warnings))):
        warn(message)
    facts["notes"] = "; ".join(filter(None, [facts["notes"], *warnings]))
    return _Levels(interval, facts)


def design_table(
    result: Data,
    years: Data = None,
    *,
    confidence_level: float | None = None,
    units: str | None = None,
    **asked: Data,
) -> DesignTable:
    """One table of return levels with their limits, their units and the record's facts.

    Parameters
    ----------
    result : result
        A fit, or the result of `regional`, `idf` or `combine`. An analysis gives the levels of its
        own report, and takes no other argument but ``units``.
    years : float or list, optional
        The return periods. By default they run from 2 to 1,000 years.
    confidence_level : float, optional
        That of the limits; by default 0.95.
    units : str, optional
        Those of the levels, if the data's `record` has not named them.
    **asked
        Anything else that the result's ``confidence_interval`` takes, such as ``at``, ``model``,
        ``depth`` or ``method``. With ``risk`` the table has design life levels, and ``years`` is
        the length of the life.

    Returns
    -------
    DesignTable

    Examples
    --------
    >>> import jaxtail
    >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
    >>> design_table(fit, [10, 100]).level.round(2).tolist()
    [4.3, 4.69]
    """
    source = plain(result)
    if not isinstance(units, str | None):
        raise ValueError(f"units must be text, such as 'mm'; got {units!r}")
    if not isinstance(source, AnalysisBase):
        interval, facts = _of_a_model(source, years, confidence_level, asked)
    elif years is None and confidence_level is None and not asked:
        interval, facts = _of_an_analysis(source)
    else:
        raise ValueError(
            "an analysis has its own periods and confidence level; give them to analyze"
        )
    if units and interval._layout.units not in (None, units):
        raise ValueError(f"the levels are in {interval._layout.units}, and units= converts nothing")
    settings = {
        "duration_hours" if isinstance(source, IDF) else f"at_{name}": np.reshape(
            own, (-1, 1) if np.ndim(own) else ()
        )
        for name, own in (interval.at or {}).items()
    }
    status = np.asarray(interval.status)
    in_doubt = (
        [Status(code).message for code in np.unique(status) if code] if status.ndim == 1 else []
    )
    if in_doubt:
        facts["notes"] = "; ".join(filter(None, [str(facts.get("notes", "")), *in_doubt]))
    notes = facts.pop("notes", "")
    facts |= {"interval": interval.method, "software": f"jaxtail {__version__}", "notes": notes}
    return DesignTable(
        years=np.broadcast_to(cast(Value, interval.years), status.shape[-1:]),
        risk=cast(Any, interval.risk),
        level=interval.estimate,
        low=interval.low,
        high=interval.high,
        status=status,
        confidence_level=interval.confidence_level,
        facts=facts,
        _settings_asked=settings,
        _layout=replace(interval._layout, units=units or interval._layout.units),
    )
