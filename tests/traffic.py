"""Counting what passes between the host and a device."""

import contextlib
from dataclasses import dataclass, field
from unittest import mock

import jax
import numpy as np

from jaxtail.engine.compiling import Program
from jaxtail.engine.replicates import replicates_from
from jaxtail.engine.tiles import _Tile


def _bytes_on_the_host(tree):
    leaves = jax.tree.leaves(tree)
    return sum(np.asarray(leaf).nbytes for leaf in leaves if not isinstance(leaf, jax.Array))


@dataclass
class Traffic:
    """``replicates`` counts the padding too, and the estimates and jackknives that run as such."""

    launches: int = 0
    sent: int = 0
    replicates: int = 0
    devices: set = field(default_factory=set)
    fetched: dict = field(default_factory=dict)

    @property
    def returned(self):
        return sum(array.nbytes for array in self.fetched.values())


@contextlib.contextmanager
def traffic():
    """A CPU's arrays are read in place, so `numpy.asarray` of one counts as a transfer."""
    found = Traffic()
    launch, put, as_array = Program.__call__, jax.device_put, np.asarray

    def launching(program, *arguments):
        found.launches += 1
        found.sent += _bytes_on_the_host(arguments)
        output = launch(program, *arguments)
        first = jax.tree.leaves(output)[0]
        found.devices |= first.devices()
        if program.function is replicates_from:
            found.replicates += len(first)
        elif program.static and isinstance(program.static[0], _Tile):
            found.replicates += first.shape[0] * first.shape[1]
        return output

    def putting(tree, *where):
        found.sent += _bytes_on_the_host(tree)
        return put(tree, *where)

    def fetching(array, *args, **kwargs):
        if isinstance(array, jax.Array):
            found.fetched[id(array)] = array
        return as_array(array, *args, **kwargs)

    with (
        mock.patch.object(Program, "__call__", launching),
        mock.patch.object(jax, "device_put", putting),
        mock.patch.object(np, "asarray", fetching),
    ):
        yield found
