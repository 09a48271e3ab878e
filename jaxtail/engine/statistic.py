"""What a statistic asks for, and when two of them may share a compiled program."""

import hashlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, is_dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np

from jaxtail.aliases import Tree
from jaxtail.core import Estimator, fit_gev
from jaxtail.engine.options import scope


@dataclass(frozen=True)
class Statistic:
    """A pure function, with what it needs besides or instead of a `Tail`."""

    function: Callable[..., Tree] = field(compare=False)
    identity: Hashable
    needs_key: bool = False
    needs_series: bool = False
    built_in: bool = False
    """One of the package's own, which allow for padding and read no global state."""

    @property
    def ignores_padding(self) -> bool:
        """Whether the result is known to be the same, in value and shape, on a padded tail."""
        return self.built_in and not getattr(self.function, "__name__", "").endswith("_path")

    def __call__(self, *arguments: Tree) -> Tree:
        return self.function(*arguments)

    def evaluate(self, key: jax.Array, data: Tree) -> Tree:
        """Call the function, with the key if it asked for one."""
        output = self.function(key, data) if self.needs_key else self.function(data)
        return jax.tree.map(jnp.asarray, output)

    def pinned(self, example: Tree) -> "Statistic":
        """Identify the function by what it computes now, on inputs shaped like ``example``."""
        if self.built_in:
            return self
        return replace(self, identity=fingerprint(self.evaluate, abstract_key(), example))


def abstract_key() -> jax.ShapeDtypeStruct:
    """Stands for a key in a trace. Making a real one would compile a program."""
    return jax.eval_shape(lambda: jax.random.key(0, impl="threefry2x32"))


def fingerprint(function: Callable[..., Tree], *example: Tree) -> Hashable:
    """A digest of the program that ``function`` traces to.

    JAX caches by the function's identity. That would compile every new lambda again, and,
    worse, reuse a stale program after a notebook has changed a global that the function reads.
    Python integers in ``example`` stay static.
    """
    leaves, structure = jax.tree.flatten(example)

    def afresh(arrays: list[Tree]) -> Tree:
        merged = [old if new is None else new for old, new in zip(leaves, arrays, strict=True)]
        return function(*jax.tree.unflatten(structure, merged))

    with scope():
        traced = jax.jit(afresh).trace([None if type(a) is int else a for a in leaves])
        digest = hashlib.sha256(traced.lower().as_text().encode())
        for constant in traced.jaxpr.consts:
            if not jnp.issubdtype(constant.dtype, jax.dtypes.prng_key):
                digest.update(np.asarray(constant).tobytes())
    return digest.hexdigest(), jax.tree.structure(traced.out_info)


def digest_of(kernel: object) -> str:
    """The `fingerprint` of the user's code in a kernel; empty if it runs none."""
    if isinstance(kernel, Statistic):
        return str(kernel.identity[0]) if isinstance(kernel.identity, tuple) else ""
    return "".join(map(digest_of, vars(kernel).values())) if is_dataclass(kernel) else ""


def built_in(function: Callable[..., Tree], **needs: bool) -> Statistic:
    """Wrap one of the package's own hashable functions."""
    return Statistic(function, function, built_in=True, **needs)


def as_statistic(function: object) -> Statistic:
    """Wrap a user's function, unless it is wrapped already."""
    if isinstance(function, Statistic):
        return function
    if not callable(function):
        raise ValueError(
            f"statistic must be a function of a Tail, such as jaxtail.core.hill; got {function!r}"
        )
    if isinstance(function, Estimator):
        function = function.kernel
    module = getattr(function, "__module__", None) or ""
    if module.startswith(("jaxtail.inference", "jaxtail.analysis")):
        raise ValueError(
            "statistic must be a pure function of a Tail: use the one in jaxtail.core, such as "
            f"core.hill or core.fit_mle, and not jaxtail.{getattr(function, '__name__', '')}"
        )
    if module.startswith("jaxtail.core"):
        return built_in(function, needs_series=function is fit_gev)
    return Statistic(function, None)


def with_key(function: Callable[..., Tree]) -> Statistic:
    """Mark a statistic as random: it is called as ``function(key, tail)``.

    Each replicate gets a key of its own, for nested resampling or random splits.

    Parameters
    ----------
    function : callable
        A pure JAX function of a key and a `core.Tail`.

    Examples
    --------
    >>> with_key(lambda key, tail: tail.values[jax.random.randint(key, (), 0, tail.k)]).needs_key
    True
    """
    return replace(as_statistic(function), needs_key=True)


def on_series(function: Callable[..., Tree]) -> Statistic:
    """Mark a statistic as taking the whole series, in time order, in place of a `Tail`.

    A replicate then costs O(n). It combines with `with_key`.

    Parameters
    ----------
    function : callable
        A pure JAX function of a one-dimensional array.

    Examples
    --------
    >>> on_series(lambda series: jnp.diff(series).max()).needs_series
    True
    """
    return replace(as_statistic(function), needs_series=True)
