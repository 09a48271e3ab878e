"""Can short records be pooled, and what is the 100-year level if they are?"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Annotated, Unpack

import numpy as np

from jaxtail.aliases import Count, Data, Flag, Key, Tree, Value
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Model, Status
from jaxtail.data import arguments
from jaxtail.data.exposure import range_of
from jaxtail.data.layout import Layout
from jaxtail.data.reading import Where
from jaxtail.data.regions import Sites, read_sites
from jaxtail.docstrings import documented, documented_maxima
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.fitting import periods, regions
from jaxtail.notices import warn
from jaxtail.results import grids, report
from jaxtail.results.axes import Axes, Shared
from jaxtail.results.base import ByName, Statuses
from jaxtail.results.calls import takes_data_whole, with_run_options
from jaxtail.results.interval import Interval

_USUAL_DRAWS = 10_000
_FITS = 1.64  # the largest size of Z at which a law is accepted
_VERDICTS = ("acceptably homogeneous", "possibly heterogeneous", "definitely heterogeneous")
_MOST_PERIODS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Regional(report.Reported):
    """A region's tests and its growth curve. It prints as a report, and its arrays run over sites.

    Attributes
    ----------
    n
        How many maxima each site has.
    mean, t, t3, t4
        Each site's mean, its L-scale over that, its L-skewness and its L-kurtosis.
    discordancy
        How far its three ratios lie from the other sites'. It needs five sites.
    is_discordant
        Whether that is beyond Hosking and Wallis's critical value, so that its data need a check.
    status : array
        Why a site was left out, as for having under five maxima. Its levels are then NaN.
    ratios : dict
        The regional ``t``, ``t3`` and ``t4``, which are means weighted by ``n``.
    heterogeneity : array
        H1 to H3: by how many deviations the sites differ more than those of a homogeneous region.
        H1 is the usual test. Under 1 is acceptable, and from 2 the region should be split.
    z : dict
        For each law, how far its L-kurtosis is from the region's, in deviations. It fits if that
        is within 1.64.
    model : str
        The law with the least such distance, which the methods take by default.
    n_resamples, key : int
        How many regions were simulated, and the seed.
    """

    n: Count
    mean: Value
    t: Value
    t3: Value
    t4: Value
    discordancy: Value
    is_discordant: Flag
    status: Statuses
    ratios: Shared[ByName]
    heterogeneity: Shared[np.ndarray]
    z: Shared[ByName]
    model: Shared[str]
    n_resamples: Shared[int]
    key: Shared[int]
    _sites: Sites
    _correlation: float | None

    def _inputs(self) -> tuple[object, ...]:
        """What identifies this to a checkpoint."""
        sites = self._sites
        return sites.lmoments, sites.n, sites.by_year, self._correlation, self.model

    def _columns(self) -> dict[str, Tree]:
        shared = ("ratios", "heterogeneity", "z", "n_resamples")
        return {name: value for name, value in super()._columns().items() if name not in shared}

    def _settings(self) -> dict[str, object]:
        found = {f"H{i}": float(value) for i, value in enumerate(self.heterogeneity, 1)}
        return dict(found | {f"z_{name}": float(value) for name, value in self.z.items()})

    def _axes_of(self, given: Mapping[str, Data]) -> grids.Axis:
        return grids.asked_axis({name: given.get(name) for name in ("period", "years")})

    def _law(self, model: Data) -> Model:
        name = self.model if model is None else "gpd" if model == "gpa" else model
        return regions.LAWS[arguments.choice(name, "model", regions.LAWS)]

    def _chances(self, period: Data, years: Data) -> tuple[dict[str, Data], np.ndarray]:
        periods.require_one_kind(period, years)
        if period is None and years is None:
            raise ValueError("give a period, or years")
        name, sample, each = "period" if years is None else "years", self._sites.sample, 1.0
        spans = np.array(arguments.positive(period if years is None else years, name))
        arguments.require(spans > 1, spans, name, "above 1, as it is one over a chance")
        if sample is not None and years is None:
            periods.warn_of_bare_period(sample)
        elif sample is not None and sample.per_year is not None:
            each = float(np.median(sample.per_year[self._sites.status == 0]))
        return {name: spans}, -np.expm1(np.log1p(-1 / spans) / each)

    def _curve(self, model: Data, p: np.ndarray) -> np.ndarray:
        sign = self._sites.sign
        t, t3 = np.array([self.ratios["t"], sign * self.ratios["t3"]])
        return sign * regions.growth(self._law(model), sign, t, t3, p)

    def _levels(self, growth: np.ndarray) -> np.ndarray:
        """From a row of growth factors for each site that was used, or one for all."""
        used = self._sites.status == 0
        found = np.full((len(used), growth.shape[-1]), np.nan)
        found[used] = np.maximum(np.ravel(self.mean)[used, None] * growth, self._sites.floor)
        return found

    def _factors(self, growth: np.ndarray) -> np.ndarray:
        return np.maximum(growth, 0) if self._sites.floor >= 0 else growth

    def growth_curve(
        self, period: Data = None, *, years: Data = None, model: str | None = None
    ) -> Annotated[Value, Axes(is_shared=True)]:
        """The return level of every site, in multiples of its own mean.

        Parameters
        ----------
        period : float or array_like
            In blocks, which are usually years.
        years : float or array_like
            Instead of ``period``.
        model : {"glo", "gev", "gno", "pe3", "gpd"}, optional
            The law. By default it is the attribute `model`.

        Examples
        --------
        >>> z = np.random.default_rng(0).gumbel(10, 3, (8, 30))
        >>> regional(z, key=0).growth_curve([10, 100], model="gev").round(1).tolist()
        [1.5, 2.1]
        """
        return self._factors(self._curve(model, self._chances(period, years)[1]))[()]

    def return_level(
        self, period: Data = None, *, years: Data = None, model: str | None = None
    ) -> Value:
        """Each site's mean times the `growth_curve`.

        Parameters
        ----------
        period, years, model
            As for `growth_curve`.

        Examples
        --------
        >>> z = np.random.default_rng(0).gumbel(10, 3, (8, 30))
        >>> regional(z, key=0).return_level([10, 100]).shape
        (8, 2)
        """
        p = self._chances(period, years)[1]
        return self._levels(self._curve(model, p.ravel())).reshape(self._layout.shape + p.shape)

    @with_run_options
    @documented
    def confidence_interval(
        self,
        parameter: str = "return_level",
        confidence_level: float = 0.95,
        *,
        period: Data = None,
        years: Data = None,
        model: str | None = None,
        n_resamples: int = 999,
        key: Key = 0,
        **options: Unpack[RunOptions],
    ) -> Interval[Value]:
        """An interval from resamples of whole years, so sites that flood together count for less.

        It takes the region as homogeneous, and the law as right.

        Parameters
        ----------
        parameter : {"return_level", "growth_curve"}
            A site's level has the error of its mean too.
        period, years, model
            As for `growth_curve`.
        n_resamples : int
            How many regions to draw.
        key : int or JAX key
            Seeds them. By default the interval is the same on every call.

        Examples
        --------
        >>> z = np.random.default_rng(0).gumbel(10, 3, (8, 30))
        >>> low, high = regional(z, key=0).confidence_interval("growth_curve", period=100)
        >>> bool(low < 2.03 < high)
        True
        """
        name = arguments.choice(parameter, "parameter", ("return_level", "growth_curve"))
        level, sites = arguments.confidence(confidence_level), self._sites
        asked, p = self._chances(period, years)
        arguments.require_few(p.size, "periods", _MOST_PERIODS)
        draws = Draws(
            arguments.resamples(n_resamples, 20), seed_of(key), plan(options).in_float64()
        )
        correlation = self._correlation
        if correlation is None and sites.by_year is None:
            correlation = 0.0
            warn(
                "the sites' years are not known, so they are taken as independent, and the "
                "interval is too narrow if they flood together; give regional a correlation=, or a "
                "table of the maxima by year"
            )
        ratios = np.array(list(self.ratios.values())) * [1, sites.sign, 1]
        how: Data = {"correlation": correlation, "level": level, "draws": draws}
        by_site, law = name == "return_level", self._law(model)
        ends = regions.growth_limits(sites, ratios, law, p.ravel(), by_site=by_site, **how)
        parts = (*(sites.sign * ends)[:: sites.sign], self._curve(model, p.ravel()))
        layout = self._layout if by_site else Layout()
        shape = layout.shape + p.shape
        low, high, estimate = (
            np.reshape((self._levels if by_site else self._factors)(own), shape) for own in parts
        )
        status = (
            np.repeat(sites.status, p.size).reshape(shape) if by_site else np.zeros(shape, "i1")
        )
        return Interval(
            low=low,
            high=high,
            confidence_level=level,
            method="resampled years" if correlation is None else "simulated regions",
            status=status,
            key=draws.seed,
            estimate=estimate,
            parameter=name,
            _layout=layout,
            **asked,
        )

    @property
    def _dependence(self) -> str:
        """How its intervals take the sites to depend on each other."""
        if self._correlation is not None:
            return f"a correlation of {self._correlation:g}, as stated"
        is_known = self._sites.by_year is not None
        return "from the years that the sites share" if is_known else "none, as no years are known"

    @property
    def _verdict(self) -> str:
        return _VERDICTS[int(np.clip(self.heterogeneity[0], 0, 2))]

    def _cautions(self) -> list[str]:
        found = []
        if self.heterogeneity[0] >= 1:
            found.append(
                f"The region is {self._verdict} (H1 = {self.heterogeneity[0]:.2f}), and the "
                "intervals do not allow for that."
            )
        if not abs(self.z[self.model]) <= _FITS:
            found.append(
                "No law fits the region's L-kurtosis. Where sites flood together, that can be "
                "chance."
            )
        for words, flags in {
            "Discordant, and worth a check": self.is_discordant,
            "Left out": np.asarray(self.status) != Status.OK,
        }.items():
            if names := [self._layout.name_of(index) for index in np.argwhere(flags).tolist()]:
                more = f"; and {len(names) - 8:,} more" * (len(names) > 8)
                found.append(f"{words}: {'; '.join(names[:8])}{more}.")
        return found

    def _report(self) -> report.Report:
        used = self._sites.status == 0
        n, noun = self._sites.n[used], "maxima" if self._sites.sign > 0 else "minima"
        measures = ", ".join(f"H{i} = {h:.2f}" for i, h in enumerate(self.heterogeneity, 1))
        facts = [
            ("Records", f"{n.sum():,} {noun}, {range_of(n)} at a site"),
            ("Ratios", ", ".join(f"{name} = {value:.3f}" for name, value in self.ratios.items())),
            ("Heterogeneity", f"{measures}: {self._verdict}"),
            ("Dependence", self._dependence),
        ]
        table = [["law", "Z", ""]]
        for name, z in self.z.items():
            table.append(
                [
                    name,
                    f"{z:.2f}",
                    "chosen" if name == self.model else "fits" * bool(abs(z) <= _FITS),
                ]
            )
        return report.Report(f"Region of {len(n):,} sites", facts, table, self._cautions())


@takes_data_whole(lambda _: True)
@with_run_options
@documented_maxima
def regional(
    z: Data,
    *,
    correlation: float | None = None,
    floor: float | None = None,
    n_resamples: int | None = None,
    n_draws: int | None = None,
    key: Key = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "omit",
    **options: Unpack[RunOptions],
) -> Regional:
    """Pool the maxima of sites whose laws differ only in scale (Hosking and Wallis, 1997).

    Parameters
    ----------
    z : table, array_like, BlockMaxima or dict
        A table with a column for each site and a row for each year, with NaN where a site has
        none; an array with a row for each site; or a grid. A dict of lists has no years. Nor has a
        table of L-moments, with a row for each site and the columns ``n``, ``mean``, ``t``, ``t3``
        and ``t4``.
    correlation : float, optional
        That between two sites' maxima of one year, on a normal scale, for the intervals. By
        default the dependence comes from the years themselves.
    floor : float, optional
        No level or limit lies below it. Values on it are pooled like any others.
    n_resamples : int, optional
        How many homogeneous regions to simulate for the tests; by default 10,000.

    Returns
    -------
    Regional

    Examples
    --------
    >>> z = np.random.default_rng(0).gumbel(10, 3, (8, 30)) * np.arange(1, 9)[:, None]
    >>> print(f"{regional(z, key=0).ratios.t:.2f}")
    0.1...
    """
    count = arguments.replicates(n_resamples, n_draws)
    count = arguments.resamples(_USUAL_DRAWS if count is None else count, 20, bytes_each=32)
    draws = Draws(count, seed_of(key), plan(options))
    if correlation is not None:
        correlation = arguments.single(arguments.finite(correlation, "correlation"), "correlation")
        arguments.require(0 <= correlation <= 1, correlation, "correlation", "from 0 to 1")
    sites = read_sites(
        z, floor=floor, tail=tail, where=Where(axis, dim, times), nan_policy=nan_policy
    )
    if (used := sites.status == 0).sum() < 2:
        reason = Status(sites.status.max()).message if sites.status.any() else "use fit_maxima"
        raise ValueError(
            f"a region needs two sites that can be fitted, and has {used.sum()}: {reason}"
        )
    tests = regions.tests_of(sites, draws)
    distances = np.full(len(used), np.nan)
    distances[used], critical = regions.discordancy(sites.lmoments[used, 1:])
    signs = np.array([sites.sign, 1, sites.sign, 1])
    names = ("mean", "t", "t3", "t4")
    arrays = dict(zip(names, (signs * sites.lmoments).T, strict=True))
    arrays |= {"n": sites.n, "discordancy": distances, "is_discordant": distances > critical}
    each: Data = {name: own.reshape(sites.layout.shape) for name, own in arrays.items()}
    return Regional(
        **each,
        status=sites.status.reshape(sites.layout.shape),
        ratios=ByName(dict(zip(names[1:], signs[1:] * tests.ratios, strict=True))),
        heterogeneity=tests.heterogeneity,
        z=ByName({name: np.array(value) for name, value in tests.z.items()}),
        model=min(tests.z, key=lambda name: np.nan_to_num(abs(tests.z[name]), nan=np.inf)),
        n_resamples=count,
        key=draws.seed,
        _sites=sites,
        _correlation=correlation,
        _layout=sites.layout,
    )
