"""The daemon sends a digest once for each period, to a real webhook."""

import json
import os

import numpy as np
import pandas as pd

from monitor.core.base.units import DAY, HOUR, MINUTE, SECOND
from tests.builder.conftest import command  # noqa: F401
from tests.support.daemon import query
from tests.support.feeds import Feed
from tests.support.in_process import InProcessDaemon
from tests.support.manual_clock import ManualClock

HOLIDAYS = ["2025-02-17", "2025-04-18"]
DAILY = """
history = ["prices"]
notify.desk = { webhook = "URL", digest = "weekly", severity = "critical", portfolios = ["c*"] }

[models.daily]
benchmark = "SPY"
interval = "1d"
window = 20
calendar = "XNYS"
stale_after = "7h"

[portfolios]
core = { target = 1.0, for = "0", severity = "warning", weights = { HIGH = 1 } }
calm = { target = 1.0, weights = { SPY = 1 } }
other = { target = 1.0, weights = { SPY = 1 } }
"""
TICKS = """
notify.desk = { webhook = "URL", digest = "weekly" }
portfolios.core = { target = 1.0, weights = { HIGH = 0.5 } }

[models.main]
benchmark = "SPY"
window = 20
min_observations = 5
calendar = "XNYS"
"""


def new_york(text):
    return pd.Timestamp(f"2025-{text}", tz="America/New_York").value


