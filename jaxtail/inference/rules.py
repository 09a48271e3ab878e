"""The threshold rules by name: their candidates, their settings, and one kernel that runs them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxtail import core
from jaxtail.calibration.ordered_tests import null_table
from jaxtail.core import Choice, Curve, Tail
from jaxtail.core.threshold_rules import stop_forward, temper
from jaxtail.engine.memory import BYTES_PER_KEY, require_memory
from jaxtail.engine.padding import fit_to, padded_size
from jaxtail.inference.common import arguments

DEFAULT = "tempered_stop"
_COARSE, _FINE = 24, 64  # candidates on a geometric grid
_DEFAULT_WORK, _MOST_WORK = 2**22, 2**28  # elements fitted, up to which every k is a candidate


class Settings(NamedTuple):
    """What a rule reads at run time: its one tuning constant, and its table, if it has them."""

    tuning: Any
    table: Any


@dataclass(frozen=True)
class Rule:
    """A kernel that runs the rule of this name."""

    name: str
    model: str
    n_resamples: int | None
    tuning: float = field(compare=False)  # passed in `Settings`, so that it compiles nothing

    def __call__(self, key: Array, tail: Tail, candidates: Array, settings: Settings) -> Choice:
        return self.kind.run(self, key, tail, candidates, settings)

    def settings(self, dtype: Any) -> Settings:
        table = null_table(self.model).astype(dtype) if self.kind.reads_null_table else None
        return Settings(np.asarray(self.tuning, dtype), table)

    @property
    def kind(self) -> "Kind":
        return RULES[self.name]

    @property
    def logarithmic(self) -> bool:
        return "pareto" in (self.model, self.kind.model)

    @property
    def effort(self) -> int:
        return self.n_resamples or 1

    def candidates(
        self, k_min: int, k_max: int, n_candidates: int | None, given: bool
    ) -> np.ndarray:
        """Ascending values of ``k``: every one if that is affordable, else a geometric grid."""
        kind = self.kind
        if kind.grid is None:
            return np.array([k_min])
        every = np.arange(k_min, k_max + 1)
        if self.name == "pickands" and (every % 4 == 3).any():
            every = every[every % 4 == 3]
        work, budget = len(every) * k_max * self.effort, _MOST_WORK if given else _DEFAULT_WORK
        if (
            n_candidates is None
            and kind.exhaustive
            and work <= budget
            and (given or kind.grid == _FINE)
        ):
            return every
        if len(every) <= (n_candidates or kind.grid):
            return every
        grid = np.geomspace(every[0], every[-1], n_candidates or kind.grid).round()
        return np.unique(every[np.searchsorted(every, grid)])


class Kind(NamedTuple):
    """``tuning`` is the name and default of the rule's constant. ``grid`` is its usual number of
    candidates, and ``exhaustive`` says whether it takes every ``k`` when it can. ``model`` is its
    default; a rule made for the Pareto model takes logarithms under either."""

    title: str
    run: Callable[..., Choice]
    grid: int | None
    exhaustive: bool = False
    tuning: tuple[str, float] | None = None
    n_resamples: int | None = None
    model: str = "gpd"
    reads_null_table: bool = False
    from_pvalues: Callable[[Curve, Array, Array], Choice] | None = None
    distance_has_units: bool = False


RULES = {
    "tempered_stop": Kind(
        "tempered ForwardStop",
        lambda rule, key, tail, ks, settings: core.tempered_stop(
            tail, ks, settings.table, settings.tuning, model=rule.model
        ),
        _COARSE,
        tuning=("alpha", 0.02),
        from_pvalues=lambda curve, alpha, n: temper(stop_forward(curve, alpha), n),
        reads_null_table=True,
    ),
    "weighted_pickands": Kind(
        "the weighted Pickands distance",
        lambda rule, key, tail, ks, settings: core.weighted_pickands(
            tail, ks, settings.tuning, model=rule.model
        ),
        _FINE,
        exhaustive=True,
        tuning=("epsilon", 0.5),
    ),
    "pickands": Kind(
        "Pickands's rule",
        lambda rule, key, tail, ks, settings: core.pickands_rule(tail, ks),
        _FINE,
        exhaustive=True,
    ),
    "quantile_discrepancy": Kind(
        "expected quantile discrepancy",
        lambda rule, key, tail, ks, settings: core.quantile_discrepancy(
            key, tail, ks, model=rule.model, n_resamples=rule.n_resamples
        ),
        _COARSE,
        exhaustive=True,
        n_resamples=100,
        distance_has_units=True,
    ),
    "forward_stop": Kind(
        "Anderson-Darling tests with ForwardStop",
        lambda rule, key, tail, ks, settings: core.forward_stop(
            tail, ks, settings.table, settings.tuning, model=rule.model
        ),
        _COARSE,
        tuning=("alpha", 0.05),
        from_pvalues=lambda curve, alpha, n: stop_forward(curve, alpha),
        reads_null_table=True,
    ),
    "double_bootstrap": Kind(
        "the double bootstrap",
        lambda rule, key, tail, ks, settings: core.double_bootstrap(
            key, tail, ks[0], model=rule.model, n_resamples=rule.n_resamples
        ),
        None,
        n_resamples=500,
        model="pareto",
    ),
    "fraction": Kind(
        "a fixed fraction",
        lambda rule, key, tail, ks, settings: core.fixed_fraction(
            tail, settings.tuning, ks[0], model=rule.model
        ),
        None,
        tuning=("fraction", 0.1),
    ),
}


def checked_rule(method: Any, model: Any, n_resamples: Any, **tunings: Any) -> Rule:
    """Check a rule's arguments. One that belongs to another rule is an error, not ignored."""
    name = DEFAULT if arguments.choice(method, "method", ("auto", *RULES)) == "auto" else method
    kind = RULES[name]
    model = model or kind.model
    arguments.choice(model, "model", ("gpd", "pareto"))
    own, tuning = kind.tuning or ("", 0.0)
    for argument, value in (
        tunings | {"n_resamples": None if kind.n_resamples else n_resamples}
    ).items():
        if value is not None and argument != own:
            raise ValueError(f"{argument} does not apply to method={name!r}")
    if tunings.get(own) is not None:
        check = arguments.finite if own == "epsilon" else arguments.probabilities
        tuning = arguments.single(check(tunings[own], own), own)
        arguments.require(tuning >= 0, tuning, own, "at least 0")
    count = kind.n_resamples if n_resamples is None else arguments.count(n_resamples, "n_resamples")
    require_memory((count or 0) * BYTES_PER_KEY, f"the keys of {count or 0:,} resamples")
    return Rule(name, model, count, tuning)


def candidate_table(rows: list[np.ndarray]) -> np.ndarray:
    """One row for each series, padded to a common length by repeating the last candidate."""
    longest = max(map(len, rows))
    width = next((w for w in (1, _COARSE, _FINE) if w >= longest), padded_size(longest, 2**20))
    return np.stack([fit_to(row, width) for row in rows])
