"""Books are valued at raw prices, whichever way a vendor adjusts the closes beside them.

The closes and actions are real ones of 2020. IBM went ex on 7 August, as did AAPL, which then split
4-for-1 on 31 August.
"""

import json

import pandas as pd
import pytest
from pytest import approx

from tests.cli.conftest import command  # noqa: F401
from tests.e2e.test_books_in_time import CONFIG, Desk

START = "2020-08-03"
END = "2020-09-22"
CASH = 2_000_000
HOLDINGS = {"SPY": 100, "AAPL": 1000}
FILLS = [("2020-08-06", "IBM", 10_000, 126.0), ("2020-08-20", "AAPL", -500, 470.0)]
BOOK = f"""
as_of = {START}
cash = {CASH}
positions = {{ SPY = 100, AAPL = 1000 }}
fills_file = "fills.csv"
"""
VENDORS = ["fetch", "split closes", "cents"]


@pytest.fixture(scope="module")
def market(data):
    rows = pd.read_csv(data / "daily/unadjusted.csv.gz")
    closes = rows.pivot(index="date", columns="symbol", values="close")
    closes = closes.loc["2020-05-01":END, ["SPY", "IBM", "AAPL"]]
    actions = pd.read_csv(data / "daily/actions.csv").fillna({"split": 1, "dividend": 0})
    return closes, actions[actions.symbol.isin(closes) & actions.date.isin(closes.index[1:])]


def download(closes, actions, vendor):
    """One symbol's file. `fetch` discounts by the ex-date's close, and others by the one before."""
    file = pd.DataFrame({"Close": closes, "Adj Close": closes})
    for action in actions[actions.date <= closes.index[-1]].itertuples():
        earlier = file.index < action.date
        factor = 1 - action.dividend / closes[earlier].iloc[-1]
        if vendor == "fetch":
            ex_close = closes[~earlier].iloc[0]
            factor = ex_close / (ex_close + action.dividend)
        file.loc[earlier, "Adj Close"] *= factor / action.split
        if vendor == "split closes":
            file.loc[earlier, "Close"] /= action.split
    if vendor == "raw":
        return file[["Close"]]
    if vendor == "no raw closes":
        return file[["Adj Close"]]
    return file.round(2) if vendor == "cents" else file


def write_files(folder, market, vendor, today=END, fee=1.0, rows=1000, declared=None):
    """`declared` replaces the true actions in the actions file."""
    closes, actions = market
    (folder / "prices").mkdir(exist_ok=True)
    for symbol, own in closes.loc[:today].items():
        file = download(own, actions[actions.symbol == symbol], vendor)
        file.tail(rows).to_csv(folder / "prices" / f"{symbol}.csv")
    (actions if declared is None else declared).to_csv(folder / "actions.csv", index=False)
    fills = [
        f"{day}T15:00:00Z,{symbol},{symbol},{quantity},{price},{fee}\n"
        for day, symbol, quantity, price in FILLS
        if day <= today
    ]
    (folder / "fills.csv").write_text("timestamp,id,symbol,quantity,price,fee\n" + "".join(fills))


def expected_days(market, fee=1.0):
    closes, actions = market
    held = pd.Series(HOLDINGS, index=closes.columns, dtype=float).fillna(0)
    cash = CASH
    nav = cash + held @ closes.loc[START]
    days = {}
    for day, prices in closes.loc[START:].iloc[1:].iterrows():
        dividends = 0
        for action in actions[actions.date == day].itertuples():
            dividends += held[action.symbol] * action.dividend
            held[action.symbol] *= action.split
        for _, symbol, quantity, price in (fill for fill in FILLS if fill[0] == day):
            held[symbol] += quantity
            cash -= quantity * price + fee
        before, nav = nav, cash + held @ prices
        days[day] = {"nav": nav, "pnl": nav - before + dividends, "flows": -dividends}
    return days


def check(days, expected, vendor):
    # An adjusted close that is rounded to cents gives the raw one only to a few cents.
    tolerance = 200 if vendor == "cents" else 1e-3
    assert [day["date"] for day in days] == list(expected)
    for day in days:
        figures = {name: day[name] for name in ("nav", "pnl", "flows")}
        assert figures == approx(expected[day["date"]], abs=tolerance), day["date"]
        assert not any("adjusted" in note for note in day["notes"])


