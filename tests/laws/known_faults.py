"""Where a law is broken today. Each case must fail, so a mend has to take its entry out."""

from typing import NamedTuple


class Fault(NamedTuple):
    """``cases`` are names of tests, with their parameters."""

    reason: str
    cases: list[str]
    raises: type[BaseException] = AssertionError


KNOWN_FAULTS = [
    # Reports.
    Fault(
        "a report counts clusters, and its fit counts values",
        ["test_report_and_its_fit[analyze-clustered]", "test_one_rate_in_years[clustered]"],
    ),
    Fault(
        "with clusters, observed values are drawn at periods longer than the record",
        ["test_observed_points_end_with_the_record[clustered]"],
    ),
    Fault(
        "the higher threshold of a choice depends on p, so shortfall's limits can disagree",
        ["test_an_endless_shortfall_is_endless_at_every_p[chosen]"],
    ),
]
