"""Compiling the engine's programs. For most calls this takes longer than running them."""

import enum
import functools
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import jax
import jaxlib.version

from jaxtail.aliases import Tree
from jaxtail.engine.cache import Cache
from jaxtail.engine.devices import default_devices
from jaxtail.engine.identity import identity_of
from jaxtail.engine.memory import share_of_mappings
from jaxtail.engine.plans import is_cpu
from jaxtail.engine.progress import compiling_notice

_MOST_PROGRAMS = 512
_BETWEEN_LOOKS = 16  # new programs
_MOST_MAPPINGS = 0.6
_SMALL_BATCH = 2**14  # elements
_SMALL_ROW = 2**16


Options = dict[str, Any]


class Effort(enum.Enum):
    """How hard XLA works on a CPU program. It depends on shapes alone, so results repeat."""

    LEAST = enum.auto()
    """Half the time of `SOME`, for code that runs at a third of its speed."""
    SOME = enum.auto()
    """Two thirds of the time of `FULL`, for loops that run at half of its speed."""
    FULL = enum.auto()

    @classmethod
    def for_batch(cls, size: int, cost: int) -> "Effort":
        """What repays itself on a batch of ``size`` items, of ``cost`` elements each."""
        if size == 1 and cost <= _SMALL_ROW:
            return cls.LEAST
        return cls.SOME if size * cost <= _SMALL_BATCH else cls.FULL


_OLDER_EMITTERS = {"xla_cpu_use_fusion_emitters": False}
_CPU_OPTIONS: dict[Effort, Options] = {
    Effort.LEAST: {
        **_OLDER_EMITTERS,
        "xla_backend_optimization_level": 0,
        "xla_cpu_parallel_codegen_split_count": 1,
    },
    Effort.SOME: {
        **_OLDER_EMITTERS,
        "xla_backend_optimization_level": 1,
        "xla_cpu_parallel_codegen_split_count": 2,
        # The first makes several kernels of a sum, and the second wakes threads for tiny loops.
        "xla_disable_hlo_passes": "tree_reduction_rewriter,cpu-parallel-task-assigner",
    },
    # Batches have their own threads, and a loop that XLA splits further is no longer vectorised.
    Effort.FULL: {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"},
}

# In jaxlib 0.10.2 a small matrix product, fused with the sum after it, comes out wrong in a large
# batch (jax-ml/jax#39103). Leaving such fusions to XLA's own loops avoids it.
_MISCOMPILES = jaxlib.version.__version_info__ < (0, 11)
_SAFEGUARDS: Options = {"xla_cpu_experimental_ynn_fusion_type": ""} if _MISCOMPILES else {}


def _compile(lowered: jax.stages.Lowered, options: Options) -> jax.stages.Compiled:
    try:
        return lowered.compile(options or None)
    except jax.errors.JaxRuntimeError as error:  # versions of XLA differ in their options
        known = {name: value for name, value in options.items() if name not in str(error)}
        if known == options:
            raise
        return _compile(lowered, known)


@functools.cache
def _jitted(function: Callable[..., Tree], n_static: int) -> Any:
    # With unused arguments dropped, two programs that read different ones could look the same.
    return jax.jit(function, static_argnums=tuple(range(n_static)), keep_unused=True)


@dataclass
class _Slot:
    """Holds one executable. Threads that want it wait for the first, and compile nothing."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    executable: jax.stages.Compiled | None = None


@functools.lru_cache(maxsize=_MOST_PROGRAMS)
def _slot(signature: Hashable) -> _Slot:
    _keep_mappings_free()
    return _Slot()


def forget_programs() -> None:
    """Drop this process's executables, as `jax.clear_caches` does JAX's own."""
    _slot.cache_clear()


def _keep_mappings_free() -> None:
    """A CPU program takes up to hundreds of memory mappings, and XLA crashes if none is left.

    JAX holds on to what it has compiled, so its caches must go too. The disk still has ours.
    """
    if (_slot.cache_info().misses + 1) % _BETWEEN_LOOKS == 0 and (
        share_of_mappings() > _MOST_MAPPINGS
    ):
        forget_programs()
        jax.clear_caches()


def _shape_and_type(leaf: Tree) -> object:
    return (leaf.shape, leaf.dtype) if hasattr(leaf, "dtype") else type(leaf)


@dataclass(frozen=True)
class Program:
    """``function`` with its first arguments fixed, compiled for the default device on demand."""

    function: Callable[..., Tree]
    static: tuple[Hashable, ...]
    effort: Effort
    progress: bool | None = None

    def __call__(self, *arguments: Tree) -> Tree:
        return self._executable(arguments, build=True)(*arguments)

    def output_shapes(self, *arguments: Tree) -> Tree:
        """The shapes and types of what it returns. This compiles nothing."""
        return (self._executable(arguments, build=False) or self._trace(arguments)).out_info

    def _trace(self, arguments: tuple[Tree, ...]) -> jax.stages.Traced:
        return _jitted(self.function, len(self.static)).trace(*self.static, *arguments)

    def _executable(self, arguments: tuple[Tree, ...], build: bool) -> Any:
        leaves, structure = jax.tree.flatten(arguments)
        signature = (self.function, self.static, structure, tuple(map(_shape_and_type, leaves)))
        device = default_devices()[0]
        slot = _slot((signature, self.effort, device))
        with slot.lock:
            if slot.executable is None:
                options = _CPU_OPTIONS[self.effort] | _SAFEGUARDS if is_cpu(device) else {}
                cache = Cache(device, options)
                name = identity_of(signature)
                slot.executable = cache.by_name(name)
                if slot.executable is None and build:
                    with compiling_notice(self.progress):
                        lowered = self._trace(arguments).lower()
                        compile_ = functools.partial(_compile, lowered, options)
                        slot.executable = cache.by_content(lowered, name, compile_)
            return slot.executable
