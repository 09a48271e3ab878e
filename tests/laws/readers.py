"""How to ask each type of result for its estimates and intervals, in one vocabulary."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tests.laws.kinds import ONE_SHAPE

# All lie in the fitted tail: the periods count single values, or blocks of maxima.
PERIODS = np.array([50.0, 200.0, 5000.0])
P = 1 / PERIODS
FEW = {"n_resamples": 99, "key": 0}

ASKED = {
    "xi": {},
    "return_level": {"period": PERIODS, "per_period": 1},
    "value_at_risk": {"p": P},
    "expected_shortfall": {"p": P},
}
LEVELS = ("return_level", "value_at_risk", "expected_shortfall")


class Method(NamedTuple):
    """A way to make an interval.

    ``reflected`` ones put the near limit as far from the estimate as the errors reach, so it may
    fall while the estimate rises. ``costly`` ones compile a simulation. Given ``kinds``, it is
    tried on those alone.
    """

    options: dict
    reflected: bool = False
    costly: bool = False
    kinds: tuple[str, ...] | None = None


class Limits(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    status: np.ndarray


class Reader(NamedTuple):
    """``estimate(result, quantity, **at)``, and ``interval(result, quantity, level, **options)``.

    The first of the ``methods`` is the default. With no ``interval``, the result has its limits
    already, and the confidence level is an argument of the fit.
    """

    quantities: tuple[str, ...]
    methods: dict[str, Method]
    estimate: Callable
    interval: Callable | None = None

    def only(self, *methods):
        return self._replace(methods={name: self.methods[name] for name in methods})

    def without(self, *methods):
        return self._replace(methods={n: m for n, m in self.methods.items() if n not in methods})


def _of_a_fit(fit, quantity, **at):
    if quantity in LEVELS:
        return getattr(fit, quantity)(**ASKED[quantity], **at)
    return fit.parameters[quantity]


def _named_interval(fit, quantity, level, at=None, **options):
    at = {"at": at} if at is not None and quantity in LEVELS else {}
    return fit.confidence_interval(quantity, level, **ASKED[quantity], **at, **options)


def _only_interval(result, quantity, level, **options):
    return result.confidence_interval(level, **options)


def _attribute(result, quantity):
    return getattr(result, quantity)


def _only_estimate(result, quantity):
    return result.estimate


_CALIBRATIONS = {"auto": Method({}), "paper": Method({"calibration": "paper"})}
_OF_A_LIKELIHOOD = {
    "profile": Method({}),
    "paper": Method(
        {"method": "profile", "calibration": "paper"}, kinds=("heavy", "bounded", "lower_tail")
    ),
    "wald": Method({"method": "wald"}, reflected=True),
    "bootstrap": Method({"method": "bootstrap", **FEW}, costly=True),
}
# A profile belongs to the likelihood, so any other estimator is resampled.
_OF_MOMENTS = {
    "default": Method({}),
    "wald": _OF_A_LIKELIHOOD["wald"],
    "bootstrap": _OF_A_LIKELIHOOD["bootstrap"],
}
_REFLECTED = Method({"method": "reflected_bootstrap", **FEW}, costly=True, kinds=ONE_SHAPE)
_RESAMPLED = {
    "basic": Method({"method": "basic", **FEW}, reflected=True, costly=True, kinds=ONE_SHAPE),
    "percentile": Method({"method": "percentile", **FEW}, costly=True, kinds=ONE_SHAPE),
}

# As P is 1 / PERIODS, a return level stands for the value at risk too.
TAIL_FIT = Reader(
    ("xi", "return_level", "expected_shortfall"), _OF_A_LIKELIHOOD, _of_a_fit, _named_interval
)
GPD_FIT = TAIL_FIT._replace(
    methods=_OF_A_LIKELIHOOD
    | {"simulated": Method({"calibration": "simulated", **FEW}, costly=True, kinds=ONE_SHAPE)}
    | {"reflected_bootstrap": _REFLECTED}
)
MOMENT_FIT = TAIL_FIT._replace(methods=_OF_MOMENTS)
REGRESSION = TAIL_FIT._replace(quantities=("xi", "return_level"))
GEV_FIT = TAIL_FIT._replace(methods=_OF_A_LIKELIHOOD | {"reflected_bootstrap": _REFLECTED})
# L-moments of maxima have no Wald errors, and the error says so.
GEV_BY_MOMENTS = REGRESSION._replace(methods=_OF_MOMENTS).only("default")
_IN_BLOCKS = {"period": PERIODS}
POOLED = Reader(
    ("return_level",),
    {"own": Method({})},
    lambda result, _: result.return_level(**_IN_BLOCKS),
    lambda result, name, level: result.confidence_interval(name, level, **_IN_BLOCKS),
)
POSTERIOR = TAIL_FIT._replace(methods={"central": Method({})})
CHOICE = Reader(
    ("xi", "return_level"),
    {"envelope": Method({}), **_RESAMPLED},
    lambda choice, quantity: _of_a_fit(choice.fit, quantity),
    _named_interval,
)
POWER_LAW = Reader(
    ("xi",),
    {
        "auto": Method({"key": 0}, costly=True, kinds=ONE_SHAPE),
        "profile": Method({"method": "profile"}),
        "bootstrap": _OF_A_LIKELIHOOD["bootstrap"],
    },
    _attribute,
    _named_interval,
)
INDEX = Reader(("xi",), _CALIBRATIONS, _attribute, _only_interval)
EXTREMAL_INDEX = Reader(("theta",), {"auto": Method({})}, _attribute, _only_interval)
BOOTSTRAP = Reader(
    ("xi",),
    {
        "auto": Method({}),
        **{
            name: Method({"method": name})
            for name in ("expanded_bca", "bca", "percentile", "basic", "normal")
        },
        "studentized": Method({"method": "studentized"}, costly=True),
    },
    _only_estimate,
    _only_interval,
)
RISK = Reader(
    ("value_at_risk",), {"auto": Method(FEW), **_RESAMPLED}, _only_estimate, _only_interval
)
FORECASTS = Reader(("xi", "value_at_risk", "expected_shortfall"), {}, _attribute)
ANALYSIS = Reader(
    ("xi", *LEVELS), {"own": Method({})}, lambda report, name: getattr(report, name).value
)
MAXIMA_ANALYSIS = ANALYSIS._replace(quantities=("xi", "return_level"))
