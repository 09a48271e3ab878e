"""The explanations of parameters that many functions share, written once.

A decorator adds those that a docstring lacks to its ``Parameters`` section, so ``help()`` is whole.
"""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import TypeVar

F = TypeVar("F", bound=Callable[..., object])

_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^\S.*(?:\n(?: .*)?)*", re.MULTILINE)

_OF_CALLS = """
x : array_like
    One series, or many: an array whose last axis runs along each series, a pandas, polars,
    Arrow or Dask table with a series in each column of numbers, an xarray DataArray, or a `record`.
k : int or array_like, optional
    How many of the most extreme values make up the tail. The next value is the threshold. A list
    is tried on every series, and adds a last axis to the results. A pandas Series gives each
    column of a DataFrame its own, by label.
threshold : float or array_like, optional
    Instead of ``k``, the level of ``x`` beyond which the tail lies. For one series a list is a
    sweep. For many it has a value for each, by label if it has labels, and ``[[u1, u2]]`` is a
    sweep.
tail : {"upper", "lower"}, optional
    Which end of the data is extreme: by default the upper, or that of block maxima or clusters,
    which it may not contradict. For the lower one, thresholds and risk measures are still levels
    of ``x``, and ``p`` is the probability of falling below a level.
axis : int, optional
    The axis that runs along a series, if it is not the usual one.
dim : str or list of str, optional
    The dimension of a DataArray that runs along a series. The default is its time dimension. A
    list such as ``["member", "time"]`` pools the members into one series.
times : array_like or str, optional
    The date of each value, or the name of the column or coordinate that holds them. Numbers are
    years. By default a datetime index, column or coordinate of ``x`` is used.
nan_policy : {"raise", "omit"}
    Whether missing values are an error or are left out. Where order matters they stay gaps.
dtype : {"float64", "float32"}
    The precision of the computation.
key : int or JAX key, optional
    Seeds the random numbers. Left out, a fresh one is drawn and recorded in the result.
n_draws : int, optional
    An older name for ``n_resamples``.
keep : {"replicates", "summaries"}
    ``"summaries"`` keeps running moments and a histogram in place of the replicates, in constant
    memory.
confidence_level : float
    The probability with which an interval should hold the truth.
simultaneous : bool
    Give each fit a band that holds its whole curve with that probability: all the periods,
    probabilities, levels and covariates that are listed, at once.
p : float or array_like
    The probability that one observation passes the level, such as 0.001.
period : float or array_like
    The level is passed once in this many periods, on average.
years : float or array_like
    Instead of ``period``: the level is passed once in this many years. The number of values in a
    year comes from the dates, or from ``per_period`` if that is given.
per_period : float
    The number of observations in a period, such as 365.25 for daily data and periods of a year.
extremal_index : float, array_like or ExtremalIndex
    For clustered extremes, the extremal index ``theta``: one value, or one for each fit. A return
    level then counts a cluster once, and variances are multiplied by ``(2 - theta) / theta``.
    Left out, it is 1, except that the fit of an analysis takes the analysis's own.
at : float, dict or DataFrame, optional
    The covariates at which to answer, by name, in their own units. A lone covariate needs no name.
    Lists add an axis. By default a fit with covariates answers for each time of its record.
level : float or array_like
    A level of the data.
risk : float or array_like
    The chance that a level is passed at least once in a structure's life.
optimizer : optax.GradientTransformation, optional
    Takes the steps on the likelihood in the place of Newton's method, such as ``optax.lbfgs()``.
scale, shape, rate : array_like, dict or DataFrame, optional
    Covariates on which ``ln sigma``, ``xi`` and the log-odds of passing the threshold depend
    linearly, with a row for each value of ``x`` and no intercept. With any of them, or if it is
    labelled by dates, ``threshold`` may also have a value for each time. In a dated list of
    events, ``rate`` also moves the log of the number of exceedances in a year.
fixed : dict, optional
    Parameters that are held at given values and are not fitted, such as ``{"sigma": 2.0}``.
xi : float, optional
    Short for ``fixed={"xi": xi}``. Zero makes a GPD exponential, and a GEV the Gumbel law.
censored : array_like of bool, optional
    True for each value of ``x`` that was capped, as by a policy limit, so that its true size is
    known only to be at least as extreme. The caps must be unrelated to the true sizes.
truncation : float or array_like, optional
    The level short of which each value of ``x`` would not have been listed, such as a claim's own
    deductible. ``x`` and every answer are then from the ground up.
weights : array_like, optional
    A number for each value of ``x``, which multiplies its term of the likelihood.
weights_are : {"counts", "survey"}, optional
    Counts of repeats give the fit of the repeated data. Survey weights only say how much of the
    population each value stands for. By default whole numbers are counts.
exposure : dict, Series or array_like, optional
    The size of the book, such as its number of policies: by calendar year, or at the date of each
    value. Exceedances come in proportion to it, and answers by the year take it in ``at``.
resolution : float, optional
    The step to which the data were rounded, such as 0.1 for rain in tenths of a millimetre. Each
    value then stands for the interval around it, and a threshold moves to the edge of one.
attachment : float or array_like
    The level at which a layer starts to pay.
limit : float or array_like
    The most that the layer pays for one value. By default there is no limit.
k_min, k_max : int, optional
    The fewest and the most exceedances that a threshold rule may choose. By default they are 25
    and as many as the rule can want, up to half the sample.
of : str or int, optional
    The name or position of the output that is meant, if the statistic has several.
true_value : float, optional
    What the statistic estimates. For an estimator of ``xi`` it defaults to the distribution's.
ax : matplotlib.axes.Axes, optional
    Where to draw. By default a new figure is made.
**options
    How to run: ``batch``, ``devices``, ``dtype``, ``progress`` and ``checkpoint``. See
    `RunOptions`.
"""

