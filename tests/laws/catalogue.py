"""Every way to fit. A new feature joins all the laws by an entry in `ENTRIES`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pytest

import jaxtail
from jaxtail import core
from tests.extensions.generalised_logistic import GENERALISED_LOGISTIC
from tests.laws import readers
from tests.laws.arguments import (
    capped,
    capped_maxima,
    depths,
    dry_maxima,
    halves_of_years,
    in_steps,
    maxima,
    maxima_as_x,
    maxima_in_steps,
    maxima_with,
    maxima_with_a_history,
    months_as_sites,
    positive_maxima,
    repeated,
    scaled_maxima,
    surveyed,
    top,
    top_with,
    top_with_a_given_scale,
    truncated,
    values,
    with_an_exposure,
)
from tests.laws.kinds import BLOCK, KINDS, ONE_SHAPE, SOME, N
from tests.laws.readers import FEW, PERIODS, Limits, P, Reader

USUAL_LEVEL = 0.95


@dataclass(frozen=True, eq=False)
class Entry:
    """``function(**arguments(data), **options)`` gives a result, which ``reader`` can ask.

    ``logs``: it takes logarithms, so a shift changes it. ``costly``: it compiles much, and is
    left to the thorough run. ``nested_in``: the entry whose likelihood is at least as high.
    ``at``: the covariates at which levels are asked for. ``prior``: the result is the fit's
    posterior under it. ``positive``: it needs positive values, so they cannot be mirrored.
    """

    function: Callable
    arguments: Callable
    reader: Reader
    options: dict = field(default_factory=dict)
    kinds: tuple[str, ...] = tuple(KINDS)
    logs: bool = False
    costly: bool = False
    nested_in: str | None = None
    at: float | None = None
    prior: str | None = None
    positive: bool = False


_REPORT = {"period": PERIODS, "per_period": 1, "key": 0}
_OF_A_TAIL = _REPORT | {"p": P, "evc": False, "fit_test": False}
_OF_MAXIMA = _REPORT | {"model": "gev", "fit_test": False}
_POSITIVE = {"logs": True, "positive": True}
_RULES = (
    "adaptive_count",
    "guarded_count",
    "tempered_stop",
    "weighted_pickands",
    "pickands",
    "forward_stop",
)


def _gpd(arguments=top, reader=readers.TAIL_FIT, options=None, **traits):
    return Entry(jaxtail.fit_gpd, arguments, reader, options or {}, **traits)


def _gev(arguments=maxima, reader=readers.REGRESSION, options=None, **traits):
    return Entry(jaxtail.fit_gev, arguments, reader, options or {}, **traits)


def _law(model, method="mle", kinds=ONE_SHAPE, **traits):
    reader = (
        _LEVEL_ALONE
        if method == "mle"
        else readers.GEV_BY_MOMENTS._replace(quantities=("return_level",))
    )
    traits |= {"costly": True} | (_POSITIVE if model == "lp3" else {})
    arguments = positive_maxima if model == "lp3" else maxima
    return Entry(
        jaxtail.fit_maxima, arguments, reader, {"model": model, "method": method}, kinds, **traits
    )


def _hills_bootstrap(scheme, costly=True, **options):
    options |= {"statistic": core.hill, "scheme": scheme, **FEW}
    reader = readers.BOOTSTRAP.without("studentized") if costly else readers.BOOTSTRAP
    kinds = ONE_SHAPE if costly else SOME
    if scheme == "m_out_of_n":  # a jackknife describes resamples of the full size
        reader = reader.without("bca", "expanded_bca")
    return Entry(jaxtail.bootstrap, top, reader, options, kinds, logs=True, costly=costly)


def _rule(method, **options):
    reader = readers.CHOICE.without("basic", "percentile")
    options |= {"method": method, "key": 0}
    traits = {"logs": method == "double_bootstrap", "costly": True}
    return Entry(jaxtail.select_threshold, values, reader, options, ONE_SHAPE, **traits)


def _risk(method, reader=readers.RISK, kinds=SOME, **traits):
    # The sample's own quantile reaches no further than the sample.
    options = {"method": method, "p": 3 * P[:2] if method == "empirical" else P}
    return Entry(jaxtail.value_at_risk, values, reader, options, kinds, **traits)


def _report(kinds, options, arguments=values, **traits):
    options = _OF_A_TAIL | options
    return Entry(jaxtail.analyze, arguments, readers.ANALYSIS, options, kinds, **traits)


def _rolling(filter, horizon=1, **traits):
    options = {"window": N - 3 * BLOCK, "p": P, "filter": filter}
    options |= {"horizon": horizon, "key": 0} if horizon > 1 else {}
    return Entry(jaxtail.rolling, top, readers.FORECASTS, options, ONE_SHAPE, **traits)


# Every model compiles its own profile and its own bootstrap, so near relatives share the work.
_NO_BOOTSTRAP = readers.TAIL_FIT.without("bootstrap")
_PROFILE_OF_A_TAIL = readers.TAIL_FIT.only("profile", "wald")
_UNSIMULATED = readers.REGRESSION.without("bootstrap")
_PROFILE = readers.REGRESSION.only("profile")
_LEVEL_ALONE = _PROFILE._replace(quantities=("return_level",))
_BY_MOMENTS = readers.MOMENT_FIT.without("bootstrap")
_NO_INTERVAL = readers.REGRESSION.only()
_CHOSEN_RISK = readers.RISK.only("auto")
_FOR_REPORTS = ("bounded", "rounded", "clustered", *SOME)
_FOR_MOMENTS = ("very_heavy", "bounded", "two_populations", *SOME)

ENTRIES = {
    "gpd": _gpd(reader=readers.GPD_FIT, nested_in="gpd_scale"),
    "gpd_pwm": _gpd(
        top, readers.MOMENT_FIT, {"method": "pwm"}, kinds=_FOR_MOMENTS, nested_in="gpd"
    ),
    **{
        f"gpd_{name}": _gpd(top, _BY_MOMENTS, {"method": name}, kinds=_FOR_MOMENTS, nested_in="gpd")
        for name in ("lmoments", "mom", "zhang_stephens")
    },
    "exponential": _gpd(
        top, _LEVEL_ALONE, {"xi": 0.0}, kinds=ONE_SHAPE, nested_in="gpd", costly=True
    ),
    "gpd_given_scale": _gpd(
        top_with_a_given_scale, _PROFILE, kinds=ONE_SHAPE, nested_in="gpd", costly=True
    ),
    "gpd_censored": _gpd(capped, _NO_BOOTSTRAP, nested_in="gpd_censored_scale"),
    "gpd_rounded": _gpd(in_steps, _NO_BOOTSTRAP),
    "gpd_truncated": _gpd(truncated, _PROFILE_OF_A_TAIL, kinds=ONE_SHAPE, costly=True),
    "gpd_repeated": _gpd(repeated, _PROFILE_OF_A_TAIL, kinds=ONE_SHAPE, costly=True),
    "gpd_surveyed": _gpd(surveyed, _PROFILE_OF_A_TAIL, kinds=ONE_SHAPE, costly=True),
    "gpd_exposure": _gpd(with_an_exposure, _PROFILE, kinds=("dated",), at=2.0, costly=True),
    "gpd_scale": _gpd(
        top_with("scale"),
        readers.GPD_FIT.without("bootstrap", "reflected_bootstrap"),
        at=0.5,
        nested_in="gpd_scale_shape",
    ),
    "gpd_scale_shape": _gpd(top_with("scale", "shape"), _NO_INTERVAL, at=0.5, costly=True),
    "gpd_rate": _gpd(top_with("rate"), _PROFILE, at=0.5, kinds=SOME, costly=True),
    "gpd_censored_scale": _gpd(top_with("scale", of=capped), _NO_INTERVAL, at=0.5, costly=True),
    "gpd_posterior": _gpd(reader=readers.POSTERIOR, prior="default"),
    "pareto": Entry(jaxtail.fit_pareto, top, readers.TAIL_FIT, logs=True, nested_in="gpd"),
    "pareto_censored": Entry(
        jaxtail.fit_pareto, capped, _NO_BOOTSTRAP, logs=True, nested_in="gpd_censored"
    ),
    "pareto_rounded": Entry(jaxtail.fit_pareto, in_steps, _NO_BOOTSTRAP, logs=True),
    "pareto_shape": Entry(
        jaxtail.fit_pareto,
        top_with("shape"),
        _PROFILE,
        kinds=ONE_SHAPE,
        logs=True,
        costly=True,
        at=0.5,
    ),
    "tail_gpd": Entry(jaxtail.fit_tail, top, readers.TAIL_FIT, kinds=ONE_SHAPE),
    "tail_pareto": Entry(
        jaxtail.fit_tail, top, readers.TAIL_FIT, {"model": "pareto"}, ONE_SHAPE, logs=True
    ),
    "gev": _gev(reader=readers.GEV_FIT, nested_in="gev_location"),
    "gev_lmoments": _gev(maxima, readers.GEV_BY_MOMENTS, {"method": "lmoments"}, nested_in="gev"),
    "gev_penalised": _gev(options={"method": "penalised"}, nested_in="gev"),
    "gumbel": _gev(maxima, _LEVEL_ALONE, {"xi": 0.0}, nested_in="gev", costly=True),
    "gev_censored": _gev(capped_maxima, _PROFILE, kinds=ONE_SHAPE, costly=True),
    "gev_rounded": _gev(maxima_in_steps, _PROFILE, kinds=ONE_SHAPE, costly=True),
    "gev_r": _gev(lambda data: maxima(data, r=3), _PROFILE, {"r": 3}, costly=True),
    "gev_location": _gev(
        maxima_with("location"), _UNSIMULATED, at=0.5, nested_in="gev_location_scale"
    ),
    "gev_location_scale": _gev(maxima_with("location", "scale"), _NO_INTERVAL, at=0.5, costly=True),
    "gev_posterior": _gev(
        reader=readers.POSTERIOR._replace(quantities=("xi", "return_level")), prior="default"
    ),
    "maxima_gev": Entry(jaxtail.fit_maxima, maxima, _PROFILE, {"model": "gev"}, ONE_SHAPE),
    "maxima_own": Entry(
        jaxtail.fit_maxima,
        maxima,
        readers.REGRESSION.only("profile", "wald"),
        {"model": GENERALISED_LOGISTIC},
        ONE_SHAPE,
        costly=True,
    ),
    **{
        f"maxima_{law}": _law(law, kinds=(*ONE_SHAPE, "bounded", "rounded", "two_populations"))
        for law in ("glo", "gno", "pe3", "lp3")
    },
    **{
        f"maxima_{law}_lmoments": _law(law, "lmoments", nested_in=f"maxima_{law}")
        for law in ("glo", "gno")
    },
    "maxima_lp3_moments": _law("lp3", "moments", nested_in="maxima_lp3"),
    "gev_history": _gev(maxima_with_a_history, _PROFILE, kinds=ONE_SHAPE, costly=True),
    "gev_scaling": _gev(scaled_maxima, _PROFILE, kinds=ONE_SHAPE, at=0.5, costly=True, **_POSITIVE),
    "gev_dry": _gev(dry_maxima, _PROFILE, kinds=("heavy",), costly=True, **_POSITIVE),
    "point_process": Entry(
        jaxtail.fit_point_process, top, _PROFILE, {"per_period": BLOCK}, ONE_SHAPE, costly=True
    ),
    "regional": Entry(
        jaxtail.regional, months_as_sites, readers.POOLED, FEW, ONE_SHAPE, costly=True, **_POSITIVE
    ),
    "idf": Entry(jaxtail.idf, depths, readers.POOLED, kinds=("heavy",), costly=True, **_POSITIVE),
    "combined": Entry(
        jaxtail.combine, halves_of_years, readers.POOLED, kinds=ONE_SHAPE, costly=True
    ),
    "power_law": Entry(jaxtail.fit_power_law, top, readers.POWER_LAW, kinds=SOME, logs=True),
    "power_law_chosen": Entry(
        jaxtail.fit_power_law, values, readers.POWER_LAW, kinds=ONE_SHAPE, logs=True, costly=True
    ),
    "hill": Entry(jaxtail.hill, top, readers.INDEX, logs=True),
    "hill_censored": Entry(jaxtail.hill, capped, readers.INDEX, logs=True),
    "hill_rounded": Entry(jaxtail.hill, in_steps, readers.INDEX, logs=True),
    "moment": Entry(jaxtail.moment, top, readers.INDEX, logs=True),
    "pickands": Entry(jaxtail.pickands, top, readers.INDEX),
    **{
        f"index_{method}": Entry(
            jaxtail.tail_index,
            top,
            readers.INDEX,
            {"method": method},
            SOME,
            logs=method != "pickands",
        )
        for method in ("hill", "moment", "pickands", "generalised_hill", "corrected_hill")
    },
    "theta_intervals": Entry(jaxtail.extremal_index, top, readers.EXTREMAL_INDEX),
    "theta_runs": Entry(
        jaxtail.extremal_index, top, readers.EXTREMAL_INDEX, {"method": "runs", "run_length": 2}
    ),
    "bootstrap": _hills_bootstrap("nonparametric", costly=False),
    "bootstrap_parametric": _hills_bootstrap("parametric", model="pareto"),
    "bootstrap_semiparametric": _hills_bootstrap("semiparametric"),
    "bootstrap_m_out_of_n": _hills_bootstrap("m_out_of_n", m=N // 2),
    "bootstrap_block": _hills_bootstrap("block", block_size=BLOCK),
    "choice": Entry(jaxtail.select_threshold, values, readers.CHOICE, kinds=SOME),
    **{f"choice_{rule}": _rule(rule) for rule in (*_RULES, "fraction")},
    "choice_quantile_discrepancy": _rule("quantile_discrepancy", n_resamples=19, n_candidates=5),
    "choice_double_bootstrap": _rule("double_bootstrap", n_resamples=99),
    "risk_gpd": _risk("gpd", _CHOSEN_RISK),
    "risk_pareto": _risk("pareto", _CHOSEN_RISK, ONE_SHAPE, logs=True, costly=True),
    "risk_empirical": _risk("empirical"),
    "risk_gaussian": _risk("gaussian", kinds=ONE_SHAPE, costly=True),
    "rolling": _rolling(None),
    # This filter takes the mean as zero, so a shift changes it as it does a logarithm.
    "rolling_ewma": _rolling("ewma", logs=True, costly=True),
    "rolling_garch": _rolling("garch", costly=True),
    "rolling_gjr": _rolling("gjr", costly=True),
    "rolling_no_mean": _rolling("garch_no_mean", logs=True, costly=True),
    "rolling_horizon": _rolling("ewma", 3, logs=True, costly=True),
    "analyze": _report(tuple(KINDS), {}),
    "analyze_clustered": _report(("clustered", *ONE_SHAPE), {"clustering": 0.5}),
    "analyze_storms": _report(("clustered", *SOME), {"storms": 2}, costly=True),
    "analyze_rule": _report(_FOR_REPORTS, {"select": "auto"}),
    "analyze_given": _report(ONE_SHAPE, {}, top),
    "analyze_censored": _report(ONE_SHAPE, {}, capped, costly=True),
    "analyze_pareto": _report(SOME, {"model": "pareto"}, top, logs=True),
    "analyze_gev": Entry(jaxtail.analyze, maxima_as_x, readers.MAXIMA_ANALYSIS, _OF_MAXIMA),
}
AVERAGES = ("analyze", "analyze_clustered", "analyze_storms")
WITH_A_POSTERIOR = (*AVERAGES, *(name for name, entry in ENTRIES.items() if entry.prior))


def call(name, data, **changes):
    entry = ENTRIES[name]
    result = entry.function(**(entry.arguments(data) | entry.options | changes))
    return result.posterior(entry.prior) if entry.prior else result


@cache
def fit(name, data):
    return call(name, data)


def posterior_in(result):
    return result if isinstance(result, jaxtail.Posterior) else result.posterior


def at_of(entry):
    return {} if entry.at is None else {"at": entry.at}


def estimate_of(name, result, quantity):
    entry = ENTRIES[name]
    return np.asarray(entry.reader.estimate(result, quantity, **at_of(entry)), float)


def limits_of(name, result, quantity, method=None, level=USUAL_LEVEL):
    entry = ENTRIES[name]
    if entry.reader.interval is None:
        assert result.confidence_level == level
        found = getattr(result, quantity)
    else:
        options = entry.reader.methods[method or next(iter(entry.reader.methods))].options
        found = entry.reader.interval(result, quantity, level, **at_of(entry), **options)
    return Limits(*(np.asarray(part) for part in (found.low, found.high, found.status)))


@cache
def _report_at(name, data, level):
    return call(name, data, confidence_level=level)


@cache
def limits(name, data, quantity, method, level):
    is_remade = ENTRIES[name].reader.interval is None and level != USUAL_LEVEL
    result = _report_at(name, data, level) if is_remade else fit(name, data)
    return limits_of(name, result, quantity, method, level)


def case(*words, costly=False):
    """Parameters that begin with an entry's name, and are also the test's id."""
    marks = [pytest.mark.thorough] * (costly or ENTRIES[words[0]].costly)
    return pytest.param(*words, id="-".join(words), marks=marks)


def fits(where=lambda entry: True):
    """A case for each entry and kind."""
    return [case(name, kind) for name, e in ENTRIES.items() if where(e) for kind in e.kinds]


def intervals(where=lambda entry, method: True):
    """A case for each entry, kind and method of interval."""
    return [
        case(name, kind, word, costly=method.costly)
        for name, entry in ENTRIES.items()
        for word, method in entry.reader.methods.items()
        if where(entry, method)
        for kind in entry.kinds
        if kind in (method.kinds or KINDS)
    ]
