import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse, stats

from jaxtail import Status, core
from tests import reference

pytestmark = pytest.mark.usefixtures("x64")


def batched(fit, x, order):
    return jax.tree.map(np.asarray, jax.vmap(lambda series: fit(series, order))(x))


@pytest.mark.parametrize("count", [10, pytest.param(50, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "order", [1, 2, *(pytest.param(order, marks=pytest.mark.thorough) for order in (3, 4, 5))]
)
def test_linear_programme_matches_highs(order, count, rng):
    rho = [0.6, -0.3, 0.2, 0.1, 0.15][:order]
    innovations = np.concatenate([rng.pareto(m, (count, 1000)) + m // 2 for m in (0.5, 1, 2, 3)])
    x = reference.autoregression(rho, innovations)
    fit = batched(core.fit_ar_lp, x, order)
    assert (fit.status == 0).all()
    gap = fit.coefficients.sum(axis=1) + [reference.linear_programme(row, order).fun for row in x]
    print(f"largest gap in the objective: {np.abs(gap).max():.1g}")
    assert np.abs(gap).max() < 1e-6
    for row, coefficients in zip(x, fit.coefficients, strict=True):
        response, lagged = reference.lagged(row, order)
        assert ((response - lagged @ coefficients) / np.abs(lagged).max(axis=1)).min() > -1e-12


def test_statuses_match_highs_on_small_degenerate_programmes(rng):
    x = rng.integers(-1, 4, (400, 7)) * rng.choice([-1.0, 1, 1], (400, 1))
    x = x[np.ptp(x, axis=1) > 0]  # a constant series has a status of its own
    fit = batched(core.fit_ar_lp, x, 2)
    theirs = [reference.linear_programme(row, 2) for row in x]
    codes = {0: Status.OK, 2: Status.INFEASIBLE, 3: Status.UNBOUNDED}
    assert fit.status.tolist() == [codes[result.status] for result in theirs]
    assert set(fit.status) == set(codes.values())
    want = [np.nan if result.status else -result.fun for result in theirs]
    assert_allclose(fit.coefficients.sum(axis=1), want, atol=1e-9)


def leverage_weights(x, order):
    scaled = (reference.lagged(x, order)[1] - np.median(x)) / stats.median_abs_deviation(
        x, scale="normal"
    )
    return np.minimum(1, np.sqrt(stats.chi2.ppf(0.95, order)) / np.linalg.norm(scaled, axis=1))


@pytest.mark.parametrize("rho", [[0.9], [0.6, -0.3, 0.2]])
def test_gm_solves_its_equations(rho, rng):
    order, x = len(rho), reference.autoregression(rho, rng.pareto(2.5, 300))
    (response, lagged), w = reference.lagged(x, order), leverage_weights(x, order)
    z = np.column_stack([lagged, np.ones(len(w))])
    beta = stats.norm.expect(lambda t: min(t**2, 1.345**2))

    def equations(unknown):
        psi = np.clip((response - z @ unknown[:-1]) / unknown[-1], -1.345, 1.345)
        return [*(w * psi) @ z, w @ (psi**2 - beta)]

    want = optimize.root(equations, [*rho, 0.5, 0.5], tol=1e-12).x[:order]
    assert_allclose(core.fit_ar_gm(x, order).coefficients, want, atol=1e-7)


@pytest.mark.parametrize("rho", [[0.9], [0.6, -0.3, 0.2]])
def test_gr_matches_the_pairwise_programme(rho, rng):
    order, x = len(rho), reference.autoregression(rho, rng.standard_t(2, 70))
    (response, lagged), w = reference.lagged(x, order), leverage_weights(x, order)
    s, t = np.triu_indices(len(w), 1)
    slack = sparse.eye(len(s))
    want = optimize.linprog(
        np.concatenate([np.zeros(order), w[s] * w[t], w[s] * w[t]]),
        A_eq=sparse.hstack([lagged[s] - lagged[t], slack, -slack]),
        b_eq=response[s] - response[t],
        bounds=[(None, None)] * order + [(0, None)] * (2 * len(s)),
    )
    assert_allclose(core.fit_ar_gr(x, order).coefficients, want.x[:order], atol=1e-6)


@pytest.mark.parametrize("fit", [core.fit_ar_lp, core.fit_ar_gm, core.fit_ar_gr])
def test_padding_units_and_bad_values(fit, rng):
    x = reference.autoregression([0.5, 0.2], rng.pareto(3, 200))
    want = fit(np.append(x, np.zeros(9)), 2, 200).coefficients
    assert_allclose(want, [0.5, 0.2], atol=0.1)
    for unit in (1e-30, 1e30):
        assert_allclose(
            fit(np.append(x * unit, np.full(9, np.nan)), 2, 200).coefficients, want, atol=1e-6
        )
    for bad, status in ((np.nan, Status.NOT_FINITE), (1.0, Status.CONSTANT_TAIL)):
        result = fit(np.full(209, bad), 2, 200)
        assert result.status == status
        assert np.isnan(result.coefficients).all()
