"""The posterior of plain GPD and GEV fits on the host: a mixture of one or more thresholds."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.core import Status
from jaxtail.core.models import GEV, GPD
from jaxtail.core.posterior.answers import Parts
from jaxtail.core.posterior.surface import Frame, Surface, Survey, Tabulate
from jaxtail.data.tails import Tails
from jaxtail.engine.options import Run
from jaxtail.engine.plans import CPU
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.priors import Prior
from jaxtail.results.base import first_status

FEWEST = 5
"""Values. With fewer, a flat prior leaves the posterior all but improper."""
_POINTS = 2048
FINEST = 32768
"""Points. A user's prior may have steps, or leave most of a coarser lattice without weight."""
_SURVEY, _FINE_SURVEY = 256, 2048  # points that only find where the posterior lies
_PASSES, _MOST_PASSES = 2, 12
_LEAST_EFFECTIVE, _MOST_AT_THE_EDGES = 0.02, 0.005
_TABLE_MEMORY = 8  # of the kernel, in tails


class Shapes(NamedTuple):
    """The mean and the variance of ``xi`` in each part."""

    mean: np.ndarray
    variance: np.ndarray


@dataclass(frozen=True, eq=False)
class Mixture:
    """Arrays have the axes of the fits; from ``tails`` to ``powers``, they then have one of parts.

    ``fitted`` stands for it wherever a question needs the data's dates or labels. ``powers`` are
    those of the likelihoods, ``theta`` is the extremal index, ``centre`` and ``stretch`` place the
    prior, and ``size`` is the number of points in each part.
    """

    fitted: Fitted
    tails: Tails
    surface: Surface
    shapes: Shapes
    shares: np.ndarray
    powers: np.ndarray
    span: np.ndarray
    """From the lowest threshold to the largest value."""
    theta: np.ndarray
    status: np.ndarray
    prior: Prior
    centre: np.ndarray
    stretch: np.ndarray
    size: int

    @property
    def of_maxima(self) -> bool:
        return self.fitted.model.of_maxima

    @property
    def is_an_average(self) -> bool:
        return self.shares.shape[-1] > 1

    @property
    def parameter_names(self) -> list[str]:
        return ["xi"] if self.is_an_average else self.fitted.parameter_names

    @property
    def failed(self) -> np.ndarray:
        return self.status != Status.OK

    def flat(self, values: np.ndarray) -> np.ndarray:
        """With the fits in one axis."""
        return np.reshape(values, (-1, *np.shape(values)[self.status.ndim :]))

    @property
    def origin(self) -> np.ndarray:
        """Kernels measure levels from the lowest threshold, in `unit`."""
        return np.nan_to_num(self.flat(self.tails.threshold)[:, 0])

    @property
    def unit(self) -> np.ndarray:
        return self.flat(self.span)

    @property
    def parts(self) -> Parts:
        base = (self.flat(self.tails.threshold) - self.origin[:, None]) / self.unit[:, None]
        own = (self.shares, self.centre, self.stretch)
        return Parts(jax.tree.map(self.flat, self.surface), base, 1 - base, *map(self.flat, own))

    @property
    def trust(self) -> np.ndarray:
        """The `powers` of the flat fits."""
        return self.flat(self.powers)


def why_no_posterior(fitted: Fitted) -> str:
    """In words, or empty if it has one."""
    cases = fitted.cases
    reasons = {
        "is of another model": fitted.model is not GPD and fitted.model is not GEV,
        "has a history": cases.history is not None,
        "has values on its floor": bool(cases.n_at_floor.any()),
        "has covariates": bool(cases.design.terms) or cases.in_time is not None,
        "holds a parameter": bool(cases.held),
        "takes several values from each block": cases.depth > 1,
        "is to censored values": cases.sample.censored is not None,
        "is to weighted or truncated values": cases.sample.is_reweighted,
        "is to the intervals of rounded values": cases.sample.resolution is not None,
    }
    return next((reason for reason, applies in reasons.items() if applies), "")


def _start(fitted: Fitted, tails: Tails, k: np.ndarray) -> Frame:
    """About the fit's own ray, which at any other threshold ends the law at the same level."""
    law = fitted.law
    xi, sigma = (np.nan_to_num(fitted.parameter(name))[..., None] for name in ("xi", "sigma"))
    origin = (fitted.parameter("mu") if fitted.model.of_maxima else law.threshold)[..., None]
    first, last = (sigma + xi * (level - origin) for level in (tails.threshold, tails.maximum))
    with np.errstate(all="ignore"):  # the fit may end short of its data
        t = np.log(np.maximum(last, 0) / np.maximum(first, 0))
    # The largest of k values lies about a share 1 / k short of an end.
    centre = np.clip(np.nan_to_num(t), -np.log(k) - 0.5, 10 * np.log(k))
    width = np.minimum(np.maximum(8, 1.5 * k ** -np.maximum(xi, -1)) / np.sqrt(k), 1.5)
    return Frame(centre, width, np.zeros(k.shape), 1 / np.sqrt(k - 1))


