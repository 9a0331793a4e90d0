"""New configurations: the whole file on SIGHUP, and the files that it names when they change."""

import asyncio
import logging
from dataclasses import replace
from pathlib import Path

from monitor.common.clock import Clock
from monitor.config import Config, load_config
from monitor.core.base.errors import InputError

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.5


class Reloader:
    """Owns `config`, the last good configuration. A bad one is reported until it is mended."""

    def __init__(self, config: Config, clock: Clock | None = None) -> None:
        self.config = config
        self._clock = clock or Clock()
        self._requested = asyncio.Event()
        self._problems: dict[str, str] = {}
        self._seen = _file_versions(config)
        # The first poll reads the files again, in case they changed while the daemon started.
        self._loaded: object = None

    @property
    def problem(self) -> str | None:
        """Why the files on disk are not in force, or None if they are."""
        return "; ".join(self._problems.values()) or None

    def request_reload(self) -> None:
        """Have the next poll read the configuration file itself, as SIGHUP asks."""
        self._requested.set()

    async def poll(self) -> bool:
        """Wait a moment, and read what has changed. Returns whether there is anything new."""
        await self._clock.pause(_POLL_SECONDS, unless=self._requested)
        before = self._seen
        self._seen = _file_versions(self.config)
        settled = self._seen == before  # Otherwise its writer may be only halfway through.
        if self._requested.is_set() or (settled and self._seen != self._loaded):
            return await self.read()
        return False

    async def read(self) -> bool:
        """Read the watched files, or everything if that was asked.

        Returns whether `config` changed.
        """
        old = self.config
        everything = self._requested.is_set()
        self._requested.clear()
        self._loaded = _file_versions(old)
        if not (everything or old.watched):
            return False

        toml = None if everything else old.toml
        what = str(old.file) if everything else "the positions and actions"
        try:
            new = await asyncio.to_thread(load_config, old.file, old.shard, toml)
        except Exception as error:  # Whatever is in a file, it must not stop a running daemon.
            cause = str(error) if isinstance(error, InputError) else type(error).__name__
            log.error("the old configuration stays in force: %s", cause)
            self._problems[what] = cause
            return False

        if everything:
            self._problems.clear()
            self.config = _without_restart(old, new)
        else:
            self._problems.pop(what, None)
            if new.books == old.books and new.actions == old.actions:
                return False
            self.config = replace(old, books=new.books, actions=new.actions)
        log.info("read %s again", what)
        return True


def _file_versions(config: Config) -> list[object]:
    return [file_version(path) for path in config.watched]


def file_version(path: Path) -> object:
    """A value that changes whenever the file is written or replaced."""
    try:
        stat = path.stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_size, stat.st_mtime_ns


def _without_restart(old: Config, new: Config) -> Config:
    """The new configuration, with the old values of the keys that only a restart can change."""
    kept = replace(
        new,
        identity=old.identity,
        broker=replace(
            new.broker,
            connection=old.broker.connection,
            embedded=old.broker.embedded,
            results_topic=old.broker.results_topic,
        ),
        database=replace(new.database, url=old.database.url),
        http=old.http,
        limits=replace(new.limits, queue_bytes=old.limits.queue_bytes, series=old.limits.series),
    )
    names = [name for name, value in vars(new).items() if value != getattr(kept, name)]
    if names:
        log.warning("some changes to %s take effect only at the next start", " and ".join(names))
    return kept
