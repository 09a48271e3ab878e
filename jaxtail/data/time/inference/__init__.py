"""Every guess about time. No other module makes one, and only `jaxtail.data.time` may import it.

`arrange` decides which rows belong to one record and in what order. `structure_of` decides what
kind of record that is and how long it was observed. `blocks_in_a_year` does the same for maxima.
A guess that another reading would overturn leaves a note, which names the argument that decides.
"""

from jaxtail.data.time.inference.arrangement import arrange, needs_values
from jaxtail.data.time.inference.maxima import (
    are_readings,
    blocks_in_a_year,
    first_month_of_years,
    usual_wait,
    years_of_stamps,
)
from jaxtail.data.time.inference.steps import Arrangement
from jaxtail.data.time.inference.structure import (
    ONE_SEASON,
    Observed,
    Structure,
    kind_of_record,
    observed_by,
    structure_of,
    unsettled,
)

__all__ = [
    "ONE_SEASON",
    "Arrangement",
    "Observed",
    "Structure",
    "are_readings",
    "arrange",
    "blocks_in_a_year",
    "first_month_of_years",
    "kind_of_record",
    "needs_values",
    "observed_by",
    "structure_of",
    "unsettled",
    "usual_wait",
    "years_of_stamps",
]
