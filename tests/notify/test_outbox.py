"""The outbox in a real database, emptied to a real webhook and a real broker, in this process."""

import json
import secrets
from functools import partial

from monitor.common.clock import Clock
from monitor.common.settings import Target, parse_broker_urls
from monitor.notify.delivery import deliver
from monitor.notify.notices import DatabaseFacts, Subject, new_notice
from monitor.notify.outbox import OutboxDispatcher
from monitor.sources.mqtt.results import ResultsPublisher
from monitor.store.store import Commit
from monitor.store.worker import DatabaseWorker
from tests.support.daemon import query
from tests.support.feeds import listening
from tests.support.in_process import eventually, running, source_context
from tests.support.servers import Webhook


def dispatcher(store, **targets):
    outbox = OutboxDispatcher(store, DatabaseWorker())
    outbox.configure(targets)
    return outbox


def to(webhook):
    return partial(deliver, Target("webhook", webhook.url))


def stored_body(kind, firing, title, **subject):
    """An outbox row with any title. Rows are sent as they are, whichever release wrote them."""
    state = "firing" if firing else "resolved"
    fields = {"kind": kind, "title": title, "message": "text", "id": secrets.token_hex(12)}
    return json.dumps({**fields, "state": state, "at": "2025-03-03T15:00:00Z", **subject})


def commit(store, outbox, *titles):
    """Call it before the dispatcher runs, because the store is for one thread at a time."""
    bodies = [stored_body("feed", True, title, model=title.split()[0]) for title in titles]
    rows = [(target, body) for body in bodies for target in outbox.health]
    store.commit(Commit("journal", b"", notices=rows))
    outbox.committed([], [target for target, _ in rows])


def titles(notices):
    return [notice["title"] for notice in notices]


async def test_a_refusing_target_keeps_its_order_and_holds_up_no_other(store, url, webhook):
    with Webhook() as other:
        webhook.status = 500
        outbox = dispatcher(store, down=to(webhook), up=to(other))
        commit(store, outbox, "first", "second")
        async with running(outbox.run()):
            await eventually(lambda: outbox.health["down"].failures and len(other.received) == 2)
            assert set(titles(webhook.refused)) == {"first"}
            assert outbox.health["down"].waiting == 2
            assert outbox.health["down"].problem == "the webhook answered 500"

            webhook.status = 200
            await eventually(lambda: not any(t.waiting for t in outbox.health.values()))
    assert titles(webhook.received) == titles(other.received) == ["first", "second"]
    assert (outbox.health["down"].delivered, outbox.health["down"].problem) == (2, None)
    assert query(url, "SELECT * FROM outbox") == []


async def test_notices_wait_for_a_target_that_a_reload_brings_back(store, webhook):
    commit(store, dispatcher(store, desk=to(webhook)), "from an earlier run")
    outbox = dispatcher(store)
    async with running(outbox.run()):
        await eventually(lambda: "desk" in outbox.health)
        assert outbox.health["desk"].waiting == 1
        assert "has left the configuration" in outbox.health["desk"].problem
        outbox.configure({"desk": to(webhook)})
        await eventually(lambda: titles(webhook.received) == ["from an earlier run"])


async def test_a_direct_notice_is_tried_once_and_not_stored(store, url, webhook):
    with Webhook() as other:
        webhook.status = 500
        outbox = dispatcher(store, down=to(webhook), up=to(other))
        notice = new_notice(Subject("store"), DatabaseFacts("main"), Clock(), firing=True)
        await outbox.send_direct(notice)
    assert titles(webhook.refused) == titles(other.received) == ["main: the database fails"]
    assert query(url, "SELECT * FROM outbox") == []


async def test_a_notice_waits_for_the_broker(store, broker):
    results = ResultsPublisher("results", "status")
    outbox = dispatcher(store, mqtt=results.deliver)
    commit(store, outbox, "stale")
    with listening(broker, "results/notices") as received:
        async with running(outbox.run()):
            await eventually(lambda: outbox.health["mqtt"].problem == "not connected to the broker")
            connection = parse_broker_urls([broker.url])
            connect = results.run(connection, "test", source_context())
            async with running(connect):
                await eventually(lambda: received and not outbox.health["mqtt"].waiting)
    assert titles(json.loads(payload) for _, payload in received) == ["stale"]
