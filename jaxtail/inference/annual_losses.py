"""What may a layer pay in a year? The method that every fit of excesses has."""

import math
from collections.abc import Mapping
from typing import Unpack

import numpy as np

from jaxtail.aliases import Data, Key
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Status
from jaxtail.data import arguments
from jaxtail.data.layout import in_order_of
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.engine.replicates import MAX_REPLICATES
from jaxtail.fitting import subjects
from jaxtail.fitting.book_errors import checked_uncertainty
from jaxtail.fitting.books import Books, Terms, books_of
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.questions import ask
from jaxtail.fitting.targets import Target
from jaxtail.fitting.years import keeps_every_year, kept_years, require_room_for, summarised_years
from jaxtail.inference.annual_result import AnnualLosses
from jaxtail.inference.fitted_result import FittedResult
from jaxtail.notices import warn
from jaxtail.results.calls import with_run_options

_MOST_LAYERS = 1000
_CONTAGIONS = (1e-12, 100.0)  # less is Poisson to within rounding
_REASONS = {
    Status.IRREGULAR: "the estimates have no normal law at this xi; leave out uncertainty=",
    Status.UNDEFINED: "the law or the yearly count is not a finite number there",
}


def _checked_terms(attachment: Data, limit: Data, reinstatements: Data, deductible: Data) -> Terms:
    """In one shape. Any that have labels are matched by them."""
    none_given = (attachment, np.inf, np.inf, 0.0)
    given = dict(zip(Terms._fields, (attachment, limit, reinstatements, deductible), strict=True))
    labelled = next((own for own in given.values() if arguments.is_pandas(own, "Series")), None)
    arrays = [
        arguments.as_float_array(usual if own is None else in_order_of(labelled, own, name), name)
        for (name, own), usual in zip(given.items(), none_given, strict=True)
    ]
    shapes = {array.shape for array in arrays}
    if len(shapes - {(), (1,)}) > 1 or max(map(len, shapes)) > 1 or (0,) in shapes:
        found = ", ".join(f"{name} {own.shape}" for name, own in zip(given, arrays, strict=True))
        raise ValueError(
            f"each term must be one number, or a list with one for each layer; got shapes {found}"
        )
    terms = Terms(*map(np.array, np.broadcast_arrays(*arrays)))
    arguments.require_few(terms.limit.size, "layers", _MOST_LAYERS)
    times, kept = terms.reinstatements, terms.aggregate_deductible
    is_whole = (times >= 0) & (times == np.floor(times))
    arguments.require(is_whole, times, "reinstatements", "a whole number from 0 up")
    is_sound = (kept >= 0) & np.isfinite(kept)
    arguments.require(is_sound, kept, "aggregate_deductible", "finite and not negative")
    if (np.isfinite(times) & np.isposinf(terms.limit)).any():
        raise ValueError("reinstatements need a limit, which is what each of them restores")
    return terms


def _checked_contagion(contagion: Data) -> float:
    least, most = _CONTAGIONS
    value = arguments.finite(contagion, "contagion")
    arguments.require((value >= 0) & (value <= most), value, "contagion", f"from 0 to {most:g}")
    return float(arguments.single(np.where(value < least, 0, value), "contagion"))


def _cost_of(fitted: Fitted, terms: Terms, years: Data, per_period: Data, at: Data) -> Target:
    """The question of the layers' mean cost, by default in one year."""
    if years is None and per_period is None:
        if not fitted.tails.sample.knows_years:
            raise ValueError(
                "annual_losses needs per_period=, the number of values expected in a year, since "
                "these data have no dates; or say how long they took with record(x, years=)"
            )
        years = 1
    layer: Data = {"attachment": terms.attachment, "limit": terms.limit}
    target = ask(fitted, "layer_cost", **layer, years=years, per_period=per_period, at=at)
    if at is None and target.at.shape:
        raise ValueError("annual_losses needs at=, with the covariates of the year to simulate")
    if at is not None and not target.at.columns:
        raise ValueError(
            "at does not apply, since this fit has no covariates, and a number as per_period takes "
            "the place of any exposure"
        )
    return target


def _warn_of_losses(fitted: Fitted, books: Books, n_failed: np.ndarray) -> None:
    """Of answers that a fit with estimates does not give, and of years that failed."""
    is_lost = ~books.is_sound.reshape(len(fitted.k), -1) & ~fitted.failed[:, None]
    codes, counts = np.unique(books.status.ravel()[is_lost.ravel()], return_counts=True)
    for code, count in zip(map(Status, codes), counts, strict=True):
        warn(f"{count:,} of the answers are NaN: {_REASONS.get(code, code.message)}")
    if n_failed.any():
        warn(f"{n_failed.sum():,} simulated totals failed; the figures describe the others")


