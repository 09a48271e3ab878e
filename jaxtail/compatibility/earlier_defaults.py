"""Release 0.2.0 read a rounding step from the lowest levels alone, and filtered about zero."""

import functools
import inspect
from dataclasses import replace

import numpy as np

from jaxtail.aliases import Data
from jaxtail.analysis.analyze import analyze
from jaxtail.analysis.steps import find_rounding
from jaxtail.compatibility.stored_calls import AS_BEGUN, is_word, manifest_for, sample_of
from jaxtail.data.grid_steps import step_of_lowest_levels
from jaxtail.fitting.filters import NO_MEAN
from jaxtail.inference.rolling import rolling
from jaxtail.notices import held_back, warn
from jaxtail.results.calls import Call


def with_earlier_defaults(call: Call) -> Call:
    manifest, is_inner = manifest_for(call)
    environment = manifest.get("environment")
    if is_inner or not (isinstance(environment, dict) and environment.get("jaxtail") == "0.2.0"):
        return call
    if call.function.__qualname__ == rolling.__qualname__:
        return _with_earlier_filter(call)
    return _with_earlier_step(call) if call.function.__qualname__ == analyze.__qualname__ else call


def _with_earlier_filter(call: Call) -> Call:
    """It kept halts in its windows. It also drew nothing, so its folders hold no key."""
    changes: dict[str, Data] = {"halt": None}
    if is_word(call.arguments.get("filter"), "garch"):
        warn(AS_BEGUN.format("the filter that is now called 'garch_no_mean'"))
        changes["filter"] = NO_MEAN
    keyless: Data = functools.wraps(call.function)(functools.partial(call.function))
    today = inspect.signature(call.function)
    kept = [parameter for name, parameter in today.parameters.items() if name != "key"]
    keyless.__signature__ = today.replace(parameters=kept)
    return Call(keyless, call.arguments | changes, call.known_by)


def _with_earlier_step(call: Call) -> Call:
    """To pass the step as ``resolution`` would change the likelihood, so it is sought as before."""
    given = call.arguments
    if not is_word(given.get("resolution", "auto"), "auto") or is_word(given.get("model"), "gev"):
        return call
    with held_back():
        if (today := sample_of(call)) is None:
            return call
    before = replace(today, about=today.about._replace(find_step=step_of_lowest_levels))
    where = (given.get("k"), given.get("threshold"))
    earlier, now = (find_rounding(sample, "auto", *where) for sample in (before, today))
    if np.allclose(earlier, now, rtol=1e-9, atol=0):
        return call
    warn(AS_BEGUN.format("another estimate of the rounding step"))
    return call._replace(arguments=given | {"x": before})
