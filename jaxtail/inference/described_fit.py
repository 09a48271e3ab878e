"""What the exports of every fit say of its data."""

from dataclasses import replace

from jaxtail.aliases import Data, Value
from jaxtail.fitting import subjects
from jaxtail.inference.fitted_result import FittedResult
from jaxtail.results.summary import FitSummary


class DescribedFit(FittedResult):
    """Knows how long its data were observed, and which of its numbers are in their units."""

    def _observed_years(self) -> Value | None:
        return subjects.years_observed(self._fitted.tails.sample)

    def _has_units(self, *path: str) -> bool:
        return subjects.has_units(self._fitted.model, *path)

    def _shows_units(self) -> bool:
        return True

    def _summary(self, *args: Data, **kwargs: Data) -> FitSummary:
        return replace(super()._summary(*args, **kwargs), _years_observed=self._observed_years())
