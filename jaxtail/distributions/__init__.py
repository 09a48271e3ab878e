"""Laws to simulate from. Each has ``isf``, ``xi``, ``sample`` and an O(k) ``tail``."""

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
from jaxtail.distributions.irregular import (
    Exam1,
    Exam2,
    Exam3,
    N2Ex1,
    N2Ex2,
    N2Ex3,
    TruncatedExponential,
)
from jaxtail.distributions.tabulated import LogGamma, NegativeBinomial, Poisson, StudentT

__all__ = [
    "AR",
    "EV",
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
]
