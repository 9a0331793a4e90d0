"""Three shards on three NATS nodes and one PostgreSQL, against one process on Mosquitto."""

import signal
import subprocess
from contextlib import ExitStack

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
END = "2013-10-07T14:30:00Z"


def results(daemons):
    def gathered(route, key):
        return sorted((row for d in daemons for row in d.api(route)[route]), key=lambda r: r[key])

    wait_until(lambda: {p["as_of"] for p in gathered("portfolios", "name")} == {END}, 150)
    wait_until(lambda: {b["as_of"] for b in gathered("betas", "symbol")} == {END})
    return {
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
        brokers = [word for url in urls for word in ("--broker", url)]
        options = ["--topic", "ticks/{symbol}", "--speed", "60"]
        publisher = subprocess.Popen([COMMAND, "publish", ticks, *brokers, *options])
        stack.callback(publisher.kill)

        # Frozen first, so that it certainly dies with messages in flight.
        shards[1].await_ticks(5000)
        shards[1].process.send_signal(signal.SIGSTOP)
        shards[0].await_ticks(shards[0].metric("ticks_total") + 1000)
        shards[1].stop(signal.SIGKILL)
        shards[1].start()
        wait_until(lambda: shards[0].metric("last_bar_timestamp_seconds"))
        assert publisher.poll() is None
        nodes[0].stop(signal.SIGKILL)

        assert publisher.wait(150) == 0
        expected = results([single])
        assert len(expected["alerts"]) > 10
        assert results(shards) == expected
