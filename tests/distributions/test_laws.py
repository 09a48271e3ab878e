import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from jaxtail import distributions as d

pytestmark = pytest.mark.usefixtures("x64")
P = np.array([1e-30, 1e-12, 1e-4, 0.03, 0.3, 0.7, 0.99, 1 - 1e-6])

SCIPY = [
    (d.Pareto(0.5, 2), stats.pareto(0.5, scale=2)),
    (d.Lomax(3), stats.lomax(3)),
    (d.Burr(4, 2, 0.5), stats.burr12(2, 0.5, scale=2)),
    (d.Cauchy(), stats.cauchy()),
    (d.Levy(), stats.levy()),
    (d.Weibull(2, 0.5), stats.weibull_min(0.5, scale=0.25)),
    *((d.GPD(xi, 2), stats.genpareto(xi, scale=2)) for xi in (-0.2, 0, 4)),
    *((d.EV(xi), stats.genextreme(-xi)) for xi in (-0.2, 0, 0.5)),
    (d.GEV(0.3, 1, 2), stats.genextreme(-0.3, 1, 2)),
    (d.Normal(1, 2), stats.norm(1, 2)),
    (d.LogNormal(0, 2), stats.lognorm(2)),
    *((d.StudentT(df), stats.t(df)) for df in (0.5, 1, 3, 30, 1e5)),
]
COUNTING = [
    *((d.Poisson(lam), stats.poisson(lam)) for lam in (0.1, 10, 5000)),
    *((d.NegativeBinomial(p, 5), stats.nbinom(5, p, loc=5)) for p in (0.5, 0.01)),
]
QUANTILE_FUNCTIONS = [  # U(t), from the definitions
    (d.ReversedBurr(2, 4, 0.5), lambda t: 1 - (2 * (t**2 - 1)) ** -0.25),
    (d.N2Ex1(0.5, 0.2), lambda t: mp.sqrt(t) * (2 + 0.2 * mp.exp(mp.sin(t)) / t)),
    (d.N2Ex2(0.5, 1), lambda t: mp.sqrt(t + mp.sin(t))),
    (d.N2Ex2(-0.2, 0.5), lambda t: 1 - (t + mp.sin(t) / 2) ** -0.2),
    (d.N2Ex3(0.5, 1), lambda t: mp.sqrt(t) + mp.sin(mp.sqrt(t))),
    (d.Exam1(), lambda t: 1 - mp.exp(-(mp.log(t) ** 2))),
    (d.Exam2(30), lambda t: mp.exp(mp.root(t, 30))),
    (d.Exam3(0.5, 0.2), lambda t: mp.sqrt(t) * (1 + 0.2 * mp.sin(mp.log(t) / 2))),
    (d.TruncatedExponential(), lambda t: mp.exp(mp.floor(mp.log(t)))),
]
LAWS = [law for law, _ in SCIPY + COUNTING + QUANTILE_FUNCTIONS] + [d.LogGamma(2, 5)]
ONE_OF_EACH = list({type(law): law for law in LAWS}.values())


def name(parameter):
    return type(parameter).__name__


def test_every_law_is_tested():
    assert {type(law).__name__ for law in LAWS} == set(d.__all__) - {
        "AR",
        "GARCH",
        "MaxAR",
        "Distribution",
        "from_isf",
        "from_sampler",
    }


@pytest.mark.parametrize(("law", "theirs"), SCIPY, ids=name)
def test_against_scipy(law, theirs):
    assert_allclose(theirs.sf(law.isf(P[1:])), P[1:], rtol=1e-9)
    assert_allclose(law.isf(P), theirs.isf(P), rtol=1e-9)
    assert_allclose(law.isf(np.array([1.0, 0.0])), theirs.support(), atol=1e-15)


@pytest.mark.parametrize(("law", "theirs"), COUNTING, ids=name)
def test_counting_laws(law, theirs):
    p = np.append(P, 1e-200)
    level = np.asarray(law.isf(p))
    assert (theirs.sf(level) <= p).all()
    assert (theirs.sf(level - 1) > p).all()
    assert_array_equal(law.isf(np.array([1.0, 0.0])), theirs.support())