class EveningDesk(Desk):
    def __init__(self, folder, market, vendor, book=BOOK):
        self.market = market
        self.vendor = vendor
        self.fee = 1.0
        self.rows = 1000
        self.declared = None
        super().__init__(folder, market[0].assign(ES=1), START, book)
        self.daemon.configure(f'actions = "actions.csv"\n{CONFIG}{book}')

    def download(self):
        write_files(
            self.daemon.folder,
            self.market,
            self.vendor,
            self.today,
            self.fee,
            self.rows,
            self.declared,
        )
        for path in self.daemon.folder.glob("**/*.csv"):
            self._date_by_the_clock(path)

    def download_again(self):
        self.let_a_minute_pass()
        self.download()
        self.let_a_minute_pass()

    def days(self):
        return self.daemon.api("performance?portfolio=core")["days"]


@pytest.fixture
def replay(command, tmp_path, market):  # noqa: F811
    def run(vendor, book=BOOK, market=market, declared=None):
        write_files(tmp_path, market, vendor, declared=declared)
        config = tmp_path / "beta-monitor.toml"
        config.write_text(f'actions = "actions.csv"\n{CONFIG}{book}')
        result = command("replay", "--config", config, "--format", "json")
        return json.loads(result.stdout)["performance"][0]["days"]

    return run


@pytest.mark.parametrize("vendor", VENDORS)
def test_the_daemon_keeps_its_days_over_missed_evenings_and_a_correction(tmp_path, market, vendor):
    desk = EveningDesk(tmp_path, market, vendor)
    with desk.daemon:
        for day in ("2020-08-05", "2020-08-10", "2020-08-28", "2020-09-01", END):
            desk.go_to(day)
        check(desk.days(), expected_days(market), vendor)

        desk.fee = 500.0
        desk.download_again()
        check(desk.days(), expected_days(market, fee=500.0), vendor)


@pytest.mark.parametrize("vendor", ["fetch", "split closes"])
def test_files_may_go_back_less_far_than_the_stored_bars(tmp_path, market, vendor):
    desk = EveningDesk(tmp_path, market, vendor)
    with desk.daemon:
        desk.rows = 12
        for day in ("2020-08-10", "2020-08-19", "2020-08-28", "2020-09-01", "2020-09-11", END):
            desk.go_to(day)
        desk.fee = 500.0
        desk.download_again()
        check(desk.days(), expected_days(market, fee=500.0), vendor)


@pytest.mark.parametrize(("first", "second"), [(2, 2), (4, 10)])
def test_short_files_may_cross_two_splits(tmp_path, market, first, second):
    changed = with_action(with_action(market, "2020-08-12", first), "2020-09-15", second)
    desk = EveningDesk(tmp_path, changed, "split closes")
    with desk.daemon:
        desk.rows = 12
        for day in ("2020-08-11", "2020-08-13", "2020-08-24", "2020-09-01", "2020-09-11", END):
            desk.go_to(day)
        check(desk.days(), expected_days(changed), "split closes")


@pytest.mark.parametrize(("first", "second"), [(0.5, 1.5), (0.1, 2), (2, 0.1), (0.1, 1.05)])
def test_two_splits_may_fall_between_two_short_files(tmp_path, market, first, second):
    changed = with_action(with_action(market, "2020-08-24", first), "2020-08-27", second)
    desk = EveningDesk(tmp_path, changed, "split closes")
    with desk.daemon:
        desk.rows = 12
        for day in ("2020-08-11", "2020-08-20", "2020-08-28", "2020-09-08", "2020-09-15", END):
            desk.go_to(day)
        check(desk.days(), expected_days(changed), "split closes")


def test_a_dividend_between_short_files_is_not_taken_for_an_earlier_split(tmp_path, market):
    changed = with_action(market, "2020-09-01", 1.05)
    changed = with_action(with_action(changed, "2020-09-08", 1, 0.03), "2020-09-10", 2)
    desk = EveningDesk(tmp_path, changed, "no raw closes")
    with desk.daemon:
        desk.rows = 12
        for day in ("2020-08-11", "2020-08-20", "2020-08-28", "2020-09-02", "2020-09-11", END):
            desk.go_to(day)
        navs = {day["date"]: day["nav"] for day in desk.days()}
    assert navs["2020-08-18"] == approx(expected_days(changed)["2020-08-18"]["nav"])


