"""Draw the papers' figures from the CSV files, and the README's: ``python -m tables.figures``."""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from jaxtail import analyze, datasets, plot
from tables.gallery import gallery

HERE = Path(__file__).parent
CALIBRATIONS = {"paper": "the paper's rule", "default": "jaxtail's default"}
BLUE, RED = "#0072B2", "#D55E00"
Figures = Iterator[tuple[str, Figure]]


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(HERE / "csv" / f"{name}.csv", dtype={"figure": str})


def panels(
    table: pd.DataFrame, by: list[str], title: str
) -> Iterator[tuple[Any, pd.DataFrame, Any]]:
    """A figure with a panel for each group. All have the same curves, so one legend serves."""
    groups = table.groupby(by, sort=False)
    columns = {1: 1, 2: 2, 4: 2}.get(len(groups), 3)
    rows = -(-len(groups) // columns)
    size = (max(3.8 * columns, 6), 2.7 * rows + 0.9)
    figure, grid = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    for (key, part), ax in zip(groups, grid.flat, strict=False):
        yield key, part, ax
        ax.get_legend().remove()
    for ax in grid.flat[len(groups) :]:
        ax.remove()
    handles, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    figure.suptitle(title)


def curve(ax: Any, rows: pd.DataFrame, x: str, y: str, label: str, xlabel: str) -> None:
    rates = rows[[y, f"{y}_error"]].to_numpy()
    plot.rejection_curve(rows[x], rates, label=label, xlabel=xlabel, ax=ax)


def short(law: str) -> str:
    """``Burr(beta=1.0, tau=0.5, lam=1.0)`` as ``Burr(1, 0.5, 1)``."""
    return re.sub(r"\w+=([-\d.]+)", lambda m: f"{float(m[1]):.4g}", law).replace("()", "")


def huesler_li() -> Figures:
    table = read("huesler_li_rejection_rates").query("n == 2000")
    light = table["law"].str.match(r"Weibull|EV|Reversed|N2Ex2\(xi=-")
    table = table[~light | (table["method"] != "PE")]  # PE is for a heavy tail
    chosen = table["eta"] == table["method"].map({"T": 1, "E": 2, "PE": 0.5})
    regular = table["figure"] == "1-2"
    parts = {"1": table[regular & chosen], "2": table[regular & (table["method"] != "PE")]}
    parts |= dict(list(table[~regular & chosen].groupby("figure")))
    for number, rows in parts.items():
        title = f"Hüsler and Li, Figure {number}: {'size' if number < '7' else 'power'}, n = 2,000"
        for (law,), part, ax in panels(rows, ["law"], title):
            for (method, eta), path in part.groupby(["method", "eta"], sort=False):
                curve(ax, path, "k", "rate", rf"{method}, $\eta$ = {eta:g}", "$k$")
            ax.set_title(short(law), fontsize="medium")
        yield f"huesler_li_{number}", ax.figure


def pekasiewicz() -> Figures:
    sizes, powers = read("pekasiewicz_sizes"), read("pekasiewicz_powers")
    sizes["xi0"] = np.where(sizes["law"].str.contains("=0.5"), 2, 4)
    parts = {"1": sizes.query("statistic == 'pickands'"), "4": sizes.query("statistic == 'hill'")}
    for number, rows in (parts | dict(list(powers.groupby("figure")))).items():
        x, xlabel, what = (
            ("k", "$k$", "size") if number in parts else ("xi", r"true $\xi$", "power")
        )
        first = rows.iloc[0]
        setting = "n = 200" if number in parts else f"n = {first['n']:,}, k = {first['k']}"
        title = (
            f"Pekasiewicz, Figure {number}: {what}, {first['statistic'].capitalize()}, {setting}"
        )
        for (law, xi0), part, ax in panels(rows, ["law", "xi0"], title):
            for calibration, label in CALIBRATIONS.items():
                curve(ax, part, x, calibration, label, xlabel)
            ax.set_title(rf"{short(law)}, $\xi_0$ = {xi0}", fontsize="medium")
        yield f"pekasiewicz_{number}", ax.figure


def jureckova_koul_picek() -> Figures:
    title = "Jurečková, Koul and Picek: model B, innovations with m = 0.5"
    about = {
        23: ("m0", "$m_0$", r"rule 1, $\delta$ = 0.1"),
        24: ("m0", "$m_0$", r"rule 2, $\eta$ = 0.1"),
        25: ("exponent", r"$\delta$", "rule 1, $m_0$ = 0.51"),
        26: ("exponent", r"$\eta$", "rule 2, $m_0$ = 0.51"),
    }
    table = read("jureckova_koul_picek_curves").sort_values("slide", kind="stable")
    for (slide,), part, ax in panels(table, ["slide"], title):
        x, xlabel, setting = about[slide]
        for calibration, label in CALIBRATIONS.items():
            curve(ax, part, x, calibration, label, xlabel)
        ax.set_title(f"Slide {slide}: {setting}", fontsize="medium")
    yield "jureckova_koul_picek", ax.figure


def van_zyl() -> Figures:
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.9), layout="constrained")
    estimates, points = read("van_zyl_estimates")["xi"], read("van_zyl_probabilities")
    left.hist(estimates, 30, density=True, color=BLUE, alpha=0.5, label="1,000 estimates")
    grid = np.linspace(estimates.min(), estimates.max(), 200)
    left.plot(grid, stats.norm.pdf(grid, estimates.mean(), estimates.std()), RED, label="normal")
    left.set(xlabel=r"Zhang and Stephens's estimate of $\xi$", ylabel="density")
    left.set_title(r"Van Zyl, Figure 1: $\xi$ = 0.75, n = 250", fontsize="medium")
    right.plot(points["empirical"], points["fitted"], "o", color="0.25", ms=3, label="returns")
    right.plot([0, 1], [0, 1], BLUE, label="model")
    right.set(xlabel="empirical probability", ylabel="fitted probability")
    right.set_title("Figure 2: the 150 largest S&P 500 returns", fontsize="medium")
    for ax in (left, right):
        ax.legend(loc="upper left", fontsize="small")
    yield "van_zyl", figure


def readme() -> Figures:
    analysis = analyze(datasets.danish_fire(), period=100, per_period=197)
    ax = plot.return_levels(analysis, ax=plt.subplots(figsize=(6.4, 3), layout="constrained")[1])
    ax.set(xlabel="return period, in years", ylabel="loss, in millions of kroner")
    yield "danish_fire", ax.figure


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tables.figures", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=HERE.parent / "docs" / "figures")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for paper in (huesler_li, pekasiewicz, jureckova_koul_picek, van_zyl, readme, gallery):
        for name, figure in paper():
            figure.savefig(folder / f"{name}.png", dpi=90)
            plt.close(figure)
            print(f"{name}.png")


if __name__ == "__main__":
    main()
