"""Checkpoints of release 0.1.0, in format 1.

It read no dates, closed up gaps, simulated every null law and had another default threshold.
"""

import numpy as np

from jaxtail.aliases import Data
from jaxtail.analysis.analyze import analyze
from jaxtail.compatibility.earlier_reading import container_as_it_was_read
from jaxtail.compatibility.earlier_threshold import at_stored_threshold, with_earlier_rule
from jaxtail.compatibility.stored_calls import is_word, manifest_for, sample_of
from jaxtail.core.rules.ordered_tests import TEMPERED_STOP
from jaxtail.data.sample import Sample
from jaxtail.inference.fit_test import Distance
from jaxtail.results.calls import Call

_WERE_SIMULATED = ("evc_test", "gpd_test", "normality_tests")


def for_format_1(call: Call) -> Call:
    manifest, is_inner = manifest_for(call)
    if manifest.get("format") != 1:
        return call
    call = with_earlier_rule(call, TEMPERED_STOP)
    if not is_inner and isinstance(stored := manifest.get("call"), dict):
        call = at_stored_threshold(call, stored, TEMPERED_STOP, "0.1.0")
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
    if name == analyze.__qualname__ and is_word(given.get("resolution", "auto"), "auto"):
        changes["resolution"] = None
    return changes
