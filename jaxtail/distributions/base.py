"""What every law offers, given its inverse survival function."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, Self, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from jaxtail.core.numerics import as_floats
from jaxtail.core.sampling import open_uniforms, smallest_uniforms
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel


def as_key(key: Array | int) -> Array:
    """A JAX key. All 64 bits of an integer count, which `jax.random.key` does not promise."""
    if not isinstance(key, numbers.Integral):
        return key  # type: ignore[return-value]
    words = np.array(divmod(int(key) % 2**64, 2**32), np.uint32)
    return jax.random.wrap_key_data(jnp.asarray(words), impl="threefry2x32")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
class Source:
    """Anything that `monte_carlo` can draw from: a frozen dataclass and a pytree.

    Parameters are the leaves, so changing one does not compile again.
    """

    _static: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)
        jax.tree_util.register_pytree_node_class(cls)

    def tree_flatten(self) -> tuple[tuple[Any, ...], Any]:
        traced = {name: value for name, value in vars(self).items() if name not in self._static}
        static = tuple((name, vars(self)[name]) for name in self._static)
        return tuple(traced.values()), (tuple(traced), static)

    @classmethod
    def tree_unflatten(cls, structure: Any, values: tuple[Any, ...]) -> Self:
        source = object.__new__(cls)
        names, static = structure
        vars(source).update([*zip(names, values, strict=True), *static])
        return source

    def _require(
        self,
        names: str,
        rule: str = "positive",
        holds: Callable[[float], bool] = lambda a: a > 0,
        owner: str = "",
    ) -> None:
        """Check parameters that are not being traced, and store them as Python floats."""
        for name in names.split():
            value = getattr(self, name)
            if isinstance(value, jax.core.Tracer):
                continue
            number = np.asarray(value)
            real = number.dtype.kind in "iuf" and not number.ndim and math.isfinite(number)
            if not real or not holds(float(number)):
                owner = owner or type(self).__name__
                raise ValueError(f"{name} of {owner} must be {rule}; got {value!r}")
            vars(self)[name] = float(number)

    def _require_finite(self, names: str) -> None:
        self._require(names, "a finite number", math.isfinite)

    @documented_kernel
    def sample(self, key: Array | int, n: int, dtype: DTypeLike = float) -> Array:
        """Draw ``n`` values, in time order if they are dependent.

        Parameters
        ----------
        key : int or JAX key
            Seeds the random numbers.

        Examples
        --------
        >>> from jaxtail.distributions import Pareto
        >>> Pareto(2).sample(0, 5).shape
        (5,)
        """
        raise NotImplementedError

    @documented_kernel
    def tail(self, key: Array | int, n: Any, k: int, dtype: DTypeLike = float) -> Tail:
        """Draw the top ``k`` of ``n`` values: in O(k) if they are independent, and else in O(n).

        Parameters
        ----------
        key : int or JAX key
            Seeds the random numbers.
        k : int
            The size of the tail. The threshold is NaN unless it is below ``n``.

        Examples
        --------
        >>> from jaxtail.distributions import Pareto
        >>> Pareto(2).tail(0, n=10**9, k=5).values.shape
        (5,)
        """
        return Tail.from_sample(self.sample(key, n, dtype), k)


class Distribution(Source):
    """A law of independent draws. ``xi`` is its extreme value index, or None if it has none.

    The methods are pure JAX, and follow its precision: float32 unless 64-bit mode is on.
    """

    def _isf(self, p: Array) -> Array:
        """The inverse survival function on (0, 1]."""
        raise NotImplementedError

    def _upper_end(self) -> Any:
        return math.inf

    @documented_kernel
    def isf(self, p: ArrayLike) -> Array:
        """The level exceeded with probability ``p``; 0 and 1 give the ends of the support.

        Examples
        --------
        >>> from jaxtail.distributions import Pareto
        >>> float(Pareto(2).isf(0.25))
        2.0
        """
        (p,) = as_floats(jnp.asarray(p))
        level = jnp.where(p == 0, self._upper_end(), self._isf(jnp.where(p > 0, p, 0.5)))
        return jnp.where((p >= 0) & (p <= 1), level, jnp.nan).astype(p.dtype)

    def sample(self, key: Array | int, n: int, dtype: DTypeLike = float) -> Array:
        return self.isf(open_uniforms(as_key(key), n, dtype))

    def tail(self, key: Array | int, n: Any, k: int, dtype: DTypeLike = float) -> Tail:
        survival = smallest_uniforms(as_key(key), n, k + 1, dtype)
        return Tail.from_descending(jnp.where(survival < 1, self.isf(survival), jnp.nan), k, n)


def function_name(function: Any) -> str:
    """A short name that is the same in every process, which an address is not."""
    while isinstance(function, partial):
        function = function.func
    return getattr(function, "__name__", type(function).__name__)


def call_text(maker: str, function: Callable[..., Array], xi: float | None) -> str:
    """The call that made a law from a user's function."""
    index = "" if xi is None else f", xi={xi}"
    return f"{maker}({function_name(function)}{index})"


class _Custom(Distribution):
    function: jax.tree_util.Partial
    xi: float | None

    def __repr__(self) -> str:
        return call_text("from_isf", self.function, self.xi)

    def _isf(self, p: Array) -> Array:
        return self.function(p)

    def _upper_end(self) -> Any:
        return self.function(jnp.zeros(()))


def from_isf(isf: Callable[[Array], Array], xi: float | None = None) -> Distribution:
    """Make a law from an inverse survival function written in JAX, and its index if known.

    Parameters
    ----------
    isf : callable
        Maps a probability to the level that is exceeded with it.
    xi : float, optional
        The extreme value index, which a study takes as the truth.

    Examples
    --------
    >>> frechet = from_isf(lambda p: -1 / jnp.log1p(-p), xi=1.0)
    >>> frechet.tail(0, n=10**6, k=5).values.shape
    (5,)
    """
    if not callable(isf):
        raise ValueError(f"isf must be a function of a probability; got {isf!r}")
    return _Custom(jax.tree_util.Partial(isf), xi)
