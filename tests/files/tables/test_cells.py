"""Spellings of dates, times and numbers, and the questions that ambiguous ones raise."""

import numpy as np
import pandas as pd
import pytest

from monitor.core.base.errors import InputError
from monitor.files import ReadOptions, merge, read_prices


@pytest.fixture
def times(write, ticks):
    def times(*stamps, header="date", **options):
        path = write(f"{header}\tA\n" + "".join(f"{stamp}\t1\n" for stamp in stamps))
        return [time for time, _, _ in ticks(path, **options)]

    return times


@pytest.fixture
def prices(write, ticks):
    def prices(*cells, separator=";", **options):
        rows = (f'2024-01-{day:02}{separator}"{cell}"\n' for day, cell in enumerate(cells, 1))
        return [p for _, _, p in ticks(write(f"date{separator}A\n" + "".join(rows)), **options)]

    return prices


@pytest.mark.parametrize(
    "text",
    [
        "2024/1/31",
        "20240131",
        "31/01/2024",
        "1/31/24",
        "31.01.2024",
        "31-Jan-24",
        "31JAN2024",
        "January 31st, 2024",
        "Wed, 31 Jan 2024",
        "31. Januar 2024",
        "2024年1月31日",
        "45322",
        "1706659200",
        "2024-01-31 00:00:00",
        "2024-01-31 00:00:00-05:00",
        "2024-01-31T00:00:00+13:00",
        "1/31/2024 12:00:00 AM",
    ],
)
def test_dates(text, times):
    assert times(text) == ["2024-01-31"]


@pytest.mark.parametrize(
    "text",
    [
        "2024-01-31T09:30:00-05:00",
        "2024-01-31 14:30:00 UTC",
        "2024-01-31 15:30+0100",
        "2024-01-31 09:30",
        "1/31/2024 9:30 AM",
        "Jan 31, 2024 09:30:00 EST",
        "20240131 093000",
        "20240131093000",
        "202401310930",
        "1706711400",
        "1706711400.0",
        "1706711400000",
        "1706711400000000000",
        "45322.395833333",
    ],
)
def test_times(text, times):
    assert times(text, text, timezone="America/New_York") == ["2024-01-31T14:30:00Z"] * 2


@pytest.mark.parametrize("cells", ["2024-01-31\t14:30", "20240131\t143000", "1/31/24\t2:30:00 PM"])
def test_separate_date_and_time(cells, times):
    assert times(cells, header="Date\tTime (UTC)") == ["2024-01-31T14:30:00Z"]


def test_a_timestamp_beats_a_date_beside_it(times):
    assert times("2024-01-31\t1706711400", header="date\ttime") == ["2024-01-31T14:30:00Z"]


def test_day_or_month_first(times):
    with pytest.raises(InputError, match=r"line 2, column 'date': '01/02/2024'.*--date-order"):
        times("01/02/2024", "01/03/2024")
    assert times("01/02/2024", date_order="dmy") == ["2024-02-01"]
    assert times("01/02/2024", date_order="mdy") == ["2024-01-02"]
    assert times("01.02.2024") == ["2024-02-01"]
    assert times("01/02/2024", "01/13/2024", date_order="dmy") == ["2024-01-02", "2024-01-13"]
    with pytest.raises(InputError, match="line 3"):
        times("13/01/2024", "01/14/2024")


def test_the_order_may_show_far_down(times):
    assert times(*["01/02/2024"] * 30_000, "13/02/2024")[0] == "2024-02-01"


def test_a_short_year_may_come_first(times):
    with pytest.raises(InputError, match="year first"):
        times("24/01/02", "24/01/03")


def test_times_of_day_need_a_zone(times):
    with pytest.raises(
        InputError, match=r"line 2.*'2024-01-31 09:30' has no time zone.*--timezone"
    ):
        times("2024-01-31 09:30", "2024-01-31 09:31")
    with pytest.raises(InputError, match=r"line 3.*no time zone"):
        times("2024-01-30T09:30:00Z", "2024-01-31 09:31")


def test_one_time_a_day_is_a_date(times):
    assert times("7/2/2024 16:00", "7/13/2024 13:00") == ["2024-07-02", "2024-07-13"]


def test_a_zone_does_not_move_dates(times):
    assert times("2018-11-04", timezone="America/Sao_Paulo") == ["2018-11-04"]
    assert times("2018-11-04", timezone="Asia/Tokyo") == ["2018-11-04"]


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M"])
def test_local_times_across_changes_of_the_clocks(spelling, write, caplog):
    walls = pd.date_range("2024-03-01", "2024-11-30", freq="50min", unit="ns")
    path = write("time,A\n" + ",1\n".join(walls.strftime(spelling)) + ",1\n")
    files = read_prices([str(path)], ReadOptions(timezone="Europe/Berlin"))
    expected = walls.tz_localize("Europe/Berlin", ambiguous="NaT", nonexistent="NaT").dropna()
    np.testing.assert_array_equal(np.concatenate([t.times for t in merge(files)]), expected.asi8)
    assert f"change of the clocks: {len(walls) - len(expected)}," in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "1234.5",
        "1,234.50",
        "1.234,50",
        "1234,5",
        "1 234,5",
        "1\u202f234,5",
        "1'234.5",
        "$1,234.50",
        "1.234,5 €",
        "USD 1234.5",
        "+1234.5",
        "1.2345E+03",
        "1,2345e3",
        "\uff11234.5",
        " 1234.5 ",
    ],
)
@pytest.mark.parametrize("separator", ",;")
def test_numbers(text, separator, prices):
    assert prices(text, separator=separator) == [1234.5]


def test_the_decimal_mark(prices):
    assert prices("1.234", "999,5") == [1234, 999.5]
    assert prices("1,234", "999.5") == [1234, 999.5]
    assert prices("1.234", "999,5", separator=",") == [1234, 999.5]
    assert prices("1.234", separator=",") == [1.234]
    assert prices("1.234", decimal=",") == [1234]
    assert prices("1,234", decimal=",") == [1.234]
    assert prices("12,34,567.5") == [1234567.5]
    for text in "1.234", "1,234":
        with pytest.raises(InputError, match=r"line 2.*could be 1.234 or 1234.*--decimal"):
            prices(text)
    with pytest.raises(InputError, match=r"line 4.*does not fit the decimal mark"):
        prices("1,5", "2,5", "3.5")


@pytest.mark.parametrize("text", ["1.2.3", "12,34.5", "1.2M", "about 5", "(5", "--5"])
def test_not_numbers(text, prices):
    with pytest.raises(InputError, match="is not a number"):
        prices("1.5", text)
