"""Why the data rule out a fit, which is known before any solver runs."""

import numpy as np

from jaxtail.aliases import Data
from jaxtail.core import Status
from jaxtail.core.models.gev_kernel import FEWEST_MAXIMA
from jaxtail.results.base import first_status


def status_of(cases: Data) -> np.ndarray:
    """That of each fit of some `Cases`, which is ``OK`` if nothing rules it out."""
    model, tails, count = cases.model, cases.tails, cases.count
    fewest = FEWEST_MAXIMA if model.of_maxima else len(model._predictors) - len(cases.held)
    if cases.in_time is not None:
        is_constant = cases.in_time.are_constant[tails.series]
    elif model.of_maxima:
        is_constant = tails.maximum == tails.threshold
    else:
        is_constant = tails.maximum == cases.sample.at(tails.series, np.maximum(count - 1, 0))
    return first_status(
        (cases.history.overlaps[tails.series] if cases.history else False, Status.OVERLAP),
        # Ties with the threshold are left out, so a constant tail has no cases at all.
        ((count == 0) & (tails.k >= fewest) & tails.constant, Status.CONSTANT_TAIL),
        (count - cases.n_capped < fewest + len(cases.design.slopes), Status.TOO_FEW),
        (model.tuned.logarithmic & (tails.threshold <= 0), Status.NONPOSITIVE_THRESHOLD),
        (_lack_the_sign(cases), Status.NOT_POSITIVE),
        (is_constant, Status.CONSTANT_TAIL),
        (_fill_two_intervals(cases), Status.TOO_FEW),
        (cases.scaling.is_piled, Status.PILED),
        (are_collinear(cases), Status.COLLINEAR),
    )


def _lack_the_sign(cases: Data) -> np.ndarray | bool:
    """Where a law of logarithms meets a value that has none, or scaling a negative one."""
    tuned, tails, sign = cases.model.tuned, cases.tails, cases.sample.sign
    if not (tuned.sign or tuned.unscaled):
        return False
    least = np.fmin(sign * tails.threshold, sign * tails.maximum)
    if cases.history:
        named = np.fmin.reduce(sign * cases.history.levels(), axis=1)
        least = np.fmin(least, named[tails.series])
    return least <= 0 if tuned.sign else least < 0


def _fill_two_intervals(cases: Data) -> np.ndarray:
    """Such rounded maxima are ever likelier as the law shrinks to the edge between the two."""
    step, tails = cases.sample.resolution, cases.tails
    if step is None or not cases.model.of_maxima or cases.model._roles.get("scale") in cases.held:
        return np.zeros(cases.count.shape, bool)
    return tails.maximum - tails.threshold < 1.5 * step[tails.series]


def are_collinear(cases: Data) -> np.ndarray:
    """Where the times that a series is fitted at do not tell its coefficients apart."""
    found = np.zeros(len(cases.count), bool)
    partial = np.flatnonzero(cases.count < cases.design.length)
    for place in set(cases.design.slopes) if len(partial) else ():
        matrix = np.vstack([np.ones(cases.design.length), cases.design.matrix(place)])
        present = ~np.isnan(cases.values(partial)[:, :1])
        rows = matrix[:, cases.times(partial)].swapaxes(0, 1) * present
        found[partial] |= np.linalg.eigvalsh(rows @ rows.swapaxes(1, 2))[:, 0] < 1e-9
    return found
