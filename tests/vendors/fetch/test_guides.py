"""The guides, run as they are written. Only addresses and keys are replaced, by local ones."""

import asyncio
import json
import os
import re
import subprocess
from contextlib import ExitStack
from pathlib import Path
from urllib.request import urlopen

import pytest
from pytest import approx

from tests.support import COMMAND, ROOT, program, wait_until
from tests.support.feeds import START, Feed
from tests.support.in_process import eventually
from tests.support.ports import free_port
from tests.support.servers import Process
from tests.vendors.bridge.vendor_server import KEY, SECRET, VendorServer

pytestmark = pytest.mark.server


class Reader:
    """Saves each file under the last name that the text gives, and runs each command."""

    def __init__(self, stack, command):
        self.stack, self.command, self.port = stack, command, free_port()
        self.env = os.environ | {"PATH": f"{Path(COMMAND).parent}:{os.environ['PATH']}"}
        self.outputs = []  # Those of the commands that a shell has run.
        self.cron_jobs = []

    def follow(self, guide, replacements, before=None):
        """`before` has functions to call, each by some text of the command that it precedes."""
        text = (ROOT / "docs/guides" / guide).read_text()
        assert all(old in text for old in replacements)
        replacements = {":9763": f":{self.port}", **replacements}
        # In one pass, since a new port may begin with the digits of an old one.
        text = re.sub(
            "|".join(map(re.escape, replacements)), lambda old: replacements[old[0]], text
        )
        for prose, kind, block in re.findall(r"(.*?)```(\w+)\n(.*?)```", text, re.DOTALL):
            if kind == "cron":
                self.cron_jobs.append(block.split(maxsplit=5)[-1].strip())
            elif kind != "sh":
                Path(re.findall(rf"`([\w-]+\.{kind})`", prose)[-1]).write_text(block)
            for line in block.splitlines() if kind == "sh" else ():
                for part, function in (before or {}).items():
                    if part in line:
                        function()
                self.run(line)

    def run(self, line):
        if line.startswith("export "):
            self.env |= dict(pair.split("=") for pair in line.split()[1:])
        elif line.endswith("&"):
            words = line.split()[:-1]
            self.stack.push(Process(".", words[1], words, None, env=self.env).spawn())
            wait_until(lambda: self.api("status")["ready"])
        elif line.startswith("beta-monitor "):  # The stand-in for Yahoo is in this process.
            self.command(*line.split()[1:])
        else:
            done = subprocess.run(line, shell=True, env=self.env, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            self.outputs.append(done.stdout)

    def api(self, route):
        with urlopen(f"http://127.0.0.1:{self.port}/api/v1/{route}") as response:
            return json.load(response)

    def portfolio(self):
        return self.api("portfolios")["portfolios"][-1]


@pytest.fixture
def reader(command):
    with ExitStack() as stack:
        yield Reader(stack, command)


def test_daily_closes(reader, webhook, yahoo):
    phone = webhook.url.replace("http://", "json://")
    # The stand-in's last close is some days old.
    recent = {'"7h"': '"7d"'}
    local = {"ntfys://ntfy.sh/YOUR-TOPIC": phone, ":1883": f":{free_port()}"}
    reader.follow("daily-closes.md", local | recent)
    values = [100 * yahoo.closes("AAPL").iloc[-1], 50 * yahoo.closes("MSFT").iloc[-1]]
    beta = (2 * values[0] + values[1]) / (sum(values) + 1000)
    assert reader.portfolio()["beta"] == approx(beta, rel=1e-4)
    wait_until(lambda: any("is outside its band" in each["title"] for each in webhook.received))


def test_adviser(reader, webhook, yahoo):
    phone = webhook.url.replace("http://", "json://")
    reader.follow("adviser.md", {"ntfys://ntfy.sh/YOUR-TOPIC": phone})
    pages = {path.stem for path in Path("pages").iterdir()}
    assert pages == {"index", "clients-smith", "clients-jones", "clients-lee"}

    last = {symbol: yahoo.closes(symbol).iloc[-1] for symbol in yahoo.betas}
    nav = 400 * last["AAPL"] + 300 * last["MSFT"] + 5000
    excess = 2 * 400 * last["AAPL"] + 300 * last["MSFT"] - 0.9 * nav
    [first] = webhook.received
    assert f"Fix: sell {excess / 2 / last['AAPL']:.0f} AAPL" in first["message"]
    assert "Z1000" not in json.dumps(first)

    # By Saturday, one client has left and another has come.
    export = Path("export.csv")
    export.write_text(export.read_text().replace("Z10003", "Y20004"))
    [job] = reader.cron_jobs
    fetch, report = job.removeprefix("cd ~/clients && ").split("; ")
    reader.run(fetch)
    reader.command(*report.split()[1:], code=3)
    weekly = webhook.received[-1]["message"]
    assert "clients-lee: unknown" in weekly
    assert "clients-Y20004: " in weekly


async def test_live_feed(reader, broker):
    async with VendorServer("alpaca") as server:
        local = {":1883": f":{broker.port}", "bridge alpaca": f"bridge alpaca --url {server.url}"}
        keys = {"YOUR-KEY": KEY, "YOUR-SECRET": SECRET}
        await asyncio.to_thread(reader.follow, "live-feed.md", local | keys)
        await eventually(lambda: server.subscribed == {"SPY", "IBM", "BRK.B"})
        await server.trades(Feed(None, {"IBM": 1.0, "BRK.B": 0.5}).ticks(130))
        assert await eventually(lambda: reader.portfolio()["beta"]) == approx(12 / 19, abs=0.02)


def test_desk(reader, broker):
    program("curl")
    feed = Feed(broker, {"KO": 0.5, "NVDA": 2.0, "ES": 1.0})
    feed.prices["ES"] = 5900.0

    def drift():
        feed.bars(135)
        firm = wait_until(lambda: (found := reader.portfolio())["state"] == "firing" and found)
        assert round(firm["hedge_contracts"]) == -2

    def end_the_day():
        wait_until(lambda: reader.portfolio()["state"] == "ok")
        feed.bars(225)
        feed.time = START + 24 * 3600
        sent = feed.bars(3)
        wait_until(lambda: reader.api("status")["ticks"] == sent)

    local = {":1883": f":{broker.port}", "$(date -u +%FT%TZ)": "2025-03-03T17:14:30Z"}
    reader.follow("desk.md", local, before={'"id": "h1"': drift, "export DAY": end_the_day})
    day, since, before_the_hedge, at_the_close = map(json.loads, reader.outputs[-4:])
    assert day["market"] == approx(day["pnl"], rel=0.2)
    assert since["realised_beta"] == approx(since["predicted_beta"], abs=0.01)
    assert "ES" not in [row["symbol"] for row in before_the_hedge["holdings"]]
    assert {row["symbol"]: row["quantity"] for row in at_the_close["holdings"]}["ES"] == -2
