"""All that a result says, in a form that two results of the same data must share."""

import numpy as np
from numpy.testing import assert_allclose

from tests.laws.catalogue import ENTRIES, WITH_A_POSTERIOR, estimate_of, limits_of, posterior_in
from tests.laws.readers import ASKED, LEVELS

# Solvers stop near 1e-8, and a far level magnifies that.
TOLERANCE = 1e-5


def answers(name, result, data):
    """Each estimate, with the default limits of the first two, as if of the data as drawn."""
    reader = ENTRIES[name].reader
    found = {}
    for place, quantity in enumerate(reader.quantities):
        numbers = [estimate_of(name, result, quantity)]
        if reader.methods and place < 2:
            low, high, _ = limits_of(name, result, quantity)
            numbers += [high, low] if quantity in LEVELS and data.sign < 0 else [low, high]
        found[quantity] = data.as_drawn(numbers) if quantity in LEVELS else np.array(numbers)
    if name in WITH_A_POSTERIOR:
        levels = posterior_in(result).predictive_level(**ASKED["return_level"])
        found["predictive_level"] = data.as_drawn([levels])
    return found


def assert_same(found, expected):
    """NaN equals nothing here, so two failures do not pass for agreement."""
    assert found.keys() == expected.keys()
    for quantity, numbers in expected.items():
        assert found[quantity].shape == numbers.shape
        assert_allclose(
            found[quantity], numbers, TOLERANCE, TOLERANCE, equal_nan=False, err_msg=quantity
        )
