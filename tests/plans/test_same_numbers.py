"""Every call gives the same numbers under both plans, on however many devices there are."""

from contextlib import nullcontext

import jax
import pytest

from jaxtail.calibration.null_laws import NullLaw
from tests.effort import least_effort
from tests.plans import many_series
from tests.release_0_2_0 import pure_calls
from tests.release_0_2_0.calls import CALLS as OF_THE_RELEASE
from tests.release_0_2_0.fields import differences, fields_of

PURE = {*pure_calls.KERNELS, *pure_calls.THOROUGH}  # these never reach the engine
CALLS = many_series.CALLS | {
    name: call.run for name, call in OF_THE_RELEASE.items() if name not in PURE
}
QUICK = ("short fits", "bootstraps")
IN_CI = (pytest.mark.thorough, pytest.mark.two_devices)


def _under(plan, name, monkeypatch, where=None):
    monkeypatch.setenv("JAXTAIL_PLAN", plan)
    NullLaw.simulate.cache_clear()
    # Compiling takes nearly all the time, except where other tests have left the programs.
    is_new = plan == "accelerator" or name in many_series.CALLS
    with where or nullcontext(), least_effort() if is_new else nullcontext():
        return many_series.quietly(CALLS[name])


@pytest.mark.parametrize(
    "name", [*QUICK, *(pytest.param(name, marks=IN_CI, id=f"{name} in full") for name in CALLS)]
)
def test_each_plan_gives_what_one_cpu_does(name, monkeypatch):
    want, its_warnings = _under("cpu", name, monkeypatch, jax.default_device(jax.devices()[0]))
    # The CPU's plan is another only where it has more devices, and series enough to share out.
    is_shared = name in many_series.CALLS and jax.device_count() > 1
    for plan in ("accelerator", "cpu") if is_shared else ("accelerator",):
        found, warnings = _under(plan, name, monkeypatch)
        assert list(differences(fields_of(want), found, rtol=1e-7)) == [], plan
        assert warnings == its_warnings
        assert getattr(found, "warnings", None) == getattr(want, "warnings", None)
