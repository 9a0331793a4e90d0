"""The fix of a whole portfolio: long-only, to the edge, and beside other limits."""

import numpy as np
import pytest
from pytest import approx

from monitor import report
from monitor.common.documents import portfolio_document
from monitor.common.fix_wording import advice, trades_in_brief
from monitor.core.base.events import Action
from monitor.core.base.limits import Limit
from monitor.core.base.specs import Asset, Band, Hedge
from monitor.core.base.terms import Terms
from monitor.core.base.units import DAY, HOUR, to_datetime
from monitor.core.books.fix_remarks import BreaksLimit, NeedsLoan, NeedsShort
from monitor.store.codec import dump_engine, load_engine
from tests.core.risk.desk import FRAME, Desk, quantities
from tests.core.risk.market import closes, daily
from tests.core.risk.test_factor_fix import LONG

PRICES = FRAME.iloc[-1]
IN_DOLLARS = Asset(terms=Terms(currency="USD"))
IN_EUROS = {"currency": "EUR", "assets": dict.fromkeys(["SPY", "QQQ", "XLF", "A"], IN_DOLLARS)}


def shares_of(**amounts):
    return {symbol: round(amount / PRICES[symbol]) for symbol, amount in amounts.items()}


CLIENT = shares_of(A=300_000, B=250_000, C=200_000, SPY=100_000, TLT=100_000)


def client(target, shares=CLIENT, cash=50_000, limits=None, book=None, **settings):
    hedge = {"long_only": True} | settings.pop("hedge", {})
    return Desk(
        shares=shares,
        book={"cash": cash} if book is None else book,
        band=Band(target, for_duration=0),
        hedge=Hedge(**hedge),
        limits=limits or {},
        **settings,
    )


def words(desk):
    return advice(portfolio_document(desk.report))


def holdings(desk):
    return {row["symbol"]: row for row in desk.engine.study("p").holdings}


@pytest.mark.parametrize("to", ["target", "edge"])
@pytest.mark.parametrize("long_only", [True, False])
@pytest.mark.parametrize("target", [0.3, 1.05])
def test_its_fills_clear_the_breach_and_then_nothing_is_advised(target, long_only, to):
    desk = client(target, hedge={"long_only": long_only, "to": to, "using": ("QQQ",)})
    before = desk.report
    assert before.state == "firing"
    assert load_engine(dump_engine(desk.engine)).view().portfolios[0].fix == before.fix
    after = desk.follow(before.fix)
    assert after.state == "ok"
    assert abs(after.drift) == approx(0.08 if to == "edge" else 0, abs=1e-3)
    assert after.fix.trades == ()
    owes = any(row["value"] < 0 for row in holdings(desk).values())
    assert owes == bool(before.fix.notes) == (not long_only)


def test_it_says_why_it_comes_no_nearer():
    desk = client(0.1, hedge={"keep": ("A", "B")})
    fix = desk.report.fix
    assert not fix.reaches
    assert quantities(fix) == {"C": -CLIENT["C"], "SPY": -CLIENT["SPY"]}
    assert words(desk).endswith(
        "as near as it can come, and not enough to clear an alert. The target is out of reach "
        "without a short sale or a loan. The fix does not sell A, B, because of `keep`."
    )
    assert trades_in_brief(portfolio_document(desk.report)).endswith(f"(only to {fix.beta:.2f})")
    assert desk.follow(fix).fix.trades == ()


def test_an_inverse_fund_is_bought_with_the_cash_and_with_sales():
    desk = client(0.0, hedge={"using": ("SH",), "keep": ("A",)})
    fix = desk.report.fix
    assert fix.reaches
    assert [each.symbol for each in fix.trades if each.quantity > 0] == ["SH"]
    assert desk.follow(fix).state == "ok"
    assert holdings(desk)["cash"]["value"] >= 0


def test_a_default_fix_sells_nothing_that_is_kept():
    desk = client(0.3, hedge={"long_only": False, "keep": ("SPY",)})
    assert words(desk) == (
        "To return to target, no trade can be advised. "
        "The fix does not sell SPY, because of `keep`."
    )


