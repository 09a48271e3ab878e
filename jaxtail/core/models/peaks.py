"""The one fit: the peak of the likelihood that counts, found by descents from several starts.

A likelihood may have several peaks, and may be highest on the edge of a parameter's range. So the
search is a list of descents, of which each sample takes those that it needs. The usual search tries
the model's starts, of which one serves unless the sample is small. A thorough one tries them all,
and then goes on:

1. From starts whose location is tilted, as a slope can rest the law's end on other values.
2. Along each edge, with its parameter held there, as a peak inside would draw a descent away.
3. From the best fit without the slopes, which a richer model must not fall below.
4. From the best point in a wall, behind ever narrower walls, which closes in on the edge itself.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax
from jax.typing import ArrayLike

from jaxtail.aliases import Numbers, Tree
from jaxtail.core.models.formulas import natural_form
from jaxtail.core.models.likelihood import (
    Structure,
    free_coefficients,
    inner_range,
    loss_near,
    restraint_at,
    wall_width,
    walls_reached,
)
from jaxtail.core.models.observations import Estimates, Observations
from jaxtail.core.status import Status, first_problem, has_estimate
from jaxtail.core.tail import Tail
from jaxtail.core.vector_solver import Minimum, descend, descend_with

_USUAL_STEPS = 9
_FEW = 30  # cases; fewer can have a second peak behind a first, so every start is tried
_LEAD = 4  # in log-likelihood; an edge that comes nearer to the peak calls for a thorough search
_HIGHER = 1e-3  # in log-likelihood; less may be one peak, reached twice
_LEVEL = 1e-8  # in log-likelihood; an edge that is this near to the peak lies on a ridge with it
_TILTS = (-4, -1.5, -0.3, 0.3, 1.5, 4)  # of a location, in scales for a deviation of its covariate
_NARROWER = {"float64": (1e-2, 1e-4, 1e-6), "float32": (0.05,)}


def is_small(structure: Structure, count: Numbers) -> Numbers:
    return count < _FEW * (1 + len(structure.slopes) / 3)


def _as_tail(structure: Structure, data: Observations) -> Tail:
    """The cases in the data's own units. The threshold of maxima is the least of them."""
    origin, unit = (0, 1) if data.units is None else data.units
    threshold = jnp.nanmin(data.values[0]) * structure.model.of_maxima
    values = -jnp.sort(-jnp.where(data.present[0], data.values[0], threshold))
    count = data.n_cases.astype(jnp.int32)
    return Tail(origin + unit * values, count, count, origin + unit * threshold)


def _own_starts(structure: Structure, data: Observations, tail: Tail | None) -> Array:
    """Those of a model with no shortcut, as rows of standardised predictors."""
    model = structure.model
    given = model.start(_as_tail(structure, data) if tail is None else tail)
    columns = jnp.broadcast_arrays(*(jnp.atleast_1d(value) for value in given))
    named = dict(zip(model.parameters, columns, strict=True))
    if data.units is not None and model.tuned.equivariant:
        for role, shift in (("location", data.units[0]), ("scale", 0)):
            if name := model._roles.get(role):
                named[name] = (named[name] - shift) / data.units[1]
    named |= {name: jnp.log(named[name]) for name in model.positive}
    rows = jnp.stack([named.get(name or "", 0 * columns[0]) for name in model._predictors], axis=1)
    rows = jnp.where(jnp.isnan(data.held), rows.astype(data.values.dtype), data.held)
    if model._predictors[1:2] != (model._roles.get("scale"),) or tail is not None:
        return rows

    def widened(row: Array) -> Array:
        """A held shape may end the law short of the data, which a larger scale mends."""
        trials = row + jnp.outer(jnp.arange(24) / 2, jnp.eye(len(row))[1] * jnp.isnan(data.held))
        ends = jnp.stack([jnp.nanmin(data.values), jnp.nanmax(data.values)])[:, None]
        densities = model.logpdf(ends, *natural_form(model, list(trials.T)))
        return trials[jnp.argmax(jnp.isfinite(densities).all(axis=0))].astype(row.dtype)

    return jax.vmap(widened)(rows)


