"""How sure can I be? The bootstrap of any statistic of a tail."""

from collections.abc import Callable, Hashable, Iterable
from typing import Unpack

import jax
import numpy as np

from jaxtail.aliases import Data, Key, Tree
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Model, Status
from jaxtail.core.models import model_of
from jaxtail.data import arguments
from jaxtail.data.cutting import choose_tails, require_positive_threshold
from jaxtail.data.intake import read
from jaxtail.data.rounding import unrounded
from jaxtail.data.tables import require_common_rows
from jaxtail.data.tails import Tails
from jaxtail.data.time_series import report_on_order
from jaxtail.docstrings import documented
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.engine.resident import take
from jaxtail.engine.statistic import as_statistic
from jaxtail.engine.summary import BYTES_PER_NUMBER
from jaxtail.engine.users_records import as_it_is_now
from jaxtail.fitting.estimation import fit_tails
from jaxtail.fitting.ties import warn_if_ties_bias
from jaxtail.inference.bootstrap_result import BootstrapResult, combine
from jaxtail.notices import warn
from jaxtail.resampling.schemes import FITTED_SCHEMES
from jaxtail.resampling.series import Design, Setup, run_each
from jaxtail.results.base import first_status
from jaxtail.results.calls import takes_data_whole, with_run_options


def _tail_setups(
    tails: Tails, design: Design, model: Model, by_threshold: bool
) -> tuple[np.ndarray, Iterable[Setup]]:
    """Why a series cannot be resampled, and the setups of the others."""
    status = first_status((tails.k == 0, Status.TOO_FEW), (tails.constant, Status.CONSTANT_TAIL))
    law = None
    if design.scheme in FITTED_SCHEMES:
        fitted = fit_tails(tails, model, design.run.in_float64())
        status = np.where(fitted.failed, fitted.status, status)
        law = jax.tree.map(np.ravel, fitted.law)
    too_short = design.are_too_short(tails.n, tails.k)
    status = first_status((status != 0, status), (too_short, Status.TOO_FEW)).ravel()
    rows = np.flatnonzero(status == 0)
    return status, design.of_tails(tails.raveled().select(rows), by_threshold, take(law, rows))


@takes_data_whole(when=lambda given: arguments.flag(given.get("paired"), "paired"))
@with_run_options
@documented
def bootstrap(
    x: Data,
    statistic: Callable[..., Tree],
    *,
    k: Data = None,
    threshold: Data = None,
    scheme: str = "nonparametric",
    model: str | Model = "gpd",
    m: int | None = None,
    block_size: int | None = None,
    paired: bool = False,
    resolution: Data = None,
    n_resamples: int = 9999,
    keep: str = "replicates",
    key: Key = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> BootstrapResult:
    """Bootstrap a statistic of the tail, at a cost of O(k) a resample whatever the size of ``x``.

    Each of many series is resampled independently, unless they are ``paired``.

    Parameters
    ----------
    statistic : callable
        A pure JAX function from a `core.Tail` to an array or a pytree of arrays, such as
        `core.hill` or `core.fit_mle`. It marks a failure by NaN. See also `with_key` and
        `on_series`.
    k : int
        Each resample's tail is its ``k`` most extreme values, with the next as threshold.
    threshold : float or array_like
        Instead of ``k``: the tail is whatever passes this level, so its ``values`` are padded.
        Each of many series may have its own.
    scheme : {"nonparametric", "parametric", "semiparametric", "m_out_of_n", "block"}
        Draw ``n`` values from the data; draw the exceedances from the fitted tail, above the
        same threshold; draw ``n`` values from the fitted tail spliced onto the data below it
        (Gonzalo and Olmo, 2004); draw ``m`` values from the data, with ``k`` in proportion; or,
        for dependent data, draw circular blocks of consecutive values (Politis and Romano, 1992).
    model : {"gpd", "pareto"} or core.Model
        The tail that the parametric and semiparametric schemes fit, by maximum likelihood.
    m : int
        For ``"m_out_of_n"``. Errors and intervals are rescaled at the rate ``sqrt(k)``.
    block_size : int, optional
        For ``"block"``: well above the length of a cluster. The default is ``sqrt(n)``.
    paired : bool
        Draw the same rows, or blocks of rows, for every series, so that
        `BootstrapResult.difference` can compare two of them. It needs the nonparametric or the
        block scheme. Single rows cost as much as all the series' tails together have rows.
    resolution : float, optional
        The step to which the data were rounded. Each value is first spread over its interval, so
        that the statistic sees no ties but those that resampling makes.
    n_resamples : int
        How many resamples to draw.
    tail : {"upper", "lower"}, optional
        For the lower tail, ``threshold`` is a level of ``x``, but the statistic is given the upper
        tail of ``-x``. Any level that it returns is therefore one of ``-x``.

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
    run = plan(options)
    keep_all = arguments.keeps_replicates(keep)
    count = arguments.resamples(n_resamples, 2, bytes_each=run.dtype.itemsize if keep_all else 0)
    draws = Draws(count, seed_of(key), run)
    wrapped = as_statistic(statistic)
    record = as_it_is_now(model_of(model))
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    sample, threshold = unrounded(sample, resolution, threshold)
    paired = arguments.flag(paired, "paired")
    design = Design(wrapped, scheme, m, block_size, run, count, keep_all, paired)
    design = design.checked(sample.longest)
    arguments.warn_of_unused("on one series", paired=paired and not sample.many)
    if paired and sample.many:
        require_common_rows(x)
        sample, design = sample.in_one_stream(), design.for_the_table(sample)
    else:
        design = design._replace(paired=False)
    arguments.warn_of_unused(
        f"on scheme={scheme!r}, which fits nothing",
        model=scheme not in FITTED_SCHEMES and record.name != "gpd",
    )
    each = draws.count * run.dtype.itemsize if keep_all else BYTES_PER_NUMBER
    require_memory(len(sample.n) * each, f"keeping the {keep} of {draws.count:,} resamples")
    if scheme == "block":
        report_on_order(sample, "a block bootstrap")
    tails = None
    if wrapped.needs_series:
        if k is not None or threshold is not None or scheme in FITTED_SCHEMES:
            raise ValueError("a statistic on the series takes no k, threshold or fitted scheme")
        status = first_status((design.are_too_short(sample.n), Status.TOO_FEW))
        setups: Iterable[Setup] = design.of_series(sample, np.flatnonzero(status == 0))
    else:
        needs_logs = f"The {record.tuned.title} fit" if record.tuned.logarithmic else None
        tails = choose_tails(sample, k, threshold, logarithmic=needs_logs)
        if tails.k.shape != sample.shape:
            raise ValueError(
                "k or threshold must be a single value; for a path, use core.hill_path"
            )
        warn_if_ties_bias(x, tails)
        status, setups = _tail_setups(tails, design, record, by_threshold=k is None)
    outcomes = run_each(setups, draws, keep_all, len(status))
    for outcome in outcomes:
        status[outcome.rows] = outcome.status
    if status.all():
        if tails is not None and not sample.many and outcomes:
            require_positive_threshold(tails, "the statistic is NaN on the data, and perhaps")
        raise ValueError(f"nothing can be bootstrapped: {Status(status[0]).message}")
    result = combine(outcomes, status, sample, design, draws)
    if n_failed := int(np.sum(result.n_failed, where=result.status == Status.FAILED_REPLICATES)):
        warn(f"{n_failed:,} replicates failed; intervals are widened to allow for them")
    return result
