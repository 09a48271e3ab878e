"""What each case adds to a fit's error, which weights and deductibles make it necessary to know."""

import jax
import numpy as np

from jaxtail.core.models.likelihood import ByCase, Covariance, Scores
from jaxtail.engine.options import Run
from jaxtail.fitting.cases import Cases, rows_of

_MOST_LEVERAGE = 0.9


def scores_of(cases: Cases, coefficients: np.ndarray, run: Run) -> ByCase:
    """For a row of fits, at their standardised coefficients."""
    rows = np.arange(len(coefficients))
    found = cases.apply(Scores(cases.structure), rows, rows_of(coefficients), run=run.in_float64())
    return jax.tree.map(lambda part: np.asarray(part)[..., : cases.width], found)


def influences(
    cases: Cases, coefficients: np.ndarray, run: Run, as_counts: bool = False
) -> np.ndarray:
    """By fit, coefficient and case, how far a case with a survey weight moves the estimate.

    Their products add up to the sandwich covariance. A heavy case draws the fit towards itself and
    so hides its own score, which is therefore enlarged as a jackknife would enlarge it.
    ``as_counts``, the products add up to what they would if each weight were a count of repeats.
    """
    assert cases.sample.weights is not None
    rows = np.arange(len(coefficients))
    load = rows_of(coefficients)
    inverse = cases.apply(Covariance(cases.structure), rows, load, run=run.in_float64())
    weights = cases.by_case(cases.sample.weights, rows) / cases.weight.unit[:, None]
    leverage = np.minimum(weights / np.maximum(cases.weight.effective, 1)[:, None], _MOST_LEVERAGE)
    sizes = (np.sqrt(weights) if as_counts else weights) / (1 - leverage)
    scores = scores_of(cases, coefficients, run).gradient * sizes[:, None]
    return -np.asarray(inverse) @ scores


def root_of(covariance: np.ndarray) -> np.ndarray:
    """By the symmetric root of the correlations, which is unique, even if a parameter is held."""
    covariance = np.nan_to_num(covariance)
    errors = np.sqrt(np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 0))[..., None]
    scale = np.where(errors > 0, errors, 1)
    sizes, axes = np.linalg.eigh(covariance / scale / scale.swapaxes(1, 2))
    return errors * (axes * np.sqrt(np.maximum(sizes, 0))[:, None]) @ axes.swapaxes(1, 2)
