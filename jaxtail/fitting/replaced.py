"""Between a fit's public fields and the record that its methods read.

`dataclasses.replace` changes the fields alone, so the record is made again from them.
"""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from jaxtail.aliases import Data, Value
from jaxtail.core.models.record import methods_of
from jaxtail.core.regression.families import SHAPE
from jaxtail.data import arguments
from jaxtail.data.rows import Rows
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails, expand
from jaxtail.engine.memory import require_memory
from jaxtail.engine.padding import fit_to
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.regression import WAYS, Regression
from jaxtail.notices import warn
from jaxtail.results import grids
from jaxtail.results.base import ByName, Result

Fields = dict[str, Value]
_INTERCEPTS = {"mu": "mu", "sigma": "log_sigma", "xi": "xi"}
_OF_THE_DATA = ("n", "k", "r", "threshold")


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


def follow(
    result: Result, name: str, fields_of: Callable[[Data], Fields], remake: Callable[..., Data]
) -> None:
    """Make the record under a result's attribute ``name`` agree with its fields, as it is built."""
    state = vars(result)
    record = state[name]
    changed = {n: state[n] for n, value in fields_of(record).items() if not agree(state[n], value)}
    sample = (record.tails if isinstance(record, Fitted) else record.cases).sample
    if not changed and result._layout is sample.layout:
        return
    record = remake(record, changed, sample.relabelled(result._layout))
    # No method reads the criteria, so replaced ones stay as they were given.
    criteria = {n: changed[n] for n in ("aic", "bic") if n in changed}
    state.update(fields_of(record) | criteria | {name: record})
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


def _method(changed: Fields, known: Mapping[str, Data], own: str) -> str:
    given = changed.get("method", own)
    arguments.warn_of_unused(f"unless it is one of {list(known)}", method=given not in known)
    return given if given in known else own


def fields_of_a_tail(fitted: Fitted) -> Fields:
    return {
        "xi": fitted.parameter("xi"),
        "sigma": fitted.parameter("sigma"),
        "threshold": fitted.tails.level,
        "k": fitted.k,
        "n": fitted.tails.n,
        "loglik": fitted.loglik,
        "status": fitted.status,
        "method": fitted.method_name,
    }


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


def tail_with(fitted: Fitted, changed: Fields, sample: Sample) -> Fitted:
    """Lists of parameters add axes to a fit, as a sweep does."""
    fitted = replace(fitted, tails=replace(fitted.tails, sample=sample))
    model = fitted.model
    given = {n: sample.layout.align(v, n).values for n, v in changed.items() if n != "method"}
    for name in given.keys() & {"xi", "sigma"} - set(model.parameters):
        raise ValueError(f"the model {model.name!r} has no parameter {name} to replace")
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
    tails = fitted.tails
    if "threshold" in given:
        tails = Tails.above(sample, tails.series, np.asarray(sample.sign * given["threshold"]))
    if "n" in given:
        tails = _resized(tails, given["n"])
    k = np.asarray(arguments.integers(given.get("k", fitted.k), "k", 0))
    arguments.require(k <= tails.n, k, "k", "at most n")
    return replace(
        fitted,
        tails=tails,
        method_name=_method(changed, methods_of(model), fitted.method_name),
        parameters=tuple(given.get(name, fitted.parameter(name)) for name in model.parameters),
        loglik=given.get("loglik", fitted.loglik),
        k=k,
        status=given.get("status", fitted.status).astype(np.int8),
        is_replaced=fitted.is_replaced or bool(given.keys() - {"status"}),
    )


def fields_of_a_regression(fit: Regression) -> Fields:
    cases = fit.cases
    shape = cases.sample.shape
    named = {name: value.reshape(shape) for name, value in fit.named().items()}
    arrays = {
        "loglik": fit.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
        "n": cases.sample.n,
        "status": fit.status,
    }
    own: Fields
    if cases.threshold is None:
        own = {"mu": named["mu"], "r": cases.depth}
    else:
        levels = cases.sample.sign * cases.threshold
        own = {"threshold": levels.reshape(shape + levels.shape[1:] * cases.threshold_varies)}
        arrays |= {"k": cases.count, "rate_loglik": fit.rate.loglik}
    return {
        **{name: value.reshape(shape) for name, value in arrays.items()},
        **own,
        "xi": named["xi"],
        "sigma": np.exp(named["log_sigma"]),
        "coefficients": ByName(named),
        "method": fit.method,
    }


