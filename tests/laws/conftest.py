import pytest

from tests.laws.known_faults import KNOWN_FAULTS

_FAULTS = {name: fault for fault in KNOWN_FAULTS for name in fault.cases}


def pytest_itemcollected(item):
    if fault := _FAULTS.get(item.name):
        item.add_marker(pytest.mark.xfail(reason=fault.reason, raises=fault.raises, strict=True))
    for other in KNOWN_FAULTS:
        if other.muted and other is not fault:
            item.add_marker(pytest.mark.filterwarnings(other.muted))