class _Found(NamedTuple):
    """The best descent of each kind. A loss of inf stands for none."""

    peak: Minimum
    wall: Minimum
    edge: Minimum
    """The best point in or behind a wall, with the loss of its likelihood alone."""
    nested: Minimum
    adrift: Minimum | None
    """One that stopped short of any peak or wall. A built-in model's range leaves it no room."""


def _detrended(data: Observations, tilt: Array) -> Observations:
    return data._replace(values=data.values - tilt @ data.design) if len(tilt) else data


def _with_intervals(data: Observations) -> Observations:
    """With a value in each range that a block lies in, as a start must hold those too."""
    if data.intervals is None:
        return data
    low, high, count = data.intervals
    # A block is known to stay below a level that the law may well end short of.
    inside = jnp.where(low == -jnp.inf, jnp.minimum(high, jnp.nanmax(data.values)), low)
    values = jnp.append(data.values, jnp.where(count > 0, inside, jnp.nan))
    return data._replace(values=values[None])


def _in_a_wall(structure: Structure, data: Observations, x: Array, width: Numbers) -> Array:
    return jnp.logical_or(*walls_reached(structure, data, x, width))


def _better(best: Minimum, other: Minimum, counts: ArrayLike) -> Minimum:
    return jax.tree.map(partial(jnp.where, counts & (other.value < best.value)), other, best)


