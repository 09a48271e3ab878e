"""Loops whose length is open, or else fixed."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.aliases import Output


def repeat_while(
    goes_on: Callable[[Output], Array],
    advance: Callable[[Output], Output],
    start: Output,
    turns: int | None,
) -> Output:
    """`lax.while_loop`, or if ``turns`` is given, that many turns of which the last may be idle.

    On a card the host waits at each turn of an open loop, and a batch runs as long as its slowest
    row. So the engine first gives all rows a few turns, and then finishes the slow ones apart.
    """
    if turns is None:
        return lax.while_loop(goes_on, advance, start)

    def turn(_: Array, carry: Output) -> Output:
        return jax.tree.map(partial(jnp.where, goes_on(carry)), advance(carry), carry)

    return lax.fori_loop(0, turns, turn, start)
