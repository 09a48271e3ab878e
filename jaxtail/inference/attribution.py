"""How much has the risk changed? A fit's answers at two settings of its covariates."""

from jaxtail.aliases import Data, Value
from jaxtail.docstrings import documented
from jaxtail.inference.fitted_result import FittedResult


class Attribution(FittedResult):
    """The methods of a `RegressionFit` that compare one climate with another."""

    @documented
    def risk_ratio(self, level: Data, *, at: Data, versus: Data) -> Value:
        """How many times as likely a level is to be passed ``at`` some covariates as at others.

        It is infinite if the level lies beyond the end of the second law, and NaN if beyond both.

        Parameters
        ----------
        at, versus : float, dict or DataFrame
            The two settings of the covariates, by name.

        Examples
        --------
        >>> import jaxtail
        >>> data = jaxtail.datasets.fremantle()
        >>> fit = jaxtail.fit_gev(data["sea_level"], location={"year": data["year"]})
        >>> print(f"{fit.risk_ratio(1.8, at=1989, versus=1900):.1f}")
        8.3
        """
        return self._answer("risk_ratio", level=level, at=at, versus=versus)

    @documented
    def level_change(
        self,
        period: Data = None,
        *,
        at: Data,
        versus: Data,
        years: Data = None,
        per_period: Data = None,
    ) -> Value:
        """By how much a return level is higher ``at`` some covariates than at others.

        Parameters
        ----------
        period, years, per_period
            As for `return_level`.
        at, versus
            As for `risk_ratio`.

        Examples
        --------
        >>> import jaxtail
        >>> data = jaxtail.datasets.fremantle()
        >>> fit = jaxtail.fit_gev(data["sea_level"], location={"year": data["year"]})
        >>> print(f"{fit.level_change(100, at=1989, versus=1900):.2f}")
        0.18
        """
        spans = {"period": period, "years": years, "per_period": per_period}
        return self._answer("level_change", **spans, at=at, versus=versus)

    @documented
    def level_ratio(
        self,
        period: Data = None,
        *,
        at: Data,
        versus: Data,
        years: Data = None,
        per_period: Data = None,
    ) -> Value:
        """As `level_change`, but as a factor. It is NaN if the two levels differ in sign.

        Parameters
        ----------
        period, years, per_period, at, versus
            As for `level_change`.

        Examples
        --------
        >>> import jaxtail
        >>> data = jaxtail.datasets.fremantle()
        >>> fit = jaxtail.fit_gev(data["sea_level"], scaling={"year": data["year"]})
        >>> print(f"{fit.level_ratio(100, at=1989, versus=1900):.2f}")
        1.13
        """
        spans = {"period": period, "years": years, "per_period": per_period}
        return self._answer("level_ratio", **spans, at=at, versus=versus)
