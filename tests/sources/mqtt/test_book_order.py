"""The order of books, against a model of a broker, and topics as RabbitMQ rewrites them."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from monitor.builder.inputs import apply_config
from monitor.common.source_state import SourceState
from monitor.config import load_config
from monitor.core.engine import Engine
from monitor.daemon.router import MessageRouter
from monitor.sources.mqtt.message import MqttMessage
from monitor.sources.mqtt.repeats import ControlHistory
from monitor.sources.mqtt.topics import Topics
from monitor.store.codec import load_state
from tests.support.feeds import CONFIG, START
from tests.support.manual_clock import ManualClock

NOW = (START + 1000) * 10**9
STEPS = ["plain", "retained", "retained while down", "resubscribe", "redeliver", "acknowledge"]


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    file = tmp_path_factory.mktemp("order") / "config.toml"
    file.write_text(f'{CONFIG}\n[portfolios."u.k"]\ntarget = 1.0')
    return load_config(file)


class Reader:
    """The MQTT source's rules and the daemon's router, without a connection."""

    def __init__(self, config, state=None, reject=pytest.fail, symbols=frozenset()):
        self._router = MessageRouter(config, reject, pytest.fail, ManualClock(NOW))
        self._topics = Topics(self._router.expect(symbols))
        self._history = ControlHistory(state or SourceState())

    def read(self, messages):
        return self._router.read(self._topics.parts(messages, self._history))

    def state(self):
        return SourceState(
            control_digests=tuple(self._history.packets),
            control_history=dict(self._history.by_topic),
        )


@given(st.lists(st.tuples(st.sampled_from(STEPS), st.booleans()), max_size=30))
def test_the_book_published_last_is_in_force(config, steps):
    engine, reader = Engine(), Reader(config)
    apply_config(engine, config)
    latest, retained, unacknowledged = 0.5, [], []
    for number, (step, is_dated) in enumerate(steps, 1):
        if step in STEPS[:3]:
            latest = number
            book = {"weights": {"HIGH": number}} | (
                {"timestamp": START + number} if is_dated else {}
            )
            message = MqttMessage("positions/core", json.dumps(book).encode(), NOW, mid=number)
            if step != "plain":
                retained = [replace(message, retained=True, mid=0)]
        if step in ("plain", "retained"):
            arriving = [message]
            unacknowledged.append(replace(message, duplicate=True))
        elif step == "acknowledge":
            arriving, unacknowledged = [], []
        else:
            reader = Reader(config, reader.state())
            apply_config(engine, config)
            arriving = unacknowledged * (step != "resubscribe") + retained
        in_force = []
        for event in reader.read(arriving):
            engine.apply(event)
            in_force.append(engine.portfolios["core"].book.holdings["HIGH"])
        assert {*in_force, engine.portfolios["core"].book.holdings["HIGH"]} == {latest}


def test_a_message_counts_as_read_only_after_its_last_event(config):
    """A commit may fall between two of its events, and a crash may follow."""
    actions = [{"symbol": symbol, "date": "2025-03-04", "split": 2} for symbol in "AB"]
    message = MqttMessage("actions", json.dumps(actions).encode(), NOW, mid=7)
    again = [replace(message, duplicate=True)]
    reader = Reader(config)
    states = [reader.state() for _ in reader.read([message])]
    assert [len(list(Reader(config, state).read(again))) for state in states] == [3, 3, 3]
    assert list(Reader(config, reader.state()).read(again)) == []


def test_an_upgrade_does_not_bring_back_a_retained_book(config):
    session = {"topics": ["positions/core"], "reorders": False}
    old = {"session": session, "controls": [7], "conditions": []}
    reader = Reader(config, load_state(json.dumps(old)))
    first, second = (
        MqttMessage("positions/core", b'{"weights": {"A": %d}}' % n, NOW, retained=True)
        for n in (1, 2)
    )
    assert [e.book.holdings for e in reader.read([first, first, second])] == [{"A": 2}]


@pytest.mark.parametrize("first", [b'{"weights": {"A": 0}}', b"{"], ids=["valid", "rejected"])
def test_a_retained_book_is_not_read_again_after_many_later_ones(config, first):
    rejected = []
    reader = Reader(config, reject=lambda *why: rejected.append(why))
    payloads = [first, *(b'{"weights": {"A": %d}}' % n for n in range(1, 400))]
    list(reader.read([MqttMessage("positions/core", payload, NOW) for payload in payloads]))
    rejected.clear()
    copy = MqttMessage("positions/core", first, NOW, retained=True)
    assert (list(reader.read([copy])), rejected) == ([], [])


def test_dots_that_became_slashes(config):
    rejected = []
    reader = Reader(config, reject=lambda *why: rejected.append(why), symbols={"VOD.L", "F"})
    topics = ["VOD/L", "nyse/F", "arca/F", "nyse/GE", "arca/GE", "BP/L", "RIO/L"]
    [ticks] = reader.read([MqttMessage(f"ticks/{topic}", b"1", NOW) for topic in topics])
    assert ticks.symbols == ["VOD.L", "F", "F", "GE", "GE", "L"]
    assert "RabbitMQ" in rejected[0][1]
    [book] = reader.read([MqttMessage("positions/u/k", b'{"weights": {}}', NOW)])
    assert book.portfolio == "u.k"
