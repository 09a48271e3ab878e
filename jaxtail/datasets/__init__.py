"""Small public data sets. Carry the credit in each docstring with any copy."""

from importlib import resources

import numpy as np

from jaxtail.aliases import Data

__all__ = [
    "danish_fire",
    "eu_stock_closes",
    "fremantle",
    "liability_claims",
    "melbourne_max_temperature",
    "port_pirie",
    "potomac",
    "rain",
    "sp500_closes",
    "venice",
]


def _columns(name: str) -> dict[str, np.ndarray]:
    header, *lines = resources.files(__name__).joinpath(f"{name}.csv").read_text("utf-8").split()
    cells = np.array([line.split(",") for line in lines])
    return dict(zip(header.split(","), cells.T, strict=True))


def _with_dates(values: Data, dates: np.ndarray, name: str | None = None) -> Data:
    """A pandas Series, or a DataFrame of several."""
    try:
        import pandas
    except ImportError as error:
        raise ImportError("dated=True needs pandas: pip install pandas") from error
    index = pandas.DatetimeIndex(dates.astype("datetime64[s]"), name="date")
    return pandas.Series(values, index, name=name) if name else pandas.DataFrame(values, index)


def danish_fire() -> np.ndarray:
    """2,167 Danish fire insurance losses, 1980 to 1990, in millions of kroner.

    They are in time order, about 197 a year. The source copy has no dates.

    Credit: Mette Rytgaard, Copenhagen Re; from the R package evir.

    Examples
    --------
    >>> danish_fire().shape
    (2167,)
    """
    return _columns("danish_fire")["loss"].astype(float)


def rain(*, dated: bool = False) -> Data:
    """17,531 daily rainfall totals in south-west England, 1914 to 1962, in millimetres.

    Credit: Coles (2001), An Introduction to Statistical Modeling of Extreme Values; from the R
    package texmex.

    Parameters
    ----------
    dated : bool
        Return a pandas Series. The source has no dates, so the days are counted from 1 January
        1914, and end on 30 December 1961.

    Examples
    --------
    >>> rain().shape
    (17531,)
    """
    values = _columns("rain")["mm"].astype(float)
    days = np.datetime64("1914-01-01") + np.arange(len(values), dtype="m8[D]")
    return _with_dates(values, days, "rain") if dated else values


def melbourne_max_temperature(*, dated: bool = False) -> Data:
    """3,650 daily maximum temperatures in Melbourne, 1981 to 1990, 365 a year, in Celsius.

    Credit: Hyndman, Bashtannyk and Grunwald (1996); from the R package quantreg.

    Parameters
    ----------
    dated : bool
        Return a pandas Series. The source does not say which day of a leap year it leaves out, so
        each year takes its first 365.

    Examples
    --------
    >>> melbourne_max_temperature().shape
    (3650,)
    """
    values = _columns("melbourne_max_temperature")["celsius"].astype(float)
    days = np.arange("1981", "1991", dtype="datetime64[Y]")[:, None] + np.arange(365, dtype="m8[D]")
    return _with_dates(values, days.ravel(), "temperature") if dated else values


def eu_stock_closes(*, dated: bool = False) -> Data:
    """1,860 daily closes of four European indices, 1991 to 1998, by name.

    Credit: Erste Bank AG; from R's datasets package.

    Parameters
    ----------
    dated : bool
        Return a pandas DataFrame. The source counts business days from the 130th of 1991, so the
        dates are the weekdays from 1 July 1991, and may be some days out.

    Examples
    --------
    >>> list(eu_stock_closes())
    ['DAX', 'SMI', 'CAC', 'FTSE']
    """
    closes = {name: column.astype(float) for name, column in _columns("eu_stock_closes").items()}
    days = np.busday_offset(np.datetime64("1991-07-01"), np.arange(len(closes["DAX"])))
    return _with_dates(closes, days) if dated else closes


def sp500_closes(*, dated: bool = False) -> Data:
    """1,259 daily closes of the S&P 500, from 14 November 2006 to 11 November 2011.

    Credit: the S&P 500 index; from the Python package arch.

    Parameters
    ----------
    dated : bool
        Return a pandas Series.

    Examples
    --------
    >>> sp500_closes().shape
    (1259,)
    """
    columns = _columns("sp500_closes")
    values = columns["close"].astype(float)
    return _with_dates(values, columns["date"], "S&P 500") if dated else values


def _numbers(name: str) -> dict[str, np.ndarray]:
    """An empty cell is NaN."""
    columns = _columns(name).items()
    numbers = {
        title: np.array([float(cell or "nan") for cell in cells]) for title, cells in columns
    }
    return {title: a.astype(int) if title == "year" else a for title, a in numbers.items()}


def port_pirie() -> dict[str, np.ndarray]:
    """65 annual maximum sea levels at Port Pirie, South Australia, 1923 to 1987, in metres.

    Credit: Coles (2001); from the R package ismev.

    Examples
    --------
    >>> list(port_pirie())
    ['year', 'sea_level']
    """
    return _numbers("port_pirie")


def fremantle() -> dict[str, np.ndarray]:
    """86 annual maximum sea levels at Fremantle, Western Australia, 1897 to 1989, in metres.

    ``soi`` is the year's mean Southern Oscillation Index, which is low in El Nino years.

    Credit: Coles (2001); from the R package ismev.

    Examples
    --------
    >>> list(fremantle())
    ['year', 'sea_level', 'soi']
    """
    return _numbers("fremantle")


def venice() -> dict[str, np.ndarray]:
    """The ten highest sea levels of each year in Venice, 1931 to 1981, in centimetres.

    ``sea_level`` has a row for each year, descending. That of 1935 has six, and then NaN.

    Credit: Smith (1986); from the R package ismev.

    Examples
    --------
    >>> venice()["sea_level"].shape
    (51, 10)
    """
    columns = _numbers("venice")
    return {"year": columns.pop("year"), "sea_level": np.stack(list(columns.values()), axis=1)}


def potomac() -> dict[str, np.ndarray]:
    """106 annual peak flows of the Potomac at Point of Rocks, in cubic feet a second.

    They are those of the water years 1895 to 2000.

    Credit: U.S. Geological Survey; from the R package extRemes.

    Examples
    --------
    >>> list(potomac())
    ['year', 'peak_flow']
    """
    return _numbers("potomac")


def liability_claims() -> dict[str, np.ndarray]:
    """1,500 general liability claims, in dollars.

    ``capped`` is true for the 34 that were paid at their policy's limit, and so were at least that.

    Credit: Frees and Valdez (1998); from the R package evd.

    Examples
    --------
    >>> int(liability_claims()["capped"].sum())
    34
    """
    columns = _numbers("liability_claims")
    return {"loss": columns["loss"], "capped": columns["capped"] == 1}
