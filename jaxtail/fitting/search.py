"""Running a threshold rule: its arguments, its candidates in each series, and its choice."""

from typing import NamedTuple

import jax
import numpy as np

from jaxtail.aliases import Data
from jaxtail.calibration.ordered_tests import settings_of
from jaxtail.core import Choice, Curve
from jaxtail.core.models import GPD, MODELS, PARETO, gpd_family
from jaxtail.core.models.gpd_sweep import BLOCK
from jaxtail.core.records import look_up
from jaxtail.core.rules import RULES, default_rule
from jaxtail.core.rules.record import (
    AddUp,
    Conclude,
    Decide,
    HurriedVisit,
    Measure,
    OfAList,
    OfItsFit,
    Rule,
    Selector,
    Settings,
    Sweep,
    Visit,
)
from jaxtail.data import arguments
from jaxtail.data.cutting import require_positive_threshold, require_varying
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.padding_check import require_ignores_padding
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails, expand
from jaxtail.engine.collect import total
from jaxtail.engine.compiling import Effort, Program
from jaxtail.engine.memory import BYTES_PER_KEY
from jaxtail.engine.options import Run, scope
from jaxtail.engine.padding import fit_to, padded_size
from jaxtail.engine.replicates import InStream, seed_words
from jaxtail.engine.resident import to_the_host
from jaxtail.engine.rows import map_rows
from jaxtail.engine.users_records import as_it_is_now
from jaxtail.fitting.candidates import LONGEST_LIST, deepest_k, grid_of, n_in_list, stacked
from jaxtail.fitting.estimation import fit_tails

_LEAST_K, _USUAL_K_MIN = 3, 25
_WORTH_A_PROGRAM = 2**24  # elements of padding, which take about as long as compiling
_WORTH_A_SWEEP = 2**17  # candidates times the longest tail
_STRETCH = 1024  # candidates in one row of a sweep
_PARTS = 25  # fixed, so that sums are rounded alike on any number of cores
_COST_OF_DECIDING = 64  # elements for each candidate


class Policy(NamedTuple):
    """A rule with its checked arguments. The constant is passed as data, so it compiles nothing."""

    selector: Selector
    constant: float

    @property
    def rule(self) -> Rule:
        return self.selector.rule

    @property
    def logarithmic(self) -> bool:
        return any(
            m.tuned.logarithmic for m in (self.selector.model, MODELS[self.rule.tuned.model])
        )

    @property
    def fits_per_candidate(self) -> int:
        return self.selector.n_resamples or 1

    def settings(self, dtype: np.dtype) -> Settings:
        return settings_of(self.selector, self.constant, dtype)


def rule_of(method: str | Rule, model: str | None, argument: str, *aliases: str) -> Rule:
    """The rule that the user's ``argument`` names. ``aliases`` also stand for the usual one."""
    usual = default_rule(gpd_family(model or "gpd"))
    return look_up(method, dict.fromkeys((*aliases, "auto"), usual) | RULES, Rule, argument)


def checked_policy(
    method: str | Rule,
    model: str | None,
    *,
    argument: str = "method",
    n_resamples: int | None = None,
    **constants: float | None,
) -> Policy:
    """Check a rule's arguments. One that belongs to another rule is an error, not ignored."""
    rule = as_it_is_now(rule_of(method, model, argument))
    own = rule.tuned.constant
    usual_count = rule.tuned.n_resamples
    takes = {own and own.name, usual_count and "n_resamples"}
    for name, value in (constants | {"n_resamples": n_resamples}).items():
        if value is not None and name not in takes:
            raise ValueError(f"{name} does not apply to {argument}={rule.name!r}")
    constant = own.default if own else 0.0
    if own and constants.get(own.name) is not None:
        check = arguments.probabilities if own.is_probability else arguments.finite
        constant = arguments.single(check(constants[own.name], own.name), own.name)
        arguments.require(constant >= 0, constant, own.name, "at least 0")
    count = usual_count
    if n_resamples is not None:
        count = arguments.resamples(n_resamples, bytes_each=BYTES_PER_KEY)
    selector = Selector(rule, gpd_family(model or rule.tuned.model), count)
    if not rule.is_built_in:
        require_ignores_padding(OfItsFit(selector), f"the criterion of {rule!r}")
    return Policy(selector, constant)


class Search(NamedTuple):
    """A policy, with the deepest tail and the candidates of each series."""

    policy: Policy
    tails: Tails
    candidates: np.ndarray
    limits: dict[str, int | None]
    """The arguments that set the candidates."""
    n: np.ndarray
    """The size of each series, as the rule counts it."""

    @property
    def memory(self) -> int:
        """The working memory of one series' search, in tails."""
        return self.candidates.shape[-1] * self.policy.fits_per_candidate