def _is_settled(survey: Survey) -> np.ndarray:
    is_even = survey.effective > _LEAST_EFFECTIVE
    return np.asarray(is_even & (survey.at_the_edges < _MOST_AT_THE_EDGES))


def _tabulated(
    fitted: Fitted, tails: Tails, trust: np.ndarray, prior: Prior, run: Run
) -> tuple[Surface, Survey]:
    """Those surfaces that do not yet hold their posterior get more passes."""
    of_maxima = fitted.model.of_maxima
    kernel = Tabulate(of_maxima, _SURVEY if prior.is_built_in else _FINE_SURVEY)
    start = _start(fitted, tails, np.maximum(trust * tails.k, FEWEST))

    # A few tails go one by one at a common length, which would be costly for maxima.
    are_few = tails.k.size <= CPU.few_rows and not of_maxima
    memory = 1 if are_few else _TABLE_MEMORY * (1 + 7 * of_maxima)

    def passes(count: int, rows: np.ndarray | tuple[()]) -> tuple[Surface, Survey]:
        own = jax.tree.map(lambda a: a[rows], (start, trust))
        shared = (prior.density, np.int32(count))
        return tails.select(rows).apply(kernel, *own, run=run, shared=shared, memory=memory)

    found = passes(_PASSES if prior.is_built_in else _MOST_PASSES, ())
    again = ~_is_settled(found[1]) & (tails.k >= FEWEST) & ~fitted.failed[..., None]
    if prior.is_built_in and again.any():
        found = jax.tree.map(np.array, found)
        better = passes(_MOST_PASSES, again)
        for whole, part in zip(*map(jax.tree.leaves, (found, better)), strict=True):
            whole[again] = part
    return found


def mixture_of(
    fitted: Fitted,
    tails: Tails,
    *,
    theta: np.ndarray,
    trust: float,
    prior: Prior,
    size: int,
    run: Run,
) -> Mixture:
    """Equal shares of the ``tails`` that have a posterior, on a last axis from the lowest up."""
    # Clusters leave k values the worth of fewer, though never of too few for a posterior.
    own = (trust * theta / (2 - theta))[..., None]
    powers = np.minimum(np.maximum(own, FEWEST / np.maximum(tails.k, 1)), 1)
    surface, survey = _tabulated(fitted, tails, powers, prior, run.in_float64())
    is_enough = tails.k >= FEWEST
    is_there = _is_settled(survey) & is_enough
    status = first_status(
        (fitted.failed, fitted.status),
        (~is_enough.any(axis=-1), Status.TOO_FEW),
        (~is_there.any(axis=-1), Status.NO_POSTERIOR),
    )
    span = fitted.tails.maximum - tails.threshold[..., 0]
    return Mixture(
        fitted=fitted,
        tails=tails,
        surface=surface,
        shapes=Shapes(np.asarray(survey.mean), np.asarray(survey.variance)),
        shares=is_there / np.maximum(is_there.sum(axis=-1, keepdims=True), 1),
        powers=powers,
        span=np.where(span > 0, span, 1),
        theta=theta,
        status=status,
        prior=prior,
        centre=np.zeros(status.shape),
        stretch=np.ones(status.shape),
        size=size if prior.is_built_in else FINEST,
    )


def posterior_of(fitted: Fitted, theta: np.ndarray, prior: Prior, run: Run) -> Mixture:
    """That of each fit at its own threshold."""
    if reason := why_no_posterior(fitted):
        raise ValueError(
            f"a posterior is for a plain GPD or GEV, and this fit {reason}; use its "
            "confidence_interval"
        )
    tails = (fitted.tails if fitted.model.of_maxima else fitted.tails.strict()).expanded((1,))
    return mixture_of(fitted, tails, theta=theta, trust=1, prior=prior, size=_POINTS, run=run)


def of_the_tail(mixture: Mixture, sign: int) -> Mixture:
    """With its levels as those of the upper tail, or of the lower one."""
    sample = mixture.tails.sample.with_sign(sign)
    tails = replace(mixture.tails, sample=sample)
    return replace(mixture, fitted=mixture.fitted.of_sample(sample), tails=tails)
