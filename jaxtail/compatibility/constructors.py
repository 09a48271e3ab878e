"""The results of release 0.1.0 took ``labels`` by position, and had fewer fields."""

import functools
import inspect
from collections.abc import Callable

import numpy as np

from jaxtail.aliases import Data
from jaxtail.analysis.result import Analysis
from jaxtail.core.estimators import ESTIMATORS
from jaxtail.inference.autoregressive import ARTailTest
from jaxtail.inference.declustering import Clusters
from jaxtail.inference.dependence import ExtremalIndex
from jaxtail.inference.evc import EVCTest
from jaxtail.inference.fit_test import FitTest
from jaxtail.inference.index_estimate import IndexEstimate
from jaxtail.results.base import Result
from jaxtail.results.hypothesis import HypothesisTest
from jaxtail.results.interval import Interval

LABELS_CAME_AT: dict[type[Result], int] = {
    Interval: 6,
    IndexEstimate: 7,
    HypothesisTest: 8,
    ARTailTest: 8,
    EVCTest: 8,
    FitTest: 8,
    ExtremalIndex: 8,
    Clusters: 9,
    Analysis: 23,
}


def taking_labels_at(init: Callable[..., None], place: int) -> Callable[..., None]:
    signature = inspect.signature(init)
    names = list(signature.parameters)[1:]

    def are_labels(args: tuple[Data, ...], kwargs: dict[str, Data]) -> bool:
        try:
            given = signature.bind_partial(None, *args, **kwargs).arguments
        except TypeError:  # one argument too many for today's order
            return True
        value = args[place]
        if isinstance(value, list):
            return all(isinstance(item, str) for item in value)
        # An interval's estimate now stands there, which is a tuple only if its ends are.
        is_tuple = isinstance(value, tuple) and not isinstance(given.get("low"), tuple)
        return is_tuple and np.shape(given.get("status", 0))[:1] == (len(value),)

    @functools.wraps(init)
    def taking(self: Result, *args: Data, **kwargs: Data) -> None:
        if len(args) > place and are_labels(args, kwargs):
            kwargs["labels"] = args[place]
            args = args[:place] + args[place + 1 :]
        given = dict(zip(names, args, strict=False)) | kwargs
        init(self, *args, **kwargs, **_fields_added_since(self, given))

    return taking


def _fields_added_since(result: Result, given: dict[str, Data]) -> dict[str, Data]:
    """Those that a constructor now needs, and that a program of 0.1.0 does not give."""
    added: dict[str, Data] = {}
    if isinstance(result, IndexEstimate):
        added = {"_estimator": ESTIMATORS.get(given.get("method", ""))}
    if isinstance(result, Clusters):
        added = dict.fromkeys(("times", "_original", "_peaks_alone"))
    return {name: value for name, value in added.items() if name not in given}
