"""The statistics and null laws of the tests of a value of ``xi``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from jaxtail import core
from jaxtail.calibration.null_laws import Draws, NullLaw
from jaxtail.calibration.pvalues import PValues
from jaxtail.core import Estimator, Tail
from jaxtail.core.models.gpd import from_hazards
from jaxtail.core.models.gpd_profile import XI, Target, signed_root
from jaxtail.core.models.pareto import exponentiated
from jaxtail.data.tails import Tails
from jaxtail.engine.replicates import InStream, seed_words
from jaxtail.engine.rows import elementwise


class Problem(NamedTuple):
    """The tails whose estimate succeeded, in one axis."""

    tails: Tails
    xi: np.ndarray
    k: np.ndarray
    xi0: float
    draws: Draws
    asymptotic: bool


class Verdict(NamedTuple):
    """Statistics, and their p-values against the upper (True) or the lower (False) alternative."""

    statistic: np.ndarray
    pvalue: Callable[[bool], PValues]


def _normal(z: np.ndarray) -> Verdict:
    return Verdict(z, lambda upper: PValues(special.ndtr(-z if upper else z)))


def _simulated(
    problem: Problem, law: NullLaw, x: np.ndarray, at: np.ndarray | None = None
) -> Verdict:
    at = np.zeros(len(x)) if at is None else at
    return Verdict(
        x, lambda upper: PValues.of(law.scores(x, at, problem.k, problem.draws, upper=upper))
    )


@dataclass(frozen=True)
class _ErrorUnderNull:
    """An estimate's error on a Pareto tail if it takes logarithms, and otherwise on a GPD."""

    estimator: Estimator

    def __call__(self, hazards: Tail, _: Array, xi0: Array) -> Array:
        if self.estimator.logarithmic:
            tail = exponentiated(hazards._replace(values=xi0 * hazards.values))
        else:
            tail = from_hazards(hazards, xi0)
        scale = jnp.sqrt(jnp.asarray(hazards.k, xi0.dtype)) / self.estimator.deviation(xi0)
        return (self.estimator.kernel(tail) - xi0) * scale


def by_estimator(estimator: Estimator, problem: Problem) -> Verdict:
    """The estimate's error in standard deviations, with its exact or its simulated law."""
    tuned = estimator.tuned
    xi0 = problem.xi0
    z = np.sqrt(problem.k) * (problem.xi - xi0) / elementwise(estimator.deviation, xi0)
    if problem.asymptotic:
        return _normal(z)
    if (exact := tuned.exact_tail) is not None:
        return Verdict(z, lambda upper: PValues(exact(problem.xi, xi0, problem.k, upper)))
    if tuned.centring is None:
        return _simulated(problem, NullLaw(_ErrorUnderNull(estimator), parameter=xi0), z)
    run = problem.draws.run
    z, at = problem.tails.apply(tuned.centring.observed, run=run, shared=(run.dtype.type(xi0),))
    law = NullLaw(tuned.centring.under_null, tuned.centring.nodes, xi0)
    return _simulated(problem, law, np.asarray(z), np.asarray(at))


def _root(tail: Tail, xi0: Array) -> Array:
    return signed_root(tail, core.fit_mle(tail), Target(XI), xi0)


def _root_under_null(hazards: Tail, _: Array, xi0: Array) -> Array:
    return _root(from_hazards(hazards, xi0), xi0)


def _likelihood_ratio(problem: Problem) -> Verdict:
    shared = (np.float64(problem.xi0),)
    root = np.asarray(problem.tails.apply(_root, run=problem.draws.run, shared=shared))
    if problem.asymptotic:
        return _normal(root)
    return _simulated(problem, NullLaw(_root_under_null, parameter=problem.xi0), root)


def _zhang_stephens_under_null(hazards: Tail, _: Array, xi0: Array) -> Array:
    error = core.fit_zhang_stephens(from_hazards(hazards, xi0)).xi - xi0
    return error * jnp.sqrt(jnp.asarray(hazards.k, xi0.dtype))


@dataclass(frozen=True)
class _BootstrapError:
    n_resamples: int

    def __call__(self, key: Array, tail: Tail) -> Array:
        def refit(key: Array) -> Array:
            return core.fit_zhang_stephens(core.resample_excesses(key, tail)).xi

        keys = jax.random.split(key, self.n_resamples)
        at_once = min(self.n_resamples, max(1, 2**15 // len(tail.values)))
        return jnp.nanstd(lax.map(refit, keys, batch_size=at_once), ddof=1)


def _zhang_stephens(problem: Problem) -> Verdict:
    gap = problem.xi - problem.xi0
    draws = problem.draws
    if problem.asymptotic:
        error = problem.tails.apply(
            InStream(_BootstrapError(draws.count)),
            problem.tails.streams.astype(np.uint32),
            run=draws.run,
            centre=True,
            shared=(seed_words(draws.seed),),
            memory=4 * draws.count,
        )
        return _normal(gap / error)
    law = NullLaw(_zhang_stephens_under_null, parameter=problem.xi0)
    verdict = _simulated(problem, law, gap * np.sqrt(problem.k))
    return verdict._replace(statistic=verdict.statistic / law.deviation(problem.k, draws))


class FitProcedure(NamedTuple):
    """A test that rests on a fit of the GPD by this ``method``."""

    method: str
    test: Callable[[Problem], Verdict]
    lowest_xi: float
    always_random: bool = False
    needs_float64: bool = False


FIT_PROCEDURES = {
    "zhang_stephens": FitProcedure("zhang_stephens", _zhang_stephens, -5.0, always_random=True),
    # The ratio is a small difference of large sums.
    "likelihood_ratio": FitProcedure("mle", _likelihood_ratio, -1.0, needs_float64=True),
}
