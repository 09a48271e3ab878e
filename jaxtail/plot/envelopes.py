"""How far the order statistics of a sample stray from its own fit, if the model is right."""

import functools
from typing import Any

import numpy as np
from scipy import special

from jaxtail.core import gpd
from jaxtail.engine.options import seed_of
from jaxtail.engine.rows import elementwise
from jaxtail.inference.fit import TailFit, fit_gpd, fit_pareto

_DRAWS, _LARGEST = 999, 256


@functools.lru_cache(maxsize=8)
def _refitted_survival(method: str, xi: float, size: int, seed: int) -> np.ndarray:
    """Each simulated sample's survival probabilities under its own fit, ascending."""
    uniforms = np.sort(1 - np.random.default_rng(seed).random((_DRAWS, size)))
    if method == "pareto":
        return uniforms ** (1 / fit_pareto(1 / uniforms, threshold=1).xi[:, None])
    excesses = elementwise(gpd.isf, uniforms, xi, 1.0)
    # In groups so small that they go through the program that the fit itself has compiled.
    refits = [fit_gpd(group, threshold=0, method=method) for group in np.array_split(excesses, 16)]
    shapes, scales = (
        np.concatenate([getattr(f, name) for f in refits]) for name in ("xi", "sigma")
    )
    return elementwise(gpd.sf, excesses, shapes[:, None], scales[:, None])


def survival_envelope(fit: TailFit, ranks: np.ndarray, level: float, key: Any) -> np.ndarray:
    """Pointwise limits of the fitted survival probability of the excess at each rank, from 1.

    With known parameters that probability has a beta law, and fitting narrows it. The narrowing
    is simulated on at most 256 values, and carried over to the same share of a longer tail.
    """
    size = min(int(fit.k), _LARGEST)
    few, outside = np.arange(1, size + 1), [(1 - level) / 2, (1 + level) / 2]
    limits = np.nanquantile(
        _refitted_survival(fit.method, fit.xi, size, seed_of(key)), outside, axis=0
    )
    narrowed = special.betainc(few, size + 1 - few, limits)
    shares = [np.interp(ranks / (fit.k + 1), few / (size + 1), row) for row in narrowed]
    return special.betaincinv(ranks, fit.k + 1 - ranks, np.array(shares))
