"""Trading the advised hedge resolves the alert, and a book for no portfolio is noticed."""

import pytest
from pytest import approx

from tests.support import wait_until
from tests.support.feeds import CONFIG, Feed
from tests.support.forked import ForkedDaemon, forked_cli
from tests.support.in_process import InProcessDaemon

BOOK = 'positions = { HIGH = 1000 }\nfuture = { symbol = "NQ", multiplier = 20 }'


@pytest.mark.parametrize("unit", ["shares", "contracts"])
def test_the_advised_hedge_resolves_the_alert(tmp_path, unit):
    with InProcessDaemon(tmp_path, CONFIG.replace("weights = { HIGH = 0.5 }", BOOK)) as daemon:
        feed = Feed(daemon.broker, {"HIGH": 2.0, "NQ": 1.2})
        daemon.await_ticks(feed.bars(10))
        before = daemon.portfolio()
        assert (before["state"], before["beta"]) == ("firing", approx(2))
        if unit == "shares":
            cash = -before["hedge_notional"]
            feed.book(positions={"HIGH": 1000, "SPY": before["hedge_shares"]}, cash=cash)
        else:
            feed.book(positions={"HIGH": 1000, "NQ": before["hedge_contracts"]})
        daemon.until(lambda: [each["state"] for each in daemon.alerts()] == ["firing", "resolved"])
        assert (daemon.portfolio()["beta"], daemon.portfolio()["nav"]) == approx((1, before["nav"]))

        rows = daemon.api("holdings?portfolio=core")["holdings"]
        assert sum(row["exposure"] * row["beta"] for row in rows) == approx(before["nav"])
        assert daemon.get("/api/v1/holdings?portfolio=other")[0] == 404


def test_a_book_for_no_portfolio_is_counted_with_the_nearest_name(tmp_path, broker):
    def is_counted():
        Feed(broker).book("croe", weights={"HIGH": 1})
        return daemon.metric("ticks_rejected_total", reason="bad_positions")

    with ForkedDaemon(tmp_path, broker, CONFIG) as daemon:
        wait_until(is_counted)
        assert "there is no portfolio named 'croe' (did you mean core?)" in daemon.log


def test_check_prints_a_book_as_it_was_understood(tmp_path):
    rows = "Symbol,Qty,Price,Value\nA,10,5,50\nSPY270319P00580000,1,2,200\nCASH,,,7\nTotal,,,257\n"
    (tmp_path / "book.csv").write_text(rows)
    text = CONFIG.replace("weights = { HIGH = 0.5 }", 'positions_file = "book.csv"')
    (tmp_path / "config.toml").write_text(text)
    shown = forked_cli("check", "--config", tmp_path / "config.toml").stdout
    for part in ("7.00 in cash", "put on SPY at 580.0 until 2027-03-19", "left out, line 5: Total"):
        assert part in shown
    assert "add up to 257.00; its own total is 257.00" in shown
