from unittest import mock

import pytest

from jaxtail.engine.compiling import Effort


@pytest.fixture
def least_effort():
    """For tests of what is launched and sent, in which compiling takes nearly all the time."""
    with mock.patch.object(Effort, "for_batch", return_value=Effort.LEAST):
        yield


@pytest.fixture
def accelerator(monkeypatch):
    monkeypatch.setenv("JAXTAIL_PLAN", "accelerator")


@pytest.fixture(params=["cpu", "accelerator"])
def each_plan(request, monkeypatch):
    monkeypatch.setenv("JAXTAIL_PLAN", request.param)
    return request.param
