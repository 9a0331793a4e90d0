"""The table of a report goes once to each target. Every service is a local server."""

import asyncio
import json
import re
from dataclasses import replace

import pytest
from apprise.plugins.discord import NotifyDiscord

from monitor.common.overview import OverviewRow
from monitor.common.settings import Route, Target
from monitor.config import load_config
from monitor.core.base.errors import InputError
from monitor.notify import report_table
from monitor.notify.report_table import send_table
from tests.common.test_overview import drift, row
from tests.notify.test_delivery import server
from tests.support.feeds import CONFIG

ROWS = [
    row("smith-ira", drift("ok", 1.0)),
    row("smith-joint", drift("firing", 1.3, "warning")),
    row("jones", drift("firing", 1.5)),
    OverviewRow("lee", "unknown", reason="line 3 is cut"),
]


def test_a_target_gets_its_own_portfolios_and_nothing_of_the_others(webhook):
    [outcome] = send_table({"a": Target("webhook", webhook.url, Route(("smith-*",)))}, ROWS)
    [digest] = webhook.received
    assert outcome.describe() == "a: delivered"
    assert (digest["kind"], digest["left_out"]) == ("digest", 0)
    assert digest["title"] == "1 of 2 portfolios is out of its limits (prices of 2026-03-06)"
    assert [each["name"] for each in digest["portfolios"]] == ["smith-joint", "smith-ira"]
    assert digest["remarks"] == []  # Only the report knows whether its bars make that date old.
    assert not re.search("jones|lee", json.dumps(digest))


def test_a_target_is_told_of_the_old_prices_of_its_own_portfolios(webhook):
    notes = {"smith-ira": "SPY is old", "smith-joint": "SPY is old", "jones": "QQQ is old"}
    send_table({"a": Target("webhook", webhook.url, Route(("smith-*",)))}, ROWS, price_notes=notes)
    assert webhook.received[0]["remarks"] == ["Note: SPY is old."]


def test_a_target_for_critical_notices_gets_no_routine_table_unless_it_asks(webhook):
    routine = Route(("smith-*",), "critical")
    routes = [routine, replace(routine, digest="weekly")]
    routes += [Route((name,), "critical") for name in ("jones", "lee", "nobody")]
    targets = {str(route): Target("webhook", webhook.url, route) for route in routes}
    delivered = [outcome.words == "delivered" for outcome in send_table(targets, ROWS)]
    assert delivered == [False, True, True, True, False]


@pytest.mark.parametrize(("status", "tries"), [(503, 3), (404, 1)])
def test_a_failure_is_reported_after_a_few_tries(webhook, monkeypatch, status, tries):
    monkeypatch.setattr(report_table, "_RETRY_SECONDS", (0, 0))
    webhook.status = status
    [outcome] = send_table({"a": Target("webhook", webhook.url)}, ROWS)
    assert (outcome.is_failure, outcome.words) == (True, f"the webhook answered {status}")
    assert len(webhook.refused) == tries


def test_an_incident_service_gets_no_table(webhook, tmp_path):
    url = f"goalert://token@{webhook.url.removeprefix('http://')}"
    [outcome] = send_table({"pager": Target("apprise", url)}, ROWS)
    assert (outcome.is_failure, webhook.received) == (True, [])
    target = f'notify.pager = {{ apprise = "{url}", digest = "daily" }}\n'
    (file := tmp_path / "config.toml").write_text(target + CONFIG)
    with pytest.raises(InputError, match=r"notify.pager.digest: would open an incident"):
        load_config(file)


async def test_500_accounts_fit_a_service_and_names_stay_text(monkeypatch):
    notes = ["a long note " * 200]
    rows = [row(f"calm {number}", drift("ok", 1.0), notes=notes) for number in range(495)]
    rows += [row(f"@everyone *{each}*", drift("firing", 1.3), notes=notes) for each in range(5)]
    async with server(lambda _: 200) as (address, seen):
        monkeypatch.setattr(NotifyDiscord, "notify_url", f"http://{address}/discord")
        targets = {
            "chat": Target("apprise", f"discord://{'1' * 20}/{'a' * 60}"),
            "hook": Target("webhook", f"http://{address}/hook"),
        }
        await asyncio.to_thread(send_table, targets, rows)
    bodies = {path.split("/")[1]: body for path, body in seen}
    text = bodies["discord"]["content"]
    assert len(text) <= 2000
    assert text.count("@\N{ZERO WIDTH SPACE}everyone \\*") == 5
    assert text.count("rests on assumptions") == 5
    assert "495 left out: 495 ok." in text
    hook = bodies["hook"]
    assert 0 < hook["left_out"] == 500 - len(hook["portfolios"])
