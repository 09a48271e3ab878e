"""Priors for the shape ``xi``. Each becomes a table, so that one program serves them all."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.core.posterior.surface import LEAST_XI, MOST_XI, PRIOR_NODES
from jaxtail.data import arguments

_FEWEST_NODES = 8  # that a prior's bulk must span


class Prior(NamedTuple):
    """``density`` is at the `PRIOR_NODES`, and 1 at its highest."""

    name: str
    density: np.ndarray
    is_built_in: bool = True

    def joined(self, *_: object) -> "Prior":
        """The chunks of a grid all have the same."""
        return self


FLAT = Prior("flat", np.ones(len(PRIOR_NODES)))
_SLOPE = np.exp(-(PRIOR_NODES - LEAST_XI) / 4)
DEFAULT = Prior("default", _SLOPE / (1 + np.maximum(PRIOR_NODES - 0.5, 0) ** 2))
"""With no slope, predictions from few values are passed too seldom; with a steep one, too often."""
ADAPTIVE_SCALE = 0.2
ADAPTIVE = Prior("adaptive", (1 + (PRIOR_NODES / ADAPTIVE_SCALE) ** 2 / 3) ** -2)
"""Student's law with three degrees of freedom, which an average moves and stretches."""
_BY_NAME = {prior.name: prior for prior in (DEFAULT, FLAT)}


def _values_of(function: Callable[..., Data]) -> np.ndarray:
    """At the nodes, most of which a user never meant it for; its warnings there are of no use."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        try:
            values = function(PRIOR_NODES.copy())
        except (TypeError, ValueError):  # written for one number at a time
            values = [function(xi) for xi in PRIOR_NODES.tolist()]
    values = np.asarray(values)
    is_a_range = values.dtype == bool  # such as xi < 0.5
    values = arguments.as_float_array(1.0 * values if is_a_range else values, "what prior returns")
    if values.shape not in ((), PRIOR_NODES.shape):
        raise ValueError(f"prior must return one number for each xi; got shape {values.shape}")
    if (is_bad := np.isnan(values) | (values == np.inf)).any():
        raise ValueError(
            f"prior must be a density, or the log of one, for xi from {LEAST_XI:g} to "
            f"{MOST_XI:g}; it is {values.flat[is_bad.argmax()]} at xi = "
            f"{PRIOR_NODES[is_bad.argmax()]:.3g}"
        )
    return np.broadcast_to(values, PRIOR_NODES.shape)


def _name_of_a_law(law: Data) -> str:
    """As one of SciPy's frozen laws was written, or else empty."""
    if not (name := getattr(getattr(law, "dist", None), "name", "")):
        return ""
    given = [*map(str, law.args), *(f"{key}={value}" for key, value in law.kwds.items())]
    return f"{name}({', '.join(given)})"


def checked_prior(prior: Data) -> Prior:
    """A function that is negative anywhere cannot be a density, and is taken for the log of one."""
    if prior is None or isinstance(prior, str):
        return _BY_NAME[arguments.choice("default" if prior is None else prior, "prior", _BY_NAME)]
    law = getattr(prior, "logpdf", None)
    if not callable(law or prior):
        raise ValueError(
            f"prior must be 'default', 'flat', a function of xi or a SciPy law; got {prior!r}"
        )
    values = _values_of(law or prior)
    is_log = law is not None or (values < 0).any()
    if values.max() == (-np.inf if is_log else 0):
        raise ValueError(
            f"prior allows no xi from {LEAST_XI:g} to {MOST_XI:g}; for a flat one, pass 'flat'"
        )
    density = np.exp(values - values.max()) if is_log else values / values.max()
    if np.count_nonzero(density > 0.01) < _FEWEST_NODES:
        why = " (it is negative in places, so it was read as a log)" * bool(is_log and law is None)
        raise ValueError(
            f"prior is too narrow to tabulate{why}; to hold the shape, give the fit xi="
        )
    reading = f"your own, read as a {'log-' * bool(is_log)}density"
    return Prior(_name_of_a_law(prior) or reading, density, False)
