"""One year's risk from fits to its independent parts, such as seasons or directions.

A part's hazard at a level is minus the log of the chance that it stays short of it all year, or
for a tail its yearly rate of exceedances. The year's hazard is their sum. The parts' likelihood
ratios add too, so a limit of that sum is the furthest that it gets when the parts share one
cut-off between them. Each part's own intervals say what a share of it buys.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.aliases import Data
from jaxtail.data.layout import Aligned
from jaxtail.engine.options import Run
from jaxtail.fitting import body, lives
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.interval_options import checked_options
from jaxtail.fitting.intervals import limits_of
from jaxtail.fitting.questions import ask
from jaxtail.fitting.targets import Target
from jaxtail.notices import held_back

_ROOTS = np.linspace(0, 1, 5)  # of the cut-off's, at which each part's limits are found
_SHARES = np.linspace(0, 1, 97)  # of the cut-off, which a part may be given
_POWER = 4  # between those limits, this root of a hazard is taken as linear


class Part(NamedTuple):
    """``factor`` takes each series' hazard in a period of ``per_period`` to that of a year."""

    fitted: Fitted
    at: Data
    per_period: float | str
    factor: np.ndarray


def _furthest(hazards: np.ndarray, side: int) -> np.ndarray:
    """The extreme sum of hazards that run by root and part, by dynamic programming."""
    place = np.sqrt(_SHARES) * (len(_ROOTS) - 1)
    node = np.minimum(place.astype(int), len(_ROOTS) - 2)
    onward = (place - node).reshape(-1, *[1] * (hazards.ndim - 1))
    roots = np.minimum(hazards, 1e100) ** (1 / _POWER)
    bought = side * (roots[node] + onward * (roots[node + 1] - roots[node])) ** _POWER
    best, *others = np.moveaxis(bought, 1, 0)
    for own in others:
        best = np.array([np.max(best[: i + 1] + own[i::-1], axis=0) for i in range(len(_SHARES))])
    return side * best[-1]


def _solved(
    hazard_at: Callable[[np.ndarray], np.ndarray],
    hazard: np.ndarray,
    bracket: np.ndarray,
    tolerance: float,
) -> np.ndarray:
    """Where a falling hazard reaches its target. A bracket with an infinite end gives that end."""
    from scipy.optimize import elementwise  # it is slow to import

    low, high = bracket[0], bracket[1]
    found = np.where(np.isnan(low) | (low == -np.inf), low, high)
    entries = np.flatnonzero(np.isfinite(bracket).all(axis=0) & (high > low))
    if not len(entries):
        return found
    start, width = low.flat[entries], high.flat[entries] - low.flat[entries]

    def surplus(share: np.ndarray, which: np.ndarray) -> np.ndarray:
        levels = np.where(np.isfinite(found), found, 0)
        levels.flat[entries[which]] = start[which] + share * width[which]
        return np.minimum(hazard_at(levels) / hazard, 1e12).flat[entries[which]] ** (1 / _POWER) - 1

    tolerances = {"xatol": tolerance, "fatol": tolerance}
    root = elementwise.find_root(
        surplus, (0.0, 1.0), args=(np.arange(len(entries)),), tolerances=tolerances
    )
    # Where one part has all of the hazard, rounding may put the root just outside the bracket.
    on_an_end = np.select([root.f_bracket[0] < 0, root.f_bracket[1] > 0], [0, 1], np.nan)
    found.flat[entries] = start + np.where(root.status == -1, on_an_end, root.x) * width
    return found


