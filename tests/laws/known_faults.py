"""Where a law is broken today. Each case must fail, so a mend has to take its entry out."""

from typing import NamedTuple


class Fault(NamedTuple):
    """``cases`` are names of tests, with their parameters."""

    reason: str
    cases: list[str]
    raises: type[BaseException] = AssertionError


def _each(test, *parameters):
    return [f"{test}[{each}]" for each in parameters]


KNOWN_FAULTS = [
    # Records.
    Fault(
        "dates in these spellings are dropped, so the newest row is taken for the first",
        _each("test_spelling_of_dates_changes_nothing", "slashed_text", "integers", "index_level"),
    ),
    Fault(
        "an index of ISO text is refused unless it is in order",
        ["test_spelling_of_dates_changes_nothing[iso_text]"],
        ValueError,
    ),
    Fault(
        "exports leave out what their numbers refer to",
        [
            "test_export_keeps_the_years_observed",
            "test_export_keeps_the_covariates_asked_for",
            "test_export_keeps_the_units",
        ],
    ),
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
    # Forecasts.
    Fault(
        "the GARCH filter has no constant in its mean",
        ["test_form_changes_nothing[rolling_garch-shift]"],
    ),
]
