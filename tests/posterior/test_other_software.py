"""The quadrature against NumPyro's sampler and fitdistcp's expansion.

The plain grid is the twin of these that CI runs.
"""

import sys
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import jaxtail
from tests.posterior.plain_grid import SHARES
from tests.posterior.samples import K, N, limits, maxima, readings

P = 1e-3
PRIOR = stats.norm(0.1, 0.25)

pytestmark = pytest.mark.slow


def chain(model, **start):
    infer = pytest.importorskip("numpyro.infer")
    strategy = infer.init_to_value(values=start)
    kernel = infer.NUTS(model, target_accept_prob=0.95, dense_mass=True, init_strategy=strategy)
    run = infer.MCMC(kernel, num_warmup=1000, num_samples=60_000, progress_bar=False)
    run.run(jax.random.key(0))
    return {name: np.asarray(draws) for name, draws in run.get_samples().items()}


def assert_agrees(posterior, draws):
    for name, values in draws.items():
        found = limits(posterior, name, **({"p": P} if name == "value_at_risk" else {}))
        expected = np.quantile(values, SHARES)
        error = np.abs(found - expected).max() / np.ptp(expected)
        print(f"{name}: {error:.1%} of the interval's width")
        assert error < 0.03  # mostly the chain's own error, at the far limit of a level


@pytest.mark.parametrize("of_maxima", [False, True], ids=["gpd", "gev"])
def test_numpyro(of_maxima, x64):
    numpyro = pytest.importorskip("numpyro")
    laws = pytest.importorskip("numpyro.distributions")
    anywhere = laws.ImproperUniform(laws.constraints.real, (), ())
    x = maxima(0.1) if of_maxima else readings(0.3)
    fit = jaxtail.fit_gev(x) if of_maxima else jaxtail.fit_gpd(x, K)
    y = x if of_maxima else x[x > fit.threshold] - fit.threshold

    def model():
        xi = numpyro.sample("xi", laws.Normal(*PRIOR.args))
        log_sigma = numpyro.sample("log_sigma", anywhere)
        mu = numpyro.sample("mu", anywhere) if of_maxima else 0
        if not of_maxima:
            numpyro.sample(
                "k", laws.Binomial(N, numpyro.sample("rate", laws.Beta(0.5, 0.5))), obs=K
            )
        base = 1 + xi * (y - mu) / jnp.exp(log_sigma)
        h = jnp.log(jnp.where(base > 0, base, 1)) / xi
        each = -log_sigma - (1 + xi) * h - of_maxima * jnp.exp(-h)
        numpyro.factor("likelihood", jnp.where(base > 0, each, -jnp.inf).sum())

    draws = chain(model, xi=0.05, log_sigma=1.0, mu=20.0, rate=0.1)
    draws["sigma"] = np.exp(draws.pop("log_sigma"))
    origin = draws["mu"] if of_maxima else fit.threshold
    rarity = -1 / np.log1p(-P) if of_maxima else draws.pop("rate") / P
    draws["value_at_risk"] = origin + draws["sigma"] * special.boxcox(rarity, draws["xi"])
    assert_agrees(fit.posterior(PRIOR), draws)


@pytest.mark.filterwarnings("ignore")  # its search strays outside the support
@pytest.mark.parametrize("xi", [-0.15, 0.2])
@pytest.mark.parametrize("law", ["genpareto", "genextreme"])
def test_fitdistcp(law, xi, monkeypatch):
    """It expands the predictive level about the fit's, so the gap between them is compared."""
    # Its sampler is not used here, and is written in the syntax of Python 3.12.
    monkeypatch.setitem(sys.modules, "rusampling", mock.Mock())
    other = pytest.importorskip(f"fitdistcp.{law}")
    x = maxima(xi, 1000) if law == "genextreme" else readings(xi, 1000) - 5
    fit = jaxtail.fit_gev(x) if law == "genextreme" else jaxtail.fit_gpd(x, threshold=0)
    periods = np.array([100, 1000, 10_000])
    theirs = other.ppf(x, 1 - 1 / periods)
    their_gap = theirs["cp_quantiles"] - theirs["ml_quantiles"]
    level = fit.posterior("flat").predictive_level(periods)
    gap = level - fit.return_level(periods)
    print(f"levels {level / theirs['cp_quantiles'] - 1}, gaps {gap / their_gap - 1}")
    np.testing.assert_allclose(gap, their_gap, rtol=0.1)