def plan_search(
    sample: Sample,
    policy: Policy,
    *,
    k_min: Data = None,
    k_max: Data = None,
    n_candidates: Data = None,
) -> Search:
    """Work out each series' range of ``k``, and its candidates."""
    sample.require_variation()
    last = sample.longest - 1
    if last < 2 * _LEAST_K:
        raise ValueError(
            f"x must hold more than {2 * _LEAST_K} values to choose a threshold; got {last + 1}"
        )
    if k_min is not None:
        k_min = arguments.count(k_min, "k_min", _LEAST_K, last)
    if k_max is not None:
        k_max = arguments.count(k_max, "k_max", k_min or _LEAST_K, last)
    if n_candidates is not None:
        n_candidates = arguments.count(n_candidates, "n_candidates", 2, 4096)
        arguments.warn_of_unused(
            f"on {policy.rule.title}, which has no grid",
            n_candidates=policy.rule.tuned.grid is None,
        )
    deepest = deepest_k(sample, policy.logarithmic)
    if policy.logarithmic and not sample.many:
        wanted = Tails.of_top(sample, sample.series, np.array(k_max or k_min or _LEAST_K))
        require_positive_threshold(wanted, f"The {PARETO.tuned.title} model")
    tuned = policy.rule.tuned
    n = n_in_list(sample, 2 * _LEAST_K + 1) if tuned.reads_a_list else sample.n
    usual = n // 2 if tuned.depth is None else tuned.depth(policy.constant, n)
    highs = np.minimum(np.maximum(usual, k_min or 0) if k_max is None else k_max, deepest)
    lows = np.minimum(_USUAL_K_MIN, highs) if k_min is None else np.full_like(highs, k_min)
    highs = np.where((highs >= lows) & (highs >= _LEAST_K), highs, 0)
    ranges = list(zip(np.minimum(lows, highs).tolist(), highs.tolist(), strict=True))
    given = k_min is not None or k_max is not None
    grids = {
        span: grid_of(tuned, policy.fits_per_candidate, *span, size=n_candidates, is_given=given)
        for span in set(ranges)
    }
    rows = [grids[span] for span in ranges]
    tails = Tails.of_top(sample, sample.series, highs.reshape(sample.shape))
    require_varying(tails)
    warn_of_fill_values(sample)
    if tuned.reads_a_list:
        most = np.minimum(deepest, k_max or LONGEST_LIST)
        is_offered = (highs > 0) & (highs < n - 1) & (n - 1 <= most)
        if is_offered.any():
            for series in np.flatnonzero(is_offered):
                rows[series] = np.append(rows[series], n[series] - 1)
            k = np.where(is_offered, n - 1, highs).reshape(sample.shape)
            tails = Tails.of_top(sample, sample.series, k).knowing(constant=tails.constant)
    candidates = stacked(rows, spare=int(tuned.reads_a_list)).reshape(*sample.shape, -1)
    limits = {"k_min": k_min, "k_max": k_max, "n_candidates": n_candidates}
    return Search(policy, tails, candidates, limits, n.reshape(sample.shape))


def _in_steps(search: Search, tails: Tails, run: Run) -> Choice:
    """Search one series with the programs that its fit needs anyway, whatever its length."""
    selector = search.policy.selector
    fit = fit_tails(tails, selector.model, run).as_gpd
    criterion = tails.apply(Measure(selector.rule.criterion), fit, run=run, ragged=True)
    curve = Curve(tails.k, tails.threshold, fit.xi, fit.sigma, criterion)
    decide = Program(Decide(selector), (), Effort.LEAST, run.progress)
    with scope(), jax.default_device(run.devices[0]):
        found = decide(curve, search.candidates[0], search.n, search.policy.settings(run.dtype))
        return jax.tree.map(np.asarray, found)


def _size_classes(k: np.ndarray) -> np.ndarray:
    """A label for each tail. Short ones go apart only if that saves more than it compiles."""
    classes = np.zeros(k.shape, np.int64)
    size = int(k.max())
    for bound in 2 ** np.arange(size.bit_length() - 1, 5, -1):
        if np.count_nonzero(k <= bound) * (size - bound) >= _WORTH_A_PROGRAM:
            classes[k <= bound] += 1
            size = int(bound)
    return classes


def _by_size(selector: Selector, tails: Tails, run: Run) -> Curve:
    """Take the candidates of all series as rows, so that the short ones need less padding."""
    classes = _size_classes(tails.k)
    hurried = HurriedVisit(selector) if selector.model is GPD else None
    xi, sigma, criterion = np.empty((3, *classes.shape))
    for label in np.unique(classes):
        rows = classes == label
        fit, criterion[rows] = tails.select(rows).apply(Visit(selector), run=run, hurried=hurried)
        xi[rows] = fit.xi
        sigma[rows] = fit.sigma
    return Curve(tails.k, tails.threshold, xi, sigma, criterion)


