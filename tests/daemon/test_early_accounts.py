"""Books and fills that come before their account, through a real Mosquitto."""

from monitor.common.settings import Broker, parse_broker_urls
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


def test_only_a_group_widens_the_subscription():
    def filters(*groups):
        broker = Broker(parse_broker_urls(["mqtt://127.0.0.1:1"]), fills_topic="fills")
        subscription = Subscription(broker, ("p",), ("p",), frozenset(), False, groups)
        return Topics(subscription).filters(frozenset()) - {"ticks/#", "actions"}

    assert filters() == {"positions/p", "fills/p"}
    assert filters("clients") == {"positions/#", "fills/#"}
