"""From the arguments of a forecast to its filter, with what the data say against that."""

import numpy as np

from jaxtail.aliases import Data
from jaxtail.core.garch import Parameters
from jaxtail.core.garch_search import Search
from jaxtail.data import arguments, returns
from jaxtail.data.covariates import beside
from jaxtail.data.reading import Where
from jaxtail.data.sample import Sample
from jaxtail.data.time_series import in_time_order
from jaxtail.fitting.forecasting import Volatility
from jaxtail.notices import warn

NO_MEAN = "garch_no_mean"
FILTERS = ("garch", "gjr", "ewma", NO_MEAN)
SEEN_ITS_DAY = (
    "{0} seems to have seen its own day, as it grows on the very days that are large. A forecast "
    "that is labelled by the day on which it was made, as arch's h.1 is, needs {0}.shift(1)"
)
_RISKMETRICS = 0.94


def chosen(filter: str | None, decay: Data, mean: Data, volatility: Data) -> Volatility:
    """With no filter, the variance is a constant. Halts are not yet skipped."""
    if filter is not None:
        arguments.choice(filter, "filter", FILTERS)
    if filter is not None and volatility is not None:
        raise ValueError("give either a filter or your own volatility, not both")
    if mean is not None and volatility is None and (filter is None or np.ndim(mean)):
        raise ValueError("mean goes with your own volatility, or as one number with a filter")
    if filter == "ewma":
        decay = _RISKMETRICS if decay is None else decay
        decay = arguments.single(arguments.probabilities(decay, "decay"), "decay")
        return Volatility(fixed=Parameters(alpha=1 - decay, beta=decay))
    if decay is not None:
        raise ValueError("decay applies to filter='ewma'")
    if filter is None:
        return Volatility(fixed=Parameters(omega=1), centred=True)
    fits_mean = mean is None and filter != NO_MEAN
    names = Parameters._fields[:4] + ("mu",) * fits_mean + ("gamma",) * (filter == "gjr")
    return Volatility(Search(names, is_thorough=filter != NO_MEAN), centred=fits_mean)


def suited_to(model: Volatility, rows: np.ndarray, halt: int | None, mean: Data) -> Volatility:
    """The filter, made to skip halts if these rows in time order have any."""
    if not model.centred and mean is None and returns.has_a_mean(rows):
        warn(
            "this filter takes the mean as zero, and that of x is far from it; give mean=, such as "
            "1 for gross returns, or use filter='garch', which fits it"
        )
    if halt is None or not (count := returns.halted_days(rows, halt).sum()):
        return model
    found = f"{count:,} values lie in runs of {halt} or more equal ones, as in a trading halt"
    if model.search is not None and not model.search.is_thorough:
        warn(f"{found}, where this filter's forecasts collapse; filter='garch' skips them")
        return model
    warn(f"{found}, and the filter skips them; halt=None keeps them")
    return model._replace(halt=halt)


def own_filter(
    sample: Sample, where: Where, mean: Data, volatility: Data
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The user's means and volatilities in the order of the data, and what is amiss with them."""
    spread = beside(volatility, sample, where, "volatility", may_lack=True)
    arguments.require(
        ~(spread <= 0) & (spread != np.inf), spread, "volatility", "positive and finite"
    )
    if mean is None or not np.ndim(mean):
        centre = np.broadcast_to(
            arguments.finite(0 if mean is None else mean, "mean"), spread.shape
        )
    else:
        centre = beside(mean, sample, where, "mean", may_lack=True)
    arguments.require(~np.isinf(centre), centre, "mean", "finite")
    order = in_time_order(sample)
    surprises, in_order = (sample.values - sample.sign * centre)[:, order], spread[:, order]
    doubts = [SEEN_ITS_DAY.format("volatility")] * returns.has_seen_its_day(surprises, in_order)
    names = list(getattr(volatility, "columns", [getattr(volatility, "name", "")]))
    if names in (["h.1"], ["cond_vol"]) and returns.is_a_variance(surprises, in_order):
        doubts.append("volatility looks like a variance from arch; give its square root")
    return sample.sign * centre, spread, doubts
