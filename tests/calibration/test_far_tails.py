"""The shipped laws beyond the ends of their tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import jaxtail
from jaxtail.calibration import evc_laws, fit_laws, stored
from jaxtail.calibration.null_laws import K_NODES, interpolated
from jaxtail.calibration.pvalues import LEAST_TABULATED, TABLE_SCORES
from jaxtail.core.models import GPD
from tables.null_laws import NULL_LAWS, draws

END = special.ndtr(-TABLE_SCORES[-1])


@pytest.mark.parametrize("law", NULL_LAWS, ids=lambda law: law.table)
def test_pvalues_fall_to_the_floor_and_none_inside_the_table_moves(law):
    table = stored.table(law.table)
    nodes = np.take(law.nodes, law.tabulated)
    x = np.append(np.geomspace(0.01, 1e7, 2000), np.inf)
    for at, k in [(nodes[0], 5), (nodes[-1], 2048), *((nodes.mean(), k) for k in (7, 20, 300))]:
        at, k = np.full(len(x), at), np.full(len(x), k)
        pvalue, floor = law.pvalues(x, at, k)
        scores = interpolated(
            lambda rows, *node: np.interp(x[rows], table[node], TABLE_SCORES),
            (nodes, at),
            (np.log(K_NODES), np.log(k)),
        )
        inside = special.ndtr(-scores) > END * (1 + 1e-9)
        assert_allclose(pvalue[inside], special.ndtr(-scores[inside]), rtol=1e-12)
        assert (np.diff(np.log(pvalue)) < 1e-12).all()
        assert_allclose([pvalue[-1], *floor], LEAST_TABULATED)


@pytest.mark.parametrize("k", [2048, 10**8])
@pytest.mark.parametrize(("method", "xi"), [("E", -0.3), ("PE", 0), ("T", 0.5)])
def test_the_tail_is_heavier_than_the_limit_laws(method, xi, k):
    limit = jaxtail.limit_law(method, xi=xi)
    exact = np.geomspace(1e-12, 1e-5, 8)
    x = limit.ppf(1 - exact)
    ours = evc_laws.finite_pvalues(
        method, limit.eta, x, xi=np.full(8, xi), k=np.full(8, k), draws=None
    )
    assert (ours.value > exact).all()
    assert ours.value[0] < 1e-6


@pytest.mark.thorough
def test_the_bound_holds_where_xi_is_too_large_for_the_table():
    law = fit_laws.KOLMOGOROV_SMIRNOV[GPD]
    drawn = law.simulate(len(law.nodes) - 1, 32, draws(20_000, seed=1))
    ones = np.ones(len(drawn))
    bound = fit_laws.bound_off_the_table(drawn, 50 * ones, 32 * ones).value
    assert 0 < np.mean(bound <= 0.05) < 0.05
    assert np.mean(bound <= 0.001) < 0.001
