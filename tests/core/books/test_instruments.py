"""Futures, options, currencies, spellings and included portfolios."""

import json
from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from pytest import approx

from monitor.builder.inputs import apply_config
from monitor.common.documents import portfolio_document, reason_text
from monitor.config import Shard, load_config
from monitor.core.base.errors import InputError
from monitor.core.base.events import Action, Positions, Restate
from monitor.core.base.terms import Terms, parse_option
from monitor.core.base.units import DAY, MINUTE
from monitor.core.books.black_scholes import Option, implied_volatility
from monitor.core.engine import Engine
from monitor.sources.decode.control import decode_book
from monitor.store import codec
from tests.core.harness import START, at, ticks
from tests.support.forked import forked_cli

MODEL = '[models.m]\nbenchmark = "SPY"\nwindow = 50\nmin_observations = 5\nmax_jump = 0\n'
PUT, EXPIRY = "SPY250620P00580000", at("2025-06-20T21:00")
# Each symbol's last price, and its beta.
MARKET = {
    "SPY": (600, 1),
    "ES": (6000, 1),
    "NQ": (20_000, 1.25),
    "A": (100, 1.5),
    "B": (50, 0.6),
    "BRK.B": (500, 0.8),
    "VOD.L": (70, 0.5),
    "7203.T": (3000, 0.7),
    "NK": (38_000, 0.9),
    "GBPUSD=X": (1.25, 0.2),
    "USD/JPY": (150, 0.3),
}


class Desk:
    """An engine whose symbols follow the benchmark at exact betas. Each step ends in a restart."""

    def __init__(self, folder, config, market=MARKET, shard=None):
        self.engine, self.time, self.market = Engine(), START, market
        self.prices = {symbol: float(price) for symbol, (price, _) in market.items()}
        (file := folder / "config.toml").write_text(MODEL + config)
        apply_config(self.engine, load_config(file, shard))
        self.move(*[0.002, -0.002 / 1.002] * 5)

    def move(self, *returns, without=(), **others):
        for change in returns:
            for symbol, (_, beta) in self.market.items():
                self.prices[symbol] *= 1 + beta * change
            rows = [
                (s, self.time, p) for s, p in (self.prices | others).items() if s not in without
            ]
            self.engine.apply(ticks(*rows))
            self.engine.close("m")
            self.time += MINUTE
        return self.apply()

    def hold(self, positions, name="p", **book):
        payload = json.dumps({"positions": positions, **book}).encode()
        return self.apply(Positions(name, decode_book(payload)))

    def apply(self, *events):
        for event in (*events, Restate()):
            self.engine.apply(event)
        self.output = self.engine.collect()
        self.engine = codec.load_engine(codec.dump_engine(self.engine))
        return self

    @property
    def report(self):
        return self.engine.view().portfolios[0]

    def holding(self, symbol):
        rows = self.engine.view().holding_records(self.report.name)
        return next(row for row in rows if row["symbol"] == symbol)


@pytest.fixture
def desk(tmp_path):
    return lambda config="", **rest: Desk(tmp_path, f"[portfolios.p]\ntarget = 1\n{config}", **rest)


def black(is_call, spot, strike, years, rate, volatility):
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if is_call else ql.Option.Put, strike)
    forward, discount = spot * np.exp(rate * years), np.exp(-rate * years)
    return ql.BlackCalculator(payoff, forward, volatility * years**0.5, discount)


def put(desk, volatility, rate=0.0):
    years = (EXPIRY - desk.time + MINUTE) / (365 * DAY)
    return black(False, desk.prices["SPY"], 580, years, rate, volatility)


def test_deltas_and_implied_volatilities_agree_with_quantlib():
    rng = np.random.default_rng(1)
    for _ in range(300):
        is_call, strike, years = rng.random() < 0.5, rng.uniform(80, 125), rng.uniform(0.1, 2)
        rate, volatility = rng.uniform(-0.01, 0.08), rng.uniform(0.2, 1.2)
        theirs, ours = (
            black(is_call, 100, strike, years, rate, volatility),
            Option(is_call, strike, years, rate),
        )
        assert ours.price_and_delta(100, volatility) == approx((theirs.value(), theirs.delta(100)))
        kind, discount = ql.Option.Call if is_call else ql.Option.Put, np.exp(-rate * years)
        price = round(theirs.value(), 2) + 0.01
        deviation = ql.blackFormulaImpliedStdDev(kind, strike, 100 / discount, price, discount)
        assert implied_volatility(ours, 100, price) == approx(deviation / years**0.5, abs=1e-5)


