"""Series whose extremes cluster: linear and max-autoregressions."""

from collections.abc import Sequence
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from jaxtail.distributions.base import Distribution, Source
from jaxtail.distributions.closed_form import EV


class AR(Source):
    """``X[t] = coefficients[0] X[t-1] + ... + innovation[t]``, started at zero.

    The first ``burn_in`` values are dropped. A draw costs O(n), even of a tail.

    Parameters
    ----------
    coefficients : sequence of float
        From lag 1 up. The series must be stationary.
    innovations : Distribution
        The law of the independent innovations.
    burn_in : int
        How many values to drop at the start.

    Examples
    --------
    >>> from jaxtail.distributions import Pareto
    >>> AR([0.6, -0.3, 0.2], Pareto(2)).sample(0, 1000).shape
    (1000,)
    """

    coefficients: Sequence[float]
    innovations: Distribution
    burn_in: int = 500
    _static: ClassVar[tuple[str, ...]] = ("burn_in",)

    def __post_init__(self) -> None:
        rho = np.atleast_1d(self.coefficients)
        if rho.dtype.kind not in "iuf" or rho.ndim != 1 or not np.isfinite(rho).all():
            raise ValueError(f"coefficients must be finite numbers; got {self.coefficients!r}")
        if (np.abs(np.roots([1, *-rho.astype(float)])) >= 1 - 1e-12).any():
            raise ValueError(f"coefficients must be those of a stationary series; got {rho}")
        if not isinstance(self.innovations, Distribution):
            raise ValueError(
                f"innovations must be a law such as Pareto(2); got {self.innovations!r}"
            )
        self._require("burn_in", "a whole number, 0 or more", lambda b: b >= 0 and b % 1 == 0)
        vars(self).update(coefficients=tuple(map(float, rho)), burn_in=int(self.burn_in))

    @property
    def xi(self) -> float | None:
        """The innovations' index, which the series shares if it is positive."""
        xi = getattr(self.innovations, "xi", None)
        return xi if xi is not None and xi > 0 else None

    def sample(self, key: Array | int, n: int, dtype: DTypeLike = float) -> Array:
        innovations = self.innovations.sample(key, self.burn_in + n, dtype)

        def advance(past: tuple[Array, ...], innovation: Array) -> tuple[tuple[Array, ...], Array]:
            value = innovation + sum(a * x for a, x in zip(self.coefficients, past, strict=True))
            return (value, *past)[:-1], value

        rest = tuple(jnp.zeros_like(innovations[0]) for _ in self.coefficients)
        return lax.scan(advance, rest, innovations)[1][self.burn_in :]


class MaxAR(Source):
    """``X[t] = max(a X[t-1], (1 - a) Z[t])``, where ``Z`` and so ``X`` are unit Frechet.

    It is stationary from the start, with ``xi = 1`` and extremal index ``theta = 1 - a``.

    Parameters
    ----------
    a : float
        How much of a value carries over to the next, from 0 to below 1.

    Examples
    --------
    >>> MaxAR(0.75).theta, MaxAR(0.75).sample(0, 1000).shape
    (0.25, (1000,))
    """

    a: float
    xi: ClassVar[float] = 1.0

    def __post_init__(self) -> None:
        self._require("a", "at least 0 and below 1", lambda a: 0 <= a < 1)

    @property
    def theta(self) -> float:
        """The extremal index."""
        return 1 - self.a

    def sample(self, key: Array | int, n: int, dtype: DTypeLike = float) -> Array:
        frechet = 1 + EV(1.0).sample(key, n + 1, dtype)

        def advance(last: Array, shock: Array) -> tuple[Array, Array]:
            value = jnp.maximum(self.a * last, (1 - self.a) * shock).astype(last.dtype)
            return value, value

        return lax.scan(advance, frechet[0], frechet[1:])[1]
