"""Logging that a bad feed cannot flood."""

import logging
from collections import Counter

from monitor.common.clock import Clock
from monitor.core.base.units import SECOND

log = logging.getLogger(__name__)


class LogThrottle:
    """Logs at most one warning in `seconds` for each key. The set of keys must be bounded."""

    def __init__(self, clock: Clock | None = None, seconds: int = 30) -> None:
        self._clock = clock or Clock()
        self._quiet_time = seconds * SECOND
        self._quiet_until: dict[str, int] = {}
        self._skipped = Counter[str]()

    def warn(self, key: str, text: str) -> None:
        now = self._clock.monotonic()
        if now < self._quiet_until.get(key, now):
            self._skipped[key] += 1
            return
        self._quiet_until[key] = now + self._quiet_time
        if skipped := self._skipped.pop(key, 0):
            text += f" (and {skipped:,} like it before)"
        log.warning("%s", text)
