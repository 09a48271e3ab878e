"""From the name of a parameter or a risk measure, and its arguments, to a `Target`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from numbers import Real

import numpy as np
from scipy import special

from jaxtail.aliases import Data
from jaxtail.core.models import quantities
from jaxtail.data import arguments
from jaxtail.data.covariates import Columns, read_setting
from jaxtail.data.layout import in_order_of
from jaxtail.data.tails import expand
from jaxtail.fitting import lives, periods
from jaxtail.fitting.bounded import bounded
from jaxtail.fitting.cases import Cases
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.targets import ANYWHERE, At, Coefficient, Target, each
from jaxtail.fitting.zeros import of_the_rest
from jaxtail.notices import warn

_FAR_OUT = 10  # ranges of a covariate, beyond those of the record
_SPANS = ("period", "years", "per_period")
MEASURES = {
    "value_at_risk": ("p",),
    "expected_shortfall": ("p",),
    "return_level": _SPANS,
    "return_period": ("level", "per_period"),
    "sf": ("level",),
    "risk_ratio": ("level", "versus"),
    "level_change": (*_SPANS, "versus"),
    "level_ratio": (*_SPANS, "versus"),
    "design_life_level": ("risk", "years", "per_period"),
    "chance_within": ("level", "years", "per_period"),
    "layer_cost": ("attachment", "limit", *_SPANS),
}
"""The arguments of each, beside ``at``. It needs the first, and ``years`` is a kind of period."""
_OF_TWO_LEVELS = {
    "level_change": quantities.LEVEL_CHANGE,
    "level_ratio": quantities.LOG_LEVEL_RATIO,
}
_YEARS_AHEAD = 30
_OF_A_LIFE = ("design_life_level", "chance_within")
OF_READINGS = ("value_at_risk", "expected_shortfall", "sf", "layer_cost")
"""These are about every value, and not about the peaks of storms."""


def _exposures(cases: Cases) -> np.ndarray | None:
    """That of each time, if these cases' rate is in proportion to one."""
    return cases.volumes.exposure if cases.volumes and cases.stands_for is not None else None


def _names(cases: Cases) -> list[str]:
    others = ["threshold"] * cases.threshold_varies + ["exposure"] * (_exposures(cases) is not None)
    return list(dict.fromkeys([*cases.design.columns, *others]))


def with_its_rate(fitted: Fitted, name: str, given: Mapping[str, Data]) -> Fitted:
    """`Fitted.by_the_year`, for a question about years and not about so many values."""
    if fitted.yearly is None or not isinstance(name, str):
        return fitted
    is_yearly = given.get("years") is not None or name in _OF_A_LIFE
    if fitted.cases.volumes:
        is_yearly |= name == "risk_ratio" or name.startswith("log_rate")
    each = given.get("per_period")
    return fitted.by_the_year if isinstance(each, str) or (is_yearly and each is None) else fitted


def counted_peaks(fitted: Fitted) -> tuple[np.ndarray, np.ndarray] | None:
    """For fits to the peaks of clusters: how many there are, and the level that they pass."""
    if fitted.storms is not None:
        return fitted.storms.n_peaks, fitted.storms.floor
    sample, series = fitted.tails.sample, fitted.tails.series
    if sample.cut_at is None or not fitted.cases.is_plain:
        return None
    floor = sample.cut_at.ravel()[series]
    return sample.count_above(series, floor), floor


def in_words(cases: Cases, at: Data) -> str:
    """One setting of the covariates."""
    columns = read_setting(at, _names(cases) or ["exposure"] * bool(cases.volumes), "at")[0]
    return ", ".join(f"{name} = {values[0]:.6g}" for name, values in columns.items())


def _warn_if_far_out(cases: Cases, asked: Columns, argument: str) -> None:
    """Such a setting is more often another covariate, or in other units, than it is meant."""
    for name, column in cases.design.columns.items():
        low, high = np.nanmin(column), np.nanmax(column)
        beyond = np.maximum(low - asked[name], asked[name] - high)
        if beyond.max() > _FAR_OUT * (high - low):
            warn(
                f"{argument} has {name} = {asked[name][beyond.argmax()]:g}, and the fit saw only "
                f"{low:g} to {high:g}; give it in the covariate's own units"
            )


