"""How far the order statistics of a sample stray from its own fit, if the model is right."""

import functools

import jax
import numpy as np
from scipy import special

from jaxtail.aliases import Key
from jaxtail.calibration.null_laws import Draws
from jaxtail.core.models.record import Model, methods_of
from jaxtail.core.refitting import Drawn, Hazards
from jaxtail.data.intake import read
from jaxtail.data.tails import Tails
from jaxtail.engine.options import plan, seed_of
from jaxtail.engine.resident import to_the_host
from jaxtail.engine.rows import elementwise, map_rows
from jaxtail.fitting.cases import rows_of
from jaxtail.fitting.estimation import fit_tails, kernel_of
from jaxtail.fitting.fitted import Fitted

_DRAWS, _LARGEST = 999, 256
_REFITS = 399


@functools.lru_cache(maxsize=8)
def _refitted_survival(
    model: Model, truth: tuple[float, ...], origin: float, *, method: str, size: int, seed: int
) -> np.ndarray:
    """Each simulated sample's survival probabilities under its own fit, ascending."""
    uniforms = np.sort(1 - np.random.default_rng(seed).random((_DRAWS, size)))
    excesses = elementwise(model.isf, uniforms, *truth)
    # Small groups go through the program that a lone fit has compiled, if that suits any length.
    groups = np.array_split(origin + excesses, 16 if methods_of(model)[method].roomy else 1)
    refits = []
    for sample in map(read, groups):
        tails = Tails.above(sample, sample.series, np.full(sample.shape, origin))
        refits.append(fit_tails(tails, model, plan({"progress": False}), method=method).parameters)
    parameters = map(np.concatenate, zip(*refits, strict=True))
    return np.exp(elementwise(model.logsf, excesses, *(values[:, None] for values in parameters)))


def _of_a_plain_tail(fitted: Fitted, ranks: np.ndarray, sides: np.ndarray, seed: int) -> np.ndarray:
    """With known parameters each probability has a beta law, and fitting narrows it.

    The narrowing is simulated on at most 256 values, and carried over to the same share of a
    longer tail.
    """
    model, k = fitted.model, int(fitted.k)
    few = np.arange(1, min(k, _LARGEST) + 1)
    origin = float(fitted.tails.threshold) * model.tuned.logarithmic
    truth = tuple(map(float, fitted.parameters))
    found = _refitted_survival(
        model, truth, origin, method=fitted.method_name, size=len(few), seed=seed
    )
    limits = np.nanquantile(found, sides, 0)
    narrowed = special.betainc(few, len(few) + 1 - few, limits)
    shares = [np.interp(ranks / (k + 1), few / (len(few) + 1), row) for row in narrowed]
    return special.betaincinv(ranks, k + 1 - ranks, np.array(shares))


def survival_envelope(fitted: Fitted, ranks: np.ndarray, level: float, key: Key) -> np.ndarray:
    """Pointwise limits of the fitted survival probability of the case at each rank, from 1."""
    sides = np.array([1 - level, 1 + level]) / 2
    if fitted.cases.is_plain and not fitted.cases.held:
        return _of_a_plain_tail(fitted, ranks, sides, seed_of(key))
    flat, run = fitted.flat, plan({"progress": False})
    cases = flat.cases
    size = cases.size_for(1)
    data = to_the_host(cases.observations(np.arange(1), size, run.dtype))
    truth = jax.tree.map(
        lambda a: a[0], (data, flat.standardised if flat.rest is None else flat.rest.x)
    )
    cost = cases.cost(size)
    drawn = Draws(_REFITS, seed_of(key), run).of(Drawn(cases.structure), truth, cost=cost)
    # One by one, the refits go through the program of the fit itself.
    one_by_one = functools.partial(map_rows, count=_REFITS, run=run, cost=cost, batch=1)
    refits = one_by_one(kernel_of(cases, flat.method), rows_of(drawn))
    load = rows_of(drawn._replace(resolution=None), refits.coefficients)
    hazards = one_by_one(Hazards(cases.structure), load)
    return np.nanquantile(np.sort(np.exp(-hazards))[:, ranks - 1], sides, axis=0)


def censored_envelope(survival: np.ndarray, size: np.ndarray, level: float) -> np.ndarray:
    """`survival_envelope` for shares as precise as those of ``size`` values, with no narrowing."""
    outside = np.array([[1 - level], [1 + level]]) / 2
    return special.betaincinv(survival * (size + 1), (1 - survival) * (size + 1), outside)
