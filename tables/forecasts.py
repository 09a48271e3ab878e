"""Forecasts of value at risk on simulated and real returns, and the true sizes of the backtests."""

import numpy as np
from scipy import special, stats

import jaxtail
from tables.study import Row, Rows, Study, rate, rejections

P = np.array([0.01, 0.005])
WINDOW = 1000
TESTS = ("binomial", "kupiec", "independence", "conditional_coverage", "shortfall")


def garch(rng: np.random.Generator, count: int, n: int, df: float) -> tuple[np.ndarray, np.ndarray]:
    """Series with Student innovations of unit variance, and each day's true volatility."""
    burn_in = 500
    innovations = rng.standard_t(df, (n + burn_in, count)) * np.sqrt(1 - 2 / df)
    volatility = np.ones(innovations.shape)
    for day in range(1, n + burn_in):
        shock = (volatility[day - 1] * innovations[day - 1]) ** 2
        volatility[day] = np.sqrt(0.02 + 0.08 * shock + 0.9 * volatility[day - 1] ** 2)
    return (volatility * innovations)[burn_in:].T, volatility[burn_in:].T


def violation_rates(study: Study) -> Rows:
    """Each series gives 250 forecasts. The errors are from the spread between the series."""
    for df in study.some((4, 8)):
        days = study.draws(250, 20)
        x, volatility = garch(
            np.random.default_rng(study.key()), study.draws(240, 2), WINDOW + days, df
        )
        for name in study.some(("garch", "ewma", None)):
            forecasts = jaxtail.rolling(x, WINDOW, p=P, filter=name)
            levels = forecasts.value_at_risk
            shares = np.mean(x[:, WINDOW:, None] > levels, axis=1)
            standard = levels / volatility[:, WINDOW:, None] / np.sqrt(1 - 2 / df)
            chances = stats.t.sf(standard, df).mean(axis=1)
            for place, p in enumerate(P):
                yield {
                    "df": df,
                    "filter": name or "none",
                    "p": p,
                    "rate": shares[:, place].mean(),
                    "rate_error": stats.sem(shares[:, place]),
                    "true_chance": chances[:, place].mean(),
                    "true_chance_error": stats.sem(chances[:, place]),
                    "failed": np.mean(forecasts.status != 0),
                }


def sizes(study: Study) -> Rows:
    """The forecasts are the true ones, so every null hypothesis holds."""
    df = 4
    scale = np.sqrt(1 - 2 / df)
    for days in study.some((250, 1000, 4000)):
        x, volatility = garch(np.random.default_rng(study.key()), study.draws(2000, 20), days, df)
        for p in study.some(P):
            level = stats.t.isf(p, df)
            shortfall = stats.t.pdf(level, df) * (df + level**2) / ((df - 1) * p)
            found = {
                calibration: jaxtail.backtest(
                    x,
                    scale * level * volatility,
                    p,
                    expected_shortfall=scale * shortfall * volatility,
                    volatility=volatility,
                    calibration=calibration,
                    n_resamples=199,
                    key=study.key(),
                )
                for calibration in ("auto", "paper")
            }
            for name in TESTS:
                row: Row = {"days": days, "p": p, "test": name}
                row |= rejections(getattr(found["auto"], name).pvalue, "default")
                row |= rejections(getattr(found["paper"], name).pvalue, "usual")
                yield row | rate(found["auto"].traffic_light == "red", "red")


def _indices(study: Study) -> dict[str, np.ndarray]:
    closes = jaxtail.datasets.eu_stock_closes()
    if not study.quick:
        from arch.data import sp500

        closes["S&P 500, 1999 to 2018"] = sp500.load()["Adj Close"].to_numpy()
    return {name: -100 * np.diff(np.log(values)) for name, values in closes.items()}


def indices(study: Study) -> Rows:
    """The normal forecast has the same GARCH filter, with normal innovations."""
    for name, losses in study.some(_indices(study).items()):
        losses = losses[: WINDOW + study.draws(len(losses), 20)]
        filtered = jaxtail.rolling(losses, WINDOW, p=P, filter="garch")
        levels = {
            "filtered": filtered.value_at_risk,
            "unfiltered": jaxtail.rolling(losses, WINDOW, p=P).value_at_risk,
            "normal": filtered.mean[:, None] - filtered.volatility[:, None] * special.ndtri(P),
        }
        for method, forecasts in levels.items():
            test = jaxtail.backtest(losses[WINDOW:], forecasts, P)
            for place, p in enumerate(P):
                yield {
                    "index": name,
                    "method": method,
                    "p": p,
                    "expected": test.expected[place],
                    "violations": test.violations[place],
                    "binomial": test.binomial.pvalue[place],
                    "independence": test.independence.pvalue[place],
                    "quantile_loss": test.quantile_loss[place],
                }


TABLES = [indices, sizes, violation_rates]