def _coefficients(fit: Regression, changed: Fields, rows: Callable[..., np.ndarray]) -> Fields:
    """Those that were given anew, in the user's units, by name or as ``mu``, ``sigma``, ``xi``."""
    design = fit.cases.design
    old = fit.named()
    given = changed.get("coefficients", {})
    if not isinstance(given, Mapping) or given.keys() - old.keys():
        raise ValueError(f"coefficients must be a dict of some of {list(old)}; got {given!r}")
    found = {name: rows(value, name) for name, value in given.items()}
    found = {name: value for name, value in found.items() if not agree(value, old[name])}
    for field in changed.keys() & _INTERCEPTS.keys():
        name = _INTERCEPTS[field]
        if design.terms[design.in_own_units()[name][0]].names:
            raise ValueError(
                f"{field} varies with covariates, so one value cannot replace it; replace "
                f"coefficients instead, as with coefficients={{{name!r}: ...}} for its intercept"
            )
        value = rows(changed[field], field)
        if field == "sigma":
            arguments.require(~(value <= 0), value, "sigma", "positive")
            value = np.log(value)
        if not np.allclose(found.setdefault(name, value), value, equal_nan=True):
            raise ValueError(f"{field} and coefficients were replaced, and disagree")
    return found


def _standardised(fit: Regression, named: Fields) -> np.ndarray:
    """The inverse of `Regression.named`, a role at a time so that the others keep their bits."""
    design = fit.cases.design
    old = fit.named()
    coefficients = fit.coefficients
    for role in design.terms:
        weights = {name: w for name, (own, w) in design.in_own_units().items() if own == role}
        if weights.keys() & named.keys():
            scaled = []
            for place, name in enumerate(weights):
                factor, shift = fit.to_own_units(role, is_intercept=not place)
                scaled.append((named.get(name, old[name]) - shift) / factor)
            matrix = np.array(list(weights.values()))[:, design.places(role)]
            coefficients[:, design.places(role)] = np.linalg.solve(matrix, np.array(scaled)).T
    return coefficients


def regression_with(fit: Regression, changed: Fields, sample: Sample) -> Regression:
    """What describes the cases cannot change without them."""
    for name in changed.keys() & _OF_THE_DATA:
        raise ValueError(
            f"{name} describes the data of this fit, and cannot be replaced; fit again instead"
        )

    def rows(value: Data, name: str) -> np.ndarray:
        return _shaped(sample.layout.align(value, name).values, name, sample.shape).ravel()

    named = _coefficients(fit, changed, rows)
    own, of_rate = np.split(_standardised(fit, named), [fit.own.shape[1]], axis=1)
    cases = replace(fit.cases, sample=sample)
    if "xi" in named and not np.isnan(cases.given_xi):
        shapes = own[:, SHAPE]
        arguments.require(shapes == shapes[0], shapes, "xi", "one value, as it is held fixed")
        cases = replace(cases, given_xi=float(shapes[0]))
    if not cases.family.of_maxima:  # whose location is no coefficient, and NaN if the fit failed
        own[:, 0] = np.where(np.isnan(own[:, 1:]).any(axis=1), np.nan, np.nan_to_num(own[:, 0]))
    given = {n: rows(changed[n], n) for n in changed.keys() & {"loglik", "rate_loglik", "status"}}
    method = _method(changed, WAYS, fit.method)
    is_replaced = bool(named or given.keys() - {"status"}) or method != fit.method
    return replace(
        fit,
        cases=cases,
        method=method,
        own=own,
        rate=fit.rate._replace(
            coefficients=of_rate, loglik=given.get("rate_loglik", fit.rate.loglik)
        ),
        loglik=given.get("loglik", fit.loglik),
        status=given.get("status", fit.status).astype(np.int8),
        rest=None if named else fit.rest,  # simulations would draw from where the descent ended
        is_replaced=fit.is_replaced or is_replaced,
    )
