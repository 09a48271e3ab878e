"""A law whose location and scale grow by one factor, as heavy rain does in a warming climate.

It is the same law in other parameters: the location ``mu``, which is positive, and the
``dispersion``, which is the scale over the location. ``mu`` then acts as a scale, so covariates
move its logarithm, and the one likelihood needs nothing new.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxtail.core.models.formulas import Method, ModelTuning
from jaxtail.core.models.observations import Observations, Terms
from jaxtail.core.models.record import Model
from jaxtail.core.tail import Tail

_LOG_MU, _LOG_DISPERSION, _SHAPE = 1, 2, 3


@dataclass(frozen=True)
class _Scaled:
    """The functions of ``base`` in the new parameters. ``sign`` is that of the values."""

    base: Model
    sign: int

    @property
    def others(self) -> tuple[str, ...]:
        return tuple(name for name in self.base._predictors[2:] if name)

    def apply(self, function: Callable[..., Array], x: Array, *parameters: Array) -> Array:
        mu, dispersion, *others = parameters
        own = dict(
            zip(self.base._predictors, (self.sign * mu, dispersion * mu, *others), strict=True)
        )
        return function(x, *(own[name] for name in self.base.parameters))

    def start(self, tail: Tail) -> tuple[Array, ...]:
        own = dict(zip(self.base.parameters, self.base.start(tail), strict=True))
        mu, sigma, *others = (jnp.asarray(own[name or ""]) for name in self.base._predictors)
        return jnp.abs(mu), sigma / jnp.abs(mu), *others

    def starts(self, data: Observations) -> tuple[Array, int]:
        """The law's own expect values near zero, so these are moved there."""
        assert self.base.tuned.starts is not None
        mean = jnp.nanmean(data.values)
        origin = jnp.minimum(mean - 0.5, jnp.nanmin(data.values) + 2)
        _, log_mu, log_dispersion, shape = data.held
        held = jnp.stack([self.sign * jnp.exp(log_mu) - origin, log_mu + log_dispersion, shape])
        rows, count = self.base.tuned.starts(data._replace(values=data.values - origin, held=held))
        mu, log_sigma, shapes = rows.T
        log_mus = jnp.log(jnp.maximum(self.sign * (mu + origin), jnp.abs(mean) / 20))
        rows = jnp.stack([0 * mu, log_mus, log_sigma - log_mus, shapes], axis=1)
        return jnp.where(jnp.isnan(data.held), rows, data.held), count

    def terms(self, data: Observations, at: Sequence[Array]) -> Terms | None:
        """By the chain rule, from those in the location and the log of the scale."""
        assert self.base.tuned.terms is not None
        mu = self.sign * jnp.exp(at[_LOG_MU])
        found = self.base.tuned.terms(data, [mu, at[_LOG_MU] + at[_LOG_DISPERSION], at[_SHAPE]])
        if found is None:
            return None
        value, first, second = found
        with_dispersion = mu * second[0, 1] + second[1, 1]
        return Terms(
            value,
            {_LOG_MU: mu * first[0] + first[1], _LOG_DISPERSION: first[1], _SHAPE: first[2]},
            {
                (_LOG_MU, _LOG_MU): mu * (mu * second[0, 0] + second[0, 1] + first[0])
                + with_dispersion,
                (_LOG_MU, _LOG_DISPERSION): with_dispersion,
                (_LOG_MU, _SHAPE): mu * second[0, 2] + second[1, 2],
                (_LOG_DISPERSION, _LOG_DISPERSION): second[1, 1],
                (_LOG_DISPERSION, _SHAPE): second[1, 2],
                (_SHAPE, _SHAPE): second[2, 2],
            },
        )

    def is_plausible(self, data: Observations, coefficients: Array) -> Array:
        assert self.base.tuned.is_plausible is not None
        # Something is held, so that no corner is counted on.
        return self.base.tuned.is_plausible(data._replace(held=jnp.zeros(3)), coefficients[1:])


def scaled(base: Model, sign: int) -> Model:
    """For a law of maxima with a location and a scale. Negated minima have a ``sign`` of -1."""
    law, own = _Scaled(base, sign), base.tuned
    methods = {name: each for name, each in own.methods.items() if each.by_likelihood}
    tuned = ModelTuning(
        title=own.title or base.name,
        methods=methods or {"mle": Method("maximum likelihood", by_likelihood=True)},
        equivariant=True,
        to_variate=own.to_variate and functools.partial(law.apply, own.to_variate),
        from_variate=own.from_variate and functools.partial(law.apply, own.from_variate),
        terms=own.terms and law.terms,
        starts=own.starts and law.starts,
        is_plausible=own.is_plausible and law.is_plausible,
        regular=own.regular,
        odd=own.odd,
        unscaled=base,
    )
    return Model(
        f"{base.name}{' of minima' * (sign < 0)} with scaling",
        ("mu", "dispersion", *law.others),
        logpdf=functools.partial(law.apply, base.logpdf),
        logsf=functools.partial(law.apply, base.logsf),
        isf=functools.partial(law.apply, base.isf),
        start=law.start,
        positive=("mu", "dispersion", *(name for name in law.others if name in base.positive)),
        tuned=tuned,
        of_maxima=True,
        logcdf=base.logcdf and functools.partial(law.apply, base.logcdf),
        scale="mu",
        shape=base._roles.get("shape"),
        bounds=base.bounds,
        peak=base.peak,
    )
