"""Which law suits these maxima, and how much does the choice matter?"""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from jaxtail.aliases import Data, Frame, Tree, Value
from jaxtail.core import Model, Status
from jaxtail.core.models import MAXIMA_MODELS
from jaxtail.data import arguments
from jaxtail.data.bounds import with_floor
from jaxtail.data.maxima import Maxima, read_maxima
from jaxtail.data.reading import Where
from jaxtail.data.regions import sample_lmoments
from jaxtail.docstrings import documented_maxima
from jaxtail.engine.options import RunOptions
from jaxtail.fitting.regions import kurtosis_of
from jaxtail.inference.gev import GEVFit, fit_maxima
from jaxtail.notices import held_back, warn
from jaxtail.results import report
from jaxtail.results.axes import Shared
from jaxtail.results.base import Statuses
from jaxtail.results.calls import plain, takes_data_whole, with_run_options
from jaxtail.results.grids import Axis

_USUAL_YEARS = (2, 10, 100)
_APART = 1.5  # the ratio of two laws' levels that is worth a warning


@dataclass(frozen=True, eq=False, repr=False)
class LawComparison(report.Reported):
    """Several laws fitted to the same maxima. It prints as a table.

    Arrays run over any series, and then over the laws.

    Attributes
    ----------
    models : tuple of str
        The names of the laws.
    fits : dict of GEVFit
        Each one's fit, under its name.
    aic
        Akaike's criterion. The least is the best, and a gap under 2 means little. It is NaN
        unless the fits are by maximum likelihood.
    kurtosis_gap
        The sample's L-kurtosis less the law's at the same L-skewness, which is the distance on an
        L-moment ratio diagram. For log-Pearson III it is that of the logarithms.
    return_level
        With a last axis for ``years``.
    status : array
        That of each fit.
    years : array
        The return periods.
    """

    models: Shared[tuple[str, ...]]
    fits: Shared[dict[str, GEVFit]]
    aic: Value
    kurtosis_gap: Value
    return_level: Value
    status: Statuses
    years: Shared[np.ndarray]

    def _asked_axis(self, attribute: str) -> Axis:
        laws = ("model", np.array(self.models))
        return [laws, ("years", self.years)] if attribute == "return_level" else laws

    def _exported(self) -> dict[str, Tree]:
        return {name: own for name, own in super()._exported().items() if name != "fits"}

    def _columns(self) -> dict[str, Tree]:
        return {n: getattr(self, n) for n in ("aic", "kurtosis_gap", "return_level", "status")}

    def to_frame(self) -> Frame:
        """A pandas DataFrame with a row for each law, and for many series each law within each.

        Examples
        --------
        >>> from jaxtail import datasets
        >>> laws = compare_laws(datasets.potomac()["peak_flow"], models=["gev", "glo"], years=100)
        >>> laws.to_frame().columns.tolist()
        ['model', 'aic', 'kurtosis_gap', 'return_level(100)', 'status']
        """
        columns = {"model": np.broadcast_to(self.models, np.shape(self.status))}
        columns |= {"aic": self.aic, "kurtosis_gap": self.kurtosis_gap}
        for place, years in enumerate(self.years):
            columns[f"return_level({years:.12g})"] = np.asarray(self.return_level)[..., place]
        return self._frame_of(columns | {"status": self.status})

    def _observed(self) -> list[str]:
        """The record's own levels, at the periods that it spans."""
        fit = plain(self.fits[self.models[0]])
        sample = fit._fitted.tails.sample
        found, each = fit.plotting_positions(), getattr(sample, "per_year", 1)
        chances = -np.expm1(np.log1p(-1 / self.years) / each)
        levels = np.interp(chances, found.p, found.values, left=np.nan, right=np.nan)
        return ["observed", "", "", *map(report.number, levels), ""]

    def _report(self) -> report.Report:
        shape, cautions = self._layout.shape, []
        periods = [f"{years:,.12g} years" for years in self.years]
        table = [["", "aic, over the best", "kurtosis gap", *periods, ""]]
        for index in report.first_entries(shape):
            table += [[self._layout.name_of(index), *[""] * (len(table[0]) - 1)]] * bool(shape)
            aic, gaps, levels, status = (np.asarray(own)[index] for own in self._columns().values())
            for i, name in enumerate(self.models):
                over = "-" if np.isnan(aic[i]) else f"{aic[i] - np.nanmin(aic):.1f}"
                gap = "-" if np.isnan(gaps[i]) else f"{gaps[i]:.3f}"
                flag = Status(status[i]).name if status[i] else ""
                table.append(
                    ["  " * bool(shape) + name, over, gap, *map(report.number, levels[i]), flag]
                )
        low, high = (end.reduce(np.abs(self.return_level), axis=-2) for end in (np.fmin, np.fmax))
        if (apart := (high > _APART * low).reshape(-1, len(periods)).any(axis=0)).any():
            cautions.append(
                f"The laws' levels at {periods[apart.argmax()]} differ by over half, so the choice "
                "of law matters as much as any interval shows."
            )
        for code in np.unique(self.status)[np.unique(self.status) != 0]:
            cautions.append(f"{Status(code).name}: {Status(code).message}.")
        first = plain(self.fits[self.models[0]])
        facts = [
            (name, text) for name, text in first._lines(first._facts).items() if name != "status"
        ]
        title = f"Laws fitted by {first._fitted.method.title.removesuffix(' of the logs')}"
        return report.Report(title, facts, table + ([] if shape else [self._observed()]), cautions)


