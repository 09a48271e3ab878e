"""The range of ``k`` and the candidates that a threshold rule searches, in each series."""

from typing import Any, NamedTuple

import numpy as np

from jaxtail.inference.common import arguments
from jaxtail.inference.common.data import Sample
from jaxtail.inference.common.tails import (
    Tails,
    at_counts,
    constant_tail,
    count_above,
    require_positive_threshold,
)
from jaxtail.inference.rules import Rule, candidate_table

_LEAST_K, _USUAL_K_MIN = 3, 25


class Search(NamedTuple):
    """A rule, with the deepest tail and the candidates of each series."""

    rule: Rule
    tails: Tails
    candidates: np.ndarray


def plan_search(
    sample: Sample,
    rule: Rule,
    k_min: Any = None,
    k_max: Any = None,
    n_candidates: Any = None,
) -> Search:
    """Work out each sorted series' range of ``k``, and its candidates."""
    given, last = k_min is not None or k_max is not None, sample.longest - 1
    if last < 2 * _LEAST_K:
        raise ValueError(
            f"x must hold more than {2 * _LEAST_K} values to choose a threshold; got {last + 1}"
        )
    k_min = None if k_min is None else arguments.count(k_min, "k_min", _LEAST_K, last)
    k_max = None if k_max is None else arguments.count(k_max, "k_max", k_min or _LEAST_K, last)
    n_candidates = (
        None if n_candidates is None else arguments.count(n_candidates, "n_candidates", 2, 4096)
    )
    deepest = sample.n - 1
    if rule.logarithmic:
        deepest = count_above(sample, np.arange(len(sample.n)), 0.0) - 1
        if not sample.many:
            wanted = at_counts(sample, np.array(k_max or k_min or _LEAST_K))
            require_positive_threshold(wanted, "The Pareto model")
    if rule.name == "fraction" and k_max is None:
        usual = np.round(rule.tuning * sample.n).astype(np.int64)
    else:
        usual = sample.n // 2
    highs = np.minimum(np.maximum(usual, k_min or 0) if k_max is None else k_max, deepest)
    lows = np.minimum(_USUAL_K_MIN, highs) if k_min is None else np.full_like(highs, k_min)
    highs = np.where((highs >= lows) & (highs >= _LEAST_K), highs, 0)
    ranges = list(zip(np.minimum(lows, highs).tolist(), highs.tolist(), strict=True))
    grids = {span: rule.candidates(*span, n_candidates, given) for span in set(ranges)}
    candidates = candidate_table([grids[span] for span in ranges])
    series, k = np.arange(len(highs)).reshape(sample.shape), highs.reshape(sample.shape)
    tails = Tails(sample, series, k, np.where(k > 0, sample.values[series, k], np.nan))
    if not sample.many and tails.constant:
        raise constant_tail(sample)
    return Search(rule, tails, candidates.reshape(*sample.shape, -1))
