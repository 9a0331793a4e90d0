"""Holding bars open on a broker that does not deliver in order.

NATS runs each subscription at its own pace, and redelivers only after a timeout, behind newer
messages. So no bar may close past the oldest tick that was received within the last `window` of
monotonic time. That limit is the horizon. No bar at all may close within `window` of an outage.

A subscription that lags holds the horizon back with its own old ticks. One that stalls, or a
message that must be redelivered, has the length of the window to arrive.
"""

from collections import deque

from monitor.core.base.units import FOREVER, NEVER, Ints


class ReorderWindow:
    """The minimum event time over a sliding window of arrival time."""

    def __init__(self) -> None:
        # Each entry is an arrival time and an event time. Both rise from front to back.
        self._minima: deque[tuple[int, int]] = deque()

    def record_outage(self, now: int) -> None:
        """Any tick may have been missed just now, so hold every bar open."""
        self._record(now, NEVER)

    def record_ticks(self, now: int, times: Ints, closed_until: int) -> None:
        """Late ticks are ignored, or a feed that repeats an old one would hold every bar open."""
        in_time = times[times > closed_until]
        self._record(now, int(in_time.min(initial=FOREVER)))

    def horizon(self, now: int, window: int) -> int:
        while self._minima and self._minima[0][0] <= now - window:
            self._minima.popleft()
        return self._minima[0][1] if self._minima else FOREVER

    def _record(self, now: int, time: int) -> None:
        while self._minima and self._minima[-1][1] >= time:
            self._minima.pop()
        self._minima.append((now, time))
