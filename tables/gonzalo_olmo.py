"""Gonzalo and Olmo (2004), Which extreme values are really extreme?, J. Financial Econometrics."""

import itertools
from typing import Any

import numpy as np

import jaxtail
from jaxtail import distributions as d
from tables.study import Rows, Study, rate, samples

ESTIMATORS: dict[str, dict[str, Any]] = {
    "mle, weighted Pickands": {"method": "weighted_pickands", "n_candidates": 64},
    "hill, weighted Pickands": {
        "method": "weighted_pickands",
        "n_candidates": 64,
        "model": "pareto",
    },
    "pickands": {"method": "pickands"},
    "mle, top 5%": {"method": "fraction", "fraction": 0.05},
}
# fmt: off
PRINTED_INTERVALS = {  # in the order of ESTIMATORS
    1: [(.70, 1.69), (.82, 1.23), (.29, 1.06), (.34, 1.75)],
    5: [(-.17, .24), (.08, .37), (-.39, .08), (.19, .91)],
    10: [(-.28, .39), (-.42, .23), (-.63, -.06), (-.26, .33)],
    30: [(-.43, .68), (.04, .20), (-.64, -.17), (-.28, .57)],
}
DEGREES = [30, 10, 5, 1]
PRINTED_POWER = [
    [.08, .62, .93, .97], [.65, .09, .76, .98], [.95, .72, .09, .99], [.94, .94, .92, .09],
]
PRINTED_AD_HOC = [
    [.49, .48, .45, .44], [.48, .48, .46, .46], [.54, .50, .49, .47], [.64, .58, .52, .49],
]
# fmt: on
VARIANTS = {
    "refit": {"calibration": "asymptotic", "refit": True},
    "no_refit": {"calibration": "asymptotic"},
    "default": {},
}


def index_intervals(study: Study) -> Rows:
    """Tables 1 and 2. The paper prints one sample's intervals; these are medians over ten."""
    x = np.concatenate([samples(study, d.StudentT(df), 1000, 10) for df in PRINTED_INTERVALS])
    for j, (name, options) in study.some(enumerate(ESTIMATORS.items())):
        choice = jaxtail.select_threshold(
            x, k_max=None if name == "mle, top 5%" else 250, **options
        )
        ends = choice.confidence_interval(
            method="basic", n_resamples=study.draws(999, 9), key=study.key()
        )
        for (df, printed), low, high in zip(
            PRINTED_INTERVALS.items(), *np.reshape(ends, (2, 4, -1)), strict=True
        ):
            yield {
                "estimator": name, "df": df, "low": np.median(low), "high": np.median(high),
                "low_spread": low.std(ddof=1), "high_spread": high.std(ddof=1),
                "printed_low": printed[j][0], "printed_high": printed[j][1],
            }  # fmt: skip


def _rates(study: Study, x: np.ndarray, y: np.ndarray, **threshold: Any) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name, options in VARIANTS.items():
        pvalue = jaxtail.same_tail_test(
            x, y, n_resamples=59, key=study.key(), **threshold, **options
        ).pvalue
        row |= rate(pvalue[~np.isnan(pvalue)] <= 0.05, name)
    return row | {"too_few": np.isnan(pvalue).mean()}


def second_sample(study: Study) -> Rows:
    """Tables 3 and 4: Algorithm 2 with and without a refit, and the default test."""
    for i, df in study.some(enumerate(DEGREES)):
        x = samples(study, d.StudentT(df), 1000, study.draws(400, 20))
        chosen = jaxtail.select_threshold(x, method="weighted_pickands", k_max=250).threshold
        for other, printed in study.some(zip(DEGREES, PRINTED_POWER[i], strict=True)):
            y = samples(study, d.StudentT(other), 1000, len(x))
            setting = {"table": 3, "df": df, "second_df": other, "k": "chosen"}
            yield setting | _rates(study, x, y, threshold=chosen) | {"printed": printed}
        y = samples(study, d.StudentT(df), 1000, len(x))
        for k, printed in study.some(zip([300, 200, 100, 50], PRINTED_AD_HOC[i], strict=True)):
            setting = {"table": 4, "df": df, "second_df": df, "k": k}
            yield setting | _rates(study, x, y, k=k) | {"printed": printed}


def size_and_power(study: Study) -> Rows:
    """`gpd_test` at a nominal 5% on samples of 1,000. On a GPD the rate is the size."""
    selected = {"select": "weighted_pickands", "k_max": 250}
    variants = {
        "top 5%": {}, "top 5%, ad": {"statistic": "ad"}, "top 5%, cvm": {"statistic": "cvm"},
        "select": {"select": True}, "select, weighted Pickands": selected,
        "select, the paper's way": selected | {"calibration": "asymptotic"},
    }  # fmt: skip
    nulls = [(law, 0.05, name) for law in (d.GPD(-0.2), d.GPD(0.5)) for name in variants]
    others = itertools.product(
        [d.StudentT(3), d.LogNormal(), d.Exam3(2, 0.5)], [0.2, 0.7], list(variants)[:3]
    )
    for law, share, name in study.some([*nulls, *others]):
        x = samples(study, law, 1000, study.draws(3000 if isinstance(law, d.GPD) else 300, 20))
        options = {} if "select" in name else {"threshold": float(law.isf(share))}
        test = jaxtail.gpd_test(x, n_resamples=59, key=study.key(), **options, **variants[name])
        variant = name.replace("5%", f"{share:.0%}")
        yield {"law": law, "variant": variant} | rate(test.pvalue[~np.isnan(test.pvalue)] <= 0.05)


def stock_indices(study: Study) -> Rows:
    """Tables 5 and 6 on other indices and years: daily losses in percent, and p = 0.01."""
    closes = jaxtail.datasets.eu_stock_closes()
    groups = [closes, {"S&P 500": jaxtail.datasets.sp500_closes()}]
    for group in study.some(groups):
        x = -100 * np.diff(np.log(list(group.values())))
        paper = {"select": "weighted_pickands", "n_candidates": 64, "k_max": 250}
        results = {}
        for name, options in study.some(ESTIMATORS.items()):
            choice = jaxtail.select_threshold(
                x, k_max=None if name == "mle, top 5%" else 250, **options
            )
            results[f"xi: {name}"] = (choice.xi, choice)
        for method in study.some(["gaussian", "empirical", "gpd", "pareto"]):
            risk = jaxtail.value_at_risk(
                x, 0.01, method=method, **(paper if method in ("gpd", "pareto") else {})
            )
            results[f"VaR: {method}"] = (risk.estimate, risk)
        for quantity, (estimates, result) in results.items():
            ends = result.confidence_interval(
                method="basic", n_resamples=study.draws(999, 9), key=study.key()
            )
            for index, estimate, low, high in zip(group, estimates, *ends, strict=True):
                yield {
                    "index": index,
                    "quantity": quantity,
                    "low": low,
                    "estimate": estimate,
                    "high": high,
                }


TABLES = [index_intervals, second_sample, size_and_power, stock_indices]
