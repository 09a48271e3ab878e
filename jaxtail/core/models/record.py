"""A model of the excesses over a threshold, and what follows from its formulas alone."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.aliases import Numbers, Tree
from jaxtail.core.records import Record
from jaxtail.core.status import Status, first_problem
from jaxtail.core.tail import Tail
from jaxtail.core.vector_solver import derivatives, descend, solve_downhill
from jaxtail.docstrings import documented_kernel

_HAZARDS, _WEIGHTS = np.polynomial.laguerre.laggauss(32)
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(64)
_DEEPEST = 60.0  # of hazard within a layer, past which its cost is rounding error


class Method(NamedTuple):
    """One way to fit a model."""

    title: str
    fit: Callable[[Tail], Tree]
    covariance: Callable[..., Array] | None = None
    """Maps the parameters to ``k`` times the asymptotic covariance of their free forms."""
    memory: int = 1
    """Its working memory, in tails."""
    roomy: bool = False
    """Whether it is quick on a `RoomyTail`."""
    hurried: Callable[[Tail], tuple[Tree, Array]] | None = None
    """The fit in a fixed number of steps, and whether it needs more."""


class ModelTuning(NamedTuple):
    """What a built-in model knows beyond its formulas. Each entry replaces a general method."""

    title: str = ""
    in_words: str = ""
    methods: Mapping[str, Method] = {}
    """The first is maximum likelihood."""
    logarithmic: bool = False
    """Its scale is its threshold: that must be positive, and values tied with it are data."""
    mean_beyond: Callable[..., Array] | None = None
    layer_mean: Callable[..., Array] | None = None
    standard_tail: Callable[[Array, Numbers, Array], Tail] | None = None
    """Maps ascending survival probabilities, ``n`` and ``xi`` to a tail of unit scale."""
    profile: Callable[..., Array] | None = None
    exact_limits: Callable[..., np.ndarray] | None = None


@documented_kernel
@dataclass(frozen=True, eq=False, repr=False)
class Model(Record):
    """A law for the excesses over a threshold. Give it to `jaxtail.fit_tail` as ``model``.

    Its functions must be pure JAX and broadcast. Maximum likelihood, intervals, the bootstrap and
    the plots follow. If a variable that they read changes, fit again.

    Parameters
    ----------
    name : str
        What reports call it.
    parameters : tuple of str
        The names of its parameters, in the order that the functions take them.
    logpdf, logsf : callable
        The log of the density and of the survival function, each ``(excess, *parameters)``.
    isf : callable
        The excess that is passed with a given probability, ``(probability, *parameters)``.
    start : callable
        Maps a `Tail` to parameters with a finite likelihood, from which the fit climbs.
    positive : tuple of str
        The parameters that must be positive. They are fitted in logs.
    tuned
        The shortcuts of the built-in models. Leave it out.

    Examples
    --------
    >>> exponential = Model(
    ...     "exponential",
    ...     ("scale",),
    ...     logpdf=lambda y, scale: -y / scale - jnp.log(scale),
    ...     logsf=lambda y, scale: -y / scale,
    ...     isf=lambda p, scale: -scale * jnp.log(p),
    ...     start=lambda tail: (tail.excesses[0],),
    ...     positive=("scale",),
    ... )
    >>> exponential
    Model('exponential')
    """

    name: str
    parameters: tuple[str, ...]
    logpdf: Callable[..., Array]
    logsf: Callable[..., Array]
    isf: Callable[..., Array]
    start: Callable[[Tail], Sequence[Numbers]]
    positive: tuple[str, ...] = ()
    tuned: ModelTuning = field(default_factory=ModelTuning)

    def __post_init__(self) -> None:
        names = set(self.parameters)
        if isinstance(self.parameters, str) or not 0 < len(names) == len(self.parameters):
            raise ValueError(f"parameters must be distinct names; got {self.parameters!r}")
        if taken := names & {"loglik", "status"}:
            raise ValueError(f"a parameter may not be called {taken.pop()!r}")
        if isinstance(self.positive, str) or not names >= set(self.positive):
            raise ValueError(f"positive must be a tuple of the parameters; got {self.positive!r}")

    @documented_kernel
    def fit(self, tail: Tail) -> Tree:
        """Fit the strict excesses by maximum likelihood. It serves as a statistic to bootstrap.

        Returns
        -------
        dict
            The parameters by name, ``loglik`` and ``status``. The numbers are NaN if the fit
            failed. The built-in models return a `Fit`.

        Examples
        --------
        >>> from jaxtail.core import gpd
        >>> model = Model(
        ...     "my GPD", ("xi", "sigma"), gpd.logpdf, gpd.logsf, gpd.isf,
        ...     start=lambda tail: (0.1, tail.excesses[0]), positive=("sigma",),
        ... )
        >>> print(f"{model.fit(Tail.from_sample(2 ** jnp.arange(9.0), 8))['xi']:.1f}")
        1.0
        """
        if self.tuned.methods:
            return likelihood_method(self).fit(tail)
        start = [jnp.asarray(value, tail.values.dtype) for value in self.start(tail)]
        best = descend(loss_of(self, tail), free_form(self, start))
        count = tail.n_exceedances
        status = first_problem(
            (~jnp.isfinite(tail.excesses).all(), Status.NOT_FINITE),
            (tail.k < len(self.parameters), Status.TOO_FEW),
            (
                (count == 0) | ((count > 1) & (tail.values[0] == tail.values[count - 1])),
                Status.CONSTANT_TAIL,
            ),
            (count < len(self.parameters), Status.TOO_FEW),
            (~best.converged, Status.NOT_CONVERGED),
        )
        numbers = dict(zip(self.parameters, natural_form(self, best.x), strict=True))
        numbers["loglik"] = -best.value
        blanked = {name: jnp.where(status == 0, value, jnp.nan) for name, value in numbers.items()}
        return blanked | {"status": status}


def methods_of(model: Model) -> Mapping[str, Method]:
    """The ways to fit a model, by name, with maximum likelihood first."""
    return model.tuned.methods or {"mle": Method("maximum likelihood", model.fit)}


def likelihood_name(model: Model) -> str:
    """What the model calls its fit by maximum likelihood."""
    return next(iter(methods_of(model)))


def likelihood_method(model: Model) -> Method:
    return methods_of(model)[likelihood_name(model)]


def fields_of(fit: Tree) -> Mapping[str, Numbers]:
    """A fit's parameters, ``loglik`` and ``status``, by name."""
    return fit if isinstance(fit, Mapping) else fit._asdict()


