"""Calls that resample, simulate, or roll through a series."""

import jax

from jaxtail import core, distributions
from tests.release_0_2_0.call import KINDS, B, K, ask, by_name, call, each, on
from tests.release_0_2_0.data import PLAIN, N


def mean_excess(tail):
    return tail.excesses.sum() / tail.k


def _largest(x):
    return x.max()


def _thinned(key, tail):
    return core.hill(core.resample_excesses(key, tail)) + jax.random.uniform(key)


HILL = {"k": K, "n_resamples": B}
RESAMPLED = on(KINDS, "bootstrap", core.hill, **HILL)
IN_BLOCKS = on(f"{KINDS} holed", "bootstrap", core.hill, scheme="block", **HILL)
OWN = on("plain", "bootstrap", mean_excess, threshold=18.0, n_resamples=B)
SUMMARISED = on("plain", "bootstrap", core.hill, keep="summaries", **HILL)
STUDY = [call("monte_carlo", distributions.Pareto(4), core.hill, n=N, **HILL)]
FORECASTS = on(KINDS, "rolling", 600, K, 0.05)
BACKTESTS = [
    backtest
    for kind, forecasts in zip(KINDS.split(), FORECASTS, strict=True)
    for backtest in on(kind, "backtest", forecasts, n_resamples=B)
]
INTERVAL = "BootstrapResult.confidence_interval"


def _through(decorator, function, **options):
    """A decorator is seen through the bootstrap of what it marks."""
    marked = call(decorator, function)
    return call("bootstrap", PLAIN, marked, **options)._replace(target=decorator, details="")


QUICK = by_name(
    RESAMPLED + IN_BLOCKS + SUMMARISED + STUDY,
    ask(RESAMPLED + IN_BLOCKS + SUMMARISED, INTERVAL, 0.8),
    each("method", "expanded_bca bca percentile basic normal", ask, RESAMPLED[:1], INTERVAL, 0.8),
    *(ask(STUDY, f"MonteCarloResult.{name}") for name in ("mean", "bias", "rmse")),
    ask(STUDY, "MonteCarloResult.quantile", [0.1, 0.9]),
    ask(STUDY, "MonteCarloResult.rejection_rate", critical_value=0.27),
    on("plain", "backtest", PLAIN * 0 + 21, 0.05, calibration="paper"),
)

THOROUGH = by_name(
    BACKTESTS,
    ask(RESAMPLED[:1], INTERVAL, 0.8, method="studentized"),
    each("scheme", "parametric semiparametric", on, "plain", "bootstrap", core.hill, **HILL),
    on("plain", "bootstrap", core.hill, scheme="m_out_of_n", m=360, **HILL),
    on("negated", "bootstrap", core.fit_pwm, **HILL),
    [_through("on_series", _largest, n_resamples=B), _through("with_key", _thinned, **HILL)],
    on("plain", "rolling", 700, K, 0.05, filter="ewma"),
)
