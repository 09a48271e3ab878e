"""The results of release 0.2.0 that a later release changes on purpose.

List a corrected result or a better default here, and never write the stored files again. A row is
a call, a field and the reason; ``*`` stands for any text. For instance::

    ("gpd_test rounded*", "pvalue", "0.3.0: ties no longer count against the fit"),

A listed field may have another value. It may not vanish, and its checkpoint must still be reused.
"""

_INTERVALS = "0.3.0: rounded values have the Pareto likelihood of their intervals"
_RATE = "0.3.0: the rate of a rounded tail is normal in logs, as that of an exact one is"
_MEAN = "0.3.0: the GARCH filter fits a mean; that of 0.2.0 is filter='garch_no_mean'"
_FAR = "0.3.0: a tabulated p-value no longer stops at 0.0001, where its table ends"

CHANGED: list[tuple[str, str, str]] = [
    ("*fit_pareto rounded*", "*", _INTERVALS),
    ("*hill rounded", "*", _INTERVALS),
    ("*tail_index_test rounded", "*", _INTERVALS),
    ("TailFit.confidence_interval value_at_risk *p of fit_gpd rounded", "low", _RATE),
    ("TailFit.confidence_interval value_at_risk *p of fit_gpd rounded", "high", _RATE),
    ("TailFit.summary p of fit_gpd rounded", "intervals.*.low", _RATE),
    ("TailFit.summary p of fit_gpd rounded", "intervals.*.high", _RATE),
    ("rolling plain*garch*", "*", _MEAN),
    ("normality_tests standard_errors", "jarque_bera.pvalue", _FAR),
    ("normality_tests standard_errors", "lilliefors.pvalue", _FAR),
    ("normality_tests * paper", "*lilliefors.pvalue", _FAR),
    ("normality_tests labelled paper", "to_frame().pvalue", _FAR),
]
