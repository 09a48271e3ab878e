import pytest


@pytest.fixture
def accelerator(monkeypatch):
    monkeypatch.setenv("JAXTAIL_PLAN", "accelerator")


@pytest.fixture(params=["cpu", "accelerator"])
def each_plan(request, monkeypatch):
    monkeypatch.setenv("JAXTAIL_PLAN", request.param)
    return request.param
