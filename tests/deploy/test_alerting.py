"""From a tick to a person: Mosquitto, the daemon, Prometheus, Alertmanager and a webhook."""

import os
import re
import subprocess
from types import SimpleNamespace

import pytest
import yaml

from tests.deploy.grafana import DASHBOARDS, read_panels, run_queries
from tests.deploy.stack import DEPLOY, Alertmanager, Prometheus
from tests.serve import risky_desk
from tests.support import ROOT, program, wait_until
from tests.support.feeds import Feed, publish
from tests.support.forked import ForkedDaemon
from tests.support.ports import free_port

CONFIG = """
[models.main]
benchmark = "SPY"
window = 20
min_observations = 5
lateness = "0s"

[portfolios."Bob's/hedged"]
target = 1.0
for = "0s"
nav = 1_000_000
max_share = 0.9
future = { multiplier = 50, price = 5000 }
"""
BETAS = {"BRK.B": 2.0, "BTC/USD": 0.5, "^GSPC": 1.0}
AT_REST = {"BRK.B": 0.4, "BTC/USD": 0.4}
DRIFTED = {"BRK.B": 0.6, "BTC/USD": 0.2}
# The drift fires in an evaluation made two seconds after Prometheus lost the daemon.
STILL_FIRING = """
timestamp(ALERTS{alertname="BetaMonitorPortfolioDrift"})
  > on () ALERTS_FOR_STATE{alertname="BetaMonitorDown"} + 2
"""


