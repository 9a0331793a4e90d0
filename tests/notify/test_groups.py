"""Several notices make one message to a person. Every service is a local server."""

import json
import re
from functools import partial

import pytest
from apprise.plugins.discord import NotifyDiscord

from monitor.cli.views.targets import print_targets
from monitor.common.settings import Target
from monitor.config import load_config
from monitor.notify import outbox as outbox_module
from monitor.notify.delivery import deliver, deliver_group, is_person
from monitor.notify.groups import next_group
from monitor.notify.messages import decode
from monitor.notify.outbox import OutboxDispatcher
from monitor.store.store import Commit
from monitor.store.worker import DatabaseWorker
from tests.notify.test_delivery import server
from tests.notify.test_outbox import stored_body
from tests.support.daemon import query
from tests.support.feeds import CONFIG, Feed
from tests.support.in_process import InProcessDaemon, eventually, running
from tests.support.servers import Webhook

HEDGE = "To return to target, sell 9 of SPY."


@pytest.fixture(autouse=True)
def short_gathering(monkeypatch, short_pauses):
    monkeypatch.setattr(outbox_module, "_QUIET_SECONDS", 0.01)


def breach(portfolio, limit, severity="critical", firing=True):
    kind = "drift" if limit == "drift" else "limit"
    fields = {"portfolio": portfolio, "limit": limit, "severity": severity}
    if limit == "drift":
        fields["message"] = f"Beta 1.3.\n{HEDGE}\nIt moved."
        fields["advice"] = HEDGE
    return stored_body(kind, firing, f"{portfolio} {limit}", **fields)


def outbox_for_a_person(store, address, bodies):
    target = Target("apprise", f"json://{address}")
    outbox = OutboxDispatcher(store, DatabaseWorker())
    people = {"ann": partial(deliver_group, target)}
    outbox.configure({"ann": partial(deliver, target)}, people=people)
    store.commit(Commit("journal", b"", notices=[("ann", body) for body in bodies]))
    return outbox


def test_one_trade_makes_one_message_to_a_person_and_one_for_each_limit_to_a_webhook(
    tmp_path, webhook
):
    limits = 'severity = "warning"\nlimits.hard = { measure = "beta", max = 1.2 }\n'
    with Webhook() as chat:
        targets = f'notify.desk.webhook = "{webhook.url}"\n'
        targets += f'notify.chat.apprise = "{chat.url.replace("http", "json")}"\n'
        with InProcessDaemon(tmp_path, targets + CONFIG + limits) as daemon:
            feed = Feed(daemon.broker)
            feed.bars(10)
            feed.book(weights={"HIGH": 0.65})
            feed.book(weights={"HIGH": 0.5})
            daemon.until(lambda: len(webhook.received) == 4 and len(chat.received) == 2)
    firing, closing = chat.received
    assert firing["title"] == "critical: 2 limits breached in core"
    assert firing["message"].startswith("critical: core: beta 1.300 is over the limit hard\n")
    assert "sell SPY worth 30.0% of NAV" in firing["message"]
    assert (closing["title"], closing["type"]) == ("2 alerts closed in core", "success")


async def test_a_group_takes_in_later_commits_and_outlasts_a_failure(store, url, monkeypatch):
    bodies = [breach(f"p{number}", "hard") for number in range(150)]
    bodies.insert(1, stored_body("feed", True, "stale", model="main"))

    async def commit_during_the_first_wait(*_):
        is_first = not waits
        waits.append(is_first)
        if is_first:
            store.commit(Commit("journal", b"", notices=[("ann", breach("late", "hard"))]))
        return is_first

    waits = []
    monkeypatch.setattr(outbox_module, "wait_for", commit_during_the_first_wait)
    async with server(lambda _: 500) as (address, refused):
        outbox = outbox_for_a_person(store, address, bodies)
        async with running(outbox.run()):
            await eventually(lambda: refused)
    async with server(lambda _: 200) as (address, seen):
        outbox = outbox_for_a_person(store, address, [])
        async with running(outbox.run()):
            await eventually(lambda: outbox.health["ann"].delivered == 152)
    titles = [body["title"] for _, body in seen]
    assert titles == ["critical: 151 limits breached in 151 portfolios", "stale"]
    assert seen[0][1] == refused[0][1]  # It has the same id.
    assert query(url, "SELECT * FROM outbox") == []


