"""How hard XLA works for the tests, in most of which compiling takes nearly all the time."""

import contextlib
import dataclasses
import functools
from unittest import mock

import jax
from jax._src import compiler

from jaxtail.engine import compiling
from jaxtail.engine.compiling import Effort, Program

# The first two only tidy loops up, and take half the time of a compilation at the least effort.
_NEEDLESS = "while-loop-invariant-code-motion,simplify-while-loops,cpu-parallel-task-assigner"
# These halve the time of a compilation at full effort, for code that is about a third slower.
_QUICKER_CODE_GENERATION = {**compiling._OLDER_EMITTERS, "xla_backend_optimization_level": 1}
_executable = Program._executable


def least_effort():
    """A context in which batches are compiled as cheaply as single rows are.

    That takes a quarter of the time of full effort, and the code is six to ten times as slow.
    """

    def cheaply(program, arguments, build):
        return _executable(dataclasses.replace(program, effort=Effort.LEAST), arguments, build)

    return mock.patch.object(Program, "_executable", cheaply)


@functools.cache
def spare_effort():
    """From now on, compile for the CPU with less effort than the package does."""
    options = compiling._CPU_OPTIONS
    options[Effort.LEAST] |= {"xla_disable_hlo_passes": _NEEDLESS}
    options[Effort.FULL] |= _QUICKER_CODE_GENERATION
    _compile_plain_jax_with(options[Effort.LEAST] | compiling._SAFEGUARDS)


def _compile_plain_jax_with(options):
    """For what a test runs itself, eagerly or under `jax.jit`. `XLA_FLAGS` would reach all code."""
    usual = compiler.get_compile_options

    @functools.cache
    def known():
        """Versions of XLA differ in their options."""
        lowered = jax.jit(abs).lower(1.0)
        found = {}
        for name, value in options.items():
            with contextlib.suppress(jax.errors.JaxRuntimeError):
                lowered.compile({name: value})
                found[name] = value
        return found

    def with_defaults(*arguments, env_options_overrides=None, backend=None, **others):
        if not env_options_overrides and backend and backend.platform == "cpu":
            env_options_overrides = known()
        return usual(
            *arguments, env_options_overrides=env_options_overrides, backend=backend, **others
        )

    compiler.get_compile_options = with_defaults
