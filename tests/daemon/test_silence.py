"""When a feed counts as stale, by the wall clock."""

import numpy as np

from monitor.core.base.events import Stale, Ticks
from monitor.core.base.specs import ModelSpec, Spec
from monitor.core.base.units import DAY, HOUR, MINUTE
from monitor.core.engine import Engine
from monitor.daemon.silence import Silence
from tests.core.harness import at, grid

OPEN = at("2025-03-04T14:30")


class Desk:
    """The benchmark last traded just before yesterday's close."""

    def __init__(self):
        self.engine = Engine()
        self.configure("1m")
        self.wall = OPEN - DAY + 389 * MINUTE + 59 * 10**9
        self.tick(self.wall)
        self.silence = Silence.at_start(self.engine.models["m"], self.wall)

    def configure(self, interval):
        self.engine.configure(Spec({"m": ModelSpec("SPY", grid(interval, "XNYS"))}))

    def tick(self, time):
        self.engine.apply(Ticks(["SPY"], np.array([time]), np.array([500.0]), self.wall))

    def wait(self, until):
        elapsed, self.wall = until - self.wall, until
        return self.silence.advance(self.engine.models["m"], elapsed, until, listening=True)


def test_only_open_market_time_counts():
    desk = Desk()
    assert desk.wait(OPEN + 9 * MINUTE) is None
    assert desk.wait(OPEN + 10 * MINUTE) == Stale("m")
    assert desk.wait(OPEN + 11 * MINUTE) is None  # said once


def test_ticks_that_make_no_bars_are_no_sign_of_life():
    desk, events = Desk(), []
    for minute in range(1, 12):
        desk.tick(OPEN + minute * MINUTE - 5 * HOUR)  # New York's time, stamped as UTC
        events.append(desk.wait(OPEN + minute * MINUTE))
    assert [minute for minute, event in enumerate(events, 1) if event] == [10]


def test_a_model_that_starts_again_has_not_been_silent_for_ever():
    desk = Desk()
    desk.configure("5m")
    assert desk.wait(OPEN + MINUTE) is None
    assert desk.silence.market_time == 0
