"""Is the index what I think it is? Tests of a value of ``xi`` for independent data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from jaxtail import core
from jaxtail.calibration.null_laws import Draws, NullLaw, gpd_tail
from jaxtail.calibration.pickands_law import pickands_tail
from jaxtail.core import Status, Tail
from jaxtail.core.moment_null import LOG_RATIOS, centred_moment
from jaxtail.core.profile import XI, Target, signed_root
from jaxtail.core.ties import tie_load
from jaxtail.engine.memory import BYTES_PER_KEY, require_memory
from jaxtail.engine.options import Run, RunOptions, plan, seed_of
from jaxtail.engine.replicates import seed_words, stream_key
from jaxtail.engine.rows import elementwise
from jaxtail.inference.common import arguments
from jaxtail.inference.common.calls import with_run_options
from jaxtail.inference.common.data import Sample, read
from jaxtail.inference.common.hypothesis import HypothesisTest, warn_of_ties
from jaxtail.inference.common.results import Interval, Value, first_status
from jaxtail.inference.common.tails import Tails, choose_tails
from jaxtail.inference.fit import TailFit, tail_fit
from jaxtail.inference.index import ESTIMATORS, IndexEstimate, estimate_index, index_tails

_RELATIONS = {"two-sided": ("=", "!="), "greater": ("<=", ">"), "less": (">=", "<")}
_LOWEST_XI = {
    "hill": 0.0,
    "pickands": -50.0,
    "moment": -5.0,
    "zhang_stephens": -5.0,
    "likelihood_ratio": -1.0,
}


@dataclass(frozen=True, eq=False, repr=False)
class IndexTest(HypothesisTest):
    """A `HypothesisTest` of the index. ``statistic`` is positive where ``xi`` looks above ``xi0``.

    Attributes
    ----------
    xi
        The estimate.
    xi0 : float
    k
    threshold
    method : str
    """

    xi: Value
    xi0: float
    k: Value
    threshold: Value
    method: str
    _estimate: IndexEstimate | TailFit

    def confidence_interval(self, confidence_level: float = 0.95) -> Interval:
        """The estimate's interval for ``xi``. For Hill and Pickands it inverts the test."""
        calibration = "asymptotic" if self.calibration == "asymptotic" else "auto"
        return self._estimate.confidence_interval(
            confidence_level=confidence_level, calibration=calibration
        )


class _Problem(NamedTuple):
    """The tails whose estimate succeeded, in one axis."""

    tails: Tails
    xi: np.ndarray
    k: np.ndarray
    xi0: float
    run: Run
    n_resamples: int
    seed: int

    @property
    def draws(self) -> Draws:
        return Draws(self.n_resamples, self.seed, self.run)


Sides = Callable[[bool], np.ndarray]
"""The p-value against the upper (True) or the lower (False) alternative."""


def _normal(z: np.ndarray) -> tuple[np.ndarray, Sides]:
    return z, lambda upper: special.ndtr(-z if upper else z)


def _standardized(problem: _Problem, method: str) -> np.ndarray:
    deviation = elementwise(ESTIMATORS[method].deviation, problem.xi0)
    return np.sqrt(problem.k) * (problem.xi - problem.xi0) / deviation


def _simulated(
    problem: _Problem, kernel: Callable[..., Array], x: np.ndarray, at: Any = None
) -> Sides:
    nodes, at = (np.zeros(1), np.zeros(len(x))) if at is None else (LOG_RATIOS[::4], at)
    law = NullLaw(kernel, tuple(nodes.tolist()), problem.xi0)
    return lambda upper: special.ndtr(-law.scores(x, at, problem.k, problem.draws, upper))


def _hill(problem: _Problem, asymptotic: bool) -> tuple[np.ndarray, Sides]:
    z, total = _standardized(problem, "hill"), problem.k * problem.xi / problem.xi0
    if asymptotic:
        return _normal(z)
    return z, lambda upper: (special.gammaincc if upper else special.gammainc)(problem.k, total)


