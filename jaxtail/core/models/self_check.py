"""Whether a user's formulas describe one law, and only its location and scale have units."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.core.models.formulas import Formulas
from jaxtail.core.tail import Tail

_CHANCES = np.array([0.7, 0.3, 0.02])
_SIZE = 32


def _require_one_each(model: Formulas, starts: Sequence[ArrayLike]) -> None:
    is_list = isinstance(starts, tuple | list) or getattr(starts, "ndim", 0) > 0
    if not (is_list and len(starts) == len(model.parameters)):
        raise ValueError(
            f"the start of {model!r} must return a tuple with a value for each of "
            f"{', '.join(model.parameters)}"
        )


def _has_density_past_an_end(model: Formulas, at: tuple[Array, ...], step: Array) -> Array:
    """Past an end, a formula for the log of a chance is NaN or positive."""
    past = model.isf(np.array([1 - 1e-12, 1e-12]), *at) + np.array([-1e4, 1e4]) * step
    is_outside = ~(model.logsf(past, *at) <= 1e-9) & ((past > 0) | model.of_maxima)
    return is_outside & jnp.isfinite(model.logpdf(past, *at))


@dataclass(frozen=True)
class SelfCheck:
    """A kernel for the relative error in each identity, near the start for an exponential tail."""

    model: Formulas

    def __call__(self, one: Array) -> dict[str, Array]:
        model = self.model
        values = one - jnp.log((jnp.arange(_SIZE) + 0.5) / _SIZE)
        starts = model.start(Tail(values, _SIZE, _SIZE, one))
        _require_one_each(model, starts)
        # A start is often a special case, in which a wrong formula is right.
        at = {
            n: 1.03 * jnp.ravel(v)[0] + 0.03 for n, v in zip(model.parameters, starts, strict=True)
        }
        x = model.isf(_CHANCES, *at.values())
        step = 1e-5 * (x[1] - x[0])
        before, after = (jnp.exp(model.logsf(x + move, *at.values())) for move in (-step, step))
        location, scale = model._roles.get("location"), model._roles.get("scale")
        moved = at | {name: 3 * at[name] + (name == location) for name in (location, scale) if name}
        near, far = model.isf(np.array([1e-10, 1e-40]), *at.values())
        ratios = {
            "range": jnp.where(_has_density_past_an_end(model, tuple(at.values()), step), 0, 1),
            "isf": jnp.exp(model.logsf(x, *at.values())) / _CHANCES,
            "logpdf": jnp.exp(model.logpdf(x, *at.values())) * 2 * step / (before - after),
            "far": jnp.where((near < 1e30) & ~jnp.isfinite(far), 0, 1),
            "units": jnp.exp(model.logsf(3 * x + bool(location), *moved.values())) / _CHANCES,
        }
        if not model.of_maxima:
            ratios["origin"] = jnp.exp(model.logsf(0 * x, *at.values()))
        if model.logcdf is not None:
            ratios["logcdf"] = jnp.exp(model.logcdf(x, *at.values())) + _CHANCES
        return {name: jnp.max(jnp.abs(ratio - 1.0)) for name, ratio in ratios.items()}
