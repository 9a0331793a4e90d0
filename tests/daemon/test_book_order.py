"""The order of books, against a model of a broker, and topics as RabbitMQ rewrites them."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.config import load_config
from monitor.core.engine import Engine
from monitor.daemon.reload import apply_config
from monitor.daemon.router import MessageRouter
from monitor.sources.decode.messages import Message
from monitor.store.codec import load_state
from tests.support.feeds import CONFIG, START
from tests.support.in_process import ManualClock

NOW = (START + 1000) * 10**9
STEPS = ["plain", "retained", "retained while down", "resubscribe", "redeliver", "acknowledge"]


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    file = tmp_path_factory.mktemp("order") / "config.toml"
    file.write_text(f'{CONFIG}\n[portfolios."u.k"]\ntarget = 1.0')
    return load_config(file)


def start(config, digests=(), history=None, reject=pytest.fail):
    return MessageRouter(config, digests, reject, pytest.fail, ManualClock(NOW), history)


@given(st.lists(st.tuples(st.sampled_from(STEPS), st.booleans()), max_size=30))
def test_the_book_published_last_is_in_force(config, steps):
    engine, router = Engine(), start(config)
    apply_config(engine, config)
    latest, retained, unacknowledged = 0.5, [], []
    for number, (step, is_dated) in enumerate(steps, 1):
        if step in STEPS[:3]:
            latest = number
            book = {"weights": {"HIGH": number}} | (
                {"timestamp": START + number} if is_dated else {}
            )
            message = Message("positions/core", json.dumps(book).encode(), NOW, mid=number)
            if step != "plain":
                retained = [message._replace(retained=True, mid=0)]
        if step in ("plain", "retained"):
            arriving = [message]
            unacknowledged.append(message._replace(duplicate=True))
        elif step == "acknowledge":
            arriving, unacknowledged = [], []
        else:
            router = start(config, router.control_digests, router.history.stored())
            apply_config(engine, config)
            arriving = unacknowledged * (step != "resubscribe") + retained
        in_force = []
        for event in router.read(arriving):
            engine.apply(event)
            in_force.append(engine.portfolios["core"].holdings.book.holdings["HIGH"])
        assert {*in_force, engine.portfolios["core"].holdings.book.holdings["HIGH"]} == {latest}


def test_an_upgrade_does_not_bring_back_a_retained_book(config):
    session = {"topics": ["positions/core"], "reorders": False}
    old = {"session": session, "controls": [7], "conditions": []}
    history = load_state(json.dumps(old)).control_history
    router = start(config, history=history)
    first, second = (
        Message("positions/core", b'{"weights": {"A": %d}}' % n, NOW, retained=True) for n in (1, 2)
    )
    assert [e.book.holdings for e in router.read([first, first, second])] == [{"A": 2}]


@pytest.mark.parametrize("first", [b'{"weights": {"A": 0}}', b"{"], ids=["valid", "rejected"])
def test_a_retained_book_is_not_read_again_after_many_later_ones(config, first):
    rejected = []
    router = start(config, reject=lambda *why: rejected.append(why))
    payloads = [first, *(b'{"weights": {"A": %d}}' % n for n in range(1, 400))]
    list(router.read([Message("positions/core", payload, NOW) for payload in payloads]))
    rejected.clear()
    copy = Message("positions/core", first, NOW, retained=True)
    assert (list(router.read([copy])), rejected) == ([], [])


def test_dots_that_became_slashes(config):
    rejected = []
    router = start(config, reject=lambda *why: rejected.append(why))
    router.topics(frozenset({"VOD.L", "F"}))
    topics = ["VOD/L", "nyse/F", "arca/F", "nyse/GE", "arca/GE", "BP/L", "RIO/L"]
    [ticks] = router.read([Message(f"ticks/{topic}", b"1", NOW) for topic in topics])
    assert ticks.symbols == ["VOD.L", "F", "F", "GE", "GE", "L"]
    assert "RabbitMQ" in rejected[0][1]
    [book] = router.read([Message("positions/u/k", b'{"weights": {}}', NOW)])
    assert book.portfolio == "u.k"