def _warn_if_a_year(cases: Cases, exposures: np.ndarray, argument: str) -> None:
    assert cases.sample.timeline is not None
    years = cases.sample.timeline.years_from()
    if np.isin(exposures, np.arange(years.min(), years.max() + _YEARS_AHEAD)).all():
        warn(
            f"{argument} is taken as an exposure, though {exposures[0]:g} looks like a year; give "
            f"that year's exposure, as in {argument}={{'exposure': 1000}}"
        )


def settings_at(cases: Cases, at: Data, argument: str = "at") -> At:
    """Those that were given, or else every time of the record if they differ.

    If nothing but the exposure does, that is the latest one.
    """
    names, exposures = _names(cases), _exposures(cases)
    threshold = cases.in_time.threshold if cases.in_time and cases.threshold_varies else None
    if at is None and exposures is not None and cases.volumes and len(names) == 1:
        at = {"exposure": cases.volumes.latest}
    if at is None:
        columns = cases.design.columns | ({} if exposures is None else {"exposure": exposures})
        shape: tuple[int, ...] = (cases.design.length,) if names else ()
        return At(columns, shape, threshold, exposures is not None)
    columns, shape = read_setting(at, names, argument)
    _warn_if_far_out(cases, columns, argument)
    if exposures is not None and len(names) == 1 and isinstance(at, Real | list | tuple | range):
        _warn_if_a_year(cases, columns["exposure"], argument)
    if threshold is not None:
        levels = cases.sample.sign * columns["threshold"]
        threshold = np.broadcast_to(levels, (len(threshold), len(levels)))
    if exposures is not None:
        arguments.positive(columns["exposure"], f"the exposure in {argument}")
    return At(columns, shape, threshold, exposures is not None)


def _coefficient(fitted: Fitted, name: str, at: Data) -> tuple[Coefficient, At]:
    """One of the `Fitted.named`, or a parameter, which is at zero covariates by default."""
    model, design = fitted.model, fitted.cases.design
    parameter = name if name in model.parameters else None
    place, weights = design.in_own_units[
        design.predictors[model._place(name)] if parameter else name
    ]
    is_slope = bool(weights[design.columns_of(place)[0]] == 0)
    if at is None:
        return Coefficient(place, weights[None], parameter, is_slope), ANYWHERE
    if is_slope:
        raise ValueError(f"at does not apply to the slope {name}")
    columns, shape = read_setting(at, list(design.columns), "at")
    weights = design.weights(place, columns, math.prod(shape))
    return Coefficient(place, weights, parameter, is_slope), At(columns, shape)


def _layer(cases: Cases, attachment: Data, limit: Data) -> tuple[np.ndarray, np.ndarray]:
    """The user's attachments and limits, in one shape."""
    limit = np.inf if limit is None else in_order_of(attachment, limit, "limit")
    limits = arguments.as_float_array(limit, "limit")
    arguments.require(limits > 0, limits, "limit", "positive")
    starts = arguments.finite(attachment, "attachment")
    try:
        starts, limits = np.broadcast_arrays(starts, limits)
    except ValueError:
        raise ValueError(
            f"attachment and limit must match in shape; got {starts.shape} and {limits.shape}"
        ) from None
    sample = cases.sample
    cut_at = sample.cut_at if cases.is_plain else None
    if cut_at is not None and (np.less.outer(sample.sign * starts, cut_at)).any():
        raise ValueError(
            "the clusters say nothing of a layer that attaches short of their threshold; "
            "decluster at a threshold no further out than the attachment"
        )
    return np.array(starts), np.array(limits)


def _levels(cases: Cases, level: Data, argument: str) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """By fit in the sample's upper tail, and as an interval repeats them.

    For a grid, a DataArray gives each series its own.
    """
    sample = cases.sample
    if argument == "x":
        values, by_label = arguments.as_float_array(level, argument), False
    else:
        values, by_label = sample.layout.align(level, argument)
    is_sound = ~np.isnan(values) if cases.is_plain else np.isfinite(values)
    rule = "a number" if cases.is_plain else "finite"
    arguments.require(is_sound | (np.isnan(values) & by_label), values, argument, rule)
    if by_label:
        rows = values.reshape(-1, *values.shape[len(sample.shape) :])
        return sample.sign * rows[cases.tails.series], {"_own_levels": np.array(values)}
    shape = (len(cases.tails.k), *values.shape)
    return np.broadcast_to(sample.sign * values, shape), {"level": np.array(values)}


