"""The JSON of notices and the stored forms are public, so they are compared with literal text."""

import json
from dataclasses import replace

import pytest

from monitor.common.health import ModelHealth
from monitor.common.settings import Route
from monitor.core.base.limits import Limit
from monitor.core.base.specs import Band, PortfolioSpec, Spec
from monitor.core.base.units import MINUTE, SECOND, to_datetime
from monitor.core.books.reports import Report
from monitor.core.engine.output import Output
from monitor.core.engine.views import View
from monitor.core.limits.machine import LimitState
from monitor.core.limits.records import Breach
from monitor.core.limits.status import LimitStatus, Standing
from monitor.core.tape.anomalies import Anomaly
from monitor.notify import notices
from monitor.notify.conditions import ConditionMonitor
from monitor.notify.messages import NoticeMessage, decode, encode
from monitor.notify.notices import Subject
from monitor.notify.planner import NoticePlanner
from monitor.notify.routing import Routing
from monitor.store.daemon_state import Told
from tests.support.in_process import ManualClock

NOW = 1_741_014_000 * SECOND + 1000
STAMP = '"id":"ID","state":"{}","at":"2025-03-03T15:00:00.000001Z"'
FIRING = STAMP.format("firing")
RESOLVED = STAMP.format("resolved")

BAND = {"model": "main", "benchmark": "SPY", "target": 1.0, "tolerance": 0.1}
RULE = Limit.of_band(Band(1.0))
BREACH = Breach(
    "B", "my fund", "drift", RULE, "critical", to_datetime(NOW), 1.25, 1.25, 1, "active"
)
STATUS = LimitStatus(Standing("drift", RULE, None, LimitState("firing", NOW), BREACH), 1.25)
REPORT = Report(
    name="my fund",
    estimator="rolling",
    clear_tolerance=0.08,
    max_share=None,
    state="firing",
    limits=(STATUS,),
    beta=1.25,
    drift=0.25,
    standard_error=0.02,
    down=1.5,
    coverage=1.0,
    hedge_notional=-25000.0,
    hedge_shares=-50.0,
    **BAND,
)
HEALTHY = ModelHealth(
    name="main",
    benchmark="SPY",
    interval="1m",
    window=390,
    calendar=None,
    market_open=True,
    stale=False,
    silent_seconds=0.0,
    clock=to_datetime(NOW),
    last_bar=None,
    open_bars=1,
    lag_seconds=None,
    behind=False,
)


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(notices, "_new_id", lambda: "ID")
    return ManualClock(NOW)


def planner_for_desk(told, conditions, clock):
    planner = NoticePlanner(told, conditions.firing, clock)
    planner.configure(Routing({"desk": Route()}, Spec()))
    return planner


def test_a_drift_notice_has_its_words_and_then_the_alerts_fields(clock):
    facts = notices.LimitFacts(REPORT, STATUS, BREACH)
    body = encode(notices.standing_notice(facts, clock, firing=True))
    assert body.startswith(
        '{"kind":"drift","title":"my fund: beta 1.25 is outside its band","message":"Beta 1.250 '
        "against SPY; target 1 ± 0.1 (standard error 0.020, down 1.50, coverage 100%).\\nTo return "
        'to target, sell 25,000 of SPY: 50.000 shares.","model":"main","benchmark":"SPY",'
        '"target":1.0,"tolerance":0.1,"beta":1.25,"drift":0.25,'
    )
    assert body.endswith(
        '"id":"ID","portfolio":"my fund","state":"firing","at":"2025-03-03T15:00:00.000001Z",'
        '"limit":"drift","measure":"beta","value":1.25,"min":0.9,"max":1.1,"severity":"critical",'
        '"breach":"B","started":"2025-03-03T15:00:00.000001Z","cause":"active","ended_by":null,'
        f'"update":null,"advice":"{json.loads(body)["message"].splitlines()[1]}","notes":[],'
        '"fix":null}'
    )


