"""What the daemon of a trading desk is told before an upgrade, and after it.

The folder of format 2 holds this story's results, so nothing that it sends or configures may ever
change. A format that stores something new needs a further story beside this one.
"""

import os
from pathlib import Path

from tests.store.releases import desk_market, market
from tests.store.releases.desk_market import CALL, CHECKPOINT, EX_DATE, PAUSE, PUT, UPGRADE
from tests.store.releases.market import DAY, stamp
from tests.store.releases.story import SATURDAY, SUNDAY, TUESDAY, plain, timeless
from tests.support import wait_until
from tests.support.daemon import Daemon
from tests.support.feeds import publish

CONFIG = Path(__file__).with_suffix(".toml").read_text()
FILES = {
    "actions.csv": "symbol,date,split,dividend\nTECH,2025-03-04,2,\nUTIL,2025-03-04,,0.4\n",
    "core.csv": "symbol,quantity,price\nTECH,60,480\nBANK,70,360\nUTIL,120,210\nBILL,150,99\n",
}
MONDAY = "2025-03-03"

# The history files of these symbols exist only in the first run. After that, only the database
# has their closes.
ARCHIVED = ("BANK", "FUND")

OPTIONS_BOOK = {
    "positions": {"SPY": 900, "ES": -1, PUT: 4, CALL: {"quantity": 10, "price": 8.5}},
    "cash": 50000,
    "timestamp": stamp(PAUSE.start + 2),
}

# This dividend is wrong, and is corrected at once. The broker still has it after the upgrade.
WRONG_DIVIDEND = {"symbol": "STUCK", "date": TUESDAY, "dividend": 6.0}

# These corrections come after the upgrade, and concern prices from before the checkpoint.
BANK_DIVIDEND = 2.5
CORRECTED_BAR = 25
CORRECTED_TRADE = 360.9
CORRECTED_DAY = desk_market.SESSIONS[-3]
CORRECTED_CLOSE = round(desk_market.close("UTIL", CORRECTED_DAY) + 0.3, 2)