def _require_own_arguments(fitted: Fitted, name: str, given: dict[str, Data]) -> None:
    if isinstance(name, Real):
        raise ValueError(
            "the first argument names what the interval is for; for this confidence level, call "
            f"confidence_interval({fitted.model.parameters[0]!r}, {name})"
        )
    own = [
        *fitted.model.parameters,
        *(() if fitted.cases.is_plain else fitted.cases.design.in_own_units),
        *(fitted.by_the_year.cases.design.in_own_units if fitted.cases.volumes else ()),
    ]
    takes = MEASURES.get(arguments.choice(name, "parameter", dict.fromkeys([*own, *MEASURES])), ())
    present = {argument for argument, value in given.items() if value is not None}
    for argument in sorted(present - {"at", *takes}):
        hint = f", which takes {takes[0]}=" if takes else ""
        raise ValueError(f"{argument} does not apply to {name}{hint}")
    periods.require_one_kind(given.get("period"), given.get("years"))
    is_a_period = takes[:1] == ("period",)
    if takes and takes[0] not in present and not (is_a_period and "years" in present):
        raise ValueError(f"{name} needs {takes[0]}" + " or years" * is_a_period)
    words = name.replace("_", " ")
    if "versus" in takes and not _names(fitted.cases):
        raise ValueError(
            f"a {words} compares two settings of the covariates, and this fit has none"
        )
    if "versus" in takes and not present >= {"at", "versus"}:
        raise ValueError(f"a {words} needs both at and versus")


def _answering(fitted: Fitted, name: str, extremal_index: Data) -> tuple[Fitted, np.ndarray]:
    """The fit that answers a question, and its extremal index."""
    theta = periods.checked_theta(fitted, extremal_index)
    if name not in OF_READINGS or fitted.storms is None or fitted.of_readings is fitted:
        return fitted, theta
    # An index that suits the peaks must not narrow the intervals of the readings in their storms.
    own = periods.checked_theta(fitted.of_readings, None)
    return fitted.of_readings, np.where(
        np.isinf(fitted.storms.n_peaks), theta, np.minimum(theta, own)
    )


def ask(
    fitted: Fitted, name: str, *, extremal_index: Data = None, called: str = "level", **given: Data
) -> Target:
    """Check that a quantity has just its own arguments. ``called`` is the user's name for a level.

    Clusters widen every interval, and make a return level count each of them once.
    """
    fitted = with_its_rate(fitted, name, given)
    _require_own_arguments(fitted, name, given)
    if name in _OF_A_LIFE:
        return of_the_rest(_over_a_life(fitted, name, extremal_index, given))
    return of_the_rest(_target(fitted, name, extremal_index, called, given))


def _over_a_life(fitted: Fitted, name: str, extremal_index: Data, given: dict[str, Data]) -> Target:
    """It is a return level or a return period of the life's average year, in other terms."""
    cases, of_maxima = fitted.cases, fitted.model.of_maxima
    if given.get("at") is None and {*_names(cases)} - {"exposure"}:
        raise ValueError(f"{name} needs at=, with the covariates of each year of the life")
    life = settings_at(cases, given.get("at"))
    if np.ndim(given.get("years", 0)) or not (life.shape or given.get("years") is not None):
        raise ValueError(
            f"{name} needs years=, the length of the life as one number, or at=, with a list of "
            "the covariates of its years"
        )
    years = lives.length_of(life, given.get("years"))
    arguments.require_few(math.prod(life.shape), "settings in a life", lives.MOST_SETTINGS)
    first = life.part(slice(1))
    setting = {own: values[0] for own, values in first.columns.items()}
    if first.threshold is not None:
        setting["threshold"] = cases.sample.sign * first.threshold[0, 0]
    own = {"at": setting or None, "per_period": given.get("per_period")}
    if name == "design_life_level":
        risk = np.array(arguments.probabilities(given["risk"], "risk"))
        own["years"] = lives.period_for(risk, years, of_maxima)
        found = replace(
            _target(fitted, "return_level", extremal_index, "", own), asked={"risk": risk}
        )
    else:
        own |= {"level": given["level"], "per_period": own["per_period"] or "year"}
        found = _target(fitted, "return_period", extremal_index, "level", own)
        period_of = found.convert

        def chance(values: np.ndarray) -> np.ndarray:
            return 0 - np.expm1(-years * lives.hazard_of(period_of(values), of_maxima))

        found = replace(found, convert=chance, sign=1)
    asked = found.asked | {"years": np.array(years)}
    found = replace(found, name=name, asked=asked, arguments=given)
    if not (life.shape and _names(cases)):
        return found
    return lives.LifeTarget.of(replace(found, at=ANYWHERE), life)


