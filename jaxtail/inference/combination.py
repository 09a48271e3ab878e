"""What is the annual level, when each season or direction has a fit of its own?"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from jaxtail.aliases import Data, Value
from jaxtail.core import Status
from jaxtail.core.status import has_estimate
from jaxtail.data import arguments
from jaxtail.data.layout import Layout
from jaxtail.data.sample import ONE_SEASON, Sample
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan
from jaxtail.fitting import lives, periods, questions
from jaxtail.fitting.combining import Part, Year
from jaxtail.fitting.fitted import Fitted
from jaxtail.inference.fitted_result import FittedResult, fitted_of
from jaxtail.notices import held_back, warn
from jaxtail.results import grids
from jaxtail.results.base import Result, Statuses, first_status
from jaxtail.results.calls import plain, takes_data, with_run_options
from jaxtail.results.interval import Interval

_MOST_PARTS = 72
_WHOLE = 0.93  # of the span of the dates; parts that cover less may lack a season or a sector
_TAKES = {
    "return_level": {"period"},
    "design_life_level": {"risk", "years"},
    "return_period": {"level"},
    "chance_within": {"level", "years"},
}


@dataclass(frozen=True, eq=False, repr=False)
class Combined(Result):
    """The law of a year's most extreme value, from independent parts. Periods are in years.

    Attributes
    ----------
    parts : tuple
        The names of the parts, or their positions.
    status : Status or array
        That of a part which failed, or else of one that is in doubt.
    """

    parts: tuple[str, ...]
    status: Statuses
    _year: Year
    _fits: tuple[FittedResult, ...]
    _timing: str

    def _inputs(self) -> tuple[object, ...]:
        """What identifies this to a checkpoint."""
        return *self._fits, *(own for part in self._year.parts for own in part[1:])

    def _columns(self) -> dict[str, Data]:
        return {"status": self.status}

    def _axes_of(self, given: Mapping[str, Data]) -> grids.Axis:
        return grids.asked_axis({n: given.get(n) for n in ("period", "risk", "level", "years")})

    def _question(
        self, name: str, given: dict[str, Data]
    ) -> tuple[dict[str, Data], Callable[..., Data]]:
        """The checked arguments, and what answers them: at a confidence level, with two limits."""
        if name == "return_level":
            periods.require_one_kind(given.get("period"), given.get("years"))
            period = given.get("years") if given.get("period") is None else given["period"]
            given = given | {"period": period, "years": None}
        if {own for own, value in given.items() if value is not None} != _TAKES[name]:
            raise ValueError(f"{name} takes {' and '.join(sorted(_TAKES[name]))}, and nothing else")
        asked, year, life = {}, self._year, 1.0
        if "years" in _TAKES[name]:
            life = arguments.single(arguments.positive(given["years"], "years"), "years")
            asked["years"] = np.array(life)
        if name == "return_level":
            own = asked["years"] = np.array(arguments.positive(given["period"], "years"))
            arguments.require(own > 1, own, "years", "above 1, as it is one over a chance")
            hazard = lives.hazard_of(own.ravel(), of_maxima=True)
        elif name == "design_life_level":
            own = asked["risk"] = np.array(arguments.probabilities(given["risk"], "risk"))
            hazard = -np.log1p(-own.ravel()) / life
        else:
            own = asked["level"] = np.array(arguments.finite(given["level"], "level"))
        arguments.require_few(own.size, "questions", 1000)

        def answer(*how: Data) -> np.ndarray:
            if "level" not in asked:
                found = year.level_limits(hazard, *how)[:: year.sign] if how else year.level(hazard)
                found = year.sign * found + 0.0
            else:
                levels = year.sign * own.reshape(1, -1)
                found = year.hazard_limits(levels, *how) if how else year.hazard(levels)
                found = 0 - np.expm1(-life * found)
            if name == "return_period":
                with np.errstate(divide="ignore"):
                    found = 1 / (found[::-1] if how else found)
            found = np.where(has_estimate(np.reshape(self.status, (-1, 1))), found, np.nan)
            return found.reshape(found.shape[:-2] + self._layout.shape + own.shape)

        return asked, answer

    def _answer(self, name: str, **given: Data) -> Value:
        return self._question(name, given)[1]()[()]

    def return_level(self, period: Data = None, *, years: Data = None) -> Value:
        """The level that some part passes in a year with a chance of one over the period.

        Parameters
        ----------
        period, years : float or array_like
            The return period in years, under either name.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
        >>> print(f"{combine([fit, fit]).return_level(100):.2f} {fit.return_level(200):.2f}")
        4.80 4.80
        """
        return self._answer("return_level", period=period, years=years)

    @documented
    def return_period(self, level: Data) -> Value:
        """The inverse of `return_level`.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
        >>> print(f"{combine([fit, fit]).return_period(4.69):.0f}")
        51
        """
        return self._answer("return_period", level=level)

    @documented
    def design_life_level(self, risk: Data, years: float) -> Value:
        """The level that is passed at least once in a structure's life with the chance ``risk``.

        Parameters
        ----------
        years : float
            The length of the life.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
        >>> print(f"{combine([fit, fit]).design_life_level(0.1, 50):.1f}")
        5.0
        """
        return self._answer("design_life_level", risk=risk, years=years)

    @documented
    def chance_within(self, level: Data, years: float) -> Value:
        """The inverse of `design_life_level`.

        Parameters
        ----------
        years : float
            The length of the life.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
        >>> print(f"{combine([fit, fit]).chance_within(4.69, 50):.2f}")
        0.63
        """
        return self._answer("chance_within", level=level, years=years)

    @with_run_options
    @documented
    def confidence_interval(
        self,
        parameter: str = "return_level",
        confidence_level: float = 0.95,
        *,
        period: Data = None,
        years: Data = None,
        level: Data = None,
        risk: Data = None,
        **options: Unpack[RunOptions],
    ) -> Interval[Value]:
        """The interval that the parts' default ones imply: for likelihoods, their joint profile.

        Parameters
        ----------
        parameter : str
            The name of one of the other methods, with that method's arguments.
        period, years
            As for that method.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
        >>> low, high = combine([fit, fit]).confidence_interval(years=100)
        >>> bool(low < 4.8 < high)
        True
        """
        name = arguments.choice(parameter, "parameter", _TAKES)
        confidence = arguments.confidence(confidence_level)
        given = {"period": period, "years": years, "level": level, "risk": risk}
        asked, answer = self._question(name, given)
        low, high = answer(confidence, plan(options))
        codes = np.reshape(
            self.status, np.shape(self.status) + (1,) * (low.ndim - np.ndim(self.status))
        )
        is_open = (np.isnan(low) | np.isnan(high)) & has_estimate(codes)
        return Interval(
            low=low,
            high=high,
            confidence_level=confidence,
            method="joint",
            status=first_status((is_open, Status.NOT_CONVERGED), (True, codes)),
            estimate=answer(),
            parameter=name,
            _layout=self._layout,
            **asked,
        )

    def __repr__(self) -> str:
        lines = {"parts": np.array(self.parts), "time": self._timing}
        return self._describe("The year's extreme, from independent parts", **lines)


def _each(given: Data, names: list[Data], argument: str) -> list[Data]:
    """One value for all the parts, or a list or a dict with one for each."""
    if isinstance(given, Mapping) and given.keys() == set(names):
        return [given[name] for name in names]
    if not isinstance(given, list | tuple | np.ndarray):
        return [given] * len(names)
    if len(given) != len(names):
        raise ValueError(f"{argument} must have one entry for each of the {len(names)} parts")
    return list(given)


def _shares_of_the_time(each: list[Fitted], across: bool) -> tuple[list[np.ndarray], str]:
    """A tail's rate is that of the time which it observes, and a part may have only some of that.

    Parts whose times add up to the span of the dates divide the year between them.
    """
    whole = [np.ones(fitted.k.size) for fitted in each]
    samples = [fitted.tails.sample for fitted in each]
    timed = [own for own, fitted in zip(samples, each, strict=True) if not fitted.cases.are_blocks]
    timed = [own for own in timed if own.timeline and own.about.years is None]
    timed = [own for own in timed if not own.count_is_random.all()]
    years = [np.ravel(own.sampling.years) for own in timed if own.sampling]
    dates = [own.timeline.cycles for own in timed if own.timeline]
    span = np.ptp(np.concatenate(dates)) if dates else 0
    if not years or min(own.max() if not across else own.min() for own in years) > 0.75 * span:
        return whole, "each part runs through every year"
    total = years[0].sum() if across else np.sum(years, axis=0)
    is_whole = (total == 0) | ((total > _WHOLE * span) & (total < 1.05 * span + 0.1))
    if len(timed) < len(each) or not np.all(is_whole):
        raise ValueError(
            "some tails observe only part of the time, and together they do not make up the "
            "record, as when it has long gaps or a season is left out; give per_year=, the number "
            "of values that each part has in a whole year, such as 91 for a season of days"
        )
    return [
        own / np.where(total > 0, total, np.nan) for own in years
    ], "the parts share out the year"


def _is_alike(fitted: Fitted, first: Sample) -> bool:
    own = fitted.tails.sample
    if (own.sign, fitted.k.shape, own.layout.dims) != (first.sign, first.shape, first.layout.dims):
        return False
    for axis in range(len(first.shape)):
        if list(own.layout.labels_along(axis)) != list(first.layout.labels_along(axis)):
            return False
    return len({own.layout.units, first.layout.units} - {None}) < 2


def _require_years(fitted: Fitted, is_a_share: bool) -> None:
    """Whatever is odd about its dates is said here, once. It is no news that a part has blanks."""
    with held_back() as notes:
        periods.per_year(fitted.flat.cases)
    for note in notes:
        if not (is_a_share and ONE_SEASON in note):
            warn(note)


@takes_data
def combine(fits: Data, *, at: Data = None, per_year: Data = None) -> Combined:
    """Join fits by season, by direction or by kind of storm into the law of the whole year.

    The parts are taken as independent, and as all that there is. If one storm can count in two of
    them, the levels err on the safe side.

    Parameters
    ----------
    fits : list, dict or fit
        Fits to maxima or to tails, by any law and method, each of the same series. Or one fit whose
        series are the parts.
    at : float or dict, optional
        One setting of any covariates, or a list with one for each part.
    per_year : float or list, optional
        How many blocks or values each part has in a year. By default the dates say, and tails whose
        readings do not overlap in time divide the year in proportion to them.

    Returns
    -------
    Combined

    Examples
    --------
    >>> import jaxtail
    >>> rain = jaxtail.datasets.rain(dated=True)
    >>> halves = [jaxtail.block_maxima(rain, months=range(m, m + 6)) for m in (1, 7)]
    >>> print(f"{combine([jaxtail.fit_gev(z) for z in halves]).return_level(10):.0f}")
    65
    """
    across = isinstance(fits, FittedResult)
    given = [fits] if across else list(fits.values()) if isinstance(fits, Mapping) else fits
    if not (
        isinstance(given, list | tuple)
        and given
        and all(isinstance(own, FittedResult) for own in given)
    ):
        raise ValueError(
            "fits must be a list or a dict of the results of fit_gev, fit_gpd or the like"
        )
    each = [fitted_of(fit) for fit in given]
    first = each[0].tails.sample
    names = list(fits) if isinstance(fits, Mapping) else list(range(len(each)))
    if across:
        names = list(first.layout.labels or range(len(first.n)))
    arguments.require_few(len(names), "parts", _MOST_PARTS)
    for fitted in each:
        if not _is_alike(fitted, first):
            raise ValueError(
                "the fits must be of the same series, in the same order and units, of the same "
                "tail, and each at one threshold"
            )
    settings = [at] if across else _each(at, names, "at")
    if per_year is None:
        factors, timing = _shares_of_the_time(each, across)
    else:
        counts = arguments.positive(_each(per_year, names, "per_year"), "per_year")
        factors, timing = (
            [counts] if across else [np.full(len(first.n), n) for n in counts],
            "as stated",
        )
    parts = []
    for fitted, setting, factor in zip(each, settings, factors, strict=True):
        own = fitted.by_the_year if per_year is None else fitted
        if questions.settings_at(own.cases, setting).shape:
            raise ValueError("a part with covariates needs at=, with one value for each of them")
        if per_year is None:
            _require_years(fitted, is_a_share=bool((factor < 1).any()))
        parts.append(Part(fitted, setting, "year" if per_year is None else 1.0, factor))
    codes = np.array([fitted.status.ravel() for fitted in each])
    codes = codes.T if across else codes
    status = np.where(has_estimate(codes), 0, codes).max(axis=0)
    layout = Layout(units=first.layout.units) if across else first.layout
    return Combined(
        parts=tuple(map(str, names)),
        status=np.where(status != 0, status, codes.max(axis=0)).reshape(layout.shape),
        _year=Year(parts, across),
        _fits=tuple(map(plain, given)),
        _timing=timing,
        _layout=layout,
    )