@pytest.mark.parametrize(("law", "quantile"), QUANTILE_FUNCTIONS, ids=name)
def test_against_the_definition(law, quantile):
    with mp.workdps(50):
        want = [float(quantile(1 / mp.mpf(p))) for p in P]
    assert_allclose(law.isf(P), want, rtol=1e-9)


@pytest.mark.parametrize("df", [0.25, 2.5, 50])
def test_student_to_the_end_of_float64(df):
    for p in (10.0 ** -min(300, 300 * df), 1e-20, 0.5 - 1e-9):
        with mp.workdps(60):
            t = mp.mpf(float(d.StudentT(df).isf(p)))
            survival = mp.betainc(df / 2, 0.5, 0, df / (df + t**2), regularized=True) / 2
        assert_allclose(float(survival), p, rtol=1e-9)


@pytest.mark.parametrize("m", [0.3, 1, 5, 200])
def test_log_gamma(m):
    p = np.append(1e-300, P[:-1])
    assert_allclose(stats.gamma.sf(4 * np.log(d.LogGamma(4, m).isf(p)), m), p, rtol=1e-9)


@pytest.mark.parametrize("law", [law for law in LAWS if law.xi not in (None, 1e-5)], ids=str)
def test_xi_is_the_limit_of_pickands_ratio(law):
    a, b, c = law.isf(
        np.array([1, 2, 4]) * (1e-10 if law.xi < 0 else 10 ** -min(290, 100 / (law.xi or 0.1)))
    )
    assert_allclose(
        np.log2((a - b) / (b - c)), law.xi, atol=0.06 if isinstance(law, d.LogNormal) else 0.01
    )


@pytest.mark.parametrize("law", ONE_OF_EACH, ids=str)
def test_traceable_in_either_precision(law):
    for dtype in (np.float32, np.float64):
        draw = jax.jit(lambda law, key, dtype=dtype: law.tail(key, 1000, 5, dtype).values)
        exported = jax.export.export(draw, platforms=["cuda"])(law, jax.random.PRNGKey(0))
        assert exported.out_avals[0].dtype == dtype
    assert np.isnan(law.isf(np.array([-0.1, 1.1, np.nan]))).all()


@pytest.mark.parametrize("law", [d.StudentT(3), d.GPD(0.0), d.Poisson(10)], ids=str)
def test_a_tail_is_the_top_of_a_sample(law):
    keys = jax.random.split(jax.random.key(0), (2, 5000))
    tails = jax.jit(jax.vmap(lambda key: law.tail(key, 100, 10)))(keys[0])
    samples = np.sort(jax.jit(jax.vmap(lambda key: law.sample(key, 100)))(keys[1]))
    assert stats.ks_2samp(tails.values[:, 0], samples[:, -1], method="asymp").pvalue > 1e-3
    assert stats.ks_2samp(tails.threshold, samples[:, -11], method="asymp").pvalue > 1e-3


def test_draws_at_xi_zero_are_exponential():
    assert stats.kstest(d.GPD(0.0).sample(1, 20_000), "expon").pvalue > 1e-3


def test_a_law_in_one_line():
    law = d.from_isf(lambda p: 1 - jnp.sqrt(p), xi=-0.5)
    assert_allclose(law.isf(np.array([0, 0.25, 1])), [1, 0.5, 0])
    assert stats.kstest(law.sample(0, 5000), stats.beta(1, 2).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    "make",
    [lambda: d.Pareto(0), lambda: d.StudentT("3"), lambda: d.GPD(np.nan), lambda: d.N2Ex1(1, 0.5),
     lambda: d.NegativeBinomial(1, 5), lambda: d.Lomax([1, 2]), lambda: d.Exam3(1, 0.8)],
)  # fmt: skip
def test_bad_parameters(make):
    with pytest.raises(ValueError, match="must be"):
        make()
