"""Estimators of the extreme value index. A new one is a file here and an entry below."""

from jaxtail.core.estimators.corrected_hill import CORRECTED_HILL
from jaxtail.core.estimators.generalised_hill import GENERALISED_HILL
from jaxtail.core.estimators.hill import HILL
from jaxtail.core.estimators.moment import MOMENT
from jaxtail.core.estimators.pickands import PICKANDS
from jaxtail.core.estimators.record import Estimator
from jaxtail.core.records import built_ins, look_up

ESTIMATORS = built_ins(HILL, MOMENT, PICKANDS, GENERALISED_HILL, CORRECTED_HILL)


def estimator_of(method: str | Estimator) -> Estimator:
    """The estimator of this name, or the user's own."""
    return look_up(method, ESTIMATORS, Estimator, "method")
