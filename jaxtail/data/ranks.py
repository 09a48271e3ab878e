"""The ranks of each series' values, in time order, with ties and gaps."""

import numpy as np

from jaxtail.core.arrays import scattered
from jaxtail.core.pairs import Ranking
from jaxtail.data.sample import Sample
from jaxtail.data.time_series import in_time_order


def _tie_starts(ordered: np.ndarray) -> np.ndarray:
    """The place of the first value that equals each, in sorted rows."""
    places = np.arange(ordered.shape[1], dtype=np.int32)
    starts = np.zeros(ordered.shape, np.int32)
    starts[:, 1:] = (ordered[:, 1:] != ordered[:, :-1]) * places[1:]
    return np.maximum.accumulate(starts, axis=1)


def ranking_of(sample: Sample) -> Ranking:
    """On the host. Ties are those of the sorted sample, in which near ties are exact."""
    values = sample.values if sample.timeline is None else sample.values[:, in_time_order(sample)]
    # NumPy's quick sort is several times slower if it meets NaN.
    negated = np.negative(values, order="C")
    negated[np.isnan(negated)] = np.inf
    order = np.argsort(negated, axis=1).astype(np.int32)
    descending = sample.descending
    through = sample.length - _tie_starts(descending[:, ::-1])[:, ::-1]
    through[np.isnan(descending)] = 0
    return Ranking(order, scattered(_tie_starts(descending), order), scattered(through, order))


def with_the_usual_rows(present: np.ndarray) -> np.ndarray:
    """The largest group of series that are present in the very same rows."""
    groups: dict[bytes, list[int]] = {}
    for series, pattern in enumerate(np.packbits(present, axis=1)):
        groups.setdefault(pattern.tobytes(), []).append(series)
    return np.array(max(groups.values(), key=len))
