import pytest
from numpy.testing import assert_allclose

from tests import expected_values


def leaves(tree, path=""):
    if not isinstance(tree, dict):
        return {} if isinstance(tree, str) else {path: tree}
    return {
        name: leaf
        for key, part in tree.items()
        for name, leaf in leaves(part, f"{path}/{key}").items()
    }


@pytest.mark.thorough
def test_the_program_gives_the_stored_values(expected):
    stored, computed = leaves(expected), leaves(expected_values.compute())
    assert stored.keys() == computed.keys()
    for name, want in stored.items():
        has_four_decimals = "pvalue" in name or "limit_law" in name
        slack = 1e-4 if has_four_decimals else 1e-7
        assert_allclose(computed[name], want, rtol=1e-6, atol=slack, err_msg=name)
