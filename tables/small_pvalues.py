"""How often true nulls get p-values beyond the ends of the shipped tables."""

import numpy as np

import jaxtail
from jaxtail import distributions as d
from tables.study import Rows, Study, rate, samples

AT_ONCE = 250_000
TESTS = {
    "Kolmogorov-Smirnov, Pareto": lambda x: jaxtail.gpd_test(x, threshold=1, model="pareto"),
    "Kolmogorov-Smirnov, GPD": lambda x: jaxtail.gpd_test(x, threshold=0),
    **{m: lambda x, m=m: jaxtail.evc_test(x, x.shape[1] - 1, method=m) for m in ("E", "PE", "T")},
    "Jarque-Bera": lambda x: jaxtail.normality_tests(x, 0).jarque_bera,
    "Lilliefors": lambda x: jaxtail.normality_tests(x, 0).lilliefors,
}
CELLS = [  # the test, the law, the size of a sample, and how many lots of samples
    ("Kolmogorov-Smirnov, Pareto", d.Pareto(2), 12, 1),
    ("Kolmogorov-Smirnov, Pareto", d.Pareto(2), 24, 4),
    ("Kolmogorov-Smirnov, GPD", d.GPD(-0.3), 24, 4),
    *((method, d.Pareto(2), 24, 4) for method in ("E", "PE", "T")),
    *((name, d.Normal(), 24, 4) for name in ("Jarque-Bera", "Lilliefors")),
]


def sizes(study: Study) -> Rows:
    for name, law, n, lots in study.some(CELLS):
        drawn = (samples(study, law, n, AT_ONCE) for _ in range(lots))
        pvalues = np.concatenate([TESTS[name](x).pvalue for x in drawn])
        pvalues = pvalues[~np.isnan(pvalues)]
        row = {"test": name, "law": repr(law), "n": n, "samples": len(pvalues)}
        for level in (1e-4, 1e-5):
            row |= rate(pvalues <= level, f"size_at_{level:.0e}")
        yield row


TABLES = [sizes]
