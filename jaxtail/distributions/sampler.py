"""A law that the user gives as a function from a key to a sample."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Literal
from jax.typing import DTypeLike

from jaxtail.distributions.base import Source, as_key, call_text

_ADVICE = "draw with jax.random from the key, as in lambda key, n: jax.random.normal(key, (n,))"


def _needed(jaxpr: Any) -> set[Any]:
    """The variables that the outputs of a traced function depend on."""
    needed = {v for v in jaxpr.outvars if not isinstance(v, Literal)}
    for step in reversed(jaxpr.eqns):
        if needed.isdisjoint(step.outvars):
            continue
        inputs = step.invars
        if step.primitive.name == "jit":  # a jitted sampler is handed the key, used or not
            inner = step.params["jaxpr"].jaxpr
            read = _needed(inner)
            inputs = [v for v, own in zip(inputs, inner.invars, strict=True) if own in read]
        needed.update(v for v in inputs if not isinstance(v, Literal))
    return needed


def _constants(traced: Any) -> Iterator[Any]:
    """The numbers that Python computed while a function was traced."""
    inputs = (v for step in traced.jaxpr.eqns for v in step.invars)
    for value in (*traced.consts, *(v.val for v in inputs if isinstance(v, Literal))):
        is_key = isinstance(value, Array) and jnp.issubdtype(value.dtype, jax.dtypes.prng_key)
        if not (is_key or isinstance(value, jax.core.Tracer)):
            yield np.asarray(value).tobytes()


def _require_sound(draw: Callable[[Array], Any], key: Array, n: int) -> None:
    """Raise unless ``draw`` gives ``n`` real numbers, whose randomness all comes from the key.

    A function is traced once for all replicates, so numbers from another generator would be the
    same in each. They show as an unused key, or as constants that change in a second trace.
    """
    try:
        first, output = jax.make_jaxpr(lambda key: draw(key), return_shape=True)(key)
        second = jax.make_jaxpr(lambda key: draw(key))(key)
    except Exception as error:  # a user's function may raise anything
        raise ValueError(
            f"sampler must be a pure JAX function of a key and n: {_ADVICE}; with n={n} it "
            f"raised {type(error).__name__}: {str(error).partition(chr(10))[0]}"
        ) from error
    shape = getattr(output, "shape", None)
    if shape != (n,):
        got = f"a {type(output).__name__}" if shape is None else f"shape {shape}"
        raise ValueError(f"sampler must return one array of shape (n,); with n={n} got {got}")
    if not any(jnp.issubdtype(output.dtype, kind) for kind in (jnp.floating, jnp.integer)):
        raise ValueError(f"sampler must return real numbers; got {output.dtype}")
    if first.jaxpr.invars[0] not in _needed(first.jaxpr):
        raise ValueError(f"sampler ignores its key, so every sample would be the same: {_ADVICE}")
    if list(_constants(first)) != list(_constants(second)):
        raise ValueError(
            "sampler takes random numbers from outside JAX, such as NumPy's, which would be the "
            f"same in every sample: {_ADVICE}"
        )


def _takes_dtype(function: Callable[..., Array]) -> bool:
    try:
        return "dtype" in inspect.signature(function).parameters
    except ValueError:  # some compiled functions have no signature
        return False


class _Sampled(Source):
    function: jax.tree_util.Partial
    xi: float | None

    def __post_init__(self) -> None:
        if self.xi is not None:
            self._require("xi", "a finite number or None", np.isfinite, "from_sampler")

    def __repr__(self) -> str:
        return call_text("from_sampler", self.function, self.xi)

    def sample(self, key: Array | int, n: int, dtype: DTypeLike = float) -> Array:
        dtype = jax.dtypes.canonicalize_dtype(dtype)
        precision = {"dtype": dtype} if _takes_dtype(self.function) else {}

        def draw(key: Array) -> Array:
            return self.function(key, n, **precision)

        _require_sound(draw, as_key(key), n)
        return jnp.asarray(draw(as_key(key)), dtype)


def from_sampler(sampler: Callable[..., Array], xi: float | None = None) -> Source:
    """Make a law from a pure JAX function that draws ``n`` values, independent or not.

    The law has ``xi``, ``sample`` and ``tail``, and a draw costs O(n), even of a tail. A sampler
    is checked for each ``n`` before anything is drawn. One that returns another shape or type,
    or whose random numbers do not come from its key, raises a ValueError.

    Parameters
    ----------
    sampler : callable
        Maps a JAX key and a Python integer ``n`` to an array of shape ``(n,)``, which is cast to
        the run's precision. If it has an argument named ``dtype``, it is given that precision.
    xi : float, optional
        The extreme value index, which a study takes as the truth.

    Examples
    --------
    >>> def moving_maximum(key, n):
    ...     z = jax.random.pareto(key, 2.0, (n + 1,))
    ...     return jnp.maximum(z[1:], z[:-1])
    >>> law = from_sampler(moving_maximum, xi=0.5)
    >>> law, law.sample(0, 5).shape
    (from_sampler(moving_maximum, xi=0.5), (5,))
    """
    if not callable(sampler):
        raise ValueError(f"sampler must be a function of a key and n; got {sampler!r}")
    return _Sampled(jax.tree_util.Partial(sampler), xi)
