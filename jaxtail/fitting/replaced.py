"""Between a fit's public fields and the record that its methods read.

`dataclasses.replace` changes the fields alone, so the record is made again from them.
"""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from jaxtail.aliases import Data, Tree
from jaxtail.core.models.record import Model, methods_of
from jaxtail.data import arguments
from jaxtail.data.rows import Rows
from jaxtail.data.tails import Tails, expand
from jaxtail.engine.memory import require_memory
from jaxtail.engine.padding import fit_to
from jaxtail.fitting.fitted import Fitted, from_coefficients
from jaxtail.notices import warn
from jaxtail.results import grids
from jaxtail.results.base import ByName, Result

Fields = dict[str, Tree]
_PARAMETERS = {"mu", "sigma", "xi"}
_OF_THE_DATA = ("n", "k", "r", "threshold", "per_period")


def agree(first: Data, second: Data) -> bool:
    """Whether two fields hold the same values."""
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(agree(first[n], second[n]) for n in first)
    first, second = np.asarray(first), np.asarray(second)
    is_alike = (first.dtype, first.shape) == (second.dtype, second.shape)
    if is_alike and first.tobytes() == second.tobytes():  # as they nearly always are
        return True
    are_floats = first.dtype.kind == second.dtype.kind == "f"
    return np.array_equal(first, second, equal_nan=are_floats)


def fields_of(fitted: Fitted) -> Fields:
    """Those of its result. They are kept with it, as each new result is checked against them."""
    if "fields" not in vars(fitted):
        n = fitted.tails.tally + fitted.cases.n_at_floor
        shared = {"n": n, "loglik": fitted.loglik, "status": fitted.status}
        own = _fields_of_a_tail if fitted.cases.is_plain else _fields_of_a_regression
        vars(fitted)["fields"] = own(fitted) | shared | {"method": fitted.method_name}
    return vars(fitted)["fields"]


def follow(result: Result) -> None:
    """Make a result's record agree with its fields, as it is built."""
    state = vars(result)
    fitted = state["_fitted"]
    changed = {n: state[n] for n, value in fields_of(fitted).items() if not agree(state[n], value)}
    sample = fitted.tails.sample
    if not changed and result._layout is sample.layout:
        return
    for name in changed.keys() & _PARAMETERS - set(fitted.model.parameters):
        raise ValueError(f"the model {fitted.model.name!r} has no parameter {name} to replace")
    fitted = fitted.of_sample(sample.relabelled(result._layout))
    method = changed.pop("method", fitted.method_name)
    known = list(methods_of(fitted.model))
    arguments.warn_of_unused(f"unless it is one of {known}", method=method not in known)
    if method in known and method != fitted.method_name:
        fitted = replace(fitted, method_name=method, is_replaced=True)
    fitted = (_tail_with if fitted.cases.is_plain else _with_an_intensity)(fitted, changed)
    # No method reads the criteria, so replaced ones stay as they were given.
    criteria = {n: changed[n] for n in ("aic", "bic") if n in changed}
    state.update(fields_of(fitted) | criteria | {"_fitted": fitted})
    Result.__post_init__(result)
    if result._layout.dims:
        state.update(vars(grids.labelled(copy.copy(result), result._layout, None, "")))


def _shaped(values: np.ndarray, name: str, shape: tuple[int, ...]) -> np.ndarray:
    if values.shape != shape[: values.ndim]:
        raise ValueError(
            f"{name} must be one value, or one for each of the fits, which have shape {shape}; got "
            f"shape {values.shape}"
        )
    return np.array(expand(values, shape[values.ndim :]))


def _fields_of_a_tail(fitted: Fitted) -> Fields:
    parameters = {name: fitted.parameter(name) for name in ("xi", "sigma")}
    return parameters | {"threshold": fitted.tails.level, "k": fitted.tally}


def _resized(tails: Tails, n: np.ndarray) -> Tails:
    """Series gain or lose values at their quiet end, which is all that ``n`` can say of them."""
    sample = tails.sample
    sample.require_uncensored("a replaced n")
    lengths = arguments.integers(n, "n", 2).reshape(len(sample.n), -1)
    arguments.require(lengths == lengths[:, :1], lengths, "n", "the same along a sweep")
    arguments.require(n >= tails.k, n, "n", "at least the number of exceedances")
    require_memory(16 * len(lengths) * int(lengths.max()), "series of that length")
    least = sample.descending[np.arange(len(lengths)), sample.n - 1]
    values = np.fmax(fit_to(sample.descending, lengths.max(), axis=1), least[:, None])
    values[np.arange(values.shape[1]) >= lengths[:, :1]] = np.nan
    resized = replace(sample, rows=Rows(values, lengths[:, 0]), timeline=None, row_labels=None)
    return replace(tails, sample=resized)


