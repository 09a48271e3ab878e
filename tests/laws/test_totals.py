"""A year's total has the mean of its layer's cost, whatever was fitted and to whatever data."""

import numpy as np
import pytest

import jaxtail
from tests.laws.catalogue import ENTRIES, at_of, fits
from tests.laws.kinds import Data
from tests.laws.test_levels import each_series, is_a_model

OF_EXCESSES = (jaxtail.fit_gpd, jaxtail.fit_pareto, jaxtail.fit_tail)


def has_totals(entry):
    return entry.function in OF_EXCESSES and is_a_model(entry) and not entry.prior


@pytest.mark.parametrize(("name", "kind"), fits(has_totals))
def test_the_mean_total_is_the_cost_and_its_quantiles_rise_to_the_cover(name, kind):
    at = {} if name == "gpd_exposure" else at_of(ENTRIES[name])  # per_period sets the count
    for fitted in each_series(name, kind):
        start, end = fitted.value_at_risk([0.02, 0.002], **at)
        layer = {"attachment": start, "limit": Data(kind).sign * (end - start), "per_period": 100}
        totals = fitted.annual_losses(
            **layer, **at, reinstatements=[np.inf, 0], n_draws=4000, key=0
        )
        cost = fitted.layer_cost(**layer, **at)
        assert abs(totals.mean[0] - cost) < 4 * totals.monte_carlo_error()[0]
        levels = totals.quantile([0.1, 0.5, 0.99])
        assert np.all(np.diff(levels) >= 0)
        assert np.all(totals.tail_mean([0.1, 0.5, 0.99]) >= levels * (1 - 1e-12))
        assert levels[1, -1] == layer["limit"]
