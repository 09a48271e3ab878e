"""When two programs are the same: by name where all the code is the package's, else by content."""

import dataclasses
import enum
import hashlib
import threading

import jax
import numpy as np
import optax
import scipy
from jax.stages import Lowered

from jaxtail import as_imported
from jaxtail.core.records import Record

_PLAIN = (type(None), bool, int, float, str)
_CONTAINERS = (tuple, list, dict)
_LIBRARIES = (optax.__version__, np.__version__, scipy.__version__)
_DEVICE_COUNT = "jax_num_cpu_devices"  # a program runs on one device, and knows of no others
_was_patched = threading.Event()  # for good, as JAX keeps what it traced of the patch


class _Foreign(Exception):
    """Something whose code may differ in another process under the same name."""


def _name(code: object) -> str:
    if any(code is kind for kind in _PLAIN + _CONTAINERS):
        return repr(code)
    if (name := as_imported.name_of(code)) is None:
        raise _Foreign
    return name


def _describe(item: object) -> object:
    if type(item) in _PLAIN or isinstance(item, np.dtype | np.number | np.bool_):
        return repr(item)
    if isinstance(item, enum.Enum) or (isinstance(item, Record) and item.is_built_in):
        return [_name(type(item)), item.name]
    if isinstance(item, Record):
        raise _Foreign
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
    if not as_imported.kernels_are_unchanged():
        _was_patched.set()
    if _was_patched.is_set() or as_imported.SOURCE_DIGEST is None:
        return None
    try:
        settings = sorted(pair for pair in jax.config.values.items() if pair[0] != _DEVICE_COUNT)
        return f"{as_imported.SOURCE_DIGEST}{_LIBRARIES}{settings}{_describe(signature)}"
    except _Foreign:
        return None


@dataclasses.dataclass(frozen=True)
class Content:
    """A digest of what a program computes, and whether it covers all of that."""

    digest: str
    is_complete: bool
    calls_libraries: bool
    """Whether it calls compiled code by name, as for LAPACK, which lowering has to prepare."""


def _bytes_of(constant: jax.Array) -> bytes:
    is_key = jax.dtypes.issubdtype(constant.dtype, jax.dtypes.prng_key)
    values = np.asarray(jax.random.key_data(constant) if is_key else constant)
    return f"{constant.dtype}{constant.shape}".encode() + values.tobytes()


def content_of(lowered: Lowered) -> Content:
    """Of a program that was lowered with its unused arguments kept.

    The text is not the whole program. JAX may move large constants out of it, and pass them as
    hidden arguments. So the arguments are counted, and one that is neither the caller's nor a
    known constant leaves the digest incomplete. So does a callback, which points into Python.
    """
    text = lowered.as_text()
    digest = hashlib.sha256(text.encode())
    try:
        constants = list(lowered._lowering.const_args)
        for constant in constants:
            digest.update(_bytes_of(constant))  # type: ignore[arg-type]
        functions = lowered.compiler_ir("stablehlo").body  # type: ignore[union-attr]
        main = next(function for function in functions if function.sym_name.value == "main")
        is_complete = len(main.arguments) == len(jax.tree.leaves(lowered.args_info) + constants)
    except (AttributeError, TypeError, StopIteration):  # these are not public in JAX
        is_complete = False
    return Content(
        digest.hexdigest(), is_complete and "callback" not in text, "custom_call" in text
    )
