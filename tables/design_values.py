"""Coverage of the 100-year level for each law of maxima, and of what is built on those laws."""

from typing import Any

import numpy as np
from scipy import special, stats

import jaxtail
from tables.study import Row, Rows, Study, coverage

YEARS = 50
SHAPES = {
    "glo": (0.2, 0.0, 0.4, -0.3),
    "gno": (0.4, 0.0, 0.8, -0.6),
    "pe3": (0.8, 0.0, 1.4, -0.8),
    "lp3": (0.0, -0.6, 0.6),
    "gev": (0.1, -0.2, 0.3),
}


def level(law: str, shape: float, p: Any) -> np.ndarray:
    """That which is passed with the chance ``p``, by SciPy."""
    if law in ("pe3", "lp3"):
        standard = stats.pearson3.isf(p, shape)
        return 10 + 3 * standard if law == "pe3" else 10 ** (1 + standard / 4)
    variate = {"gev": stats.gumbel_r, "glo": stats.logistic, "gno": stats.norm}[law].isf(p)
    return 10 + 2 * variate * special.exprel(shape * variate)


def generator(study: Study) -> np.random.Generator:
    return np.random.default_rng(28_000 + study.key())


def covered(interval: Any, truth: Any, name: str = "coverage") -> Row:
    """With the shares of intervals that lie wholly under the truth, and that were declined."""
    declined = np.isnan(interval.low) | np.isnan(interval.high)
    ends = np.where(declined, np.nan, list(interval))
    too_low = np.mean((ends[1] < truth)[~declined])
    return coverage(ends, truth, name) | {"too_low": too_low, "declined": declined.mean()}


def _hundred_years(fit: Any, **how: Any) -> Any:
    return fit.confidence_interval("return_level", period=100, **how)


def laws(study: Study) -> Rows:
    """By likelihood, with the default interval."""
    for law in study.some(SHAPES):
        for shape in study.some(SHAPES[law]):
            z = level(law, shape, generator(study).random((study.draws(4000), YEARS)))
            found = _hundred_years(jaxtail.fit_maxima(z, model=law))
            yield {"law": law, "shape": shape} | covered(found, level(law, shape, 0.01))


def formulas(study: Study) -> Rows:
    """By L-moments and by moments. A regional skewness errs as much as it is said to."""
    settings = [(law, "lmoments", shape) for law in SHAPES for shape in SHAPES[law][:3]]
    settings += [("lp3", how, s) for how in ("moments", "regional skew") for s in SHAPES["lp3"]]
    for law, method, shape in study.some(settings):
        rng, count = generator(study), study.draws(1000)
        z = level(law, shape, rng.random((count, YEARS)))
        how: Row = {"method": method}
        if method == "regional skew":
            how = {"method": "moments", "regional_skew": (rng.normal(shape, 0.35, count), 0.35**2)}
        found = _hundred_years(jaxtail.fit_maxima(z, model=law, **how))
        yield {"law": law, "method": method, "shape": shape} | covered(
            found, level(law, shape, 0.01)
        )


def histories(study: Study) -> Rows:
    """150 years before the gauge, in which each flood over the 50-year level was recorded."""
    settings = [("gev", shape, "exact") for shape in SHAPES["gev"]]
    settings += [("gev", 0.1, known) for known in ("within bounds", "only passed")]
    settings += [(law, SHAPES[law][0], "exact") for law in SHAPES if law != "gev"]
    for law, shape, known in study.some(settings):
        z = level(law, shape, generator(study).random((study.draws(2000), YEARS + 150)))
        threshold = float(level(law, shape, 0.02))

        def peak(x: float, threshold: float = threshold, known: str = known) -> Any:
            if known == "within bounds":  # in classes of 20%
                low = threshold * 1.2 ** np.floor(np.log(x / threshold) / np.log(1.2))
                return low, 1.2 * low
            return x if known == "exact" else (threshold, np.inf)

        history = [
            jaxtail.History(150, threshold, [peak(x) for x in row[row > threshold]])
            for row in z[:, YEARS:]
        ]
        fit = jaxtail.fit_maxima(z[:, :YEARS], model=law, history=[[each] for each in history])
        row = {"law": law, "shape": shape, "peaks": known}
        yield row | covered(_hundred_years(fit), level(law, shape, 0.01))


