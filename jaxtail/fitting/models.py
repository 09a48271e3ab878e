"""The model of a call, and the parameters that it holds."""

import weakref
from collections.abc import Mapping
from dataclasses import replace

import jax

from jaxtail.aliases import Data
from jaxtail.core import Model
from jaxtail.core.models import with_scaling
from jaxtail.core.models.differences import twice_differentiable
from jaxtail.core.models.self_check import SelfCheck
from jaxtail.data import arguments
from jaxtail.data.design import Design
from jaxtail.data.sample import Sample
from jaxtail.engine.options import scope
from jaxtail.engine.rows import elementwise
from jaxtail.engine.users_records import as_it_is_now
from jaxtail.notices import warn

_FAULTS = {
    "isf": "isf is not the inverse of its survival function",
    "logpdf": "logpdf is not the log of the density that its logsf implies",
    "logcdf": "logcdf and logsf do not describe one law",
    "far": "isf is not finite at a tiny probability, which log1p(-p) in the place of log(1 - p) "
    "may mend",
    "range": "logpdf is finite beyond an end of the law, where it must be -inf or NaN",
    "origin": "logsf is not 0 at an excess of 0; a law of maxima goes to fit_maxima",
}
_LAWS = ("logpdf", "logsf", "isf", "logcdf")
_prepared: weakref.WeakKeyDictionary[Model, dict[bool, Model]] = weakref.WeakKeyDictionary()


def prepared(model: Model, of_maxima: bool = False) -> Model:
    """A user's model is checked once, given any missing derivatives, and marked if equivariant."""
    if model.is_built_in:
        return model
    twin = as_it_is_now(model)
    known = _prepared.setdefault(twin, {})
    if of_maxima not in known:
        own = replace(twin, of_maxima=of_maxima)
        try:
            errors = elementwise(SelfCheck(own), 1.0)
        except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
            error.add_note(
                f"The functions of {model!r} must be pure JAX: use jax.numpy in the place of "
                "numpy, scipy or math, and jnp.where in the place of if."
            )
            raise
        for name in (name for name in _FAULTS if errors.get(name, 0) > 1e-4):
            warn(f"the results for {model!r} may be wrong: its {_FAULTS[name]}")
        with_units = {own._roles.get("location"), own._roles.get("scale")}
        is_free = own._roles.get("scale") in own.positive and with_units.isdisjoint(own.bounds)
        tuned = own.tuned._replace(equivariant=bool(is_free and errors["units"] < 1e-9))
        count = 1 + len(own.parameters)
        laws = {name: law for name in _LAWS if (law := getattr(own, name))}
        with scope():
            laws = {name: twice_differentiable(law, count) for name, law in laws.items()}
        known[of_maxima] = replace(own, tuned=tuned, **laws)
    return known[of_maxima]


def read_design(model: Model, sample: Sample, given: Mapping[str, Data]) -> Design:
    """That of a law of maxima. ``given`` has the covariates, or None, under each argument."""
    covariates = {name: value for name, value in given.items() if value is not None}
    if "scaling" not in covariates:
        return Design.read(model, sample, covariates)
    if others := sorted(covariates.keys() & {"location", "scale"}):
        raise ValueError(f"scaling moves both the location and the scale; leave out {others[0]}=")
    if model.tuned.sign:
        raise ValueError("this is a law of logarithms, so location= scales its values; give that")
    if not (model.tuned.equivariant and model._roles.keys() >= {"location", "scale"}):
        raise ValueError(f"scaling needs a law with a location and a scale, which {model!r} lacks")
    return Design.read(with_scaling(model, sample.sign), sample, covariates)


def held_parameters(design: Design, fixed: Data, xi: Data, sign: int) -> dict[str, float]:
    """The user's ``fixed`` and ``xi``, checked, for the sample's upper tail."""
    model = design.model
    if not (fixed is None or isinstance(fixed, Mapping)):
        raise ValueError(f"fixed must be a dict such as {{'xi': 0}}; got {fixed!r}")
    if xi is not None and "xi" in (fixed or {}):
        raise ValueError("give xi by itself or in fixed, not both")
    held = {}
    for name, given in {**(fixed or {}), **({} if xi is None else {"xi": xi})}.items():
        if model.tuned.logarithmic and name == "sigma":
            raise ValueError("a Pareto tail's sigma is xi times its threshold; hold xi instead")
        arguments.choice(name, "a parameter that is held", [n for n in model._predictors if n])
        check = arguments.positive if name in model.positive else arguments.finite
        value = arguments.single(check(given, name), name)
        if name in model.bounds:
            low, high = model.bounds[name]
            rule = f"from {low:g} to {high:g}, and not {low:g} itself"
            arguments.require(low < value <= high, value, name, rule)
        if model._place(name) in design.terms:
            raise ValueError(f"a given {name} has no covariates")
        held[name] = value * model._sign_of(model._place(name), sign)
    return held
