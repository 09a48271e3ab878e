"""Laws to simulate from. Each has ``xi``, ``sample`` and ``tail``, and most have ``isf``."""

from jaxtail.distributions.autoregressive import AR, MaxAR
from jaxtail.distributions.base import Distribution, from_isf
from jaxtail.distributions.closed_form import (
    EV,
    GEV,
    GPD,
    Burr,
    Cauchy,
    Levy,
    LogNormal,
    Lomax,
    Normal,
    Pareto,
    ReversedBurr,
    Weibull,
)
from jaxtail.distributions.garch import GARCH
from jaxtail.distributions.irregular import (
    Exam1,
    Exam2,
    Exam3,
    N2Ex1,
    N2Ex2,
    N2Ex3,
    TruncatedExponential,
)
from jaxtail.distributions.sampler import from_sampler
from jaxtail.distributions.tabulated import LogGamma, NegativeBinomial, Poisson, StudentT

__all__ = [
    "AR",
    "EV",
    "GARCH",
    "GEV",
    "GPD",
    "Burr",
    "Cauchy",
    "Distribution",
    "Exam1",
    "Exam2",
    "Exam3",
    "Levy",
    "LogGamma",
    "LogNormal",
    "Lomax",
    "MaxAR",
    "N2Ex1",
    "N2Ex2",
    "N2Ex3",
    "NegativeBinomial",
    "Normal",
    "Pareto",
    "Poisson",
    "ReversedBurr",
    "StudentT",
    "TruncatedExponential",
    "Weibull",
    "from_isf",
    "from_sampler",
]
