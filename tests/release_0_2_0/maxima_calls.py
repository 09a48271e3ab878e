"""Calls about block maxima, and about fits with covariates."""

from tests.release_0_2_0.call import KINDS, K, ask, by_name, call, each, on
from tests.release_0_2_0.data import DAYS, DECADES, MAXIMA, TREND

GEV = on(KINDS, "fit_gev", data=MAXIMA)
DRIFTING = on("plain", "fit_gev", data=MAXIMA, location={"decade": DECADES})
REGRESSIONS = on("plain labelled", "fit_gpd", threshold=18.0, scale={"trend": TREND})
GEV_INTERVAL, GPD_INTERVAL = "GEVFit.confidence_interval", "GPDRegression.confidence_interval"


def _questions(fits, kind, **at):
    return [
        *ask(fits, f"{kind}.parameters_at", **at),
        *ask(fits, f"{kind}.return_level", [50, 200], **at),
        *ask(fits, f"{kind}.return_period", 40.0, **at),
        *ask(fits, f"{kind}.sf", 40.0, **at),
        *ask(fits, f"{kind}.value_at_risk", 0.01, **at),
        *ask(fits, f"{kind}.summary", period=50, **at),
    ]


QUICK = by_name(
    on("plain rounded labelled holed", "block_maxima", 20),
    on("dated gapped grid", "block_maxima", "month"),
    on("dated", "block_maxima", "season", r=2, run_length=3, tail="lower"),
    [call("harmonics", DAYS[::30], 2)],
    GEV,
    on("negated", "fit_gev", data=MAXIMA),
    on("plain", "fit_gev", data=MAXIMA, method="lmoments"),
    _questions(GEV, "GEVFit"),
    each("method", "profile wald", ask, GEV, GEV_INTERVAL),
    each("method", "profile wald", ask, GEV, GEV_INTERVAL, "return_level", period=50),
    ask(GEV[:1], GEV_INTERVAL, calibration="paper"),
)

THOROUGH = by_name(
    DRIFTING + REGRESSIONS,
    on("plain", "fit_gev", data=MAXIMA, method="penalised"),
    on("plain", "fit_gev", data=MAXIMA, xi=0.0),
    on("ranked", "fit_gev", data=MAXIMA, r=3),
    on("dated rounded", "fit_gpd", K, rate={"trend": TREND}),
    _questions(DRIFTING, "GEVFit", at=1.0),
    _questions(REGRESSIONS, "GPDRegression", at=0.5),
    ask(DRIFTING, "GEVFit.risk_ratio", 40.0, at=3.0, versus=0.0),
    ask(REGRESSIONS, "GPDRegression.risk_ratio", 40.0, at=1.0, versus=0.0),
    ask(REGRESSIONS, "GPDRegression.layer_cost", 30.0, 20.0, at=0.5),
    each("method", "profile wald", ask, REGRESSIONS, GPD_INTERVAL),
    [call("compare", GEV[0], DRIFTING[0], calibration=name) for name in ("auto", "paper")],
)