def test_raw_closes_that_come_later_restate_the_days(tmp_path, market):
    desk = EveningDesk(tmp_path, market, "no raw closes")
    with desk.daemon:
        desk.go_to(END)
        desk.vendor = "fetch"
        desk.download_again()
        check(desk.days(), expected_days(market), "fetch")


def test_futures_and_options_start_from_raw_prices_too(replay):
    book = f"""as_of = {START}\ncash = {CASH}\npositions = {{ ES = 2, CALL = 100 }}
[assets.CALL]
type = "option"
underlying = "IBM"
right = "call"
strike = 125
expiry = 2021-01-15
volatility = 0.3
"""
    expected = {day["date"]: day["nav"] for day in replay("raw", book)}
    assert {day["date"]: day["nav"] for day in replay("fetch", book)} == approx(expected)


def with_action(market, day, split=1.0, dividend_yield=0.0):
    """The market with one more action of IBM's, which replaces any other of that day."""
    closes, actions = (each.copy() for each in market)
    dividend = round(dividend_yield * closes.IBM[closes.index < day].iloc[-1], 2)
    closes.loc[day:, "IBM"] *= (1 - dividend_yield) / split
    added = pd.DataFrame([{"date": day, "symbol": "IBM", "split": split, "dividend": dividend}])
    actions = pd.concat([actions, added]).drop_duplicates(["date", "symbol"], keep="last")
    return closes, actions.sort_values("date")


def navs(days):
    return [day["nav"] for day in days]


@pytest.mark.parametrize("vendor", ["fetch", "split closes", "raw"])
@pytest.mark.parametrize(
    ("day", "split", "dividend_yield"),
    [
        ("2020-08-04", 1.02, 0),  # This is three days before a real dividend.
        ("2020-08-07", 1.02, 0.013),
        ("2020-08-25", 1.03, 0.04),
        ("2020-08-25", 0.95, 0.03),
        ("2020-08-25", 0.9, 0.1),
        ("2020-08-25", 15 / 19, 0.21),
    ],
)
def test_a_split_is_told_from_a_dividend_beside_it(
    replay, market, vendor, day, split, dividend_yield
):
    changed = with_action(market, day, split, dividend_yield)
    days = replay(vendor, market=changed)
    check(days, expected_days(changed), vendor)
    assert not any(day["notes"] for day in days[1:])


def test_a_split_beside_a_dividend_is_told_in_closes_that_a_later_split_has_divided(replay, market):
    changed = with_action(with_action(market, "2020-08-12", 0.9, 0.1), "2020-09-15", 4)
    days = replay("split closes", market=changed)
    assert navs(days) == approx(navs(expected_days(changed).values()))


@pytest.mark.parametrize(("split", "dividend_yield"), [(0.02, 0.02), (0.2, 0.18)])
def test_a_dividend_just_after_a_reverse_split_is_in_the_new_shares(
    replay, market, split, dividend_yield
):
    changed = with_action(with_action(market, "2020-08-25", split), "2020-08-27", 1, dividend_yield)
    check(replay("split closes", market=changed), expected_days(changed), "split closes")


@pytest.mark.parametrize(("split", "dividend_yield"), [(1.1, 0), (1.25, 0.06), (2, 0.2)])
def test_a_split_counts_once_after_a_long_halt(replay, market, split, dividend_yield):
    closes, actions = with_action(market, "2020-09-01", split, dividend_yield)
    halted = closes.drop(closes.loc["2020-09-01":"2020-09-14"].index)
    days = replay("fetch", market=(halted, actions))
    assert days[5]["nav"] == approx(expected_days(market)[days[5]["date"]]["nav"])


def test_a_declared_dividend_in_divided_closes_is_not_taken_for_a_misdated_split(replay, market):
    changed = with_action(market, "2020-08-12", split=0.8)
    changed = with_action(changed, "2020-08-14", dividend_yield=0.161)
    changed = with_action(changed, "2020-09-15", split=2)
    check(replay("split closes", market=changed), expected_days(changed), "split closes")


