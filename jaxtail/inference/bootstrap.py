"""How sure can I be? The bootstrap of any statistic of a tail."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

import jax
import numpy as np

from jaxtail.core import Status, TailModel
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import Run, RunOptions, plan, seed_of
from jaxtail.engine.statistic import Statistic, as_statistic
from jaxtail.engine.summary import BYTES_PER_NUMBER
from jaxtail.inference.bootstrap_result import BootstrapResult, SeriesBootstrap, combine
from jaxtail.inference.common import arguments
from jaxtail.inference.common.calls import with_run_options
from jaxtail.inference.common.data import Sample, read
from jaxtail.inference.common.models import MODEL_METHODS, fit_tails
from jaxtail.inference.common.results import first_status, named_leaves
from jaxtail.inference.common.tails import Tails, choose_tails, require_positive_threshold
from jaxtail.inference.intervals.jackknife import jackknife
from jaxtail.inference.padding_check import may_read_padding, require_padding_safe
from jaxtail.inference.resampling import (
    FITTED_SCHEMES,
    SCHEMES,
    Resampler,
    TailScheme,
    block_resampler,
    scaled_k,
    series_resampler,
    tail_resampler,
)

Setup = tuple[Resampler, Resampler] | Status
"""Resamplers for a series' estimate and for its replicates, or why it has none."""


class _Scheme(NamedTuple):
    """The checked arguments that say how to resample."""

    name: str
    model: str
    m: int | None
    block_size: int | None

    def block(self, n: int) -> int | None:
        """The size of a block in a series of ``n``, if this scheme has blocks."""
        return (self.block_size or math.isqrt(n)) if self.name == "block" else None

    def suits(self, n: int) -> bool:
        return n >= max(2, self.m or 0, 2 * (self.block_size or 0))


