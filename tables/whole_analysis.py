"""How `analyze` fares with the threshold left to it, on independent and on clustered samples."""

import numpy as np

import jaxtail
from jaxtail import core
from jaxtail import distributions as d
from tables.calibration_laws import INEXACT, exact, expected_shortfall, value_at_risk
from tables.study import Row, Rows, Study, coverage, rate, rejections, samples
from tables.threshold_laws import CONFIRMING

N = 2000
LAWS = {
    "GPD(0.2)": d.GPD(0.2),
    **{f"GPD({xi:g})": exact(xi) for xi in (-0.4, 0, 1, 2)},
    **{f"Student({df})": d.StudentT(df) for df in (1, 2, 3, 4, 8)},
    "Burr(1, 2, 2)": d.Burr(1, 2, 2),
    "Burr(1, 0.5, 4)": d.Burr(1, 0.5, 4),
    "Burr(1, 4, 0.5)": d.Burr(1, 4, 0.5),
    "Frechet(2)": CONFIRMING["Frechet(2)"],
    "lognormal": INEXACT["lognormal"],
    "AR(0.5), Cauchy": INEXACT["AR(0.5), Cauchy"],
    "MaxAR(0.5)": d.MaxAR(0.5),
}


def _ends(estimate: jaxtail.Estimate) -> tuple[np.ndarray, np.ndarray]:
    return estimate.low.reshape(-1), estimate.high.reshape(-1)


def reports(study: Study) -> Rows:
    """Risk measures are at p = 1 / n. ``given`` takes the chosen threshold as given."""
    study.skip_keys(14_000)
    for name, law in study.some(LAWS.items()):
        x, p = samples(study, law, N, 2000), 1 / N
        analysis = jaxtail.analyze(x, p=p, key=study.key())
        given, quantile = analysis.fit.confidence_interval, value_at_risk(law, p)
        shortfall = _ends(analysis.expected_shortfall) if law.xi < 1 else None
        yield {
            "law": name,
            "median_k": np.median(analysis.fit.k),
            **coverage(_ends(analysis.value_at_risk), quantile, "quantile"),
            **coverage(given("value_at_risk", p=p), quantile, "quantile_given"),
            **coverage(shortfall, expected_shortfall(law, p), "shortfall"),
            **coverage(_ends(analysis.xi), law.xi, "xi"),
            **coverage(given("xi"), law.xi, "xi_given"),
            **rejections(analysis.evc.pvalue, "condition_rejected"),
            **rejections(analysis.fit_test.pvalue, "fit_rejected"),
            **rate(analysis.flags["clustering"], "clustering"),
            **rate(analysis.flags["drift"], "drift"),
            **rate(np.array([not warnings for warnings in analysis.warnings]), "no_warning"),
            "declined": np.isnan(analysis.value_at_risk.low).mean(),
        }


def interval_scores(study: Study) -> Rows:
    """Of the log of the 1-in-n quantile: the width, and 40 times the distance of any miss."""
    study.skip_keys(23_000)
    for name, law in study.some(LAWS.items()):
        if name.startswith(("AR", "MaxAR")):
            continue
        start = value_at_risk(law, 1) if name.startswith("GPD") else 0
        x, truth = samples(study, law, N, 500) - start, value_at_risk(law, 1 / N) - start
        row: Row = {"law": name}
        for rule in ("guarded_count", "tempered_stop"):
            ends = jaxtail.select_threshold(x, method=rule).confidence_interval(
                "value_at_risk", p=1 / N
            )
            low, high = np.log(np.array(tuple(ends)) / truth)
            score = high - low + 40 * (np.maximum(low, 0) + np.maximum(-high, 0))
            row |= {rule: score.mean(), f"{rule}_error": score.std() / np.sqrt(len(x))}
        yield row


