"""Books are facts. Whatever is derived from them changes nothing, and is worked out only once."""

from dataclasses import replace

import pytest
from pytest import approx

from monitor.builder.inputs import Inputs, new_engine
from monitor.core.base.events import Book, Positions
from monitor.core.base.specs import Asset, Band, PortfolioSpec, Spec
from monitor.core.base.terms import Terms
from monitor.core.base.units import MINUTE, SECOND
from monitor.core.books import instruments
from monitor.core.ledger.parts import Parts
from monitor.store import codec
from tests.core.books.test_portfolio import warm
from tests.core.harness import BAND, Run, at, model

PUT = "A250620P00100000"
FUTURE = {"ES": Asset(terms=Terms("future", 10, underlying="SPY"))}


def stored(engine):
    return bytes(codec.dump_engine(engine))


def roll_up(count):
    """The names of so many parts, and settings in which another portfolio includes them all."""
    part = PortfolioSpec("m", BAND)
    names = tuple(f"part{number}" for number in range(count))
    portfolios = {**dict.fromkeys(names, part), "all": replace(part, includes=names)}
    return names, Spec({"m": model()}, portfolios)


def books_of(names, quantity):
    return [Positions(name, Book({"A": quantity}), configured=True) for name in names]


def test_reading_a_book_in_any_way_leaves_the_stored_state_as_it_was():
    """Each holding is of a kind for which a valuation looks up or compares a past price."""
    run = warm(assets=FUTURE).bars(SPY=100, A=100, B=100, ES=100, **{PUT: 5})
    run.hold({"A": 1000, "B": 10, "ES": -1, PUT: 2}, terms={"B": Terms(value=1000)})
    run.bars(SPY=101, A=101.2, B=100.8, ES=101, **{PUT: 4.5})
    engine = run.engine
    before = stored(engine)

    assert engine.view().holding_records("p")
    study = engine.study("p")
    assert study.return_if(-0.1) < 0
    assert len(study.past_returns().book)
    assert engine.study("p", {"ES": -5, "A": -100}).report.beta < study.report.beta
    assert engine.study("p", {"SPY": 10}).holdings

    assert stored(engine) == before


@pytest.mark.parametrize("nav", [None, 5000])
def test_only_other_settings_make_a_roll_up_be_evaluated_between_two_bars(nav):
    """An evaluation at a restart could make it fire sooner than in an unbroken run."""
    names, spec = roll_up(2)
    run = Run()
    run.engine = new_engine(Inputs(spec, books=books_of(names, 10)))
    run.bars(SPY=[100, 101, 99, 100], A=[100, 102, 98, 100])
    other = replace(spec.portfolios["part0"], nav=nav)
    run.engine.configure(replace(spec, portfolios=spec.portfolios | {"part0": other}))
    is_outdated = run.engine.facts().books.portfolios["all"].report is None
    assert is_outdated == (nav is not None)


def test_another_risk_free_rate_outdates_the_report_because_options_depend_on_it():
    names, spec = roll_up(2)
    run = Run()
    run.engine = new_engine(Inputs(spec, books=books_of(names, 10)))
    run.bars(SPY=[100, 101, 99, 100], A=[100, 102, 98, 100])
    run.engine.configure(replace(spec, risk_free=0.05))
    assert run.engine.facts().books.portfolios["all"].report is None


def test_a_views_holdings_are_those_of_its_moment_however_late_they_are_read():
    at_once = warm().hold({"A": 10, "B": 5})
    late = warm().hold({"A": 10, "B": 5})
    view = late.engine.view()
    late.hold({"A": 1}).bars(SPY=[101, 99], A=[103, 90], NEW=[1, 2])
    assert view.holding_records("p") == at_once.engine.view().holding_records("p")


@pytest.mark.parametrize("last", ["SPY", "A", "B"])
def test_a_reports_error_is_that_of_its_own_step_whatever_follows_in_the_message(last):
    """B is not held, so a bar with only its tick leaves the report as it is."""

    def report(send):
        run = warm(snapshot_every=None).hold({"A": 1})
        start = run.time + SECOND
        first = [("SPY", start, 101), ("A", start, 103)]
        second = [(last, start + MINUTE, 99)]
        send(run, first, second)
        run.close()
        return run.report

    apart = report(lambda run, first, second: (run.send(*first), run.close(), run.send(*second)))
    together = report(lambda run, first, second: run.send(*first, *second))
    assert apart.standard_error > 0
    assert together == apart


