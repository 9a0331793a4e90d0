"""Where a person is given a fix: in `report`, in `status`, and in notices."""

import json
from dataclasses import replace

import pytest

from monitor.common.documents import portfolio_document
from monitor.common.fix_wording import advice
from monitor.config import load_config
from monitor.config.wanted import wanted_symbols
from monitor.core.base.errors import InputError
from monitor.notify.groups import combine
from monitor.notify.messages import decode, encode
from monitor.notify.notices import LimitFacts, standing_notice
from tests.core.risk.desk import Desk
from tests.core.risk.market import closes
from tests.core.risk.test_factor_fix import LONG, limited
from tests.notify.test_limit_notices import DESK, Office
from tests.serve.risky_desk import risky_desk, write_closes
from tests.support.feeds import CONFIG
from tests.support.manual_clock import ManualClock

HEDGED = """
history = ["../prices.csv"]

[models.daily]
benchmark = "SPY"
interval = "1d"
window = 100
stale_after = "5d"
factors = ["QQQ"]

[portfolios.fund]
target = 0
nav = 1_000_000
weights = { A = 0.6, B = -0.3, C = 0.45, D = 0.05 }
hedge = { using = ["SPY", "tlt"] }
limits.growth = { measure = "factor:QQQ", min = 1 }
"""


def in_words(fix):
    return " and ".join(
        f"{'buy' if each['quantity'] > 0 else 'sell'} {abs(each['quantity']):,} {each['symbol']} "
        f"(worth {abs(each['amount']):,.0f})"
        for each in fix["trades"]
    )


def test_status_and_report_advise_the_same_trades(command, tmp_path):
    with risky_desk(tmp_path, HEDGED) as daemon:
        found = json.loads(command("status", "--url", daemon.url, "--format", "json").stdout)
        status = command("status", "--url", daemon.url, "--all").stdout
    [fund] = found["portfolios"]
    (tmp_path / "own.toml").write_text(HEDGED.replace("../", ""))
    report = command("report", tmp_path / "prices.csv", "--config", tmp_path / "own.toml").stdout
    assert [each["symbol"] for each in fund["fix"]["trades"]] == ["SPY", "TLT"]
    for text in (status, report):
        assert f"a beta of 0 with the least residual risk, {in_words(fund['fix'])}." in text
        assert f"To bring the loading on QQQ back, {in_words(fund['limits'][1]['fix'])}." in text
    assert f"{fund['hedge_notional']:+,.0f}" not in status
    assert " shares" not in report


def test_report_hedges_to_a_target_in_the_symbols_that_it_is_given(command, tmp_path):
    write_closes(tmp_path, closes(60))
    (tmp_path / "book.csv").write_text("symbol,quantity\nA,5000\nC,3000\n")
    report = ["report", tmp_path / "prices.csv", "--positions", tmp_path / "book.csv"]
    report += ["--benchmark", "SPY", "--format", "json", "--using", "qqq", "--using", "TLT"]
    without_target = json.loads(command(*report).stdout)["portfolio"]
    assert without_target["fix"] is None
    assert "give --target" in without_target["notes"][-1]
    report += ["--target", "0"]
    fix = json.loads(command(*report).stdout)["portfolio"]["fix"]
    assert [each["symbol"] for each in fix["trades"]] == ["QQQ", "TLT"]
    trades = [f"--trade={each['symbol']}={each['quantity']}" for each in fix["trades"]]
    after = json.loads(command(*report, *trades).stdout)["portfolio"]
    assert after["beta"] == pytest.approx(fix["beta"]) == pytest.approx(0, abs=1e-3)
    assert after["fix"]["trades"] == []
    assert "XLF is not in the files" in command(*report, "--using", "XLF", code=2).stderr


def test_the_symbols_are_fetched_and_an_option_is_refused(tmp_path):
    path = tmp_path / "config.toml"
    path.write_text(CONFIG + 'hedge = { using = ["SH"] }')
    assert "SH" in wanted_symbols(load_config(path).spec, [])
    path.write_text(CONFIG + 'hedge = { using = ["SPY270319P00500000"] }')
    with pytest.raises(InputError, match=r"hedge\.using.*is an option"):
        load_config(path)


def test_a_drift_notice_advises_the_symbols_of_using(tmp_path):
    config = DESK + CONFIG + 'nav = 1e6\nhedge = { using = ["HIGH"] }'
    office = Office(tmp_path, config, beta=1.3)
    [firing] = office.first
    words = f"To return to target, {in_words(firing['fix'])}. The beta is then 1.000."
    assert firing["advice"] == firing["message"].split("\n")[1] == words
    assert "HIGH" in words
    [blind] = Office(tmp_path, config.replace('["HIGH"]', '["SH"]'), beta=1.3).first
    assert blind["advice"] == "To return to target, no trade in SH can be advised."
    assert blind["notes"] == ["the fix leaves out SH, for want of a recent price"]


def test_a_loadings_notice_and_reminder_name_its_trades_even_in_a_short_group():
    report = limited(LONG, max=0.1).report
    status = report.limit("growth")
    first = standing_notice(LimitFacts(report, status, status.breach), ManualClock(0), firing=True)
    bodies = [encode(first), encode(replace(first, update="reminder"))]
    for notice in map(json.loads, bodies):
        assert notice["advice"].startswith(
            f"To bring the loading on QQQ back, {in_words(notice['fix'])}."
        )
        assert notice["advice"] in notice["message"]
    brief = combine([decode(body) for body in bodies], fits=lambda each: "See:" in each.text)
    assert brief.text.count(notice["advice"]) == 2


def test_a_trade_that_rounds_to_nothing_is_no_advice():
    report = Desk(using=["ESZ3"], shares={"A": 100}, book={}).report
    assert report.fix.trades == ()
    words = advice(portfolio_document(report))
    assert words == "To return to target, even the smallest trade is too large."
