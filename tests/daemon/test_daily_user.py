"""Three weeks of someone who has daily files and no tick feed, on a clock that the test moves."""

import json
import os

import numpy as np
import pandas as pd
import pytest
from exchange_calendars import get_calendar

from monitor.core.base.units import HOUR, MINUTE
from tests.support import cli
from tests.support.in_process import ManualClock, eventually, leading_daemon

SYMBOLS = ["SPY", "A", "B"]
CONFIG = """
history = ["prices"]
actions = "actions.csv"
notify.desk.webhook = "{webhook}"

[models.daily]
benchmark = "SPY"
interval = "1d"
window = 252
calendar = "XNYS"
stale_after = "7h"

[portfolios.core]
target = 1.0
tolerance = 0.2
for = "5m"
confidence = 0.9
positions_file = "positions.csv"
"""


def new_york(text):
    return pd.Timestamp(f"2025-{text}", tz="America/New_York").value


def market():
    """Raw closes up to March 2025. B splits 5-for-4 on 18 February."""
    days = get_calendar("XNYS", start="2024-01-02", end="2025-03-04").sessions.rename("Date")
    rng = np.random.default_rng(5)
    returns = rng.normal(0, 0.01, (len(days), 1)) * [1, 1.6, 0.4]
    returns += rng.normal(0, 0.004, returns.shape) * [0, 1, 1]
    prices = pd.DataFrame((1 + returns).cumprod(axis=0), days, SYMBOLS)
    prices *= 100 / prices.loc["2025-02-07"]
    prices.loc["2025-02-18":, "B"] /= 1.25
    return prices.round(4)


class User:
    def __init__(self, folder, webhook):
        self.folder, self.webhook, self.prices = folder, webhook, market()
        self.clock, self.daemon = ManualClock(new_york("02-07 18:00")), None
        (folder / "prices").mkdir()
        self.write("actions.csv", "date,symbol,split\n2020-01-02,A,2\n")
        self.write("positions.csv", "symbol,quantity\nA,100\nB,100\n")
        self.download()

    def write(self, name, text):
        (path := self.folder / name).write_text(text)
        os.utime(path, ns=(self.clock.now, self.clock.now))

    def download(self):
        self.today = pd.Timestamp(self.clock.now - 16 * HOUR).normalize()
        for symbol in SYMBOLS:
            closes = self.prices[symbol].loc[: self.today].rename("Close")
            self.write(f"prices/{symbol}.csv", closes.to_csv())

    @property
    def report(self):
        return self.daemon.status().view.portfolios[0]

    async def wait_until(self, moment):
        """Move the clock in steps, and let the daemon see each one."""
        while (left := new_york(moment) - self.clock.now) > 0:
            await self.let_pass(min(left, 6 * HOUR))

    async def let_pass(self, duration):
        self.clock.now += duration
        health = self.daemon.status().models
        await eventually(lambda: self.daemon.status().models is not health)

    async def evening(self, day):
        await self.wait_until(f"{day} 18:00")
        self.download()
        await self.check_betas()
        await self.let_pass(0)
        await self.let_pass(5 * MINUTE)

    async def check_betas(self):
        """Wait until the daemon's betas are those that `compute` gives for the same files."""
        options = "--benchmark", "SPY", "--window", "252", "--format", "json"
        actions = "--actions", self.folder / "actions.csv"
        rows = json.loads(cli("compute", self.folder / "prices", *options, *actions).stdout)[
            "betas"
        ]
        wanted = pytest.approx({row["symbol"]: row["rolling"] for row in rows}, abs=1e-9)
        records = lambda: self.daemon.status().view.beta_records()  # noqa: E731
        await eventually(lambda: {row["symbol"]: row["rolling"] for row in records()} == wanted)
        assert self.report.beta is not None, self.report.reason

    async def is_told(self, *notices):
        """These notices, and no others, have come since the last call."""
        received = self.webhook.received
        await eventually(lambda: len(received) >= len(notices))
        await self.let_pass(0)
        await eventually(lambda: not self.daemon.status().targets["desk"].waiting)
        assert [(notice["kind"], notice["state"]) for notice in received] == list(notices)
        told, received[:] = list(received), []
        return told


async def test_three_weeks(tmp_path, broker, webhook):
    user, config = User(tmp_path, webhook), CONFIG.format(webhook=webhook.url)
    async with leading_daemon(tmp_path, broker, config, user.clock) as user.daemon:
        await user.check_betas()
        for day in ("02-10", "02-11"):
            await user.evening(day)
        assert user.report.state == "ok"
        await user.is_told()

        # A purchase in the evening is announced after `for`, and dated after it was made.
        await user.wait_until("02-11 20:00")
        user.write("positions.csv", "symbol,quantity\nA,900\nB,100\n")
        await eventually(lambda: user.report.state == "pending")
        await user.let_pass(0)
        await user.let_pass(4 * MINUTE)
        await user.is_told()
        await user.let_pass(MINUTE)
        [alert] = await user.is_told(("drift", "firing"))
        assert pd.Timestamp(alert["at"]).value == new_york("02-11 20:05")

        await user.evening("02-12")
        user.write("positions.csv", "symbol,quantity\nA,100\nB,100\n")
        await user.is_told(("drift", "resolved"))
        for day in ("02-13", "02-14"):
            await user.evening(day)

        # The weekend and Presidents' Day are no silence.
        await user.wait_until("02-18 17:00")
        assert user.report.state == "ok"
        await user.is_told()

        # The split is flagged on its day, and declared two days later.
        await user.evening("02-18")
        await user.is_told(("split", "firing"))
        await user.evening("02-19")
        nav = user.report.nav
        user.write("actions.csv", "date,symbol,split\n2020-01-02,A,2\n2025-02-18,B,1.25\n")
        await user.check_betas()
        assert user.report.nav == pytest.approx(nav + 25 * user.prices.B["2025-02-19"])

        # The files of the 20th are forgotten.
        await user.wait_until("02-21 09:59")
        await user.is_told()
        await user.wait_until("02-21 10:01")
        await user.is_told(("feed", "firing"))
        assert user.report.state == "unknown"
        await user.evening("02-21")
        await user.is_told(("feed", "resolved"))

    # The machine is off for a week. The files are brought up to date before the daemon starts.
    user.clock.now = new_york("02-28 19:00")
    user.download()
    async with leading_daemon(tmp_path, broker, config, user.clock) as user.daemon:
        await user.check_betas()
        await user.evening("03-03")
        assert user.report.state == "ok"
        await user.is_told()
