"""The times of a sample, as the axis of a figure."""

import numpy as np

from jaxtail.data.maxima import Maxima
from jaxtail.data.sample import Sample


def abscissae(sample: Sample) -> tuple[np.ndarray, str]:
    """Dates as matplotlib takes them, years where it cannot, or else positions."""
    if isinstance(sample, Maxima) and sample.timeline is None:
        when = sample.years_or_places
        return when, "year" if when[0] > 1000 else "block"
    if sample.timeline is None:
        return np.arange(sample.length), "position"
    dates = sample.timeline.dates
    years = 1970 + dates.wall_days / dates.year_length
    is_calendar = dates.year_length % 1 and np.asarray(dates.stamps).dtype.kind not in "iuf"
    if is_calendar and years.min() > 1 and years.max() < 9999:
        return np.round(dates.wall_days * 86_400_000).astype("datetime64[ms]"), "date"
    return years, "year"
