"""What a statistic asks for, and when two of them may share a compiled program."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, is_dataclass, replace
from types import MethodType

import jax
import jax.numpy as jnp

from jaxtail import as_imported
from jaxtail.aliases import Tree
from jaxtail.core import Estimator, Model, fit_gev
from jaxtail.engine.identity import content_of
from jaxtail.engine.options import scope


@dataclass(frozen=True)
class Fingerprint:
    """What a function traced to. Functions with equal ones share their compiled programs."""

    digest: str
    structure: Hashable
    token: object = None
    """Unlike any other, if the digest does not cover all that the function does."""


@dataclass(frozen=True)
class Statistic:
    """A pure function, with what it needs besides or instead of a `Tail`."""

    function: Callable[..., Tree] = field(compare=False)
    identity: Hashable
    needs_key: bool = False
    needs_series: bool = False
    built_in: bool = False
    """One of the package's own, which read no global state."""
    ignores_padding: bool = False
    """Whether the result is known to be the same, in value and shape, on a padded tail."""

    def __call__(self, *arguments: Tree) -> Tree:
        return self.function(*arguments)

    def evaluate(self, key: jax.Array, data: Tree) -> Tree:
        """Call the function, with the key if it asked for one."""
        output = self.function(key, data) if self.needs_key else self.function(data)
        return jax.tree.map(jnp.asarray, output)

    def is_like(self, other: "Statistic") -> bool:
        """Whether no difference can be seen between what the two were pinned to."""
        if isinstance(self.identity, Fingerprint) and isinstance(other.identity, Fingerprint):
            return self.identity == replace(other.identity, token=self.identity.token)
        return self == other

    def pinned(self, example: Tree) -> "Statistic":
        """Identify the function by what it computes now, on inputs shaped like ``example``."""
        if self.built_in:
            return self
        return replace(self, identity=fingerprint(self.evaluate, abstract_key(), example))


def abstract_key() -> jax.ShapeDtypeStruct:
    """Stands for a key in a trace. Making a real one would compile a program."""
    return jax.eval_shape(lambda: jax.random.key(0, impl="threefry2x32"))


def fingerprint(function: Callable[..., Tree], *example: Tree) -> Fingerprint:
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
        # With unused arguments dropped, functions that read different ones could look the same.
        jitted = jax.jit(afresh, keep_unused=True)
        lowered = jitted.lower([None if type(a) is int else a for a in leaves])
        content = content_of(lowered)
    return Fingerprint(content.digest, lowered.out_tree, None if content.is_complete else object())


def digest_of(kernel: object) -> str:
    """The `fingerprint` of the user's code in a kernel; empty if it runs none."""
    if isinstance(kernel, Statistic):
        return kernel.identity.digest if isinstance(kernel.identity, Fingerprint) else ""
    return "".join(map(digest_of, vars(kernel).values())) if is_dataclass(kernel) else ""


def built_in(function: Callable[..., Tree], **needs: bool) -> Statistic:
    """Wrap one of the package's own hashable functions."""
    return Statistic(function, function, built_in=True, ignores_padding=True, **needs)


def as_statistic(function: object) -> Statistic:
    """Wrap a user's function, unless it is wrapped already."""
    if isinstance(function, Statistic):
        return function
    if not callable(function):
        raise ValueError(
            f"statistic must be a function of a Tail, such as jaxtail.core.hill; got {function!r}"
        )
    if isinstance(function, Estimator):
        if function.is_built_in:
            return built_in(function.kernel)
        function = function.kernel
    if isinstance(function, MethodType) and function.__func__ is Model.fit:
        is_ours = isinstance(function.__self__, Model) and function.__self__.is_built_in
        return built_in(function) if is_ours else Statistic(function, None, ignores_padding=True)
    name = as_imported.name_of(function) or ""
    if name.startswith(("jaxtail.inference", "jaxtail.analysis")):
        raise ValueError(
            "statistic must be a pure function of a Tail: use the one in jaxtail.core, such as "
            f"core.hill or core.fit_mle, and not jaxtail.{name.rpartition('.')[2]}"
        )
    if name.startswith("jaxtail.core"):
        statistic = built_in(function, needs_series=function is fit_gev)
        return replace(statistic, ignores_padding=not name.endswith("_path"))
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
