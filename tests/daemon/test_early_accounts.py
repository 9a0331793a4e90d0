"""Books and fills that come before their account, through a real Mosquitto."""

from monitor.common.settings import Broker, parse_broker_urls
from monitor.common.source_state import SourceState
from monitor.core.base.units import MINUTE
from monitor.sources.mqtt.early_messages import EarlyMessages
from monitor.sources.mqtt.message import MqttMessage
from monitor.sources.mqtt.repeats import ControlHistory
from monitor.sources.mqtt.topics import Topics
from monitor.sources.source import Subscription
from tests.support.feeds import START, Feed, publish
from tests.support.in_process import InProcessDaemon

CONFIG = """
broker.fills_topic = "fills"
models.main.benchmark = "SPY"
portfolios.clients = { positions_file = "export.csv", per_account = true }
"""


def test_they_are_kept_across_restarts_until_the_account_arrives(tmp_path, broker):
    def export(*accounts):
        rows = "".join(f"{each},X,10,2020-01-02\n" for each in accounts)
        (tmp_path / "export.csv").write_text("account,symbol,quantity,as_of\n" + rows)

    def buy(name):
        fill = {"id": "1", "symbol": "X", "quantity": 7, "price": 1, "timestamp": START}
        publish(broker, f"fills/{name}", fill)

    def held(name):
        holdings = daemon.api(f"holdings?portfolio={name}")["holdings"]
        return [each["quantity"] for each in holdings if each["symbol"] == "X"]

    export("A")
    config = CONFIG.replace("export.csv", str(tmp_path / "export.csv"))
    with InProcessDaemon(tmp_path, config, broker=broker) as daemon:
        daemon.await_ticks(Feed(broker).bars(3))
        daemon.stop()
        export("A", "B")
        publish(broker, "positions/clients-D", {"positions": {"X": 3}})
        publish(broker, "positions/fund", {"positions": {"X": 4}}, retain=True)
        for name in ("elsewhere", "clients-C", "clients-B"):
            buy(name)
        daemon.start()
        daemon.until(lambda: held("clients-B") == [17])
        assert "'clients-D'" in daemon.log
        assert "bad_tick" not in daemon.log
        daemon.settle()
        daemon.abort()
        daemon.start()
        export("A", "B", "C", "D")
        daemon.settle()
        daemon.until(lambda: (held("clients-C"), held("clients-D")) == ([17], [3]))
        daemon.reload(config + "portfolios.fund = {}")
        daemon.until(lambda: held("fund") == [4])


def test_an_export_that_is_newer_than_a_kept_book_replaces_it(tmp_path, broker):
    export = tmp_path / "export.csv"
    export.write_text("account,symbol,quantity\nA,X,10\n")
    config = CONFIG.replace("export.csv", str(export))
    with InProcessDaemon(tmp_path, config, broker=broker) as daemon:
        daemon.await_ticks(Feed(broker).bars(3))
        publish(broker, "positions/clients-B", {"positions": {"X": 2}})
        daemon.until(lambda: "'clients-B'" in daemon.log)
        daemon.let_pass(2 * MINUTE)
        export.write_text("account,symbol,quantity\nA,X,10\nB,X,50\n")
        daemon.until(lambda: daemon.api("status")["rejected"].get("bad_positions") == 2)
        daemon.settle()
        [holding] = daemon.api("holdings?portfolio=clients-B")["holdings"]
    assert holding["quantity"] == 50


def topics_with(*groups, portfolio="p"):
    broker = Broker(parse_broker_urls(["mqtt://127.0.0.1:1"]), fills_topic="fills")
    return Topics(Subscription(broker, (portfolio,), (portfolio,), frozenset(), False, groups))


def test_only_a_group_widens_the_subscription():
    def filters(*groups):
        return topics_with(*groups).filters(frozenset()) - {"ticks/#", "actions"}

    assert filters() == {"positions/p", "fills/p"}
    assert filters("clients") == {"positions/#", "fills/#"}


def test_a_fill_that_was_queued_for_a_removed_group_is_no_tick():
    fill = MqttMessage("fills/clients-A", b'{"symbol": "X", "price": 1, "quantity": 7}', START)
    assert not list(topics_with().parts([fill], ControlHistory(SourceState())))


def test_no_similar_name_is_looked_for_since_a_backlog_may_have_thousands():
    topics = topics_with("clients", portfolio="clients-A")
    assert "did you mean" not in topics.describe_stray("fills/clients-B", "fills")
    assert "did you mean" in topics.describe_stray("fills/client-A", "fills")


def test_the_fullest_topic_makes_room_and_a_released_one_gives_it_back():
    def keep(topic, count):
        for index in range(count):
            early.keep(MqttMessage(topic, b"%d" % index * 50_000, START))
        return [each.topic + each.payload[0] for each in early.waiting]

    early = EarlyMessages((), lambda topic, words: None)
    keep("a", 1)
    early = EarlyMessages(early.waiting, lambda topic, words: None)
    assert keep("b", 6) == ["a0", "b2", "b3", "b4", "b5"]
    assert len(list(early.release(lambda topic: topic == "a"))) == 4
    assert keep("c", 4) == ["a0", "c0", "c1", "c2", "c3"]
