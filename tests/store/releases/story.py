"""What the daemon is told before it is killed, and after it has started again.

Every folder holds this story's results, so nothing that it sends or configures may ever change.
A format that stores something new needs a further story beside this one.
"""

import json
import os
import signal
from datetime import UTC, datetime
from pathlib import Path

from tests.store.releases import market
from tests.store.releases.market import CHECKPOINT, DAY, KILL, stamp
from tests.support import wait_until
from tests.support.daemon import Daemon
from tests.support.feeds import START, publish

CONFIG = Path(__file__).with_suffix(".toml").read_text()
FILES = {
    "history.csv": market.history(),
    "actions.csv": "symbol,date,split,dividend\nTECH,2025-03-04,2,\nUTIL,2025-03-04,,0.4\n",
    "core.csv": "symbol,quantity,price\nTECH,60,480\nBANK,70,360\nUTIL,120,210\nBILL,150,99\n",
}
SATURDAY, SUNDAY = START - 2 * 60 * DAY, START - 60 * DAY
TUESDAY = "2025-03-04"


class Story:
    """One run of the daemon, on a new broker. Enter `daemon` before `resume` and `finish`."""

    def __init__(self, folder, broker, webhook, database, daemon_class=Daemon):
        self.broker, self.webhook = broker, webhook
        config = f'notify.desk.webhook = "{webhook.url}"\n{CONFIG}'
        self.daemon = daemon_class(folder, broker, config, database, ["--config", "config.toml"])
        for name, text in FILES.items():
            (self.daemon.folder / name).write_text(text)
        # The stored history key is a hash of the history's path, so only a relative path keeps it
        # valid in another folder. PYTHONPATH has to keep its meaning there too.
        paths = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
        env = os.environ | {"PYTHONPATH": os.pathsep.join(str(Path(p).resolve()) for p in paths)}
        self.daemon.options |= {"cwd": self.daemon.folder, "env": env}

    def until_the_checkpoint(self):
        """Run the daemon for the first time, and stop it cleanly."""
        self.retain(market.ticks(market.COINS, range(12), SATURDAY))
        with self.daemon:
            self.await_feed_notices(2)
            wait_until(lambda: self.waiting() == 0)
            self.webhook.status = 500

            self.send_bars(range(CHECKPOINT))
            self.send_action("UTIL", dividend=market.DIVIDENDS["UTIL"])  # This corrects the file.
            self.send_book("income", weights={"UTIL": 0.7, "BANK": 0.15})
            positions, now = {"TECH": 150, "BANK": 70}, stamp(CHECKPOINT - 1)
            self.send_book("core", positions=positions, cash=2000, timestamp=now)
            wait_until(lambda: self.waiting() == 1)
            assert self.daemon.stop() == 0

    def until_the_kill(self):
        """Run the daemon again, fill its journal, and kill it. Returns its last answers."""
        # The last tick is so near the end of its bar that a few seconds of silence close the bar.
        ticks = market.ticks(market.CURRENCIES, range(12), SUNDAY)
        ticks[-2]["timestamp"] += 59
        self.retain(ticks)
        self.webhook.status = 500
        with self.daemon:
            wait_until(lambda: self.beta("currencies", "GBPUSD").get("as_of") == stamp(12 - DAY))

            self.send_bars(range(CHECKPOINT, 80))
            self.send_action("BANK", split=market.SPLITS["BANK"])
            self.send_action("STUCK", dividend=market.DIVIDENDS["STUCK"])
            self.send_book("ahead", positions={"TECH": 90, "BANK": 120, "NOTE": 100}, cash=7500)
            self.send_bars(range(80, KILL))
            wait_until(lambda: self.waiting() == 3 and self.waiting("(mqtt)") == 0)
            answers = self.answers()
            self.daemon.stop(signal.SIGKILL)
        return answers

    def resume(self):
        """Send a book that is too old to count, and close the minute that was open at the kill."""
        self.send_book("core", positions={"UTIL": 1}, timestamp=stamp(0))
        self.send_bars([KILL])

    def finish(self):
        """Go on through Monday, and through Tuesday's ex-dates to Wednesday's open."""
        self.send_bars(market.MONDAY[KILL + 1 :])
        self.send_book("core", positions={"TECH": 60, "BANK": 60, "UTIL": 120}, cash=22000)
        for bars in market.LATER:
            self.send_bars(bars)
        publish(self.broker, "ticks/all", market.ticks(market.COINS, range(12, 15), SATURDAY))
        wait_until(lambda: self.beta("coins", "ETH")["as_of"] == stamp(14 - 2 * DAY))
        self.await_feed_notices(2)
        wait_until(lambda: self.waiting() == 0)

    def answers(self):
        routes = ("betas", "portfolios", "alerts")
        return {route: self.daemon.api(route)[route] for route in routes}

    def results(self):
        """All that users can see, in the same form from either database and on any day."""
        tables = {
            name: [{column: plain(column, value) for column, value in row.items()} for row in rows]
            for name, rows in self.daemon.tables().items()
        }
        notices = [timeless(notice) for notice in self.webhook.received]
        return {"answers": self.answers(), "tables": tables, "notices": notices}

    def portfolio(self, name):
        return next(p for p in self.daemon.api("portfolios")["portfolios"] if p["name"] == name)

    def beta(self, model, symbol):
        rows = self.daemon.api(f"betas?model={model}&symbol={symbol}")["betas"]
        return rows[0] if rows else {}

    def waiting(self, target="desk"):
        return self.daemon.api("status")["outbox"][target]

    def send_bars(self, bars):
        """Wait until all but the last have closed, so that the next book has one possible time."""
        publish(self.broker, "ticks/all", market.ticks(market.STOCKS, bars))
        wait_until(lambda: self.portfolio("income")["as_of"] == stamp(bars[-1]))

    def retain(self, ticks):
        """Retained ticks count as heard when they were stamped, and so are stale on any day."""
        publish(self.broker, "ticks/all", ticks, retain=True)

    def send_book(self, name, **book):
        publish(self.broker, f"positions/{name}", book)

    def send_action(self, symbol, **action):
        publish(self.broker, "actions", {"symbol": symbol, "date": TUESDAY, **action})

    def await_feed_notices(self, count):
        wait_until(lambda: sum(n["kind"] == "feed" for n in self.webhook.received) >= count)


def plain(column, value):
    """SQLite keeps times and JSON as text, while PostgreSQL has types for them."""
    if column in ("as_of", "at"):
        time = datetime.fromisoformat(f"{value}Z") if isinstance(value, str) else value
        return f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    if column in ("contributors", "explanation") and isinstance(value, str):
        return json.loads(value)
    return value


def timeless(notice):
    """Any notice but a drift has a random id, and tells of wall time."""
    varying = () if notice["kind"] == "drift" else ("id", "at", "message")
    return {key: value for key, value in notice.items() if key not in varying}
