"""What ``dtype="float32"`` costs: the gap to float64, on the same data and keys."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

import jaxtail
from jaxtail import core
from jaxtail import distributions as d
from tables.study import Rows, Study, samples

K = 200


def _index_test(method: str) -> Callable[..., Any]:
    return lambda x, xi, **o: (
        jaxtail.tail_index_test(
            x, max(xi, 0.1), K, method=method, key=0, n_resamples=999, **o
        ).pvalue
    )


def _bootstrap(statistic: Callable[..., Any]) -> Callable[..., Any]:
    def run(x: np.ndarray, _: float, **options: Any) -> np.ndarray:
        found = jaxtail.bootstrap(
            x[0], statistic, k=K, n_resamples=999, key=0, **options
        ).replicates
        return getattr(found, "xi", found)

    return run


QUANTITIES: dict[str, Callable[..., Any]] = {
    **{
        f"xi: {n}": lambda x, _, n=n, **o: getattr(jaxtail, n)(x, K, **o).xi
        for n in ("hill", "moment", "pickands", "fit_pareto")
    },
    **{
        f"xi: {m}": lambda x, _, m=m, **o: jaxtail.fit_gpd(x, K, method=m, **o).xi
        for m in ("mle", "pwm", "mom", "zhang_stephens")
    },
    **{
        f"p: evc_test {m}": lambda x, _, m=m, **o: (
            jaxtail.evc_test(x, K, method=m, key=0, n_draws=999, **o).pvalue
        )
        for m in ("E", "PE", "T")
    },
    **{
        f"p: tail_index_test {m}": _index_test(m)
        for m in ("hill", "pickands", "moment", "zhang_stephens")
    },
    **{
        f"p: gpd_test {s}": lambda x, _, s=s, **o: (
            jaxtail.gpd_test(x[:10], K, statistic=s, key=0, **o).pvalue
        )
        for s in ("ks", "ad")
    },
    "p: lilliefors": lambda x, _, **o: (
        jaxtail.normality_tests(x[:, :20], 0, key=0, n_draws=999, **o).lilliefors.pvalue
    ),
    "ln k: select_threshold": lambda x, _, **o: np.log(
        jaxtail.select_threshold(x, method="guarded_count", **o).k
    ),
    "xi: bootstrap hill": _bootstrap(core.hill),
    "xi: bootstrap mle": _bootstrap(core.fit_mle),
}


def float32_errors(study: Study) -> Rows:
    """GPD samples of 1,000 with k = 200. ``only_float64`` is the share that float32 lost."""
    for xi, offset in study.some(itertools.product([-0.4, 0.3, 4.0], [0.0, 1e9])):
        x = offset + samples(study, d.GPD(xi), 1000, 200)
        for name, quantity in study.some(QUANTITIES.items()):
            exact = quantity(x, xi, dtype="float64")
            try:
                rough = quantity(x, xi, dtype="float32")
            except ValueError:  # float32 was refused
                rough = exact * np.nan
            gaps = np.abs(rough - exact)
            gaps = gaps[~np.isnan(gaps)]
            median, largest = np.quantile(gaps, [0.5, 1]) if len(gaps) else (np.nan, np.nan)
            row = {
                "quantity": name,
                "xi": xi,
                "offset": offset,
                "median": median,
                "largest": largest,
            }
            yield row | {"only_float64": np.mean(np.isnan(rough) & ~np.isnan(exact))}


TABLES = [float32_errors]
