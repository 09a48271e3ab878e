"""The filter as the manual defines it, day by day."""

import numpy as np

NAMES = ("mu", "phi", "omega", "alpha", "beta", "gamma")


def parameters_of(forecasts, place):
    return {name: forecasts.garch[name][place] for name in NAMES if name in forecasts.garch}


def filtered(window, phi, omega, alpha, beta, mu=0.0, gamma=0.0):
    """The residuals, the log-likelihood, and tomorrow's mean and variance. Losses are positive."""
    window = window - mu
    errors = window[1:] - phi * window[:-1]
    variances = [omega + (alpha + gamma / 2 + beta) * np.mean(window**2)]
    for error in errors:
        variances.append(omega + (alpha + gamma * (error > 0)) * error**2 + beta * variances[-1])
    *variances, tomorrow = variances
    residuals = errors / np.sqrt(variances)
    loglik = -np.sum(np.log(2 * np.pi * np.array(variances)) + residuals**2) / 2
    return residuals, loglik, mu + phi * window[-1], tomorrow
