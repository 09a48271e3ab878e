"""Scripts that rebuild the papers' tables through the public API."""

STUDIES = [
    "huesler_li",
    "pekasiewicz",
    "van_zyl",
    "jureckova_koul_picek",
    "gonzalo_olmo",
    "threshold_contest",
    "calibration",
    "bootstrap_coverage",
    "whole_analysis",
    "causes",
    "gev_peaks",
    "regression",
    "forecasts",
    "inexact",
    "event_counts",
    "estimators",
    "one_likelihood",
    "hostile_samples",
    "precision",
]