def test_shares_behind_a_call_stay_and_so_does_the_cash_behind_a_put():
    strike = round(PRICES["A"])
    call = f"A300118C{strike * 1000:08}"
    put = f"A300118P{strike * 1000:08}"
    covered = client(0.0, shares={"A": 250, call: -2}, cash=0)
    assert quantities(covered.report.fix) == {"A": -50}

    cash = 100 * strike + 3.5 * PRICES["SPY"]
    secured = client(2.0, shares={put: -1}, cash=cash)
    assert quantities(secured.report.fix) == {"SPY": 3}
    assert "does not spend the cash that secures short puts" in words(secured)


def test_cash_in_another_currency_pays_for_nothing():
    book = {"cash": 100_000, "cash_by_currency": {"USD": 10.5 * PRICES["SPY"]}}
    desk = client(1.0, shares={"SPY": 10}, book=book, **IN_EUROS)
    assert quantities(desk.report.fix) == {"SPY": 10}
    assert "does not spend cash in another currency" in words(desk)
    assert " EUR)" in words(desk)
    desk.follow(desk.report.fix)


@pytest.mark.parametrize("nav", [None, 1e6])
def test_a_book_of_weights_spends_what_is_not_invested(nav):
    desk = client(3.0, shares={"A": 0.7}, book={"weighted": True}, nav=nav, hedge={"keep": ("A",)})
    [trade] = desk.report.fix.trades
    assert trade.weight == approx(0.3, abs=1e-3)
    assert trade.weight <= 0.3 + 1e-12
    if nav:
        desk.follow(desk.report.fix)


def test_a_what_if_says_that_it_needs_a_short_or_a_loan():
    desk = client(1.0)

    def notes(**trades):
        return desk.engine.study("p", trades).report.notes

    assert notes(SPY=-CLIENT["SPY"], QQQ=10) == ()
    assert notes(SPY=-CLIENT["SPY"] - 1) == (NeedsShort(("SPY",)),)
    [loan] = notes(SPY=10_000)
    assert isinstance(loan, NeedsLoan)
    assert loan.amount == approx(10_000 * PRICES["SPY"] - 50_000)


def test_it_keeps_the_cash_that_a_limit_on_gross_exposure_asks_for():
    settings = {"cash": 400_000, "hedge": {"using": ("QQQ",)}}
    free = client(0.8, **settings)
    limited = client(0.8, limits={"invested": Limit("gross", max=0.8)}, **settings)
    assert free.follow(free.report.fix).gross > 0.8
    fix = limited.report.fix
    assert (fix.reaches, fix.breaks) == (True, ())
    assert limited.follow(fix).gross <= 0.8


def test_it_stops_at_the_edge_if_only_that_keeps_a_limit():
    desk = client(0.3, limits={"floor": Limit("beta", min=0.35)}, hedge={"long_only": False})
    fix = desk.report.fix
    assert (fix.reaches, fix.clears, fix.breaks) == (False, True, ())
    assert words(desk).endswith("Going further would break the limit floor.")
    assert {each.state for each in desk.follow(fix).limits} == {"ok"}


def test_a_money_market_fund_counts_as_cash_under_a_limit_on_gross_exposure():
    shares = shares_of(B=300_000) | {"SPAXX": 700_000}
    limits = {"invested": Limit("gross", max=0.6)}
    desk = client(0.6, shares, cash=0, limits=limits, hedge={"using": ("QQQ",)})
    assert desk.report.fix.breaks == ()
    after = desk.engine.study("p", quantities(desk.report.fix)).report
    assert {each.state for each in after.limits} == {"ok"}


@pytest.mark.parametrize("long_only", [True, False])
def test_it_counts_in_the_shares_of_a_book_that_is_newer_than_a_split(long_only):
    desk = client(1.05, hedge={"using": ("QQQ",), "long_only": long_only})
    tomorrow = int(FRAME.index[-1]) + DAY
    desk.engine.apply(Action("QQQ", to_datetime(tomorrow).date(), split=2))
    desk.hold(CLIENT, cash=50_000, as_of=tomorrow + HOUR)
    desk.engine.evaluate_changed()
    fix = desk.report.fix
    assert desk.engine.study("p", quantities(fix)).report.beta == approx(fix.beta)


def test_it_names_a_renamed_holding_as_it_now_trades():
    desk = client(0.3, shares={"OLD": 1000}, cash=0)
    desk.engine.apply(Action("OLD", to_datetime(int(FRAME.index[-10])).date(), rename="NEW"))
    desk.engine.restate()
    desk.engine.evaluate_changed()
    assert list(quantities(desk.report.fix)) == ["NEW"]
    assert desk.follow(desk.report.fix).state == "ok"


