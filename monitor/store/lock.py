"""One leader for each identity, on a lock that the system frees when its holder dies."""

import fcntl
from hashlib import blake2b
from pathlib import Path
from typing import IO

import sqlalchemy as sa

from monitor.core.base.errors import Failure

# A leader renews its lease every second. If it freezes or is cut off, its session and lock end.
LEASE = "6s"
FIRST_LEASE = "10min"  # This applies while it restores its state and reads history.

# The lease does not run during a statement. These end the session if the host vanishes in one.
_TCP_TIMEOUTS = {
    "tcp_keepalives_idle": "4",
    "tcp_keepalives_interval": "1",
    "tcp_keepalives_count": "4",
    "tcp_user_timeout": "8s",
}


class FileLock:
    """For SQLite: flock on a file beside the database."""

    def __init__(self, database: str, identity: str) -> None:
        self._database = database
        self._identity = identity
        self._file: IO[bytes] | None = None

    def acquire(self, _: sa.Connection | None = None) -> bool:
        if self._file is None:
            path = Path(f"{self._database}.{_key(self._identity) % 2**32:08x}.lock")
            file = path.open("ab")
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                file.close()
                raise Failure(
                    f"another beta-monitor is already using {self._database} as "
                    f"{self._identity!r}. Stop it first; a standby needs PostgreSQL"
                ) from None
            self._file = file
        return True

    def release(self) -> None:
        if self._file:
            self._file.close()


class AdvisoryLock:
    """For PostgreSQL: a session-level advisory lock, held by the very connection that writes."""

    def __init__(self, identity: str) -> None:
        self._identity = identity

    def acquire(self, connection: sa.Connection) -> bool:
        schema = connection.scalar(sa.select(sa.func.current_schema()))
        key = sa.cast(_key(f"{schema}/{self._identity}"), sa.BigInteger)
        if not connection.scalar(sa.select(sa.func.pg_try_advisory_lock(key))):
            return False
        _set(connection, _TCP_TIMEOUTS)
        self.lease(connection, LEASE)
        return True

    @staticmethod
    def lease(connection: sa.Connection, time: str) -> None:
        """Have the server end this session once it has been idle for `time`."""
        timeouts = ("idle_session_timeout", "idle_in_transaction_session_timeout")
        _set(connection, dict.fromkeys(timeouts, time))

    def release(self) -> None:
        """There is nothing to do, because closing the connection frees the lock."""


def _set(connection: sa.Connection, settings: dict[str, str]) -> None:
    calls = [sa.func.set_config(name, value, False) for name, value in settings.items()]
    connection.execute(sa.select(*calls))


def _key(name: str) -> int:
    return int.from_bytes(blake2b(name.encode(), digest_size=8).digest(), signed=True)
