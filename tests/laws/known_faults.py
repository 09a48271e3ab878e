"""Where a law is broken today. Each case must fail, so a mend has to take its entry out."""

from typing import NamedTuple

import pytest


class Fault(NamedTuple):
    """``cases`` are names of tests, with their parameters."""

    reason: str
    cases: list[str]
    raises: type[BaseException] = AssertionError


def _each(test, *parameters):
    return [f"{test}[{each}]" for each in parameters]


KNOWN_FAULTS = [
    # Fits and their intervals.
    Fault(
        "a moment fit is given the interval of the maximum likelihood fit",
        [
            *_each(
                "test_holds_its_estimate",
                "gpd_pwm-two_populations-profile",
                "gpd_lmoments-two_populations-profile",
                "gpd_mom-very_heavy-profile",
                "gpd_mom-two_populations-profile",
                "gev_lmoments-very_heavy-profile",
                "gev_lmoments-two_populations-profile",
            ),
            "test_use_the_profile_where_moments_have_no_errors[mom]",
        ],
    ),
    Fault(
        "a penalised fit is given the profile of the likelihood without its penalty",
        _each(
            "test_holds_its_estimate",
            "gev_penalised-heavy-profile",
            "gev_penalised-very_heavy-profile",
            "gev_penalised-bounded-profile",
            "gev_penalised-two_populations-profile",
            "gev_penalised-heavy-paper",
            "gev_penalised-bounded-paper",
        ),
    ),
    Fault(
        "the bootstrap of a penalised fit draws from a shrunken estimate, and shrinks it again",
        _each(
            "test_holds_its_estimate",
            "gev_penalised-heavy-bootstrap",
            "gev_penalised-very_heavy-bootstrap",
            "gev_penalised-bounded-bootstrap",
            "gev_penalised-two_populations-bootstrap",
        ),
    ),
    Fault(
        "the methods advised for a likelihood with no peak take their intervals from it",
        _each("test_use_another_method_where_the_likelihood_has_no_peak", "penalised", "lmoments"),
    ),
    Fault(
        "a search for a limit that fails gives the estimate as the limit",
        ["test_maxima_with_a_second_peak"],
    ),
    Fault(
        "with clusters, a level short of the threshold has a higher limit than those beyond it",
        ["test_limits_rise_in_short_bounded_tails[0.15]"],
    ),
    Fault(
        "a GPD with a slope can stop at a lower peak than the fit without it",
        ["test_excesses_on_two_scales"],
    ),
    Fault(
        "a censored fit takes another peak than a plain one, even with nothing in its tail capped",
        ["test_censoring_short_of_a_bounded_tail"],
    ),
    Fault(
        "rounded values take another profile than exact ones, however fine the rounding",
        ["test_idle_option[gpd-tiny_resolution]"],
    ),
    Fault(
        "compare accepts a fit of rounded values beside one of exact values",
        ["test_compare_refuses_other_observations"],
        pytest.fail.Exception,
    ),
    Fault(
        "rounded values are spread evenly, which biases Hill's estimate when the step is coarse",
        ["test_give_the_rounding_step_to_a_test"],
    ),
    Fault(
        "not every fit has every risk measure and its inverse",
        ["test_a_plain_tail_has_return_periods", "test_a_tail_with_covariates_has_a_shortfall"],
        AttributeError,
    ),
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
        "the far limit of shortfall is finite at a large p, though infinite at a small one",
        _each("test_an_endless_shortfall_is_endless_at_every_p", "given", "chosen"),
    ),
    # Forecasts.
    Fault(
        "the GARCH filter has no constant in its mean",
        ["test_form_changes_nothing[rolling_garch-shift]"],
    ),
]
