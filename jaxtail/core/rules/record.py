"""A rule for choosing the threshold."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxtail.aliases import Numbers, Tree
from jaxtail.core.models.fit import Fit
from jaxtail.core.models.gpd_mle import hurried_mle
from jaxtail.core.models.gpd_sweep import BLOCK, fit_blocks
from jaxtail.core.models.law import TailLaw
from jaxtail.core.models.record import Model
from jaxtail.core.records import Record
from jaxtail.core.rules.candidates import Choice, Curve, choose, least, scan, without_repeats
from jaxtail.core.status import Status, first_problem
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel

COARSE, FINE = 24, 64  # candidates on a geometric grid


class Settings(NamedTuple):
    """What a rule reads at run time: its one tuning constant, and its table, if it has them."""

    constant: ArrayLike
    table: Numbers | None = None


class Constant(NamedTuple):
    """The argument that tunes a rule. It is a probability, or else any number from zero up."""

    name: str
    default: float
    is_probability: bool = True


class Part(NamedTuple):
    """The resamples from ``start`` up to ``stop``. There are at most ``size``, which is static."""

    start: Array | int
    stop: Array | int
    size: int


class InParts(NamedTuple):
    """A search that rests on sums over resamples, which the cores or devices can then share."""

    add_up: Callable[[Array, Tail, Part], Tree]
    """Maps the key, the tail and some of the resamples to their sums."""
    conclude: Callable[[Tail, Tree, Numbers, str], Choice]
    """Maps the tail, the totals, the least ``k`` and the model's name to the choice."""


class RuleTuning(NamedTuple):
    """What a built-in rule has beyond a criterion and a way to choose."""

    title: str = ""
    criterion_title: str = "criterion"
    constant: Constant | None = None
    decide: Callable[[Curve, Array | int, Settings], Choice] | None = None
    """Replaces ``choose``, given the sample size and the settings too."""
    search: Callable[["Selector", Array, Tail, Array, Settings], Choice] | None = None
    """Replaces the whole scan, for a rule that resamples or makes its own fits."""
    in_parts: InParts | None = None
    of_neighbours: Callable[[Array, Array, Fit], Array] | None = None
    """The criterion of a block of GPD fits at once, from the values and each fit's count."""
    grid: int | None = COARSE
    """Its usual number of candidates; None if it has none."""
    exhaustive: bool = False
    """Whether it takes every ``k`` when that is affordable."""
    suits: Callable[[np.ndarray], np.ndarray] | None = None
    """Which values of ``k`` it can use."""
    depth: Callable[[float, np.ndarray], np.ndarray] | None = None
    """Maps its constant and ``n`` to the largest ``k`` that it needs."""
    n_resamples: int | None = None
    model: str = "gpd"
    """Its default. A rule made for the Pareto model takes logarithms under either."""
    reads_null_table: bool = False
    criterion_has_units: bool = False
    is_cautious: bool = False
    """Whether it leaves so little bias that its interval need only look at half its exceedances."""
    reads_a_list: bool = False
    """Whether its ``n`` counts only the values above a floor, and all of those are a candidate."""
    own_estimates: bool = False
    """Whether its curve holds other estimates than those of the model's fit."""


@documented_kernel
@dataclass(frozen=True, eq=False, repr=False)
class Rule(Record):
    """A way to choose the threshold. Give it to `jaxtail.select_threshold` as ``method``.

    The model is fitted above each candidate, ``criterion`` scores each fit, and ``choose`` picks
    one. Both must be pure JAX.

    Parameters
    ----------
    name : str
        What reports call it.
    criterion : callable
        Maps a `Tail`, which may be padded, and its `Fit` to a number, or to NaN to pass it over.
        It must not depend on the units of the data.
    choose : callable, optional
        Maps the `Curve` of all candidates to the position of the chosen one, or to -1 if none
        will do. The default takes the smallest criterion.
    tuned
        The shortcuts of the built-in rules. Leave it out.

    Examples
    --------
    >>> from jaxtail.core import fit_statistic
    >>> Rule("least Cramer-von Mises", lambda tail, fit: fit_statistic(tail, fit, "cvm"))
    Rule('least Cramer-von Mises')
    """

    name: str
    criterion: Callable[[Tail, Fit], Array] | None
    choose: Callable[[Curve], Array] | None = None
    tuned: RuleTuning = field(default_factory=RuleTuning)

    def __post_init__(self) -> None:
        if not callable(self.criterion) and self.tuned.search is None:
            raise ValueError(
                f"criterion must be a function of a tail and its fit; got {self.criterion!r}"
            )

    @property
    def title(self) -> str:
        """Its name in a report."""
        return self.tuned.title or self.name


def choose_or_reject(curve: Curve, index: Array) -> Choice:
    """The choice at a position, where -1 means that no candidate will do."""
    return choose(curve, jnp.maximum(index, 0), first_problem((index < 0, Status.ALL_REJECTED)))


