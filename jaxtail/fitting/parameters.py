"""A fit's parameters and their errors, in the user's own terms."""

import numpy as np

from jaxtail.engine.options import plan
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.replaced import all_named, at_zero_covariates


def by_name(fitted: Fitted) -> dict[str, np.ndarray]:
    if fitted.cases.is_plain:
        return dict(zip(fitted.model.parameters, fitted.parameters, strict=True))
    found = at_zero_covariates(fitted, fitted.named())
    return {name: found[name] for name in fitted.parameter_names} | found


def covariance(fitted: Fitted) -> np.ndarray:
    """Of a plain tail's parameters, and of any other fit's coefficients."""
    if fitted.cases.is_plain:
        return fitted.covariance_of_parameters(plan())
    found = fitted.covariance_of_named(plan())
    return _with_the_intensity(fitted, found) if fitted.cases.volumes else found


def _with_the_intensity(fitted: Fitted, of_the_named: np.ndarray) -> np.ndarray:
    """A share and an intensity count the same exceedances, so their errors go together.

    Their scores have the covariance of the share's information. Weights and deductibles undo that,
    and the entries between the two are then NaN.
    """
    design, sample = fitted.cases.design, fitted.tails.sample
    yearly = fitted.by_the_year.covariance_of_named(plan())
    size, count = yearly.shape[-1], len(design.columns_of(design.rate))
    first = size - count
    found = np.pad(of_the_named, [(0, 0)] * fitted.k.ndim + [(0, count)] * 2)
    places = np.r_[:first, size : size + count]
    found[..., places[:, None], places] = yearly
    is_known = sample.truncation is None and not sample.of_a_survey
    varies = (fitted.k < fitted.tails.n)[..., None, None]
    between = yearly[..., first:, first:] * varies if is_known else np.nan
    found[..., first:size, size:] = found[..., size:, first:size] = between
    return found


def standard_errors(fitted: Fitted) -> dict[str, np.ndarray]:
    model, design = fitted.model, fitted.cases.design
    roots = np.sqrt(np.moveaxis(np.diagonal(covariance(fitted), axis1=-2, axis2=-1), -1, 0))
    if fitted.cases.is_plain:
        return dict(zip(model.parameters, roots, strict=True))
    errors = dict(zip(all_named(fitted), roots, strict=True))
    for name in model.positive:  # its coefficient is its logarithm
        errors[name] = by_name(fitted)[name] * errors[design.predictors[model._place(name)]]
    return errors
