"""How far an estimator's whole path strays, for a band that holds it at every ``k``.

Paths are simulated on the model that the pointwise intervals assume. Each estimate gets a score:
the normal deviate of the least confidence level whose interval holds the truth. A quantile of each
path's largest score is then the deviate of the band.
"""

import itertools
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from jaxtail.calibration.index_laws import NODES, model_values, tabulated_quantiles
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Estimator, Tail, smallest_uniforms
from jaxtail.core.estimators import HILL
from jaxtail.core.logarithms import log
from jaxtail.engine.options import plan
from jaxtail.engine.padding import fit_to, padded_size

_N_PATHS = 8000
_SIZES = (512, 2048)  # values in a simulated tail
_STRETCH = 8  # the ratio of the ends of a part of a longer path
_SHAPES = NODES[(NODES >= -1.2) & (NODES <= 2)]
_KNOTS = special.ndtr(np.linspace(-3.9, 3.9, 21))
_DEVIATES = np.append(np.arange(0, 4, 0.25), [4, 8])


@dataclass(frozen=True)
class _Path:
    """The estimates at some ``k``, and for Wald's interval their errors in standard errors."""

    estimator: Estimator
    size: int
    standardised: bool

    def __call__(self, key: Array, setting: tuple[Array, Array]) -> Array:
        xi, k = setting
        estimator = self.estimator
        hazards = jnp.abs(log(smallest_uniforms(key, self.size, self.size)))
        tail = Tail(model_values(hazards, xi), self.size, self.size, jnp.ones_like(xi))
        if estimator.tuned.path is None:
            found = lax.map(lambda own: estimator(tail.top(own)), k)
        else:
            found = estimator.tuned.path(tail)[k - 1]
        if self.standardised:
            found = (found - xi) * jnp.sqrt(1.0 * k) / estimator.deviation(found)
        return found.astype(jnp.float32)


def _knots(
    estimator: Estimator, xi: float, k: np.ndarray, paths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Some ascending estimates at each ``k``, and their signed scores."""
    if estimator.tuned.exact_tail is not None:
        ordered = np.sort(paths, axis=1)
        estimates = ordered[:, np.round(_KNOTS * (paths.shape[1] - 1)).astype(int)].astype(float)
        return estimates, special.ndtri(
            estimator.tuned.exact_tail(estimates, xi, k[:, None], False)
        )
    node = int(np.searchsorted(NODES, xi))
    by_deviate = [tabulated_quantiles(estimator, k, z)[..., node] for z in _DEVIATES]
    above, below = np.stack(by_deviate, axis=-1)
    estimates = np.maximum.accumulate(np.c_[below[:, ::-1], above], axis=1)
    return estimates, np.broadcast_to(np.append(-_DEVIATES[::-1], _DEVIATES), estimates.shape)


def _scores(estimator: Estimator, xi: float, k: np.ndarray, is_wald: bool) -> np.ndarray:
    """By ``k`` and path. A failed estimate has no interval, and so scores nothing."""
    size = _SIZES[int(k.max() * estimator.tuned.span > _SIZES[0])]
    has_path = estimator.tuned.path is not None
    width = size if has_path else padded_size(len(k), _N_PATHS)
    draws = Draws(_N_PATHS, 0, plan({"progress": False if has_path else None}).aside())
    kernel = _Path(estimator, size, is_wald)
    paths = draws.of(kernel, (np.float64(xi), fit_to(k, width)), cost=size)[:, : len(k)].T.copy()
    if np.isnan(paths).mean() > 0.5:
        raise ValueError(
            f"simultaneous=True simulates {estimator!r} on a tail with xi = {xi:g}, where it "
            "mostly fails; bootstrap its path instead"
        )
    if not is_wald:
        for row, *knots in zip(paths, *_knots(estimator, xi, k, paths), strict=True):
            row[:] = np.interp(row, *knots)
    return np.nan_to_num(np.abs(paths))


def _parts(k: np.ndarray, most: int) -> list[np.ndarray]:
    """Ascending ``k`` in stretches, each scaled down to end at ``most`` or less.

    Far out, the law of the scores depends on the ratios of the ``k`` alone. The stretches are taken
    as independent, which widens the band a little.
    """
    parts = []
    while len(k) and k[-1] > most:
        is_far = k > k[-1] / _STRETCH
        parts.append(np.unique(np.round(k[is_far] * (most / k[-1]))).astype(np.int64))
        k = k[~is_far]
    return [*parts, k] if len(k) else parts


def _deviates(
    estimator: Estimator, xi: float, curves: list[np.ndarray], level: float, is_wald: bool
) -> list[float]:
    """For each curve, which is a list of ascending ``k``."""
    parts = [_parts(k, _SIZES[1] // estimator.tuned.span) for k in curves]
    needed = np.unique(np.concatenate(list(itertools.chain(*parts))))
    scores = _scores(estimator, xi, needed, is_wald)

    def largest(turn: int, k: np.ndarray) -> np.ndarray:
        return np.roll(scores[np.searchsorted(needed, k)].max(axis=0), turn)

    return [
        np.quantile(np.max(list(itertools.starmap(largest, enumerate(own))), axis=0), level)
        for own in parts
    ]


def _model_indices(estimator: Estimator, path: np.ndarray, is_wald: bool) -> list[float]:
    """The node nearest to the median, and positive if that is. Hill's scores do not depend on it.

    Wald's depend on it so much that the nodes on either side are tried too.
    """
    if estimator is HILL:
        return [0.5]
    middle = np.median(path)
    nodes = _SHAPES[_SHAPES > 0] if middle > 0 else _SHAPES
    place = int(np.abs(nodes - middle).argmin())
    return nodes[max(place - is_wald, 0) : place + is_wald + 1].tolist()


def path_deviates(
    estimator: Estimator, xi: np.ndarray, k: np.ndarray, level: float, is_wald: bool
) -> np.ndarray:
    """The normal deviate of the band of each row of estimates; 0 if it has one ``k`` or none."""
    found = np.zeros(len(xi))
    groups: dict[float, dict[bytes, list[int]]] = {}
    for row, is_known in enumerate(~np.isnan(xi)):
        own = np.unique(np.maximum(np.round(k[row, is_known]), 1).astype(np.int64))
        if len(own) > 1:
            for index in _model_indices(estimator, xi[row, is_known], is_wald):
                groups.setdefault(index, {}).setdefault(own.tobytes(), []).append(row)
    for index, alike in groups.items():
        curves = [np.frombuffer(own, np.int64) for own in alike]
        deviates = _deviates(estimator, index, curves, level, is_wald)
        for rows, z in zip(alike.values(), deviates, strict=True):
            found[rows] = np.maximum(found[rows], z)
    return found