WORLD = f"""
currency = "USD"
future = {{ multiplier = 50, symbol = "ES" }}
[capm]
risk_free = 0.04
market_return = 0.09
[assets]
"VOD.L".currency = "GBX"
"7203.T".currency = "JPY"
NK = {{ type = "future", multiplier = 100, currency = "JPY" }}
{PUT}.volatility = 0.2
"""
BOOK = {"A": 9000, "B": -2000, "ES": -1, "NK": 3, PUT: 8, "VOD.L": 200_000, "7203.T": 5000}
CASH = {"USD": 100_000, "GBP": -20_000, "JPY": 3_000_000}


def repriced(desk, start):
    """The value of that book, worked out from prices alone."""
    now = desk.prices
    dollars = 9000 * now["A"] - 2000 * now["B"] - 50 * (now["ES"] - start["ES"]) + CASH["USD"]
    yen = 5000 * now["7203.T"] + 300 * (now["NK"] - start["NK"]) + CASH["JPY"]
    pounds = 2000 * now["VOD.L"] + CASH["GBP"]
    options = 800 * put(desk, 0.2, 0.04).value()
    return dollars + options + yen / now["USD/JPY"] + pounds * now["GBPUSD=X"]


@pytest.mark.parametrize("change", [0.001, -0.001])
def test_a_small_move_changes_the_value_by_dollar_beta(desk, change):
    desk = desk(WORLD).hold(BOOK, cash=CASH)
    start = dict(desk.prices)
    before, report = repriced(desk.move(0.03), start), desk.report
    assert (report.nav, report.coverage) == approx((before, 1))
    after = repriced(desk.move(change), start)
    assert after - before == approx(report.dollar_beta * change, rel=0.01)
    assert desk.report.nav == approx(after)

    rows = desk.engine.view().holding_records("p")
    totals = [
        sum(row[key] for row in rows) for key in ("value", "contribution", "beta_weighted_delta")
    ]
    report = desk.report
    assert totals == approx([report.nav, report.beta, report.dollar_beta / desk.prices["SPY"]])
    why = desk.hold(BOOK | {"A": 100}, cash=CASH).report.explanation
    assert why.trades + why.prices + why.betas == approx(why.change, abs=1e-12)


@pytest.mark.parametrize("symbol", ["ES", "NQ", "NK", "SPY"])
def test_the_advised_hedge_reaches_the_target(desk, symbol):
    config = WORLD.replace('"ES"', f'"{symbol}"').replace('"USD"', '"GBP"', 1)
    desk = desk(config + 'SPY.currency = "USD"', market=MARKET | {"GBPJPY": (187, 0.5)})
    report = desk.hold({"A": 9000}).report
    if symbol == "SPY":
        cost = report.hedge_shares * desk.prices["SPY"] / desk.prices["GBPUSD=X"]
        desk.hold({"A": 9000, "SPY": report.hedge_shares}, cash=-cost)
    else:
        desk.hold({"A": 9000, symbol: report.hedge_contracts})
    assert (desk.report.beta, desk.report.nav) == approx((1, report.nav))


def test_a_put_that_kicks_in_shows_as_drift_from_prices(desk):
    desk = desk().hold({"SPY": 1150, PUT: {"quantity": 4, "volatility": 0.2}}, cash=-86_000)
    assert desk.report.state == "ok"
    why = desk.move(-0.1).report.explanation
    assert (desk.holding(PUT)["delta"], why.trades) == approx(
        (put(desk, 0.2).delta(desk.prices["SPY"]), 0)
    )
    assert why.prices == approx(why.change) and why.change < -0.05


