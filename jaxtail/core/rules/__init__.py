"""Rules for choosing the threshold. A new one is a file here and an entry below."""

from jaxtail.core.models.record import Model
from jaxtail.core.records import built_ins
from jaxtail.core.rules.discrepancy import QUANTILE_DISCREPANCY
from jaxtail.core.rules.distances import PICKANDS_RULE, WEIGHTED_PICKANDS
from jaxtail.core.rules.double_bootstrap import DOUBLE_BOOTSTRAP
from jaxtail.core.rules.fraction import FRACTION
from jaxtail.core.rules.ordered_tests import (
    ADAPTIVE_COUNT,
    FORWARD_STOP,
    GUARDED_COUNT,
    TEMPERED_STOP,
)
from jaxtail.core.rules.record import Rule

RULES = built_ins(
    ADAPTIVE_COUNT,
    GUARDED_COUNT,
    TEMPERED_STOP,
    WEIGHTED_PICKANDS,
    PICKANDS_RULE,
    QUANTILE_DISCREPANCY,
    FORWARD_STOP,
    DOUBLE_BOOTSTRAP,
    FRACTION,
)


def default_rule(model: Model) -> Rule:
    """A Pareto fit's bias sets in far sooner than the count that suits a GPD allows for."""
    return TEMPERED_STOP if model.tuned.logarithmic else ADAPTIVE_COUNT