def _checked_scheme(name: str, model: str, m: Any, block_size: Any, longest: int) -> _Scheme:
    arguments.choice(name, "scheme", SCHEMES)
    if (m is None) == (name == "m_out_of_n"):
        raise ValueError(f"m goes with scheme='m_out_of_n', and only with it; got {m=}, {name!r}")
    if block_size is not None and name != "block":
        raise ValueError(f"block_size goes with scheme='block'; got scheme={name!r}")
    return _Scheme(
        name,
        arguments.choice(model, "model", MODEL_METHODS),
        None if m is None else arguments.count(m, "m", 2, longest),
        None if block_size is None else arguments.count(block_size, "block_size", 1, longest // 2),
    )


def _series_setups(sample: Sample, statistic: Statistic, scheme: _Scheme, run: Run) -> list[Setup]:
    def setup(series: np.ndarray) -> Setup:
        if not scheme.suits(len(series)):
            return Status.TOO_FEW
        whole = series_resampler(series, statistic, run, None, scheme.block(len(series)))
        if scheme.m is None:
            return whole, whole
        return whole, series_resampler(series, statistic, run, scheme.m, None)

    return [setup(sample.row(index)) for index in range(len(sample.n))]


def _tail_setups(
    sample: Sample,
    tails: Tails,
    statistic: Statistic,
    scheme: _Scheme,
    run: Run,
    by_threshold: bool,
) -> list[Setup]:
    m = scheme.m
    status = first_status((tails.k == 0, Status.TOO_FEW), (tails.constant, Status.CONSTANT_TAIL))
    xi = sigma = np.full(tails.k.shape, np.nan)
    k = tails.k
    if scheme.name in FITTED_SCHEMES:
        method = MODEL_METHODS[scheme.model]
        fit: Any
        fit, k = fit_tails(tails, method, replace(run, dtype=np.dtype(np.float64)))
        xi, sigma, status = fit.xi, fit.sigma, np.where(np.isnan(fit.xi), fit.status, status)

    def setup(index: tuple[int, ...]) -> Setup:
        tail = tails.select(index)
        if status[index]:
            return Status(status[index])
        if not scheme.suits(int(tail.n)) or (m and scaled_k(int(tail.k), m, int(tail.n)) < 2):
            return Status.TOO_FEW
        if size := scheme.block(int(tail.n)):
            series = sample.row(int(tail.series))
            return (block_resampler(tail, series, statistic, run, by_threshold, size),) * 2
        shared: Any = {"by_threshold": by_threshold, "scheme": scheme.name}
        fitted = TailModel(xi[index], sigma[index], tail.threshold, k[index] / tail.n)
        whole = tail_resampler(tail, statistic, run, model=fitted, **shared)
        return whole, whole if m is None else tail_resampler(tail, statistic, run, m=m, **shared)

    return [setup(index) for index in np.ndindex(tails.k.shape)]


def _shapes(tree: Any) -> list[tuple[int, ...]]:
    return [np.shape(leaf) for leaf in jax.tree.leaves(tree)]


def _bootstrap_series(
    setup: Setup, count: int, seed: int, stream: int, check: bool, keep_all: bool,
    known: dict[Any, Statistic],
) -> SeriesBootstrap:  # fmt: skip
    if isinstance(setup, Status):
        return SeriesBootstrap(setup)
    whole = setup[0].pinned(known)
    drawn = whole if setup[1] is setup[0] else setup[1].pinned(known)
    estimate = whole.estimate(count if drawn is whole else 1, seed, stream)
    if all(np.isnan(leaf).all() for leaf in named_leaves(estimate).values()):
        return SeriesBootstrap(Status(getattr(estimate, "status", 0) or Status.UNDEFINED), estimate)
    if check and may_read_padding(whole):
        require_padding_safe(whole, count, seed)
    if drawn is not whole and _shapes(drawn.estimate(1, seed, stream)) != _shapes(estimate):
        raise ValueError("scheme='m_out_of_n' needs a statistic whose shape does not depend on k")
    sizes = [r.source.m if r.source.k is None else r.source.k for r in (drawn, whole)]
    replicates = drawn.replicates(count, seed, stream, keep_all, estimate)
    centre = deleted = None
    if drawn is whole and isinstance(whole.scheme, TailScheme):
        aside = replace(whole, run=replace(whole.run.aside(), progress=False))
        deleted = jackknife(aside, grouped=True, count=count)
        if whole.scheme.name in FITTED_SCHEMES:
            centre = whole.of_the_model(count, seed, stream)
    whole, drawn = (replace(r, run=r.run.aside()) for r in (whole, drawn))
    shrink = math.sqrt(sizes[0] / sizes[1])
    return SeriesBootstrap(Status.OK, estimate, replicates, shrink, whole, drawn, centre, deleted)


@with_run_options
def bootstrap(
    x: Any,
    statistic: Callable[..., Any],
    *,
    k: Any = None,
    threshold: Any = None,
    scheme: str = "nonparametric",
    model: str = "gpd",
    m: int | None = None,
    block_size: int | None = None,
    n_resamples: int = 9999,
    keep: str = "replicates",
    key: Any = None,
    axis: int | None = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> BootstrapResult:
    """Bootstrap a statistic of the tail, at a cost of O(k) a resample whatever the size of ``x``.

    Parameters
    ----------
    x : array_like
        One series, or many as for `fit_gpd`. Each is resampled independently.
    statistic : callable
        A pure JAX function from a `core.Tail` to an array or a pytree of arrays, such as
        `core.hill` or `core.fit_mle`. It marks a failure by NaN. See also `with_key` and
        `on_series`.
    k : int
        Each resample's tail is its top ``k`` values, with the next as threshold.
    threshold : float
        Instead of ``k``: the tail is whatever exceeds this level, so its ``values`` are padded.
    scheme : {"nonparametric", "parametric", "semiparametric", "m_out_of_n", "block"}
        Draw ``n`` values from the data; draw the exceedances from the fitted tail, above the
        same threshold; draw ``n`` values from the fitted tail spliced onto the data below it
        (Gonzalo and Olmo, 2004); draw ``m`` values from the data, with ``k`` in proportion; or,
        for dependent data, draw circular blocks of consecutive values (Politis and Romano, 1992).
    model : {"gpd", "pareto"}
        The tail that the parametric and semiparametric schemes fit, by maximum likelihood.
    m : int
        For ``"m_out_of_n"``. Errors and intervals are rescaled at the rate ``sqrt(k)``.
    block_size : int, optional
        For ``"block"``: well above the length of a cluster. The default is ``sqrt(n)``.
    n_resamples : int
    keep : {"replicates", "summaries"}
        ``"summaries"`` keeps running moments and a histogram in their place, in constant memory.
    key : int or JAX key, optional
        Left out, a fresh one is drawn and recorded in the result.
    axis, nan_policy
        As for `fit_gpd`.
    **options
        See `RunOptions`.

    Returns
    -------
    BootstrapResult
        Failed replicates are kept as NaN, counted in ``n_failed``, and raise a warning.

    Examples
    --------
    >>> from jaxtail import core, datasets
    >>> result = bootstrap(datasets.danish_fire(), core.hill, k=109, key=0)
    >>> print(f"{result.estimate:.2f} {result.standard_error:.2f} {result.n_failed}")
    0.63 0.07 0
    """
    run, seed, wrapped = plan(options), seed_of(key), as_statistic(statistic)
    count = arguments.count(n_resamples, "n_resamples", 2)
    sample, tails = read(x, axis, nan_policy), None
    drawing = _checked_scheme(scheme, model, m, block_size, sample.longest)
    keep_all = arguments.keeps_replicates(keep)
    each = count * run.dtype.itemsize if keep_all else BYTES_PER_NUMBER
    require_memory(len(sample.n) * each, f"keeping the {keep} of {count:,} resamples")
    if wrapped.needs_series:
        if k is not None or threshold is not None or scheme in FITTED_SCHEMES:
            raise ValueError("a statistic on the series takes no k, threshold or fitted scheme")
        setups = _series_setups(sample, wrapped, drawing, run)
    else:
        pareto = "The Pareto fit" if model == "pareto" else None
        tails = choose_tails(sample.sorted(), k, threshold, logarithmic=pareto)
        if tails.k.shape != sample.shape:
            raise ValueError(
                "k or threshold must be a single value; for a path, use core.hill_path"
            )
        setups = _tail_setups(sample, tails, wrapped, drawing, run, by_threshold=k is None)
    parts: list[SeriesBootstrap] = []
    known: dict[Any, Statistic] = {}
    unchecked = True
    for stream, setup in enumerate(setups):
        first = all(part.status for part in parts)
        part = _bootstrap_series(setup, count, seed, stream, unchecked, keep_all, known)
        unchecked &= not (part.whole and may_read_padding(part.whole))
        parts.append(part)
        if first and keep_all:
            size = sum(leaf.nbytes for leaf in jax.tree.leaves(parts[-1].replicates))
            require_memory(size * len(setups), f"keeping {count:,} replicates of each series")
    if all(part.status for part in parts):
        if tails is not None and not sample.many and parts[0].estimate is not None:
            require_positive_threshold(tails, "the statistic is NaN on the data, and perhaps")
        raise ValueError(f"nothing can be bootstrapped: {parts[0].status.message}")
    sizes = np.reshape([drawing.block(n) for n in sample.n], sample.shape)
    result = combine(
        parts, sample, scheme, sizes if scheme == "block" else None, count, seed, keep_all
    )
    if n_failed := int(np.sum(result.n_failed, where=result.status == Status.FAILED_REPLICATES)):
        message = f"{n_failed:,} replicates failed; intervals are widened to allow for them"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return result