class Desk:
    """A daemon, with what its target has received."""

    def __init__(self, folder, webhook, config, now):
        self.webhook = webhook
        self.config = config.replace("URL", webhook.url)
        self.clock = ManualClock(new_york(now))
        self.daemon = InProcessDaemon(folder, self.config, clock=self.clock)

    def write_closes(self, until, symbols=("SPY", "HIGH")):
        days = pd.bdate_range("2025-02-03", "2025-05-23", name="Date").drop(HOLIDAYS)
        returns = np.random.default_rng(5).normal(0, 0.005, len(days))
        (folder := self.daemon.folder / "prices").mkdir(exist_ok=True)
        for symbol in symbols:
            prices = 100 * (1 + returns * {"SPY": 1, "HIGH": 2}[symbol]).cumprod()
            pd.Series(prices, days, name="Close")[: f"2025-{until}"].to_csv(
                folder / f"{symbol}.csv"
            )
            os.utime(folder / f"{symbol}.csv", ns=(self.clock.now, self.clock.now))

    def tick(self, start, bars=10):
        Feed(self.daemon.broker, start=new_york(start) // SECOND).bars(bars)

    def go_to(self, moment):
        self.daemon.let_pass(new_york(moment) - self.clock.now)

    def digests(self):
        """Those that have come since the last call."""
        self.daemon.settle()
        self.daemon.settle()
        self.daemon.until(lambda: not self.daemon.status().targets["desk"].waiting)
        digests = [each for each in self.webhook.received if each["kind"] == "digest"]
        self.webhook.received.clear()
        return digests

    def periods(self):
        return [digest["period_end"].removeprefix("2025-") for digest in self.digests()]


def test_a_week_of_files_ends_on_the_day_before_good_friday(tmp_path, webhook):
    desk = Desk(tmp_path, webhook, DAILY, "04-16 18:00")
    desk.write_closes("04-16")
    with desk.daemon as daemon:
        desk.go_to("04-18 08:00")
        assert desk.periods() == []
        desk.write_closes("04-17", ["SPY"])
        daemon.let_pass(HOUR)
        assert desk.periods() == []
        desk.write_closes("04-17", ["HIGH"])
        [digest] = desk.digests()
        assert digest["title"] == (
            "Weekly digest: 1 of 2 portfolios is out of its limits (prices of 2025-04-17)"
        )
        assert [row["name"] for row in digest["portfolios"]] == ["core", "calm"]
        daemon.abort()
        daemon.start()
        daemon.reload()
        desk.go_to("04-20 12:00")
        assert desk.periods() == []

        desk.go_to("04-26 09:59")
        assert desk.periods() == []
        desk.go_to("04-26 10:00")
        [digest] = desk.digests()
        assert digest["title"].startswith("Weekly digest, on old prices: ")
        assert "SPY has no close of 2025-04-25" in digest["message"]
        desk.write_closes("04-25")
        assert desk.periods() == []

        daemon.stop()
        desk.clock.now = new_york("05-20 12:00")
        desk.write_closes("05-09")
        daemon.start()
        assert desk.periods() == []
        desk.write_closes("05-19", ["SPY"])
        desk.write_closes("05-13", ["HIGH"])
        assert desk.periods() == []
        daemon.let_pass(5 * MINUTE)
        [digest] = desk.digests()
        assert digest["remarks"] == [
            "Some prices are old: the close of 2025-05-16 is missing for HIGH."
        ]


def test_old_files_with_no_calendar_and_a_key_that_a_reload_adds(tmp_path, webhook):
    desk = Desk(tmp_path, webhook, DAILY.replace('calendar = "XNYS"', ""), "12-01 12:00")
    desk.config = desk.config.replace('"7h"', '"4d"')
    desk.daemon.configure(desk.config.replace('digest = "weekly",', ""))
    desk.write_closes("03-14")
    with desk.daemon as daemon:
        assert desk.periods() == []
        daemon.reload(desk.config)
        assert desk.periods() == ["03-16"]
        daemon.reload(desk.config.replace("weekly", "daily"))
        assert desk.periods() == []
        desk.write_closes("03-19")
        assert desk.periods() == ["03-19"]


def test_a_playback_of_ticks_and_a_backlog_of_several_weeks(tmp_path, webhook):
    desk = Desk(tmp_path, webhook, TICKS, "12-01 12:00")
    with desk.daemon as daemon:
        desk.tick("03-06 12:00")
        assert desk.periods() == []
        desk.tick("03-07 15:52")
        assert desk.periods() == ["03-09"]
        daemon.abort()
        daemon.start()
        assert desk.periods() == []
        daemon.abort()
        for day in ("03-14", "03-21", "03-28"):
            desk.tick(f"{day} 15:52")
        daemon.start()
        assert desk.periods() == ["03-30"]


def test_no_tick_follows_a_half_day_and_the_target_is_down(tmp_path, webhook):
    desk = Desk(tmp_path, webhook, TICKS.replace("weekly", "daily"), "07-03 12:57")
    webhook.status = 503
    with desk.daemon as daemon:
        desk.tick("07-03 12:48")
        daemon.let_pass(4 * MINUTE)
        desk.go_to("07-07 17:00")
        daemon.abort()
        stored = [json.loads(row["body"]) for row in query(daemon.database, "SELECT * FROM outbox")]
        webhook.status = 200
        daemon.start()
        first, second = digests = desk.digests()
    assert digests == [each for each in stored if each["kind"] == "digest"]
    assert first["title"] == (
        "Daily digest: 1 of 1 portfolio is within its limits (prices of 2025-07-03)"
    )
    assert (second["period_end"], second["state"]) == ("2025-07-07", "firing")
    assert second["title"].startswith("Daily digest, on old prices: ")


def test_a_week_waits_for_every_calendar_and_outlasts_a_wrong_clock(tmp_path, webhook):
    coins = '[models.coins]\nbenchmark = "BTC"\n'
    config = f'portfolios.coins = {{ model = "coins", weights = {{ BTC = 1 }} }}{TICKS}{coins}'
    config = config.replace("target = 1.0,", 'model = "main",')
    desk = Desk(tmp_path, webhook, config, "03-07 16:02")
    with desk.daemon as daemon:

        def tick_coin():
            tick = {"symbol": "BTC", "price": 9, "timestamp": desk.clock.now // SECOND}
            daemon.publish("ticks/all", [tick])

        tick_coin()
        desk.tick("03-07 15:52")
        desk.clock.wall_step = 400 * DAY
        daemon.let_pass(5 * MINUTE)
        daemon.let_pass(30 * MINUTE)
        assert len(desk.digests()) == 1
        desk.clock.wall_step = 0
        desk.go_to("03-09 19:50")
        tick_coin()
        assert desk.periods() == []
        desk.go_to("03-09 20:01")
        tick_coin()
        assert desk.periods() == ["03-09"]


def test_a_fast_playback_sends_each_period_with_its_own_figures(tmp_path, webhook):
    desk = Desk(tmp_path, webhook, TICKS, "12-01 12:00")
    with desk.daemon as daemon:
        daemon.settle()
        starts = [f"03-{day:02} 15:40" for day in (7, 10, 14, 17, 18)]
        feeds = [Feed(None, start=new_york(start) // SECOND) for start in starts]
        daemon.publish("ticks/all", [tick for feed in feeds for tick in feed.ticks(8)])
        found = [(each["period_end"], each["title"][-11:-1]) for each in desk.digests()]
    assert found == [("2025-03-09", "2025-03-10"), ("2025-03-16", "2025-03-17")]


def test_a_week_of_daily_ticks_with_no_calendar_ends_with_mondays(tmp_path, webhook):
    config = TICKS.replace('calendar = "XNYS"', 'interval = "1d"')
    desk = Desk(tmp_path, webhook, config, "12-01 12:00")
    with desk.daemon as daemon:
        for day in (4, 5, 6, 7, 10):
            assert desk.periods() == []
            tick = {"price": 100 + day, "timestamp": new_york(f"03-{day:02} 15:59") // SECOND}
            daemon.publish("ticks/all", [tick | {"symbol": each} for each in ("SPY", "HIGH")])
        [digest] = desk.digests()
    assert (digest["period_end"], digest["remarks"]) == ("2025-03-09", [])


def test_the_digest_and_the_report_agree_on_an_export_that_stopped(tmp_path, webhook, command):  # noqa: F811
    config = DAILY + 'clients = { positions_file = "export.csv", per_account = true }'
    desk = Desk(tmp_path, webhook, config, "03-06 18:00")
    export = desk.daemon.folder / "export.csv"
    export.write_text("account,symbol,quantity\nA,SPY,1\n")
    os.utime(export, ns=(desk.clock.now, desk.clock.now))
    desk.write_closes("03-06")

    def notes_on(day):
        desk.clock.now = new_york(f"{day} 18:00")
        desk.write_closes(day)
        [digest] = desk.digests()
        [row] = [each for each in digest["portfolios"] if each["name"] == "clients-A"]
        table = command("report", "--all", "--config", desk.daemon.config).stdout
        assert ("holdings are those of" in table) == ("holdings are those of" in digest["message"])
        return row["notes"]

    with desk.daemon:
        assert notes_on("03-28") == ["its holdings are those of 2025-03-06"]
        os.utime(export, ns=(desk.clock.now, desk.clock.now))
        assert notes_on("04-04") == []
