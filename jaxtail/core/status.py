"""Status codes, shared by every layer."""

from enum import IntEnum

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxtail.aliases import Numbers


class Status(IntEnum):
    """How a computation ended. ``message`` gives the cause and what to do about it.

    Examples
    --------
    >>> Status(0)
    <Status.OK: 0>
    """

    OK = 0
    BOUNDARY = 1
    NOT_CONVERGED = 2
    TOO_FEW = 3
    CONSTANT_TAIL = 4
    NONPOSITIVE_THRESHOLD = 5
    TIED_QUANTILES = 6
    NOT_FINITE = 7
    OUT_OF_RANGE = 8
    IRREGULAR = 9
    FAILED_REPLICATES = 10
    DEGENERATE = 11
    UNDEFINED = 12
    USE_E = 13
    INFEASIBLE = 14
    UNBOUNDED = 15
    NO_POWER = 16
    NO_CANDIDATE = 17
    ALL_REJECTED = 18
    RULE_FAILED = 19
    PAST_ENDPOINT = 20
    NOT_IN_TAIL = 21
    UNEVEN = 22
    IMPOSSIBLE = 23
    LOCAL_PEAK = 24
    NO_PEAK = 25
    PILED = 26
    COLLINEAR = 27
    BEYOND_END = 28
    FEW_VIOLATIONS = 29
    SEPARATED = 30
    NO_POSTERIOR = 31
    FEW_JOINT = 32
    HEAVY_TIES = 33
    COPIES = 34
    FEW_BLOCKS = 35
    NOT_POSITIVE = 36
    OVERLAP = 37
    TOO_COARSE = 38

    @property
    def message(self) -> str:
        """The cause, in words."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.OK: "ok",
    Status.BOUNDARY: (
        "the likelihood is largest on the boundary of the model's range, such as xi = -1, where "
        "the law ends at the most extreme value; the tail looks bounded, or there are too few "
        "values"
    ),
    Status.NOT_CONVERGED: (
        "the solver did not converge; try another k or method, and leave out any optimizer. With a "
        "model of your own, check that every value is possible at its start, and that the "
        "likelihood has a smooth peak"
    ),
    Status.TOO_FEW: (
        "there are too few distinct values to fit; if there is a threshold, lower it or raise k"
    ),
    Status.CONSTANT_TAIL: "the tail is constant: its values are all equal; raise k if you can",
    Status.NONPOSITIVE_THRESHOLD: (
        "the method takes logarithms and needs a positive threshold, or a negative one for a lower "
        "tail; lower k, or move the threshold"
    ),
    Status.TIED_QUANTILES: "two of the order statistics that are compared are tied; change k",
    Status.NOT_FINITE: "the input holds NaN or an infinity",
    Status.OUT_OF_RANGE: "the values span too many orders of magnitude for this precision",
    Status.IRREGULAR: (
        "the estimator has no standard error at this xi (maximum likelihood needs xi > -1/2, "
        "weighted moments xi < 1/2 and plain ones xi < 1/4); use the profile interval"
    ),
    Status.FAILED_REPLICATES: "some replicates failed, and the result allows for them",
    Status.DEGENERATE: (
        "the bootstrap law is degenerate: the replicates or their errors do not vary, all lie on "
        "one side of the estimate, or the jackknife is not finite; raise k, or in bootstrap try "
        "the semiparametric scheme"
    ),
    Status.UNDEFINED: "the statistic is NaN on the data",
    Status.USE_E: "test T needs an estimate of xi above -1/2; use method='E'",
    Status.INFEASIBLE: (
        "no coefficients make all residuals positive, so the innovations are not; use "
        "estimator='gm'"
    ),
    Status.UNBOUNDED: (
        "the linear programme is unbounded, as for a negative series; use estimator='gm'"
    ),
    Status.NO_CANDIDATE: "no candidate threshold could be fitted; widen the range of k",
    Status.ALL_REJECTED: "the fit was rejected at every candidate threshold; lower k_min",
    Status.RULE_FAILED: (
        "the double bootstrap found no smaller k in the smaller resamples; use another rule"
    ),
    Status.PAST_ENDPOINT: (
        "a value lies on or past the null model's endpoint, so the statistic is infinite"
    ),
    Status.NOT_IN_TAIL: (
        "the level is passed too often for the fitted tail to describe it; ask for a rarer one, "
        "or raise k"
    ),
    Status.UNEVEN: (
        "the exceedances all fall in one part of the record, as with a trend or sorted data, and "
        "the estimate describes that part alone"
    ),
    Status.IMPOSSIBLE: (
        "the fitted law ends short of the most extreme observation, so it calls its own data "
        "impossible and understates the risk; use method='mle'"
    ),
    Status.LOCAL_PEAK: (
        "the estimate is the highest peak of the likelihood, which is higher still at an edge of "
        "the model's range; so few values say little about the shape, so for a GEV consider "
        "method='penalised'"
    ),
    Status.NO_PEAK: (
        "the likelihood has no peak, and still rises towards an end of the model's range, as it "
        "can with few maxima or ties among the smallest; for a GEV use method='penalised' or "
        "'lmoments'"
    ),
    Status.PILED: (
        "half or more of the maxima equal the smallest, as in a dry cell, so no law describes them"
    ),
    Status.COLLINEAR: (
        "among the values that are fitted, a covariate is constant or follows from the others"
    ),
    Status.BEYOND_END: "the level lies beyond the end of both fitted laws, so neither passes it",
    Status.FEW_VIOLATIONS: "there are under three violations, so their size cannot be tested",
    Status.SEPARATED: (
        "at some covariates of the rate no value passes the threshold, or all do, so the rate "
        "there has no estimate; answers elsewhere stand. Move the threshold, or drop that covariate"
    ),
    Status.NO_POSTERIOR: (
        "the quadrature did not settle on the posterior, as when a prior all but rules out the "
        "shapes that the data allow, or many of a few values are tied; widen the prior, or raise k"
    ),
    Status.FEW_JOINT: (
        "the two series are extreme together in under five rows, which is too few for eta; chi "
        "and its interval stand. Raise k or p"
    ),
    Status.HEAVY_TIES: (
        "so many values in a series' tail or at its threshold are tied, as dry days or capped "
        "values are, that ranks do not describe it; change k or p"
    ),
    Status.COPIES: "the series have the same tail but for its scale, so there is nothing to test",
    Status.FEW_BLOCKS: (
        "the exceedances come in too few separate spells, as those of prices or of a trend do; "
        "take returns, or raise k"
    ),
    Status.NOT_POSITIVE: (
        "the model needs positive values; if some are zero, as in a dry year, pass floor=0"
    ),
    Status.OVERLAP: (
        "a period of the history overlaps the gauged years, which would count those twice; end it "
        "before them"
    ),
    Status.TOO_COARSE: (
        "a duration is no whole number of this series' steps, so its readings cannot give it"
    ),
    Status.NO_POWER: (
        "no data of this length could reject at the 5% level; use rule 2 (eta), or more blocks"
    ),
}


def first_problem(*checks: tuple[ArrayLike, ArrayLike]) -> Array:
    """Return the status of the first ``(condition, status)`` pair that holds, else ``OK``."""
    status = jnp.zeros((), jnp.int8)
    for condition, code in reversed(checks):
        status = jnp.where(condition, jnp.asarray(code, jnp.int8), status)
    return status


def has_estimate(status: Numbers) -> Array:
    """Whether a fit with this status has usable numbers."""
    return (
        (status == int(Status.OK))
        | (status == int(Status.BOUNDARY))
        | (status == int(Status.IMPOSSIBLE))
        | (status == int(Status.LOCAL_PEAK))
    )
