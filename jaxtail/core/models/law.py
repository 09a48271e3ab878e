"""A fitted model above its threshold, and the quantities that people ask of it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.aliases import Numbers, Tree
from jaxtail.core.models.record import (
    Model,
    count_fitted,
    fields_of,
    free_form,
    layer_mean,
    mean_beyond,
    natural_form,
    observed_covariance,
)
from jaxtail.core.tail import Tail


class Layer(NamedTuple):
    """The part of each excess that lies between ``start`` and ``start + width``."""

    start: Numbers
    width: Numbers


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TailLaw:
    """A law that exceeds ``threshold`` with probability ``rate``, by the amount ``model`` gives.

    It describes the tail alone, so it gives NaN for ``p > rate`` and below the threshold.
    """

    model: Model = field(metadata={"static": True})
    parameters: tuple[Numbers, ...]
    threshold: Numbers
    rate: Numbers

    @classmethod
    def from_fit(cls, model: Model, tail: Tail, fit: Tree) -> Self:
        parameters = tuple(fields_of(fit)[name] for name in model.parameters)
        count = jnp.asarray(count_fitted(model, tail), parameters[0].dtype)
        return cls(model, parameters, tail.threshold, count / tail.n)

    def value_at_risk(self, p: Numbers) -> Array:
        return self.model.isf(self._share(p), *self.parameters) + self.threshold

    def expected_shortfall(self, p: Numbers) -> Array:
        return mean_beyond(self.model, self._share(p), self.parameters) + self.threshold

    def layer_cost(self, layer: Layer) -> Array:
        return self.rate * layer_mean(self.model, layer.start, layer.width, self.parameters)

    def sf(self, x: Numbers) -> Array:
        excess = jnp.subtract(x, self.threshold)
        survival = jnp.exp(self.model.logsf(excess, *self.parameters))
        return jnp.where(excess >= 0, survival * self.rate, jnp.nan)

    def _share(self, p: Numbers) -> Array:
        """The share of the exceedances that pass a level which a share ``p`` of all values do."""
        share = jnp.divide(p, self.rate)
        within_rounding = share <= 1 + 4 * jnp.finfo(share.dtype).eps
        return jnp.where(share > 1, jnp.where(within_rounding, 1, jnp.nan), share)

    def moved(self, by: Array) -> Self:
        """With ``by`` added to the parameters' free form and, last, to the log of the rate."""
        free = free_form(self.model, self.parameters) + by[:-1]
        parameters = natural_form(self.model, free)
        return replace(self, parameters=parameters, rate=self.rate * jnp.exp(by[-1]))


@dataclass(frozen=True)
class Quantity:
    """A function of a `TailLaw` and of a probability or a `Layer`, which a parameter ignores."""

    name: str
    of: Callable[[TailLaw, Tree], Array]
    is_level: bool = False
    """Whether it is a level of the data beyond the threshold, which needs ``p``."""
    is_quantile: bool = False
    """Whether the sample itself gives it where ``p`` exceeds the law's rate."""
    is_positive: bool = False

    def __call__(self, law: TailLaw, p: Tree) -> Numbers:
        return self.of(law, p)


VALUE_AT_RISK = Quantity("value_at_risk", TailLaw.value_at_risk, is_level=True, is_quantile=True)
EXPECTED_SHORTFALL = Quantity("expected_shortfall", TailLaw.expected_shortfall, is_level=True)
LAYER_COST = Quantity("layer_cost", TailLaw.layer_cost, is_positive=True)


@dataclass(frozen=True)
class _Parameter:
    position: int

    def __call__(self, law: TailLaw, _: Array) -> Array:
        return law.parameters[self.position]


def quantities_of(model: Model) -> dict[str, Quantity]:
    """Each parameter and each risk measure, by name."""
    parameters = [
        Quantity(name, _Parameter(position), is_positive=name in model.positive)
        for position, name in enumerate(model.parameters)
    ]
    return {each.name: each for each in (*parameters, VALUE_AT_RISK, EXPECTED_SHORTFALL)}


@dataclass(frozen=True)
class WithGradient:
    """A quantity, and its gradient along the directions of `TailLaw.moved`."""

    quantity: Quantity

    def __call__(self, law: TailLaw, p: Array) -> tuple[Array, Array]:
        origin = jnp.zeros(len(law.parameters) + 1, law.rate.dtype)
        return jax.value_and_grad(lambda by: self.quantity(law.moved(by), p))(origin)


@dataclass(frozen=True)
class Refit:
    """A kernel for the law that a method fits to a tail."""

    model: Model
    fit: Callable[[Tail], Tree]

    def __call__(self, tail: Tail) -> TailLaw:
        return TailLaw.from_fit(self.model, tail, self.fit(tail))


def covariance_at(tail: Tail, law: TailLaw) -> Array:
    """`observed_covariance`, as a kernel."""
    return observed_covariance(law.model, tail, law.parameters)