def _can_sweep(search: Search, run: Run) -> bool:
    """Whether every ``k`` is a candidate, and there are enough for neighbours to share work."""
    return bool(
        search.policy.rule.tuned.of_neighbours is not None
        and search.policy.rule.is_built_in  # a copy may have another criterion
        and search.policy.selector.model is GPD
        and not run.plan.fixed_steps  # its loops are open
        and search.candidates.shape[-1] * search.tails.k.max() >= _WORTH_A_SWEEP
        and np.diff(search.candidates).max(initial=0) == 1
    )


def _swept(search: Search, tails: Tails, run: Run) -> Curve:
    """Take stretches of consecutive candidates as rows, and visit any that this leaves open."""
    selector = search.policy.selector
    *shape, width = tails.k.shape
    stretches = -(-width // _STRETCH)
    length = -(-width // (stretches * BLOCK)) * BLOCK
    candidates, counts = (
        fit_to(a, stretches * length, len(shape)).reshape(*shape, stretches, length)
        for a in (search.candidates, tails.k)
    )
    deepest = Tails.of_top(
        tails.sample, expand(search.tails.series, (stretches,)), candidates[..., -1]
    )
    fit, criterion = deepest.apply(Sweep(selector.rule), candidates, counts, run=run, memory=length)
    found = np.reshape([fit.xi, fit.sigma, criterion], (3, *shape, -1))[..., :width]
    if len(left := np.argwhere(np.isnan(found[0]))):
        # A few would go one by one, which is slower than a small batch.
        places = tuple(fit_to(left, max(len(left), run.plan.few_rows + 1)).T)
        found[:, *places] = _by_size(selector, tails.select(places), run)[2:]
    return Curve(tails.k, tails.threshold, *found)


def _decided(search: Search, curve: Curve, run: Run) -> Choice:
    """Each series' choice from its curve."""
    shape = search.tails.k.shape
    flat = jax.tree.map(
        lambda a: np.reshape(a, (-1, *np.shape(a)[len(shape) :])),
        (curve, search.candidates[..., 0], search.n),
    )
    found = map_rows(
        Decide(search.policy.selector),
        lambda rows: jax.tree.map(lambda a: a[rows], flat),
        search.tails.k.size,
        run=run,
        cost=curve.k.shape[-1] * _COST_OF_DECIDING,
        shared=(search.policy.settings(run.dtype),),
    )
    return jax.tree.map(lambda a: a.reshape(shape + a.shape[1:]), found)


def _in_parts(search: Search, seed: int, run: Run) -> Choice:
    """Share the resamples of one long series among the cores or devices."""
    selector = search.policy.selector
    count = search.policy.fits_per_candidate
    tails = search.tails.raveled()
    size = padded_size(tails.k[0], count)
    rows = to_the_host(tails.padded(size, tails.units(run.dtype, centre=False)))
    each = -(-count // _PARTS)
    starts = np.arange(0, count, each)
    streams = np.full(len(starts), tails.streams[0], np.uint32)
    tail = jax.tree.map(lambda a: a[0], rows)
    totals = map_rows(
        InStream(AddUp(selector, each)),
        lambda some: (starts[some], streams[some]),
        len(starts),
        run=run,
        cost=size * each,
        shared=(tail, seed_words(seed)),
        batch=1,
        effort=Effort.FULL,
        into=total,
    )
    conclude = Program(Conclude(selector), (), Effort.SOME, run.progress)
    with scope(), jax.default_device(run.devices[0]):
        return jax.tree.map(np.asarray, conclude(tail, totals, search.candidates[0]))


def run_search(search: Search, seed: int, run: Run) -> Choice:
    """Each series' choice, in the units that the kernel ran in."""
    policy = search.policy
    tails = search.tails
    tuned = policy.rule.tuned
    run = tails.settled(run, search.memory)
    is_plain = run.dtype == np.float64 and not run.checkpoint and not run.batch
    is_long = not tails.sample.many and tails.k * policy.fits_per_candidate >= _WORTH_A_PROGRAM
    if is_plain and is_long and tuned.in_parts is not None:
        return _in_parts(search, seed, run)
    if is_plain and tuned.search is None and (tails.k > 0).all():
        series = expand(tails.series, search.candidates.shape[-1:])
        each = Tails.of_top(tails.sample, series, search.candidates)
        if each.go_alone(run) and not tails.sample.many:
            return _in_steps(search, each.strict(), run)
        if _can_sweep(search, run):
            return _decided(search, _swept(search, each.strict(), run), run)
        if _size_classes(each.k).any() or run.plan.fixed_steps:
            return _decided(search, _by_size(policy.selector, each.strict(), run), run)
    return tails.apply(
        InStream(OfAList(policy.selector) if tuned.reads_a_list else policy.selector),
        tails.streams.astype(np.uint32),
        search.candidates,
        *([search.n] if tuned.reads_a_list else []),
        run=run,
        centre=not policy.logarithmic,
        shared=(policy.settings(run.dtype), seed_words(seed)),
        memory=search.memory,
    )
