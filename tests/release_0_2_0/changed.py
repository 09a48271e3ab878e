"""The results of release 0.2.0 that a later release changes on purpose.

List a corrected result or a better default here, and never write the stored files again. A row is
a call, a field and the reason; ``*`` stands for any text. For instance::

    ("gpd_test rounded*", "pvalue", "0.3.0: ties no longer count against the fit"),

A listed field may have another value. It may not vanish, and its checkpoint must still be reused.
"""

CHANGED: list[tuple[str, str, str]] = []
