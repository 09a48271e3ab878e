"""Are the exceedances really generalised Pareto? The bootstrap tests of Gonzalo and Olmo."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.core import Fit, Status, Tail, fit_statistic, smallest_uniforms
from jaxtail.core.candidates import MODELS
from jaxtail.core.distances import KINDS
from jaxtail.core.sampling import model_tail
from jaxtail.core.ties import tie_load
from jaxtail.engine.options import Run, RunOptions, plan, seed_of
from jaxtail.engine.padding import padded_size
from jaxtail.engine.replicates import replicate
from jaxtail.inference import arguments
from jaxtail.inference.calls import with_run_options
from jaxtail.inference.data import Sample, read
from jaxtail.inference.hypothesis import CALIBRATIONS, HypothesisTest, warn_of_ties
from jaxtail.inference.models import fit_tails
from jaxtail.inference.null_laws import exceedance_share
from jaxtail.inference.resampling import beyond_reach
from jaxtail.inference.results import Value, first_status
from jaxtail.inference.rules import RULES, checked_rule
from jaxtail.inference.tails import Tails, choose_tails, count_above
from jaxtail.inference.threshold import plan_search, run_search

_LEAST_K = 3
_TITLES = {"ks": "Kolmogorov-Smirnov", "ad": "Anderson-Darling", "cvm": "Cramer-von Mises"}
_SPLIT = "the threshold was chosen on a random half of the data, and the other half was tested"
_SAME_DATA = "the threshold was chosen on the data that were tested, so the size is near zero"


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
    n_failed
        Failed replicates, which count as at least as extreme as the data.
    note : str or None
    """

    distance: Value
    k: Value
    threshold: Value
    xi: Value
    sigma: Value
    n_resamples: int
    n_failed: Value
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
class _NullReplicate:
    """Draws ``samples`` from the spliced law, fits the first if asked, and measures the last."""

    measure: _Measure
    model: str
    refit: bool
    size: int

    def __call__(self, key: Array, setting: tuple[Array, Array, Array]) -> Array:
        xi, rate, sizes = setting

        def draw(key: Array, n: Array) -> Tail:
            survival = smallest_uniforms(key, n, self.size, xi.dtype)
            return model_tail(jnp.minimum(survival / rate, 1), n, xi, self.model)

        tails = jax.vmap(draw)(jax.random.split(key, len(sizes)), sizes)
        first, last = (jax.tree.map(lambda a, j=j: a[j], tails) for j in (0, -1))
        one = jnp.ones_like(xi)
        truth = Fit(xi if self.model == "gpd" else one, one, one, jnp.int8(0))
        return self.measure(last, MODELS[self.model](first) if self.refit else truth)


class _Request(NamedTuple):
    measure: _Measure
    model: str
    n_resamples: int
    seed: int
    run: Run


def _request(
    statistic: str, model: str, calibration: str, n_resamples: Any, key: Any, options: RunOptions
) -> _Request:
    as_printed = arguments.choice(calibration, "calibration", CALIBRATIONS) == "asymptotic"
    measure = _Measure(arguments.choice(statistic, "statistic", KINDS), as_printed)
    count = arguments.count(n_resamples, "n_resamples")
    return _Request(
        measure, arguments.choice(model, "model", MODELS), count, seed_of(key), plan(options)
    )


