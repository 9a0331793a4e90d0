"""`bridge` subscribes to a model's factors, under the names that the vendor has."""

import signal

from tests.support.in_process import eventually
from tests.vendors.bridge.test_bridge import Bridge
from tests.vendors.bridge.vendor_server import VendorServer

CONFIG = """
broker.format = "alpaca"
actions = "actions.csv"
symbols = ["KO"]
assets.QQQ.aliases = ["GROWTH"]
assets.EWG.currency = "EUR"
portfolios.core = { currency = "USD", weights = { IBM = 1 } }
models.m = { benchmark = "SPY", factors = ["GROWTH", "EWG", "OLD"] }
"""


async def test_it_asks_for_the_factors_and_follows_a_rename_and_a_reload(tmp_path, broker, write):
    async def wants(*symbols):
        expected = {"SPY", "KO", "IBM", "QQQ", "EWG", *symbols}
        await eventually(lambda: server.subscribed == expected)

    write(CONFIG, "config.toml")
    write("date,symbol,rename\n2025-03-03,OLD,NEW\n", "actions.csv")
    async with VendorServer("alpaca") as server:
        with Bridge(tmp_path, server, "--broker", broker.url) as bridge:
            await wants("OLD", "NEW")
            write(CONFIG.replace('"OLD"', '"TLT"'), "config.toml")
            bridge.process.send_signal(signal.SIGHUP)
            await wants("TLT")