def test_two_splits_may_lie_between_two_rows(replay, market):
    closes, actions = with_action(with_action(market, "2020-09-01", 0.1), "2020-09-02", 5)
    days = replay("fetch", market=(closes.drop("2020-09-01"), actions))
    assert days[5]["nav"] == approx(expected_days(market)[days[5]["date"]]["nav"])


def test_the_first_closes_may_equal_their_adjusted_ones(replay, market):
    closes, actions = market
    without_dividends = (closes, actions[actions.symbol != "IBM"])
    changed = with_action(without_dividends, "2020-08-25", 0.9, 0.1)
    changed[0].loc[:"2020-08-24", "IBM"] = 125.0  # A dividend of 12.50 cancels the split exactly.
    changed[1].loc[changed[1].symbol == "IBM", "dividend"] = 12.5
    assert navs(replay("cents", market=changed)) == approx(
        navs(expected_days(changed).values()), abs=200
    )


def test_a_split_is_not_misdated_because_its_row_is_missing(replay, market):
    closes, actions = with_action(market, "2020-08-06", 2)  # A fill of IBM is of that day.
    days = replay("fetch", market=(closes.drop("2020-08-06"), actions))
    assert "split" not in str(days)


@pytest.mark.parametrize("declared_on", ["2020-08-24", "2020-08-26"])
def test_a_small_split_may_be_declared_a_day_off(replay, market, declared_on):
    changed = with_action(market, "2020-08-25", 1.1)
    days = replay("fetch", market=changed, declared=with_action(market, declared_on, 1.1)[1])
    assert navs(days) == approx(navs(expected_days(changed).values()))


@pytest.mark.parametrize("day", ["2020-08-11", "2020-08-27", "2020-09-15"])
@pytest.mark.parametrize("is_declared", [True, False])
def test_a_large_dividend_near_a_split_is_not_taken_for_it(replay, market, day, is_declared):
    with_split = with_action(market, "2020-08-25", split=1.25)
    changed = with_action(with_split, day, dividend_yield=0.17)
    declared = changed[1] if is_declared else with_split[1]
    days = replay("split closes", market=changed, declared=declared)
    assert navs(days) == approx(navs(expected_days(changed).values()))


def redated(market, *days):
    """The actions, with AAPL's split on these days instead of its own."""
    actions = market[1]
    is_split = actions.split != 1
    return pd.concat([actions[~is_split], *(actions[is_split].assign(date=day) for day in days)])


@pytest.mark.parametrize(
    ("declared_on", "has_note"),
    [("2020-08-20", True), ("2020-08-21", False), ("2020-09-09", False)],
)
def test_a_misdated_split_has_a_note_if_a_fill_lies_between_its_dates(
    replay, market, declared_on, has_note
):
    days = replay("fetch", declared=redated(market, declared_on))
    assert ("split" in str(days[-1]["notes"])) == has_note
    assert (navs(days) != approx(navs(expected_days(market).values()))) == has_note


@pytest.mark.parametrize(
    ("declared_on", "stated_on", "words"),
    [
        (["2020-09-01"], "2020-08-31", "for 2020-09-01, but its closes jump on 2020-08-31"),
        (["2020-08-28"], "2020-08-28", "for 2020-08-28, but its closes jump on 2020-08-31"),
        (["2020-08-31", "2020-09-01"], START, "for both 2020-08-31 and 2020-09-01"),
    ],
)
def test_the_daemon_names_a_doubtful_split_until_it_is_corrected(
    tmp_path, market, declared_on, stated_on, words
):
    desk = EveningDesk(tmp_path, market, "fetch", BOOK.replace(START, stated_on))
    with desk.daemon:
        desk.go_to(END)
        desk.declared = redated(market, *declared_on)
        desk.download_again()
        assert words in str(desk.daemon.portfolio()["notes"])
        assert "split" in str(desk.days()[-1]["notes"])

        desk.declared = None
        desk.download_again()
        assert "split" not in str([desk.daemon.portfolio()["notes"], desk.days()])


