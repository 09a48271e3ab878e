"""A power law for counts or for sizes, from a least value that is given or chosen."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from jaxtail.aliases import Count, Data, Flag, Key, Tree, Value
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Status
from jaxtail.data import arguments
from jaxtail.data.intake import read
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.fitting.power_law_tests import bootstrap_limits, profile_limits
from jaxtail.fitting.power_laws import PowerLaws, Search, fit_power_laws
from jaxtail.inference import power_law_tests
from jaxtail.inference.power_law_tests import USUAL_RESAMPLES, PowerLawTest, RivalTest
from jaxtail.results.base import Result, Statuses, first_status
from jaxtail.results.calls import takes_data, with_run_options
from jaxtail.results.interval import Interval

_USUAL_K_MIN = 10


@dataclass(frozen=True, eq=False, repr=False)
class PowerLawFit(Result):
    """A fitted power law. Arrays run over the series, and then over any thresholds.

    Attributes
    ----------
    alpha
        The exponent of the density, which falls as ``x**-alpha``. It is one more than that of the
        survival function, which `distributions.Pareto` takes.
    xi
        The extreme value index, ``1 / (alpha - 1)``.
    standard_error
        Of ``alpha``, for a known threshold. It is too small for one that was chosen.
    threshold
        The least value that is kept, often called ``xmin``.
    k, n
        How many values are kept, and how many are not missing.
    distance
        Kolmogorov and Smirnov's: the largest gap between the fitted and the observed distribution
        functions of the values that are kept.
    loglik
        The log-likelihood of those values.
    discrete
        Whether the law is that of whole numbers.
    status : Status or array
        Why there is no fit, if there is none.
    """

    alpha: Value
    xi: Value
    standard_error: Value
    threshold: Value
    k: Count
    n: Count
    distance: Value
    loglik: Value
    discrete: Flag
    status: Statuses
    _laws: PowerLaws
    _is_guessed: bool = False

    def __post_init__(self) -> None:
        """Its methods answer from the fit itself, so they could not follow a replaced field."""
        super().__post_init__()
        laws = self._laws
        fitted = {"alpha": 1 + laws.beta, "xi": 1 / laws.beta, "threshold": laws.tails.level}
        for name, value in fitted.items():
            if not np.array_equal(getattr(self, name), value, equal_nan=True):
                raise ValueError(f"the {name} of a fitted power law cannot be replaced")

    def _inputs(self) -> tuple[Tree, ...]:
        """What a checkpoint knows it by."""
        laws = self._laws
        tails = laws.tails
        return tails.sample.descending, tails.threshold, 1 * laws.discrete, laws.search

    @documented
    def sf(self, x: Data) -> Value:
        """The probability of a value strictly above a level; short of the threshold, the share of
        the sample.

        Parameters
        ----------
        x : float or array_like
            The levels. For a lower tail the probability is that of falling below them.

        Examples
        --------
        >>> import jaxtail
        >>> print(f"{fit_power_law(jaxtail.datasets.danish_fire(), threshold=10).sf(100):.4f}")
        0.0012
        """
        levels = arguments.as_float_array(x, "x")
        arguments.require(~np.isnan(levels), levels, "x", "a number")
        return self._laws.sf(self._laws.tails.sample.sign * levels)[()]

    @documented
    def value_at_risk(self, p: Data) -> Value:
        """The least level that is passed with a probability of at most ``p``.

        It is a whole number for the discrete law. For ``p >= k / n`` it is the sample's own.

        Examples
        --------
        >>> import jaxtail
        >>> fit = fit_power_law(jaxtail.datasets.danish_fire(), threshold=10)
        >>> print(f"{fit.value_at_risk(0.001):.0f}")
        113
        """
        levels = self._laws.quantile(arguments.exceedance_probabilities(p))
        return (self._laws.tails.sample.sign * levels)[()]

    @with_run_options
    @documented
    def confidence_interval(
        self,
        parameter: str = "alpha",
        confidence_level: float = 0.95,
        *,
        method: str | None = None,
        n_resamples: int | None = None,
        key: Key = None,
        **options: Unpack[RunOptions],
    ) -> Interval[Value]:
        """An interval for the exponent.

        Parameters
        ----------
        parameter : {"alpha", "xi"}
            The form of the exponent.
        method : {"profile", "bootstrap"}, optional
            The first inverts the likelihood ratio and takes the threshold as known. It is the
            default if that was given. The second takes percentiles over resamples of the data. It
            is the default for a chosen threshold, which it chooses again in each.
        n_resamples : int, optional
            For the bootstrap, by default 999.

        Examples
        --------
        >>> import jaxtail
        >>> fit = fit_power_law(jaxtail.datasets.danish_fire(), threshold=10)
        >>> print("{:.2f} to {:.2f}".format(*fit.confidence_interval()))
        2.33 to 2.94
        """
        arguments.choice(parameter, "parameter", ("alpha", "xi"))
        level, laws, seed = arguments.confidence(confidence_level), self._laws, seed_of(key)
        if method is None:
            method = "bootstrap" if laws.search else "profile"
        if arguments.choice(method, "method", ("profile", "bootstrap")) == "profile":
            arguments.warn_of_unused("on a profile interval", n_resamples=n_resamples is not None)
            low, high, n_failed = profile_limits(laws, level)
        else:
            count = arguments.resamples(USUAL_RESAMPLES if n_resamples is None else n_resamples)
            low, high, n_failed = bootstrap_limits(laws, level, Draws(count, seed, plan(options)))
        with np.errstate(divide="ignore"):
            low, high = (1 + low, 1 + high) if parameter == "alpha" else (1 / high, 1 / low)
        return Interval(
            low=low,
            high=high,
            confidence_level=level,
            method=method,
            status=first_status(
                (laws.status != 0, laws.status), (n_failed > 0, Status.FAILED_REPLICATES)
            ),
            key=seed if method == "bootstrap" else None,
            estimate=getattr(self, parameter),
            parameter=parameter,
            _layout=self._layout,
        )

    @with_run_options
    @documented
    def goodness_of_fit(
        self, *, n_resamples: int = USUAL_RESAMPLES, key: Key = None, **options: Unpack[RunOptions]
    ) -> PowerLawTest:
        """Test that the values from the threshold on follow a power law.

        Each resample is fitted as the data were, and the p-value is the share that lie as far from
        their fits. If the threshold was chosen, a resample draws from the law above it and from the
        data below it, and chooses its own (Clauset, Shalizi and Newman, 2009).

        Parameters
        ----------
        n_resamples : int
            How many to draw.

        Examples
        --------
        >>> from jaxtail import distributions
        >>> fit = fit_power_law(distributions.GPD(0, 1).sample(0, 2000), threshold=1)
        >>> print(fit.goodness_of_fit(key=0).pvalue)
        0.001
        """
        draws = Draws(arguments.resamples(n_resamples), seed_of(key), plan(options))
        return power_law_tests.goodness_of_fit(self._laws, draws)

    @with_run_options
    @documented
    def versus(
        self,
        rival: str,
        *,
        method: str | None = None,
        calibration: str = "auto",
        n_resamples: int | None = None,
        key: Key = None,
        **options: Unpack[RunOptions],
    ) -> RivalTest:
        """Compare the power law with another law, which is fitted to the same values in float64.

        Parameters
        ----------
        rival : {"lognormal", "tapered", "exponential"}
            The tapered law is the power law times ``exp(-rate * x)``. For whole numbers, each
            rival's chances are proportional to its density.
        method : {"vuong", "likelihood_ratio"}, optional
            Vuong's test (1989) asks which law is nearer the truth. The likelihood ratio asks
            whether a law that contains the power law improves on it, and is the default for the
            tapered law. Against a lognormal it has far more power than Vuong's test.
        calibration : {"auto", "asymptotic"}
            By default the likelihood ratio's law is simulated from the fit. The asymptotic p-value
            is half of the chi-square one, since the power law lies on the rival's boundary.
            Vuong's is always asymptotic.
        n_resamples : int, optional
            For that simulation, by default 999.

        Examples
        --------
        >>> import jaxtail
        >>> test = fit_power_law(jaxtail.datasets.danish_fire(), threshold=10).versus("exponential")
        >>> print(test.favours, test.pvalue < 0.1)
        power law True
        """
        return power_law_tests.versus(
            self._laws,
            rival,
            method=method,
            calibration=calibration,
            n_resamples=n_resamples,
            key=key,
            run=plan(options),
        )

    def _law_in_words(self) -> str:
        has_a_fit = self._laws.status == 0
        count = np.count_nonzero(self._laws.discrete & has_a_fit)
        if not count:
            return "continuous"
        where = f" in {count:,} of the fits" * bool(count < has_a_fit.sum())
        why = ", as the values are whole numbers; discrete=False overrides that"
        return "discrete" + where + why * self._is_guessed

    def __repr__(self) -> str:
        names = ("alpha", "standard_error", "xi", "threshold", "k", "n", "distance")
        lines = {"law": self._law_in_words()} | {name: getattr(self, name) for name in names}
        if self._laws.search:
            lines["note"] = (
                "the threshold has the least distance; confidence_interval() allows for that "
                "choice, and standard_error does not"
            )
        return self._describe("Power law", **lines)


def _search(sign: int, threshold_range: Data, k_min: int | None) -> Search:
    fewest = arguments.count(_USUAL_K_MIN if k_min is None else k_min, "k_min", 2)
    if threshold_range is None:
        return Search(0.0, np.inf, fewest)
    ends = arguments.as_float_array(threshold_range, "threshold_range")
    if ends.shape != (2,) or ends[0] > ends[1]:
        raise ValueError(f"threshold_range must be a pair (low, high); got {threshold_range!r:.60}")
    low, high = np.sort(sign * np.where(np.isnan(ends), [-np.inf, np.inf], ends)).tolist()
    return Search(max(low, 0.0), high, fewest)


@takes_data
@with_run_options
@documented
def fit_power_law(
    x: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    discrete: bool | None = None,
    threshold_range: Data = None,
    k_min: int | None = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> PowerLawFit:
    """Fit a power law by maximum likelihood, after Clauset, Shalizi and Newman (2009).

    Whole numbers get the exact discrete law, ``P(X = x) = x**-alpha / zeta(alpha, threshold)``
    with Hurwitz's zeta function. Other values get the density that falls as ``x**-alpha``. With
    neither ``k`` nor ``threshold``, every positive value is tried as the threshold, and the fit
    with the least Kolmogorov-Smirnov distance is returned.

    Parameters
    ----------
    k : int or array_like, optional
        Instead of ``threshold``: the ``k``-th largest value is the least that is kept, with all
        that equal it.
    threshold : float or array_like, optional
        The least value that is kept. Unlike other fits, this one keeps the values that equal it.
        For one series a list is a sweep. For many it has a value for each, by label if it has
        labels, and ``[[u1, u2]]`` is a sweep.
    discrete : bool, optional
        Whether to fit the discrete law. By default a series gets it if all the values that could be
        kept are whole numbers.
    threshold_range : (float, float), optional
        The lowest and the highest threshold that may be chosen. Either may be None.
    k_min : int, optional
        The fewest values that a chosen threshold may keep, by default 10.

    Returns
    -------
    PowerLawFit

    Examples
    --------
    >>> from scipy import stats
    >>> fit = fit_power_law(stats.zipf.rvs(2.5, size=20_000, random_state=1))
    >>> print(f"{fit.alpha:.1f}", fit.discrete)
    2.5 True
    """
    run = plan(options)
    discrete = None if discrete is None else arguments.flag(discrete, "discrete")
    is_given = k is not None or threshold is not None
    if is_given and (threshold_range is not None or k_min is not None):
        raise ValueError(
            "threshold_range and k_min guide the choice of a threshold, so they cannot go with k "
            "or threshold"
        )
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    search = None if is_given else _search(sample.sign, threshold_range, k_min)
    laws = fit_power_laws(sample, k, threshold, search, discrete, run)
    error, loglik = laws.error_and_loglik()
    return PowerLawFit(
        alpha=1 + laws.beta,
        xi=1 / laws.beta,
        standard_error=error,
        threshold=laws.tails.level,
        k=laws.tails.k,
        n=laws.tails.n,
        distance=laws.distance,
        loglik=loglik,
        discrete=laws.discrete,
        status=laws.status,
        _laws=laws,
        _is_guessed=discrete is None,
        _layout=sample.layout,
    )
