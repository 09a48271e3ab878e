"""Samples whose values are known only within bounds, because they were capped or rounded."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxtail.aliases import Count, Data
from jaxtail.data import arguments
from jaxtail.data.covariates import beside
from jaxtail.data.reading import Where
from jaxtail.data.sample import S, Sample
from jaxtail.notices import warn

_MOST_CENSORED = 0.6  # of the values; more suggests the event flags of survival analysis


def with_censoring(sample: S, censored: Data, where: Where) -> S:
    """The sample with the user's flags, which are matched by label if both have labels."""
    if censored is None:
        return sample
    if sample.cut_at is not None:
        raise ValueError("the peaks of clusters cannot allow for censored values")
    if isinstance(censored, str) or not np.ndim(censored):
        raise ValueError(
            "censored must have a flag for each value of x, such as x >= policy_limit; got "
            f"{censored!r}"
        )
    flags = np.where(np.isnan(sample.values), 0, beside(censored, sample, where, "censored"))
    arguments.require((flags == 0) | (flags == 1), flags, "censored", "True or False")
    if flags.sum() > _MOST_CENSORED * sample.n.sum():
        warn(
            f"{flags.sum() / sample.n.sum():.0%} of the values are marked as censored; True must "
            "mean that a value is only a lower bound, so negate flags that mean 'observed'"
        )
    return replace(sample, censored=flags == 1) if flags.any() else sample


def is_inexact(sample: Sample) -> bool:
    """Whether its likelihood is other than that of its values as they stand."""
    return sample.censored is not None or sample.resolution is not None or sample.is_reweighted


def inexactness(sample: Sample) -> list[np.ndarray]:
    """What a checkpoint must know of it; nothing for exact values."""
    parts = (sample.censored, sample.resolution, sample.weights, sample.truncation)
    return [1.0 * part for part in parts if part is not None] + [np.ones(())] * sample.of_a_survey


def facts_on_inexactness(sample: Sample, n_censored: Callable[[], Count]) -> dict[str, np.ndarray]:
    """The lines that a fit prints about it."""
    facts = {} if sample.censored is None else {"censored": n_censored()}
    if sample.resolution is not None:
        facts["resolution"] = sample.resolution.reshape(sample.shape)[()]
    return facts