def chosen_again(study: Study) -> Rows:
    """Gonzalo and Olmo's interval for the quantile, which chooses again in each resample."""
    study.skip_keys(5000)
    for name in study.some(("GPD(0.2)", "Student(4)")):
        law = LAWS[name]
        x = samples(study, law, N, study.draws(200, 2))
        choice = jaxtail.select_threshold(x, method="guarded_count")
        run = {"p": 1 / N, "n_resamples": study.draws(199, 19), "key": study.key()}
        row: Row = {"law": name}
        for method in ("envelope", "basic", "percentile"):
            interval = choice.confidence_interval("value_at_risk", method=method, **run)
            row |= coverage(interval, value_at_risk(law, 1 / N), method)
        yield row


def risk_estimates(study: Study) -> Rows:
    """The default intervals of `value_at_risk`. That of ``method="gpd"`` is in `reports`."""
    study.skip_keys(6000)
    laws = LAWS | {"GPD(0.3)": exact(0.3), "normal": d.Normal()}
    settings = [
        *(("gaussian", "normal", n, 0.01) for n in (50, N)),
        *(("empirical", "Student(4)", N, p) for p in (0.1, 0.025, 0.005)),
        *(("pareto", name, N, 1 / N) for name in ("GPD(0.3)", "GPD(1)", "GPD(2)")),
        *(("pareto", name, N, 1 / N) for name in ("Student(2)", "Student(4)", "Burr(1, 2, 2)")),
    ]
    for method, name, n, p in study.some(settings):
        law = laws[name]
        risk = jaxtail.value_at_risk(samples(study, law, n, 2000), p, method=method)
        interval = risk.confidence_interval(key=study.key())
        yield {
            "method": method, "law": name, "n": n, "p": p,
            **coverage(interval, value_at_risk(law, p), "coverage"),
            "declined": np.isnan(interval.low).mean(),
        }  # fmt: skip


def extremal_indices(study: Study) -> Rows:
    """Each law is named by its extremal index."""

    def estimates(x: np.ndarray, k: int) -> Row:
        found = {way: jaxtail.extremal_index(x, k, method=way) for way in ("intervals", "runs")}
        return {
            way: {"rmse": index.theta, "coverage": index.confidence_interval()}
            for way, index in found.items()
        }

    study.skip_keys(1000)
    laws = {theta: d.MaxAR(1 - theta) for theta in (1, 0.75, 0.5, 0.25, 0.1)}
    grid = {"n": [2000, 20_000], "k": {2000: 100, 20_000: 400}, "true_value": lambda law: law.theta}
    return study.grid(laws, jaxtail.on_samples(estimates), 2000, **grid)


def block_bootstrap(study: Study) -> Rows:
    """Bootstrap intervals for Hill's estimate at k = 500 of n = 10,000, and the fit's own."""
    n, k, span = 10_000, 500, 10_000
    for a in study.some((0, 0.5, 0.75)):
        law, row = d.MaxAR(a), {"theta": 1 - a}
        x = samples(study, law, n, 1000)
        for scheme in ("block", "nonparametric"):
            run = {"scheme": scheme, "n_resamples": study.draws(499, 19), "key": study.key()}
            result = jaxtail.bootstrap(x, core.hill, k=k, **run)
            for name, method in (("default", "auto"), ("percentile", "percentile")):
                row |= coverage(result.confidence_interval(method=method), 1, f"{scheme}_{name}")
        interval, level = (
            jaxtail.fit_gpd(x, k).confidence_interval,
            value_at_risk(law, 1 / ((1 - a) * span)),
        )
        for name, theta in (("with_index", jaxtail.extremal_index(x, k).theta), ("without", 1)):
            row |= coverage(interval(extremal_index=theta), 1, f"xi_{name}")
            ends = interval("return_level", period=span, extremal_index=theta)
            row |= coverage(ends, level, f"return_level_{name}")
        yield row


TABLES = [reports, interval_scores, chosen_again, risk_estimates, extremal_indices, block_bootstrap]