@dataclass(frozen=True)
class Year:
    """Arrays run by series and question. If ``across``, the series of the one fit are the parts."""

    parts: list[Part]
    across: bool

    @property
    def sign(self) -> int:
        return self.parts[0].fitted.tails.sample.sign

    def _by_part(self, answer: Callable[[Part], np.ndarray]) -> np.ndarray:
        """For answers with the series second to last, to which this adds the parts before them."""
        with held_back():  # a search tries levels that the user has not asked about
            found = np.stack([answer(part) for part in self.parts], axis=-3)
        return found.swapaxes(-3, -2) if self.across else found

    def _answers(self, target: Target, level: float, run: Run | None) -> np.ndarray:
        """The two limits, or with no ``run`` the estimate twice."""
        if run is None:
            found = np.array([body.estimates(target)] * 2)
        else:
            found = np.moveaxis(
                limits_of(target, checked_options(target.fitted, level, run)).ends, -1, 0
            )
        return found.reshape(2, len(target.given), -1)

    def _hazards(self, levels: np.ndarray, level: float = 0, run: Run | None = None) -> np.ndarray:
        """By limit and part, at levels of the upper tail."""

        def of_a_part(part: Part) -> np.ndarray:
            fitted = part.fitted
            own = np.broadcast_to(self.sign * levels, (fitted.k.size, levels.shape[1]))
            given = Aligned(own.reshape(*fitted.k.shape, -1), by_label=True)
            target = ask(
                fitted, "return_period", level=given, at=part.at, per_period=part.per_period
            )
            periods = self._answers(target, level, run)[::-1]
            return lives.hazard_of(periods, fitted.model.of_maxima) * part.factor[:, None]

        return self._by_part(of_a_part)

    def hazard(self, levels: np.ndarray) -> np.ndarray:
        return self._hazards(levels)[0].sum(axis=0)

    def hazard_limits(self, levels: np.ndarray, level: float, run: Run) -> np.ndarray:
        """Low and high, on a first axis."""
        shares = 2 * special.ndtr(special.ndtri((1 + level) / 2) * _ROOTS[1:]) - 1
        found = [self._hazards(levels), *(self._hazards(levels, own, run) for own in shares)]
        low, high = np.stack(found, axis=1)
        ends = np.array([_furthest(low, -1), _furthest(high, 1)])
        return np.where(ends > 1e99, np.inf, ends)

    def _own_levels(
        self, hazard: np.ndarray, level: float = 0, run: Run | None = None
    ) -> np.ndarray:
        """By limit and series, the highest level at which one part alone has each hazard."""

        def of_a_part(part: Part) -> np.ndarray:
            fitted = part.fitted
            found = np.full((2, fitted.k.size, len(hazard)), np.nan)
            # Series whose parts have other weights are asked apart, as periods are shared.
            for factor in np.unique(part.factor[part.factor > 0]):
                risk = -np.expm1(-np.minimum(hazard / factor, 30))
                per_period = None if part.per_period == "year" else part.per_period
                own: Data = {"risk": risk, "years": 1, "at": part.at, "per_period": per_period}
                ends = self._answers(ask(fitted, "design_life_level", **own), level, run)
                found[:, part.factor == factor] = (self.sign * ends)[
                    :: self.sign, part.factor == factor
                ]
            return found

        return np.fmax.reduce(self._by_part(of_a_part), axis=1)

    @property
    def _count(self) -> int:
        return self.parts[0].fitted.k.size if self.across else len(self.parts)

    def level(self, hazard: np.ndarray) -> np.ndarray:
        """No part alone has more than the year's hazard there, and one has at least its share."""
        bracket = np.array([self._own_levels(hazard / n)[0] for n in (1, self._count)])
        return _solved(self.hazard, hazard, bracket, 1e-11)

    def level_limits(self, hazard: np.ndarray, level: float, run: Run) -> np.ndarray:
        """Those at which a limit of the hazard reaches it. Both are sought in the same calls."""

        def limits_at(levels: np.ndarray) -> np.ndarray:
            low, high = self.hazard_limits(levels, level, run)
            return np.c_[low[:, : len(hazard)], high[:, len(hazard) :]]

        estimate = self.level(hazard)
        lowest = self._own_levels(hazard, level, run)[0]
        highest = self._own_levels(hazard / self._count, level, run)[1]
        bracket = np.array([np.c_[lowest, estimate], np.c_[estimate, highest]])
        found = _solved(limits_at, np.tile(hazard, 2), bracket, 3e-4)
        return np.array(np.split(found, 2, axis=1))
