"""The size of the database in its first year, with the settings that `init` writes.

A real daemon gets session after session of one-minute bars. Their dates are past, so after each
session a reload makes `thin_after` longer by the time since then. A whole session is then
thinned at once, instead of hour by hour, so the peak has up to one session more than in real use.
"""

import json
import signal
import sqlite3
import time
import tomllib
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import numpy as np

from monitor.common.calendars import load_calendar
from monitor.core.base.units import MINUTE, SECOND, parse_duration, to_datetime
from tests.benchmarks import released
from tests.benchmarks.market import SYMBOLS, Exchange, send
from tests.support import cli, wait_until
from tests.support.daemon import Daemon
from tests.support.servers import Mosquitto

FIRST_DAY = np.datetime64("2025-03-10").astype(int)  # Three weeks without a holiday follow.
BARS, YEAR = 390, 252  # In a session, and sessions in a year.
# SQLite's first 8.4 million rows have shorter numbers than those that replace them. The growth is
# steady only once their sessions have been thinned, and is measured over the sessions after that.
EARLY_SESSIONS, STEADY_SESSIONS = 5, 3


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


def rows(folder, symbols=SYMBOLS):
    starter, calendar = Starter(folder), load_calendar("XNYS")
    first = calendar.first_span(FIRST_DAY)
    opens, age = calendar.opens[first:].tolist(), parse_duration(starter.database["thin_after"])
    before = released_growth(folder, starter, starter.exchange(symbols), opens)

    exchange, thinned = starter.exchange(symbols), []
    with Mosquitto(folder) as broker:
        daemon = Daemon(folder, broker, starter.text(snapshot_every="never"))
        warm_daily_model(daemon, exchange, calendar.days[first - 2 * YEAR : first])
        daemon.configure(starter.text(thin_after="36500d"))
        with daemon:
            files = Files(daemon)
            for sessions, (start, next_open) in enumerate(pairwise(opens), 1):
                trade(files, broker, exchange, start, BARS, next_open)
                # This is two hours after the close, less `thin_after`.
                if (until := start + (BARS + 120) * MINUTE - age) > opens[0]:
                    thin(files, starter, until)
                    thinned.append((files.bytes_of_rows(), files.database.stat().st_size))
                if len(thinned) == EARLY_SESSIONS + STEADY_SESSIONS:
                    left = YEAR - sessions
                    break
            daemon.stop()
        daemon.configure(starter.text())
        projected = cli("check", "--config", daemon.config).stdout.partition("disk: ")[2].strip()

    growth = (thinned[-1][0] - thinned[EARLY_SESSIONS - 1][0]) / STEADY_SESSIONS
    yield (
        f"growth of the database in a session, {symbols:,} symbols, `init`'s settings",
        f"{growth / 1e6:,.2f} MB, in the steady state",
        f"{released.COMMIT}: {before / 1e6:,.0f} MB",
    )
    yield (
        f"its largest size in the first {YEAR - left} sessions, with checkpoints, journal and WAL",
        f"{files.peak / 1e9:,.2f} GB",
        f"the file grew by {(thinned[-1][1] - thinned[-2][1]) / 1e6:,.0f} MB in the last of them",
    )
    yield (
        f"its size after {YEAR} sessions, from those two",
        f"{(files.peak + left * growth) / 1e9:,.2f} GB",
        f"{released.COMMIT}: {YEAR * before / 1e9:,.1f} GB; `check`: {projected}",
    )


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


def released_growth(folder, starter, exchange, opens):
    """What one session adds, after enough bars for every symbol to have a beta."""
    with (
        Mosquitto(folder) as broker,
        Daemon(folder, broker, starter.engine, env=released.environment()) as daemon,
    ):
        files, warming = Files(daemon), 125
        trade(files, broker, exchange, opens[0] + (BARS - warming) * MINUTE, warming, opens[1])
        before = files.bytes_of_rows()
        trade(files, broker, exchange, opens[1], BARS, opens[2])
        return files.bytes_of_rows() - before


def warm_daily_model(daemon, exchange, days):
    """Fill its window and its stored prices, as the year would."""
    lines = [",".join(["date", *exchange.names])]
    for day in days.astype("datetime64[D]"):
        lines.append(",".join([str(day), *map(str, exchange.move().tolist())]))
    (closes := daemon.folder / "closes.csv").write_text("\n".join(lines) + "\n")
    cli("backfill", closes, "--config", daemon.config)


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