def _pickands(problem: _Problem, asymptotic: bool) -> tuple[np.ndarray, Sides]:
    z = _standardized(problem, "pickands")
    if asymptotic:
        return _normal(z)
    return z, lambda upper: pickands_tail(problem.xi, problem.xi0, problem.k, upper)


def _moment_under_null(hazards: Tail, log_ratio: Array, xi0: Array) -> Array:
    excesses = gpd_tail(hazards, xi0).values * jnp.exp(log_ratio)
    return centred_moment(hazards._replace(values=1 + excesses, threshold=jnp.ones_like(xi0)), xi0)[
        0
    ]


def _moment(problem: _Problem, asymptotic: bool) -> tuple[np.ndarray, Sides]:
    if asymptotic:
        return _normal(_standardized(problem, "moment"))
    shared = (problem.run.dtype.type(problem.xi0),)
    z, log_ratio = problem.tails.apply(centred_moment, run=problem.run, shared=shared)
    return z, _simulated(problem, _moment_under_null, z, log_ratio)


def _root(tail: Tail, xi0: Array) -> Array:
    return signed_root(tail, core.fit_mle(tail), Target(XI), xi0)


def _root_under_null(hazards: Tail, _: Array, xi0: Array) -> Array:
    return _root(gpd_tail(hazards, xi0), xi0)


def _likelihood_ratio(problem: _Problem, asymptotic: bool) -> tuple[np.ndarray, Sides]:
    root = problem.tails.apply(_root, run=problem.run, shared=(np.float64(problem.xi0),))
    return _normal(root) if asymptotic else (root, _simulated(problem, _root_under_null, root))


def _zhang_stephens_under_null(hazards: Tail, _: Array, xi0: Array) -> Array:
    error = core.fit_zhang_stephens(gpd_tail(hazards, xi0)).xi - xi0
    return error * jnp.sqrt(jnp.asarray(hazards.k, xi0.dtype))