class FitOfExcesses(FittedResult):
    """What the fits beyond a threshold share, with covariates or without."""

    def _key_for(self, given: Mapping[str, Data]) -> Key:
        own = super()._key_for(given)
        return given.get("key") if own is None else own

    @with_run_options
    @documented
    def annual_losses(
        self,
        attachment: Data,
        limit: Data = np.inf,
        *,
        per_period: float | str | None = None,
        years: float | None = None,
        at: Data = None,
        reinstatements: Data = None,
        aggregate_deductible: Data = 0.0,
        contagion: float = 0.0,
        uncertainty: bool | str = False,
        n_draws: int = 100_000,
        keep: str | None = None,
        key: Key = None,
        **options: Unpack[RunOptions],
    ) -> AnnualLosses:
        """Simulate what a layer pays in a year, for a random number of independent claims.

        If ``S`` is the sum of the claims' parts in the layer, the year's total is
        ``min(max(S - aggregate_deductible, 0), (reinstatements + 1) * limit)``. The mean of ``S``
        is `layer_cost`. Lists of terms give several layers, which see the same claims.

        Parameters
        ----------
        per_period : float or "year", optional
            How many values, of any size, are expected in a year. By default the dates say.
        years : float, optional
            The span of one total, to which the aggregate terms apply; by default one year.
        at : float, dict or DataFrame, optional
            For a fit with covariates, those of the year. Lists add an axis.
        reinstatements : int or array_like, optional
            How often the limit is restored. By default there is no end to that.
        aggregate_deductible : float or array_like
            How much of a year's losses in the layer is not paid.
        contagion : float
            Above 0 the count is negative binomial: if its mean is ``m``, its variance is
            ``m + contagion * m**2``, at any level. By default it is Poisson.
        uncertainty : bool, "posterior" or "normal"
            Whether each year draws its own parameters and rate, to allow for the error in the fit.
            With True the parameters come from the `posterior`, if the fit has one, and otherwise
            from the normal law of their estimates.
        n_draws : int
            How many years to simulate.
        keep : {"replicates", "summaries"}, optional
            ``"summaries"`` keeps a histogram in the place of the years, in constant memory. It is
            the default for long runs of over ten million totals in all.

        Returns
        -------
        AnnualLosses
            Where a fit failed, or says nothing of a layer, the figures are NaN with a status.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
        >>> totals = fit.annual_losses(50, 50, per_period=197, reinstatements=1, key=0)
        >>> print(f"{totals.mean:.0f} {totals.chance_of_exhaustion:.2f}")
        17 0.02
        """
        terms = _checked_terms(attachment, limit, reinstatements, aggregate_deductible)
        contagion = _checked_contagion(contagion)
        count = arguments.count(n_draws, "n_draws", 2, MAX_REPLICATES)
        draws = Draws(count, seed_of(key), plan(options))
        if isinstance(per_period, str):
            arguments.choice(per_period, "per_period", ["year"])
            per_period = None
        target = _cost_of(self._fitted, terms, years, per_period, at)
        drawn_from = checked_uncertainty(target.fitted, uncertainty)
        shape, size = target.shape, math.prod(target.shape)
        keep_all = keeps_every_year(keep, size, count)
        require_room_for(size, terms.limit.size, count, keep_all)
        if (target.fitted.inflation > 1).any() and not contagion:
            warn(
                "these values cluster, and a Poisson count takes them as independent, so the "
                "totals vary too little; fit the peaks from decluster, or give contagion="
            )
        flat = Terms(*map(np.ravel, terms))
        books = books_of(target, flat, contagion, drawn_from, draws.run)
        if keep_all:
            laws, replicates = kept_years(books, flat, draws)
        else:
            laws, replicates = summarised_years(books, flat, draws), None
        valid = np.reshape([count if law is None else law.valid for law in laws.flat], laws.shape)
        _warn_of_losses(target.fitted, books, count - valid)
        status = np.where(valid < count, np.int8(Status.FAILED_REPLICATES), books.status)
        labels, covariates = subjects.of_settings(target.fitted.cases, {"at": target.at}, False)
        sample = self._fitted.tails.sample
        return AnnualLosses._of(
            np.where(valid > 1, laws, np.array(None)).reshape(shape),
            books.xi.reshape(shape),
            terms,
            replicates=None if replicates is None else replicates.reshape(*shape, count),
            years=1.0 if years is None else float(years),
            per_period=None if per_period is None else float(per_period),
            **covariates,
            contagion=contagion,
            uncertainty=drawn_from,
            n_draws=count,
            n_failed=(count - valid).reshape(shape),
            status=status.reshape(shape),
            key=draws.seed,
            _at_labels=labels,
            _years_observed=subjects.years_observed(sample) if per_period is None else None,
            _layout=sample.layout,
        )