def zeros(study: Study) -> Rows:
    """A share of the years are dry, and the rest follow a lognormal law."""
    for tail, share, period in study.some(
        [("lower", 0.05, 10), ("lower", 0.15, 5), ("lower", 0.15, 10), ("upper", 0.3, 100)]
    ):
        rng, shape = generator(study), (study.draws(1000), YEARS)
        z = np.where(rng.random(shape) < share, 0, rng.lognormal(2, 0.5, shape))
        below = 1 / period if tail == "lower" else 1 - 1 / period
        truth = stats.lognorm.ppf(max(below - share, 0) / (1 - share), 0.5, scale=np.exp(2))
        fit = jaxtail.fit_maxima(z, model="gno", tail=tail, floor=0)
        found = fit.confidence_interval("return_level", period=period)
        yield {"tail": tail, "share": share, "period": period} | covered(found, truth)


def processes(study: Study) -> Rows:
    """40 years of 100 values, of which about three a year pass the threshold."""
    for xi in study.some(SHAPES["gev"]):
        rng = generator(study)
        variates = -np.log(100 * rng.random((study.draws(2000), 4000)))
        x = 10 + 2 * variates * special.exprel(xi * variates)
        threshold = float(level("gev", xi, -np.expm1(-3)))
        fit = jaxtail.fit_point_process(x, threshold=threshold, per_period=100)
        yield {"xi": xi} | covered(_hundred_years(fit), level("gev", xi, 0.01))


def attribution(study: Study) -> Rows:
    """Over 70 years, one degree scales the maxima by 20%. The event is a 30-year one now."""
    warming = np.linspace(0, 1, 70) ** 2
    for xi in study.some((0.1, -0.1, -0.3)):
        chances = generator(study).random((study.draws(1000), len(warming)))
        fit = jaxtail.fit_gev(level("gev", xi, chances) * 1.2**warming, scaling=warming)
        event = 1.2 * float(level("gev", xi, 1 / 30))
        with np.errstate(divide="ignore"):
            ratio = 1 / 30 / stats.genextreme.sf(event, -xi, 10, 2)
        for name, truth, asked in (
            ("risk_ratio", ratio, {"level": event}),
            ("level_change", event / 6, {"period": 30}),
            ("level_ratio", 1.2, {"period": 30}),
        ):
            found = fit.confidence_interval(name, at=1, versus=0, **asked)
            yield {"xi": xi, "interval": name, "truth": truth} | covered(found, truth)


def lives(study: Study) -> Rows:
    """70 years with a trend in the location, and the 10% level of the 50 years that follow."""
    past, life = np.arange(-70.0, 0), np.arange(50.0)
    for xi in study.some(SHAPES["gev"]):
        z = level("gev", xi, generator(study).random((study.draws(500), len(past)))) + 0.03 * past
        fit = jaxtail.fit_gev(z, location=past)
        levels = np.linspace(10, 100, 9001)
        risks = -np.expm1(stats.genextreme.logcdf(levels[:, None], -xi, 10 + 0.03 * life, 2).sum(1))
        truth = np.interp(-0.1, -risks, levels)
        found = fit.confidence_interval("design_life_level", risk=0.1, at=life)
        yield {"xi": xi, "truth": truth} | covered(found, truth)


def seasons(study: Study) -> Rows:
    """Four seasons' maxima, each with a GEV of its own, and the annual 100-year level."""
    for name, scales in study.some({"unlike": (2, 1.6, 1.2, 1), "alike": (2, 2, 2, 2)}.items()):
        rng, shape = generator(study), (study.draws(500), YEARS)
        parts = [stats.genextreme(-0.1, 10, scale) for scale in scales]
        fits = [jaxtail.fit_gev(part.rvs(shape, rng)) for part in parts]
        levels = np.linspace(10, 60, 5001)
        truth = np.interp(0.99, np.prod([part.cdf(levels) for part in parts], axis=0), levels)
        found = jaxtail.combine(fits).confidence_interval("return_level", years=100)
        yield {"seasons": name} | covered(found, truth)


TABLES = [laws, formulas, histories, zeros, processes, attribution, lives, seasons]
