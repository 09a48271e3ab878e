"""What a posterior costs, in fits of the same data."""

from functools import partial

from scipy import stats

import jaxtail
from tests.benchmarks.timing import warm


def _row(work, fitting):
    fit = fitting()
    calls = {
        "the posterior": fit.posterior,
        "with a level": lambda: fit.posterior().return_level(1000),
        "with its interval": lambda: fit.posterior().confidence_interval(
            "return_level", period=1000
        ),
        "a profile interval": lambda: fit.confidence_interval("return_level", period=1000),
    }
    one = warm(fitting, 9)[0]
    costs = ", ".join(f"{name} {warm(call)[0] / one:.1f}" for name, call in calls.items())
    print(f"    {work}: a fit {1000 * one:.3g} ms; in fits, {costs}", flush=True)


def posterior_costs():
    print("The goal for a posterior is five fits")
    for count in (1, 2000):
        x = stats.genpareto.rvs(0.2, size=(count, 2000), random_state=0).squeeze()
        _row(f"{count:,} x the top 200 of 2,000", partial(jaxtail.fit_gpd, x, 200))
        z = stats.genextreme.rvs(-0.1, size=(count, 50), random_state=0).squeeze()
        _row(f"{count:,} x 50 maxima", partial(jaxtail.fit_gev, z))


BENCHMARKS = [posterior_costs]
