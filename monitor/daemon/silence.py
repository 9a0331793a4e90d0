"""What a benchmark's silence does to its model: its last bars close, and its feed turns stale."""

from dataclasses import dataclass

import numpy as np

from monitor.core.base.events import Elapsed, Stale
from monitor.core.base.units import HOUR, NEVER, SECOND
from monitor.core.engine.views import ModelView

GRACE = 5 * SECOND  # The benchmark must be silent for this long before that closes a bar.


@dataclass
class Silence:
    """How long a model's benchmark has gone without a newer tick.

    It adds up monotonic time, so a step of the wall clock changes nothing. The wall clock only
    tells whether the market is open, and how long the process was away.
    """

    clock: int  # The model's clock when it was last looked at.
    session_clock: int  # The model's session clock at that moment.
    market_time: int  # Open-market time since the benchmark last traded in a session.
    listening_time: int = 0  # Time that the daemon has been connected since the clock last moved.
    reported_stale: bool = False

    @classmethod
    def at_start(cls, model: ModelView, wall: int) -> "Silence":
        """The silence that built up while the daemon was not running."""
        away = 0
        if model.clocks.last_trade_wall_time != NEVER:
            away = model.spec.grid.open_between(model.clocks.last_trade_wall_time, wall)
        return cls(model.clocks.clock, model.clocks.session_clock, max(away, 0))

    def advance(self, model: ModelView, elapsed: int, wall: int, listening: bool) -> Stale | None:
        """Add `elapsed` to the silence. Returns an event if the feed has just become stale."""
        clocks = model.clocks
        grid = model.spec.grid
        if listening and clocks.clock == self.clock:
            self.listening_time += elapsed
        else:
            self.listening_time = 0
        self.clock = clocks.clock

        self.market_time += grid.open_between(wall - elapsed, wall)
        if clocks.session_clock != self.session_clock:
            self.session_clock = clocks.session_clock
            self.reported_stale = False
            self.market_time = 0
            # A retained tick is as old as its timestamp, however recently it arrived.
            if NEVER < model.clocks.last_trade_wall_time == clocks.session_clock:
                self.market_time = grid.open_between(model.clocks.last_trade_wall_time, wall)

        if self.is_stale(model) and not self.reported_stale:
            self.reported_stale = True
            return Stale(model.name, while_listening=self.listening_time > model.spec.stale_after)
        return None

    def is_stale(self, model: ModelView) -> bool:
        return self.market_time > model.spec.stale_after

    def overdue(self, model: ModelView, horizon: int, wall: int) -> Elapsed | None:
        """The event that would close bars which only the benchmark's silence keeps open."""
        if self.listening_time < GRACE or self.clock == NEVER or model.clocks.clock != self.clock:
            return None
        now = max(self.clock + self.listening_time, _after_the_close(model, wall))
        due = model.last_filled_end(min(now - model.spec.lateness, horizon))
        return None if due == NEVER else Elapsed(model.name, now)


def _after_the_close(model: ModelView, wall: int) -> int:
    """If the benchmark's latest tick is a day's close, the time at which that day is closed.

    A close is often stamped at the midnight that begins its day. With no calendar, only its late
    arrival tells it from a live tick of that midnight.
    """
    grid = model.spec.grid
    clock = np.array([model.clocks.clock])
    if not grid.are_closes(clock)[0]:
        return NEVER
    end = int(grid.day_ends(grid.place(clock)[0])[0])
    known_closed_at = end if grid.calendar else clock[0] + HOUR
    return end + model.spec.lateness if wall >= known_closed_at else NEVER
