"""The error in a fit, in the form from which each simulated year draws its own law.

The rate and the count are log-normal. The parameters come from the posterior where there is one,
since a normal law misses the skew of the shape's error, on which a high layer mostly rests.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from scipy import special

from jaxtail.aliases import Data
from jaxtail.core import Status
from jaxtail.core.compound import LOG_RATE, Candidates, PosteriorPoints, index_far_out
from jaxtail.core.models.law import TailLaw
from jaxtail.data import arguments
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import Run
from jaxtail.engine.rows import elementwise, map_rows
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.posterior import posterior_of, why_no_posterior
from jaxtail.fitting.priors import DEFAULT
from jaxtail.fitting.rates import UNKNOWN
from jaxtail.fitting.sandwich import root_of
from jaxtail.fitting.targets import Target, each
from jaxtail.results.base import first_status

_RARE = 1e-6  # parameters with less chance than this are taken not to occur


class Errors(NamedTuple):
    """By book, a `Book`'s ``root`` and ``candidates``, and a status that says if it has none."""

    root: np.ndarray | None
    candidates: Candidates | None
    status: np.ndarray


def checked_uncertainty(fitted: Fitted, uncertainty: Data) -> str | None:
    """The name of the law that the parameters are drawn from, if they are."""
    reason = "has values that were replaced" if fitted.is_replaced else why_no_posterior(fitted)
    if not isinstance(uncertainty, str):
        is_wanted = uncertainty is not None and arguments.flag(uncertainty, "uncertainty")
        return ("normal" if reason else "posterior") if is_wanted else None
    name = arguments.choice(uncertainty, "uncertainty", ["posterior", "normal"])
    if name == "posterior" and reason:
        raise ValueError(
            f"a posterior is for a plain GPD, and this fit {reason}; use uncertainty='normal'"
        )
    return name


def _by_book(target: Target, of_coefficients: np.ndarray) -> np.ndarray:
    """The covariance of the law's predictors, the log of its rate and the log of the count."""
    fitted = target.fitted
    of_the_rate = replace(target, quantity=LOG_RATE).gradient[:, :, :1]
    rows = target.rows[:, 0, :-1]
    of_the_law = np.broadcast_to(rows, (target.grid[0], *rows.shape))
    weights = np.concatenate([of_the_law, of_the_rate, 0 * of_the_rate], axis=2)
    found = weights @ of_coefficients[:, None] @ weights.swapaxes(2, 3)
    events = np.maximum(fitted.tails.tally, 1)
    of_the_count = target.count_is_random * each(fitted.inflation / events)
    found[..., -1, -1] = of_the_count[..., 0]
    return found.reshape(-1, *found.shape[2:])


def _of_the_rate_alone(fitted: Fitted) -> np.ndarray:
    """`Fitted.covariance`, if the law's own parameters were known."""
    root = fitted.rates.root
    root = np.pad(root, ((0, 0), (fitted.cases.design.size - root.shape[1], 0), (0, 0)))
    return each(fitted.inflation) * root @ root.swapaxes(1, 2)


def _posterior(fitted: Fitted, unit: np.ndarray, run: Run) -> tuple[Candidates, np.ndarray]:
    mixture = posterior_of(fitted, 2 / (1 + fitted.inflation), DEFAULT, run)
    require_memory(48 * mixture.size * len(unit), f"the posteriors of {len(unit):,} fits")
    rows = (jax.tree.map(lambda a: a[:, 0], mixture.surface), mixture.unit / unit)
    found = map_rows(
        PosteriorPoints(mixture.size),
        lambda some: jax.tree.map(lambda a: a[some], rows),
        len(unit),
        run=run.in_float64(),
        cost=mixture.size,
        shared=(DEFAULT.density,),
    )
    return found, mixture.status


def errors_of(target: Target, uncertainty: str | None, unit: np.ndarray, run: Run) -> Errors:
    """Each book's levels are multiples of its ``unit``."""
    fitted, candidates, status = target.fitted, None, np.zeros(len(unit), np.int8)
    if uncertainty is None:
        return Errors(None, None, status)
    if uncertainty == "posterior":
        candidates, status = _posterior(fitted, unit, run.aside())
        covariance = _by_book(target, _of_the_rate_alone(fitted))
    else:
        covariance = _by_book(target, fitted.covariance(run.aside()))
    status = first_status(
        (status != Status.OK, status),
        (~np.isfinite(covariance).all(axis=(1, 2)), Status.IRREGULAR),
        (covariance[:, -2, -2] > (UNKNOWN / 10) ** 2, Status.SEPARATED),
    )
    root = root_of(np.where(each(status != Status.OK), 0, covariance))
    return Errors(root, candidates, status)


def heaviest_index(law: TailLaw, errors: Errors) -> np.ndarray:
    """The extreme value index of each law, or the largest that the errors in it give."""
    if errors.candidates is not None:
        (xi, _), below = errors.candidates
        order = np.argsort(-xi, axis=1)
        beyond = np.take_along_axis(np.diff(below, prepend=0), order, 1).cumsum(axis=1)
        return np.where(beyond > _RARE, np.take_along_axis(xi, order, 1), -1).max(axis=1)
    if errors.root is None:
        return np.asarray(elementwise(index_far_out, law))
    sizes = np.linalg.norm(errors.root, axis=2).T[:-1, None]
    ways = np.eye(len(sizes))
    shifts = special.ndtri(_RARE) * sizes * np.hstack([ways, -ways])[..., None]
    with np.errstate(over="ignore"):
        return np.max(elementwise(index_far_out, law.moved(list(shifts))), axis=0)