@dataclass(frozen=True)
class ByLikelihood:
    """A kernel for the fit. The log-likelihood that it reports leaves out any prior.

    A user's ``optimizer`` makes the first descent, and Newton's method any further ones.
    """

    structure: Structure
    optimizer: optax.GradientTransformation | None = None
    thorough: bool = False

    def __call__(self, data: Observations, tail: Tail | None = None) -> Estimates:
        return self.search(data, tail)[0]

    def _corner(self, data: Observations, none: Minimum, tilt: Array) -> Minimum:
        """The exact best point of the edge for a given tilt, where the model knows it."""
        model, slopes, prior = self.structure
        is_inexact = data.resolution is not None or data.intervals is not None
        if model.tuned.corner is None or prior is not None or is_inexact:
            return none
        tilt *= np.equal(slopes, 0)
        x, value, applies = model.tuned.corner(_detrended(data, tilt))
        applies &= jnp.isnan(data.held).all() & (
            data.censored is None or ~jnp.any(data.censored & data.present)
        )
        return _better(none, Minimum(jnp.append(x, tilt), value, applies), applies)

    def _starts(self, data: Observations, tail: Tail | None) -> tuple[Array, np.ndarray, int, int]:
        """Rows of coefficients, and which of these move; how many are always tried, and level."""
        model, slopes, prior = self.structure
        n_predictors = len(data.held)
        edges = [
            (place, edge)
            for place in map(model._place, model.bounds if self.thorough else ())
            for end, edge in zip(
                model._range(place),
                inner_range(model, place, 0.9 * wall_width(data.n_cases)),
                strict=True,
            )
            if np.isfinite(end)
        ]

        def rows_for(own: Observations) -> tuple[Array, int]:
            if model.tuned.starts is not None:
                return model.tuned.starts(own)
            rows = _own_starts(self.structure, own, tail)
            return rows, len(rows)

        def tilted(tilt: Array) -> tuple[Array, int]:
            own = _with_intervals(_detrended(data, tilt))
            rows, n_sure = rows_for(own)
            rows = rows[: 1 if prior else None]
            for place, edge in edges:
                value = jnp.where(jnp.isnan(data.held[place]), edge, np.inf)
                held = jnp.asarray(data.held).at[place].set(value)
                on_edge = rows_for(own._replace(held=held))[0]
                rows = jnp.vstack([rows, on_edge[jnp.argmax(jnp.isfinite(on_edge).all(axis=1))]])
            return jnp.hstack([rows, jnp.broadcast_to(tilt, (len(rows), len(slopes)))]), n_sure

        level, n_sure = tilted(jnp.zeros(len(slopes), data.values.dtype))
        moves = np.ones((len(level), n_predictors + len(slopes)), bool)
        for row, (place, _) in enumerate(edges, len(level) - len(edges)):
            moves[row, place] = False
        if not (self.thorough and 0 in slopes):
            return level, moves, n_sure, len(level) - len(edges)
        tilts = np.kron(np.eye(len(slopes))[: slopes.count(0)], np.transpose([_TILTS]))
        others = jax.vmap(lambda tilt: tilted(tilt)[0])(jnp.asarray(tilts, level.dtype))
        moves = np.tile(moves, (1 + len(tilts), 1))
        return jnp.vstack([level, *others]), moves, n_sure, len(level) - len(edges)

    def search(
        self, data: Observations, tail: Tail | None = None, turns: int | None = None
    ) -> tuple[Estimates, Array]:
        """Given ``turns``, there is one descent of so many steps. The flag asks for more."""
        structure = self.structure
        model, slopes, _ = structure
        n_predictors = len(data.held)
        starts, moves, n_sure, n_level = self._starts(data, tail)
        usable = jnp.isfinite(starts).all(axis=1)
        free = free_coefficients(structure, data)
        width = wall_width(data.n_cases)
        none = Minimum(0 * free, jnp.full_like(width, jnp.inf), jnp.zeros((), bool))
        corner = self._corner(data, none, none.x[n_predictors:])
        longest = structure.longest_step if tail is None else jnp.inf
        first = jnp.argmax(usable).astype(jnp.int32)
        if self.optimizer is not None:
            near = descend_with(
                self.optimizer,
                partial(loss_near, structure, data),
                starts[first],
                data.total_weight,
                lambda x: _in_a_wall(structure, data, x, 2 * width),
            )
            starts = starts.at[first].set(near) + 0 * near  # if it failed, so does every start

        # After the starts come those without slopes again, with the slopes held, and a descent from
        # the best of them; and then the narrower walls.
        n_nested = n_level * (self.thorough and bool(slopes))
        narrower = _NARROWER[width.dtype.name] * (self.thorough and bool(model.bounds))
        first_narrow = len(starts) + n_nested + bool(n_nested)
        widths = width * np.array([1] * first_narrow + list(narrower), width.dtype)
        moves = np.pad(moves, ((0, len(widths) - len(moves)), (0, 0)), constant_values=True)
        moves[len(starts) : len(starts) + n_nested, n_predictors:] = False

        is_untilted = np.arange(len(starts)) < len(starts) // (1 + len(_TILTS) * slopes.count(0))

        def wanted(found: _Found) -> Array:
            in_doubt = ~found.peak.converged | is_small(structure, data.n_cases) | self.thorough
            each = usable & (in_doubt | (np.arange(len(starts)) < n_sure))
            if self.thorough and model.tuned.is_plausible is not None:
                is_clear = found.peak.converged & model.tuned.is_plausible(data, found.peak.x)
                each &= ~is_clear | is_small(structure, data.n_cases) | is_untilted
            nested = np.ones(int(n_nested > 0), bool)
            is_close = found.wall.value < found.peak.value + 2  # a wall hides about 1 at the most
            is_known = corner.converged & (not slopes)  # of the lower edge alone
            if narrower:
                is_known &= ~walls_reached(structure, data, found.edge.x, width)[1]
            is_open = jnp.full(len(narrower), is_close & ~is_known)
            return jnp.concatenate([each, each[:n_nested], nested, is_open])

        def advance(carry: Tree) -> Tree:
            turn, found = carry
            is_nested = (turn >= len(starts)) & (turn < len(starts) + n_nested)
            is_narrow = turn >= first_narrow
            start = jnp.where(is_narrow, found.edge.x, found.nested.x)
            start = jnp.where(turn < len(starts) + n_nested, starts[turn % len(starts)], start)
            objective = partial(
                loss_near, structure, data, width=widths[turn], free=(free * moves)[turn]
            )
            end = descend(objective, start, longest, turns=turns)
            in_wall = _in_a_wall(structure, data, end.x, widths[turn] * (1 + is_narrow))
            bare = end.value - restraint_at(structure, data, end.x, widths[turn])
            found = _Found(
                peak=_better(found.peak, end, end.converged & ~in_wall & ~is_nested),
                wall=_better(found.wall, end, in_wall & ~is_narrow),
                edge=_better(found.edge, end._replace(value=bare), in_wall),
                nested=_better(found.nested, end, is_nested),
                adrift=found.adrift and _better(found.adrift, end, ~end.converged & ~in_wall),
            )
            later = wanted(found) & (jnp.arange(len(widths)) > turn)
            return jnp.where(later.any(), jnp.argmax(later), -1).astype(turn.dtype), found

        initial = (first, _Found(none, none, none, none, None if model.is_built_in else none))
        if turns or len(widths) == 1:
            turn, found = advance(initial)
        else:
            turn, found = lax.while_loop(lambda carry: carry[0] >= 0, advance, initial)
        if 0 in slopes:
            corner = _better(corner, self._corner(data, none, found.peak.x[n_predictors:]), True)
        return self._conclude(data, found, corner), (turn >= 0) | ~found.peak.converged

    def _conclude(self, data: Observations, found: _Found, corner: Minimum) -> Estimates:
        """Choose between the peak and the edge, by the model's rule."""
        structure = self.structure
        peak, wall, edge, _, adrift = found
        width = wall_width(data.n_cases)
        is_at_the_top = walls_reached(structure, data, edge.x, width)[1]
        has_edge = jnp.isfinite(edge.value)
        takes_any = structure.model.peak == "highest"
        edge = _better(edge, corner, ~is_at_the_top | peak.converged | takes_any)
        is_beaten = edge.value < peak.value + (0 if data.resolution is None else _LEVEL)
        takes_peak = peak.converged & ~(is_beaten & takes_any)
        best = jax.tree.map(partial(jnp.where, takes_peak), peak, edge)
        # The likelihood may rise for ever towards an open end of the range, which has no wall.
        rises_on = adrift is not None and adrift.value < best.value - _HIGHER
        status = first_problem(
            (takes_peak & (is_beaten | rises_on), Status.LOCAL_PEAK),
            (takes_peak, Status.OK),
            (~has_edge & ~peak.converged, Status.NOT_CONVERGED),
            (rises_on | (is_at_the_top & (not takes_any)), Status.NO_PEAK),
            (True, Status.BOUNDARY),
        )
        is_smooth = takes_peak & ~_in_a_wall(structure, data, peak.x, width)
        rest = jax.tree.map(partial(jnp.where, is_smooth | ~has_edge), peak, wall)
        loglik = -best.value
        if structure.prior is not None:
            loglik += restraint_at(structure, data, best.x)
        if not self.thorough and (is_plausible := structure.model.tuned.is_plausible):
            # Only an exact corner, with no slopes, leaves nothing to be gained along the edge.
            is_known = corner.converged & (not structure.slopes)
            lead = jnp.where(is_small(structure, data.n_cases), 2 * _LEAD, _LEAD)
            is_clear = is_known | ((status == 0) & (edge.value > peak.value + lead))
            is_sure = has_estimate(status) & is_clear & is_plausible(data, best.x)
            rest = rest._replace(converged=is_sure)
        return Estimates(best.x, loglik, status, rest).blanked()


@dataclass(frozen=True)
class Hurried:
    """A fit in a fixed number of steps, and whether it needs more."""

    fit: ByLikelihood

    def __call__(self, data: Observations) -> tuple[Estimates, Array]:
        return self.fit.search(data, turns=_USUAL_STEPS)


@dataclass(frozen=True)
class Settled:
    """A kernel for the `Estimates.rest` next to an estimate that came without one."""

    structure: Structure

    def __call__(self, data: Observations, coefficients: Array) -> Minimum:
        model = self.structure.model
        for place in map(model._place, model.bounds):
            inside = jnp.clip(
                coefficients[place], *inner_range(model, place, wall_width(data.n_cases))
            )
            coefficients = coefficients.at[place].set(inside)
        start = jnp.where(jnp.isnan(data.held), coefficients[: len(data.held)], data.held)
        start = jnp.append(start, coefficients[len(start) :])
        return descend(partial(loss_near, self.structure, data), start, self.structure.longest_step)
