"""Fits on the host, which several questions share: thresholds, estimates and their intervals."""
