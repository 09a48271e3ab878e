"""What a likelihood reads, and what comes of fitting it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.aliases import Numbers
from jaxtail.core.arrays import namespace
from jaxtail.core.order import in_units
from jaxtail.core.status import has_estimate
from jaxtail.core.vector_solver import Minimum


class Observations(NamedTuple):
    """Standardised values, with ranks on a first axis and cases on a second; absent ones are NaN.

    A case is an exceedance, or a block with its largest values. ``design`` has a row of covariates
    for each slope. ``held`` has the value of each predictor that is not fitted, and otherwise NaN.
    """

    values: Numbers
    design: Numbers
    held: Numbers
    censored: Numbers | None = None
    """True for each value that is only a lower bound."""
    resolution: Numbers | None = None
    """If it is given, each value stands for an interval of this length around it."""
    units: Numbers | None = None
    """The origin and the unit of the values, for a user's start, which expects the data's own."""
    intervals: Numbers | None = None
    """Blocks whose maximum is known only to lie in a range, as rows: its two ends, and a count."""
    exposure: Numbers | None = None
    """For a point process, how long each case stood as the threshold. An exceedance has 0."""
    regional_skew: Numbers | None = None
    """A skewness that is known from other sites, and its mean squared error."""
    weights: Numbers | None = None
    """What each case's term is multiplied by."""
    truncation: Numbers | None = None
    """The excess short of which each case would not have been seen, which is 0 for none."""

    @property
    def present(self) -> Array:
        return ~jnp.isnan(self.values)

    @property
    def are_exact_maxima(self) -> bool:
        """Whether each case is one value, which is neither capped nor rounded."""
        return len(self.values) == 1 and self.censored is None and self.resolution is None

    @property
    def counted(self) -> Array:
        """The cases that were observed, as the thresholds of a point process were not."""
        return self.present[0] if self.exposure is None else self.present[0] & (self.exposure == 0)

    @property
    def n_cases(self) -> Array:
        return jnp.sum(self.counted).astype(self.values.dtype)

    @property
    def total_weight(self) -> Array:
        return self.n_cases if self.weights is None else jnp.sum(self.counted * self.weights)

    @property
    def at_their_deductibles(self) -> "Observations":
        """Values capped at each truncation, whose likelihood is the chance of being seen."""
        assert self.truncation is not None
        values = jnp.where(self.present & (self.truncation > 0), self.truncation, jnp.nan)
        capped = jnp.ones(values.shape, bool)
        return self._replace(values=values, censored=capped, resolution=None, truncation=None)


def exact_observations(values: Numbers, n_predictors: int) -> Observations:
    """Of one row of values, with no covariates and nothing held."""
    xp = namespace(values)
    design = xp.zeros((0, len(values)), values.dtype)
    return Observations(values[None], design, xp.full(n_predictors, np.nan, values.dtype))


def rows_of_a_table(
    size: int, dtype: np.dtype, data: tuple[Numbers, ...], *each: Numbers
) -> Observations:
    """Those of some rows of a table of maxima, made wherever it lies."""
    table, matrix, held = data
    series, origin, unit = each
    xp = namespace(table)
    values = in_units(table[series, :size], origin, unit, dtype)
    padding = xp.full((len(series), size - values.shape[1]), np.nan, dtype)
    design = xp.pad(matrix, ((0, 0), (0, size - matrix.shape[1]))).astype(dtype)
    return Observations(
        values=xp.concatenate([values, padding], axis=1)[:, None],
        design=xp.broadcast_to(design, (len(series), *design.shape)),
        held=xp.broadcast_to(held.astype(dtype), (len(series), len(held))),
    )


class Terms(NamedTuple):
    """Minus each case's log-likelihood, and its derivatives by predictor and by sorted pair."""

    value: Array
    first: dict[int, Array]
    second: dict[tuple[int, int], Array]


class Estimates(NamedTuple):
    """Standardised coefficients, which are NaN unless the status `has_estimate`.

    ``rest`` is where a profile starts from. It differs only from an estimate on the edge of a
    parameter's range, where the likelihood has no derivatives. It has ``converged`` only if a
    thorough search would be wasted.
    """

    coefficients: Numbers
    loglik: Numbers
    status: Numbers
    rest: Minimum | None = None

    def blanked(self) -> "Estimates":
        usable = has_estimate(self.status)
        coefficients, loglik = (jnp.where(usable, part, jnp.nan) for part in self[:2])
        return self._replace(coefficients=coefficients, loglik=loglik)
