"""The null law of a statistic of fit, by drawing from the spliced law and fitting again."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.calibration.fit_laws import KOLMOGOROV_SMIRNOV
from jaxtail.calibration.null_laws import exceedance_share
from jaxtail.core import Fit, Status, Tail, fit_statistic, smallest_uniforms
from jaxtail.core.candidates import MODELS
from jaxtail.core.distances import KINDS
from jaxtail.core.sampling import model_tail
from jaxtail.core.ties import tie_load
from jaxtail.engine.options import Run, RunOptions, plan, seed_of
from jaxtail.engine.padding import padded_size
from jaxtail.engine.replicates import replicate_each
from jaxtail.inference.common import arguments
from jaxtail.inference.common.hypothesis import HypothesisTest
from jaxtail.inference.common.results import Value, first_status
from jaxtail.inference.common.tails import Tails
from jaxtail.inference.resampling import beyond_reach

LEAST_K = 3
_TITLES = {"ks": "Kolmogorov-Smirnov", "ad": "Anderson-Darling", "cvm": "Cramer-von Mises"}


@dataclass(frozen=True, eq=False, repr=False)
class FitTest(HypothesisTest):
    """A `HypothesisTest` of fit. With status ``BOUNDARY`` the numbers stand, but a value lies on
    the fitted endpoint, which makes the Anderson-Darling statistic infinite.

    Attributes
    ----------
    distance
        For Kolmogorov-Smirnov, the largest gap between the two distribution functions.
    k, threshold
        The exceedances that were tested.
    xi, sigma
        The null model.
    n_resamples : int
        0 if every p-value was read from the shipped table.
    n_failed
        Failed replicates, which count as at least as extreme as the data.
    ties
        What ties add to a statistic of fit. Above 0.01 they distort the test.
    note : str or None
    """

    distance: Value
    k: Value
    threshold: Value
    xi: Value
    sigma: Value
    n_resamples: int
    n_failed: Value
    ties: Value
    note: str | None


@dataclass(frozen=True)
class _Measure:
    """A statistic of fit. The paper scales Kolmogorov-Smirnov by the whole sample's size."""

    kind: str
    as_printed: bool

    def __call__(self, tail: Tail, fit: Fit) -> Array:
        statistic = fit_statistic(tail, fit, self.kind)
        if self.as_printed and self.kind == "ks":
            return statistic * jnp.sqrt(tail.n / tail.n_exceedances).astype(statistic.dtype)
        return statistic


@dataclass(frozen=True)
class _Observed:
    measure: _Measure

    def __call__(self, tail: Tail, fit: Fit) -> tuple[Array, Array]:
        return self.measure(tail, fit), tie_load(tail)


@dataclass(frozen=True)
class _NullReplicate:
    """Draws ``samples`` from the spliced law, fits the first if asked, and measures the last."""

    measure: _Measure
    model: str
    refit: bool
    size: int

    def __call__(self, key: Array, setting: tuple[Array, Array, Array]) -> Array:
        xi, rates, sizes = setting

        def draw(key: Array, rate: Array, n: Array) -> Tail:
            survival = smallest_uniforms(key, n, self.size, xi.dtype)
            return model_tail(jnp.minimum(survival / rate, 1), n, xi, self.model)

        tails = jax.vmap(draw)(jax.random.split(key, len(sizes)), rates, sizes)
        first, last = (jax.tree.map(lambda a, j=j: a[j], tails) for j in (0, -1))
        one = jnp.ones_like(xi)
        truth = Fit(xi if self.model == "gpd" else one, one, one, jnp.int8(0))
        return self.measure(last, MODELS[self.model](first) if self.refit else truth)


class Request(NamedTuple):
    """The checked arguments that the tests of fit share."""

    measure: _Measure
    model: str
    n_resamples: int
    seed: int
    run: Run
    simulates: bool
    """Whether to simulate the null law even where it is tabulated."""


