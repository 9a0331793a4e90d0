"""Kinds of file that vendors write, each as a small file of our own."""

import numpy as np
import pandas as pd
import pytest

from monitor.core.base.errors import InputError
from monitor.core.base.units import rfc3339
from monitor.files import read_factors

DAYS = pd.bdate_range("2024-03-25", periods=15)
DATES = list(DAYS.strftime("%Y-%m-%d"))


def stamped(zone, hour, shown_in="UTC"):
    stamps = (DAYS + pd.Timedelta(hours=hour)).tz_localize(zone).tz_convert(shown_in)
    return "time,A\n" + "".join(f"{stamp},1\n" for stamp in stamps)


def times(rows):
    return [time for time, _, _ in rows]


@pytest.mark.parametrize(("zone", "hour"), [("Europe/Berlin", 0), ("Australia/Sydney", 10)])
def test_daily_bars_stamped_in_utc(zone, hour, write, ticks, caplog):
    path = write(stamped(zone, hour))
    assert times(ticks(path, timezone=zone)) == DATES
    for wrong in None, "America/New_York":
        caplog.clear()
        ticks(path, timezone=wrong)
        assert "Sunday 2024-03-24 23:00 UTC may belong to the next date" in caplog.text
    assert times(ticks(path, timezone="UTC"))[0] == "2024-03-24T23:00:00Z"
    assert times(ticks(write(stamped(zone, hour, shown_in=zone)))) == DATES


def test_stamps_that_only_may_be_a_day_early(write, ticks, caplog):
    ticks(write(stamped("Asia/Tokyo", 0)))
    assert "--timezone" in caplog.text


@pytest.mark.parametrize("zone", [None, "America/New_York", "Asia/Tokyo"])
def test_closing_times_stay(zone, write, ticks, caplog):
    found = ticks(write(stamped("America/New_York", 16)), timezone=zone)
    assert times(found) == [f"{date}T20:00:00Z" for date in DATES]
    assert not caplog.records


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "Pacific/Pago_Pago", "Pacific/Honolulu"])
def test_midnights_near_the_date_line(zone, write, ticks):
    assert times(ticks(write(stamped(zone, 0, shown_in=zone)))) == DATES
    assert times(ticks(write("date,A\n2024-03-25,1\n"), timezone=zone)) == DATES[:1]


@pytest.mark.parametrize(("start", "warns"), [("2024-01-04", True), ("2024-01-08", False)])
def test_weeks_that_do_not_line_up(start, warns, write, ticks, caplog):
    def weekly(symbol, first):
        days = pd.date_range(first, periods=9, freq="7D")
        return write(f"date,{symbol}\n" + "".join(f"{day.date()},1\n" for day in days), symbol)

    ticks(weekly("A", "2024-01-01"), weekly("B", start))
    assert ("A fall on Mondays, and of B fall on Thursdays" in caplog.text) == warns


FRENCH = """Made up, with commas, in the notes, from 202401 on.

  Value Weighted Returns
,Mkt-RF,Lo 30
{},    0.10,  -99.99
{},   -0.20,    0.05

  Equal Weighted Returns
,Mkt-RF,Lo 30
{},    9.00,    9.00

Copyright 2024
"""


