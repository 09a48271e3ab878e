"""A model's formulas, and what follows from them before there are any data.

Inside a likelihood the parameters appear as predictors: numbers that are free of constraints, and
may be linear in covariates. A positive parameter's predictor is its log. The first predictor is
always the location and the second the scale, if there is one. A law of excesses has its threshold
in the place of a location, and that is never fitted.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxtail.aliases import Numbers, Tree
from jaxtail.core.arrays import namespace
from jaxtail.core.gev import gumbel_logsf, gumbel_variate_at
from jaxtail.core.lmoments import LMomentForms
from jaxtail.core.models.observations import Estimates, Observations, Terms
from jaxtail.core.records import Record
from jaxtail.core.tail import Tail
from jaxtail.core.vector_solver import Minimum

_USUAL_NAMES = {
    "location": ("mu", "location", "loc"),
    "scale": ("sigma", "scale"),
    "shape": ("xi", "shape"),
}


class Method(NamedTuple):
    """An estimator. Unless it has a shortcut for the data at hand, the likelihood is searched."""

    title: str
    fit: Callable[[Tail], Tree] | None = None
    """The shortcut for exact excesses with no covariates."""
    covariance: Callable[..., Array] | None = None
    """Maps the parameters to ``k`` times the asymptotic covariance of their predictors."""
    memory: int = 1
    """Its working memory, in tails."""
    roomy: bool = False
    """Whether it is quick on a `RoomyTail`."""
    hurried: Callable[[Tail], tuple[Tree, Array]] | None = None
    """The fit in a fixed number of steps, and whether it needs more."""
    by_likelihood: bool = False
    prior: Callable[[Array], Array] | None = None
    """The log of a density for the shape, which is added to the likelihood."""
    of_maxima: Callable[[Observations], Estimates] | None = None
    """A closed form for exact maxima with no covariates."""


class ModelTuning(NamedTuple):
    """What a built-in model knows beyond its formulas. Each entry replaces a general method."""

    title: str = ""
    in_words: str = ""
    methods: Mapping[str, Method] = {}
    """The first is maximum likelihood."""
    logarithmic: bool = False
    """Its scale is its shape times its threshold, and values tied with the threshold are data."""
    equivariant: bool = False
    """Whether only its location and scale have units, so that the data can be standardised."""
    to_variate: Callable[..., Array] | None = None
    from_variate: Callable[..., Array] | None = None
    draw: Callable[..., Array] | None = None
    """A quicker and rougher `from_variate`, for simulation."""
    mean_beyond: Callable[..., tuple[Array, Array]] | None = None
    layer_mean: Callable[..., Array] | None = None
    standard_tail: Callable[[Array, Array | int, Array], Tail] | None = None
    """Maps ascending survival probabilities, ``n`` and ``xi`` to a tail of unit scale."""
    terms: Callable[[Observations, Sequence[Array]], Terms | None] | None = None
    """Derivatives by hand, or None for observations that it has none for."""
    starts: Callable[[Observations], tuple[Array, int]] | None = None
    """Rows of predictors to climb from, and how many are tried even if the first gives no doubt."""
    is_plausible: Callable[[Observations, Array], Array] | None = None
    """Whether a peak, given by its coefficients, lies where no higher one is likely to hide."""
    corner: Callable[[Observations], Minimum] | None = None
    """The best point on the edge of the range, for exact values with no covariates."""
    profile: Callable[..., Array] | None = None
    regular: tuple[float, float] | None = None
    """The shapes at which the likelihood has a normal limit, if not those of ``xi > -1/2``."""
    odd: tuple[str, ...] = ()
    """The parameters beside the location that change sign with the data."""
    sign: int = 0
    """That of all its values, for a law of their logarithms."""
    lmoments: LMomentForms | None = None
    unscaled: "Formulas | None" = None
    """The law that this is in other parameters, if its location and scale grow together."""


@dataclass(frozen=True, eq=False, repr=False)
class Formulas(Record):
    """All of a `Model` but its fit, which is built on this."""

    name: str
    parameters: tuple[str, ...]
    logpdf: Callable[..., Array]
    logsf: Callable[..., Array]
    isf: Callable[..., Array]
    start: Callable[[Tail], Sequence[ArrayLike]]
    positive: tuple[str, ...] = ()
    tuned: ModelTuning = field(default_factory=ModelTuning)
    _: KW_ONLY
    of_maxima: bool = False
    logcdf: Callable[..., Array] | None = None
    location: str | None = None
    scale: str | None = None
    shape: str | None = None
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    peak: str = "interior"

    @functools.cached_property
    def _roles(self) -> dict[str, str]:
        """The parameter that each kind of covariate moves: as stated, or by its usual name."""
        roles = {role: name for role in _USUAL_NAMES if (name := getattr(self, role))}
        for role, usual in _USUAL_NAMES.items():
            names = [n for n in self.parameters if n in usual and n not in roles.values()]
            if names and role not in roles:
                roles[role] = names[0]
        if not self.of_maxima:
            roles.pop("location", None)
        others = [name for name in self.parameters if name not in roles.values()]
        return {"shape": others[0]} | roles if len(others) == 1 else roles

    @functools.cached_property
    def _predictors(self) -> tuple[str | None, ...]:
        """The parameter behind each predictor. The first is None if there is no location."""
        location, scale = self._roles.get("location"), self._roles.get("scale")
        others = [name for name in self.parameters if name not in (location, scale)]
        return (location, *[scale] * bool(scale and not self.tuned.logarithmic), *others)

    def _place(self, name: str) -> int:
        """That of the predictor which moves a parameter."""
        return 1 if self.tuned.logarithmic else self._predictors.index(name)

    def _sign_of(self, place: int, sign: int) -> int:
        """What takes a predictor of values that were multiplied by ``sign`` to that of the data."""
        is_odd = place < len(self._predictors) and self._predictors[place] in self.tuned.odd
        return sign if place == 0 or is_odd else 1

    def _range(self, place: int) -> tuple[float, float]:
        """That of a predictor."""
        name = self._predictors[place] or ""
        low, high = self.bounds.get(name, (-math.inf, math.inf))
        if name in self.positive:
            return math.log(low) if low > 0 else -math.inf, math.log(high)
        return low, high


def natural_form(model: Formulas, predictors: Sequence[Numbers] | Numbers) -> tuple[Numbers, ...]:
    """The parameters, in the order that the model's functions take them."""
    found = {name: predictors[model._place(name)] for name in model.parameters}
    found |= {name: namespace(found[name]).exp(found[name]) for name in model.positive}
    if model.tuned.logarithmic:  # its values are measured from the threshold, in thresholds
        found["sigma"] *= 1 + predictors[0]
    return tuple(found.values())


