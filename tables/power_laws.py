"""The error rates of `fit_power_law`: its intervals, its test of fit, and its comparisons."""

import warnings
from typing import NamedTuple

import numpy as np

import jaxtail
from tables.study import Row, Rows, Study, coverage, rejections

FEW = 199  # resamples of each sample


class Law(NamedTuple):
    """``k`` values of a power law from ``least`` on, over a ``body`` of so many smaller ones."""

    discrete: bool
    alpha: float
    least: int
    k: int
    body: int = 0

    def _tail(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Whole numbers are the floors of continuous values, thinned to the exact law."""
        beta = self.alpha - 1
        if not self.discrete:
            return self.least * (1 + rng.pareto(beta, count))

        def excess(x: np.ndarray) -> np.ndarray:
            return -1 / (x * np.expm1(-beta * np.log1p(1 / x)))

        x = np.floor(self.least * (1 + rng.pareto(beta, 4 * count)))
        return x[rng.random(len(x)) * excess(np.array(self.least)) < excess(x)][:count]

    def draw(self, study: Study, count: int) -> np.ndarray:
        rng = np.random.default_rng(study.key())
        count = study.draws(count, 20)
        body = rng.uniform(self.discrete, self.least, (count, self.body))
        tail = self._tail(rng, count * self.k).reshape(count, self.k)
        return np.hstack([tail, np.floor(body) if self.discrete else body])

    def row(self, is_chosen: bool) -> Row:
        kind = "discrete" if self.discrete else "continuous"
        threshold = "chosen" if is_chosen else "given"
        return self._asdict() | {"discrete": kind, "threshold": threshold}

    def fit(self, x: np.ndarray, is_chosen: bool) -> jaxtail.PowerLawFit:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*look like a code")  # a largest count may be 99
            return jaxtail.fit_power_law(x, threshold=None if is_chosen else self.least)


GIVEN = [
    Law(discrete, alpha, least, k)
    for discrete, least in ((False, 1), (True, 1), (True, 10))
    for alpha, k in ((2.5, 30), (1.5, 300), (2.5, 300), (3.5, 300))
]
CHOSEN = [
    Law(False, 2.5, 10, 100, 200),
    Law(False, 2.5, 10, 500, 250),
    Law(False, 1.5, 10, 300),
    Law(True, 2.5, 10, 100, 200),
    Law(True, 2.5, 5, 1000, 2000),
    Law(True, 2.0, 1, 1000),
]
SETTINGS = [(law, False) for law in GIVEN] + [(law, True) for law in CHOSEN]


def intervals(study: Study) -> Rows:
    """Of 95%, in 4,000 samples at a given threshold and 1,000 at a chosen one."""
    study.skip_keys(29_000)
    for law, is_chosen in study.some(SETTINGS):
        fit = law.fit(law.draw(study, 1000 if is_chosen else 4000), is_chosen)
        draws = {"n_resamples": FEW, "key": study.key()} if is_chosen else {}
        row = law.row(is_chosen) | coverage(fit.confidence_interval(**draws), law.alpha, "default")
        yield row | coverage(fit.confidence_interval(method="profile"), law.alpha, "profile")


def sizes(study: Study) -> Rows:
    """The share of 1,000 true power laws that each test rejects at 5%, with 99 resamples."""
    study.skip_keys(29_100)
    for law, is_chosen in study.some(SETTINGS):
        fit = law.fit(law.draw(study, 1000), is_chosen)
        yield law.row(is_chosen) | _rejections(fit, {"n_resamples": 99, "key": study.key()})


def _rejections(fit: jaxtail.PowerLawFit, draws: dict[str, int]) -> Row:
    tests = {
        "fit": fit.goodness_of_fit(**draws),
        "tapered": fit.versus("tapered", **draws),
        "tapered_asymptotic": fit.versus("tapered", calibration="asymptotic"),
        "lognormal_vuong": fit.versus("lognormal"),
        "lognormal_ratio": fit.versus("lognormal", method="likelihood_ratio", **draws),
    }
    row: Row = {"with_a_status": max(np.mean(test.status != 0) for test in tests.values())}
    for name, test in tests.items():
        row |= rejections(test.pvalue, name)
    return row


def powers(study: Study) -> Rows:
    """The share of 500 samples from each rival that each test rejects, with 300 values over 1."""
    study.skip_keys(29_200)
    for name in study.some(("lognormal", "tapered")):
        rng = np.random.default_rng(study.key())
        shape = (study.draws(500, 20), 300)
        if name == "lognormal":
            logs = rng.normal(-3, 2, 20 * np.prod(shape))
            x = np.exp(logs[logs > 0][: np.prod(shape)].reshape(shape))
        else:
            x = 1 + rng.pareto(1, 2 * np.prod(shape))
            x = x[rng.exponential(50, len(x)) > x - 1][: np.prod(shape)].reshape(shape)
        fit = jaxtail.fit_power_law(x, threshold=1)
        yield {"truth": name} | _rejections(fit, {"n_resamples": 99, "key": study.key()})


TABLES = [intervals, sizes, powers]