_OF_KERNELS = """
tail : Tail
    The largest values of one sample.
fit : Fit
    The fit of that tail.
key : JAX key
    Seeds the random numbers.
p : array_like
    The probability of exceeding the level.
xi : array_like
    The shape, or extreme value index. It is positive for a heavy tail.
mu : array_like
    The location.
sigma : array_like
    The scale, which must be positive.
eta : float
    The exponent of the weight. A smaller one gives the largest values more weight.
candidates : array of int
    The values of ``k`` to try, ascending. The tail must reach the largest.
model : {"gpd", "pareto"}
    What is fitted, by maximum likelihood.
null : array
    The table from `anderson_darling_null`.
alpha : float
    The false discovery rate at which the tests stop.
k_min : int
    The fewest exceedances to choose.
series : array_like
    One series, in time order.
threshold : scalar
    The level that an exceedance lies above.
order : int
    The number of lags.
descending : array
    The sample, sorted from the largest down. Entries past the ``n``-th are ignored.
n : int
    The size of the whole sample.
size : int
    How many values to return. It must not be traced.
dtype : dtype
    The precision of the result. The default follows JAX's setting.
"""

_OF_MAXIMA = """
z : array_like or BlockMaxima
    The maxima of one series or of many, in any form that ``x`` may take elsewhere. The result of
    `block_maxima` brings its own tail, dates and left-out blocks.
r : int, optional
    Fit the ``r`` largest values of each block (Smith, 1986). They lie along the last axis of ``z``,
    or in the columns of a DataFrame. A short row ends in NaN.
location, scale, shape : array_like, dict or DataFrame, optional
    Covariates on which ``mu``, ``ln sigma`` and ``xi`` depend linearly, with a row for each block
    and no intercept. They are matched by label or date if both sides have them, and are shared by
    all series.
scaling : array_like, dict or DataFrame, optional
    Covariates that multiply ``mu`` and ``sigma`` by one factor, whose log is linear in them, as
    warming does heavy rain. The parameters are then ``mu``, the shape, and the ``dispersion``,
    which is ``sigma / mu``.
history : list of History, optional
    What is known of the years before the record. For many series, a dict of such lists by label,
    or a list for each; a plain list is given to them all.
floor : float, optional
    The least that a value can be, such as 0 for a flow or for rain. The values on it are a share
    of their own, the law is fitted to the rest, and no level or limit lies below it.
tail : {"upper", "lower"}, optional
    ``"lower"`` if the values are minima. A result brings its own, and no other is taken.
"""

_OF_PLOTS = """
fit : result
    A fit, a choice of threshold or an analysis, for one series at one threshold.
confidence_level : float
    That of the band, which by default holds at each point separately.
simultaneous : bool
    Draw the wider band that holds the whole of the curve that is shown.
key : int or JAX key
    Seeds the simulation behind the envelope, which draws from the model and fits it again.
tail : {"upper", "lower"}, optional
    Which end of the data is extreme: by default the upper, or that of a result, which it may not
    contradict. The lower one is drawn as the upper tail of ``-x``.
"""


def explanations(entries: str) -> dict[str, str]:
    """The entries of a numpydoc section, under each name that they explain."""
    found = {}
    for entry in _ENTRY.findall(entries):
        for name in entry.partition("\n")[0].partition(" : ")[0].split(", "):
            found[name.lstrip("*")] = entry.rstrip()
    return found


def sections(docstring: str) -> tuple[str, dict[str, str]]:
    """The opening text of a numpydoc docstring, and its sections by title."""
    opening, *rest = _SECTION.split(inspect.cleandoc(docstring) + "\n")
    return opening, dict(zip(rest[::2], rest[1::2], strict=True))


def _completing(glossary: Mapping[str, str]) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        if function.__doc__ is None:  # as under python -OO
            return function
        opening, parts = sections(function.__doc__)
        known = {**glossary, **explanations(parts.pop("Parameters", ""))}
        names = inspect.signature(function).parameters
        entries = dict.fromkeys(known[name] for name in names if name in known)
        if entries:
            parts = {"Parameters": "\n".join(entries), **parts}
        texts = (f"{title}\n{'-' * len(title)}\n{text.rstrip()}" for title, text in parts.items())
        function.__doc__ = "\n\n".join([opening.rstrip(), *texts]) + "\n"
        return function

    return decorate


documented = _completing(explanations(_OF_CALLS))
"""For the functions and methods that take users' data."""
documented_maxima = _completing(explanations(_OF_CALLS + _OF_MAXIMA))
"""For those that take block maxima."""
documented_plot = _completing(explanations(_OF_CALLS + _OF_PLOTS))
"""For those of `jaxtail.plot`."""
documented_kernel = _completing(explanations(_OF_KERNELS))
"""For those of `jaxtail.core` and `jaxtail.distributions`."""
