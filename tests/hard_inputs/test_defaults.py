"""An argument typed with the default that ``help()`` shows is the same as leaving it out."""

import ast
import inspect
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal

import jaxtail
from jaxtail import core, distributions
from tests.hard_inputs.calls import FEW, X
from tests.test_docstrings import PUBLIC

FUNCTIONS = {path: item for path, item in PUBLIC.items() if not inspect.isclass(item)}
DAYS = pd.date_range("1990-01-01", "2019-12-31")
DAILY = pd.Series(np.random.default_rng(0).gumbel(size=len(DAYS)), DAYS)


def shown_defaults(function):
    parameters = inspect.signature(function).parameters.values()
    return {
        p.name: p.default if p.default is float else eval(repr(p.default), {"inf": np.inf})
        for p in parameters
        if p.default is not p.empty
    }


def test_every_default_is_what_it_prints_as():
    for path, function in FUNCTIONS.items():
        for name, typed in shown_defaults(function).items():
            default = inspect.signature(function).parameters[name].default
            assert (type(typed), typed) == (type(default), default), (path, name)


def _names_in(nodes):
    return {getattr(node, "id", getattr(node, "attr", None)) for node in nodes} - {None}


def test_no_default_is_recognised_by_its_identity():
    trees = (ast.parse(file.read_bytes()) for file in Path(jaxtail.__file__).parent.rglob("*.py"))
    defaults, compared = set(), set()
    for node in (node for tree in trees for node in ast.walk(tree)):
        if isinstance(node, ast.FunctionDef) and not node.name.startswith("_"):
            defaults |= _names_in([*node.args.defaults, *node.args.kw_defaults])
        if isinstance(node, ast.Compare) and {ast.Is, ast.IsNot} & set(map(type, node.ops)):
            compared |= _names_in([node.left, *node.comparators])
    assert "_USUAL_P" in defaults
    assert not defaults & compared


def _gev(**covariates):
    return jaxtail.fit_gev(jaxtail.block_maxima(DAILY), **covariates)


STUDY = (distributions.Pareto(2), core.hill)
CALLS = {
    "return_level": lambda: (jaxtail.fit_gpd(DAILY, 200).return_level, (), {"years": 100}),
    "seasons": lambda: (jaxtail.block_maxima, (DAILY,), {"block": "season"}),
    "blocks by count": lambda: (jaxtail.block_maxima, (X,), {"block": 20}),
    "minima": lambda: (jaxtail.fit_gev, (jaxtail.block_maxima(DAILY, tail="lower"),), {}),
    "gpd_test": lambda: (jaxtail.gpd_test, (X,), {"k": 50, "key": 0}),
    "evc_test": lambda: (jaxtail.evc_test, (X,), {"k": 50, "method": "PE", "key": 0}),
    "normality_tests": lambda: (jaxtail.normality_tests, (X, 0), {"key": 0}),
    "compare": lambda: (jaxtail.compare, (_gev(xi=0), _gev()), {"key": 0}),
    "study": lambda: (jaxtail.study, STUDY, {"n": 99, "k": 9, **FEW}),
    "monte_carlo": lambda: (jaxtail.monte_carlo, STUDY, {"n": 99, "k": 9, **FEW}),
}


@pytest.mark.parametrize("name", CALLS)
def test_typing_every_default_changes_nothing(name):
    function, args, given = CALLS[name]()
    left_out = function(*args, **given)
    typed = function(*args, **shown_defaults(function) | given)
    assert repr(typed) == repr(left_out)
    assert "simulated" not in repr(typed)


def test_years_follow_the_dates_unless_a_number_is_given():
    fit = jaxtail.fit_gpd(DAILY, 200)
    in_a_year = len(DAYS) / 30
    assert fit.return_level(years=100) == pytest.approx(fit.value_at_risk(0.01 / in_a_year), 1e-4)
    assert_equal(fit.return_level(years=1000, per_period=1), fit.value_at_risk(0.001))


def test_the_usual_p_is_known_by_its_value():
    # The error about the method comes after the check of p, and before any work.
    for p in (shown_defaults(jaxtail.analyze)["p"], [0.01, 0.001]):
        with pytest.raises(ValueError, match="method must be"):
            jaxtail.analyze(X, model="gev", p=p, method="none")
    with pytest.raises(ValueError, match="do not apply"):
        jaxtail.analyze(X, model="gev", p=0.01)