def _tail_with(fitted: Fitted, changed: Fields) -> Fitted:
    """Lists of parameters add axes to a fit, as a sweep does."""
    model, sample = fitted.model, fitted.tails.sample
    given = {name: sample.layout.align(value, name).values for name, value in changed.items()}
    if sample.is_reweighted:
        _require_the_same_data(changed)
    shape = max([fitted.k.shape, *(values.shape for values in given.values())], key=len)
    shape = fitted.k.shape + shape[fitted.k.ndim :]
    fitted = fitted.expanded(shape[fitted.k.ndim :])
    given = {name: _shaped(values, name, shape) for name, values in given.items()}
    if "sigma" in given:
        arguments.require(~(given["sigma"] <= 0), given["sigma"], "sigma", "positive")
    elif model.tuned.logarithmic and given.keys() & {"xi", "threshold"}:
        warn(
            "sigma was not replaced, so this is no longer a Pareto tail but a GPD; for a Pareto "
            "tail, replace sigma too, by xi * abs(threshold)"
        )
    if fitted.of_readings is not fitted and given.keys() - {"status", "loglik"}:
        warn(
            "this is a fit to storms' peaks; value_at_risk, expected_shortfall, sf and layer_cost "
            "come from a fit to all the readings, which was not replaced"
        )
    tails = fitted.tails
    if "threshold" in given:
        tails = Tails.above(sample, tails.series, np.asarray(sample.sign * given["threshold"]))
    if "n" in given:
        tails = _resized(tails, given["n"])
    k = np.asarray(arguments.integers(given.get("k", fitted.k), "k", 0))
    arguments.require(k <= tails.n, k, "k", "at most n")
    return replace(
        fitted,
        cases=replace(fitted.cases, tails=tails, held=_still_held(fitted, given), requested=None),
        parameters=tuple(given.get(name, fitted.parameter(name)) for name in model.parameters),
        loglik=given.get("loglik", fitted.loglik),
        k=k,
        status=given.get("status", fitted.status).astype(np.int8),
        rest=None if given else fitted.rest,
        is_replaced=fitted.is_replaced or bool(given.keys() - {"status"}),
    )


def _still_held(fitted: Fitted, parameters: Fields) -> dict[str, float]:
    held = dict(fitted.cases.held)
    for name in held.keys() & parameters.keys():
        values = np.ravel(parameters[name])
        arguments.require(values == values[0], values, name, "one value, as it is held fixed")
        held[name] = float(values[0])
    return held


def with_the_scale(model: Model, parameters: Fields) -> Fields:
    """Under scaling, ``sigma`` is no parameter, but follows from two."""
    if model.tuned.unscaled is None:
        return parameters
    return parameters | {"sigma": parameters["mu"] * parameters["dispersion"]}


def at_zero_covariates(fitted: Fitted, named: Fields) -> Fields:
    """The model's parameters, from the `Fitted.named` coefficients."""
    model, design = fitted.model, fitted.cases.design
    intercepts = [named.get(design.predictors.get(p, ""), 0) for p in range(design.rate)]
    found = from_coefficients(model, intercepts, fitted.tails.threshold)
    return with_the_scale(model, dict(zip(model.parameters, found, strict=True)))


def all_named(fitted: Fitted) -> Fields:
    """The `Fitted.named` coefficients, and then those of any intensity."""
    return fitted.named() | (fitted.by_the_year.named() if fitted.cases.volumes else {})


def _fields_of_a_regression(fitted: Fitted) -> Fields:
    cases = fitted.cases
    named = all_named(fitted)
    parameters = at_zero_covariates(fitted, named)
    own = cases.own_fields
    if cases.in_time is not None:
        levels = cases.sample.sign * cases.in_time.threshold
        levels = levels.reshape(fitted.k.shape + levels.shape[1:] * cases.threshold_varies)
        own = {"threshold": levels, "k": fitted.tally, "rate_loglik": fitted.rate_loglik}
    for name in _PARAMETERS - ({"mu"} if cases.in_time else set()):
        own[name] = parameters[name] if name in parameters else fitted.parameter(name)
    criteria = {name: fitted.information_criterion(name == "bic") for name in ("aic", "bic")}
    return own | criteria | {"coefficients": ByName(named)}