def _where_defined(
    model: Formulas,
    function: Callable[..., Array],
    x: Numbers,
    parameters: Sequence[Numbers],
    ends: tuple[float, float],
) -> Array:
    """A log-probability, which takes the value of one of its ``ends`` outside the support.

    A user's formula may be NaN there, or have a NaN gradient. So a first pass finds such points,
    and the pass that is differentiated sees the median in their place.
    """
    still = lax.stop_gradient(tuple(parameters))
    median = model.isf(jnp.full((), 0.5, jnp.result_type(x)), *still)
    is_defined = jnp.isfinite(function(lax.stop_gradient(x), *still)) & ((x > 0) | model.of_maxima)
    value = function(jnp.where(is_defined, x, median), *parameters)
    return jnp.where(is_defined, value, jnp.where(x < median, *ends) + 0 * median + 0 * x)


def log_above(model: Formulas, x: Numbers, parameters: Sequence[Numbers]) -> Array:
    """The log of the chance of passing ``x``, for any finite ``x``."""
    if model.is_built_in:
        return model.logsf(x, *parameters)
    return _where_defined(model, model.logsf, x, parameters, (0, -math.inf))


def log_below(model: Formulas, x: Array, parameters: Sequence[Numbers]) -> Array:
    """The log of the chance of not passing it."""
    if model.logcdf is not None and model.is_built_in:
        return model.logcdf(x, *parameters)
    if model.logcdf is not None:
        return _where_defined(model, model.logcdf, x, parameters, (-math.inf, 0))
    above = log_above(model, x, parameters)
    near_one = jnp.log(-jnp.expm1(jnp.where(above == 0, -1, above)))
    near_zero = jnp.log1p(-jnp.exp(jnp.minimum(above, -1)))
    return jnp.where(above == 0, -jnp.inf, jnp.where(above < -1, near_zero, near_one))


def to_variate(model: Formulas, x: Array, *parameters: Numbers) -> Array:
    """The value with the same probability: standard Gumbel for maxima, else unit exponential."""
    if model.tuned.to_variate is not None:
        return model.tuned.to_variate(x, *parameters)
    if model.of_maxima:
        return -jnp.log(-log_below(model, x, parameters))
    return -log_above(model, x, parameters)


def from_variate(model: Formulas, variate: Array, *parameters: Numbers) -> Array:
    """The inverse of `to_variate`."""
    if model.tuned.from_variate is not None:
        return model.tuned.from_variate(variate, *parameters)
    return at_hazard(model, -gumbel_logsf(variate) if model.of_maxima else variate, parameters)


def at_hazard(model: Formulas, hazard: Array, parameters: Sequence[Numbers]) -> Array:
    """The value that is passed with the chance ``exp(-hazard)``.

    A profile may try a rate so low that a level falls short of the threshold. So a law of excesses
    is continued to negative hazards, as its mirror image if it has no formula there.
    """
    if model.tuned.from_variate is not None:
        variate = gumbel_variate_at(-hazard) if model.of_maxima else hazard
        return model.tuned.from_variate(variate, *parameters)
    if model.of_maxima:
        return model.isf(jnp.exp(-hazard), *parameters)
    return jnp.where(hazard < 0, -1, 1) * model.isf(jnp.exp(-jnp.abs(hazard)), *parameters)
