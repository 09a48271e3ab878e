"""The whole analysis of block maxima: its steps and its warnings."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jaxtail.aliases import Data, Tree, Value
from jaxtail.analysis import cautions
from jaxtail.analysis.causes import Causes, find_causes
from jaxtail.analysis.cautions import Caution
from jaxtail.analysis.maxima_result import MaximaAnalysis
from jaxtail.analysis.runner import Runner
from jaxtail.analysis.steps import as_estimate
from jaxtail.core import Status
from jaxtail.data.bounds import with_settled_bounds
from jaxtail.data.containers import unpack
from jaxtail.data.intake import read
from jaxtail.data.maxima import Maxima, read_maxima, step_of_readings
from jaxtail.data.reading import Where
from jaxtail.data.time_series import are_monotone
from jaxtail.inference.comparison import Comparison, compare
from jaxtail.inference.gev import GEVFit, fit_gev
from jaxtail.inference.gev_test import gev_test
from jaxtail.inference.maxima import BlockMaxima, block_maxima
from jaxtail.notices import held_back
from jaxtail.results.calls import plain
from jaxtail.results.chunks import is_chunked
from jaxtail.results.hypothesis import HEAVY_TIES

_FEW = 30  # maxima; with fewer, error rates have not been held to their bands
_TREND_LEVEL = 0.01


def maxima_in(
    x: Data, tail: str | None, where: Where, nan_policy: str
) -> tuple[Maxima, BlockMaxima | None]:
    """Dated readings give the maxima of their calendar years."""
    if not isinstance(x, BlockMaxima):
        how: Data = {"tail": tail, "nan_policy": nan_policy, **where._asdict()}
        with held_back():  # the call that takes them says it again
            if is_chunked(x):
                timeline = unpack(x, where, "x").timeline
                step = timeline and timeline.step_of_readings()
            else:
                step = step_of_readings(first := read(x, **how))
                if (undated := first.about.undated) and not undated.may_be_annual:
                    raise first.lack_of_dates("annual maxima need dates", "")
        if step:
            x, where = block_maxima(x, "year", **how), Where()
    sample = read_maxima(x, r=None, tail=tail, where=where, nan_policy=nan_policy)
    return sample, plain(x) if isinstance(x, BlockMaxima) else None


def _quiet_fit(sample: Maxima, **options: Data) -> GEVFit:
    """The report has its own warning of a pile of zeros."""
    return fit_gev(with_settled_bounds(sample), **options)


def _trend(runner: Runner, sample: Maxima) -> Comparison | None:
    """The test of a location that is linear in time."""
    time = sample.years_or_places
    is_in_row_order = sample.timeline is None and (np.diff(time) > 0).all()
    if is_in_row_order and are_monotone(sample)[0].all():
        runner.skipped["trend"] = "the data are sorted, so their order in time is lost"
        return None

    def of_a_trend(_: Maxima, **options: Data) -> Comparison:
        return compare(_quiet_fit(sample, **options), _quiet_fit(sample, location=time, **options))

    return runner.optional("trend", of_a_trend, True, **runner.options)


def _cautions(
    analysis: MaximaAnalysis, sample: Maxima, causes: Causes, blocks_asked: Value
) -> Iterator[Caution]:
    for flag in ("capped", "outlier"):
        yield cautions.of_a_cause(flag, causes, sample)
    trend = analysis.trend.pvalue if analysis.trend else np.nan
    yield Caution(
        "trend",
        trend <= _TREND_LEVEL,
        "The maxima have a trend (p = {:.2g}). The results average over the record, and so "
        "misstate today's risk. Fit it with fit_gev(..., location=years), and ask for levels at= "
        "a year.",
        (trend,),
    )
    dropped = analysis.maxima.dropped if analysis.maxima else ((),) * len(sample.n)
    each = dropped if sample.many or not analysis.maxima else [dropped]
    count = np.reshape(list(map(len, each)), sample.shape)
    yield Caution(
        "dropped",
        count > 2,  # a record seldom begins and ends with a whole block
        "{} blocks were left out for too little data. If readings tend to fail in extreme weather, "
        "the risk is understated.",
        (count,),
    )
    yield Caution(
        "few_maxima",
        analysis.fit.n < _FEW,
        f"There are only {{}} maxima. With fewer than {_FEW}, xi is poorly known; consider "
        "method='penalised', or the values over a threshold.",
        (analysis.fit.n,),
    )
    yield Caution(
        "ties",
        ((analysis.fit_test.ties if analysis.fit_test else 0) > HEAVY_TIES)
        & ~causes.found("capped")
        & ~causes.found("zeros"),
        "Many of the maxima are tied, as rounding would make them, so the test of fit rejects too "
        "often.",
    )
    yield Caution(
        "boundary",
        np.isin(analysis.status, (Status.BOUNDARY, Status.LOCAL_PEAK, Status.IMPOSSIBLE)),
        "The fit is in doubt: {}.",
        (cautions.messages_of(analysis.status),),
    )
    yield cautions.rejection(
        "fit_rejected",
        analysis.fit_test,
        "The GEV does not fit the maxima (p = {:.2g}). Look at a Q-Q plot; the blocks may be too "
        "short, or mix events of different kinds.",
    )
    yield cautions.of_reach(blocks_asked / np.maximum(analysis.fit.n, 1))


def analyze_maxima(
    sample: Maxima,
    maxima: BlockMaxima | None,
    *,
    periods: dict[str, Tree],
    method: str,
    fit_test: bool | Mapping[str, Data],
    level: float,
    seed: int,
    options: Mapping[str, Data],
) -> MaximaAnalysis:
    """``periods`` are the arguments of the return levels."""
    runner = Runner(sample, 1, options)
    fit = _quiet_fit(sample, method=method, **options)
    fit.return_level(**periods)  # checks them, and warns in this thread

    def of_the_fit(_: Maxima, **given: Data) -> Any:
        return gev_test(fit, **given)

    usual = {"n_resamples": 199 if sample.many else 999, "key": seed, **options}
    interval: Data = partial(fit.confidence_interval, confidence_level=level, **options)
    found = runner.side_by_side(
        {
            "fit_test": partial(runner.optional, "fit_test", of_the_fit, fit_test, **usual),
            "return_level": lambda: as_estimate(interval("return_level", **periods)),
            "xi": lambda: as_estimate(interval("xi")),
            "trend": partial(_trend, runner, sample),
        }
    )
    in_years = "years" in periods
    analysis = MaximaAnalysis(
        fit=fit,
        maxima=maxima,
        status=fit.status,
        skipped=dict(sorted(runner.skipped.items())),
        tail=sample.tail,
        period=periods["years" if in_years else "period"],
        years=periods.get("years"),
        confidence_level=level,
        key=seed,
        flags={},
        warnings=(),
        _layout=sample.layout,
        **found,
    )
    each = periods["per_period"] or 1
    if in_years and periods["per_period"] is None and sample.per_year is not None:
        each = sample.per_year.reshape(sample.shape)
    causes = find_causes(sample, None)
    zeros = cautions.of_a_cause("zeros", causes, sample)  # they may be why there is no fit
    found_cautions = _cautions(analysis, sample, causes, analysis.period.max() * each)
    flags, warnings = cautions.collected(fit.status, np.isnan(fit.xi), [zeros], found_cautions)
    return replace(analysis, flags=flags, warnings=warnings)
