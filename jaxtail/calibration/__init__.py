"""The sampling laws of estimators and statistics, from which p-values and cut-offs come."""
