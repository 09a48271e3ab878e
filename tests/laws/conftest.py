import pytest


def pytest_itemcollected(item):
    if item.path.name != "test_advice.py":  # the laws hold for rounded values taken as exact too
        item.add_marker(pytest.mark.filterwarnings("ignore:.*ties to bias"))
        item.add_marker(pytest.mark.filterwarnings("ignore:this filter takes the mean as zero"))
