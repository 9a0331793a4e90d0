"""A portfolio that sets `hedge` is shown its fix everywhere, and never the benchmark's hedge."""

import json
from urllib.parse import urlencode

import pytest
from pytest import approx

from monitor.cli.views import output
from monitor.common.documents import portfolio_document
from monitor.common.fix_wording import advice
from monitor.core.base.specs import Future
from monitor.core.books.trial_trades import parse_trades
from monitor.notify.groups import combine
from monitor.notify.messages import decode, encode, with_trades_that_fit
from monitor.notify.notices import LimitFacts, standing_notice
from tests.core.risk.desk import FRAME, Desk
from tests.core.risk.test_beta_fix import IN_EUROS, client
from tests.serve.risky_desk import ADVISED, risky_desk
from tests.support.manual_clock import ManualClock


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with risky_desk(tmp_path_factory.mktemp("advised"), ADVISED) as daemon:
        yield daemon


def test_status_advises_only_those_off_target_unless_asked(command, daemon):
    def status(*options):
        return " ".join(command("status", "--url", daemon.url, *options).stdout.split())

    [smith] = daemon.api("portfolios?portfolio=smith")["portfolios"]
    overview = status()
    assert advice(smith, "smith") in overview
    assert "USD" in advice(smith)
    assert "To bring calm" not in overview
    assert "calm is inside its band. To bring calm" in status("--portfolio", "calm")
    everything = status("--all")
    assert "(only to " in everything
    assert f"{abs(smith['hedge_notional']):,.0f}" not in everything


def test_past_rows_keep_the_hedge_only_where_it_is_advice(daemon, capsys):
    portfolios = daemon.api("portfolios")["portfolios"]
    alert = {"at": "then", "state": "firing", "beta": 1.0}
    alerts = [
        alert | {"portfolio": "smith", "hedge_notional": -111_111},
        alert | {"portfolio": "calm", "hedge_notional": -222_222},
    ]
    output.print_results([], portfolios, alerts)
    shown = capsys.readouterr().out
    assert "-222,222" in shown
    assert "-111,111" not in shown


def test_only_a_portfolio_that_sets_hedge_has_the_label(daemon):
    lines = [each for each in daemon.get("/metrics")[1].splitlines() if 'advice="fix"' in each]
    assert [each.split('"')[1] for each in lines] == ["smith"]


def test_a_what_if_takes_a_long_url_and_warns(daemon):
    trades = [("trade", "SPY=-100")] * 1000
    answer = daemon.api(f"what-if?{urlencode([('portfolio', 'smith'), *trades])}")
    short, *breaches = answer["warnings"]
    assert short == "this needs a short sale of SPY"
    assert "this would break the limit gross" in breaches[-1]


def test_report_tries_a_share_of_the_nav_and_warns(command, daemon, tmp_path):
    prices = daemon.folder.parent / "prices.csv"
    (tmp_path / "book.csv").write_text("symbol,weight\nA,0.9\n")
    report = ["report", prices, "--positions", tmp_path / "book.csv", "--benchmark", "SPY"]
    text = command(*report, "--trade", "SPY=25%").stdout
    assert "After 25% of NAV in SPY:" in text
    assert text.count("this needs a loan of 15.00% of NAV") == 1
    assert "WARNING: this needs a loan" in text


@pytest.mark.parametrize("settings", [{}, IN_EUROS])
@pytest.mark.parametrize("nav", [None, 1e6])
def test_a_what_if_takes_a_fix_in_weights(nav, settings):
    weights = {"A": 0.5, "QQQ": 0.3, "XLF": 0.15}
    desk = client(0.2, shares=weights, book={"weighted": True}, nav=nav, **settings)
    fix = desk.report.fix
    trades = parse_trades(f"{each.symbol}={100 * each.weight}%" for each in fix.trades)
    study = desk.engine.study("p", trades)
    assert len(trades) > 1
    assert study.report.beta == approx(fix.beta, abs=1e-9)
    assert study.warnings == ()


def test_a_long_fix_is_tried_whole_and_is_cut_with_a_count_in_a_short_message():
    copies = {f"S{number}": FRAME["A"] for number in range(60)}
    frame = FRAME[["SPY", "QQQ"]].tail(30).assign(**copies)
    desk = client(0.0, shares=dict.fromkeys(copies, 100), frame=frame)
    report = desk.report
    trades = parse_trades(f"{each.symbol}={each.quantity}" for each in report.fix.trades)
    assert desk.engine.study("p", trades).report.beta == approx(report.fix.beta, abs=1e-9)

    status = report.limit("drift")
    facts = LimitFacts(report, status, status.breach)
    body = encode(standing_notice(facts, ManualClock(0), firing=True))
    assert json.loads(body)["advice"].count("sell ") == 60
    message = decode(body)
    assert with_trades_that_fit(message, lambda _: True) == message
    alone = with_trades_that_fit(message, lambda each: len(each.text) < 1000)
    grouped = combine([message, message], lambda each: len(each.text) < 1000)
    for text in (alone.text, grouped.text):
        assert len(text) < 1000
        assert f"and {60 - text.count('sell ')} more trades" in text
        assert "The beta is then 0.000" in text


def test_an_exact_hedge_that_rounds_to_nothing_is_no_advice():
    desk = Desk(shares={"SPY": 1}, book={"cash": 1}, future=Future(multiplier=50, price=5000))
    desk.hold({"SPY": 1}, cash=FRAME["SPY"].iloc[-1] * 1.5)
    assert advice(portfolio_document(desk.report)).endswith("the smallest trade is too large.")
