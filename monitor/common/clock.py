"""The time that decides what the daemon does, and when. A test can replace this clock.

Readings are in nanoseconds, and waits in seconds. Two kinds of time do not come from here: how long
some work takes the processor, and the time-outs of other programs, such as a lease or a keepalive.
"""

import asyncio
import time

from monitor.common.tasks import wait_for


class Clock:
    def __init__(self) -> None:
        self._offset = self.wall() - self.monotonic()

    def wall(self) -> int:
        """The system's time of day, which an administrator or NTP can step either way."""
        return time.time_ns()

    def monotonic(self) -> int:
        """A time that never steps. Only the difference between two readings means anything."""
        return time.monotonic_ns()

    def steady(self) -> int:
        """What the wall clock would show if it had not been stepped since the process started."""
        return self._offset + self.monotonic()

    async def sleep(self, seconds: float) -> None:
        """Wait until so much time has passed, as for a deadline."""
        await asyncio.sleep(seconds)

    async def pause(self, seconds: float, unless: asyncio.Event | None = None) -> None:
        """Wait between two rounds of a loop that polls, or until the event is set.

        The loop must not mind an early round, because a test's clock starts one at will.
        """
        if unless is None:
            await asyncio.sleep(seconds)
        else:
            await wait_for(unless, seconds)