async def test_the_notices_of_a_refused_group_go_one_by_one(store):
    bodies = [breach("good", "hard"), breach("bad", "hard"), breach("good", "other")]
    async with server(lambda body: 400 if "bad hard" in str(body) else 200) as (address, seen):
        outbox = outbox_for_a_person(store, address, bodies)
        async with running(outbox.run()):
            await eventually(lambda: outbox.health["ann"].delivered == 2)
            assert outbox.health["ann"].set_aside == 1
    assert {"good hard", "good other"} < {body["title"] for _, body in seen}


async def sent_to_discord(monkeypatch, send):
    async with server(lambda _: 200) as (address, seen):
        monkeypatch.setattr(NotifyDiscord, "notify_url", f"http://{address}")
        await send(Target("apprise", "discord://1234567890/abcdefghijklmnop"))
    [(_, body)] = seen
    return body["content"]


async def test_a_large_group_fits_and_says_what_it_leaves_out(monkeypatch):
    bodies = [breach(f"p_{number:03}", "drift", "warning") for number in range(200)]
    group = [decode(body) for body in [*bodies, breach("p_199", "hard")]]
    text = await sent_to_discord(monkeypatch, lambda target: deliver_group(target, group))
    assert 1800 < len(text) <= 2000
    assert text.splitlines()[:3] == [
        "critical: 201 limits breached in 200 portfolios",
        r"critical: p\_199 hard",
        HEDGE,
    ]
    left_out = int(re.search(r"(\d+) more left out", text)[1])
    assert text.count("warning: ") + 1 + left_out == 201


async def test_what_befalls_hundreds_of_accounts_makes_one_message_of_each_kind(store):
    bodies = []
    for name in (f"p{number}" for number in range(500)):
        bodies.append(breach(name, "drift"))
        bodies.append(stored_body("unknown", True, f"{name}: the beta is unknown", portfolio=name))
        bodies.append(stored_body("file", name != "p0", f"{name}: its file", portfolio=name))
    async with server(lambda _: 200) as (address, seen):
        outbox = outbox_for_a_person(store, address, bodies)
        async with running(outbox.run()):
            await eventually(lambda: outbox.health["ann"].delivered == 1500 or len(seen) > 3)
    assert [body["title"] for _, body in seen] == [
        "critical: 500 limits breached in 500 portfolios",
        "500 portfolios cannot be watched in full",
        "499 portfolios have a problem with their files, "
        "and 1 portfolio has no file problem any more",
    ]


def test_no_group_overtakes_a_digest():
    bodies = [breach("a", "hard"), stored_body("digest", True, "table"), breach("b", "hard")]
    assert list(next_group(dict(enumerate(map(decode, bodies))))) == [0]


async def test_a_users_text_is_neither_a_mention_nor_a_link(monkeypatch):
    body = breach("@everyone [a](http://127.0.0.1) *b*", "hard")
    text = await sent_to_discord(monkeypatch, lambda target: deliver(target, body))
    assert text.startswith("@\u200beveryone \\[a\\]\u200b(http://127.0.0.1) \\*b\\* hard")


def test_incident_services_and_webhooks_are_not_people():
    urls = ["pagerduty://route@key", "spike://" + "a" * 32, "mailto://a:b@localhost"]
    assert [is_person(Target("apprise", url)) for url in urls] == [False, False, True]
    assert not is_person(Target("webhook", "http://127.0.0.1:1"))


def test_check_warns_of_what_reaches_nobody(tmp_path, capsys):
    route = {"webhook": "http://127.0.0.1:1", "portfolios": ["c*", "fnud"], "severity": "critical"}
    lines = "".join(f"notify.desk.{key} = {json.dumps(value)}\n" for key, value in route.items())
    (path := tmp_path / "config.toml").write_text(f"{lines}{CONFIG}max_share = 0.5")
    config = load_config(path)
    print_targets(config.targets, config.spec, is_shard=False)
    said = capsys.readouterr().out
    assert "warning: 'fnud' in `portfolios` matches no portfolio" in said
    assert "warning: no target is sent the warning limits of core." in said
    assert "'c*'" not in said and "the critical limits" not in said
