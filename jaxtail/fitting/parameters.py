"""A fit's parameters and their errors, in the user's own terms."""

import numpy as np

from jaxtail.engine.options import plan
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.replaced import at_zero_covariates


def by_name(fitted: Fitted) -> dict[str, np.ndarray]:
    if fitted.cases.is_plain:
        return dict(zip(fitted.model.parameters, fitted.parameters, strict=True))
    found = at_zero_covariates(fitted, fitted.named())
    return {name: found[name] for name in fitted.parameter_names} | found


def covariance(fitted: Fitted) -> np.ndarray:
    """Of a plain tail's parameters, and of any other fit's coefficients."""
    if fitted.cases.is_plain:
        return fitted.covariance_of_parameters(plan())
    return fitted.covariance_of_named(plan())


def standard_errors(fitted: Fitted) -> dict[str, np.ndarray]:
    model, design = fitted.model, fitted.cases.design
    roots = np.sqrt(np.moveaxis(np.diagonal(covariance(fitted), axis1=-2, axis2=-1), -1, 0))
    if fitted.cases.is_plain:
        return dict(zip(model.parameters, roots, strict=True))
    errors = dict(zip(design.in_own_units, roots, strict=True))
    for name in model.positive:  # its coefficient is its logarithm
        errors[name] = by_name(fitted)[name] * errors[design.predictors[model._place(name)]]
    return errors
