"""Calls of the pure JAX layer, and of the data sets."""

from functools import cache, partial
from operator import attrgetter
from typing import NamedTuple

import jax
import numpy as np

import jaxtail
from jaxtail import core
from jaxtail import distributions as laws
from tests.release_0_2_0.call import SIGNATURES, B, Call, K, by_name
from tests.release_0_2_0.data import PLAIN, N

P = np.array([0.5, 0.01, 1e-6])
CANDIDATES = np.array([39, 47, 59])


class Given(NamedTuple):
    """What kernels are called on. It is made once, so that each compiles only itself."""

    x: jax.Array
    key: jax.Array
    top: jax.Array
    null: jax.Array
    tail: core.Tail
    fit: core.Fit
    model: core.TailModel


def _in_float64(function, *args):
    # Compiling for speed would take far longer than these calls run.
    with jax.enable_x64(True):
        return jax.jit(function, compiler_options={"xla_backend_optimization_level": 0})(*args)


@cache
def _given():
    def fitted(x):
        tail = core.Tail.from_sample(x, K)
        fit = core.fit_pwm(tail)
        return tail, fit, core.TailModel.from_fit(tail, fit)

    null = np.sort(PLAIN[:96].reshape(8, 12) / 20)  # any sorted rows serve as a law
    return Given(PLAIN, jax.random.key(1), -np.sort(-PLAIN), null, *_in_float64(fitted, PLAIN))


def _pure(name, function):
    def run():
        return jax.tree.map(np.asarray, _in_float64(function, _given()))

    return Call(f"core.{name}", "", run)


def _kernels(names, arguments, **options):
    """``arguments`` picks the positional ones from what is `Given`."""
    return [
        _pure(name, lambda g, name=name: attrgetter(name)(core)(*arguments(g), **options))
        for name in names.split()
    ]


def _newton_step(g):
    optimizer = core.newton()
    return optimizer.update(g.x[0], optimizer.init(g.x[1]), g.x[1], hessian=g.x[2])[0]


def _own_model(g):
    model = core.Model(
        name="exponential",
        parameters=("sigma",),
        logpdf=lambda y, sigma: -y / sigma - jax.numpy.log(sigma),
        logsf=lambda y, sigma: -y / sigma,
        isf=lambda p, sigma: -sigma * jax.numpy.log(p),
        start=lambda tail: (tail.excesses.max(),),
        positive=("sigma",),
    )
    return model.fit(g.tail)


def _with_properties(tail):
    names = ("values", "k", "n", "threshold", "excesses", "mask", "n_exceedances")
    return {name: getattr(tail, name) for name in names}


OF_A_TAIL = (
    "hill hill_path moment moment_path pickands pickands_path corrected_hill generalised_hill "
    "fit_mle fit_mom fit_pareto fit_pwm fit_lmoments fit_zhang_stephens e_statistic pe_statistic"
)
OF_A_GEV = "gev.cdf gev.isf gev.logpdf gev.logsf gev.sf gev.largest_logpdf"
TESTING_RULES = "forward_stop tempered_stop guarded_count"
PARETO = {"model": "pareto"}
KERNELS = by_name(
    _kernels(OF_A_TAIL, lambda g: [g.tail]),
    _kernels("gpd.cdf gpd.isf gpd.logpdf gpd.logsf gpd.sf", lambda g: (1 / g.x[:5], 0.2, 2.0)),
    _kernels(OF_A_GEV, lambda g: (g.top[:5] / 100, 0.2, 0.1, 2.0)),
    _kernels("fit_gev", lambda g: [g.x.reshape(36, -1).max(axis=1)]),
    _kernels("fit_ar_lp fit_ar_gm fit_ar_gr", lambda g: (g.x[1:100] + g.x[:99] / 2, 1)),
    _kernels("value_at_risk expected_shortfall", lambda g: (g.tail, g.fit, 0.002)),
    _kernels("t_statistic fit_statistic TailModel.from_fit", lambda g: (g.tail, g.fit)),
    _kernels("TailModel.value_at_risk TailModel.expected_shortfall", lambda g: (g.model, P)),
    _kernels("TailModel.sf", lambda g: (g.model, 40.0)),
    _kernels("extremal_index_intervals extremal_index_runs", lambda g: (g.x[1:] + g.x[:-1], 36.0)),
    _kernels("fixed_fraction", lambda g: [g.tail], fraction=0.05, **PARETO),
    _kernels("pickands_rule", lambda g: (g.tail, CANDIDATES)),
    _kernels("weighted_pickands", lambda g: (g.tail, CANDIDATES), **PARETO),
    _kernels(TESTING_RULES, lambda g: (g.tail, CANDIDATES, g.null), **PARETO),
    _kernels(
        "quantile_discrepancy", lambda g: (g.key, g.tail, CANDIDATES), n_resamples=3, **PARETO
    ),
    _kernels(
        "double_bootstrap", lambda g: (g.key, core.Tail.from_sample(g.x - 9, N - 1)), n_resamples=B
    ),
    _kernels("anderson_darling_null", lambda g: (g.key, 5), **PARETO),
    _kernels("smallest_uniforms", lambda g: (g.key, N, 10)),
    _kernels("resample_top", lambda g: (g.key, g.top, N, 10)),
    _kernels("spliced_top", lambda g: (g.key, g.top, N, 80, g.model)),
    [
        _pure("newton", _newton_step),
        _pure("Model.fit", _own_model),
        _pure("resample_excesses", lambda g: core.resample_excesses(g.key, g.tail).values),
        _pure("Tail.from_sample", lambda g: _with_properties(core.Tail.from_sample(g.x, K))),
        _pure("Tail.above", lambda g: _with_properties(core.Tail.above(g.top[:70], 20.0, N))),
        _pure("Tail.top", lambda g: _with_properties(g.tail.top(10))),
        _pure(
            "Tail.from_descending",
            lambda g: _with_properties(core.Tail.from_descending(g.top[:70], K, N)),
        ),
    ],
)

