"""Van Zyl, Testing approximate normality of an estimator using the estimated MSE and bias."""

import itertools

import jax
import numpy as np
from scipy import stats

import jaxtail
from jaxtail import core
from jaxtail import distributions as d
from tables.study import Rows, Study, rate, samples

# fmt: off
PRINTED_T = {  # |t| at n = 25, 50, 100, 250, 500
    (0.25, "pwm"): [11.8498, 8.8430, 6.8775, 4.5021, 3.5756],
    (0.25, "zhang_stephens"): [2.2390, 1.7708, 1.2331, 1.0927, 0.0448],
    (0.25, "mle"): [11.8354, 8.5450, 6.0113, 3.8053, 3.3024],
    (0.5, "pwm"): [19.7189, 16.4923, 12.1169, 9.0489, 6.6057],
    (0.5, "zhang_stephens"): [0.4225, 0.2575, 0.3966, 0.0158, 1.1240],
    (0.5, "mle"): [9.1526, 6.9616, 4.4957, 2.7493, 0.6840],
    (0.75, "pwm"): [32.8690, 31.3081, 30.8220, 22.5493, 22.5263],
    (0.75, "zhang_stephens"): [2.2705, 2.3536, 3.1022, 0.1972, 0.2095],
    (0.75, "mle"): [7.1756, 5.6499, 5.0244, 1.0293, 0.5971],
}
PRINTED_Z = {  # mean, variance and percent rejected, at the sizes below
    0.2: [(.0475, .9196, 5.1), (.0411, 1.1021, 6.4), (.0189, 1.2174, 5.7), (.0229, 1.1381, 6.8),
          (.0204, 1.1145, 5.9)],
    0.4: [(.0187, .9134, 4.9), (.0859, 1.1436, 6.7), (.0579, 1.1306, 5.7), (.0883, 1.1467, 7.7),
          (.0820, 1.1364, 5.8)],
    0.6: [(.2166, 1.1077, 7.5), (.1601, 1.2994, 8.1), (.1974, 1.2195, 7.8), (.1195, 1.1481, 6.9),
          (.1698, 1.1313, 7.1)],
}
PRINTED_SUMMARIES = [  # method, n, bias, RMSE, z, z*
    ("mle", 15, .16, .46, 82.9561, 11.7318), ("mle", 50, .05, .22, 52.1854, 7.3801),
    ("mle", 100, .02, .15, 30.0828, 4.2544), ("mom", 15, .3, .38, 287.6118, 40.6745),
    ("mom", 50, .17, .21, 308.3274, 43.0742), ("mom", 100, .13, .16, 311.6512, 44.0741),
    ("pwm", 15, .18, .36, 129.0995, 18.2574), ("pwm", 50, .07, .19, 88.6147, 12.5320),
    ("pwm", 100, .04, .14, 66.6667, 9.4281),
]
# fmt: on
NESTED_SIZES = [15, 50, 100, 150, 250]
N_RESAMPLES = 200


def normality(study: Study) -> Rows:
    """Table 1, averaged over 50 studies of 1,000 samples; ``t_spread`` is that of one study."""
    for (xi, method), printed in study.some(PRINTED_T.items()):
        for n, theirs in study.some(zip([25, 50, 100, 250, 500], printed, strict=True)):
            x = np.random.default_rng(study.key()).pareto(1 / xi, (study.draws(50_000, 2000), n))
            estimates = jaxtail.fit_gpd(x, k=n - 1, method=method).xi.reshape(-1, 1000)
            tests = jaxtail.normality_tests(estimates, xi, key=0)
            t = np.abs(tests.bias.statistic)
            row = {"xi": xi, "method": method, "n": n, "t": t.mean(), "t_spread": t.std(ddof=1)}
            for name in ("jarque_bera", "lilliefors"):
                row[f"{name}_median_p"] = np.median(getattr(tests, name).pvalue)
            yield row | {"printed_t": theirs}


@jaxtail.with_key
def estimate_and_error(key: jax.Array, tail: core.Tail) -> tuple[jax.Array, jax.Array]:
    """The inner level of the nested bootstrap; `monte_carlo` vmaps the outer one."""
    resamples = jax.vmap(core.resample_excesses, (0, None))(
        jax.random.split(key, N_RESAMPLES), tail
    )
    refits = jax.vmap(core.fit_zhang_stephens)(resamples).xi
    return core.fit_zhang_stephens(tail).xi, jax.numpy.nanstd(refits, ddof=1)


