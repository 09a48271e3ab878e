"""A linear programme with a few free variables and many constraints, in pure JAX.

With ``d`` variables, ``d`` active constraints fix a vertex, and the objective is a sum of their
rows with weights of at least zero. So the vertex is optimal once it meets the other constraints
too. Each pivot brings in a violated one, and drops the active one whose weight first reaches zero.
Quantities are held as ``near + M * far``, so the box is larger than any number and costs no digits.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxtail.core.status import Status, first_problem

_MAX_PIVOTS = 500


class _Simplex(NamedTuple):
    """The active constraints, and their vertex as ``vertex[:, 0] + M * vertex[:, 1]``."""

    active: Array
    vertex: Array
    status: Array
    pivots: Array


def maximize(objective: Array, rows: Array, bounds: Array) -> tuple[Array, Array]:
    """Maximise ``objective @ u`` subject to ``rows @ u <= bounds``; returns ``u`` and a status.

    This is the dual simplex method. It starts at the corner of a box of symbolic size ``M``,
    and swaps in the most violated constraint until none is. Rows should have unit size.
    """
    size = len(objective)
    eps = float(jnp.finfo(rows.dtype).eps)
    box = jnp.diag(jnp.where(objective < 0, -1, 1)).astype(rows.dtype)
    rows = jnp.concatenate([box, rows])
    bounds = jnp.pad(bounds, (size, 0))
    on_box = (jnp.arange(len(rows)) < size).astype(rows.dtype)
    columns = list(rows.T)
    index = jnp.arange(len(rows), dtype=jnp.int32)

    def pivot(state: _Simplex) -> _Simplex:
        active = state.active
        vertex = jnp.linalg.solve(rows[active], jnp.stack([bounds[active], on_box[active]], axis=1))
        near, far = (
            sum((column * u for column, u in zip(columns, vertex[:, j], strict=True)), -limit)
            for j, limit in enumerate((bounds, on_box))
        )
        is_active = functools.reduce(jnp.logical_or, [index == row for row in active])
        near = jnp.where(is_active, 0, near)
        far = jnp.where(is_active, 0, far)
        rounding = 64 * eps * jnp.sum(jnp.abs(vertex), axis=0)
        near = jnp.where(far < -rounding[1], -jnp.inf, near)
        escapes = jnp.max(far) > rounding[1]
        violation = jnp.where(escapes, far, near)
        worst = jnp.max(violation)
        entering = jnp.max(jnp.where(violation == worst, index, 0))  # much quicker than argmax
        optimal = ~escapes & (worst <= rounding[0])
        weights, direction = jnp.linalg.solve(
            rows[active].T, jnp.stack([objective, rows[entering]], axis=1)
        ).T
        can_leave = direction > 64 * eps * jnp.max(jnp.abs(direction))
        leaving = jnp.argmin(jnp.where(can_leave, jnp.maximum(weights, 0) / direction, jnp.inf))
        status = first_problem(
            (optimal & (weights @ on_box[active] > eps**0.5), Status.UNBOUNDED),
            (optimal, Status.OK),
            (~can_leave.any(), Status.INFEASIBLE),
            (True, Status.NOT_CONVERGED),
        )
        active = active.at[leaving].set(entering.astype(active.dtype))
        return _Simplex(active, vertex, status, state.pivots + 1)

    def unfinished(state: _Simplex) -> Array:
        return (state.status == int(Status.NOT_CONVERGED)) & (state.pivots < _MAX_PIVOTS)

    running = first_problem((True, Status.NOT_CONVERGED))
    start = _Simplex(jnp.arange(size), jnp.zeros((size, 2), rows.dtype), running, jnp.int32(0))
    _, vertex, status, _ = lax.while_loop(unfinished, pivot, start)
    # Where a whole ray is optimal the box remains: take the least M that meets the constraints.
    near, far = (rows[size:] @ vertex).T
    recedes = far < -64 * eps * jnp.sum(jnp.abs(vertex[:, 1]))
    reach = jnp.max(jnp.where(recedes, (bounds[size:] - near) / jnp.where(recedes, far, 1), 0))
    return jnp.where(status == 0, vertex[:, 0] + reach * vertex[:, 1], jnp.nan), status