def test_the_order_of_the_sources_of_volatility(desk):
    desk = desk().hold({"A": 1000, PUT: 1})
    assert portfolio_document(desk.report)["notes"] == [
        f"realised volatility gives the delta of {PUT}"
    ]
    in_the_book = {"quantity": 1, "price": put(desk, 0.3).value()}
    assert desk.hold({"A": 1000, PUT: in_the_book}).move(0.01).holding(PUT)["volatility"] == approx(
        0.3, abs=1e-4
    )

    desk.time += MINUTE
    quote = put(desk, 0.25).value()
    desk.time -= MINUTE
    assert desk.move(0, **{f"O:{PUT}": quote}).holding(PUT)["price"] == quote
    # The quote grows old while the underlying moves, so the model price follows in its place.
    row = desk.move(-0.01, -0.01).holding(PUT)
    assert (row["volatility"], row["price"]) == approx((0.25, put(desk, 0.25).value()))
    assert [note.kind for note in desk.report.notes] == ["prices_differ"]

    assert (
        desk.hold({"A": 1000, PUT: {"quantity": 1, "volatility": 0.4}}).holding(PUT)["volatility"]
        == 0.4
    )
    desk.hold({"A": 1000, PUT: {"quantity": 1, "volatility": 0.4, "delta": -0.1}})
    assert desk.holding(PUT)["exposure"] == approx(-10 * desk.prices["SPY"])


@pytest.mark.parametrize("config", ["", 'includes = ["part"]\n[portfolios.part]\ntarget = 1'])
def test_a_new_book_keeps_the_volatility_of_an_old_quote(desk, config):
    """The quote is long past, so that a search of the stored bars finds a less exact price."""
    holder = "part" if config else "p"
    desk = desk(config).hold({"A": 1000, PUT: 1}, holder)
    desk.move(0, **{PUT: put(desk, 0.25).value()})
    volatility = desk.holding(PUT)["volatility"]
    desk.move(*[0.001] * 200)
    desk.hold({"A": 1000, PUT: 2}, holder, cash=1)
    assert desk.holding(PUT)["volatility"] == approx(volatility)


@pytest.mark.parametrize(
    ("symbol", "cause"),
    [
        ("SPY250221P00580000", "an expired option: SPY2"),
        ("XYZ250620P00580000", "no delta, for want of"),
    ],
)
def test_an_option_with_no_delta_leaves_coverage_at_its_notional(desk, symbol, cause):
    report = desk().hold({"A": 1000, symbol: {"quantity": 1, "price": 1}}).report
    assert (report.beta, report.coverage) == (None, approx(0.63, abs=0.01))
    assert cause in reason_text(report)


@pytest.mark.parametrize(
    "spelling",
    [
        "SPY   270319P00580000",
        "-SPY270319P580",
        "SPY $580 PUT 3/19/2027",
        "SPY MAR19'27 580 PUT",
        "SPY 100 19 MAR 27 580 PUT",
        "SPY 270319 P 580.00",
        "SPY_031927P580",
        "PUT SPY 03/19/27 580",
        "SPY P580.00 19MAR27",
        "SPY 03/19/2027 580.00 P",
        "SPY 19MAR27 580 P",
        "SPY MAR 19 '27 $580 PUT",
    ],
)
def test_brokers_spellings_of_an_option(spelling):
    assert parse_option(spelling) == Terms(
        "option", None, None, "SPY", date(2027, 3, 19), "put", 580
    )


def test_a_future_with_no_feed_follows_its_underlying(desk):
    future = {
        "quantity": -1,
        "type": "future",
        "multiplier": 50,
        "price": 6000,
        "underlying": "SPY",
    }
    report = desk().hold({"ESM5": future}, cash=500_000).move(0.01).report
    assert (report.nav, report.dollar_beta, report.coverage) == approx((497_000, -303_000, 1))


def test_the_benchmark_as_the_futures_symbol_is_still_held_in_shares(desk):
    desk = desk('future = { multiplier = 500, symbol = "SPY" }').hold({"SPY": 1000}, cash=600_000)
    assert (desk.report.beta, desk.report.hedge_contracts) == approx((0.5, 2), rel=1e-3)


@pytest.mark.parametrize(
    ("config", "reason"),
    [
        ("", "it mixes currencies (CHF, USD): set the portfolio's currency"),
        ('currency = "USD"', "no rate for CHF: the feed needs CHFUSD, or the book a rate"),
    ],
)
def test_currencies_are_never_added_without_a_rate(desk, config, reason):
    book = {"A": {"quantity": 1, "currency": "USD"}, "B": {"quantity": 1, "currency": "CHF"}}
    desk = desk(config).hold(book)
    assert reason_text(desk.report).startswith(reason)
    desk.hold(book, rates={"USD": 1, "CHF": 1.1})
    assert desk.report.nav == approx(desk.prices["A"] + 1.1 * desk.prices["B"])


YEN = {"7203.T": {"quantity": 5000, "currency": "JPY"}}


