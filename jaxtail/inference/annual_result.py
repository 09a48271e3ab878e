"""The simulated law of what a layer pays in a year."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from jaxtail.aliases import Count, Data, Tree, Value
from jaxtail.data import arguments
from jaxtail.fitting.books import Terms
from jaxtail.resampling.summaries import Simulated
from jaxtail.resampling.totals import Totals
from jaxtail.results.axes import Along, Axes, Axis, Shared
from jaxtail.results.base import Result, Statuses
from jaxtail.results.interval import Covariates, settings_axis
from jaxtail.results.printing import show

FIGURES = (
    "mean",
    "standard_deviation",
    "chance_of_loss",
    "chance_of_exhaustion",
    "reinstatements_used",
)
_ARGUMENTS = {"quantile": "q", "tail_mean": "q", "sf": "x"}
_IN_UNITS = {"mean", "standard_deviation", "quantile", "tail_mean", "replicates", "mean_error"}
_IN_UNITS |= {"attachment", "limit", "aggregate_deductible"}
_ORDERS = {"mean": 1, "tail_mean": 1, "standard_deviation": 2}
"""Of the moment that each figure needs. Its Monte Carlo error needs twice that."""
_SOURCES = {None: "as fitted", "posterior": "from the posterior", "normal": "from a normal law"}
_SHOWN = 0.995  # the year in 200 of solvency rules


def _figure(law: Totals, name: str, limit: float, given: float) -> Simulated:
    if name in _ARGUMENTS:
        return getattr(law, name)(given)
    if name == "standard_deviation":
        return law.deviation()
    if name == "mean":
        return law.mean_of(law.values)
    if name == "chance_of_loss":
        return law.sf(0.0)
    if name == "chance_of_exhaustion":
        return law.exhaustion()
    if np.isinf(limit):
        return law.mean_of(np.zeros(len(law.values)))
    return law.mean_of(np.minimum(law.values, law.cover - limit) / limit)


def _figures(
    laws: np.ndarray, index: np.ndarray, limit: Value, name: str, given: Data = 0.0
) -> Simulated:
    """For each law and then each ``given``. A moment that the law lacks is infinite."""
    given, limits = np.asarray(given), np.broadcast_to(limit, laws.shape)
    found = np.full((2, *laws.shape, *given.shape), np.nan)
    for place in np.ndindex(laws.shape):
        if (law := laws.item(place)) is None:
            continue
        for own in np.ndindex(given.shape):
            found[:, *place, *own] = _figure(law, name, limits.item(place), given.item(own))
        heaviness = _ORDERS.get(name, 0) * index[place] + 1e-12
        found[0, *place] += np.inf if heaviness >= 1 else 0
        found[1, *place] += np.inf if heaviness >= 0.5 else 0
    return Simulated(found[0][()], found[1][()])


@dataclass(frozen=True, eq=False, repr=False)
class AnnualLosses(Result):
    """What layers pay in a year, after their aggregate terms, in many simulated years.

    Arrays run over the fits, then over any list of covariates, and then over any list of layers.
    `monte_carlo_error` gives the error of each figure.

    Attributes
    ----------
    mean, standard_deviation
        Those of a year's total. For a layer with no limit, each is infinite if the law's is.
    chance_of_loss
        That the layer pays anything.
    chance_of_exhaustion
        That it pays its limit and all of its reinstatements.
    reinstatements_used
        The mean number of limits that are reinstated, with part of a limit counted in proportion.
    replicates
        The totals, on a last axis; None if only summaries were kept. All the layers of a fit see
        the same claims in each year, so their totals may be added.
    attachment, limit, reinstatements, aggregate_deductible
        The terms of each layer. Unlimited reinstatements are infinite.
    years, per_period
        The span of one total, and the number of values in a year if that was given.
    at : dict or None
        The covariates, by name.
    contagion : float
        That of the count, which is Poisson if this is 0.
    uncertainty : "posterior", "normal" or None
        The law from which each year drew its own parameters, if it did.
    n_draws : int
        How many years were simulated.
    n_failed
        How many of them gave no number. The figures describe the others.
    status : Status or array
        That of the fit, or why the figures are NaN.
    key : int
        Pass it as ``key`` to repeat the years.
    """

    mean: Value
    standard_deviation: Value
    chance_of_loss: Value
    chance_of_exhaustion: Value
    reinstatements_used: Value
    replicates: Annotated[np.ndarray | None, Axes(own="sweep")]
    attachment: Shared[Value]
    limit: Shared[Value]
    reinstatements: Shared[Value]
    aggregate_deductible: Shared[Value]
    years: Shared[float]
    per_period: Shared[float | None]
    at: Shared[Covariates | None]
    contagion: Shared[float]
    uncertainty: Shared[str | None]
    n_draws: Shared[int]
    n_failed: Count
    status: Statuses
    key: int
    _laws: np.ndarray
    """The `Totals` of each answer, or None."""
    _index: np.ndarray
    """The extreme value index of each total."""
    _at_labels: Shared[np.ndarray | None]
    _years_observed: Value | None

    @classmethod
    def _of(cls, laws: np.ndarray, index: np.ndarray, terms: Terms, **fields: Tree) -> Self:
        fields |= {name: _figures(laws, index, terms.limit, name).value for name in FIGURES}
        return cls(**terms._asdict(), **fields, _laws=laws, _index=index)

    def _simulated(self, name: str, q: Data = None, x: Data = None) -> Simulated:
        given: Data = 0.0
        if _ARGUMENTS.get(name) == "q":
            given = arguments.probabilities(q, "q")
        elif name == "sf":
            given = arguments.as_float_array(x, "x")
            arguments.require(~np.isnan(given), given, "x", "a number")
        arguments.require_few(np.size(given), "figures")
        return _figures(self._laws, self._index, self.limit, name, given)

    def quantile(self, q: Data) -> Value:
        """The total that a share ``q`` of the years do not exceed.

        Parameters
        ----------
        q : float or array_like
            Cumulative probabilities, such as 0.995 for the worst year in 200.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
        >>> totals = fit.annual_losses(50, 50, per_period=197, reinstatements=1, key=0)
        >>> totals.quantile([0.25, 0.995]).tolist()
        [0.0, 100.0]
        """
        return self._simulated("quantile", q).value

    def tail_mean(self, q: Data) -> Value:
        """The mean total of the worst ``1 - q`` of the years, also called the tail value at risk.

        Parameters
        ----------
        q : float or array_like
            Cumulative probabilities, such as 0.99 for the worst year in each hundred.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
        >>> print(f"{fit.annual_losses(50, 50, per_period=197, key=0).tail_mean(0.9):.0f}")
        74
        """
        return self._simulated("tail_mean", q).value

    def sf(self, x: Data) -> Value:
        """The chance that a year's total is more than ``x``.

        Parameters
        ----------
        x : float or array_like
            Amounts, such as the premium.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
        >>> print(f"{fit.annual_losses(50, 50, per_period=197, key=0).sf(50):.2f}")
        0.09
        """
        return self._simulated("sf", x=x).value

    def monte_carlo_error(self, figure: str = "mean", *, q: Data = None, x: Data = None) -> Value:
        """The standard error that a figure has from the finite number of simulated years.

        It is infinite where the years are too few, or the tail too heavy, to give one. It says
        nothing of the error in the fit.

        Parameters
        ----------
        figure : str
            The name of an attribute such as ``"chance_of_loss"``, or of a method.
        q, x : float or array_like, optional
            That method's argument.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
        >>> totals = fit.annual_losses(50, 50, per_period=197, key=0)
        >>> print(f"{totals.monte_carlo_error():.2f}")
        0.08
        """
        takes = _ARGUMENTS.get(arguments.choice(figure, "figure", [*FIGURES, *_ARGUMENTS]))
        for name, value in {"q": q, "x": x}.items():
            if (value is None) == (name == takes):
                raise ValueError(f"{figure} {'needs' if value is None else 'takes no'} {name}=")
        return self._simulated(figure, q, x).error

    def _own_axes(self) -> list[tuple[str, Along]]:
        axes = [] if self._at_labels is None else [settings_axis(self._at_labels, {"at": self.at})]
        terms = {name: getattr(self, name) for name in Terms._fields}
        return axes + [("layer", terms)] * np.ndim(self.attachment)

    def _asked_axis(self, attribute: str) -> Axis:
        return self._own_axes() + [("replicate", {})] * (attribute == "replicates")

    def _axes_of(self, given: Mapping[str, Data]) -> Axis:
        asked = [(n, np.asarray(at)) for n, at in given.items() if n != "figure" and np.ndim(at)]
        return self._own_axes() + asked if all(at.ndim == 1 for _, at in asked) else None

    def _has_units(self, *path: str) -> bool:
        return path[0] in _IN_UNITS

    def _observed_years(self) -> Value | None:
        return self._years_observed

    def _exported(self) -> dict[str, Tree]:
        error = np.asarray(self._simulated("mean").error)
        return {"mean": self.mean, "mean_error": error} | super()._exported()

    def _columns(self) -> dict[str, Tree]:
        last = (1,) * np.ndim(self.attachment)
        at = {name: np.reshape(own, np.shape(own) + last) for name, own in (self.at or {}).items()}
        return super()._columns() | {"at": at}

    def _variables(self) -> dict[str, Tree]:
        return super()._columns() | {"replicates": self.replicates}

    def __repr__(self) -> str:
        lines: dict[str, object] = {"attachment": self.attachment, "limit": self.limit}
        is_capped = np.isfinite(self.reinstatements).any()
        lines |= {"reinstatements": self.reinstatements} if is_capped else {}
        if np.any(self.aggregate_deductible):
            lines["aggregate_deductible"] = self.aggregate_deductible
        lines |= {f"at {name}": own for name, own in (self.at or {}).items()}
        law = f"negative binomial, contagion {self.contagion:g}" if self.contagion else "Poisson"
        lines["count"] = law
        lines["parameters"] = _SOURCES[self.uncertainty]
        figures = {name: self._simulated(name) for name in FIGURES[: 5 if is_capped else 3]}
        for name in ("quantile", "tail_mean"):
            figures[f"{name}({_SHOWN})"] = self._simulated(name, _SHOWN)
        lines |= {name: _with_its_error(figure) for name, figure in figures.items()}
        lines |= {"n_failed": self.n_failed} if np.any(self.n_failed) else {}
        span = "years" if self.years == 1 else f"spans of {self.years:g} years"
        title = f"Totals of {self.n_draws:,} simulated {span}"
        return self._describe(
            title + ", summarised" * (self.replicates is None), **lines, key=str(self.key)
        )


def _with_its_error(figure: Simulated) -> str:
    value, error = figure
    if np.ndim(value) or not np.isfinite(value):
        return show(value)
    return f"{show(value)} +/- {show(float(f'{error:.2g}'))}"