def test_a_split_names_its_model_and_is_never_followed_up(clock):
    anomaly = Anomaly("suspected_split", "main", "A", NOW, "fell 50%")
    output = Output(anomalies=[anomaly, replace(anomaly, symbol="UNHELD")])
    news = list(notices.notices_for(output, lambda: {"A"}, clock))
    planner = planner_for_desk({}, ConditionMonitor((), clock), clock)
    [(_, body)] = planner.rows_for(news, View())
    assert body.startswith('{"kind":"split","title":"A: a suspected split","message":"main: A fell')
    assert body.endswith(f'a wrong weight.",{FIRING},"model":"main","symbol":"A"}}')
    assert decode(body).subject == Subject("split", "A")
    assert planner.stored() == {"desk": {}}


def test_a_notice_about_the_daemon_names_nothing(clock):
    body = encode(notices.delivery_test_notice(clock))
    title = "beta-monitor: a test"
    text = "Notifications reach you. Nothing is wrong."
    assert body == f'{{"kind":"test","title":"{title}","message":"{text}",{FIRING}}}'
    assert decode(body) == NoticeMessage("ID", Subject("test"), True, title, text)


def test_a_condition_is_stored_and_a_later_run_ends_it(clock):
    spec = Spec(models={"main": None})
    behind = replace(HEALTHY, behind=True, lag_seconds=900.0)
    conditions = ConditionMonitor((), clock)
    planner = planner_for_desk({}, conditions, clock)
    assert conditions.check(spec, [behind], [], 4 * MINUTE) == []
    [(_, body)] = planner.rows_for(conditions.check(spec, [behind], [], MINUTE), View())
    assert body == (
        '{"kind":"lag","title":"main: the feed is behind","message":"The ticks of SPY arrive '
        f'0:15:00 after their timestamps, so every beta and alert is that late.",{FIRING},'
        '"model":"main"}'
    )
    assert conditions.stored() == {"behind main"}
    told = {"desk": {"lag main": Told(NOW, 0, {"kind": "lag", "model": "main"})}}
    assert planner.stored() == told

    conditions = ConditionMonitor({"behind main"}, clock)
    planner = planner_for_desk(told, conditions, clock)
    assert planner.rows_for(conditions.check(spec, [behind], [], MINUTE), View()) == []
    [(_, body)] = planner.rows_for(conditions.check(spec, [HEALTHY], [], 0), View())
    assert body == (
        '{"kind":"lag","title":"main: the feed has caught up","message":"SPY is on time.",'
        f'{RESOLVED},"model":"main"}}'
    )
    assert conditions.stored() == set()
    assert planner.stored() == {"desk": {}}
    assert "lag main" in told["desk"]  # A commit finds a change by comparing the two.


def test_a_new_target_hears_of_what_an_earlier_run_announced(clock):
    stored = {"unknown my fund", "unknown gone"}
    conditions = ConditionMonitor(stored, clock)
    assert conditions.stored() == stored
    conditions.check(Spec(portfolios={"my fund": PortfolioSpec("main", Band(1.0))}), [], [], 0)
    [(_, body)] = planner_for_desk({}, conditions, clock).rows_for([], View())
    assert body == (
        '{"kind":"unknown","title":"my fund: the unknown alert is firing",'
        f'"message":"It is not known to have ended.",{FIRING},"portfolio":"my fund"}}'
    )


def test_a_removed_portfolio_is_closed_from_what_was_stored(clock):
    conditions = ConditionMonitor((), clock)
    told = Told(NOW, 1, {"kind": "drift", "portfolio": "my fund", **BAND})
    later = planner_for_desk({"desk": {"drift my fund": told}}, conditions, clock)
    [(_, body)] = later.rows_for([], View())
    assert body.startswith(
        '{"kind":"drift","title":"my fund: no longer watched","message":"It has left this '
        f'daemon\'s configuration, so its drift alert is closed.",{RESOLVED},"model":"main",'
        '"benchmark":"SPY","target":1.0,"tolerance":0.1,"beta":null,'
    )
    assert '"portfolio":"my fund","limit":"drift",' in body
    assert body.endswith('"ended_by":"removed","update":null,"advice":null,"notes":[],"fix":null}')