@pytest.mark.parametrize(
    ("positions", "cash", "reason"),
    [
        ({"A": 1000, **YEN}, 0, "it mixes currencies (JPY)"),
        ({"A": 1000}, {"JPY": 15e6}, "it mixes currencies (JPY)"),
        ({"A": 1000, "NK": {"quantity": -1, "type": "future"}}, 0, "NK needs a multiplier"),
    ],
)
def test_what_a_book_leaves_unsaid_is_not_guessed(desk, positions, cash, reason):
    assert reason in reason_text(desk().hold(positions, cash=cash).report)


def test_an_included_books_cash_is_in_that_books_currency(desk):
    desk = desk('currency = "USD"\nincludes = ["q"]\n[portfolios.q]\ntarget = 1')
    assert desk.hold(YEN, "q", cash=15e6).report.nav == approx(200_000, rel=1e-3)


def test_no_hedge_is_counted_in_a_currency_that_is_only_a_guess(desk):
    report = desk('currency = "JPY"').hold({"A": {"quantity": 100, "currency": "USD"}}).report
    assert (report.beta, report.hedge_shares) == (approx(1.8), None)
    assert 'needs the currency under [assets."SPY"]' in report.notes[0].describe()


def test_terms_follow_aliases_and_renames(desk):
    desk = desk(f'{WORLD}ES.aliases = ["ESH5"]').apply(
        Action("OLD.L", date(2025, 1, 2), rename="VOD.L")
    )
    desk.hold({"OLD.L": 10_000, "ESH5": -1})
    assert (desk.report.nav, desk.holding("ESH5")["multiplier"]) == (approx(8750, rel=1e-3), 50)


def test_a_fixed_beta_and_price_are_those_of_a_whole_contract(desk):
    desk = desk(f"[assets.{PUT}]\nbeta = -10\nprice = 1000")
    assert desk.hold({PUT: {"quantity": 2, "multiplier": 100}}).report.dollar_beta == -20_000


def test_a_stale_rate_leaves_coverage(desk):
    desk = desk(WORLD).hold({"7203.T": 100}).move(*[0.001, -0.001] * 6, without=["USD/JPY"])
    assert "no recent rate for 7203.T" in reason_text(desk.report)


def test_a_value_with_no_feed_counts_against_coverage(desk):
    report = desk().hold({"A": 950, "BOND": {"quantity": 50, "value": 5000}}).report
    assert (report.coverage, report.nav) == approx((0.95, 100_000), rel=1e-3)
    assert portfolio_document(report)["notes"] == ["no price for BOND"]


def test_a_value_that_has_once_agreed_may_triple(desk):
    desk = desk().hold({"A": {"quantity": 10, "value": 1000}})
    assert desk.move(1, 1).report.nav > 6000


def test_spellings_aliases_and_suggestions(desk):
    desk = desk('[assets.A]\naliases = ["US0378331005"]')
    assert desk.hold({"BRK B": 1, "US0378331005": 5}).report.beta == approx(1.15, abs=1e-3)
    assert "no price for VOD; the feed has VOD.L for VOD" in reason_text(
        desk.hold({"VOD": 1}).report
    )
    desk.move(0.001, **{"BRK-B": 1.0})
    assert "no price for BRK/B" in reason_text(desk.hold({"BRK/B": 1}).report)


@pytest.mark.parametrize("declared_after", [0, 1, 2])
def test_a_rename_keeps_the_window_whenever_it_is_declared(desk, declared_after):
    desk, rename = desk().hold({"A": 10}), Action("A", date(2025, 3, 3), rename="NEW")
    for step in range(3):
        if step == 1:
            desk.prices["NEW"] = desk.prices.pop("A")
            desk.market = {"NEW" if s == "A" else s: row for s, row in MARKET.items()}
        if step == declared_after:
            desk.apply(rename)
        desk.move(0.001, -0.002)
    betas = {row["symbol"]: row for row in desk.engine.view().beta_records()}
    assert (betas["NEW"]["observations"], betas["NEW"]["rolling"], "A" in betas) == (
        15,
        approx(1.5),
        False,
    )
    assert (desk.report.beta, desk.report.nav) == approx((1.5, 10 * desk.prices["NEW"]))


FIRM = """
currency = "USD"
includes = ["family", "model"]
[portfolios]
family = { target = 1, includes = ["us", "uk"] }
us = { target = 1 }
uk = { target = 1, currency = "GBP", positions = { B = 100 }, cash = 1000 }
model = { target = 1, weights = { A = 0.5 }, nav = 2000 }
"""


