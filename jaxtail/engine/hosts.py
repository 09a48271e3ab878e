"""Sharing a run among the processes of `jax.distributed`. Each ends with all of the results."""

import jax
import numpy as np

from jaxtail.engine.batches import Batches, Pieces, cut, join
from jaxtail.engine.options import from_first_host, scope
from jaxtail.engine.plans import threads_for

_BATCHES_PER_EXCHANGE = 8  # for each thread


def across_hosts(batches: Batches, start: int, stop: int) -> Pieces:
    """Give each process an equal stretch of items, exchange the results, and repeat."""
    from jax.experimental import multihost_utils

    hosts = jax.process_count()
    threads = len(threads_for(batches.run.devices))
    most = from_first_host(batches.size * threads * _BATCHES_PER_EXCHANGE)
    while start < stop:
        share = min(most, -(-(stop - start) // hosts))
        first = start + share * jax.process_index()
        mine = join([piece for _, piece in batches(first, first + share)])
        with scope():
            everyone = multihost_utils.process_allgather(mine, tiled=True)
        yield start, cut(jax.tree.map(np.asarray, everyone), 0, stop - start)
        start += share * hosts