def _halves(sample: Sample, seed: int) -> list[Sample]:
    """Split each sorted series at random into two sorted halves."""
    values = np.full((2, len(sample.n), (sample.values.shape[1] + 1) // 2), np.nan)
    for index, n in enumerate(sample.n):
        second = np.random.default_rng([seed, index]).permutation(n) % 2 == 0
        for half, members in zip(values, (~second, second), strict=True):
            half[index, : members.sum()] = sample.values[index, :n][members]
    sizes = (sample.n // 2, (sample.n + 1) // 2)
    return [Sample(v, n, sample.many, sample.labels) for v, n in zip(values, sizes, strict=True)]


def _above(sample: Sample, like: Tails) -> Tails:
    return Tails(
        sample, like.series, count_above(sample, like.series, like.threshold), like.threshold
    )


def _tails_to_test(
    sample: Sample, k: Any, threshold: Any, select: Any, request: _Request, **limits: Any
) -> tuple[Tails, Any, str | None]:
    """The strict exceedances, the status of the rule that chose them, and a note on the choice."""
    if select is None:
        if any(limit is not None for limit in limits.values()):
            raise ValueError("k_min and k_max go with select")
        logarithmic = "The Pareto model" if request.model == "pareto" else None
        tails = choose_tails(sample, k, threshold, least=_LEAST_K, logarithmic=logarithmic)
        return _above(sample, tails), first_status((tails.constant, Status.CONSTANT_TAIL)), None
    if k is not None or threshold is not None:
        raise ValueError("give just one of k, threshold and select")
    name = arguments.choice("auto" if select is True else select, "select", ("auto", *RULES))
    rule = checked_rule(name, request.model, None)
    same = request.measure.as_printed
    chooser, tested = (sample, sample) if same else _halves(sample, request.seed)
    if not same:  # the limits are counts in the whole sample
        limits = {
            n: v and max(arguments.count(v, n, _LEAST_K, sample.longest - 1) // 2, _LEAST_K)
            for n, v in limits.items()
        }
    search = plan_search(chooser, rule, **limits)
    choice = run_search(search, request.seed ^ 1, request.run)
    chosen = Tails(chooser, search.tails.series, np.asarray(choice.k), np.asarray(choice.threshold))
    return _above(tested, chosen), np.asarray(choice.status), _SAME_DATA if same else _SPLIT


def _fitted(tails: Tails, request: _Request) -> Fit:
    return fit_tails(tails, "mle" if request.model == "gpd" else "pareto", plan())[0]


def _test(
    request: _Request, first: Tails, tested: Tails, null: Fit, against: Fit, problem: Any,
    *, refit: bool, paired: bool, hypothesis: str, note: str | None,
) -> FitTest:  # fmt: skip
    """Measure ``tested`` against a fit, and simulate that from the ``null`` law of ``first``."""
    statistic = tested.apply(request.measure, against, run=plan())
    status = first_status(
        (problem != 0, problem),
        (np.minimum(first.k, tested.k) < _LEAST_K, Status.TOO_FEW),
        (np.isnan(null.xi), null.status),
        (against.status != 0, against.status),
        (np.isinf(statistic), Status.PAST_ENDPOINT),
    )
    valid = np.isin(status, (Status.OK, Status.BOUNDARY, Status.PAST_ENDPOINT))
    statistic, pvalue = np.where(valid, statistic, np.nan), np.full(status.shape, np.nan)
    n_failed, real = np.zeros(status.shape, np.int64), request.run.dtype.type
    rates, n = (
        first.k / np.maximum(first.n, 1),
        np.stack([first.n, tested.n][: 1 + paired], axis=-1),
    )
    for index in filter(valid.__getitem__, np.ndindex(status.shape)):
        longest = n[index].max()
        size = padded_size(min(beyond_reach(rates[index] * longest), longest), 2**20)
        draws = replicate(
            _NullReplicate(request.measure, request.model, refit, size),
            (real(null.xi[index]), real(rates[index]), n[index]),
            request.n_resamples, seed=request.seed, run=request.run, cost=size * (1 + paired),
            stream=int(first.series[index]),
        )  # fmt: skip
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
        "simulated",
        request.seed,
        first.sample.labels,
        distance,
        tested.k,
        tested.threshold,
        null.xi,
        null.sigma,
        request.n_resamples,
        n_failed,
        note,
    )


def _given(tails: Tails, model: str, xi: Any, sigma: Any) -> Fit:
    if xi is None or (sigma is None) == (model == "gpd"):
        raise ValueError("give both xi and sigma for a GPD, xi alone for a Pareto law, or neither")
    check = arguments.finite if model == "gpd" else arguments.positive
    xi = np.full(tails.k.shape, arguments.single(check(xi, "xi"), "xi"))
    scale = (
        xi * tails.threshold
        if sigma is None
        else arguments.single(arguments.positive(sigma, "sigma"), "sigma")
    )
    status = first_status((~(scale + 0 * xi > 0), Status.NONPOSITIVE_THRESHOLD))
    return Fit(xi, scale + 0 * xi, xi * np.nan, status)  # type: ignore[arg-type]


@with_run_options
def gpd_test(
    x: Any,
    k: Any = None,
    *,
    threshold: Any = None,
    select: str | bool | None = None,
    k_min: int | None = None,
    k_max: int | None = None,
    statistic: str = "ks",
    model: str = "gpd",
    xi: float | None = None,
    sigma: float | None = None,
    calibration: str = "auto",
    n_resamples: int = 999,
    key: Any = None,
    axis: int | None = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> FitTest:
    """Test that the excesses over a threshold follow a GPD (Gonzalo and Olmo, 2004, Algorithm 1).

    Each replicate draws from the fitted tail spliced onto the data, so that its number of
    exceedances is binomial, and is fitted again. The p-value is ``(1 + #{t* >= t}) / (1 + B)``.

    Parameters
    ----------
    x, k, threshold, axis, nan_policy
        As for `fit_gpd`.
    select : str or True, optional
        Instead of ``k`` or ``threshold``, a method of `select_threshold`. It chooses on a random
        half of the data, and the other half is tested.
    k_min, k_max : int, optional
        For ``select``.
    statistic : {"ks", "ad", "cvm"}
        See `core.fit_statistic`.
    model : {"gpd", "pareto"}
    xi, sigma : float, optional
        Test these parameters, and fit none. A Pareto law takes ``xi`` alone.
    calibration : {"auto", "asymptotic"}
        ``"asymptotic"`` is the paper's procedure. It scales the Kolmogorov-Smirnov distance by
        ``sqrt(n)``, and lets ``select`` see the data that are tested, after which the test
        almost never rejects.
    n_resamples, key, **options
        As for `bootstrap`.

    Returns
    -------
    FitTest

    Examples
    --------
    >>> from jaxtail import datasets
    >>> test = gpd_test(datasets.danish_fire(), threshold=10, key=0)
    >>> print(f"{test.distance:.4f} {test.pvalue > 0.05}")
    0.0433 True
    """
    request = _request(statistic, model, calibration, n_resamples, key, options)
    sample = read(x, axis, nan_policy).sorted()
    tails, problem, note = _tails_to_test(
        sample, k, threshold, select, request, k_min=k_min, k_max=k_max
    )
    refit = xi is None and sigma is None
    fit = _fitted(tails, request) if refit else _given(tails, model, xi, sigma)
    hypothesis = "the excesses over the threshold follow {}" + (
        "" if refit else " with the given parameters"
    )
    warn_of_ties(tails.apply(tie_load, run=plan()) * (problem == 0))
    return _test(
        request,
        tails,
        tails,
        fit,
        fit,
        problem,
        refit=refit,
        paired=False,
        hypothesis=hypothesis,
        note=note,
    )


@with_run_options
def same_tail_test(
    x: Any,
    y: Any,
    k: Any = None,
    *,
    threshold: Any = None,
    select: str | bool | None = None,
    k_min: int | None = None,
    k_max: int | None = None,
    refit: bool = False,
    statistic: str = "ks",
    model: str = "gpd",
    calibration: str = "auto",
    n_resamples: int = 999,
    key: Any = None,
    axis: int | None = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> FitTest:
    """Test that the excesses of ``y`` follow the tail fitted to ``x``, above ``x``'s threshold.

    This is Gonzalo and Olmo's Algorithm 2. By default each replicate draws both samples, so the
    null law allows for the error of the fit. With ``calibration="asymptotic"`` it is the paper's,
    that of `gpd_test` on ``x``, under which the test rejects about half of all true nulls.

    Parameters
    ----------
    x, y : array_like
        Independent samples, or equally many series of them.
    refit : bool
        Measure ``y`` against its own fit. That tests only that the threshold suits ``y`` too.
    k, threshold, select, and the rest
        As for `gpd_test`.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> losses = datasets.danish_fire()
    >>> bool(same_tail_test(losses[::2], losses[1::2], threshold=10, key=0).pvalue > 0.05)
    True
    """
    request = _request(statistic, model, calibration, n_resamples, key, options)
    sample, second = read(x, axis, nan_policy).sorted(), read(y, axis, nan_policy, "y").sorted()
    if sample.shape != second.shape:
        raise ValueError(
            f"x and y must hold equally many series; got {len(sample.n)} and {len(second.n)}"
        )
    first, problem, note = _tails_to_test(
        sample, k, threshold, select, request, k_min=k_min, k_max=k_max
    )
    tested, null, as_printed = (
        _above(second, first),
        _fitted(first, request),
        request.measure.as_printed,
    )
    against = _fitted(tested, request) if refit else null
    if refit and not as_printed:
        first, null = tested, against
    warn_of_ties(tested.apply(tie_load, run=plan()) * (problem == 0))
    return _test(
        request,
        first,
        tested,
        null,
        against,
        problem,
        refit=True,
        paired=not (refit or as_printed),
        hypothesis="the excesses of y follow {}"
        + ("" if refit else " that they share with those of x"),
        note=None if as_printed else note,
    )
