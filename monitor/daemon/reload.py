"""New configurations: the whole file on SIGHUP, and each file that it names when that changes."""

import asyncio
import logging
from dataclasses import dataclass, fields, replace

from monitor.common.clock import Clock
from monitor.config import Config, load_config
from monitor.config.named_files import NamedFile, NamedFileReader, Reading
from monitor.core.base.errors import InputError
from monitor.core.base.events import Fills
from monitor.core.base.specs import KnownAccounts
from monitor.files.fills.reader import FillsFile
from monitor.files.line_ends import LineEnds

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.5


@dataclass(frozen=True)
class ConfigChange:
    """What a poll has found. If it says nothing more, only the files' problems may differ."""

    is_reload: bool = False  # The configuration file itself was read.
    has_books_or_actions: bool = False
    has_other_portfolios: bool = False  # Accounts have come or gone.
    fills: tuple[Fills, ...] = ()  # These have all the rows of each id whose rows have changed.


class Reloader:
    """Owns `config`: the last good configuration, with the last reading of each named file."""

    def __init__(self, config: Config, clock: Clock | None = None) -> None:
        self.config = config
        self.problem: str | None = None  # Why the configuration file on disk is not in force.
        self.line_ends = LineEnds()
        self._clock = clock or Clock()
        self._requested = asyncio.Event()
        self._seen = self._versions()
        self._logged: set[str] = set()

    def request_reload(self) -> None:
        """Have the next poll read the configuration file itself, as SIGHUP asks."""
        self._requested.set()

    async def catch_up(self, accounts: KnownAccounts | None = None) -> None:
        """Read every file that has changed or is half written. Call this before using `config`.

        `accounts` are those of the stored engine, and replace any that this process has seen.
        """
        self.config = await asyncio.to_thread(self._completed, self.config, accounts or {})
        self._log_new_problems()

    async def poll(self) -> ConfigChange | None:
        """Wait a moment, and read what has changed. Returns None if nothing has."""
        await self._clock.pause(_POLL_SECONDS, unless=self._requested)
        if self._requested.is_set():
            change = await self.reload_if_requested()
        else:
            change = await self._read_changed_files()
        if change:
            self._log_new_problems()
        return change

    async def reload_if_requested(self) -> ConfigChange | None:
        if not self._requested.is_set():
            return None
        self._requested.clear()
        old = self.config
        try:
            new = await asyncio.to_thread(self._load, old)
        except Exception as error:  # Whatever is in a file, it must not stop a running daemon.
            problem = str(error) if isinstance(error, InputError) else type(error).__name__
            log.error("the old configuration stays in force: %s", problem)
            self.problem = old.account_numbers.hidden_in_error(problem)
            return None
        self.problem = None
        self.config = _without_restart(old, new)
        log.info("read %s again", old.file)
        return ConfigChange(is_reload=True)

    def _load(self, old: Config) -> Config:
        return self._completed(load_config(old.file, old.shard), old.spec.accounts)

    def _completed(self, config: Config, accounts: KnownAccounts) -> Config:
        whole = config.without_half_written_files(self.line_ends)
        return whole.remembering(accounts, self._clock.wall())

    def _versions(self) -> dict[NamedFile, object]:
        return {file: file.version() for file in self.config.readings}

    async def _read_changed_files(self) -> ConfigChange | None:
        before = self._seen
        self._seen = self._versions()
        readings = self.config.readings
        changed = [file for file in readings if self._seen[file] != readings[file].version]
        if not changed:
            return None
        # The writer of any other file may be only halfway through.
        settled = {file for file in changed if self._seen[file] == before.get(file)}
        new_readings, change = await asyncio.to_thread(self._read, changed, settled)
        if not new_readings:
            return None
        old = self.config
        self.config = await asyncio.to_thread(old.followed_by, new_readings, self._clock.wall())
        portfolios = self.config.spec.portfolios
        return replace(
            change,
            has_other_portfolios=portfolios.keys() != old.spec.portfolios.keys(),
            fills=tuple(each for each in change.fills if each.portfolio in portfolios),
        )

    def _read(
        self, changed: list[NamedFile], settled: set[NamedFile]
    ) -> tuple[dict[NamedFile, Reading], ConfigChange]:
        now = max(self._clock.wall(), self._clock.steady())
        reader = NamedFileReader(self.config.read_options, self.line_ends, now)
        readings = {}
        for file in changed:
            earlier = self.config.readings[file]
            if file in settled:
                reading = reader.read(file, earlier)
                if file.version() == self._seen[file]:
                    readings[file] = reading
            elif file.role == "fills":
                readings[file] = reader.read_growing_fills(file, earlier)
        return readings, self._change_by(readings)

    def _change_by(self, readings: dict[NamedFile, Reading]) -> ConfigChange:
        has_books_or_actions = False
        events = []
        for file, reading in readings.items():
            if reading.fills:
                earlier = self.config.readings[file].fills or FillsFile()
                if fills := reading.fills.changes_since(earlier):
                    now = self._clock.wall()
                    events.append(Fills(file.portfolio, fills, from_file=True, received=now))
            elif not reading.error and file.role != "fills":
                has_books_or_actions = True
                log.info("read %s again", file.path)
        return ConfigChange(has_books_or_actions=has_books_or_actions, fills=tuple(events))

    def _log_new_problems(self) -> None:
        problems = {problem.describe() for problem in self.config.file_problems}
        for problem in sorted(problems - self._logged):
            log.error("%s", problem)
        self._logged = problems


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
        http=replace(old.http, operators=new.http.operators),
        limits=replace(new.limits, queue_bytes=old.limits.queue_bytes, series=old.limits.series),
    )
    names = [
        each.name for each in fields(new) if getattr(new, each.name) != getattr(kept, each.name)
    ]
    if names:
        log.warning("some changes to %s take effect only at the next start", " and ".join(names))
    return kept
