"""A user's estimator, rule or model, whose functions may read variables that have changed.

Programs are kept under the identity of those functions, by JAX as well as by the engine. So a
call works with a twin of the record, whose functions are new objects whenever they trace to
something new.
"""

import copy
import weakref
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import TypeVar

import jax
import numpy as np

from jaxtail.aliases import Tree
from jaxtail.core import Curve, Estimator, Fit, Model, Rule, Tail
from jaxtail.engine.statistic import Fingerprint, fingerprint

R = TypeVar("R")
Own = Estimator | Model | Rule

_NUMBER = jax.ShapeDtypeStruct((), np.float64)
_COUNT = jax.ShapeDtypeStruct((), np.int64)
_NUMBERS = jax.ShapeDtypeStruct((64,), np.float64)
_COUNTS = jax.ShapeDtypeStruct((64,), np.int64)
_twins: weakref.WeakKeyDictionary[Tree, tuple[Fingerprint, Tree]] = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class _Renewed:
    function: Callable[..., Tree]

    def __call__(self, *arguments: Tree) -> Tree:
        return self.function(*arguments)


def _all_outputs(record: Own, tail: Tail, numbers: jax.Array, counts: jax.Array) -> Tree:
    """Each argument is a value of its own, so that reading another one shows in the trace."""
    if isinstance(record, Estimator):
        return record.kernel(tail), record.deviation(numbers[0])
    if isinstance(record, Model):
        parameters = list(numbers[: len(record.parameters)])
        laws = filter(None, (record.logpdf, record.logsf, record.isf, record.logcdf))
        return [law(tail.values, *parameters) for law in laws], record.start(tail)
    fit = Fit(numbers[0], numbers[1], numbers[2], counts[0].astype(np.int8))
    curve = Curve(counts, numbers, numbers + 1, numbers + 2, numbers + 3)
    return record.criterion and record.criterion(tail, fit), record.choose and record.choose(curve)


def _traced(record: Own) -> Fingerprint | None:
    tail = Tail(_NUMBERS, _COUNT, _COUNT, _NUMBER)  # type: ignore[arg-type]
    try:
        return fingerprint(lambda *given: _all_outputs(record, *given), tail, _NUMBERS, _COUNTS)
    except Exception:  # if it is a fault of the user's, the call itself will show it
        return None


def as_it_is_now(record: R) -> R:
    """The record to compile: the same twin as last time, unless it may compute something else."""
    if not isinstance(record, Own) or record.is_built_in:
        return record
    now = _traced(record)
    before, twin = _twins.get(record, (None, record))
    if now is None or now != before:
        twin = copy.copy(record)
        functions = {f.name: getattr(record, f.name) for f in fields(record)}
        vars(twin).update({name: _Renewed(f) for name, f in functions.items() if callable(f)})
        if now is not None:
            _twins[record] = now, twin
    return twin
