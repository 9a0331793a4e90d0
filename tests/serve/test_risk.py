"""A running daemon's risk: in the API, in what-if and in the metrics."""

import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from pytest import approx

from monitor.builder.history import HistoryLoader
from monitor.core.engine import Engine
from monitor.daemon import risk_reader
from monitor.serve import risk_metrics
from tests.core.risk.market import book_of, regression, returns_of, value_at_risk
from tests.serve.risky_desk import CLOSES, CONFIG, NAV, risky_desk, write_closes
from tests.support import wait_until
from tests.support.feeds import publish

RETURNS = returns_of(CLOSES)
BOOK = book_of(RETURNS)
FIT = regression(BOOK[-100:], RETURNS[-100:])


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """Tests only read it."""
    with risky_desk(tmp_path_factory.mktemp("desk")) as daemon:
        yield daemon


@pytest.fixture
def asked(monkeypatch):
    """The portfolios of each call of `Engine.risks`."""
    calls = []
    risks = Engine.risks

    def record(engine, names):
        calls.append(sorted(names))
        return risks(engine, names)

    monkeypatch.setattr(Engine, "risks", record)
    return calls


def var_metric(daemon, portfolio="fund"):
    return daemon.metric("portfolio_var_ratio", portfolio=portfolio)


def test_the_route_and_the_metrics_give_what_pandas_and_statsmodels_do(desk):
    def metric(name, **labels):
        return desk.metric(f"portfolio_{name}", portfolio="fund", **labels)

    risk = desk.api("risk?portfolio=fund")
    assert (risk["portfolio"], risk["as_of"]) == ("fund", desk.portfolio(1)["as_of"])
    assert risk["var"] == metric("var_ratio") == approx(value_at_risk(BOOK))
    assert risk["var_amount"] == approx(risk["var"] * NAV)
    assert risk["volatility"] == metric("volatility_ratio") > risk["residual_volatility"]
    assert risk["residual_volatility"] == metric("residual_volatility_ratio") > 0
    assert [each["factor"] for each in risk["factors"]] == ["QQQ", "TLT"]
    for each in risk["factors"]:
        factor = each["factor"]
        assert each["beta"] == metric("factor_beta", factor=factor) == approx(FIT.params[factor])
        error = metric("factor_standard_error", factor=factor)
        assert each["standard_error"] == error == approx(FIT.bse[factor])
    assert desk.metric("limit_value", measure="var") == approx(risk["var"])
    assert desk.metric("limit_value", measure="factor:QQQ") == approx(FIT.params["QQQ"])
    assert desk.metric("risk_omitted") == desk.metric("risk_delayed") == metric("risk_notes") == 0


def test_what_is_unknown_has_a_reason_and_no_series(desk):
    blind = desk.api("risk?portfolio=blind")
    assert blind["var"] is blind["volatility"] is blind["factors"][0]["beta"] is None
    assert "ABSENT" in blind["var_reason"]
    assert (
        var_metric(desk, "blind") is desk.metric("portfolio_factor_beta", portfolio="blind") is None
    )
    assert desk.api("risk?portfolio=plain")["var_amount"] is None
    assert desk.get("/api/v1/risk?portfolio=other")[0] == 404
    assert desk.get("/api/v1/risk")[0] == 400


def test_a_what_if_says_which_limits_a_trade_breaches_and_mends_before_their_wait_is_over(desk):
    shares = round(2 * NAV / CLOSES["QQQ"].iloc[-1])
    answer = desk.api(f"what-if?portfolio=fund&trade=QQQ={shares}")
    before, after = ({x["name"]: x for x in answer[side]["limits"]} for side in ("before", "after"))
    assert (before["loss"]["outside"], after["loss"]["outside"]) == (False, True)
    assert (before["growth"]["outside"], after["growth"]["outside"]) == (True, False)
    assert after["growth"]["value"] == approx(FIT.params["QQQ"] + 2, abs=1e-3)
    assert answer["before"]["risk"] == desk.api("risk?portfolio=fund")
    assert answer["after"]["risk"]["var"] == after["loss"]["value"]


def test_risk_is_worked_out_only_for_a_reader_and_only_after_a_change(tmp_path, asked):
    with risky_desk(tmp_path, frame=CLOSES[:-1]) as daemon:
        assert asked == []
        first = var_metric(daemon)
        assert daemon.api("risk?portfolio=fund")["var"] == var_metric(daemon) == first
        assert asked == [["fund", "plain"]]

        daemon.publish("positions/plain", {"weights": {"B": 1}})
        assert var_metric(daemon, "plain") == approx(value_at_risk(RETURNS["B"][:-1]))
        assert asked[1:] == [["plain"]]

        write_closes(tmp_path, CLOSES)
        daemon.settle()
        assert len(asked) == 2
        assert var_metric(daemon) == approx(value_at_risk(BOOK)) != first

        daemon.publish("positions/fund", {"weights": {"ABSENT": 1}})
        assert var_metric(daemon) is None


def test_nothing_is_shown_before_its_commit(tmp_path, monkeypatch):
    with risky_desk(tmp_path) as daemon:
        committed = var_metric(daemon, "plain")
        daemon.publish("positions/fund", {"weights": {"C": 1}})
        with (
            closing(sqlite3.connect(daemon.folder / "state.db")) as lock,
            monkeypatch.context() as patch,
        ):
            patch.setattr(risk_reader, "_SCRAPE_PATIENCE_SECONDS", 0.02)
            patch.setattr(risk_reader, "_COMMIT_PATIENCE_SECONDS", 0.02)
            lock.execute("BEGIN IMMEDIATE")
            publish(daemon.broker, "positions/fund", {"weights": {"B": 1}})
            wait_until(lambda: daemon.status().broker.unacknowledged)
            assert (var_metric(daemon), daemon.metric("risk_delayed")) == (None, 1)
            assert daemon.get("/api/v1/risk?portfolio=fund")[0] == 503
            assert daemon.api("risk?portfolio=plain")["var"] == committed
        daemon.settle()
        assert var_metric(daemon) == approx(value_at_risk(RETURNS["B"]))


def test_during_a_history_load_the_route_waits_and_a_scrape_does_not(tmp_path, monkeypatch):
    loading = threading.Event()
    may_go_on = threading.Event()
    run = HistoryLoader.run

    def run_slowly(*arguments):
        loading.set()
        may_go_on.wait(60)
        yield from run(*arguments)

    with risky_desk(tmp_path, frame=CLOSES[:-1]) as daemon, ThreadPoolExecutor() as pool:
        monkeypatch.setattr(HistoryLoader, "run", run_slowly)
        monkeypatch.setattr(risk_reader, "_SCRAPE_PATIENCE_SECONDS", 0.02)
        write_closes(tmp_path, CLOSES)
        daemon.until(loading.is_set)
        answer = pool.submit(daemon.api, "risk?portfolio=fund")
        assert (var_metric(daemon), daemon.metric("risk_delayed")) == (None, 2)
        may_go_on.set()
        assert answer.result()["var"] == approx(value_at_risk(BOOK))


@pytest.mark.parametrize(("series", "most"), [(15, 100), (1000, 0)])
def test_books_with_limits_on_risk_get_the_room_first(tmp_path, monkeypatch, series, most):
    monkeypatch.setattr(risk_metrics, "MAX_PORTFOLIOS", most)
    with risky_desk(tmp_path, f"limits.series = {series}\n{CONFIG}") as daemon:
        assert var_metric(daemon) > 0
        assert (var_metric(daemon, "plain"), daemon.metric("risk_omitted")) == (None, 2)
        assert daemon.api("risk?portfolio=plain")["var"] > 0
