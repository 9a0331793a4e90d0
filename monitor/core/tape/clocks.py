"""The times that one model has reached. All are event times, unless a name says otherwise."""

from dataclasses import dataclass

from monitor.core.base.specs import ModelSpec
from monitor.core.base.units import DAY, MINUTE, NEVER


@dataclass
class Clocks:
    clock: int = NEVER  # The benchmark's latest timestamp.
    session_clock: int = NEVER  # The same, counting only ticks inside a trading session.
    closed_until: int = NEVER  # Every slice that ends by this time is closed.
    last_step_time: int = NEVER
    last_tick_step_time: int = NEVER  # How far the last step that held ticks reached.
    last_bar_end: int = NEVER  # The end of the benchmark's last closed bar.
    # When the benchmark's latest tick in a session arrived. For a retained tick, or one from
    # history, this is the tick's own time instead.
    last_trade_wall_time: int = NEVER
    stale_at_clock: int | None = None  # The clock when the feed was last found to be stale.
    resumed_at: int = NEVER  # When the feed last came back from a pause that was long for it.
    trades_on_weekends: bool = False

    def is_idle_at(self, wall: int, spec: ModelSpec) -> bool:
        """Whether a live feed is rightly silent: between daily closes, or with the market shut."""
        if not 5 * MINUTE < wall - self.session_clock < 7 * DAY:
            return False
        return spec.is_fed_closes or spec.grid.open_between(self.session_clock, wall) <= 5 * MINUTE

    def time_between_steps(self, received: int | None, spec: ModelSpec) -> int:
        """The event time of a change that comes between two steps, such as a new book.

        While no tick is due, event time stands still, so the change is dated by its arrival.
        """
        now = min(self.clock, self.closed_until + spec.lateness)
        if received and self.is_idle_at(received, spec):
            now = max(now, received)
        return max(now, self.last_step_time)


def is_weekend(time: int) -> bool:
    """Noon on a Saturday, UTC, is the weekend at every exchange. Midnight stands for the date."""
    day, time_of_day = divmod(time, DAY)
    is_saturday = day % 7 == 2  # Day 0 was a Thursday.
    return is_saturday and (time_of_day == 0 or time_of_day >= DAY // 2)