def _coefficients(fitted: Fitted, changed: Fields, shaped: Callable[..., np.ndarray]) -> Fields:
    """Those that were given anew, in the user's units, by name or as ``mu``, ``sigma``, ``xi``."""
    model, design = fitted.model, fitted.cases.design
    old = fitted.named()
    given = changed.get("coefficients", {})
    if not isinstance(given, Mapping) or given.keys() - old.keys():
        raise ValueError(f"coefficients must be a dict of some of {list(old)}; got {given!r}")
    found = {name: shaped(value, name) for name, value in given.items()}
    found = {name: value for name, value in found.items() if not agree(value, old[name])}
    for field in changed.keys() & _PARAMETERS:
        name = design.predictors[model._place(field)]
        if model._place(field) in design.terms or field not in model._predictors:
            raise ValueError(
                f"{field} varies with covariates, so one value cannot replace it; replace "
                f"coefficients instead, as with coefficients={{{name!r}: ...}} for its intercept"
            )
        value = shaped(changed[field], field)
        if field in model.positive:
            arguments.require(~(value <= 0), value, field, "positive")
            value = np.log(value)
        if not np.allclose(found.setdefault(name, value), value, equal_nan=True):
            raise ValueError(f"{field} and coefficients were replaced, and disagree")
    return found


def _require_the_same_data(changed: Fields) -> None:
    """What describes the cases cannot change without them."""
    for name in changed.keys() & _OF_THE_DATA:
        raise ValueError(
            f"{name} describes the data of this fit, and cannot be replaced; fit again instead"
        )


def _with_an_intensity(fitted: Fitted, changed: Fields) -> Fitted:
    """Its coefficients and its likelihood are replaced apart from those of a value's chance."""
    given = changed.get("coefficients", {})
    if fitted.cases.volumes is None or fitted.yearly is None or not isinstance(given, Mapping):
        return _regression_with(fitted, changed)
    own = {name: value for name, value in given.items() if name.startswith("log_rate")}
    theirs = {name: changed[name] for name in changed.keys() & {"rate_loglik"}}
    by_the_year = _regression_with(fitted.by_the_year, theirs | {"coefficients": own})
    yearly = fitted.yearly._replace(rate=by_the_year.rates)
    fitted = replace(fitted, yearly=yearly, is_replaced=by_the_year.is_replaced)
    others = {name: value for name, value in given.items() if name not in own}
    return _regression_with(fitted, changed | {"coefficients": others})


def _regression_with(fitted: Fitted, changed: Fields) -> Fitted:
    _require_the_same_data(changed)
    model, design, sample = fitted.model, fitted.cases.design, fitted.tails.sample

    def shaped(value: Data, name: str) -> np.ndarray:
        return _shaped(sample.layout.align(value, name).values, name, sample.shape)

    named, old = _coefficients(fitted, changed, shaped), fitted.named()
    coefficients = fitted.coefficients.copy()
    for place in {design.in_own_units[name][0] for name in named}:  # the others keep their bits
        weights = {name: w for name, (own, w) in design.in_own_units.items() if own == place}
        columns = design.columns_of(place)
        values = np.stack([named.get(name, old[name]) for name in weights], axis=-1)
        inverse = np.linalg.inv(np.array(list(weights.values()))[:, columns])
        coefficients[..., columns] = model._sign_of(place, sample.sign) * values @ inverse.T
    intercepts, slopes, of_the_rate = np.split(
        coefficients, [design.rate, design.rate + len(design.slopes)], axis=-1
    )
    parameters = from_coefficients(model, np.moveaxis(intercepts, -1, 0), fitted.tails.threshold)
    anew = {
        name: values
        for name, values in zip(model.parameters, parameters, strict=True)
        if design.predictors[model._place(name)] in named
    }
    given = {n: shaped(changed[n], n) for n in changed.keys() & {"loglik", "rate_loglik", "status"}}
    rate_loglik = given.get("rate_loglik", fitted.rates.loglik)
    return replace(
        fitted,
        cases=replace(fitted.cases, held=_still_held(fitted, anew)),
        parameters=parameters if named else fitted.parameters,
        slopes=slopes,
        rate_fit=fitted.rates._replace(coefficients=of_the_rate, loglik=rate_loglik),
        loglik=given.get("loglik", fitted.loglik),
        status=given.get("status", fitted.status).astype(np.int8),
        rest=None if named else fitted.rest,  # simulations would draw from where the descent ended
        is_replaced=fitted.is_replaced or bool(named or given.keys() - {"status"}),
    )
