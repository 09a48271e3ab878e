"""Naming a program without tracing it, which is possible when all of its code is the package's."""

import dataclasses
import enum
import functools
import hashlib
from pathlib import Path

import jax
import numpy as np
import optax

_PLAIN = (type(None), bool, int, float, str, enum.Enum, np.dtype)


class _Foreign(Exception):
    """Something whose code may differ in another process under the same name."""


@functools.cache
def _source_digest() -> str:
    digest = hashlib.sha256(optax.__version__.encode() + np.__version__.encode())
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    if not files:  # as in a zip archive
        raise _Foreign
    for file in files:
        digest.update(file.read_bytes())
    return digest.hexdigest()


def _name(code: object) -> str:
    module = getattr(code, "__module__", None) or ""
    name = getattr(code, "__qualname__", "<")
    ours = module.startswith("jaxtail.") and "<" not in name and not hasattr(code, "__self__")
    if not (ours or code in (tuple, list, dict, type(None), int, float, bool)):
        raise _Foreign
    return f"{module}.{name}"


def _describe(item: object) -> object:
    if isinstance(item, _PLAIN) or getattr(item, "is_built_in", False) is True:
        return repr(item)
    if isinstance(item, jax.tree_util.PyTreeDef):
        return [_describe(item.node_data()), *map(_describe, item.children())]
    if isinstance(item, tuple | list):
        return [_name(type(item)), *map(_describe, item)]
    if dataclasses.is_dataclass(item) and not isinstance(item, type):
        values = (getattr(item, field.name) for field in dataclasses.fields(item))
        return [_name(type(item)), *map(_describe, values)]
    return _name(item)


def identity_of(signature: object) -> str | None:
    """Text that is the same in two processes only if they would trace the same program."""
    try:
        return f"{_source_digest()}{sorted(jax.config.values.items())}{_describe(signature)}"
    except (_Foreign, OSError):
        return None