def test_a_portfolio_adds_up_the_books_that_it_includes(desk):
    desk = desk(FIRM)
    assert reason_text(desk.report) == "no positions have arrived yet for us"
    for shares in (10, 30):
        report, price = desk.hold({"A": shares}, "us", cash=500).report, desk.prices
        stock, pounds = shares * price["A"], np.array([100 * price["B"], 1000]) * price["GBPUSD=X"]
        assert report.nav == approx(stock + 500 + pounds.sum() + 2000)
        assert report.dollar_beta == approx(1.5 * (stock + 1000) + pounds @ [0.8, 0.2])
    assert desk.hold({"A": 1}).output.refused == {"bad_positions": 1}


def test_the_shard_of_an_including_portfolio_gives_the_same_figures(desk):
    def reports(shard):
        return list(
            desk(FIRM, shard=shard).hold({"A": 10}, "us").move(0.01).engine.view().portfolios
        )

    def by_name(some):
        return sorted((r.name, r.beta, r.nav) for r in some)

    assert by_name(r for i in range(3) for r in reports(Shard(i, 3))) == by_name(reports(None))


@pytest.mark.parametrize(
    ("includes", "complaint"),
    [
        ('["p"]', "is a cycle: p includes family includes p"),
        ('["us", "model"]', "would count model twice"),
        ('["uss"]', "did you mean us?"),
    ],
)
def test_bad_includes(desk, includes, complaint):
    with pytest.raises(InputError, match=complaint):
        desk(FIRM.replace('["us", "uk"]', includes))


@pytest.mark.parametrize(
    ("case", "addition", "wanted"),
    [
        (
            "futures-multiplier",
            "",
            {"hedged_as_advised": (1.000, 1e6), "broker_file": (1.000, 1e6)},
        ),
        ("option-multiplier", "[assets.SPY250620P00600000]\nbeta = -15", {"hedged": (0.974, 1e6)}),
        ("pence", '[assets."MINE.L"]\nmultiplier = 0.01', {"isa": (0.780, 1e5)}),
        ("pence", 'currency = "GBP"\n[assets."MINE.L"]\ncurrency = "GBX"', {"isa": (0.780, 1e5)}),
        ("multi-currency", "", {"world": (1.110, 1e5)}),
        ("symbol-spelling", "", {"core": (1.397, 1e5)}),
    ],
)
def test_the_cases_of_books(tmp_path, data, case, addition, wanted):
    portfolios = replayed(tmp_path, data / "cases" / case, addition=addition)["portfolios"]
    for name, (beta, nav) in wanted.items():
        [report] = [each for each in portfolios if each["name"] == name]
        assert (report["beta"], report["nav"]) == (approx(beta, abs=6e-4), approx(nav, abs=0.1))


def test_the_cases_of_pence_puts_and_a_rename(tmp_path, data):
    [isa] = replayed(tmp_path, data / "cases/pence")["portfolios"]
    assert "MINE.L is worth 5,000,000.00 at the feed's price, but 50,000.00" in isa["reason"]

    [hedged] = replayed(tmp_path, data / "cases/option-multiplier")["portfolios"]
    years = (EXPIRY - at("2025-03-04T15:30:30")) / (365 * DAY)
    deviation = ql.blackFormulaImpliedStdDev(ql.Option.Put, 600, 600, 20)
    delta = black(False, 600, 600, years, 0, deviation / years**0.5).delta(600)
    assert hedged["beta"] == approx(0.98 * 1.3 + 0.6 * delta, abs=1e-3)

    (tmp_path / "actions.csv").write_text("date,symbol,rename\n2025-03-04,OLDN,NEWN\n")
    result = replayed(tmp_path, data / "cases/ticker-rename", top='actions = "actions.csv"\n')
    [new] = [row for row in result["betas"] if row["symbol"] != "ACME"]
    assert (new["symbol"], round(new["rolling"], 3), new["observations"]) == ("NEWN", 1.960, 120)
    assert len({each["beta"] for each in result["portfolios"]} - {None}) == 2


def replayed(folder, case, top="", addition=""):
    text = (case / "monitor.toml").read_text().replace('"positions.csv"', f'"{case}/positions.csv"')
    (config := folder / "config.toml").write_text(f"{top}{text}\n{addition}")
    return json.loads(
        forked_cli("replay", case / "prices.csv", "-c", config, "--format", "json").stdout
    )
