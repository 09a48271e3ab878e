"""What `read_csv` leaves of a file gives the clean file's answer, or a message that mends it."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxtail

DAYS = pd.date_range("1961", periods=1500, name="date")
RAIN = pd.Series(np.random.default_rng(0).exponential(7, len(DAYS)).round(2), DAYS, name="rain")
TEXT = RAIN.to_csv(lineterminator="\n")
SERIAL = RAIN.set_axis((DAYS - pd.Timestamp("1899-12-30")).days.rename("date"))
FOOTER = {"skipfooter": 1, "engine": "python"}
WAYS = {
    "bare": {},
    "index": {"index_col": 0},
    "parsed": {"index_col": 0, "parse_dates": True},
}

# The file, the words that must be said of it, and the arguments that they stand for.
FILES = {
    "semicolons": (RAIN.to_csv(sep=";"), "sep=';'", {"sep": ";"}),
    "tabs": (RAIN.to_csv(sep="\t"), r"sep='\t'", {"sep": "\t"}),
    "bars": (RAIN.to_csv(sep="|"), "sep='|'", {"sep": "|"}),
    "spaces": (RAIN.to_csv(sep=" "), "sep=", {"sep": r"\s+"}),
    "decimal commas": (
        RAIN.to_csv(sep=";", decimal=","),
        "decimal=','",
        {"sep": ";", "decimal": ","},
    ),
    "quoted commas": (RAIN.to_csv(decimal=","), "decimal=','", {"decimal": ","}),
    "a title": ("Rain at the mill,\n" + TEXT, "skiprows=", {"skiprows": 1}),
    "a short title": ("Rain at the mill\n" + TEXT, "skiprows=", {"skiprows": 1}),
    "units": (TEXT.replace("\n", "\n,mm\n", 1), "skiprows=[1]", {"skiprows": [1]}),
    "a total": (TEXT + f"Total,{RAIN.sum():.2f}\n", "skipfooter=", FOOTER),
    "a bare total": (TEXT + f",{RAIN.sum():.2f}\n", "skipfooter=", FOOTER),
    "a note": (TEXT + "Source: the mill\n", "skipfooter=", FOOTER),
    "dashes": (TEXT + "1965-02-09,-\n", "na_values=['-']", {"na_values": ["-"]}),
    "no header": (RAIN.to_csv(header=False), "header=None", {"header": None}),
    "day first": (RAIN.to_csv(date_format="%d/%m/%Y"), "dayfirst=True", {"dayfirst": True}),
    "dotted": (RAIN.to_csv(date_format="%d.%m.%Y"), "dayfirst=True", {"dayfirst": True}),
    "month first": (RAIN.to_csv(date_format="%m/%d/%Y"), "parse_dates=", {}),
    "month names": (RAIN.to_csv(date_format="%d-%b-%Y"), "parse_dates=", {}),
    "serial dates": (SERIAL.to_csv(), "origin='1899-12-30'", None),
}


def table_of(text, **arguments):
    with warnings.catch_warnings(action="ignore"):
        return pd.read_csv(io.StringIO(text), **arguments)


def answer(x):
    fit = jaxtail.fit_gpd(x, 100, nan_policy="omit")
    clusters = jaxtail.decluster(x, 100, run_length=3, nan_policy="omit")
    return np.ravel([fit.n, fit.return_level(years=10), clusters.n_clusters])


def outcome(x):
    """The answer if there is one, and all that was said."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found, said = answer(x), []
        except ValueError as error:
            found, said = None, [error]
    return found, " ".join(map(str, said + [each.message for each in caught]))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", FILES)
def test_a_file_gives_the_clean_answer_or_names_its_cause(name, way):
    text, words, mend = FILES[name]
    table = table_of(text, **WAYS[way])
    for x in [table, *([table.iloc[:, -1]] if way != "bare" and table.size else [])]:
        found, said = outcome(x)
        assert words in said or (not said and np.allclose(found, answer(RAIN))), said
    if mend is not None:
        assert_allclose(answer(table_of(text, **WAYS["parsed"], **mend)), answer(RAIN))


@pytest.mark.filterwarnings("ignore:.*ties to bias")
def test_digits_after_a_decimal_comma_are_never_fitted_in_silence():
    with pytest.raises(ValueError, match="sep=';'"):
        jaxtail.hill(table_of(RAIN.to_csv(sep=";", decimal=",", header=False), index_col=0), 100)
    undated = RAIN.to_csv(sep=";", decimal=",", index=False)
    with pytest.warns(RuntimeWarning, match="decimal=','"):
        jaxtail.hill(table_of(undated)["rain"], 100)
    short = pd.Series(jaxtail.datasets.port_pirie()["sea_level"], name="level")
    with pytest.warns(RuntimeWarning, match="decimal=','"):
        jaxtail.record(table_of(short.to_csv(sep=";", decimal=",", index=False)))
    unquoted = re.sub(r"\.", ",", TEXT)
    assert "decimal=','" in outcome(table_of(unquoted)["rain"])[1]


def test_a_total_with_no_label_is_named():
    with pytest.warns(RuntimeWarning, match="sum of all the others"):
        jaxtail.hill(pd.Series([*RAIN, RAIN.sum()]), 100)
    with pytest.raises(ValueError, match="the row 'Mean'"):
        jaxtail.record(table_of("year,peak\n1990,3\n1991,5\nMean,4\n", index_col=0))


def test_dates_whose_day_and_month_could_swap_are_never_undated_in_silence():
    x = RAIN.set_axis(DAYS.strftime("%d/%m/%Y"))
    assert jaxtail.hill(x, 100).xi == jaxtail.hill(RAIN, 100).xi
    for call in (jaxtail.fit_gev, lambda x: jaxtail.extremal_index(x, 100)):
        with pytest.warns(RuntimeWarning, match="dayfirst=True"):
            call(x)
    for call in (jaxtail.block_maxima, lambda x: jaxtail.analyze(x, model="gev")):
        with pytest.raises(ValueError, match="dayfirst=True"):
            call(x)


@pytest.mark.parametrize(
    ("dates", "written", "message"),
    [
        (DAYS, "%d/%m/%Y", "dayfirst=True"),
        (pd.date_range("1900", periods=1500, freq="MS"), "%d/%m/%Y", "dayfirst=True"),
        (pd.date_range("1966", periods=1500), "%y-%m-%d", "century"),
    ],
)
def test_dates_that_a_parser_has_misread_are_named(dates, written, message):
    how = written if "%y" in written else "mixed"
    parsed = pd.to_datetime(dates.strftime(written), format=how)
    assert any(message in note for note in jaxtail.record(RAIN.set_axis(parsed)).notes)
    assert jaxtail.record(RAIN.set_axis(dates)).notes == ()