@dataclass(frozen=True)
class _BootstrapError:
    n_resamples: int

    def __call__(self, tail: Tail, stream: Array, words: Array) -> Array:
        def refit(key: Array) -> Array:
            return core.fit_zhang_stephens(core.resample_excesses(key, tail)).xi

        keys = jax.random.split(stream_key(words, stream), self.n_resamples)
        at_once = min(self.n_resamples, max(1, 2**15 // len(tail.values)))
        return jnp.nanstd(lax.map(refit, keys, batch_size=at_once), ddof=1)


def _zhang_stephens(problem: _Problem, asymptotic: bool) -> tuple[np.ndarray, Sides]:
    tails, gap = problem.tails, problem.xi - problem.xi0
    if asymptotic:
        kernel, words = (
            _BootstrapError(problem.n_resamples),
            seed_words(problem.seed),
        )
        streams, effort = tails.series.astype(np.uint32), 4 * problem.n_resamples
        return _normal(
            gap
            / tails.apply(
                kernel, streams, run=problem.run, centre=True, shared=(words,), effort=effort
            )
        )
    scaled = gap * np.sqrt(problem.k)
    deviation = NullLaw(_zhang_stephens_under_null, parameter=problem.xi0).deviation(
        problem.k, problem.draws
    )
    return scaled / deviation, _simulated(problem, _zhang_stephens_under_null, scaled)


_TESTS = {
    "hill": _hill,
    "pickands": _pickands,
    "moment": _moment,
    "zhang_stephens": _zhang_stephens,
    "likelihood_ratio": _likelihood_ratio,
}


def _estimate(
    sample: Sample, k: Any, method: str, run: Run
) -> tuple[Tails, IndexEstimate | TailFit]:
    if method in ESTIMATORS:
        return index_tails(method, sample, k)[1], estimate_index(method, sample, k, run)
    tails = choose_tails(sample, k, None, least=3)
    return tails, tail_fit(tails, "mle" if method == "likelihood_ratio" else method, run)


@with_run_options
def tail_index_test(
    x: Any,
    xi0: float,
    k: Any,
    *,
    method: str = "hill",
    alternative: str = "two-sided",
    calibration: str = "auto",
    n_resamples: int | None = None,
    key: Any = None,
    axis: int | None = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> IndexTest:
    """Test that the extreme value index equals ``xi0``.

    Parameters
    ----------
    x, k, axis, nan_policy
        As for `hill` and `fit_gpd`.
    xi0 : float
        Positive for Hill's test, and at least -1 for the likelihood ratio.
    method : {"hill", "pickands", "moment", "zhang_stephens", "likelihood_ratio"}
        The first two are the tests of Pekasiewicz, and the fourth is van Zyl's. The statistic is
        the estimate's error in standard deviations, or the signed root of the likelihood ratio.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` is a heavier tail. The two-sided p-value is twice the smaller one-sided.
    calibration : {"auto", "asymptotic"}
        By default the null law at this ``k``: exact for Hill on a Pareto tail and for Pickands
        on a GPD, and simulated on a GPD for the others. ``"asymptotic"`` is the normal law; for
        Zhang and Stephens's estimate, with the variance from resampling the excesses.
    n_resamples : int, optional
        Simulated samples, by default 9,999; or resamples for that variance, by default 999.
    key
    **options
        See `RunOptions`.

    Returns
    -------
    IndexTest

    Examples
    --------
    >>> from jaxtail import datasets
    >>> test = tail_index_test(datasets.danish_fire(), 0.5, 109, alternative="greater")
    >>> print(f"{test.pvalue:.3f}")
    0.005
    """
    arguments.choice(method, "method", _TESTS)
    relations = _RELATIONS[arguments.choice(alternative, "alternative", _RELATIONS)]
    asymptotic = arguments.is_asymptotic(calibration)
    value, lowest = arguments.finite(xi0, "xi0"), _LOWEST_XI[method]
    valid = (value > lowest if method == "hill" else value >= lowest) & (value <= 50)
    rule = "positive and at most 50" if method == "hill" else f"from {lowest:g} to 50"
    arguments.require(valid, value, "xi0", f"{rule} for method={method!r}")
    xi0, run, seed = arguments.single(value, "xi0"), plan(options), seed_of(key)
    if method == "likelihood_ratio":
        run = replace(run, dtype=np.dtype(np.float64))  # a small difference of large sums
    usual = 999 if asymptotic else 9999
    count = arguments.count(usual if n_resamples is None else n_resamples, "n_resamples", 19)
    require_memory(count * BYTES_PER_KEY, f"keeping {count:,} resamples")
    sample = read(x, axis, nan_policy).sorted()
    tails, estimate = _estimate(sample, k, method, run)
    statistic, pvalue = np.full(tails.k.shape, np.nan), np.full(tails.k.shape, np.nan)
    if (rows := ~np.isnan(estimate.xi)).any():
        warn_of_ties(tails.apply(tie_load, run=run, centre=True) * rows)
        problem = _Problem(
            tails.select(rows), np.float64(estimate.xi[rows]).ravel(), estimate.k[rows], xi0, run,
            count, seed,
        )  # fmt: skip
        statistic[rows], side = _TESTS[method](problem, asymptotic)
        if alternative == "two-sided":
            pvalue[rows] = np.minimum(2 * np.minimum(side(True), side(False)), 1)
        else:
            pvalue[rows] = side(alternative == "greater")
    undefined = rows & ~np.isfinite(statistic)
    exact = method in ("hill", "pickands")
    random = method == "zhang_stephens" or not (exact or asymptotic)
    return IndexTest(
        statistic,
        np.where(undefined, np.nan, pvalue),
        first_status((undefined, Status.DEGENERATE), (True, estimate.status)),
        "Test of the extreme value index",
        f"xi {relations[0]} {xi0:g}",
        f"xi {relations[1]} {xi0:g}",
        "asymptotic" if asymptotic else "exact" if exact else "simulated",
        seed if random else None,
        sample.labels,
        estimate.xi, xi0, estimate.k, estimate.threshold, method, estimate,
    )  # fmt: skip