def _target(
    fitted: Fitted, name: str, extremal_index: Data, called: str, given: dict[str, Data]
) -> Target:
    fitted, theta = _answering(fitted, name, extremal_index)
    shape = theta.shape
    fitted = replace(fitted, inflation=(2 - theta) / theta).flat
    cases, theta, sign = fitted.cases, theta.ravel(), fitted.tails.sample.sign
    period, years, per_period = map(given.get, _SPANS)
    at = ANYWHERE if name not in MEASURES else settings_at(cases, given.get("at"))
    from_dates = isinstance(per_period, str) or (years is not None and per_period is None)

    def target(quantity: quantities.Quantity, values: np.ndarray, **more: Data) -> Target:
        axes = (at.shape or more.get("versus", at).shape) + values.shape[1:]
        flat = values.reshape(len(values), 1, math.prod(values.shape[1:]))
        more |= {"at": at, "rate_from_dates": from_dates, "arguments": given}
        return bounded(Target(fitted, name, quantity, shape + axes, flat, **more))

    def for_each(values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, (len(theta), *values.shape))

    as_a_level: Data = {"convert": partial(np.multiply, sign), "sign": sign}
    if name not in MEASURES:
        coefficient, at = _coefficient(fitted, name, given.get("at"))
        own = as_a_level if fitted.model._sign_of(coefficient.place, sign) < 0 else {}
        return target(quantities.COMBINATION, 0 * theta, coefficient=coefficient, **own)
    if "versus" in MEASURES[name]:
        versus = settings_at(cases, given["versus"], "versus")
        if at.shape and versus.shape and at.shape != versus.shape:
            raise ValueError(f"at and versus differ in length: {at.shape[0]} and {versus.shape[0]}")
    if name == "return_level" or name in _OF_TWO_LEVELS:
        kind = "period" if years is None else "years"
        is_typed = extremal_index is not None
        spans, chance = periods.chance_in(cases, given[kind], kind, per_period, theta, is_typed)
        if peaks := counted_peaks(fitted):  # a level that is passed more often lies under them all
            share = peaks[0] / np.maximum(fitted.tails.n, 1)
            chance = np.where(chance < expand(share, spans.shape), chance, np.nan)
        if name == "return_level":
            return target(quantities.LEVEL, chance, asked={kind: spans}, **as_a_level)
        own = as_a_level if name == "level_change" else {"convert": np.exp}
        return target(_OF_TWO_LEVELS[name], chance, versus=versus, asked={kind: spans}, **own)
    if name in ("value_at_risk", "expected_shortfall"):
        p = arguments.exceedance_probabilities(given["p"])
        quantity = quantities.LEVEL if name == "value_at_risk" else quantities.SHORTFALL
        return target(quantity, for_each(p), asked={"p": p}, **as_a_level)
    if name == "layer_cost":
        starts, limits = _layer(cases, given["attachment"], given.get("limit"))
        count = each(periods.values_in(cases, period, years, per_period))
        asked = {"attachment": starts, "limit": limits}
        if cases.in_time:  # its interval repeats what was given, and a lone number stays one
            asked = {
                own: asked[own] if np.ndim(value) else np.array(value, float)
                for own in asked
                if (value := given.get(own)) is not None
            }
        asked |= {n: np.array(given[n], float) for n in _SPANS[:2] if given.get(n) is not None}
        return target(
            quantities.LOG_LAYER,
            for_each(sign * starts),
            width=for_each(limits.reshape(1, -1)),
            convert=partial(np.multiply, count),
            asked=asked,
        )
    levels, asked = _levels(cases, given["level"], called)
    if name == "sf":
        return target(quantities.LOG_ODDS, levels, convert=special.expit, asked=asked)
    if name == "return_period":
        size = each(theta * periods.per_period_of(cases, per_period, "per_period='year'"))
        if peaks := counted_peaks(fitted):
            size = np.where(levels.reshape(len(size), 1, -1) < each(peaks[1]), np.nan, size)
        convert = partial(periods.period_of, each=size, of_maxima=cases.model.of_maxima)
        return target(quantities.LOG_ODDS, levels, convert=convert, sign=-1, asked=asked)
    return target(quantities.LOG_RATIO, levels, convert=np.exp, versus=versus, asked=asked)