PARAMETERS = {
    "AR": ([0.5], laws.Pareto(2), 20),
    "Burr": (1.0, 2.0, 1.5),
    "Cauchy": (),
    "EV": (0.2,),
    "Exam1": (),
    "Exam2": (1.0,),
    "Exam3": (1.0, 0.2),
    "GEV": (-0.2, 1.0, 2.0),
    "GPD": (0.3, 2.0),
    "Levy": (),
    "LogGamma": (2.0, 2),
    "LogNormal": (0.5, 2.0),
    "Lomax": (3.0, 2.0),
    "MaxAR": (0.5,),
    "N2Ex1": (0.5, 0.2),
    "N2Ex2": (0.5, 1.0),
    "N2Ex3": (0.5, 1.0),
    "NegativeBinomial": (0.3, 2),
    "Normal": (1.0, 2.0),
    "Pareto": (3.0, 2.0),
    "Poisson": (4.0,),
    "ReversedBurr": (1.0, 2.0, 1.5),
    "StudentT": (3.0,),
    "TruncatedExponential": (),
    "Weibull": (1.0, 0.5),
    "from_isf": (lambda p: p**-0.5, 0.5),
}


def _law(name):
    """All that a law offers. Laws share most of their steps, which compile once outside `jit`."""
    with jax.enable_x64(True):
        law, key = getattr(laws, name)(*PARAMETERS[name]), jax.random.key(1)
        answers = {"sample": law.sample(key, 6), "tail": law.tail(key, 50, 5).values}
        if name not in ("AR", "MaxAR"):
            answers["isf"] = law.isf(np.tile(P, 2))
        known = [index for index in ("xi", "theta") if getattr(law, index, None) is not None]
        return answers | {index: getattr(law, index) for index in known}


def _outline(name, **options):
    """Enough of a data set to show a lost, changed or moved row, and its dates."""
    data = getattr(jaxtail.datasets, name)(**options)
    if options:
        return data.iloc[:: len(data) // 5]
    columns = data if isinstance(data, dict) else {"values": data}
    return {
        title: {"shape": a.shape, "sum": np.nansum(a), "moment": np.nansum(np.nancumsum(a))}
        for title, a in columns.items()
    }


_SETS = [name.removeprefix("datasets.") for name in SIGNATURES if name.startswith("datasets.")]
QUICK = KERNELS | by_name(
    [Call(f"datasets.{name}", "", partial(_outline, name)) for name in _SETS],
    [
        Call(f"datasets.{name}", "dated", partial(_outline, name, dated=True))
        for name in _SETS
        if "dated" in SIGNATURES[f"datasets.{name}"]
    ],
)
THOROUGH = by_name(Call(f"distributions.{name}", "", partial(_law, name)) for name in PARAMETERS)