class DeskStory:
    """One run of the daemon, on a new broker.

    The methods that begin with `until` are the old release's runs. Each method from `prepare` to
    `finish` is a step of the next release's run, in which the caller starts and stops `daemon`.
    """

    def __init__(self, folder, broker, webhook, database, daemon_class=Daemon):
        self.broker = broker
        self.webhook = webhook
        self.config = f'notify.desk.webhook = "{webhook.url}"\n{CONFIG}'

        # A relative path to the configuration keeps this machine's paths out of the database.
        # The daemon therefore runs in its own folder, where PYTHONPATH has to keep its meaning.
        self.daemon = daemon_class(
            folder, broker, self.config, database, ["--config", "config.toml"]
        )
        paths = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
        absolute_paths = os.pathsep.join(str(Path(path).resolve()) for path in paths)
        self.daemon.options["env"] = os.environ | {"PYTHONPATH": absolute_paths}
        self.daemon.options["cwd"] = self.daemon.folder

        for name, text in FILES.items():
            (self.daemon.folder / name).write_text(text)
        (self.daemon.folder / "prices").mkdir()
        for symbol in desk_market.SYMBOLS.keys() - ARCHIVED:
            self.write_history(symbol, desk_market.history(symbol))

    def until_the_checkpoint(self):
        """Run the daemon for the first time, and stop it cleanly."""
        for symbol in ARCHIVED:
            self.write_history(symbol, desk_market.history(symbol))
        self.send_trades(market.ticks(market.COINS, range(12), SATURDAY), retain=True)
        with self.daemon:
            self.await_notice("feed coins", "firing")
            self.await_notice("concentration narrow", "firing")

            # The live dividend corrects the one in the file.
            self.send_action("UTIL", TUESDAY, dividend=desk_market.DIVIDENDS["UTIL"])
            self.send_bars(0, PAUSE.stop + 1)
            self.send_book("options", **OPTIONS_BOOK)
            self.send_book("core", positions={"TECH": 140}, timestamp=stamp(PAUSE.stop))

            # A late split and a rename both restate the past.
            self.send_action("MINE", EX_DATE, split=2)
            self.await_restatement("daily", "MINE")
            self.send_action("OLDCO", MONDAY, rename="NEWCO")
            self.send_bars(PAUSE.stop + 1, 28)
            self.send_book("core", positions={"BANK": 150}, cash=18000, timestamp=stamp(27))
            self.await_notice("drift core", "resolved")
            self.send_bars(28, CHECKPOINT)
            wait_until(lambda: self.waiting("desk") == 0)

            # From here on, no notice is delivered.
            self.webhook.status = 500
            self.send_book("income", weights={"UTIL": 0.7, "BANK": 0.15})
            positions = {"TECH": 150, "BANK": 70}
            self.send_book("core", positions=positions, cash=2000, timestamp=stamp(CHECKPOINT - 1))
            wait_until(lambda: self.waiting("desk") == 1)
            assert self.daemon.stop() == 0

    def until_the_upgrade(self, last_signal):
        """Run the daemon again, and end it with a signal. Returns its last results."""
        # A reorder window adds a kind of event to the journal. It would slow the other runs down.
        self.daemon.configure(f'broker.reorder_window = "100ms"\n{self.config}')

        # The last tick is so near the end of its bar that a few seconds of silence close the bar.
        ticks = market.ticks(market.CURRENCIES, range(12), SUNDAY)
        ticks[-2]["timestamp"] += 59
        self.send_trades(ticks, retain=True)
        self.webhook.status = 500
        with self.daemon:
            wait_until(lambda: self.beta("currencies", "GBPUSD").get("as_of") == stamp(12 - DAY))

            self.send_bars(CHECKPOINT, 45)
            self.send_book_abroad(44, swiss=20, francs=40000)
            self.send_action("BANK", TUESDAY, split=desk_market.SPLITS["BANK"])
            publish(self.broker, "actions", WRONG_DIVIDEND, retain=True)
            self.send_action("STUCK", TUESDAY, dividend=desk_market.DIVIDENDS["STUCK"])
            self.send_bars(45, 55)

            # A late dividend and a corrected trade both restate the past.
            self.send_action("BANK", EX_DATE, dividend=1.5)
            self.await_restatement("daily", "BANK")
            self.correct_trade(40, desk_market.price("BANK", 40) + 0.2)
            self.await_restatement("minute", "BANK")

            self.send_book_abroad(54, swiss=110, francs=2000)
            self.send_bars(55, 65)
            self.send_book_abroad(64, swiss=30, francs=45000)
            self.send_bars(65, UPGRADE)
            wait_until(lambda: self.waiting("desk") == 5 and self.waiting("(mqtt)") == 0)
            results = self.results()
            self.daemon.stop(last_signal)
        return results

    def prepare(self):
        """Before the daemon starts, give the broker the message that the old one had retained."""
        publish(self.broker, "actions", WRONG_DIVIDEND, retain=True)

    def resume(self):
        """Send a book that is too old to count, quote the put afresh, and close the open minute."""
        self.send_book("core", positions={"UTIL": 1}, timestamp=stamp(0))
        self.send_trades([desk_market.tick(PUT, UPGRADE - 1)])
        self.send_bars(UPGRADE, UPGRADE + 1)

    def correct_the_past(self):
        """Correct prices that the old release stored, in each of the three ways."""
        self.send_action("FUND", EX_DATE, dividend=0.9)
        self.send_action("BANK", EX_DATE, dividend=BANK_DIVIDEND)
        self.await_restatement("daily", "BANK", count=2)

        self.correct_trade(CORRECTED_BAR, CORRECTED_TRADE)
        self.await_restatement("minute", "BANK", count=2)

        wrong_row = f"{CORRECTED_DAY},{desk_market.close('UTIL', CORRECTED_DAY)}\n"
        right_row = f"{CORRECTED_DAY},{CORRECTED_CLOSE}\n"
        self.write_history("UTIL", desk_market.history("UTIL").replace(wrong_row, right_row))
        self.await_restatement("daily", "UTIL")

    def finish(self):
        """Go on through Monday, and through Tuesday's ex-dates to Wednesday's open."""
        self.send_bars(UPGRADE + 1, 88)
        positions = {"TECH": 60, "BANK": 60, "UTIL": 120}
        self.send_book("core", positions=positions, cash=22000, timestamp=stamp(87))
        self.send_book_abroad(87, swiss=120, francs=1000)
        self.send_book("narrow", weights={"CHIP": 0.25, "BANK": 0.35, "UTIL": 0.4})
        self.send_bars(88, 2 * DAY)
        self.send_trades(market.ticks(market.COINS, range(12, 15), SATURDAY))
        self.await_notice("concentration narrow", "resolved")
        self.await_notice("feed coins", "resolved")
        wait_until(lambda: self.beta("coins", "ETH")["as_of"] == stamp(14 - 2 * DAY))
        wait_until(lambda: self.waiting("desk") == 0)

    def results(self):
        """All that users can see, in the same form from either database and on any day."""
        portfolios = self.portfolios()
        return {
            "betas": self.daemon.betas(),
            "portfolios": portfolios,
            "holdings": {name: self.holdings(name) for name in portfolios},
            "alerts": self.daemon.alerts(),
            "tables": self.tables(),
            "notices": self.notices(),
        }

    def tables(self):
        tables = self.daemon.tables()
        for name in ("anomalies", "restatements"):
            rows = self.daemon.sql(f"SELECT * FROM {name} ORDER BY model, symbol, number")
            # The order in which two models write their rows depends on timing.
            tables[name] = [row | {"number": None} for row in rows]
        for rows in tables.values():
            for row in rows:
                row.update({column: plain(column, value) for column, value in row.items()})
        return tables

    def notices(self):
        """The notices that the webhook has taken, by subject, such as "drift core"."""
        by_subject = {}
        for notice in self.webhook.received:
            name = notice.get("portfolio") or notice.get("symbol") or notice.get("model")
            by_subject.setdefault(f"{notice['kind']} {name}", []).append(timeless(notice))
        return by_subject

    def portfolios(self):
        return {each["name"]: each for each in self.daemon.api("portfolios")["portfolios"]}

    def holdings(self, name):
        """A portfolio's holdings, by the portfolio whose book has each, and then by symbol."""
        books = {}
        for row in self.daemon.api(f"holdings?portfolio={name}")["holdings"]:
            books.setdefault(row["portfolio"], {})[row["symbol"]] = row
        return books

    def beta(self, model, symbol):
        rows = self.daemon.api(f"betas?model={model}&symbol={symbol}")["betas"]
        return rows[0] if rows else {}

    def returns(self, model, symbol):
        return self.daemon.api(f"returns?model={model}&symbol={symbol}")["symbol"]

    def waiting(self, target):
        return self.daemon.api("status")["outbox"][target]

    def write_history(self, symbol, text):
        (self.daemon.folder / "prices" / f"{symbol}.csv").write_text(text)

    def send_bars(self, start, stop):
        """Wait until all but the last have closed, so that the next book has one possible time."""
        bars = [bar for bar in desk_market.BARS if start <= bar < stop]
        self.send_trades(desk_market.ticks(bars))
        last_closed = desk_market.BARS[desk_market.BARS.index(bars[-1]) - 1]
        end = stamp(last_closed + 1)
        wait_until(lambda: all(each["as_of"] == end for each in self.portfolios().values()))

    def send_trades(self, ticks, retain=False):
        """Retained ticks count as heard when they were stamped, and so are stale on any day."""
        trades = [tick | {"kind": "trade"} for tick in ticks]
        publish(self.broker, "ticks/all", trades, retain=retain)

    def correct_trade(self, bar, price):
        """Give another price to BANK's trade in a bar."""
        correction = desk_market.tick("BANK", bar) | {"kind": "correction", "price": price}
        publish(self.broker, "ticks/all", correction)

    def send_book(self, name, **book):
        publish(self.broker, f"positions/{name}", book)

    def send_book_abroad(self, bar, swiss, francs):
        """This book goes on using the old name of NEWCO."""
        positions = {"SWISS": swiss, "OLDCO": 100}
        cash = {"USD": 3000, "CHF": francs}
        self.send_book("abroad", positions=positions, cash=cash, timestamp=stamp(bar))

    def send_action(self, symbol, day, **action):
        publish(self.broker, "actions", {"symbol": symbol, "date": str(day), **action})

    def await_notice(self, subject, state):
        def states():
            return [notice["state"] for notice in self.notices().get(subject, [])]

        wait_until(lambda: state in states(), what=f"the notice that {subject} is {state}")

    def await_restatement(self, model, symbol, count=1):
        def rows():
            route = f"history/restatements?model={model}&symbol={symbol}"
            return self.daemon.api(route)["restatements"]

        wait_until(lambda: len(rows()) >= count, what=f"restatement {count} of {symbol} in {model}")
