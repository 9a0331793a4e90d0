"""The size of the database in its first year, with the settings that `init` writes.

A real daemon gets session after session of one-minute bars. Their dates are past, so after each
session a reload makes `thin_after` longer by the time since then. A whole session is then
thinned at once, instead of hour by hour, so the peak has up to one session more than in real use.

Nothing is timed, so both versions run at once.
"""

import json
import signal
import sqlite3
import time
import tomllib
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.common.calendars import load_calendar
from monitor.core.base.units import MINUTE, SECOND, parse_duration, to_datetime
from tests.benchmarks.exchange import SYMBOLS, Exchange
from tests.benchmarks.figures import Figure
from tests.benchmarks.market import send
from tests.benchmarks.versions import Version, at_once
from tests.support import cli, wait_until
from tests.support.daemon import Daemon
from tests.support.servers import Mosquitto

FIRST_DAY = np.datetime64("2025-03-10").astype(int)  # Three weeks without a holiday follow.
BARS = 390  # In a session.
YEAR = 252  # In sessions.
# SQLite's first 8.4 million rows have shorter numbers than those that replace them. The growth is
# steady only once their sessions have been thinned, and is measured over the sessions after that.
EARLY_SESSIONS = 5


class Starter:
    """The file that `init` writes, as a `Daemon` takes it: without the broker and the addresses."""

    def __init__(self, folder):
        cli("init", folder / "starter.toml")
        text = (folder / "starter.toml").read_text()
        settings = tomllib.loads(text)
        self.engine = text[text.index("[models.") :]
        self.database = {key: value for key, value in settings["database"].items() if key != "url"}
        self.holdings = list(settings["portfolios"]["core"]["positions"])

    def text(self, **changes):
        keys = (self.database | changes).items()
        return (
            "".join(f"database.{key} = {json.dumps(value)}\n" for key, value in keys) + self.engine
        )

    def exchange(self, symbols):
        exchange = Exchange(symbols)
        exchange.names[1 : 1 + len(self.holdings)] = self.holdings
        return exchange


class Sizes(NamedTuple):
    """In bytes, but for what `check` says."""

    growth: float
    peak: float
    after_a_year: float
    projected: str


def of_a_year(folder, repeats=1, symbols=SYMBOLS):
    """The growth is the mean of `repeats` sessions."""
    starter = Starter(folder)
    both = at_once(lambda version: _sizes(folder, starter, version, symbols, repeats), Version)
    yield Figure(
        f"the database of {symbols:,} symbols, with `init`'s settings: steady growth in a session",
        "MB",
        *(sizes.growth / 1e6 for sizes in both),
    )
    yield Figure(
        "its largest size until then, with checkpoints, journal and WAL",
        "GB",
        *(sizes.peak / 1e9 for sizes in both),
    )
    yield Figure(
        f"its size after {YEAR} sessions, from those two",
        "GB",
        *(sizes.after_a_year / 1e9 for sizes in both),
        note=f"`check`: {both[0].projected}",
    )


def _sizes(folder, starter, version, symbols, steady_sessions):
    calendar = load_calendar("XNYS")
    first = calendar.first_span(FIRST_DAY)
    opens = calendar.opens[first:].tolist()
    age = parse_duration(starter.database["thin_after"])
    exchange = starter.exchange(symbols)
    thinned_sessions = 0
    steady_sizes = []
    with Mosquitto(folder, "persistence false") as broker:
        never = starter.text(snapshot_every="never")
        daemon = Daemon(folder, broker, never, env=version.environment())
        warm_daily_model(daemon, exchange, calendar.days[first - 2 * YEAR : first])
        daemon.configure(starter.text(thin_after="36500d"))
        with daemon:
            files = Files(daemon)
            for sessions, (start, next_open) in enumerate(pairwise(opens), 1):
                trade(files, broker, exchange, start, BARS, next_open)
                two_hours_after_close = start + (BARS + 120) * MINUTE
                if two_hours_after_close - age > opens[0]:
                    thin(files, starter, two_hours_after_close - age)
                    thinned_sessions += 1
                    if thinned_sessions >= EARLY_SESSIONS:
                        steady_sizes.append(files.bytes_of_rows())
                if thinned_sessions == EARLY_SESSIONS + steady_sessions:
                    sessions_left = YEAR - sessions
                    break
            daemon.stop()
    daemon.configure(starter.text())
    checked = cli("check", "--config", daemon.config, **daemon.options).stdout
    growth = (steady_sizes[-1] - steady_sizes[0]) / steady_sessions
    after_a_year = files.peak + sessions_left * growth
    return Sizes(growth, files.peak, after_a_year, checked.partition("disk: ")[2].splitlines()[0])


class Files:
    """A running daemon's SQLite files. `peak` is their largest size during any `wait`."""

    def __init__(self, daemon):
        self.daemon, self.database, self.peak = daemon, daemon.folder / "state.db", 0

    def wait(self, condition):
        def measure_and_ask():
            paths = self.database, Path(f"{self.database}-wal")
            self.peak = max(self.peak, sum(path.stat().st_size for path in paths))
            return condition()

        wait_until(measure_and_ask, 600)

    def ask(self, query, *parameters):
        with closing(sqlite3.connect(self.database)) as connection:
            return connection.execute(query, parameters).fetchone()[0]

    def bytes_of_rows(self):
        """The pages in use, without those of the checkpoint and journal, which come and go."""
        return self.ask(
            "SELECT sum(pgsize) FROM dbstat('main', 1) WHERE name NOT LIKE '%recovery%'"
        )


def warm_daily_model(daemon, exchange, days):
    """Fill its window and its stored prices, as the year would."""
    lines = [",".join(["date", *exchange.names])]
    for day in days.astype("datetime64[D]"):
        lines.append(",".join([str(day), *map(str, exchange.move().tolist())]))
    (closes := daemon.folder / "closes.csv").write_text("\n".join(lines) + "\n")
    cli("backfill", closes, "--config", daemon.config, **daemon.options)


def trade(files, broker, exchange, start, bars, next_open):
    """Send the bars, and the benchmark's first tick of the next session, which closes the last."""
    exchange.time = start // SECOND - 60
    send(broker, exchange.messages(bars))
    tick = {"symbol": "SPY", "price": exchange.move()[0], "timestamp": next_open // SECOND}
    send(broker, [json.dumps(tick).encode()])
    newest = "SELECT max(as_of) >= ? FROM beta_snapshots WHERE model = 'intraday'"
    files.wait(lambda: files.ask(newest, as_text(start + bars * MINUTE)))


def thin(files, starter, until):
    files.daemon.configure(starter.text(thin_after=f"{(time.time_ns() - until) // SECOND}s"))
    files.daemon.process.send_signal(signal.SIGHUP)
    # Portfolios are thinned last.
    is_done = (
        "SELECT count(*) = count(DISTINCT date(as_of)) FROM portfolio_snapshots WHERE as_of < ?"
    )
    files.wait(lambda: files.ask(is_done, as_text(until)))


def as_text(moment):
    return f"{to_datetime(moment):%Y-%m-%d %H:%M:%S.%f}"
