"""What an answer is about: the arguments, the years and the units that a result keeps with it."""

from collections.abc import Mapping

import numpy as np

from jaxtail.aliases import Data, Value
from jaxtail.core import Model
from jaxtail.data.sample import Sample
from jaxtail.fitting.cases import Cases
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.targets import At, Target
from jaxtail.results import units


def years_observed(sample: Sample) -> Value | None:
    return None if (sampling := sample.sampling) is None else sampling.years


def ground_up(fitted: Fitted) -> np.ndarray:
    """How many values passed the threshold, with those that deductibles hid."""
    return fitted.cases.weight.total if fitted.yearly is None else fitted.yearly.ground_up


def facts_on_claims(fitted: Fitted) -> dict[str, Data]:
    """The lines that say how weights, deductibles and an exposure were taken."""
    sample, volumes = fitted.tails.sample, fitted.cases.volumes
    facts: dict[str, Data] = {}
    if sample.weights is not None:
        facts["weights"] = "of a survey" if sample.of_a_survey else "counts of repeats"
    if sample.truncation is not None:
        facts["k from the ground up"] = ground_up(fitted)[()]
    if volumes is not None and volumes.exposure is not None:
        facts["latest exposure"] = volumes.latest
    return facts


def has_units(model: Model, *path: str) -> bool:
    """Whether a part of a fit is in the data's units. A user's law does not say so of its own."""
    if path[-1] in (*model.parameters, "mu", "sigma"):
        return model.tuned.equivariant and path[-1] in ("mu", "sigma")
    return units.is_among(path, units.IN_UNITS)


def of_settings(
    cases: Cases, settings: Mapping[str, At], is_the_record: bool
) -> tuple[np.ndarray | None, dict[str, dict[str, Value] | None]]:
    """The labels of a list of settings, if there is one, and each argument's covariates by name."""
    covariates = {
        argument: {name: np.array(own).reshape(at.shape) for name, own in at.columns.items()}
        or None
        for argument, at in settings.items()
    }
    if not (shape := max(at.shape for at in settings.values())):
        return None, covariates
    labels = cases.sample.row_labels if is_the_record else None
    return np.arange(*shape) if labels is None else np.asarray(labels), covariates


def subject_of(target: Target) -> dict[str, Data]:
    """The fields of an interval that say what it is an interval of."""
    fitted, given = target.fitted, target.arguments
    settings = dict(zip(("at", "versus"), filter(None, (target.at, target.versus)), strict=False))
    labels, covariates = of_settings(fitted.cases, settings, given.get("at") is None)
    found: dict[str, Data] = target.asked | covariates
    found |= {"_at_labels": labels, "_in_units": has_units(fitted.model, target.name)}
    if (each := given.get("per_period")) is not None:
        found["per_period"] = each if isinstance(each, str) else np.array(each, float)
    if isinstance(each, str) or given.get("years") is not None:
        found["_years_observed"] = years_observed(fitted.tails.sample)
    return found
