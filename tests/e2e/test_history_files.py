"""A running daemon takes new and corrected files, late actions, and another benchmark."""

from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

from monitor.core.base.units import SECOND
from tests.core.history.past import random_prices, with_split
from tests.support.forked import forked_cli
from tests.support.in_process import InProcessDaemon

MODEL = """
[models.daily]
benchmark = "SPY"
interval = "1d"
window = 50
stale_after = "4d"

[portfolios.core]
target = 1
weights = { A = 0.5, B = 0.5 }
"""


@pytest.fixture
def prices():
    """Closes up to the day before yesterday."""
    last = datetime.now(UTC).date() - timedelta(days=2)
    return random_prices().set_axis(pd.date_range(end=last, periods=120, name="date"))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "prices").mkdir()
    return tmp_path / "prices"


def save(folder, prices, *symbols):
    for symbol in symbols:
        prices[symbol].rename("close").to_csv(folder / f"{symbol}.csv")


def await_betas(daemon, prices, *symbols):
    returns = prices.pct_change().tail(50)
    wanted = {symbol: returns[symbol].cov(returns.SPY) / returns.SPY.var() for symbol in symbols}

    def shown():
        return {row["symbol"]: row["rolling"] for row in daemon.betas() if row["rolling"]}

    daemon.until(lambda: shown() == pytest.approx(wanted, abs=1e-9))


def test_new_files_new_rows_and_corrected_rows_count(tmp_path, folder, prices):
    wrong = prices.copy()
    wrong.loc[wrong.index[100], "A"] *= 1.1
    with InProcessDaemon(tmp_path, f'history = ["{folder}"]\n{MODEL}') as daemon:
        save(folder, wrong[:-1], "SPY", "A")
        await_betas(daemon, wrong[:-1], "A")
        assert f"past prices in B.csv in {folder} would give" in daemon.portfolio()["reason"]

        save(folder, prices[:-1], "B")
        await_betas(daemon, wrong[:-1], "A", "B")
        save(folder, wrong, "SPY", "A", "B")
        await_betas(daemon, wrong, "A", "B")
        before = daemon.betas()[0]["rolling"]
        save(folder, prices, "A")
        await_betas(daemon, prices, "A", "B")

        [row] = daemon.api("history/restatements?symbol=A")["restatements"]
        assert (row["beta_before"], row["beta_after"]) == (before, daemon.betas()[0]["rolling"])
        assert row["cause"].startswith("a file's other price for the bar ending")
        assert f"the beta of A is restated from {before:.3f} to" in daemon.log
        assert daemon.metric("restatements_total") >= 1
        assert daemon.portfolio()["state"] != "unknown"


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda text: text[: -len("2.345678901234567\n")], "its last line is cut short"),
        (lambda text: text + "2099-01-01,100\n", "the row of A at 2099-01-01 is in the future"),
        (lambda _: "<html>Too many requests</html>\n", "A.csv"),
    ],
    ids=["half written", "future", "no prices"],
)
def test_a_bad_file_changes_nothing_and_is_reported(tmp_path, folder, prices, spoil, complaint):
    save(folder, prices[:-1], "SPY", "A", "B")
    with InProcessDaemon(tmp_path, f'history = ["{folder}"]\n{MODEL}') as daemon:
        daemon.stop()
        before = daemon.start().betas()
        (folder / "A.csv").write_text(spoil(prices.A.rename("close").to_csv()))
        daemon.until(lambda: daemon.metric("history_files_failing"))
        assert any(complaint in problem for problem in daemon.api("status")["problems"])
        assert daemon.betas() == before

        save(folder, prices, "SPY", "A", "B")
        await_betas(daemon, prices, "A", "B")
        daemon.until(lambda: daemon.metric("history_files_failing") == 0)


def test_a_file_that_is_cut_in_its_last_number_stays_out_after_a_restart(tmp_path, folder, prices):
    save(folder, prices, "SPY", "A", "B")
    with InProcessDaemon(tmp_path, f'history = ["{folder}"]\n{MODEL}') as daemon:
        await_betas(daemon, prices, "A", "B")
        before = daemon.betas()
        whole = (folder / "A.csv").read_text()
        (folder / "A.csv").write_text(whole[: whole.rindex(".")])
        daemon.until(lambda: daemon.metric("history_files_failing"))
        daemon.stop()
        daemon.start().settle()
        assert daemon.metric("history_files_failing") == 1
        assert daemon.betas() == before


def test_a_restart_takes_newer_rows_and_survives_a_lost_file(tmp_path, folder, prices):
    prices[:-5].to_csv(file := folder / "all.csv")
    with InProcessDaemon(tmp_path, f'history = ["{file}"]\nsymbols = ["A"]\n{MODEL}') as daemon:
        daemon.stop()
        prices.to_csv(file)
        await_betas(daemon.start(), prices, "A", "B")

        daemon.publish("positions/core", {"weights": {"A": 0.5, "NEW": 0.5}})
        daemon.until(lambda: "NEW" in (daemon.portfolio()["reason"] or ""))
        daemon.stop()
        file.unlink()
        await_betas(daemon.start(), prices, "A", "B")


def test_a_published_close_counts_at_once(tmp_path, broker, prices):
    prices.to_csv(file := tmp_path / "closes.csv")
    with InProcessDaemon(tmp_path, MODEL, broker=broker) as daemon:
        forked_cli("publish", file, "--broker", broker.url)
        daemon.await_ticks(prices.size)
        daemon.let_pass(5 * SECOND)
        await_betas(daemon, prices, "A", "B")


def test_a_late_split_and_a_typo_in_the_benchmark(tmp_path, prices):
    with_split(prices, "SPY", 110, 1.25).to_csv(file := tmp_path / "closes.csv")
    daemon = InProcessDaemon(tmp_path, MODEL)
    assert "360 prices added" in forked_cli("backfill", file, "--config", daemon.config).stdout
    with daemon:
        date = str(prices.index[110].date())
        daemon.publish("actions", {"symbol": "SPY", "date": date, "split": 1.25})
        await_betas(daemon, prices, "A", "B")

        daemon.configure(MODEL.replace('"SPY"', '"SPPY"'))
        assert "no price of SPPY is stored" in forked_cli("check", "--config", daemon.config).stdout
        daemon.reload()
        await_betas(daemon, prices)
        daemon.reload(MODEL)
        await_betas(daemon, prices, "A", "B")
