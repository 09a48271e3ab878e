"""Coverage with censored values and for layers, and the sizes of tests on rounded values."""

import itertools
import warnings

import numpy as np
from scipy import integrate, stats

import jaxtail
from tables.study import Row, Rows, Study, coverage, rejections

N, SHARE = 1000, 0.1  # about 100 values pass the threshold


def _excesses(study: Study, xi: float, count: int) -> tuple[np.ndarray, np.random.Generator]:
    """Values whose top tenth exceed 0 by a GPD of unit scale."""
    rng = np.random.default_rng(16_000 + study.key())
    chances = rng.random((study.draws(count, 20), N)) / SHARE
    return np.where(chances < 1, stats.genpareto.isf(np.minimum(chances, 1), xi), 1 - chances), rng


def _limits(
    rng: np.random.Generator, shape: tuple[int, ...], xi: float, share: float, kind: str
) -> np.ndarray:
    """Policy limits that cap this share of the excesses: one for all, or one each."""
    if kind == "one limit":
        return np.full(shape, stats.genpareto.isf(share, xi))
    return stats.genpareto.isf(rng.random(shape) ** ((1 - share) / share), xi)


def censoring(study: Study) -> Rows:
    """The layer runs between the levels that 10% and 1% of the excesses pass."""
    caps = [(0, "none"), *itertools.product((0.1, 0.3), ("one limit", "own limits"))]
    for xi, (share, kind) in study.some(itertools.product((0.5, 0, 1), caps[::-1])):
        x, rng = _excesses(study, xi, 2000)
        limits = _limits(rng, x.shape, xi, share, kind) if share else np.inf
        start, end = stats.genpareto.isf([0.1, 0.01], xi)
        cost = SHARE * integrate.quad(stats.genpareto(xi).sf, start, end)[0]
        capped = np.minimum(x, limits)
        fits = {"gpd": (jaxtail.fit_gpd(capped, threshold=0, censored=x >= limits), 0.0)}
        if xi > 0:
            pareto = jaxtail.fit_pareto(capped + 1 / xi, threshold=1 / xi, censored=x >= limits)
            fits["pareto"] = (pareto, 1 / xi)
        for model, (fit, shift) in fits.items():
            layer = fit.confidence_interval(
                "layer_cost", attachment=start + shift, limit=end - start
            )
            level = fit.confidence_interval("value_at_risk", p=0.01 * SHARE)
            row: Row = {"model": model, "true_xi": xi, "capped": share, "limits": kind}
            row |= coverage(fit.confidence_interval("xi"), xi, "xi") | coverage(
                layer, cost, "layer"
            )
            row |= coverage(level, end + shift, "quantile")
            yield row | {"declined": np.isnan(layer.low + layer.high).mean()}


def layers(study: Study) -> Rows:
    """Layers that start short of the threshold, that have no limit, or that lie past the data."""
    for xi in study.some((0.3, -0.2)):
        x, _ = _excesses(study, xi, 1000)
        fit = jaxtail.fit_gpd(x, threshold=0)
        law = stats.genpareto(xi)

        def sf(level: float, law: stats.rv_continuous = law) -> float:
            return SHARE * (law.sf(level) if level > 0 else 1 - level)

        kinds = {
            "across the threshold": (-2, 4),
            "no limit": (law.isf(0.2), np.inf),
            "past the data": (law.isf(0.002), 1),
        }
        for kind, (start, limit) in study.some(kinds.items()):
            cost = integrate.quad(sf, start, min(start + limit, law.support()[1]))[0]
            interval = fit.confidence_interval("layer_cost", attachment=start, limit=limit)
            row = {"xi": xi, "layer": kind} | coverage(interval, cost, "coverage")
            yield row | {"declined": np.isnan(interval.low + interval.high).mean()}


def rounding(study: Study) -> Rows:
    """Values are rounded to a fifth of the scale. Simulated tests have 19 resamples."""
    step = 0.2
    for xi, k in study.some(itertools.product((0.2, -0.2), (100, 500))):
        rng = np.random.default_rng(17_000 + study.key())
        exact = stats.genpareto.rvs(xi, size=(study.draws(2000, 20), k), random_state=rng)
        x = 10 + step * np.floor(exact / step) + step / 2
        at = {"threshold": 10, "resolution": step}
        row: Row = {"true_xi": xi, "k": k}
        for kind in study.some(("ks", "ad", "cvm")):
            test = jaxtail.gpd_test(x, statistic=kind, n_resamples=19, key=study.key(), **at)
            row |= rejections(test.pvalue, kind)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*ties")
            row |= rejections(jaxtail.gpd_test(x, threshold=10).pvalue, "ks_at_face_value")
        row |= rejections(jaxtail.evc_test(x, **at).pvalue, "condition")
        analysis = jaxtail.analyze(x, threshold=10, evc=False, clustering=False, key=study.key())
        row |= rejections(analysis.fit_test.pvalue, "ks_in_analyze")
        row["detected"] = np.isclose(analysis.resolution, step).mean()
        yield row | coverage(jaxtail.fit_gpd(x, **at).confidence_interval(), xi, "xi")


TABLES = [censoring, layers, rounding]
