"""Is it a power law? Its test of fit, and its comparison with other laws."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy import special

from jaxtail.aliases import Count, Data, Flag, Key, Tree, Value, Words
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Status
from jaxtail.core.rivals import RIVALS
from jaxtail.data import arguments
from jaxtail.engine.options import Run, seed_of
from jaxtail.fitting.power_law_tests import fit_pvalues, fit_rivals, ratio_pvalues, rival_parameters
from jaxtail.fitting.power_laws import PowerLaws
from jaxtail.results.axes import Axes
from jaxtail.results.base import ByName, first_status
from jaxtail.results.hypothesis import HypothesisTest

USUAL_RESAMPLES = 999
_METHODS = ("vuong", "likelihood_ratio")
_IN_WORDS = {
    "lognormal": "a lognormal law",
    "tapered": "a tapered power law",
    "exponential": "an exponential law",
}
_NULL = "the values from the threshold on follow a power law"


@dataclass(frozen=True, eq=False, repr=False)
class PowerLawTest(HypothesisTest):
    """A `HypothesisTest` of a power law's fit. ``statistic`` is the Kolmogorov-Smirnov distance.

    Attributes
    ----------
    k, threshold
        How many values were tested, and the least that was kept.
    n_resamples : int
        How many resamples were drawn.
    n_failed
        Resamples with no fit, which count as at least as far off as the data.
    """

    k: Count
    threshold: Value
    n_resamples: Annotated[int, Axes(choose=max)]
    n_failed: Count


@dataclass(frozen=True, eq=False, repr=False)
class RivalTest(HypothesisTest):
    """A `HypothesisTest` of a power law against another law, on the same values.

    ``statistic`` is Vuong's, which is negative where the rival fits better, or else twice the
    rival's gain in log-likelihood.

    Attributes
    ----------
    loglik_ratio
        The power law's log-likelihood less the rival's.
    favours
        The law with the higher likelihood. It means little unless ``pvalue`` is small.
    at_limit
        Whether the rival's best fit is the power law itself. The p-value is then 1.
    parameters
        The rival's: ``log_mean`` and ``log_sd`` of a lognormal, ``alpha`` and ``rate`` of the
        tapered law ``x**-alpha * exp(-rate * x)``, and the ``rate`` of an exponential.
    n_resamples : int
        0 if nothing was simulated.
    n_failed
        Resamples with no fit, which count as at least as extreme as the data.
    """

    loglik_ratio: Value
    favours: Words
    at_limit: Flag
    parameters: ByName
    n_resamples: Annotated[int, Axes(choose=max)]
    n_failed: Count

    def _lines(self, values: Tree) -> dict[str, str]:
        return super()._lines({**values, "parameters": repr(self.parameters)})


def _with_failures(status: np.ndarray, n_failed: np.ndarray) -> np.ndarray:
    return first_status((status != 0, status), (n_failed > 0, Status.FAILED_REPLICATES))


def goodness_of_fit(laws: PowerLaws, draws: Draws) -> PowerLawTest:
    pvalue, n_failed = fit_pvalues(laws, draws)
    return PowerLawTest(
        statistic=laws.distance,
        pvalue=pvalue,
        status=_with_failures(laws.status, n_failed),
        name="Kolmogorov-Smirnov test of a power law",
        null=_NULL + ", with the threshold chosen again in each resample" * bool(laws.search),
        alternative="they do not",
        calibration="simulated",
        key=draws.seed,
        k=laws.tails.k,
        threshold=laws.tails.level,
        n_resamples=draws.count,
        n_failed=n_failed,
        _layout=laws.tails.sample.layout,
    )


def _is_vuongs(rival: str, method: str | None) -> bool:
    if method is None:
        return rival != "tapered"
    is_vuongs = arguments.choice(method, "method", _METHODS) == "vuong"
    if rival == "exponential" and not is_vuongs:
        raise ValueError("an exponential law does not contain the power law; use method='vuong'")
    return is_vuongs


def versus(
    laws: PowerLaws,
    rival: str,
    *,
    method: str | None,
    calibration: str,
    n_resamples: Data,
    key: Key,
    run: Run,
) -> RivalTest:
    is_vuongs = _is_vuongs(arguments.choice(rival, "rival", RIVALS), method)
    simulates = arguments.calibration(calibration) == "auto" and not is_vuongs
    count = arguments.resamples(USUAL_RESAMPLES if n_resamples is None else n_resamples)
    draws = Draws(count, seed_of(key), run.in_float64())
    if not simulates:
        arguments.warn_of_unused("on an asymptotic p-value", n_resamples=n_resamples is not None)
    found = fit_rivals(laws, rival, draws.run)
    gain, at_limit = np.asarray(found.gain), np.asarray(found.bend == 0)
    n_failed = np.zeros(gain.shape, np.int64)
    if is_vuongs:
        with np.errstate(divide="ignore"):
            statistic = 0 - gain / np.where(at_limit, 1, np.sqrt(laws.tails.k) * found.spread)
        pvalue = 2 * special.ndtr(-np.abs(statistic))
    elif simulates:
        statistic = 2 * gain
        pvalue, n_failed = ratio_pvalues(laws, rival, statistic, draws)
    else:
        statistic = 2 * gain
        pvalue = np.where(at_limit, 1, special.chdtrc(1, statistic) / 2)
    status = first_status((laws.status != 0, laws.status), (np.isnan(gain), Status.NOT_CONVERGED))
    title, other = "Vuong's test" if is_vuongs else "Likelihood-ratio test", _IN_WORDS[rival]
    return RivalTest(
        statistic=statistic,
        pvalue=pvalue,
        status=_with_failures(status, n_failed),
        name=f"{title} of a power law against {other}",
        null="the two laws are equally near the truth" if is_vuongs else _NULL,
        alternative="one is nearer" if is_vuongs else f"they follow {other}",
        calibration="simulated" if simulates else "asymptotic",
        key=draws.seed if simulates else None,
        loglik_ratio=0 - gain,
        favours=np.select([gain > 0, gain <= 0], [rival, "power law"], ""),
        at_limit=at_limit,
        parameters=ByName(rival_parameters(laws, rival, found)),
        n_resamples=count * simulates,
        n_failed=n_failed,
        _layout=laws.tails.sample.layout,
    )
