"""Calling the store from the event loop: on a thread of its own, and again until it works."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import ParamSpec, TypeVar

from sqlalchemy.exc import DBAPIError

from monitor.common.health import DatabaseHealth
from monitor.core.base.errors import Failure
from monitor.store.database import can_never_pass, explain
from monitor.store.store import LockLost

log = logging.getLogger(__name__)

P = ParamSpec("P")
T = TypeVar("T")

_HUNG_SECONDS = 5.0
_FIRST_RETRY_SECONDS = 0.1
_LONGEST_RETRY_SECONDS = 1.0


class DatabaseWorker:
    def __init__(self) -> None:
        self._errors = 0
        self._thread = ThreadPoolExecutor(1, "store")
        self._one_at_a_time = asyncio.Lock()
        self._started: float | None = None
        self._error: str | None = None

    @property
    def blocked_seconds(self) -> float:
        """How long the present call has taken so far, retries included."""
        return 0.0 if self._started is None else time.monotonic() - self._started

    @property
    def problem(self) -> str | None:
        if self._error:
            return self._error
        if self.blocked_seconds > _HUNG_SECONDS:
            return "the database does not answer"
        return None

    @property
    def health(self) -> DatabaseHealth:
        return DatabaseHealth(self.problem, self._errors)

    async def call(self, method: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Run a method of the store, after any earlier calls, and retry it on a database error."""
        loop = asyncio.get_running_loop()
        pause = _FIRST_RETRY_SECONDS
        async with self._one_at_a_time:
            self._started = time.monotonic()
            while True:
                try:
                    result = await loop.run_in_executor(
                        self._thread, lambda: method(*args, **kwargs)
                    )
                    break
                except (DBAPIError, LockLost) as error:
                    self._failed(error)
                await asyncio.sleep(pause)
                pause = min(2 * pause, _LONGEST_RETRY_SECONDS)
            if self._error:
                log.info("the database works again")
            self._started = None
            self._error = None
        return result

    def finish(self, close: Callable[[], None]) -> None:
        """Run `close` after whatever is under way, without waiting long for a hung database."""
        wait([self._thread.submit(close)], timeout=1)
        self._thread.shutdown(wait=False)

    def _failed(self, error: DBAPIError | LockLost) -> None:
        self._errors += 1
        cause = explain(error) if isinstance(error, DBAPIError) else str(error)
        # This error means a corrupt file, for which waiting cannot help.
        if type(error.__cause__) is sqlite3.DatabaseError:
            raise Failure(f"the database is damaged: {cause}. Restore a backup") from None
        if isinstance(error, DBAPIError) and can_never_pass(error):
            raise Failure(
                f"the database refuses a statement: {cause}. Trying again cannot help; "
                "see docs/operations.md#databases"
            ) from None
        if cause != self._error:
            log.error("the database fails, so nothing is acknowledged until it works: %s", cause)
        self._error = cause
