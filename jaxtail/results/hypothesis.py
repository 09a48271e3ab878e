"""What every test of a hypothesis returns, and the warning that they share."""

import math
from dataclasses import dataclass, field, fields
from typing import Annotated

import numpy as np

from jaxtail.aliases import Numbers, Tree, Value
from jaxtail.data import arguments
from jaxtail.notices import warn
from jaxtail.results.adjusting import ADJUSTMENTS, adjust, lone_factor
from jaxtail.results.axes import Axes
from jaxtail.results.base import Result, Statuses

# At this load, rounding lifts the size of a 5% test of fit to about 6.5%.
HEAVY_TIES = 0.01
# A two-sided p-value is doubled, and a null law may leave out draws that the test would decline.
_SPARE_DRAWS = 3


def simulated_floor(n_resamples: int, n_failed: Numbers | int = 0) -> np.ndarray:
    """The least p-value of a simulation whose failed replicates count as extreme."""
    return (1 + np.asarray(n_failed)) / (1 + n_resamples)


@dataclass(frozen=True, eq=False, repr=False)
class HypothesisTest(Result):
    """A test. Subclasses add what is particular to one; arrays run over series and ``k``.

    Attributes
    ----------
    statistic, pvalue
        NaN where ``status`` says that the test does not apply.
    status : Status or array
        Why the test does not apply, or what weakens it.
    name, null, alternative : str
        The test and its hypotheses, in words.
    calibration : str
        Where the p-value comes from: ``"asymptotic"``, ``"exact"``, ``"tabulated"`` (a simulation
        that ships with the package) or ``"simulated"``.
    key : int or None
        Repeats a simulated calibration.
    """

    statistic: Value
    pvalue: Value
    status: Statuses
    name: str
    null: str
    alternative: str
    calibration: Annotated[str, Axes(choose=min)]  # "simulated", if any chunk was
    key: int | None
    _floor: Value | float | None = field(default=None, kw_only=True)
    """The least that each p-value could be. By default it follows from any ``n_resamples``."""

    def __post_init__(self) -> None:
        super().__post_init__()
        floor = self._floor
        if floor is None or np.shape(floor) not in ((), np.shape(self.pvalue)):
            count = getattr(self, "n_resamples", 0) if self.calibration == "simulated" else 0
            floor = simulated_floor(count, getattr(self, "n_failed", 0)) if count else 0.0
        object.__setattr__(self, "_floor", np.full(np.shape(self.pvalue), floor))

    @property
    def at_floor(self) -> np.ndarray | np.bool_:
        """Whether each p-value is the least that its table or simulation gives, and so a bound."""
        floor = np.asarray(self._floor)
        return ((floor > 0) & np.isclose(self.pvalue, floor, rtol=1e-9, atol=0))[()]

    def adjusted(self, method: str = "bh", *, alpha: float = 0.05) -> Value:
        """The p-values, adjusted for their number. Reject where one is at most your level.

        Every entry of ``pvalue`` counts as a test, over all series and any ``k``. A NaN does not
        count, and stays NaN.

        Parameters
        ----------
        method : {"bh", "by", "holm"}
            Benjamini and Hochberg's method (1995) bounds the expected share of false rejections
            among all rejections, for independent or positively dependent tests. Benjamini and
            Yekutieli's (2001) does so under any dependence. Holm's (1979) bounds the chance of
            any false rejection, under any dependence.
        alpha : float
            The level that you will use. It changes no value: a warning says if p-values that are
            `at_floor` could be hiding discoveries at this level.

        Examples
        --------
        >>> import jaxtail
        >>> test = jaxtail.bias_test([0.30, 0.21, 0.02], 1.0, 100)
        >>> test.pvalue.round(3).tolist(), test.adjusted("holm").round(3).tolist()
        ([0.002, 0.035, 0.843], [0.007, 0.07, 0.843])
        """
        arguments.choice(method, "method", ADJUSTMENTS)
        alpha = arguments.single(arguments.probabilities(alpha, "alpha"), "alpha")
        pvalues = np.asarray(self.pvalue, np.float64)
        adjusted = adjust(pvalues, method)
        if (at_floor := self.at_floor).any():
            at_best = adjust(np.where(at_floor, 0, pvalues), method)
            if hidden := np.count_nonzero((at_best <= alpha) & (adjusted > alpha)):
                count = int(np.count_nonzero(~np.isnan(pvalues)))
                warn(
                    f"{at_floor.sum():,} of the {count:,} p-values are the least that the test "
                    f"could give, which may hide up to {hidden:,} discoveries at {alpha=:g}; "
                    + self._to_go_below(alpha / lone_factor(count, method))
                )
        return adjusted[()]

    def _to_go_below(self, pvalue: float) -> str:
        """What would bring the floor below this."""
        if self.calibration != "simulated" or pvalue < 1e-9:
            return "no setting lowers that floor enough, so take a larger alpha"
        advice = f"run the test with n_resamples={math.ceil(_SPARE_DRAWS / pvalue)}"
        if np.any(self.at_floor & (getattr(self, "n_failed", 0) > 0)):
            advice += ". Where n_failed is not 0, no p-value can fall below the share that fails"
        return advice

    def _exported(self) -> dict[str, Tree]:
        return super()._exported() | {"at_floor": self.at_floor}

    def __repr__(self) -> str:
        own = [each.name for each in fields(self)[len(fields(HypothesisTest)) :]]
        names = ["null", "alternative", "statistic", "pvalue", "at_floor", *own]
        shown = {n: getattr(self, n) for n in (*names, "calibration", "key") if n[0] != "_"}
        which = (
            f"{self.at_floor.sum():,} of the p-values are" if self.at_floor.ndim else "pvalue is"
        )
        bound = f"{which} the least that the test could give"
        shown["at_floor"] = bound if self.at_floor.any() else None
        return self._describe(self.name, **{n: v for n, v in shown.items() if v is not None})


def warn_of_ties(load: Numbers) -> None:
    """Warn the user if some tail's `tie_load` is enough to distort a test."""
    if heavy := np.count_nonzero(load > HEAVY_TIES):
        where = f"{heavy} of the {load.size} tails have" if load.ndim else "the tail has"
        warn(
            f"{where} enough ties to distort the test, which assumes continuous data; if they "
            "come from rounding, give the rounding step as resolution="
        )
