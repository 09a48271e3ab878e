"""What every test of a hypothesis returns, and the warning that they share."""

from dataclasses import dataclass, fields
from typing import Annotated

import numpy as np

from jaxtail.aliases import Numbers, Value
from jaxtail.notices import warn
from jaxtail.results.axes import Axes
from jaxtail.results.base import Result, Statuses

# At this load, rounding lifts the size of a 5% test of fit to about 6.5%.
HEAVY_TIES = 0.01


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

    def __repr__(self) -> str:
        own = [field.name for field in fields(self)[len(fields(HypothesisTest)) :]]
        names = ["null", "alternative", "statistic", "pvalue", *own, "calibration", "key"]
        shown = {name: getattr(self, name) for name in names if not name.startswith("_")}
        return self._describe(self.name, **{n: v for n, v in shown.items() if v is not None})


def warn_of_ties(load: Numbers) -> None:
    """Warn the user if some tail's `tie_load` is enough to distort a test."""
    if heavy := np.count_nonzero(load > HEAVY_TIES):
        where = f"{heavy} of the {load.size} tails have" if load.ndim else "the tail has"
        warn(
            f"{where} enough ties to distort the test, which assumes continuous data; if they "
            "come from rounding, give the rounding step as resolution="
        )