def test_what_if_takes_a_renamed_holding_whose_old_ticker_is_reused(tmp_path):
    prices = FRAME[["SPY"]].assign(NEW=FRAME["A"], OLD=FRAME["B"][-30:])
    prices.index = [to_datetime(int(time)).date() for time in FRAME.index]
    (tmp_path / "book.csv").write_text(f"Symbol,Quantity,Report date\nOLD,1000,{prices.index[5]}\n")
    (tmp_path / "actions.csv").write_text(f"date,symbol,rename\n{prices.index[10]},OLD,NEW\n")
    options = {"actions": tmp_path / "actions.csv", "target": 0.3, "long_only": True}
    fix = report(prices, tmp_path / "book.csv", "SPY", **options).portfolio["fix"]
    after = report(prices, tmp_path / "book.csv", "SPY", trades=fix["trades"], **options)
    assert [trade["symbol"] for trade in fix["trades"]] == ["NEW"]
    assert after.portfolio["beta"] == approx(fix["beta"])


def test_it_says_that_it_would_leave_too_little_of_the_book_covered():
    desk = client(0.3, shares=shares_of(SPY=930_000) | {"OLD": 1400}, cash=0)
    fix = desk.report.fix
    assert not fix.clears
    assert "the beta would be unknown" in words(desk)
    assert desk.engine.study("p", quantities(fix)).report.beta is None


def test_it_says_what_it_assumes_of_keep_and_of_a_currency():
    misspelt = client(0.1, hedge={"keep": ("SPYY",)})
    assert "`keep` names SPYY, which is not held, and the fix sells SPY." in words(misspelt)
    abroad = client(0.9, shares={"B": 1}, currency="AUD")
    assert "takes SPY to be priced in AUD" in words(abroad)


def test_a_bill_is_sold_in_thousands():
    desk = client(0.433, shares={"912797AB1": 100_000}, cash=0)
    assert quantities(desk.report.fix)["912797AB1"] % 1000 == 0


MEASURES = ["beta", "dollar_beta", "down", "gross", "net", "share", "factor:QQQ"]


@pytest.mark.parametrize("seed", range(12))
def test_the_limits_that_it_says_it_breaks_are_those_that_a_what_if_breaks(seed):
    """Each limit allows only the present value, so the fix must give every value after it."""
    random = np.random.default_rng(seed)
    shares = shares_of(**dict.fromkeys(random.choice([*"ABCD", "SPY", "SH"], 3).tolist(), 1e5))
    shares |= [{}, {"ESZ3": 20}, {"SPAXX": 30_000}][seed % 3]
    hedge = {"long_only": seed % 2 == 0, "using": [(), ("QQQ", "XLF"), ("NQZ3",)][seed // 4]}
    settings = {"shares": shares, "hedge": hedge, **(IN_EUROS if seed % 4 < 2 else {})}
    target = random.choice([0.1, 1.6])
    wide = {name: Limit(name, max=1e9) for name in MEASURES}
    now = {each.name: each.value for each in client(target, limits=wide, **settings).report.limits}
    narrow = {name: Limit(name, min=now[name], max=now[name]) for name in MEASURES}

    desk = client(target, limits=narrow, **settings)
    fix = desk.report.fix
    said = {note.limit: note.value for note in fix.notes if isinstance(note, BreaksLimit)}
    after = desk.engine.study("p", quantities(fix)).report
    moved = {each.name: each.value for each in after.limits if each.value != approx(now[each.name])}
    del moved["drift"]
    assert said == approx(moved, rel=1e-9)
    assert fix.breaks == tuple(said)


def test_it_gives_the_value_at_risk_after_a_purchase_of_what_is_not_held():
    settings = {"frame": closes(170), "model": daily(window=100), "shares": {"A": 100}}
    limits = {"loss": Limit("var", max=0.005)}
    desk = client(1.0, limits=limits, hedge={"using": ("QQQ",)}, **settings)
    fix = desk.report.fix
    [broken] = fix.notes
    assert broken.value == approx(desk.follow(fix).limit("loss").value, rel=1e-9)


def test_a_loading_has_no_fix_that_a_long_only_book_could_not_make():
    limits = {"growth": Limit("factor:QQQ", max=-1)}
    report = client(1.0, shares=LONG, limits=limits).report
    assert report.limit("growth").fix is None
    assert "`long_only` or `keep` rules out" in report.notes[-1].describe()
