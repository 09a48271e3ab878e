"""What each way to fit is given, for one kind of data in one form."""

import numpy as np

import jaxtail
from tests.laws.kinds import BLOCK, DATES, N_CAPPED, STEP, K, N, rounded, seeded

COVARIATE = seeded("covariate").uniform(-1, 1, N)


def values(data):
    return {"x": data.x, **data.reading}


def top(data):
    return values(data) | {"k": K}


def capped(data):
    """The largest values are known only to pass a limit."""
    limit = np.sort(np.nan_to_num(data.values))[..., -N_CAPPED - 1, None]
    x, mask = np.minimum(data.values, limit), data.values > limit
    return top(data) | {"x": data.holding(x), "censored": data.beside(mask)}


def in_steps(data):
    return top(data) | {"x": data.holding(rounded(data.values)), "resolution": STEP * data.unit}


def truncated(data):
    """Every third value has a deductible, which lies a little short of it, up to a most."""
    drawn = np.nan_to_num(data.values)
    levels = np.where(np.arange(N) % 3 == 0, np.minimum(np.floor(drawn), 12) - 1, 0)
    return top(data) | {"truncation": data.holding(levels)}


def repeated(data):
    return values(data) | {"k": 2 * K, "weights": data.beside(1 + np.arange(N) % 3)}


def surveyed(data):
    return top(data) | {"weights": data.beside(1.5 + COVARIATE)}


def with_an_exposure(data):
    dates = {} if data.dated else {"times": DATES}
    return top(data) | dates | {"exposure": data.beside(1.5 + COVARIATE)}


def top_with(*roles, of=top):
    return lambda data: of(data) | dict.fromkeys(roles, data.beside(COVARIATE))


def maxima(data, r=1):
    block = "year" if data.dated else BLOCK
    return {"z": jaxtail.block_maxima(data.x, block, r=r, **data.reading), "tail": data.tail}


def maxima_with(*roles):
    def arguments(data):
        given = maxima(data)
        return given | dict.fromkeys(roles, COVARIATE[: len(given["z"].blocks)])

    return arguments


def capped_maxima(data):
    """The largest maxima are known only to pass a limit."""
    heights = data.sign * np.asarray(maxima(data)["z"].values)
    limit = np.sort(heights)[-N_CAPPED - 1]
    z = data.sign * np.minimum(heights, limit)
    return {"z": z, "censored": heights > limit, "tail": data.tail}


def maxima_in_steps(data):
    z = data.level(rounded(data.values).reshape(-1, BLOCK).max(axis=1))
    return {"z": z, "resolution": STEP * data.unit, "tail": data.tail}


def positive(data):
    """The annual maxima by month. Those of a lower tail are raised, to be low flows."""
    return data.level(data.values).reshape(-1, BLOCK) + 1000 * (data.sign < 0)


def positive_maxima(data):
    return {"z": data.sign * np.max(data.sign * positive(data), axis=1), "tail": data.tail}


def scaled_maxima(data):
    return positive_maxima(data) | {"scaling": COVARIATE[: N // BLOCK]}


def maxima_with_a_history(data):
    level = data.level(np.array([40.0, 45.0, 50.0, 70.0]))
    peaks = [level[3], tuple(np.sort(level[1:3]))]
    return maxima(data) | {"history": jaxtail.History(60, level[0], peaks)}


def dry_maxima(data):
    given = positive_maxima(data)
    return given | {"z": np.append(given["z"], np.zeros(3)), "floor": 0}


def months_as_sites(data):
    return {"z": positive(data).T, "tail": data.tail}


def depths(data):
    totals = {n: np.add.reduceat(positive(data), range(0, BLOCK, n), axis=1) for n in (1, 2, 4)}
    return {"rain": {hours: own.max(axis=1) for hours, own in totals.items()}}


def halves_of_years(data):
    halves = data.level(data.values.reshape(-1, 2, BLOCK // 2).max(axis=2))
    return {"fits": [jaxtail.fit_gev(z, tail=data.tail) for z in halves.T]}


def top_with_a_given_scale(data):
    return top(data) | {"fixed": {"sigma": 4 * data.unit}}


def maxima_as_x(data):
    return {"x": maxima(data)["z"], "tail": data.tail}