@pytest.mark.parametrize(
    ("vendor", "declared_on", "rows"),
    [
        ("fetch", "2020-08-28", 1000),
        ("split closes", "2020-09-01", 1000),
        ("split closes", "2020-08-28", 12),
    ],
)
def test_later_files_restate_the_days_around_a_misdated_split(
    tmp_path, market, vendor, declared_on, rows
):
    desk = EveningDesk(tmp_path, market, vendor)
    desk.declared = redated(market, declared_on)
    with desk.daemon:
        desk.go_to("2020-08-27")
        desk.rows = rows
        for day in ("2020-08-28", "2020-08-31", "2020-09-01", "2020-09-11", END):
            desk.go_to(day)
        check(desk.days(), expected_days(market), vendor)


def test_a_file_may_be_adjusted_before_it_has_the_day_of_the_split(tmp_path, market):
    desk = EveningDesk(tmp_path, market, "split closes")
    with desk.daemon:
        desk.go_to("2020-08-28")
        closes, actions = market
        file = download(closes.AAPL[:"2020-08-31"], actions[actions.symbol == "AAPL"], desk.vendor)
        desk.let_a_minute_pass()
        path = desk.daemon.folder / "prices/AAPL.csv"
        file.iloc[:-1].to_csv(path)
        desk._date_by_the_clock(path)
        desk.let_a_minute_pass()
        assert desk.daemon.portfolio()["beta"] is None

        desk.go_to("2020-08-31")
        assert desk.daemon.portfolio()["beta"] is not None
        desk.go_to(END)
        check(desk.days(), expected_days(market), desk.vendor)


@pytest.mark.parametrize("declared_on", ["2020-08-28", "2020-09-01"])
def test_a_split_that_is_declared_a_day_off_still_counts_once(tmp_path, market, declared_on):
    desk = EveningDesk(tmp_path, market, "fetch")
    with desk.daemon:
        desk.go_to(END)
        desk.declared = redated(market, declared_on)
        desk.download_again()
        check(desk.days(), expected_days(market), "fetch")


def test_a_weekly_bar_pays_its_dividend_on_the_shares_of_the_ex_date(command, tmp_path, market):  # noqa: F811
    closes, actions = with_action(market, "2020-08-04", dividend_yield=0.05)
    actions = actions[(actions.symbol != "IBM") | (actions.date != "2020-08-07")]
    write_files(tmp_path, (closes, actions), "fetch")
    for path in (tmp_path / "prices").iterdir():
        rows = pd.read_csv(path)
        rows[pd.to_datetime(rows.date).dt.day_of_week == 4].to_csv(path, index=False)
    book = 'as_of = 2020-07-31\ncash = 2e6\npositions = { SPY = 1 }\nfills_file = "fills.csv"'
    config = tmp_path / "beta-monitor.toml"
    config.write_text(f'actions = "actions.csv"\n{CONFIG.replace("1d", "1w")}{book}')
    result = json.loads(command("replay", "--config", config, "--format", "json").stdout)
    week = next(day for day in result["performance"][0]["days"] if day["date"] == "2020-08-07")
    assert week["flows"] == approx(0, abs=1e-6)  # IBM was bought two days after it went ex.


def test_a_split_that_only_the_raw_closes_show_has_a_note(replay, market):
    days = replay("fetch", declared=market[1].head(1))
    assert [day["date"] for day in days if "split" in str(day["notes"])] == ["2020-08-31"]


@pytest.mark.parametrize("vendor", VENDORS)
def test_a_replay_has_the_days_of_raw_prices(replay, market, vendor):
    check(replay(vendor), expected_days(market), vendor)


def test_without_raw_closes_the_days_before_a_dividend_have_a_note(replay):
    noted = [day["date"] for day in replay("no raw closes") if "adjusted" in str(day["notes"])]
    assert (noted[0], noted[-1]) == ("2020-08-04", "2020-09-18")  # SPY went ex on the last.


def test_a_book_without_a_time_follows_the_adjusted_closes(replay, market):
    closes, actions = market
    adjusted = download(closes.IBM, actions[actions.symbol == "IBM"], "fetch")["Adj Close"]
    days = replay("fetch", "positions = { IBM = 100 }")
    assert [day["nav"] for day in days] == approx(list(100 * adjusted.tail(len(days))))
    assert {day["flows"] for day in days} == {0}
