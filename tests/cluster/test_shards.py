"""Three shards on three NATS nodes and one PostgreSQL, against one process on Mosquitto."""

import json
import signal
import subprocess
from contextlib import ExitStack

from tests.faults.results import await_days, ledger_tables
from tests.support import COMMAND, wait_until
from tests.support.daemon import Daemon
from tests.support.forked import ForkedDaemon, forked_cli
from tests.support.nats import nats_cluster

BOOKS = {
    "banks": (0.55, "{ AIG = 2000, BAC = 9000 }"),
    "tech": (0.7, "{ IBM = 500 }"),
    "mixed": (0.7, "{ AIG = 1000, IBM = 300 }"),
    "hedged": (0.3, "{ IBM = 900, SPY = -300 }"),
    "insurer": (0.9, "{ AIG = 1000 }"),
}
CONFIG = """
broker.reorder_window = "20s"
broker.fills_topic = "fills"
symbols = ["AIG", "BAC", "IBM"]

[models.fast]
benchmark = "SPY"
interval = "10s"
window = 30
min_observations = 10
prior_mean = 1.0
prior_sd = 0.5
""" + "".join(
    f'[portfolios.{name}]\ntarget = {target}\nfor = "20s"\npositions = {positions}\n'
    for name, (target, positions) in BOOKS.items()
)
# The part and its roll-up belong to different shards.
CONFIG += """
[portfolios.traded]
target = 1
tolerance = 10
positions = { IBM = 100 }
cash = 10_000
as_of = 2013-10-04

[portfolios.firm]
target = 1
tolerance = 10
includes = ["traded", "tech"]
"""
END = "2013-10-07T14:30:00Z"
BUY = {
    "id": "a",
    "symbol": "BAC",
    "quantity": 700,
    "price": 14,
    "timestamp": "2013-10-07T13:59:00Z",
}
SELL = BUY | {"id": "b", "quantity": -200}
# A repeat follows its correction, and another follows its cancel.
FILLS = [BUY, SELL, BUY | {"quantity": 500}, {"id": "b", "quantity": 0}, BUY, SELL]


def send_fills(url):
    lines = "\n".join(map(json.dumps, FILLS))
    forked_cli("publish", "-", "--broker", url, "--topic", "fills/traded", input=lines)


def results(daemons):
    def gathered(route, key):
        return sorted((row for d in daemons for row in d.api(route)[route]), key=lambda r: r[key])

    wait_until(lambda: {p["as_of"] for p in gathered("portfolios", "name")} == {END}, 150)
    wait_until(lambda: {b["as_of"] for b in gathered("betas", "symbol")} == {END})
    await_days(daemons[0])
    return ledger_tables(daemons[0]) | {
        "betas": gathered("betas", "symbol"),
        "portfolios": gathered("portfolios", "name"),
        "alerts": gathered("alerts", "portfolio"),
        "tables": daemons[0].tables(),
    }


def test_shards_match_one_process_though_a_node_and_a_shard_die(tmp_path, broker, postgres, data):
    ticks, database = data / "ticks/half-hour.csv.gz", postgres.new_database()
    with ExitStack() as stack:
        alone = CONFIG.replace('broker.reorder_window = "20s"', "")
        single = stack.enter_context(ForkedDaemon(tmp_path, broker, alone, postgres.new_database()))
        send_fills(broker.url)
        forked_cli("publish", ticks, "--broker", broker.url)

        nodes = stack.enter_context(nats_cluster(tmp_path))
        urls = [node.url for node in nodes]
        # These are not forked, so that they must agree on the shards without a common hash seed.
        shards = [
            stack.enter_context(
                Daemon(tmp_path, urls[i:] + urls[:i], CONFIG, database, ["--shard", f"{i}/3"])
            )
            for i in range(3)
        ]
        assert all(shard.api("portfolios")["portfolios"] for shard in shards)
        owners = [[each["name"] for each in s.api("portfolios")["portfolios"]] for s in shards]
        assert "traded" in owners[1] and "firm" in owners[2]
        send_fills(urls[0])
        wait_until(lambda: shards[1].metric("fills_total") == len(FILLS))
        brokers = [word for url in urls for word in ("--broker", url)]
        options = ["--topic", "ticks/{symbol}", "--speed", "60"]
        publisher = subprocess.Popen([COMMAND, "publish", ticks, *brokers, *options])
        stack.callback(publisher.kill)

        # Frozen first, so that it certainly dies with messages in flight.
        shards[1].await_ticks(5000)
        shards[1].process.send_signal(signal.SIGSTOP)
        further_ticks = shards[0].metric("ticks_total") + 1000
        send_fills(urls[2])
        shards[0].await_ticks(further_ticks)
        shards[1].stop(signal.SIGKILL)
        shards[1].start()
        wait_until(lambda: shards[0].metric("last_bar_timestamp_seconds"))
        assert publisher.poll() is None
        nodes[0].stop(signal.SIGKILL)

        assert publisher.wait(150) == 0
        expected = results([single])
        assert len(expected["alerts"]) > 10
        assert [fill[5] for fill in expected["fills"]] == [500, 0]
        assert results(shards) == expected

        options = "--config", shards[0].config, "--portfolio", "firm", "--format", "json"
        report = json.loads(forked_cli("report", ticks, *options).stdout)
        held = {row["symbol"]: row["quantity"] for row in report["holdings"]}
        assert (report["identity"], held["BAC"]) == ("beta-monitor-2", 500)
