"""Calls about the tail beyond a threshold: estimates, fits, tests and reports."""

import numpy as np

from tests.release_0_2_0.call import KINDS, B, K, ask, by_its_rule, by_name, call, each, on
from tests.release_0_2_0.data import OTHER, PLAIN

P = 0.002
FEW = {"n_resamples": B}
GPD, PARETO = on(KINDS, "fit_gpd", K), on(KINDS, "fit_pareto", K)
CAPPED, LOWER = on("capped", "fit_gpd", K), on("negated", "fit_gpd", K)
DATED = on("dated gapped", "fit_gpd", K)
CHOICES = by_its_rule(on(KINDS, "select_threshold"), "method")
FRACTION = on("plain", "select_threshold", method="fraction", model="pareto")
INDICES = [
    *on(f"{KINDS} flawed negated grid capped", "hill", K),
    *on(f"{KINDS} flawed", "moment", K),
    *on(f"{KINDS} flawed", "pickands", K),
    *on(KINDS, "tail_index", K, method="generalised_hill"),
]
CORRECTED = on(KINDS, "tail_index", K, method="corrected_hill")
INDEX_TESTS = on(KINDS, "tail_index_test", 0.3, K)
THETAS = [
    *on(f"{KINDS} holed", "extremal_index", K),
    *on("dated gapped", "extremal_index", K, method="runs", run_length="48h"),
]
RISKS = by_its_rule(on(KINDS, "value_at_risk", P), "select")
SIMPLE_RISKS = each("method", "empirical gaussian", on, "plain labelled", "value_at_risk", 0.02)
ANALYSES = by_its_rule(on(KINDS, "analyze"), "select")
LAWS = [call("limit_law", "PE"), call("limit_law", "E"), call("limit_law", "T", xi=0.25)]
FIT, CHOICE = "TailFit.confidence_interval", "ThresholdChoice.confidence_interval"
RISK = "RiskEstimate.confidence_interval"
ENVELOPES, SUMMARIES = ask(CHOICES, CHOICE), ask(CHOICES, "ThresholdChoice.summary", p=P)

QUICK = by_name(
    INDICES,
    ask(INDICES, "IndexEstimate.confidence_interval"),
    ask(INDICES[:1], "IndexEstimate.confidence_interval", 0.9, calibration="paper"),
    on("plain", "hill", [40, K], dtype="float64"),
    on("plain labelled", "hill", threshold=18.0),
    CORRECTED,
    on("plain", "tail_index", k="auto", method="corrected_hill"),
    each("calibration", "auto paper", ask, CORRECTED[:1], "CorrectedIndex.confidence_interval"),
    ask(CORRECTED, "CorrectedIndex.confidence_interval", p=P),
    ask(CORRECTED, "CorrectedIndex.value_at_risk", P),
    GPD + PARETO + CAPPED + LOWER,
    on("flawed grid holed", "fit_gpd", K),
    on("flawed capped", "fit_pareto", K),
    on(KINDS, "fit_gpd", threshold=18.0),
    each("method", "pwm lmoments mom zhang_stephens", on, "plain labelled", "fit_gpd", K),
    each("model", "gpd pareto", on, KINDS, "fit_tail", K),
    ask(GPD + PARETO + LOWER, "TailFit.value_at_risk", [0.01, P]),
    ask(GPD + PARETO + LOWER, "TailFit.expected_shortfall", P),
    ask(GPD + PARETO, "TailFit.sf", 40.0),
    ask(GPD + PARETO, "TailFit.layer_cost", 30.0, 20.0),
    ask(GPD + PARETO, "TailFit.return_level", 10, per_period=365, extremal_index=0.7),
    ask(DATED, "TailFit.return_level", years=[10, 50]),
    each("method", "profile wald", ask, GPD + PARETO + CAPPED, FIT),
    each("method", "profile wald", ask, GPD + PARETO + LOWER, FIT, "value_at_risk", p=P),
    ask(DATED, FIT, "return_level", years=10, extremal_index=0.7),
    ask(GPD[:1], FIT, "sigma", 0.9),
    ask(GPD[:1], FIT, "expected_shortfall", p=P),
    ask(GPD[:1], FIT, calibration="paper"),
    ask(GPD, "TailFit.summary", p=P),
    CHOICES + FRACTION,
    ENVELOPES + SUMMARIES,
    ask(CHOICES, CHOICE, "value_at_risk", p=P),
    RISKS + SIMPLE_RISKS,
    ask(RISKS + SIMPLE_RISKS[:2], RISK),
    INDEX_TESTS,
    ask(INDEX_TESTS, "IndexTest.confidence_interval"),
    on("plain", "tail_index_test", 0.3, K, method="pickands"),
    each("method", "moment likelihood_ratio", on, "plain", "tail_index_test", 0.3, K, **FEW),
    on("plain", "tail_index_test", 0.3, K, alternative="less", calibration="paper"),
    on(KINDS, "evc_test", K),
    each("method", "E PE T", on, "plain", "evc_test", K),
    each("method", "E PE T", on, "plain", "evc_test", K, calibration="paper"),
    on("plain dated gapped labelled", "gpd_test", K),
    THETAS,
    ask(THETAS, "ExtremalIndex.confidence_interval"),
    on(KINDS, "decluster", K),
    on("gapped", "decluster", threshold=20.0, run_length="48h"),
    ANALYSES,
    on("negated grid", "analyze", k=K),
    LAWS,
    ask(LAWS, "LimitLaw.cdf", [0.1, 0.3]),
    ask(LAWS, "LimitLaw.sf", [0.1, 0.3]),
    ask(LAWS, "LimitLaw.ppf", 0.95),
    [call("bias_test", np.array([0.01, -0.03]), 0.1, 200)],
    [call("normality_tests", PLAIN[:50] - OTHER[:50], 0.0, standard_errors=OTHER[50:100])],
    on(KINDS.replace("dated ", ""), "normality_tests", 13.0, calibration="paper"),
)

RULES = "tempered_stop weighted_pickands pickands forward_stop"
THOROUGH = by_name(
    ask(GPD[:1], FIT, calibration="simulated", n_resamples=B),
    ask(GPD[:1], FIT, "layer_cost", attachment=30.0, limit=20.0),
    each("method", RULES, on, "plain", "select_threshold"),
    on("plain", "select_threshold", method="quantile_discrepancy", model="pareto", n_resamples=8),
    # The rule weighs a bias, and an exact Pareto tail has none.
    [call("select_threshold", PLAIN - 9, method="double_bootstrap", n_resamples=B)],
    on("plain", "value_at_risk", P, method="pareto"),
    on("plain", "tail_index_test", 0.3, K, method="zhang_stephens", n_resamples=B),
    each("statistic", "ad cvm", on, "plain", "gpd_test", K, model="pareto", n_resamples=B),
    on(KINDS, "ar_tail_test", [1.5, 4.0], scale=10.0),
    on("plain", "ar_tail_test", 4.0, scale=10.0, estimator="gr", calibration="paper"),
)
