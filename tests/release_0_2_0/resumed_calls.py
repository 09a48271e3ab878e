"""The calls whose half-finished checkpoints are stored.

Their numbers are compared when they resume. Costly ones are listed here alone, to compile once.
"""

from tests.release_0_2_0 import maxima_calls as maxima
from tests.release_0_2_0 import resampling_calls as resampling
from tests.release_0_2_0 import tail_calls as tails
from tests.release_0_2_0.call import KINDS, B, K, ask, by_name, call, each, on
from tests.release_0_2_0.data import DATA, MAXIMA, OTHER, PLAIN

FEW = {"n_resamples": B}
SWEEP = {"k": [50, K], "note": "sweep"}  # two rows, of which one is finished
BACKTESTS = [
    backtest
    for kind in KINDS.split()
    for level in [DATA[kind] * 0 + 21]
    for backtest in on(kind, "backtest", level, 0.05, expected_shortfall=level + 6, **FEW)
]

QUICK = by_name(
    resampling.RESAMPLED,
    on("plain dated gapped labelled", "fit_gpd", **SWEEP),
)

THOROUGH = by_name(
    resampling.IN_BLOCKS + resampling.OWN + resampling.SUMMARISED + resampling.STUDY,
    resampling.FORECASTS + BACKTESTS,
    on("plain", "rolling", 700, K, 0.05, filter="garch"),
    on("rounded capped grid", "fit_gpd", **SWEEP),
    on("dated rounded", "fit_pareto", **SWEEP),
    on("gapped", "fit_tail", **SWEEP),
    on("dated", "tail_index", **SWEEP),
    on("dated gapped labelled", "extremal_index", **SWEEP),
    ask(tails.GPD, tails.FIT, "value_at_risk", p=[0.01, tails.P]),
    ask(tails.GPD[:1] + tails.PARETO[1:], tails.FIT, method="bootstrap", **FEW),
    ask(tails.DATED, "TailFit.summary", years=10),
    tails.CHOICES + tails.RISKS,
    tails.ENVELOPES[1:],
    tails.SUMMARIES[2:3],
    each("method", "basic percentile", ask, tails.FRACTION, tails.CHOICE, **FEW),
    each("method", "basic percentile", ask, tails.SIMPLE_RISKS[::3], tails.RISK, **FEW),
    on(KINDS, "gpd_test", K, **FEW),
    on("plain dated gapped rounded", "same_tail_test", OTHER, K, model="pareto", **FEW),
    on("labelled", "same_tail_test", DATA["labelled"].iloc[:, ::-1] + 1, K, model="pareto", **FEW),
    on("dated rounded", "evc_test", K, method="PE", n_resamples=99),
    on("gapped", "tail_index_test", 0.3, K, method="moment", **FEW),
    on("dated gapped", "ar_tail_test", [1.0, 1.5], scale=10.0, note="sweep"),
    tails.ANALYSES,
    [call("normality_tests", PLAIN[:50], 13.0, note="simulated", n_resamples=99)],
    ask(tails.LAWS[:1], "LimitLaw.simulate", B),
    ask(tails.LAWS[:1], "LimitLaw.simulate_quantiles", 0.5, B, key=1),
    maxima.GEV[1:] + maxima.REGRESSIONS[1:],
    ask(maxima.GEV[2:3], maxima.GEV_INTERVAL, method="bootstrap", **FEW),
    [maxima.QUICK["GEVFit.summary period of fit_gev labelled"]],
    ask(maxima.REGRESSIONS[:1], maxima.GPD_INTERVAL, method="bootstrap", **FEW),
    [maxima.THOROUGH["GPDRegression.summary period at of fit_gpd labelled threshold scale"]],
    on(KINDS, "gev_test", data=MAXIMA, **FEW),
    on("dated labelled", "analyze", data=MAXIMA, model="gev", fit_test=FEW),
    [call("compare", maxima.GEV[0], maxima.DRIFTING[0], note="simulated", **FEW)],
)
RESUMED = QUICK | THOROUGH
