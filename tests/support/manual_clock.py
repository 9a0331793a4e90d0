"""A clock that moves only when the test says so, and whose waits take no real time."""

import asyncio

from monitor.common.clock import Clock
from monitor.common.tasks import first_of
from monitor.core.base.units import SECOND


class ManualClock(Clock):
    """Set `now`, in nanoseconds, to move it. The daemon notices in its next round.

    Each loop that polls waits in `pause` until `start_round` is called, so it can be made to look
    again without any time passing.
    """

    def __init__(self, start):
        self.now = start
        self.wall_step = 0  # How far an administrator has stepped the wall clock.
        self._pollers = set()  # Every task that has ever paused.
        self._paused = {}  # For each task that is paused, the events that would wake it.
        self._sleepers = {}  # The time at which each event must be set.
        super().__init__()

    def wall(self):
        return self.now + self.wall_step

    def monotonic(self):
        return self.now

    async def sleep(self, seconds):
        woken = asyncio.Event()
        self._sleepers[woken] = self.now + seconds * SECOND
        try:
            await woken.wait()
        finally:
            del self._sleepers[woken]

    async def pause(self, seconds, unless=None):
        if not seconds or (unless and unless.is_set()):
            return
        task = asyncio.current_task()
        events = [asyncio.Event(), unless] if unless else [asyncio.Event()]
        self._pollers.add(task)
        self._paused[task] = events
        try:
            await first_of(*(event.wait() for event in events))
        finally:
            del self._paused[task]

    def start_round(self):
        """End every pause, and every sleep that is over. Call it in the daemon's event loop."""
        for events in self._paused.values():
            events[0].set()
        for woken, due in self._sleepers.items():
            if due <= self.now:
                woken.set()

    @property
    def is_round_over(self):
        """Whether every loop that polls is paused, with nothing about to wake it."""
        return all(
            task in self._paused and not any(event.is_set() for event in self._paused[task])
            for task in self._pollers
            if not task.done()
        )