def run(*command, **options):
    done = subprocess.run(
        [program(command[0]), *command[1:]], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def with_a_frozen_and_a_late_symbol(ticks):
    """FROZEN follows SPY for half the time and then stops. LATE's ticks come 15 minutes late."""
    spy, result = [tick for tick in ticks if tick["symbol"] == "SPY"], []
    for tick in ticks:
        result.append(tick)
        if tick in spy:
            price = spy[min(spy.index(tick), len(spy) // 2)]["price"]
            result.append(tick | {"symbol": "FROZEN", "price": price})
            result.append(tick | {"symbol": "LATE", "timestamp": tick["timestamp"] - 900})
    return result


def with_panels(dashboard, of_risk):
    """Those of risk need a year of days and factors, and so they have a test of their own."""
    titles = ("Volatility", "Value at risk", "Loadings", "Loadings now")
    panels = [each for each in dashboard["panels"] if (each["title"] in titles) == of_risk]
    return dashboard | {"panels": panels}


def by_symbol(series):
    return {each["metric"]["symbol"] for each in series}


def check_what_a_person_reads(found):
    shown = {name: read_panels(each["queries"]) for name, each in found.items()}
    for name, each in found.items():
        for panel, _ in each["queries"]:
            reading = shown[name][panel["title"]]
            assert not re.search(r"Value|\${|undefined|No data", str(reading)), panel["title"]
            if panel["type"] == "table":
                (rows,) = reading  # With a second frame, columns would be hidden behind a menu.
                assert rows[0].keys() >= {target["legendFormat"] for target in panel["targets"]}
            else:
                assert reading and all(each["name"] for each in reading), panel["title"]
    portfolios = shown["portfolios"]
    ((row,),) = portfolios["All portfolios"]
    assert (row["portfolio"], row["State"], row["Coverage"]) == ("Bob's/hedged", "firing", "100%")
    assert (row["Target"], row["Tolerance"]) == ("1.000", "0.100")
    assert portfolios["State of $portfolio"][0]["text"] == "firing"
    assert float(portfolios["Beta"][0]["text"]) == pytest.approx(1.3, abs=0.05)
    limits = {row["limit"]: row for row in portfolios["Limits"][0]}
    assert (limits["drift"]["State"], limits["drift"]["Severity"]) == ("firing", "critical")
    assert (limits["drift"]["Max"], limits["drift"]["Acknowledged"]) == ("1.1000", "no")
    assert limits["max_share"]["Severity"] == "warning"
    assert portfolios["Why it moved"][0]["name"] == "trades: raises beta"
    movers = [bar["name"] for bar in portfolios["Who moved it"][:2]]
    assert movers == ["BRK.B: raises beta", "BTC/USD: lowers beta"]
    covered = {row["symbol"]: row["Covered"] for row in portfolios["Holdings"][0]}
    assert covered["BRK.B"] == covered["BTC/USD"] == "yes"
    rolling = {row["symbol"]: row["Rolling"] for row in shown["symbols"]["All symbols"][0]}
    assert rolling.items() >= {symbol: f"{beta:.3f}" for symbol, beta in BETAS.items()}.items()


def test_bars_start_at_zero_with_the_largest_cause_first(tmp_path):
    (panel,) = (p for p in DASHBOARDS["portfolios"]["panels"] if p["title"] == "Why it moved")
    changes = {"prices": 0.002, "trades": -0.276, "betas": -0.001}
    series = " or ".join(
        f'label_replace(vector({change}), "cause", "{cause}", "", "")'
        for cause, change in changes.items()
    )
    query = re.sub(r"betamon_\w+{.*?`}", series, panel["targets"][0]["expr"])
    port = free_port()
    nobody = SimpleNamespace(port=port, address=f"127.0.0.1:{port}")
    with Prometheus(tmp_path, nobody, nobody) as prometheus:
        bars = read_panels([(panel, [prometheus.now(query)])])["Why it moved"]
    assert [(bar["name"], bar["text"], round(100 * bar["length"])) for bar in bars] == [
        ("trades: lowers beta", "0.276", 100),
        ("prices: raises beta", "0.002", 1),
        ("betas: lowers beta", "0.001", 0),
    ]


def test_one_drift_gives_two_notices_across_a_restart_and_fills_every_panel(
    tmp_path, broker, webhook
):
    feed = Feed(broker, BETAS)
    daemon = ForkedDaemon(tmp_path, broker, CONFIG)
    with (
        Alertmanager(tmp_path, webhook) as alertmanager,
        Prometheus(tmp_path, daemon, alertmanager) as prometheus,
        daemon,
    ):
        feed.book("Bob's/hedged", weights=AT_REST)
        publish(broker, "ticks/all", with_a_frozen_and_a_late_symbol(feed.ticks(60)))
        wait_until(lambda: prometheus.now('betamon_portfolio_state{state="ok"} == 1'))
        wait_until(lambda: prometheus.api("alertmanagers")["activeAlertmanagers"])
        publish(broker, "ticks/SPY", {"price": -1})
        wait_until(lambda: prometheus.now("betamon_ticks_rejected_total > 0"))
        assert run("promtool", "check", "metrics", input=daemon.get("/metrics")[1]) == ""
        assert not webhook.received

        feed.book("Bob's/hedged", weights=DRIFTED)
        wait_until(lambda: webhook.received)
        (alert,) = webhook.received[0]["alerts"]
        figures, hedge, why = alert["annotations"]["description"].splitlines()
        assert figures == "Beta 1.300 against SPY; target 1 ± 0.1."
        assert re.fullmatch(r".* sell 300000 of SPY: \d+ shares, or 1.2 futures contracts.", hedge)
        assert re.fullmatch(r".* trades \+0.300, .*; mostly BRK.B \+0.400, BTC/USD -0.100.", why)

        assert daemon.stop() == 0
        wait_until(lambda: prometheus.now(STILL_FIRING))
        daemon.start()
        # The same book in shares, since a book of weights has no quantities to show.
        shares = {name: 1e6 * weight / feed.prices[name] for name, weight in DRIFTED.items()}
        feed.book("Bob's/hedged", positions=shares, cash=200_000)
        feed.bars(5)
        wait_until(lambda: prometheus.so_far('betamon_holding_contribution{symbol="cash"}'))

        found = {
            name: run_queries(with_panels(board, of_risk=False), prometheus)
            for name, board in DASHBOARDS.items()
        }
        symbols = found["symbols"]
        for panel in ("Rolling beta", "Dimson beta", "Dimson minus rolling beta"):
            assert by_symbol(symbols[panel]) == set(symbols["$symbol"]) - {"LATE"} >= set(BETAS)
        assert by_symbol(found["quality"]["Which are frozen"]) == {"FROZEN"}
        assert by_symbol(found["quality"]["Which are late"]) == {"LATE"}
        for panel in ("Holdings", "Weights", "Contributions"):
            assert by_symbol(found["portfolios"][panel]) == {*DRIFTED, "cash"}
        assert [each["value"][1] for each in found["portfolios"]["State of $portfolio"]] == ["3"]

        feed.book("Bob's/hedged", weights=AT_REST)
        wait_until(lambda: webhook.received[-1]["status"] == "resolved")
        assert [
            (each["status"], each["labels"], each["startsAt"])
            for notice in webhook.received
            for each in notice["alerts"]
        ] == [(status, alert["labels"], alert["startsAt"]) for status in ("firing", "resolved")]
        rules = [rule for group in prometheus.api("rules")["groups"] for rule in group["rules"]]
        assert {rule["health"] for rule in rules} == {"ok"}
    check_what_a_person_reads(found)


def test_limits_on_risk_raise_alerts_and_fill_their_panels(tmp_path):
    config = risky_desk.CONFIG.partition("[portfolios.blind]")[0]
    config = config.replace('"1h"', '"0s"').replace("max = 0.04", "max = 0.005")
    port = free_port()
    nobody = SimpleNamespace(port=port, address=f"127.0.0.1:{port}")
    board = with_panels(DASHBOARDS["portfolios"], of_risk=True) | {"annotations": {}}

    def descriptions():
        alerts = prometheus.api("alerts")["alerts"]
        found = {x["labels"].get("measure"): x["annotations"]["description"] for x in alerts}
        return found.keys() >= {"var", "factor:QQQ"} and found

    with (
        risky_desk.risky_desk(tmp_path, config) as daemon,
        Prometheus(tmp_path, daemon, nobody) as prometheus,
    ):
        risk = daemon.api("risk?portfolio=fund")
        words = wait_until(descriptions)
        found = run_queries(board, prometheus)
    [qqq, _] = risk["factors"]
    assert re.match(f"var is {risk['var']:.2%} as of .*; max 0.50%. Breach", words["var"])
    assert re.match(f"factor:QQQ is {qqq['beta']:.3f} as of .*; min 1.000", words["factor:QQQ"])
    shown = read_panels(found["queries"])
    assert [each["name"] for each in shown["Value at risk"]] == ["Value at risk", "Limit"]
    row = shown["Loadings now"][0][0]
    assert (row["factor"], row["Standard error"]) == ("QQQ", f"{qqq['standard_error']:.3f}")


def test_the_rules_pass_their_cases():
    cases = DEPLOY / "prometheus/rules.test.yml"
    frugal = os.environ | {"GOGC": "400", "GOMAXPROCS": "1"}  # This saves a quarter of its CPU.
    assert "SUCCESS" in run("promtool", "test", "rules", cases, env=frugal)


@pytest.fixture(scope="module")
def alerts():
    groups = yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"]
    return {rule["alert"]: rule for group in groups for rule in group["rules"] if "alert" in rule}


def test_each_alert_has_a_case_in_which_it_fires(alerts):
    tests = yaml.safe_load((DEPLOY / "prometheus/rules.test.yml").read_text())["tests"]
    cases = [case for test in tests for case in test.get("alert_rule_test", [])]
    assert {case["alertname"] for case in cases if case.get("exp_alerts")} == alerts.keys()


def test_each_alert_says_what_it_is_and_has_a_runbook(alerts):
    sections = re.findall(r"(?m)^### (\w+)$", (ROOT / "docs/alerts.md").read_text())
    assert sections == list(alerts)
    for name, rule in alerts.items():
        if "breach:betamon_limit_breach_info:" not in rule["expr"]:  # Those have a severity.
            assert rule["labels"] in ({"severity": "critical"}, {"severity": "warning"})
        assert rule["annotations"].keys() == {"summary", "description", "runbook"}
        assert rule["annotations"]["runbook"] == f"docs/alerts.md#{name.lower()}"
