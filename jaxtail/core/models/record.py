"""The public `Model`, and the estimators that it has."""

from collections.abc import Mapping
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from jaxtail.aliases import Numbers, Tree
from jaxtail.core.models.formulas import Formulas, Method, natural_form
from jaxtail.core.models.likelihood import Structure
from jaxtail.core.models.observations import exact_observations
from jaxtail.core.models.peaks import ByLikelihood
from jaxtail.core.status import Status, first_problem, has_estimate
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel

_TAKEN = ("loglik", "status")


@documented_kernel
@dataclass(frozen=True, eq=False, repr=False)
class Model(Formulas):
    """A law for `jaxtail.fit_tail`, of the excesses over a threshold, or for `jaxtail.fit_maxima`.

    Its functions must be pure JAX and broadcast. Every fit, interval, test and plot follows from
    them. If a variable that they read changes, fit again.

    Parameters
    ----------
    name : str
        What reports call it.
    parameters : tuple of str
        The names of its parameters, in the order that the functions take them.
    logpdf, logsf : callable
        The log of the density and of the survival function, each ``(value, *parameters)``. The
        value is an excess or a maximum.
    isf : callable
        The value that is passed with a given probability, ``(probability, *parameters)``.
    start : callable
        Maps a `Tail` to parameters with a finite likelihood, from which the fit climbs. Arrays
        give several starts. A tail of maxima holds them all, and its threshold is the least.
    positive : tuple of str
        The parameters that must be positive. They are fitted in logs.
    tuned
        The shortcuts of the built-in models. Leave it out.
    of_maxima : bool
        Whether it is a law of maxima alone, which `jaxtail.fit_tail` then refuses.
    logcdf : callable, optional
        The log of the distribution function, if ``logsf`` loses digits in the lower tail.
    location, scale, shape : str, optional
        The parameter that each kind of covariate moves. By default it is the one called ``mu``,
        ``loc`` or ``location``; ``sigma`` or ``scale``; and ``xi``, ``shape`` or the only other.
    bounds : dict, optional
        The range of some parameters, such as ``{"xi": (-1, 1)}``. An end may be infinite.
    peak : {"interior", "highest"}
        Which point counts where the likelihood is highest on the edge of that range: the highest
        peak inside it, with the status ``LOCAL_PEAK``, or the edge itself, with ``BOUNDARY``.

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

    def __post_init__(self) -> None:
        names = set(self.parameters)
        if isinstance(self.parameters, str) or not 0 < len(names) == len(self.parameters):
            raise ValueError(f"parameters must be distinct names; got {self.parameters!r}")
        for field in ("logpdf", "logsf", "isf", "start"):
            if not callable(given := getattr(self, field)):
                raise ValueError(f"{field} must be a function; got {given!r}")
        if taken := names.intersection(_TAKEN):
            raise ValueError(f"a parameter may not be called {taken.pop()!r}")
        if isinstance(self.positive, str) or not names >= set(self.positive):
            raise ValueError(f"positive must be a tuple of the parameters; got {self.positive!r}")
        roles = [name for name in (self.location, self.scale, self.shape) if name is not None]
        if len(names.intersection(roles)) < len(roles):
            raise ValueError(f"location, scale and shape must be distinct parameters; got {roles}")
        for name, ends in self.bounds.items():
            if name not in names or np.shape(ends) != (2,) or None in ends or not ends[0] < ends[1]:
                raise ValueError(
                    "bounds must map parameters to (low, high), with math.inf for an open end; "
                    f"got {name!r}: {ends}"
                )
        if self.peak not in ("interior", "highest"):
            raise ValueError(f"peak must be 'interior' or 'highest'; got {self.peak!r}")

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
        if self.tuned.methods and (shortcut := methods_of(self)[likelihood_name(self)].fit):
            return shortcut(tail)
        if self.of_maxima:
            raise ValueError(f"{self!r} is a law of maxima; fit it with jaxtail.fit_maxima")
        excesses = jnp.where(tail.excesses > 0, tail.excesses, jnp.nan)
        data = exact_observations(excesses, len(self._predictors))
        best = ByLikelihood(Structure(self), thorough=True)(data, tail)
        count = tail.n_exceedances
        status = first_problem(
            (~jnp.isfinite(tail.excesses).all(), Status.NOT_FINITE),
            (tail.k < len(self.parameters), Status.TOO_FEW),
            (
                (count == 0) | ((count > 1) & (tail.values[0] == tail.values[count - 1])),
                Status.CONSTANT_TAIL,
            ),
            (count < len(self.parameters), Status.TOO_FEW),
            (True, best.status),
        )
        numbers = dict(zip(self.parameters, natural_form(self, best.coefficients), strict=True))
        numbers["loglik"] = best.loglik
        blanked = {name: jnp.where(has_estimate(status), v, jnp.nan) for name, v in numbers.items()}
        return blanked | {"status": status}


def methods_of(model: Model) -> Mapping[str, Method]:
    """The estimators of a model, by name, with maximum likelihood first."""
    shortcut = None if model.of_maxima else model.fit
    return model.tuned.methods or {
        "mle": Method("maximum likelihood", shortcut, by_likelihood=True)
    }


def likelihood_name(model: Model) -> str:
    """What the model calls its fit by maximum likelihood."""
    return next(iter(methods_of(model)))


def fields_of(fit: Tree) -> Mapping[str, Numbers]:
    """A fit's parameters, ``loglik`` and ``status``, by name."""
    return fit if isinstance(fit, Mapping) else fit._asdict()