def count_fitted(model: Model, tail: Tail) -> Numbers:
    """How many values of a tail the model takes as its data."""
    return tail.k if model.tuned.logarithmic else tail.n_exceedances


def free_form(model: Model, parameters: Sequence[Array]) -> Array:
    """The parameters as a vector that is free of constraints."""
    pairs = zip(model.parameters, parameters, strict=True)
    return jnp.stack([jnp.log(value) if name in model.positive else value for name, value in pairs])


def natural_form(model: Model, free: Array) -> tuple[Array, ...]:
    """The inverse of `free_form`."""
    pairs = zip(model.parameters, free, strict=True)
    return tuple(jnp.exp(value) if name in model.positive else value for name, value in pairs)


def loss_of(model: Model, tail: Tail) -> Callable[[Array], Array]:
    """Minus the log-likelihood of the strict excesses, as a function of the `free_form`."""
    is_data = tail.excesses > 0
    safe = jnp.where(is_data, tail.excesses, tail.excesses[0])

    def loss(free: Array) -> Array:
        return -jnp.sum(jnp.where(is_data, model.logpdf(safe, *natural_form(model, free)), 0))

    return loss


def observed_covariance(model: Model, tail: Tail, parameters: Sequence[Array]) -> Array:
    """The inverse of the observed information about the `free_form`; NaN unless at a peak."""
    information = derivatives(loss_of(model, tail), free_form(model, parameters))[2]
    inverse = solve_downhill(information, jnp.eye(len(information), dtype=information.dtype))
    return jnp.where(inverse.is_definite, inverse.x, jnp.nan)


def mean_beyond(model: Model, share: Array, parameters: Sequence[Numbers]) -> Array:
    """The mean of the excesses that are passed with at most the probability ``share``."""
    if model.tuned.mean_beyond is not None:
        return model.tuned.mean_beyond(model.isf(share, *parameters), *parameters)

    def excess(hazard: Numbers) -> Array:
        return model.isf(share * jnp.exp(-hazard), *parameters)

    # A heavy tail grows as a power, which defeats quadrature, so that part is integrated exactly.
    far = _HAZARDS[-1]
    growth = jnp.maximum(jnp.log(excess(far) / excess(far - 1)), 0)
    infinite = (growth >= 1 - 1e-9) | jnp.isinf(excess(far))
    growth = jnp.where(infinite, 0, growth)
    size = excess(far) * jnp.exp(-growth * far)
    rest = jnp.sum(_WEIGHTS * (excess(_HAZARDS) - size * jnp.exp(growth * _HAZARDS)))
    return jnp.where(infinite, jnp.inf, rest + size / (1 - growth))


def layer_mean(model: Model, start: Array, width: Array, parameters: Sequence[Numbers]) -> Array:
    """The mean of an excess's part between ``start`` and ``start + width``."""
    if model.tuned.layer_mean is not None:
        return model.tuned.layer_mean(start, width, *parameters)
    is_open = jnp.isinf(width)
    log_reach = model.logsf(start, *parameters)
    is_reached = log_reach > -jnp.inf
    reach = jnp.exp(jnp.where(is_reached, log_reach, 0))
    end = start + jnp.where(is_open, start + 1, width)
    depth = jnp.minimum(jnp.log(reach) - model.logsf(end, *parameters), _DEEPEST)

    def paid(hazard: Array) -> Array:
        return (model.isf(reach * jnp.exp(-hazard), *parameters) - start) * jnp.exp(-hazard)

    limited = depth / 2 * jnp.sum(_NODE_WEIGHTS * paid(depth * (1 + _NODES) / 2)) + paid(depth)
    unlimited = mean_beyond(model, reach, parameters) - start
    return jnp.exp(log_reach) * jnp.where(is_open, unlimited, limited)
