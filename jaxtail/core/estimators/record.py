"""An estimator of the extreme value index, with what is needed to use it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.aliases import Numbers
from jaxtail.core.records import Record
from jaxtail.core.status import Status
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel


class Centring(NamedTuple):
    """A test statistic whose null law depends on a nuisance parameter."""

    observed: Callable[[Tail, Array], tuple[Array, Array]]
    """Maps a tail and ``xi0`` to the statistic and the parameter."""
    under_null: Callable[[Tail, Array, Array], Array]
    nodes: tuple[float, ...]


class SecondOrder(NamedTuple):
    """The parameters of Hill's bias among ``n`` positive values, and the best ``k`` for them."""

    rho: Numbers
    beta: Numbers
    n: Numbers
    k: Numbers

    def corrected(self, hill: Numbers, k: Numbers) -> Numbers:
        return hill * (1 - self.beta * (self.n / k) ** self.rho / (1 - self.rho))


class EstimatorTuning(NamedTuple):
    """What a built-in estimator knows beyond its formula. The exact laws run on the host."""

    title: str = ""
    in_analysis: bool = False
    """Whether `analyze` runs it beside its own fit."""
    path: Callable[[Tail], Array] | None = None
    """The estimates at every ``k``, in one pass."""
    span: int = 1
    """If more than 1, it reads ``span * k`` values, and is unmoved by a shift of the data."""
    failure: Status = Status.OUT_OF_RANGE
    """What a NaN means."""
    lowest_xi: float = -5.0
    """The lowest index that it can test; if 0, that must be exceeded."""
    exact_tail: Callable[[np.ndarray, float, np.ndarray, bool], np.ndarray] | None = None
    """Maps estimates, ``xi``, ``k`` and whether the upper tail is meant to probabilities."""
    exact_limits: Callable[[np.ndarray, np.ndarray, float], np.ndarray] | None = None
    """Maps estimates, ``k`` and a confidence level to limits, on a first axis."""
    table: str | None = None
    """The shipped table of its law, which is inverted for an interval."""
    centring: Centring | None = None
    second_order: Callable[[Tail], SecondOrder] | None = None
    """If given, the estimate is Hill's with this correction, which reads all positive values."""


@documented_kernel
@dataclass(frozen=True, eq=False, repr=False)
class Estimator(Record):
    """An estimator of ``xi``. Give it to `jaxtail.tail_index` as ``method``.

    Its functions must be pure JAX. The record is also a statistic that `jaxtail.bootstrap` takes.

    Parameters
    ----------
    name : str
        What reports call it.
    kernel : callable
        Maps a `Tail` to the estimate, or to NaN. It must allow for padding, and must not depend on
        the units of the data.
    deviation : callable
        Maps ``xi`` to the asymptotic standard deviation of the estimate, times ``sqrt(k)``.
    logarithmic : bool
        Whether it needs a positive threshold.
    least_k : int
        The smallest ``k`` that it can use.
    tuned
        The shortcuts of the built-in estimators. Leave it out.

    Examples
    --------
    >>> def second_moment(tail):
    ...     return jnp.sqrt(jnp.sum(jnp.log(tail.values / tail.threshold) ** 2) / (2 * tail.k))
    >>> Estimator("root moment", second_moment, lambda xi: 1.25**0.5 * xi, logarithmic=True)
    Estimator('root moment')
    """

    name: str
    kernel: Callable[[Tail], Array]
    deviation: Callable[[Array], Array]
    logarithmic: bool = False
    least_k: int = 1
    tuned: EstimatorTuning = field(default_factory=EstimatorTuning)

    @property
    def title(self) -> str:
        """Its name at the head of a report."""
        return self.tuned.title or f"The {self.name} estimator"

    def __call__(self, tail: Tail) -> Array:
        return self.kernel(tail)


@dataclass(frozen=True)
class WithDeviation:
    """A kernel for an estimate, or for a whole path, and its asymptotic deviation."""

    estimate: Callable[[Tail], Array]
    deviation: Callable[[Array], Array]

    def __call__(self, tail: Tail) -> tuple[Array, Array]:
        xi = finite_or_nan(self.estimate(tail))
        return xi, jnp.broadcast_to(self.deviation(xi), xi.shape)


@dataclass(frozen=True)
class OnPath:
    """`WithDeviation` of a path, at the given values of ``k`` alone."""

    kernel: WithDeviation

    def __call__(self, tail: Tail, k: Array) -> tuple[Array, ...]:
        return tuple(path[jnp.minimum(k, len(path)) - 1] for path in self.kernel(tail))


def finite_or_nan(estimate: Numbers) -> Array:
    return jnp.where(jnp.isfinite(estimate), estimate, jnp.nan)
