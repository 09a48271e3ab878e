"""The risk over a structure's life, in which each year may have covariates of its own."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.aliases import Data, Index, Tree
from jaxtail.core.models.law import TailLaw
from jaxtail.core.models.life import Life
from jaxtail.core.models.quantities import GradientOf, Setting
from jaxtail.data import arguments
from jaxtail.engine.compiling import Effort
from jaxtail.engine.options import plan
from jaxtail.engine.rows import map_rows
from jaxtail.fitting.targets import At, Target, each

MOST_SETTINGS = 5000


def length_of(life: At, years: Data) -> float:
    """The user's ``years``, or else one for each setting, unless those plainly skip years."""
    if years is not None:
        return arguments.single(arguments.positive(years, "years"), "years")
    for name, values in life.columns.items():
        are_years = ((values % 1 == 0) & (values > 1500) & (values < 3000)).all()
        if are_years and (np.diff(values) > 1).all() and len(values) > 1:
            first, last = int(values[0]), int(values[-1])
            raise ValueError(
                f"each setting in at counts as one year, and {name} has only {len(values)} from "
                f"{first} to {last}; give np.arange({first}, {last + 1}), or the length as years="
            )
    return float(life.shape[0])


def period_for(risk: np.ndarray, years: float, of_maxima: bool) -> np.ndarray:
    """The return period of a level that is passed with this chance in so many like years."""
    hazard = -np.log1p(-risk) / years
    return 1 / (-np.expm1(-hazard) if of_maxima else hazard)


def hazard_of(period: np.ndarray, of_maxima: bool) -> np.ndarray:
    """Minus the log of the chance that a level of this return period is not passed in a year."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-1 / period) if of_maxima else 1 / period


class _Years(NamedTuple):
    """A `Setting` with a law for each year."""

    laws: list[TailLaw]
    given: np.ndarray

    @property
    def law(self) -> TailLaw:
        return self.laws[0]


@dataclass(frozen=True, eq=False, kw_only=True)
class LifeTarget(Target):
    """A level or a chance of the average year of ``life``, which is a list of settings."""

    life: At

    @classmethod
    def of(cls, target: Target, life: At) -> "LifeTarget":
        return cls(**{own.name: getattr(target, own.name) for own in fields(target)}, life=life)

    @property
    def of_a_life(self) -> bool:
        return True

    @functools.cached_property
    def settings(self) -> list[At]:
        return [self.life.part(slice(i, i + 1))._replace(shape=()) for i in range(*self.life.shape)]

    def setting_of(self, law: TailLaw, slopes: np.ndarray | None, fits: Index) -> Data:
        laws = [self._law_at(year, law, slopes, fits) for year in range(len(self.settings))]
        return _Years(laws, self.given[fits])

    def _apply(self, kernel: Callable[[Setting], Tree], setting: Data) -> np.ndarray:
        leaves = jax.tree.leaves(setting)
        shape = np.broadcast_shapes(*map(np.shape, leaves))
        count = math.prod(shape)

        def load(rows: slice) -> tuple[Setting]:
            places = np.unravel_index(np.arange(count)[rows], shape)
            laws, given = jax.tree.map(lambda a: np.broadcast_to(1.0 * a, shape)[places], setting)
            life: Data = Life(jax.tree.map(lambda *years: np.stack(years, axis=-1), *laws))
            return (Setting(life, given),)

        run = plan({"progress": False})
        cost = 8 * len(setting.laws)
        found = map_rows(kernel, load, count, run=run, cost=cost, effort=Effort.SOME)
        return np.reshape(found, shape + found.shape[1:])

    def _of(self, setting: Setting) -> np.ndarray:
        return self._apply(self.quantity, setting)

    @functools.cached_property
    def slopes(self) -> np.ndarray:
        return self._apply(GradientOf(self.quantity), self.setting)

    @functools.cached_property
    def in_body(self) -> np.ndarray:
        """Where the level lies short of some year's threshold."""
        if self.fitted.cases.are_blocks:
            return np.zeros(self.grid, bool)
        highest = functools.reduce(np.fmax, (law.threshold for law in self.setting.laws))
        if self.fitted.model.of_maxima:
            highest = each(self.fitted.tails.threshold)
        return ((self.values if self.is_level else self.given) < highest) & ~each(
            self.fitted.failed
        )
