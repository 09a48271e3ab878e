"""Forecasts of value at risk on simulated and real returns, and the true sizes of the backtests."""

import warnings

import numpy as np
from scipy import optimize, signal, special, stats

import jaxtail
from tables import garch_peaks
from tables.study import Row, Rows, Study, rate, rejections

P = np.array([0.01, 0.005])
WINDOW = 1000
NULLS = ("both noisy", "both noisy and low", "one low, one high", "one noisy, one high")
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


def peaks(study: Study) -> Rows:
    """How often each search falls short of another. With halts kept, only their windows count."""
    rng = np.random.default_rng(study.key())
    drawn = [garch_peaks.hostile_window(rng) for _ in range(study.draws(1000, 5))]
    for name, halt in study.some([("garch", 5), ("garch", None), ("gjr", 5), ("gjr", None)]):
        windows = [x for x, ends_halted in drawn if halt or ((x == 0).any() and not ends_halted)]
        x = np.pad(windows, ((0, 0), (0, 1)), constant_values=1)
        with warnings.catch_warnings(action="ignore"):  # of the halts
            found = jaxtail.rolling(x, garch_peaks.WINDOW, filter=name, halt=halt)
        ours = found.garch.loglik[:, 0]
        fitted = [garch_peaks.without_halts(x) if halt else x for x in windows]
        search = np.array([garch_peaks.best_loglik(x, name == "gjr", rng) for x in fitted])
        arch = np.array([garch_peaks.loglik_of_arch(x, name == "gjr") for x in fitted])
        yield {
            "filter": name,
            "halts": "skipped" if halt else "kept",
            **rate(np.isnan(found.value_at_risk[:, 0]), "failed"),
            **rate(search - ours > 0.05, "below_search"),
            **rate(arch - ours > 0.05, "below_arch"),
            **rate(ours - search > 0.05, "above_search"),
            **rate(ours - arch > 0.05, "above_arch"),
        }


def _onward(rng: np.random.Generator, variance: np.ndarray, days: int, gamma: float) -> tuple:
    """Losses by day, with Student innovations of 6 degrees of freedom; and the next variance."""
    losses = rng.standard_t(6, (days, *variance.shape)) / np.sqrt(1.5)
    for day in losses:
        day *= np.sqrt(variance)
        variance = 0.02 + (0.08 + gamma * np.sign(day) / 2) * day**2 + 0.9 * variance
    return losses, variance


def horizons(study: Study) -> Rows:
    """Each series gives one forecast, so the violations are binomial.

    The true chance of one is measured on 100 further continuations of each series.
    """
    for name, gamma in study.some((("garch", 0.0), ("gjr", 0.1))):
        rng = np.random.default_rng(study.key())
        past, variance = _onward(rng, np.ones(study.draws(10_000, 20)), 200 + WINDOW, gamma)
        sums = _onward(rng, np.tile(variance, (101, 1)), 10, gamma)[0].cumsum(axis=0)
        for horizon in study.some((10, 1)):
            found = jaxtail.rolling(past[-WINDOW:].T, filter=name, horizon=horizon, key=study.key())
            level = found.tomorrow.value_at_risk
            passed = (sums[horizon - 1] > level)[:, ~np.isnan(level)]
            chances = passed[1:].mean(axis=0)
            yield {
                "filter": name,
                "horizon": horizon,
                **rate(passed[0]),
                "true_chance": chances.mean(),
                "true_chance_error": stats.sem(chances),
                **rate(np.isnan(level), "failed"),
            }


def _equally_good(rng: np.random.Generator, shape: tuple[int, int], null: str) -> list[np.ndarray]:
    """Two forecasts at 1% of Student's law with 6 degrees of freedom, of equal expected loss."""
    true = stats.t.isf(0.01, 6)

    def loss(level: np.ndarray) -> np.ndarray:
        return (0.01 - stats.t.sf(level, 6)) * level + stats.t.pdf(level, 6) * (6 + level**2) / 5

    def as_bad_as(levels: np.ndarray) -> np.ndarray:
        high = optimize.brentq(lambda level: loss(level) - loss(levels).mean(), true, 5 * true)
        return np.full(shape, high)

    def noisy() -> np.ndarray:
        shocks = rng.normal(0, 0.15 * np.sqrt(1 - 0.95**2), (shape[0], shape[1] + 200))
        return true * np.exp(signal.lfilter([1], [1, -0.95], shocks)[:, 200:])

    if null == "one low, one high":
        return [np.full(shape, 0.8 * true), as_bad_as(np.array(0.8 * true))]
    if null == "one noisy, one high":
        return [
            noisy(),
            as_bad_as(true * np.exp(0.15 * special.ndtri(np.arange(0.5, 4000) / 4000))),
        ]
    return [noisy() * (0.8 if null == "both noisy and low" else 1) for _ in range(2)]


def comparisons(study: Study) -> Rows:
    """The errors of a noisy forecast last for weeks, and the returns are those of a GARCH."""
    for days in study.some((250, 1000, 2500)):
        rng = np.random.default_rng(study.key())
        for null in study.some(NULLS):
            x, volatility = garch(rng, study.draws(4000, 20), days, 6)
            levels = [volatility / np.sqrt(1.5) * a for a in _equally_good(rng, x.shape, null)]
            row: Row = {"days": days, "null": null}
            for name, calibration in (("default", "auto"), ("usual", "paper")):
                test = jaxtail.compare_forecasts(x, *levels, 0.01, calibration=calibration)
                row |= rejections(test.pvalue, name)
            yield row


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


TABLES = [comparisons, horizons, indices, peaks, sizes, violation_rates]
