"""Five small public data sets. Carry the credit in each docstring with any copy."""

from importlib import resources

import numpy as np

__all__ = ["danish_fire", "eu_stock_closes", "melbourne_max_temperature", "rain", "sp500_closes"]


def _columns(name: str) -> dict[str, np.ndarray]:
    header, *lines = resources.files(__name__).joinpath(f"{name}.csv").read_text("utf-8").split()
    cells = np.array([line.split(",") for line in lines])
    return dict(zip(header.split(","), cells.T, strict=True))


def danish_fire() -> np.ndarray:
    """2,167 Danish fire insurance losses, 1980 to 1990, in millions of kroner.

    Credit: Mette Rytgaard, Copenhagen Re; from the R package evir.

    Examples
    --------
    >>> danish_fire().shape
    (2167,)
    """
    return _columns("danish_fire")["loss"].astype(float)


def rain() -> np.ndarray:
    """17,531 daily rainfall totals in south-west England, 1914 to 1962, in millimetres.

    Credit: Coles (2001), An Introduction to Statistical Modeling of Extreme Values; from the R
    package texmex.

    Examples
    --------
    >>> rain().shape
    (17531,)
    """
    return _columns("rain")["mm"].astype(float)


def melbourne_max_temperature() -> np.ndarray:
    """3,650 daily maximum temperatures in Melbourne, 1981 to 1990, 365 a year, in Celsius.

    Credit: Hyndman, Bashtannyk and Grunwald (1996); from the R package quantreg.

    Examples
    --------
    >>> melbourne_max_temperature().shape
    (3650,)
    """
    return _columns("melbourne_max_temperature")["celsius"].astype(float)


def eu_stock_closes() -> dict[str, np.ndarray]:
    """1,860 daily closes of four European indices, 1991 to 1998, by name.

    Credit: Erste Bank AG; from R's datasets package.

    Examples
    --------
    >>> list(eu_stock_closes())
    ['DAX', 'SMI', 'CAC', 'FTSE']
    """
    return {name: closes.astype(float) for name, closes in _columns("eu_stock_closes").items()}


def sp500_closes() -> np.ndarray:
    """1,259 daily closes of the S&P 500, from 14 November 2006 to 11 November 2011.

    Credit: the S&P 500 index; from the Python package arch.

    Examples
    --------
    >>> sp500_closes().shape
    (1259,)
    """
    return _columns("sp500_closes")["close"].astype(float)
