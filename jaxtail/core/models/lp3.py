"""The log-Pearson III law, the standard for floods and low flows in the United States.

The logarithms to base 10 follow Pearson's type III law, and the parameters are theirs. Minima are
fitted as negated values, so they have a twin, in which the logarithms are negated too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array

from jaxtail.aliases import Numbers
from jaxtail.core.logarithms import log
from jaxtail.core.models import pe3
from jaxtail.core.models.closed_forms import concluded, from_lmoments
from jaxtail.core.models.formulas import Method
from jaxtail.core.models.observations import Estimates, Observations, Terms
from jaxtail.core.models.record import Model
from jaxtail.core.tail import Tail
from jaxtail.core.vector_solver import Minimum

_LN10 = math.log(10)


@dataclass(frozen=True)
class _OfLogs:
    """The functions of a law whose values all have this ``sign``."""

    sign: int

    def logs(self, x: Numbers) -> Array:
        """They rise with the values, and are infinite for one of the other sign."""
        size = self.sign * jnp.asarray(x)
        return self.sign * jnp.where(
            size <= 0, -jnp.inf, log(jnp.where(size <= 0, 1, size)) / _LN10
        )

    def _stretch(self, logs: Numbers) -> Array:
        """The log of the slope of a value in its logarithm."""
        return jnp.where(jnp.isfinite(logs), self.sign * logs * _LN10 + math.log(_LN10), 0)

    def _in_logs(self, data: Observations) -> Observations:
        return data._replace(values=self.logs(data.values))

    def logpdf(self, x: Array, *parameters: Array) -> Array:
        return pe3.logpdf(logs := self.logs(x), *parameters) - self._stretch(logs)

    def logsf(self, x: Array, *parameters: Array) -> Array:
        return pe3.logsf(self.logs(x), *parameters)

    def logcdf(self, x: Array, *parameters: Array) -> Array:
        return pe3.logcdf(self.logs(x), *parameters)

    def isf(self, p: Array, *parameters: Array) -> Array:
        return self.sign * jnp.exp(self.sign * _LN10 * pe3.isf(p, *parameters))

    def draw(self, variate: Array, *parameters: Array) -> Array:
        return self.sign * jnp.exp(self.sign * _LN10 * pe3.draw(variate, *parameters))

    def start(self, tail: Tail) -> tuple[float, Array, Array]:
        least, most = self.logs(tail.threshold), self.logs(tail.values[0])
        return 0.0, (least + most) / 2, (most - least) / 4

    def starts(self, data: Observations) -> tuple[Array, int]:
        return pe3.STARTS(self._in_logs(data))

    def terms(self, data: Observations, at: Sequence[Array]) -> Terms | None:
        found = pe3.terms(logs := self._in_logs(data), at)
        return found and found._replace(value=found.value + self._stretch(logs.values[0]))

    def corner(self, data: Observations) -> Minimum:
        x, value, applies = pe3.corner(logs := self._in_logs(data))
        # The search takes a trend out of the values, and this law's lies in their logarithms.
        return Minimum(
            x, value + jnp.sum(self._stretch(logs.values)), applies & (not data.design.size)
        )


@dataclass(frozen=True)
class _ByFormula:
    """A kernel for the fit by the moments of the logarithms, or by their L-moments."""

    sign: int
    by_ranks: bool

    def __call__(self, data: Observations) -> Estimates:
        logs = _OfLogs(self.sign).logs(data.values[0])
        if self.by_ranks:
            found = from_lmoments(pe3.PE3, logs, data.held[-1])
        else:
            found = pe3.from_moments(logs, data)
        return concluded(LP3 if self.sign > 0 else LP3_OF_MINIMA, data, *found)


def _model(name: str, sign: int) -> Model:
    law = _OfLogs(sign)
    tuned = pe3.PE3.tuned._replace(
        title="Log-Pearson III law",
        in_words="a log-Pearson III law",
        methods={
            "mle": Method("maximum likelihood", by_likelihood=True),
            "lmoments": Method("L-moments of the logs", of_maxima=_ByFormula(sign, True)),
            "moments": Method("moments of the logs", of_maxima=_ByFormula(sign, False)),
        },
        equivariant=False,
        draw=law.draw,
        terms=law.terms,
        starts=law.starts,
        corner=law.corner,
        lmoments=None,
        sign=sign,
    )
    functions = {each: getattr(law, each) for each in ("logpdf", "logsf", "logcdf", "isf", "start")}
    return replace(pe3.PE3, name=name, tuned=tuned, **functions)


LP3 = _model("lp3", 1)
LP3_OF_MINIMA = _model("lp3 of minima", -1)
