"""A model with its parameters, and the levels, chances and means that follow."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.aliases import Numbers, Tree
from jaxtail.core.arrays import namespace
from jaxtail.core.models.formulas import Formulas, at_hazard, log_above
from jaxtail.core.models.record import fields_of
from jaxtail.core.tail import Tail

_FAR = 100.0  # the hazard past which a tail is taken for a power law, and a layer for empty
_LEAST_HAZARD = 1e-12  # at zero, a law of maxima may be infinite


@functools.cache
def _tanh_sinh() -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on (0, 1). They crowd at the ends, where a quantile may be singular."""
    steps, spacing = np.linspace(-3, 3, 128, retstep=True)
    nodes = 1 / (1 + np.exp(-np.pi * np.sinh(steps)))
    return nodes, spacing * np.pi * np.cosh(steps) * nodes * (1 - nodes)


def _integral(function: Callable[[Array], Array], end: Array) -> Array:
    nodes, weights = (part.astype(end.dtype) for part in _tanh_sinh())
    return end * jnp.sum(weights * function(end * nodes))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TailLaw:
    """A law that exceeds ``threshold`` with probability ``rate``, by the amount ``model`` gives.

    A law of maxima has a threshold of 0 and a rate of 1. A hazard is minus the log of the chance
    that an exceedance passes a level. Given a ``unit``, levels are multiples of it.
    """

    model: Formulas = field(metadata={"static": True})
    parameters: tuple[Numbers, ...]
    threshold: Numbers
    rate: Numbers
    unit: Numbers | None = None

    @classmethod
    def from_fit(cls, model: Formulas, tail: Tail, fit: Tree) -> Self:
        parameters = tuple(fields_of(fit)[name] for name in model.parameters)
        count = tail.k if model.tuned.logarithmic else tail.n_exceedances
        rate = jnp.asarray(count, parameters[0].dtype) / tail.n
        return cls(model, parameters, tail.threshold, rate)

    def moved(self, by: Sequence[Numbers]) -> Self:
        """With a number added to each predictor and, last, to the log of the rate."""
        model = self.model
        exp = namespace(by[-1]).exp
        parameters = tuple(
            value * exp(shift) if name in model.positive else value + shift
            for name, value in zip(model.parameters, self.parameters, strict=True)
            for shift in [by[model._place(name)]]
        )
        return replace(self, parameters=parameters, rate=self.rate * exp(by[-1]))

    def excess_at(self, hazard: Array) -> Array:
        excess = at_hazard(self.model, hazard, self.parameters)
        return excess if self.unit is None else excess / self.unit

    def hazard_of(self, excess: Numbers) -> Array:
        excess = excess if self.unit is None else excess * self.unit
        return -log_above(self.model, excess, self.parameters)

    def level(self, log_chance: Array) -> Numbers:
        """Unlike `value_at_risk`, it goes on smoothly short of the threshold."""
        return self.threshold + self.excess_at(jnp.log(self.rate) - log_chance)

    def log_chance(self, level: Numbers) -> Array:
        return jnp.log(self.rate) - self.hazard_of(level - self.threshold)

    def value_at_risk(self, p: ArrayLike) -> Array:
        """NaN for ``p > rate``, as the law describes the tail alone."""
        share = jnp.divide(p, self.rate)
        within_rounding = share <= 1 + 4 * jnp.finfo(share.dtype).eps
        share = jnp.where(share > 1, jnp.where(within_rounding, 1, jnp.nan), share)
        return self.model.isf(share, *self.parameters) + self.threshold

    def mean_beyond(self, hazard: Array) -> tuple[Array, Array]:
        """The mean of the excesses beyond a hazard, as a numerator and ``1 - xi``.

        The two stay smooth where the mean is infinite. A heavy tail grows as a power, which
        defeats quadrature, so that part is measured far out and is integrated exactly.
        """
        if self.model.tuned.mean_beyond is not None:
            return self.model.tuned.mean_beyond(self.excess_at(hazard), *self.parameters)
        hazard = jnp.maximum(hazard, _LEAST_HAZARD)
        first, nearer, far = self.excess_at(hazard + np.array([0, _FAR - 1, _FAR], hazard.dtype))
        xi = jnp.log(jnp.maximum((far - first) / (nearer - first), 1))
        size = (far - first) * jnp.exp(-xi * _FAR)

        def rest(depth: Array) -> Array:
            beside_the_power = self.excess_at(hazard + depth) - size * jnp.exp(xi * depth)
            return beside_the_power * jnp.exp(-jnp.maximum(xi, 1) * depth)

        numerator = (1 - xi) * _integral(rest, jnp.full_like(hazard, _FAR)) + size
        return numerator, jnp.where(far == jnp.inf, -1, 1 - xi)

    def expected_shortfall(self, p: ArrayLike) -> Array:
        mean = whole_mean(*self.mean_beyond(jnp.maximum(jnp.log(jnp.divide(self.rate, p)), 0)))
        return jnp.where(jnp.isnan(self.value_at_risk(p)), jnp.nan, self.threshold + mean)

    def layer_mean(self, start: Numbers, width: Numbers, is_limited: bool = False) -> Array:
        """The mean part of an excess that lies between ``start`` and ``start + width``.

        Knowing that the width ``is_limited`` spares the program an integral.
        """
        if self.model.tuned.layer_mean is not None:
            return self.model.tuned.layer_mean(start, width, *self.parameters)
        is_open = jnp.isinf(width)
        width = jnp.where(is_open, 1, width)
        entered, left = self.hazard_of(jnp.stack([start, start + width]))
        hazard = jnp.where(entered == jnp.inf, 1, jnp.maximum(entered, _LEAST_HAZARD))
        depth = jnp.clip(left - hazard, 0, _FAR)

        def paid(further: Array) -> Array:
            return jnp.minimum(self.excess_at(hazard + further) - start, width) * jnp.exp(-further)

        limited = _integral(paid, depth) + paid(depth)
        unlimited = 0 if is_limited else whole_mean(*self.mean_beyond(hazard)) - start
        return jnp.exp(-entered) * jnp.where(is_open, unlimited, limited)


def whole_mean(numerator: Array, room: Array) -> Array:
    """That of `TailLaw.mean_beyond`. An index within rounding of 1 makes it infinite."""
    is_endless = room < 1e-12
    return jnp.where(is_endless, jnp.inf, numerator / jnp.where(is_endless, 1, room))


@dataclass(frozen=True)
class Refit:
    """A kernel for the law that a method fits to a tail."""

    model: Formulas
    fit: Callable[[Tail], Tree]

    def __call__(self, tail: Tail) -> TailLaw:
        return TailLaw.from_fit(self.model, tail, self.fit(tail))