def ratios_of(sample: Maxima, in_logs: bool = False) -> np.ndarray:
    """The L-skewness and the L-kurtosis of each series' upper tail, as two rows."""
    values = sample.descending
    if in_logs:
        with np.errstate(invalid="ignore", divide="ignore"):
            values = sample.sign * np.log(sample.sign * values)
        values = np.where(
            np.isfinite(values).sum(axis=1, keepdims=True) == sample.n[:, None], values, np.nan
        )
    return sample_lmoments(values, sample.n)[:, 2:].T


def _kurtosis_gap(fit: GEVFit) -> np.ndarray:
    model, sample = fit._fitted.model, fit._fitted.tails.sample
    assert isinstance(sample, Maxima)
    law = MAXIMA_MODELS["pe3"] if model.tuned.sign else model
    if law.tuned.lmoments is None:
        return np.full(sample.shape, np.nan)
    skewness, kurtosis = ratios_of(sample, in_logs=law is not model)
    return (kurtosis - kurtosis_of(law, skewness)).reshape(sample.shape)


@takes_data_whole(lambda _: True)
@with_run_options
@documented_maxima
def compare_laws(
    z: Data,
    *,
    models: Data = None,
    method: str = "mle",
    years: Data = _USUAL_YEARS,
    history: Data = None,
    floor: float | None = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Data = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> LawComparison:
    """Fit several laws to the same maxima, and set their fit and their levels side by side.

    Parameters
    ----------
    models : list, optional
        Those of `fit_maxima`. By default all five, but log-Pearson III only for positive values.
    method : {"mle", "lmoments"}
        How each is fitted.
    years : float or list
        The return periods to show.

    Returns
    -------
    LawComparison

    Examples
    --------
    >>> from jaxtail import datasets
    >>> laws = compare_laws(datasets.potomac()["peak_flow"], models=["gev", "glo"])
    >>> laws.models[laws.aic.argmin()]
    'glo'
    """
    where = Where(axis, dim, times)
    sample = with_floor(
        read_maxima(
            z, r=1 if hasattr(z, "_maxima") else None, tail=tail, where=where, nan_policy=nan_policy
        ),
        floor,
    )
    periods = np.ravel(arguments.positive(years, "years"))
    if models is None:
        least = np.fmin(*(sample.sign * sample.ends))
        has_logs = (least > 0) | ((least == 0) & (sample.about.floor == 0))
        models = [
            name for name, law in MAXIMA_MODELS.items() if has_logs.any() or not law.tuned.sign
        ]
    models = [models] if isinstance(models, str | Model) else list(models)
    names = tuple(str(getattr(model, "name", model)) for model in models)
    if not 0 < len(set(names)) == len(names):
        raise ValueError(f"models must be one or more laws with distinct names; got {names}")
    with held_back() as messages:  # each fit would repeat them
        fits = [
            fit_maxima(sample, model=own, method=method, history=history, **options)
            for own in models
        ]
        levels = [fit.return_level(years=periods) for fit in fits]
    for message in dict.fromkeys(messages):
        warn(message)
    by_likelihood = fits[0]._fitted.method.by_likelihood
    return LawComparison(
        models=names,
        fits=dict(zip(names, fits, strict=True)),
        aic=np.stack([fit.aic if by_likelihood else fit.n * np.nan for fit in fits], axis=-1),
        kurtosis_gap=np.stack(list(map(_kurtosis_gap, fits)), axis=-1),
        return_level=np.stack(levels, axis=-2),
        status=np.stack([fit.status for fit in fits], axis=-1).astype(np.int8),
        years=periods,
        _layout=sample.layout,
    )
