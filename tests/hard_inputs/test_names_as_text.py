"""A user's name is shown as it is, whatever matplotlib or a browser would read in it."""

import dataclasses
import html
import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import jaxtail
from jaxtail import core, distributions, plot
from tests.hard_inputs.calls import FEW, X

NAMES = ["US$ and A$", "P&L ($m, 99% of $)", "$x^$", "_private", r"a\$b"]
YEARS = np.arange(1990, 2020)
MAXIMA = np.random.default_rng(0).gumbel(10, 2, len(YEARS))


def drawn(ax):
    """The strings of an SVG file, in which a formula is cut into single glyphs."""
    file = io.StringIO()
    ax.figure.set_layout_engine("none")
    ax.set(xticks=[], yticks=[])
    with plt.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(file, format="svg")
    plt.close(ax.figure)
    pieces = file.getvalue().split("</text>")[:-1]
    return [html.unescape(piece.rpartition(">")[2]) for piece in pieces]


@pytest.mark.parametrize("name", NAMES)
def test_a_series_or_a_covariate_names_an_axis(name):
    series = pd.Series(X, name=name)
    fit = jaxtail.fit_gev(MAXIMA, location={name: YEARS})
    assert name in drawn(plot.record(series))
    assert name in drawn(plot.violations(jaxtail.backtest(series, 8e4, 0.01)))
    assert name in drawn(plot.residuals(fit, against=name))


@pytest.mark.parametrize("name", NAMES)
def test_an_output_or_an_estimator_keeps_its_name(name):
    study = jaxtail.monte_carlo(distributions.Pareto(2), core.hill, n=99, k=9, **FEW)
    study = dataclasses.replace(study, replicates={name: study.replicates})
    assert name in drawn(plot.replicates(study))
    path = jaxtail.hill(X)
    own = dataclasses.replace(path._estimator, tuned=path._estimator.tuned._replace(title=name))
    path = dataclasses.replace(path, _estimator=own)
    assert f"{name}, with 95% band" in drawn(plot.index_path(path))


@pytest.mark.parametrize("name", ["US$ and A$", "P&L ($m, 99% of $)", "US$/A$", "_private"])
def test_a_label_is_text_unless_it_holds_a_formula(name):
    ax = plot.rejection_curve([1, 2], [0.1, 0.2], label=name, xlabel=name)
    plot.rejection_curve([1, 2], [0.2, 0.3], label=r"$\xi$ = 1", xlabel=name, ax=ax)
    assert ax.get_xlabel() == name
    texts = drawn(ax)
    assert texts.count(name) == 2
    assert r"$\xi$ = 1" not in texts


def test_names_are_escaped_in_html():
    name = "<b>P&L</b> US$ and A$"
    for x in (pd.Series(X, name=name), pd.DataFrame({name: X, "other": X})):
        for result in (jaxtail.fit_pareto(x, 50).summary(), jaxtail.backtest(x, 8e4, 0.01)):
            page = result._repr_html_()
            assert html.escape(name) in page
            assert name not in page
            assert "mathjax_ignore" in page