@dataclass(frozen=True)
class Selector:
    """A rule with what is compiled into it: a kernel that chooses the threshold of one tail."""

    rule: Rule
    model: Model
    n_resamples: int | None = None

    def __call__(self, key: Array, tail: Tail, candidates: Array, settings: Settings) -> Choice:
        if self.rule.tuned.search is not None:
            return self.rule.tuned.search(self, key, tail, candidates, settings)
        return self.scan(tail, candidates, settings)

    def scan(self, tail: Tail, candidates: ArrayLike, settings: Settings) -> Choice:
        return self.decide(scan(tail, candidates, Visit(self)), tail.n, settings)

    def decide(self, curve: Curve, n: Array | int, settings: Settings) -> Choice:
        if self.rule.tuned.decide is not None:
            return self.rule.tuned.decide(curve, n, settings)
        return choose_or_reject(curve, (self.rule.choose or least)(curve))

    def law(self, tail: Tail, choice: Choice) -> TailLaw:
        """The model's fit above the chosen threshold."""
        fit = self.model.fit(tail.top(choice.k)) if self.rule.tuned.own_estimates else choice
        rate = (choice.k / tail.n).astype(tail.values.dtype)
        return TailLaw(self.model, (fit.xi, fit.sigma), choice.threshold, rate)


@dataclass(frozen=True)
class OfAList:
    """A kernel for a `Selector` whose rule counts only ``n`` of the sample's values."""

    selector: Selector

    def __call__(
        self, key: Array, tail: Tail, candidates: Array, n: Array | int, settings: Settings
    ) -> Choice:
        return self.selector(key, tail._replace(n=n), candidates, settings)


@dataclass(frozen=True)
class Measure:
    """A kernel for the criterion of one candidate; NaN if its fit failed."""

    criterion: Callable[[Tail, Fit], Array] | None

    def __call__(self, tail: Tail, fit: Fit) -> Array:
        assert self.criterion is not None
        return jnp.where(jnp.isnan(fit.xi), jnp.nan, self.criterion(tail, fit))


@dataclass(frozen=True)
class Visit:
    """A kernel that fits one candidate and measures it."""

    selector: Selector

    def __call__(self, tail: Tail) -> tuple[Fit, Array]:
        fit = self.selector.model.fit(tail)
        return fit, Measure(self.selector.rule.criterion)(tail, fit)


@dataclass(frozen=True)
class HurriedVisit:
    """`Visit` for the GPD in a fixed number of steps, and whether it needs more."""

    selector: Selector

    def __call__(self, tail: Tail) -> tuple[tuple[Fit, Array], Array]:
        fit, unfinished = hurried_mle(tail)
        return (fit, Measure(self.selector.rule.criterion)(tail, fit)), unfinished


@dataclass(frozen=True)
class Sweep:
    """A kernel for `Visit` at consecutive candidates, with ``counts`` values strictly above each.

    Where a fit is NaN, only `Visit` can tell whether there is one.
    """

    rule: Rule

    def __call__(self, tail: Tail, candidates: Array, counts: Array) -> tuple[Fit, Array]:
        measure = self.rule.tuned.of_neighbours
        assert measure is not None
        values = jnp.append(tail.values, tail.threshold)
        counts = counts.reshape(-1, BLOCK)
        fits = fit_blocks(values, candidates[::BLOCK], counts)
        criteria = lax.map(lambda block: measure(values, *block), (counts, fits))
        return jax.tree.map(jnp.ravel, (fits, criteria))


@dataclass(frozen=True)
class OfItsFit:
    """A kernel for the criterion alone."""

    selector: Selector

    def __call__(self, tail: Tail) -> Array:
        return Visit(self.selector)(tail)[1]


@dataclass(frozen=True)
class AddUp:
    """A kernel for the sums of the ``size`` resamples from ``start``, or of those that are left."""

    selector: Selector
    size: int

    def __call__(self, key: Array, start: Array, tail: Tail) -> Tree:
        in_parts = self.selector.rule.tuned.in_parts
        assert in_parts is not None
        assert self.selector.n_resamples is not None
        stop = jnp.minimum(start + self.size, self.selector.n_resamples)
        return in_parts.add_up(key, tail, Part(start, stop, self.size))


@dataclass(frozen=True)
class Conclude:
    """A kernel for the choice from the totals of `AddUp`."""

    selector: Selector

    def __call__(self, tail: Tail, totals: Tree, k_min: Array) -> Choice:
        in_parts = self.selector.rule.tuned.in_parts
        assert in_parts is not None
        return in_parts.conclude(tail, totals, k_min, self.selector.model.name)


@dataclass(frozen=True)
class Decide:
    """A kernel for the choice from a curve of criteria."""

    selector: Selector

    def __call__(self, curve: Curve, k_min: Array, n: Array, settings: Settings) -> Choice:
        return self.selector.decide(without_repeats(curve, k_min), n, settings)
