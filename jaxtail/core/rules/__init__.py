"""Rules for choosing the threshold. A new one is a file here and an entry below."""

from jaxtail.core.records import built_ins
from jaxtail.core.rules.discrepancy import QUANTILE_DISCREPANCY
from jaxtail.core.rules.distances import PICKANDS_RULE, WEIGHTED_PICKANDS
from jaxtail.core.rules.double_bootstrap import DOUBLE_BOOTSTRAP
from jaxtail.core.rules.fraction import FRACTION
from jaxtail.core.rules.ordered_tests import FORWARD_STOP, TEMPERED_STOP

DEFAULT_RULE = TEMPERED_STOP
RULES = built_ins(
    TEMPERED_STOP,
    WEIGHTED_PICKANDS,
    PICKANDS_RULE,
    QUANTILE_DISCREPANCY,
    FORWARD_STOP,
    DOUBLE_BOOTSTRAP,
    FRACTION,
)
