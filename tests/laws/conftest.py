import pytest

from tests.laws.known_faults import KNOWN_FAULTS

_FAULTS = {name: fault for fault in KNOWN_FAULTS for name in fault.cases}


def pytest_itemcollected(item):
    if item.path.name != "test_advice.py":  # the laws hold for rounded values taken as exact too
        item.add_marker(pytest.mark.filterwarnings("ignore:.*ties to bias"))
    if fault := _FAULTS.get(item.name):
        item.add_marker(pytest.mark.xfail(reason=fault.reason, raises=fault.raises, strict=True))
