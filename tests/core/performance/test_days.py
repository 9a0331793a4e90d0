"""What a day's figures are, what restates them, and what they say is in doubt."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from monitor.core.base.events import Book, Positions
from monitor.core.base.specs import Asset, PortfolioSpec
from monitor.core.base.terms import Terms
from monitor.core.base.units import FOREVER, MINUTE
from monitor.core.performance.days import Doubt, Totals
from monitor.core.tape.file_bars import PriceStream
from tests.core.harness import BAND, Run, model, prices, ticks
from tests.core.ledger.trader import Trader, fill, time_of


@pytest.fixture
def trader():
    return Trader().state({"A": 100}, day=3)


def figures(day):
    return day.pnl, day.flows


def test_the_market_is_the_dollar_beta_at_the_start_times_the_benchmarks_return(trader):
    dollar_beta = trader.report.dollar_beta
    day = trader.trade(fill("1", "A", 10, 49, day=4, fee=2.0)).go_to(5).days[4]
    assert (day.pnl, day.market) == approx((-100 + 10 - 2, dollar_beta * (100 / 101 - 1)))
    assert (day.residual, day.flows, day.nav, day.doubts) == (day.pnl - day.market, 0, 15_008, 0)


def test_a_late_fill_restates_the_pnl_and_leaves_what_was_predicted(trader):
    before = dict(trader.go_to(8).days)
    trader.trade(fill("1", "SPY", -50, 100, day=4))
    assert [trader.days[day].pnl for day in range(4, 8)] == [-100, 50, -50, 50]
    for number, day in before.items():
        assert (trader.days[number].market, trader.days[number].sums.xxb) == (
            day.market,
            day.sums.xxb,
        )
    # The bar that is still open starts from the book as it is known by now.
    dollar_beta = trader.report.dollar_beta
    assert trader.go_to(9).days[8].market == approx(dollar_beta * (100 / 101 - 1))


def test_a_dividend_is_pnl_and_leaves_the_nav_until_a_statement_has_its_cash(trader):
    trader.declare("A", 4, dividend=0.5).go_to(5)
    assert figures(trader.days[4]) == approx((-100 + 50, -50))
    assert figures(trader.state({"A": 100}, day=5, cash=10_050.0).go_to(6).days[5]) == (100, 50)


def test_a_statement_within_a_daily_bar_counts_from_its_close_and_says_so(trader):
    day = trader.state({"A": 300}, day=4, hour=12).go_to(5).days[4]
    assert (*figures(day), day.doubts) == (-100, 200 * 50, Doubt.STATEMENT_IN_BAR)


@pytest.mark.parametrize("nav", [None, 1000.0])
def test_a_book_of_weights_earns_its_weights_at_every_bar(nav):
    trader = Trader(portfolio={"nav": nav}).state({"A": 0.5}, day=3, cash=0.0, weighted=True)
    totals = Totals.of(list(trader.go_to(6).days.values()))
    x = np.array([100 / 101, 101 / 100]) - 1
    r = 0.5 * (np.array([50 / 51, 51 / 50]) - 1)
    assert totals.comparison.realised_beta == approx(x @ r / (x @ x))
    assert (totals.pnl, totals.flows) == (
        approx((nav * r.sum(), -nav * r.sum())) if nav else (None, None)
    )


def test_a_replayed_future_without_a_date_has_pnl_though_its_nav_never_gains():
    trader = Trader(days=0)
    trader.apply(Positions("p", Book({"ES": 1.0}, cash=9000.0), configured=True)).go_to(4)
    assert (*figures(trader.days[3]), trader.days[3].nav) == approx((500, -500, 9000))


def test_a_day_without_a_holdings_close_says_so_until_the_close_comes(trader):
    trader.go_to(5, A=None).go_to(7)
    assert [trader.days[day].doubts for day in (4, 5, 6)] == [Doubt.NO_USABLE_PRICE] * 2 + [0]
    trader.apply(ticks(("A", time_of(4, 20), 50.0)))
    assert [(trader.days[day].pnl, trader.days[day].doubts) for day in (4, 5)] == [
        (-100, 0),
        (100, 0),
    ]


def test_a_holding_with_no_price_at_all_gives_no_pnl():
    day = Trader().state({"A": 100, "NEW": 1}, day=3).go_to(5).days[4]
    assert (day.pnl, day.market, Doubt.NO_NAV in day.doubts) == (None, None, True)


def test_a_day_before_any_beta_has_pnl_but_no_market():
    day = Trader(days=1).state({"A": 100}, day=0).go_to(2).days[1]
    assert (day.pnl, day.market, day.residual, day.doubts) == (100, None, None, Doubt.NO_BETA)


def test_a_day_after_a_silent_week_says_that_it_holds_that_week(trader):
    day = trader.go_to(11, SPY=None).go_to(12).days[11]
    assert Doubt.SEVERAL_DAYS in day.doubts and 5 not in trader.days


def test_a_file_whose_date_goes_back_replaces_what_it_said_before():
    trader = Trader()
    for day in (3, 5):
        book = Book({"A": 1.0}, as_of=time_of(day, 22))
        trader.apply(Positions("p", book, configured=True)).go_to(8)
        assert min(trader.days) == 4
    earlier = Book({"A": 2.0}, as_of=time_of(4, 22))
    assert trader.apply(Positions("p", earlier, configured=True)).days[7].pnl == 2


def load(trader, adjusted, *rows):
    stream = PriceStream(lambda: [ticks(*rows)], {}, adjusted)
    outputs = [*trader.engine.load("m", [stream], FOREVER).run()]
    return [day for output in outputs for table in output.days for day in table.days()]


def test_bars_from_files_have_the_days_that_live_ones_would(trader):
    live = Trader().state({"A": 100}, day=3).trade(fill("1", "A", 5, 50, day=5)).go_to(8)
    trader.trade(fill("1", "A", 5, 50, day=5))
    closes = [("SPY", 100.0), ("A", 50.0)]
    rows = [(name, time_of(day, 20), low + day % 2) for day in range(4, 8) for name, low in closes]
    days = load(trader, False, *rows)
    assert [(day.pnl, day.market) for day in days[-4:]] == [
        approx((day.pnl, day.market)) for day in live.days.values()
    ]


def test_days_that_wait_for_a_commit_do_not_replace_those_of_a_later_file(trader):
    trader.engine.apply(ticks(("SPY", time_of(4, 20), 100.0), ("A", time_of(4, 20), 50.0)))
    trader.engine.close("m")
    load(trader, False, ("A", time_of(4, 20), 50.5))
    assert trader.apply().days[4].pnl == -50


def test_a_fill_beside_adjusted_prices_is_in_doubt(trader):
    trader.trade(fill("1", "A", 5, 50, day=5))
    rows = [(name, time_of(day, 20), 50.0 + day) for day in range(3, 8) for name in ("SPY", "A")]
    doubts = [Doubt.ADJUSTED_PRICES in day.doubts for day in load(trader, True, *rows)[-4:]]
    assert doubts == [False, True, False, False]


def test_other_terms_restate_the_days_and_other_settings_are_no_pnl(trader):
    spec = trader.go_to(5).engine.spec
    roll_up = PortfolioSpec("m", BAND, includes=("p",))
    assets = {"A": Asset(terms=Terms(multiplier=10))}
    trader.engine.configure(
        replace(spec, assets=assets, portfolios={"all": roll_up, **spec.portfolios})
    )
    trader.apply().go_to(6)
    [*_, fourth, fifth] = trader.engine.view().performance[0].days
    assert (fourth.pnl.tolist(), fifth.pnl.tolist()) == ([-1000] * 2, [1000] * 2)
    assert fifth.flows.tolist() == [0, 0]


def test_a_day_keeps_the_bars_that_are_no_longer_stored_when_it_is_restated():
    returns = np.random.default_rng(0).normal(0, 0.001, 200)
    spy, stock = prices(returns), prices(returns, beta=2)
    run = Run(model("1m"), {}).bars(SPY=spy[:5], A=stock[:5])
    run.hold({"A": 10.0}, as_of=run.time).bars(SPY=spy[5:], A=stock[5:])
    trader = Trader(days=0)
    trader.engine = run.engine
    late = replace(fill("1", "A", 5, 100, day=0), time=run.time - 3 * MINUTE)
    [day] = trader.trade(late).days.values()
    assert day.pnl == approx(10 * (stock[-1] - stock[4]) + 5 * (stock[-1] - 100))
    assert (day.sums.observations, day.doubts) == (196, Doubt.PART_OF_DAY | Doubt.OTHER_HOLDINGS)
    assert sum(map(len, trader.engine.facts().performance["m"].bars.tables)) < 100
