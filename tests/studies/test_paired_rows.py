"""Whatever pairs the rows of several series respects their labels."""

import numpy as np
import pandas as pd
import pytest

import jaxtail

X = pd.DataFrame(
    1 + np.random.default_rng(0).pareto(2, (400, 2)), pd.date_range("2020", periods=400)
)
CALLS = {
    "tail_dependence": lambda x: jaxtail.tail_dependence(x, 50),
    "equal_index_test": lambda x: jaxtail.equal_index_test(x, 50),
    "bootstrap": lambda x: jaxtail.bootstrap(x, jaxtail.core.hill, k=50, paired=True),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("series", [[X[0][1:], X[1][:-1]], (X[0].to_xarray(), X[1][::-1])])
def test_a_list_of_series_with_other_dates_is_refused(name, series):
    with pytest.raises(ValueError, match="rows cannot be paired"):
        CALLS[name](series)


def test_a_list_with_the_same_dates_is_a_table():
    test = CALLS["equal_index_test"]
    assert test([X[0], X[1]]).pvalue == test(X).pvalue