@pytest.mark.parametrize("dates", [("196307", "196308"), ("19630701", "19630801")])
def test_factors(dates, write, caplog):
    factors = read_factors(write(FRENCH.format(*dates, dates[0])))
    assert [rfc3339(time)[:10] for time in factors.times.tolist()] == ["1963-07-01", "1963-08-01"]
    assert list(factors.returns) == ["MKT-RF", "LO 30"]
    np.testing.assert_allclose(list(factors.returns.values()), [[1e-3, -2e-3], [np.nan, 5e-4]])
    assert ["line 9: another table" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize("dates", [("196307", "196313"), ("196313", "196307")])
def test_a_bad_date_in_a_table_of_factors(dates, write):
    with pytest.raises(InputError, match="'196313' is not a date"):
        read_factors(write(FRENCH.format(*dates, "196307")))


@pytest.mark.parametrize("title", ["", "Our returns\n"])
def test_fractions_in_the_shape_of_factors(title, write):
    factors = read_factors(write(f"{title},A\n202401,0.0123\n202402,-0.031\n"))
    assert factors.returns["A"].tolist() == [0.0123, -0.031]


def test_percent_that_nothing_declares(write, ticks, caplog):
    path = write("date,A\n2024-01-31,-2.5\n2024-02-29,-99.99\n")
    assert ticks(path, returns=True) == [("2024-01-31", "A", -2.5)]
    assert "add % to their titles" in caplog.text
    with pytest.raises(InputError, match="add % to its titles"):
        read_factors(path)


def test_codes_of_crsp(write, ticks):
    rows = "7,20240131,-5,B\n7,20240229,-6,-66.0\n7,20240328,-9,0.5\n"
    path = write("permno,date,prc,ret\n" + rows)
    assert [price for _, _, price in ticks(path)] == [5, 6, 9]
    assert ticks(path, returns=True) == [("2024-03-28", "7", 0.5)]


@pytest.mark.parametrize(
    "content",
    [
        "2024.01.30,00:00,10,12,9,11,70\n2024.01.31,00:00,11,14,10,13,50\n",
        "31.01.2024;11;14;10;13,0\n30.01.2024;10;12;9;11,0\n",
        "1706572800000,10,12,9,11,7,1706659199999,0\n1706659200000,11,14,10,13,5,1706745599999,0\n",
        "A\nA Statistics\nHigh,14,31-Jan-2024,Max,7,30-Jan-2024\nA History\n"
        "Exchange Date,Close,Low\n31-Jan-2024,13,10\n30-Jan-2024,11,9\n",
    ],
)
def test_bars_without_a_header_or_below_a_summary(content, write, ticks):
    assert ticks(write(content, "a.csv")) == [("2024-01-30", "A", 11), ("2024-01-31", "A", 13)]


@pytest.mark.parametrize(
    "content",
    [
        "2024-01-30,10,11,12,9\n2024-01-31,11,13,14,10\n",  # the close is second
        "2024-01-30,11,12,9,10\n2024-01-31,13,14,10,11\n",  # the close is first
        "2024-01-30,10,12,9,11,5.5\n2024-01-31,11,14,10,13,6.5\n",  # an adjusted close follows
    ],
)
def test_other_columns_need_a_header(content, write, ticks):
    with pytest.raises(InputError, match="line 1: needs a header"):
        ticks(write(content))


def test_descriptions_between_symbols_and_fields(write, ticks):
    header = ",A Index,,B Index,\n,Last Price,Volume,Last Price,Volume\n"
    path = write(header + "Dates,PX_LAST,PX_VOLUME,PX_LAST,PX_VOLUME\n1/31/2024,1,2,3,4\n")
    assert ticks(path) == [("2024-01-31", "A INDEX", 1), ("2024-01-31", "B INDEX", 3)]


@pytest.mark.parametrize("start", ["1928-01-03", "1969-12-30", "1971-06-01"])
def test_epoch_seconds_from_long_ago(start, write, ticks):
    stamps = pd.bdate_range(start, periods=1500, tz="UTC") + pd.Timedelta("14:30:00")
    path = write("time,close\n" + "".join(f"{stamp.timestamp():.0f},1\n" for stamp in stamps))
    assert times(ticks(path)) == list(stamps.strftime("%Y-%m-%dT%H:%M:%SZ"))


def test_zero_is_not_the_start_of_1970(write, ticks):
    with pytest.raises(InputError, match="'0' is not a date"):
        ticks(write("time,close\n0,1\n1706659200,1\n1706745600,1\n"))


def test_an_underscore_is_not_part_of_a_number(write, ticks):
    with pytest.raises(InputError, match="'1_000' is not a number"):
        ticks(write("date,A\n2024-01-30,1.5\n2024-01-31,1_000\n"))


@pytest.mark.parametrize(
    ("name", "symbol"),
    [
        ("NASDAQ_DLY_MSFT, 60_1f3a2 (1)", "MSFT"),
        ("OMXSTO_VOLV_B, 1W", "VOLV_B"),
        ("Download Data - INDEX_US_S&P US_SPX", "SPX"),
        ("Quote-Equity-BAJAJ-AUTO-EQ-01-01-2024-to-31-01-2024", "BAJAJ-AUTO"),
        ("GBPJPY_M15_202401020000_202401312345", "GBPJPY"),
        ("USDCHF60", "USDCHF"),
        ("QQQ_1mo", "QQQ"),
        ("ES_H4", "ES_H4"),
        ("US30", "US30"),
        ("DATA", "DATA"),
        ("Price History_20240131_0800", None),
        ("Acme, Inc", None),
    ],
)
def test_names_of_downloads(name, symbol, write, ticks):
    path = write("date,close\n2024-01-31,1\n", f"{name}.csv")
    if symbol:
        assert ticks(path)[0][1] == symbol
    else:
        with pytest.raises(InputError, match="write SYMBOL="):
            ticks(path)