def test_at_a_beta_of_exactly_zero_each_holding_has_its_own_delta():
    assets = {"LONG": Asset(beta=2, price=50), "SHORT": Asset(beta=1, price=50)}
    run = warm(assets=assets).hold({"LONG": 100, "SHORT": -200}, cash=15_000)
    assert (run.report.beta, run.report.beta_weighted_delta) == (0, 0)
    rows = run.engine.view().holding_records("p")
    deltas = {row["symbol"]: row["beta_weighted_delta"] for row in rows}
    assert deltas == approx({"LONG": 100, "SHORT": -100, "cash": 0})


def test_a_trade_is_measured_against_the_book_as_it_would_have_stood():
    """The future's gain counts from the book's date, which came after the explanation's start."""

    def run_with(later_book):
        run = warm({"band": Band(5)}, assets=FUTURE).bars(SPY=100, A=100, ES=100)
        run.hold({"A": 100, "ES": 10}, as_of=run.time + 2 * MINUTE)
        run.bars(SPY=[102, 104, 103], A=[102.4, 104.8, 103.6], ES=[102, 104, 103])
        if later_book:
            run.hold(later_book, as_of=run.time)
        return run.report

    untraded = run_with(None)
    traded = run_with({"A": 200})
    assert traded.explanation.trades == approx(traded.beta - untraded.beta)


@pytest.mark.parametrize("count", [20, 200])
def test_setting_up_a_roll_up_reads_each_holding_a_fixed_number_of_times(count, monkeypatch):
    reads = []
    terms_of = instruments.terms_of

    def counted(symbol, *rest):
        reads.append(symbol)
        return terms_of(symbol, *rest)

    monkeypatch.setattr(instruments, "terms_of", counted)
    names, spec = roll_up(count)
    new_engine(Inputs(spec, books=books_of(names, quantity=1))).evaluate_changed()
    assert count <= reads.count("A") <= 4 * count


def test_a_futures_first_tick_is_not_compared_with_its_underlyings_price():
    """Until then it has followed the underlying, from that one's price at the book's date."""
    future = Asset(price=1000, terms=Terms("future", 10, underlying="SPY"))
    run = warm(assets={"ES": future})
    run.hold({"ES": 1}, cash=10_000, as_of=run.time).bars(SPY=[100, 100])
    assert run.report.nav == approx(10_000)
    run.bars(SPY=[100, 101], ES=[1000, 1010])
    assert run.report.nav == approx(10_100)


def test_another_underlying_is_not_compared_with_the_last_ones_price():
    def assets(underlying):
        return {"ES": Asset(price=1000, terms=Terms("future", 10, underlying=underlying))}

    run = warm(assets=assets("SPY")).bars(SPY=100, X=4000)
    run.hold({"ES": 1}, cash=10_000, as_of=run.time).bars(SPY=[100, 100], X=[4000, 4000])
    run.engine.configure(replace(run.engine.spec, assets=assets("X")))
    assert run.bars(SPY=100, X=4000).report.nav == approx(10_000)


def test_a_rate_counts_from_its_first_price_though_a_symbol_is_forgotten_in_that_bar():
    midnight = at("2025-03-04T00:00")
    assets = {"A": Asset(terms=Terms(currency="EUR"))}
    settings = {"assets": assets, "forget_after": 10 * MINUTE, "start": midnight - 30 * MINUTE}
    run = Run(model(), {"currency": "USD"}, **settings)
    run.hold({"A": 100}, rates={"EUR": 1.0, "USD": 1.0})
    run.bars(SPY=100, A=100, DEAD=10).bars(SPY=[100] * 28, A=[100] * 28)
    assert run.report.nav == approx(10_000)
    assert "DEAD" in run.betas
    run.bars(SPY=100, A=100, EURUSD=1.2)
    assert "DEAD" not in run.betas
    assert run.report.nav == approx(12_000)


def test_new_books_for_all_parts_gather_the_roll_ups_statements_once(monkeypatch):
    names, spec = roll_up(50)
    engine = new_engine(Inputs(spec, books=books_of(names, quantity=1)))
    gathered = []
    arrived_parts = Parts.arrived

    def counted(ledger):
        gathered.append(arrived_parts(ledger))
        return gathered[-1]

    monkeypatch.setattr(Parts, "arrived", counted)
    for positions in books_of(names, quantity=2):
        engine.apply(positions)
    engine.evaluate_changed()
    assert sum(map(len, gathered)) <= 2 * len(names)  # Once for each part, and once for all.
