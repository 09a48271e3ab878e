"""Which of a result's numbers are in the units of the data, by the names that they go under."""

from collections.abc import Collection, Sequence

ASKED_IN_UNITS = frozenset(
    {"level", "x", "attachment", "limit", "at_threshold", "versus_threshold"}
)
"""The arguments of questions."""
IN_UNITS = ASKED_IN_UNITS | {
    *("threshold", "thresholds", "mu", "sigma", "resolution"),
    *("value_at_risk", "expected_shortfall", "return_level", "predictive_level", "layer_cost"),
    *("design_life_level", "level_change"),
    *("values", "peaks", "declustered", "mean", "volatility", "quantile_loss"),
}
_ENDS = ("value", "low", "high")


def is_among(path: Sequence[str], names: Collection[str]) -> bool:
    """Whether the last name of a path, such as ``("curve", "sigma")``, is one of these.

    An estimate and its limits go by the name of what they estimate.
    """
    return path[-2 if len(path) > 1 and path[-1] in _ENDS else -1] in names
