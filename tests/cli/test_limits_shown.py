"""What `status` and `report` show of limits, and of portfolios that have no target."""

import json

import pytest

from monitor.cli.views.status import StatusFilters, draw_status
from tests.support.feeds import CONFIG, Feed
from tests.support.in_process import InProcessDaemon
from tests.support.limited_desk import LIMITED
from tests.support.operators import OPERATORS, acknowledge


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    with InProcessDaemon(tmp_path_factory.mktemp("desk"), LIMITED) as daemon:
        daemon.await_ticks(Feed(daemon.broker).bars(9))
        yield daemon


@pytest.fixture
def report(command, desk, write):
    ticks = Feed(None).ticks(9)
    rows = "".join(f"{each['timestamp']},{each['symbol']},{each['price']}\n" for each in ticks)
    prices = write(f"timestamp,symbol,price\n{rows}")

    def run(name, *options, code=0):
        arguments = ["--config", desk.config, "--portfolio", name, *options]
        return command("report", prices, *arguments, code=code).stdout

    return run


def words(text):
    return " ".join(text.split())


def test_status_goes_by_the_worst_limit(command, desk, monkeypatch):
    monkeypatch.delenv("LINES", raising=False)  # A worker of pytest-xdist may inherit it.
    [fund] = desk.api("portfolios?portfolio=fund")["portfolios"]
    assert fund["state"] == "ok"
    [hard] = [each for each in fund["limits"] if each["name"] == "hard"]
    acknowledge(desk, hard["breach"], "bob")

    text = words(command("status", "--url", desk.url).stdout)
    assert text.startswith("FIRING: fund: the critical limit hard is breached FIRING: warned: ")
    for expected in (
        "2 firing, 1 unknown, 2 ok.",
        "fund, critical limit hard: firing. The gross exposure is 3.000 "
        "(allowed: at most 2.500; to clear: at most 2.450). "
        f"Breach {hard['breach']} since {hard['since']}, passive, acknowledged by bob.",
        "(allowed: at most 1.500; to clear: at most 1.470)",
        "not acknowledged. It is overridden until the first evaluation after 2099-01-01 "
        r"by risk: [red]<img src=x>\x1b[2J ",
        "The net exposure is unknown (allowed: at least 0.000): no price for ABSENT",
        "fund firing 1.000",
        "sleeve ok",
        "fund 3.000 -1.000 1,000,000",
    ):
        assert expected in text
    assert "UNKNOWN: sleeve" not in text
    assert "limit largest" not in text
    assert "limit largest: ok" in command("status", "--url", desk.url, "--portfolio", "fund").stdout


def test_status_reads_a_daemon_that_gives_no_limits(command, desk):
    answer = command("status", "--url", desk.url, "--portfolio", "core", "--format", "json")
    found = json.loads(answer.stdout)
    for key in ("limits", "gross", "net"):
        del found["portfolios"][0][key]
    text = words(draw_status(found, StatusFilters(["core"], [], []), everything=True).plain)
    assert "core ok 1.000" in text
    assert "limit" not in text


def test_a_report_gives_the_limits_after_its_trades(report):
    text = words(report("fund", "--trade", "LOW=10000"))
    assert "hard critical gross exposure 3.000 1.99" in text
    assert "at most 2.500 inside" in text
    assert "at most 2.500 OUTSIDE" in words(report("fund"))


def test_a_configured_portfolio_without_a_target_gets_no_hedge(report):
    text = report("warned")
    assert "To bring" not in text
    assert r"\x1b[2J" in text
    book = json.loads(report("warned", "--format", "json"))["portfolio"]
    assert [book[key] for key in ("target", "drift", "hedge_shares")] == [None] * 3
    assert "to a beta of 0, sell" in report("warned", "--target", "0")


def test_a_sleeve_has_a_dollar_beta_and_can_try_trades(report, desk):
    assert report("sleeve").startswith("sleeve: dollar beta -")
    assert "at least -3,000,000 OUTSIDE" in words(report("sleeve", "--trade", "SPY=-40000"))
    assert "is unknown" in report("sleeve", "--target", "0", code=1)
    answer = desk.api("what-if?portfolio=sleeve&trade=SPY=2000")
    assert answer["after"]["dollar_beta"] == pytest.approx(answer["before"]["dollar_beta"] / 2)
    assert answer["after"]["hedge_notional"] is None


def test_status_names_an_acknowledgement_that_has_lapsed(command, tmp_path):
    with InProcessDaemon(tmp_path, CONFIG.replace("0.5", "1") + OPERATORS) as daemon:
        feed = Feed(daemon.broker)
        daemon.await_ticks(feed.bars(9))
        acknowledge(daemon, daemon.portfolio()["limits"][0]["breach"], "bob")
        feed.book(weights={"HIGH": 0.1})
        daemon.until(lambda: daemon.portfolio()["beta"] < 1)
        text = words(command("status", "--url", daemon.url).stdout)
    assert "acknowledged by bob (lapsed)." in text