def z_values(xi: float, n: int, n_draws: int, key: int) -> np.ndarray:
    """The excesses of ``n`` values over their minimum, as in Table 1."""
    run = {"n_draws": n_draws, "key": key, "batch": max(1, 1024 // n)}
    estimate, error = jaxtail.monte_carlo(
        d.GPD(xi), estimate_and_error, n=n, k=n - 1, **run
    ).replicates
    return (estimate - xi) / error


def bootstrap_test(study: Study) -> Rows:
    """Table 2, with the size of the default test beside the paper's."""
    for xi, j in study.some(itertools.product(PRINTED_Z, range(5))):
        n = NESTED_SIZES[j]
        z = z_values(xi, n, study.draws(4000), study.key())
        x = samples(study, d.GPD(xi), n, 10_000)
        default = jaxtail.tail_index_test(x, xi, n - 1, method="zhang_stephens", key=study.key())
        printed = dict(
            zip(
                ["printed_mean", "printed_variance", "printed_percent"],
                PRINTED_Z[xi][j],
                strict=True,
            )
        )
        yield (
            {"xi": xi, "n": n, "mean": z.mean(), "mean_error": stats.sem(z), "variance": z.var()}
            | rate(np.abs(z) > stats.norm.isf(0.025), "paper")
            | rate(default.pvalue <= 0.05, "default")
            | printed
        )


def published_results(study: Study) -> Rows:
    """Table 3, with the RMSE for moments at n = 100 corrected from 0.13."""
    for method, n, bias, rmse, z, z_star in PRINTED_SUMMARIES:
        ours = [jaxtail.bias_test(bias, rmse, 50_000, rescale_to=m).statistic for m in (None, 1000)]
        yield {
            "method": method,
            "n": n,
            "z": ours[0],
            "printed_z": z,
            "z_star": ours[1],
            "printed_z_star": z_star,
        }


def sp500(study: Study) -> Rows:
    """Section 4: the 150 largest base-10 log returns."""
    x = np.diff(np.log10(jaxtail.datasets.sp500_closes()))
    for method, xi, sigma in (
        ("mom", 0.1494, 0.0046),
        ("pwm", 0.1752, 0.0044),
        ("zhang_stephens", 0.1919, 0.0044),
    ):
        fit = jaxtail.fit_gpd(x, 150, method=method)
        yield {"quantity": f"xi, {method}", "ours": fit.xi, "printed": xi}
        yield {"quantity": f"sigma, {method}", "ours": fit.sigma, "printed": sigma}
    run = {"n_resamples": study.draws(20_000), "key": study.key()}
    test = jaxtail.tail_index_test(
        x, 0, 150, method="zhang_stephens", calibration="asymptotic", **run
    )
    error = test.xi / test.statistic
    yield {"quantity": "bootstrap error", "ours": error, "printed": 0.0897}
    yield {"quantity": "lower limit", "ours": test.xi - 1.96 * error, "printed": 0.0162}
    yield {"quantity": "upper limit", "ours": test.xi + 1.96 * error, "printed": 0.3677}


def estimates(study: Study) -> Rows:
    """Figure 1: Zhang and Stephens's estimates from samples of 250 with xi = 0.75."""
    run = {"n_draws": study.draws(1000), "key": study.key()}
    found = jaxtail.monte_carlo(d.GPD(0.75), core.fit_zhang_stephens, n=250, k=249, **run)
    yield from ({"xi": xi} for xi in found.replicates.xi)


def probabilities(study: Study) -> Rows:
    """Figure 2: the P-P plot of the 150 largest returns."""
    x = np.sort(np.diff(np.log10(jaxtail.datasets.sp500_closes())))
    fit = jaxtail.fit_gpd(x, 150, method="zhang_stephens")
    for rank, share in enumerate(fit.sf(x[-150:]) * fit.n / fit.k, 1):
        yield {"empirical": rank / 151, "fitted": 1 - share}


TABLES = [normality, bootstrap_test, published_results, sp500, estimates, probabilities]
