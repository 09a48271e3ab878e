"""Windows with crashes and halts, and the highest peak of their likelihood by SciPy and by arch."""

import itertools
import warnings

import numpy as np
from scipy import optimize, signal

WINDOW = 500
_PROCESSES = ((0.08, 0, 0.9), (0.02, 0.12, 0.9), (0.15, 0, 0.7), (0.03, 0, 0.96))
_STARTS = ((0.05, 0.9), (0.3, 0.3), (0.9, 0.05), (0.0, 0.995), (0.5, 0.49), (0.02, 0.1))
_RANDOM_STARTS = 10


def hostile_window(rng: np.random.Generator) -> tuple[np.ndarray, bool]:
    """Losses with up to two crashes, a halt, or both; and whether they end in the halt."""
    alpha, gamma, beta = _PROCESSES[rng.integers(len(_PROCESSES))]
    x, variance = rng.standard_t(6, WINDOW) / np.sqrt(1.5), 1.0
    for day in range(WINDOW):
        x[day] *= np.sqrt(variance)
        weight = alpha + gamma * (x[day] > 0)
        variance = 1 - alpha - gamma / 2 - beta + weight * x[day] ** 2 + beta * variance
    crashes, has_halt = ((1, False), (2, False), (1, True), (0, True))[rng.integers(4)]
    sizes = np.exp(rng.uniform(np.log(6), np.log(40), crashes))
    x[rng.integers(WINDOW, size=crashes)] = sizes * rng.choice([1, 1, -1], crashes)
    if has_halt:
        first = rng.integers(WINDOW - 5)
        x[first : first + rng.integers(5, 90)] = 0
    return x, x[-1] == 0


def without_halts(window: np.ndarray) -> np.ndarray:
    runs = (list(run) for _, run in itertools.groupby(window))
    return np.concatenate([run for run in runs if len(run) < 5])


def _loss(natural: np.ndarray, window: np.ndarray) -> tuple[float, np.ndarray]:
    """Minus the log-likelihood, and its gradient by one pass backwards."""
    mu, phi, omega, of_gains, of_losses, beta = natural
    values = window - mu
    errors = values[1:] - phi * values[:-1]
    weights = np.where(errors > 0, of_losses, of_gains)
    level, persistence = np.mean(values**2), (of_gains + of_losses) / 2 + beta
    inputs = omega + np.append(persistence * level, (weights * errors**2)[:-1])
    variance = signal.lfilter([1], [1, -beta], inputs)
    loss = np.sum(np.log(2 * np.pi * variance) + errors**2 / variance) / 2
    by_variance = (1 - errors**2 / variance) / variance / 2
    by_input = signal.lfilter([1], [1, -beta], by_variance[::-1])[::-1]
    by_next, by_first = np.append(by_input[1:], 0), by_input[0]
    by_error = errors / variance + 2 * by_next * weights * errors
    gradient = [
        (phi - 1) * by_error.sum() - 2 * by_first * persistence * values.mean(),
        -by_error @ values[:-1],
        by_input.sum(),
        by_next @ np.minimum(errors, 0) ** 2 + by_first * level / 2,
        by_next @ np.maximum(errors, 0) ** 2 + by_first * level / 2,
        by_next @ variance + by_first * level,
    ]
    return loss, np.array(gradient)


def _loss_in_a_box(point: np.ndarray, window: np.ndarray) -> tuple[float, np.ndarray]:
    """By the persistence, the surprises' share of it, and the losses' share of that."""
    mu, phi, log_omega, persistence, share, side = point
    omega, weight = np.exp(log_omega), 2 * persistence * share
    natural = [mu, phi, omega, weight * (1 - side), weight * side, persistence * (1 - share)]
    loss, (*of_mean, by_omega, by_gains, by_losses, by_beta) = _loss(np.array(natural), window)
    by_weight = 2 * (by_gains * (1 - side) + by_losses * side)
    return loss, np.array(
        [
            *of_mean,
            omega * by_omega,
            share * by_weight + (1 - share) * by_beta,
            persistence * (by_weight - by_beta),
            weight * (by_losses - by_gains),
        ]
    )


def best_loglik(window: np.ndarray, is_asymmetric: bool, rng: np.random.Generator) -> float:
    """By L-BFGS-B, from six fixed starts and ten random ones."""
    sides = (0, 1) if is_asymmetric else (0.5, 0.5)
    bounds = [(-1, 1), (-2, 2), (-20, 3), (0, 1 - 1e-9), (0, 1), sides]
    starts = [[0, 0, np.log(1 - a - b), a + b, a / (a + b), 0.5] for a, b in _STARTS]
    for _ in range(_RANDOM_STARTS):
        slack = 10 ** rng.uniform(-3, -0.3)
        mean = rng.uniform([-0.3, -0.6], [0.3, 0.6])
        starts.append(
            [*mean, rng.uniform(-6, -1), 1 - slack, rng.random() ** 2, rng.uniform(*sides)]
        )
    scaled = (window - window.mean()) / window.std()
    fits = (
        optimize.minimize(_loss_in_a_box, start, scaled, jac=True, bounds=bounds)
        for start in starts
    )
    return -min(fit.fun for fit in fits) - (len(window) - 1) * np.log(window.std())


def loglik_of_arch(window: np.ndarray, is_asymmetric: bool) -> float:
    """Its parameters, scored by this likelihood. It takes returns, and so the other sign."""
    from arch import arch_model

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = arch_model(-window, mean="AR", lags=1, o=int(is_asymmetric), rescale=False)
        constant, phi, omega, alpha, *gamma, beta = model.fit(disp="off", show_warning=False).params
    weights = np.maximum([alpha, alpha + sum(gamma), beta], 0)
    weights /= max(weights @ [0.5, 0.5, 1], 1)  # its solver may stop a little outside the bounds
    return -_loss(np.array([-constant / (1 - phi), phi, omega, *weights]), window)[0]
