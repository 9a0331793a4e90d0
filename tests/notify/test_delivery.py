"""What receivers answer, and what incident services see. Every service is a local server."""

import logging
import time
from contextlib import asynccontextmanager
from functools import partial
from logging.handlers import BufferingHandler

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from apprise.plugins import opsgenie, pagerduty

from monitor.common.settings import Target
from monitor.notify import outbox as outbox_module
from monitor.notify.delivery import Refused, deliver
from tests.notify.test_outbox import commit, dispatcher, stored_body, titles
from tests.support.in_process import eventually, running


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(outbox_module, "_FIRST_RETRY_SECONDS", 0.001)


@asynccontextmanager
async def server(status_for, headers=None):
    """Yields its address, and a list that fills with the path and the JSON of each request."""
    requests = []

    async def handle(request):
        requests.append((request.path_qs, body := await request.json()))
        return web.json_response({"requestId": "1"}, status=status_for(body), headers=headers)

    app = web.Application()
    app.router.add_post("/{path:.*}", handle)
    async with TestServer(app, host="127.0.0.1") as local:
        yield f"127.0.0.1:{local.port}", requests


@pytest.mark.parametrize("status", [403, 500])
async def test_one_bad_recipient_of_two_holds_up_nothing(store, status):
    async with server(lambda body: 200 if body["topic"] == "good" else status) as (address, seen):
        target = Target("apprise", f"ntfy://{address}/good/bad?mode=private")
        outbox = dispatcher(store, phone=partial(deliver, target))
        commit(store, outbox, "main stale", "main back")
        async with running(outbox.run()):
            await eventually(lambda: not outbox.health["phone"].waiting)
    good = [body["title"] for _, body in seen if body["topic"] == "good"]
    assert good == ["main stale"] * 5 + ["main back"]
    assert outbox.health["phone"].problem.startswith("1 notice(s) set aside: Apprise could not")


async def test_what_was_set_aside_is_sent_on_recovery_unless_replaced(store):
    async with server(lambda _: 404 if len(seen) <= 6 else 200) as (address, seen):
        outbox = dispatcher(store, desk=partial(deliver, Target("webhook", f"http://{address}")))
        commit(store, outbox, "a stale", "b stale", "a back")
        async with running(outbox.run()):
            await eventually(lambda: len(seen) == 8 and not outbox.health["desk"].problem)
    assert titles(body for _, body in seen[6:]) == ["a back", "b stale"]


async def test_a_passing_failure_is_retried_and_a_rate_limit_is_respected(store):
    times = []

    def status_for(_):
        times.append(time.monotonic())
        return 429 if len(times) == 1 else 200

    async with (
        server(status_for, {"Retry-After": "1"}) as (limited, _),
        server(lambda _: 503 if len(seen) < 8 else 200) as (failing, seen),
    ):
        outbox = dispatcher(
            store,
            desk=partial(deliver, Target("webhook", f"http://{limited}")),
            phone=partial(deliver, Target("apprise", f"json://{failing}")),
        )
        commit(store, outbox, "stale")
        async with running(outbox.run()):
            await eventually(lambda: all(target.delivered for target in outbox.health.values()))
    assert times[1] - times[0] > 0.99


async def test_apprise_tells_a_refusal_from_an_outage(monkeypatch):
    handler = BufferingHandler(1000)
    monkeypatch.setattr(logging.root, "handlers", [handler])
    logging.getLogger("apprise").setLevel(logging.CRITICAL)  # The command line does this.
    body = stored_body("test", True, "title")
    async with server(lambda _: 400) as (address, _):
        with pytest.raises(Refused):
            await deliver(Target("apprise", f"json://{address}"), body)
    with pytest.raises(ConnectionError) as error:
        await deliver(Target("apprise", f"json://{address}"), body)
    assert not isinstance(error.value, Refused)
    assert not [record for record in handler.buffer if record.name == "apprise"]


async def incident(monkeypatch, addresses, apprise_url):
    """The requests for two notices about one portfolio, one about another, and a resolution."""
    async with server(lambda _: 202) as (address, seen):
        for region in addresses:
            monkeypatch.setitem(addresses, region, f"http://{address}/api")
        for index, name in enumerate(["core", "core", "other", "core"]):
            body = stored_body("drift", index < 3, f"beta {index}", portfolio=name)
            await deliver(Target("apprise", apprise_url), body)
    return seen


async def test_pagerduty_sees_one_incident_open_and_close(monkeypatch):
    seen = await incident(monkeypatch, pagerduty.PAGERDUTY_API_LOOKUP, "pagerduty://route@key")
    assert [body["event_action"] for _, body in seen] == ["trigger"] * 3 + ["resolve"]
    first, second, other, last = (body["dedup_key"] for _, body in seen)
    assert first == second == last != other


async def test_opsgenie_sees_one_incident_open_and_close(monkeypatch):
    *opened, (path, _) = await incident(monkeypatch, opsgenie.OPSGENIE_API_LOOKUP, "opsgenie://key")
    first, second, other = (body["alias"] for _, body in opened)
    assert first == second != other
    assert path == f"/api/{first}/close?identifierType=alias"
