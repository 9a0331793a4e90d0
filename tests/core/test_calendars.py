from datetime import date

import numpy as np
import pytest
from pytest import approx

from monitor.common.calendars import load_calendar
from monitor.core.base.errors import InputError
from monitor.core.base.grid import parse_interval
from monitor.core.base.units import HOUR, MINUTE, NEVER
from tests.core.harness import B, Run, at, grid, model, prices


@pytest.mark.parametrize(
    ("interval", "calendar", "time", "end"),
    [
        ("1m", None, "2025-03-01T00:00", "2025-03-01T00:01"),
        ("1d", None, "2025-03-01T23:59:59", "2025-03-02"),
        ("1w", None, "2025-03-09T23:59", "2025-03-10"),  # Sunday
        ("1w", None, "2025-03-10", "2025-03-17"),
        ("1mo", None, "2024-02-29T12:00", "2024-03-01"),
        ("1d", None, "1969-12-30T12:00", "1969-12-31"),
        # Daylight saving
        ("1m", "XNYS", "2025-03-07T13:30", None),
        ("1m", "XNYS", "2025-03-07T14:30", "2025-03-07T14:31"),
        ("1m", "XNYS", "2025-03-10T13:30", "2025-03-10T13:31"),
        ("1m", "XNYS", "2025-03-10T20:00", None),
        # Holidays and half days
        ("1m", "XNYS", "2025-07-04T15:00", None),
        ("1m", "XNYS", "2025-07-03T17:01", None),
        ("1d", "XNYS", "2025-07-03T15:00", "2025-07-03T17:00"),
        ("1w", "XNYS", "2025-06-30T15:00", "2025-07-03T17:00"),
        ("1mo", "XNYS", "2024-03-01T15:00", "2024-03-28T20:00"),
        # Lunch
        ("1m", "XHKG", "2025-03-03T12:30+08:00", None),
        ("1m", "XHKG", "2025-03-03T13:00+08:00", "2025-03-03T13:01+08:00"),
        ("1d", "XHKG", "2025-03-03T10:00+08:00", "2025-03-03T16:00+08:00"),
        # A session that opens on the previous date in UTC
        ("1d", "XASX", "2025-03-02T23:30", "2025-03-03T16:00+11:00"),
        # Daily closes: at the bell, or with a date alone
        ("1d", "XNYS", "2025-03-03T16:00-05:00", "2025-03-03T21:00"),
        ("1d", "XNYS", "2025-03-03T16:00:01-05:00", None),
        ("1d", "XNYS", "2025-03-03", "2025-03-03T21:00"),
        ("1d", "XASX", "2025-03-03", "2025-03-03T16:00+11:00"),
        ("1d", "XNYS", "2025-03-03T00:00-05:00", "2025-03-03T21:00"),
        ("1d", "XHKG", "2025-03-03T00:00+08:00", "2025-03-03T16:00+08:00"),
        ("1d", "XNYS", "2025-07-04", None),
    ],
)
def test_the_bar_of_an_instant(interval, calendar, time, end):
    _, ends = grid(interval, calendar).place(np.array([at(time)]))
    assert ends.tolist() == [at(end) if end else NEVER]


@pytest.mark.parametrize(
    ("calendar", "start", "end", "minutes"),
    [
        (None, "2025-07-04", "2025-07-05", 1440),
        ("XNYS", "2025-07-03T16:50", "2025-07-07T13:35", 15),
        ("XNYS", "2025-07-04", "2025-07-06", 0),
        ("XHKG", "2025-03-03T11:55+08:00", "2025-03-03T13:05+08:00", 10),
    ],
)
def test_open_market_time(calendar, start, end, minutes):
    assert grid("1m", calendar).open_between(at(start), at(end)) == minutes * MINUTE


@pytest.mark.parametrize(
    ("calendar", "before", "after", "observations"),
    [
        ("XNYS", "2025-03-03T15:57-05:00", "2025-03-04T09:30-05:00", 4),
        ("XHKG", "2025-03-03T11:57+08:00", "2025-03-03T13:00+08:00", 5),
    ],
)
def test_an_intraday_return_spans_lunch_but_not_the_night(calendar, before, after, observations):
    run = Run(model("1m", calendar), start=at(before))
    run.bars(SPY=prices(B)[:3], A=prices(B, 2)[:3]).bars(SPY=1, A=1000)
    run.time = at(after)
    run.bars(SPY=prices(B)[3:], A=prices(B, 2)[3:])
    assert (run["A"]["observations"], run["A"]["rolling"]) == (observations, approx(2))
    assert run.anomalies() == []


def test_a_tick_after_hours_closes_the_last_bar():
    run = Run(model("1d", "XNYS"))
    for day in ("03", "04"):
        run.send(*((name, at(f"2025-03-{day}T20:00"), 100) for name in ("SPY", "A")))
    assert run["A"]["observations"] == 0
    run.send(("SPY", at("2025-03-04T21:00:02"), 500))
    assert run["A"]["observations"] == 1


def test_missing_sessions_are_a_gap_and_holidays_are_not():
    run = Run(model("1d", "XNYS"))
    run.send(*(("SPY", at(f"2025-07-{day}"), 100) for day in ("03", "07", "10")))
    run.close()
    assert [(each.kind, each.count) for each in run.engine.collect().anomalies] == [("gap", 2)]


def test_a_date_begins_at_the_exchange():
    assert grid("1d", "XASX").day_starts([date(2025, 3, 3)])[0] == at("2025-03-03") - 11 * HOUR


def test_a_market_still_opens_after_its_last_known_holiday():
    monday = date.fromisocalendar(date.today().year + 8, 11, 1)
    assert grid("1m", "XSHG").is_open(at(f"{monday}T10:00+08:00"))


@pytest.mark.parametrize(("spelling", "name"), [("nyse", "XNYS"), ("us_futures", "us_futures")])
def test_a_calendar_may_go_by_any_of_its_names(spelling, name):
    assert load_calendar(spelling).name == name


def test_an_unknown_calendar_gets_a_suggestion():
    with pytest.raises(InputError, match=r"'XNYSE' is not an exchange calendar; try .*XNYS"):
        load_calendar(" xnyse")


@pytest.mark.parametrize("text", ["0", "2d", "24h", "soon"])
def test_a_bad_interval_says_what_is_allowed(text):
    with pytest.raises(InputError, match="1mo"):
        parse_interval(text)


def test_past_its_last_known_holiday_an_exchange_keeps_its_own_weekdays():
    riyadh = load_calendar("XSAU")
    days = riyadh.opens[-100:].astype("datetime64[ns]").astype("datetime64[D]").tolist()
    assert {f"{day:%a}" for day in days} == {"Sun", "Mon", "Tue", "Wed", "Thu"}