def checked_request(
    statistic: str, model: str, calibration: str, n_resamples: Any, key: Any, options: RunOptions
) -> Request:
    as_printed = arguments.is_asymptotic(calibration, "simulated")
    measure = _Measure(arguments.choice(statistic, "statistic", KINDS), as_printed)
    count = arguments.count(n_resamples, "n_resamples")
    run = plan(options)
    return Request(
        measure=measure,
        model=arguments.choice(model, "model", MODELS),
        n_resamples=count,
        seed=seed_of(key),
        run=run,
        simulates=arguments.insists_on_simulation(calibration, n_resamples, run),
    )


def bootstrap_test(
    request: Request, first: Tails, tested: Tails, null: Fit, against: Fit, problem: Any,
    *, refit: bool, paired: bool, hypothesis: str, note: str | None,
) -> FitTest:  # fmt: skip
    """Measure ``tested`` against a fit, and simulate that from the ``null`` law of ``first``."""
    statistic, ties = tested.apply(_Observed(request.measure), against, run=plan())
    status = first_status(
        (problem != 0, problem),
        (np.minimum(first.k, tested.k) < LEAST_K, Status.TOO_FEW),
        (np.isnan(null.xi), null.status),
        (against.status != 0, against.status),
        (np.isinf(statistic), Status.PAST_ENDPOINT),
    )
    valid = np.isin(status, (Status.OK, Status.BOUNDARY, Status.PAST_ENDPOINT))
    statistic, pvalue = np.where(valid, statistic, np.nan), np.full(status.shape, np.nan)
    n_failed, real = np.zeros(status.shape, np.int64), request.run.dtype.type
    drawn = [first, tested] if paired else [first]
    k, n = (np.stack([getattr(tails, name) for tails in drawn], axis=-1) for name in "kn")
    longest = zip(k.max(axis=-1).flat, n.max(axis=-1).flat, strict=True)
    sizes = np.reshape(
        [padded_size(min(beyond_reach(a), b), 2**20) for a, b in longest], valid.shape
    )
    xi = np.asarray(null.xi)
    table = KOLMOGOROV_SMIRNOV[request.model]
    usual = refit and not paired and request.measure == _Measure("ks", as_printed=False)
    tabulated = valid & table.covers(xi, first.k) & (usual and not request.simulates)
    scores = table.scores(statistic[tabulated], xi[tabulated], first.k[tabulated], None)
    pvalue[tabulated] = special.ndtr(-scores)
    simulated = (valid & ~tabulated).any() or not tabulated.any()
    for size in np.unique(sizes[valid & ~tabulated]).tolist():
        rows = valid & ~tabulated & (sizes == size)
        runs = replicate_each(
            _NullReplicate(request.measure, request.model, refit, size),
            (np.asarray(null.xi, real)[rows], (k[rows] / n[rows]).astype(real), n[rows]),
            first.series[rows], request.n_resamples,
            seed=request.seed, run=request.run, cost=size * (1 + paired),
        )  # fmt: skip
        for index, draws in zip(map(tuple, np.argwhere(rows)), runs, strict=True):
            n_failed[index] = np.isnan(draws).sum()
            pvalue[index] = exceedance_share(np.sort(draws), statistic[index])  # NaN sorts last
    counts = tested.n if request.measure.as_printed else tested.k
    distance = statistic / np.sqrt(np.maximum(counts, 1)) if request.measure.kind == "ks" else None
    law = "a GPD" if request.model == "gpd" else "a Pareto law"
    return FitTest(
        statistic,
        pvalue,
        status,
        f"{_TITLES[request.measure.kind]} test of the tail",
        hypothesis.format(law),
        "they do not",
        "simulated" if simulated else "tabulated",
        request.seed,
        first.sample.labels,
        distance,
        tested.k,
        tested.threshold,
        null.xi,
        null.sigma,
        request.n_resamples if simulated else 0,
        n_failed,
        np.where(valid, ties, 0),
        note,
    )
