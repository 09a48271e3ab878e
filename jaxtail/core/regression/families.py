"""What tells the GEV from the GPD.

Both turn a value ``z`` into the variate ``a = ln(1 + xi (z - mu) / sigma) / xi``. That is standard
Gumbel for a block's maximum, and unit exponential for an excess, whose ``mu`` is the threshold.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.aliases import Numbers
from jaxtail.core import gev, gpd
from jaxtail.core.logarithms import log
from jaxtail.core.records import Record, built_ins

LOCATION, SCALE, SHAPE, RATE = range(4)
"""The roles that a coefficient can have."""


class Point(NamedTuple):
    """The parameters at one setting of the covariates. The GEV has no use for a rate."""

    mu: Numbers
    log_sigma: Numbers
    xi: Numbers
    logit_rate: Numbers

    def level(self, variate: Array) -> Array:
        return self.mu + jnp.exp(self.log_sigma) * gpd.from_hazard(variate, self.xi)

    def variate(self, level: Array) -> Array:
        return gev.gumbel_variate(level, self.xi, self.mu, jnp.exp(self.log_sigma))


@dataclass(frozen=True, eq=False, repr=False)
class Family(Record):
    """One of the two laws."""

    name: str
    of_maxima: bool
    """Whether it has a location to fit, and a term for the chance that no value was larger."""
    highest_xi: float
    log_chance: Callable[[Point, Array], Array]
    """Maps a variate to the log of the chance that one block, or one value, passes it."""
    variate_at: Callable[[Point, Array], Array]
    """The inverse of ``log_chance``."""
    from_exponentials: Callable[[Array], Array]
    """Maps unit exponentials, with ranks on a first axis, to variates."""
    to_exponential: Callable[[Array], Array]
    """Maps a variate to the unit exponential value with the same probability."""


def _gev_log_chance(_: Point, variate: Array) -> Array:
    return gev.gumbel_logsf(variate)


def _gev_variate_at(_: Point, log_chance: Array) -> Array:
    return gev.gumbel_variate_at(log_chance)


def _largest_variates(exponentials: Array) -> Array:
    """A block's largest values are the first arrivals of a Poisson process, transformed."""
    return -log(jnp.cumsum(exponentials, axis=0))


def _gumbel_to_exponential(variate: Array) -> Array:
    return -gev.gumbel_logsf(variate)


def _gpd_log_chance(point: Point, variate: Array) -> Array:
    return jax.nn.log_sigmoid(point.logit_rate) - variate


def _unchanged(variate: Array) -> Array:
    return variate


# The GEV's likelihood is unbounded once xi passes about the number of maxima, so it needs a cap.
MAXIMA = Family(
    name="GEV",
    of_maxima=True,
    highest_xi=3.0,
    log_chance=_gev_log_chance,
    variate_at=_gev_variate_at,
    from_exponentials=_largest_variates,
    to_exponential=_gumbel_to_exponential,
)
EXCESSES = Family(
    name="GPD",
    of_maxima=False,
    highest_xi=100.0,
    log_chance=_gpd_log_chance,
    variate_at=_gpd_log_chance,
    from_exponentials=_unchanged,
    to_exponential=_unchanged,
)
built_ins(MAXIMA, EXCESSES)
