"""The retained results of a daemon in this process, on a real Mosquitto."""

from tests.support.feeds import listening
from tests.support.in_process import eventually, leading_daemon

CONFIG = """
models.main.benchmark = "SPY"
portfolios.kept = { positions = { A = 1 }, target = 1 }
"""
REMOVED = "portfolios.removed = { positions = { A = 1 }, target = 1 }"
GROUP = """
portfolios.c = { positions_file = "export.csv", per_account = true, accounts.X1.closed = true }
"""


async def test_only_an_account_that_has_gone_gets_an_empty_result(tmp_path, broker):
    export = tmp_path / "export.csv"
    export.write_text("Account,Symbol,Quantity\nX1,A,1\nX2,A,1\n")
    config = CONFIG + GROUP
    with listening(broker, "beta-monitor/portfolios/#") as received:

        def shown():
            return {topic.split("/")[-1] for topic, payload in dict(received).items() if payload}

        async with leading_daemon(tmp_path, broker, config + REMOVED):
            await eventually(lambda: shown() == {"kept", "removed", "c-X1", "c-X2"})
            export.write_text("Account,Symbol,Quantity\nX2,A,1\n")
            await eventually(lambda: shown() == {"kept", "removed", "c-X2"})
        async with leading_daemon(tmp_path, broker, CONFIG):
            await eventually(lambda: shown() == {"kept", "removed"})
