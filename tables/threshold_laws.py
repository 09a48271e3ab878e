"""The laws on which the threshold rules compete."""

import jax
import jax.numpy as jnp

from jaxtail import distributions as d


def spliced(body: d.Distribution, share: float, xi: float, sigma: float) -> d.Distribution:
    """A body whose top ``share`` is replaced by a GPD."""

    def isf(p: jax.Array) -> jax.Array:
        excess = d.GPD(xi, sigma).isf(jnp.minimum(p / share, 1))
        return body.isf(jnp.maximum(p, share)) + excess

    return d.from_isf(isf, xi)


DECIDING = {
    "Student(1)": d.StudentT(1),
    "Student(4)": d.StudentT(4),
    "Burr(1, 2, 2)": d.Burr(1, 2, 2),
    "GPD(0.2)": d.GPD(0.2),
    "lognormal": d.LogNormal(0, 0.5),
    "normal": d.Normal(4, 1),
    "reversed Burr(1, 4, 1)": d.ReversedBurr(1, 4, 1),
    "uniform, then GPD(0.1)": spliced(d.GPD(-1), 0.15, 0.1, 0.5),
    "normal, then GPD(0.5)": spliced(d.Normal(4, 1), 0.06, 0.5, 2),
    "Student(2)": d.StudentT(2),
    "Burr(1, 0.5, 4)": d.Burr(1, 0.5, 4),
    "log-gamma(2, 2)": d.LogGamma(2, 2),
    "Weibull(1, 0.75)": d.Weibull(1, 0.75),
    "EV(-0.3)": d.EV(-0.3),
    "Lomax(3), then GPD(-0.1)": spliced(d.Lomax(3), 0.2, -0.1, 1),
}
CONFIRMING = {  # these played no part in designing or choosing the default
    "Student(3)": d.StudentT(3),
    "Student(6)": d.StudentT(6),
    "Frechet(2)": d.from_isf(lambda p: (-jnp.log1p(-p)) ** -0.5, 0.5),
    "Burr(1, 3, 1)": d.Burr(1, 3, 1),
    "Burr(1, 1.5, 3)": d.Burr(1, 1.5, 3),
    "GPD(0.5)": d.GPD(0.5),
    "lognormal(0, 1)": d.LogNormal(0, 1),
    "Weibull(1, 1.5)": d.Weibull(1, 1.5),
    "EV(0.1)": d.EV(0.1),
    "Weibull(1, 2), then GPD(0.2)": spliced(d.Weibull(1, 2), 0.12, 0.2, 0.6),
}
