"""Watching the files of the `history` setting, and loading them whenever they change."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

from monitor.builder.checks import refuse_the_future
from monitor.builder.history import HistoryLoader, progress_in_the_log
from monitor.builder.price_currencies import take_currencies
from monitor.common.clock import Clock
from monitor.config import Config
from monitor.core.base.errors import InputError
from monitor.core.engine import Engine
from monitor.files import PriceFile, read_prices
from monitor.files.line_ends import LineEnds, describe_cut
from monitor.files.paths import EmptyFolder, PricePath, expand_paths, file_version
from monitor.store.store import Store
from monitor.store.worker import DatabaseWorker

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Listing:
    """The files that `history` names at one moment, each with its version."""

    versions: dict[PricePath, object]
    missing: tuple[str, ...]  # An error for each entry that names no file.


@dataclass(frozen=True)
class _GoodFile:
    """The last version of a file that could be read. It stands in for a bad one."""

    version: object
    prices: PriceFile


class HistoryWatcher:
    """`key` stands for the files and settings that were last loaded whole. It is stored."""

    def __init__(
        self,
        engine: Engine,
        config: Callable[[], Config],
        key: str,
        line_ends: LineEnds,
        store: Store,
        database: DatabaseWorker,
        clock: Clock,
    ) -> None:
        self.key = key
        self.problems: tuple[str, ...] = ()
        self._engine = engine
        self._config = config
        self._store = store
        self._database = database
        self._clock = clock
        self._tried_key = key
        self._tried_facts: set[tuple[str, str]] = set()  # Those that the files could not mend.
        self._listing: Listing | None = None
        self._good: dict[PricePath, _GoodFile] = {}
        self._line_ends = line_ends
        self._open_bars: dict[str, int] = {}  # By model, the first bar that had to stay open.

    @property
    def paths(self) -> list[Path]:
        """The files that were last found."""
        return [source.path for source in self._listing.versions] if self._listing else []

    async def load_at_start(self) -> None:
        """Only the very first start fails on a bad file. Later ones go on from their state."""
        self._listing = await asyncio.to_thread(self._list)
        for path in self.paths:
            self._line_ends.is_cut(path)  # It learns of the files that need not be read now.
        if not self._is_due(self._listing):
            return
        is_first_start = not self.key
        files = await self.read(strict=is_first_start)
        if files is not None:
            await self.load(files, strict=is_first_start)

    async def is_settled(self) -> bool:
        """Whether no writer has touched the files since the last call."""
        before = self._listing
        self._listing = await asyncio.to_thread(self._list)
        return self._listing == before

    def has_changed(self) -> bool:
        """Whether there is something to load. It reads the engine, which must be free."""
        assert self._listing
        return self._is_due(self._listing)

    async def read(self, strict: bool = False) -> list[PriceFile] | None:
        """The last good version of each file. It is None if a file changed while it was read."""
        assert self._listing
        files, problems = await asyncio.to_thread(self._read, self._listing)
        if await asyncio.to_thread(self._list) != self._listing:
            self._good = {
                source: good
                for source, good in self._good.items()
                if good.version == file_version(source.path)
            }
            return None
        if strict and problems:
            raise InputError(problems[0])
        for problem in set(problems).difference(self.problems):
            log.error("a history file is left out: %s", problem)
        self.problems = tuple(problems)
        return files

    async def load(self, files: list[PriceFile], strict: bool = False) -> None:
        """Nothing else may touch the engine meanwhile, and a checkpoint must follow."""
        assert self._listing
        take_currencies(self._engine, files, are_all=not self.problems)
        key = self._key_of(self._listing)
        loader = HistoryLoader(
            self._engine, files, self._config().history_adjusted, self._clock.wall()
        )
        if files:
            outputs = loader.run(progress_in_the_log())
            while output := await asyncio.to_thread(next, outputs, None):
                await self._database.call(self._store.save_snapshots, output)
            if strict:
                loader.require_some_use()
        for line in loader.summary():
            log.info("history: %s", line)
        self._open_bars = {name: tally.first_open_bar for name, tally in loader.tallies.items()}
        self._tried_key = key
        self._tried_facts = self._missed_facts()
        # After a restart, problems must be found again, and open bars must be loaded once closed.
        incomplete = self.problems or any(tally.still_open for tally in loader.tallies.values())
        self.key = "incomplete" if incomplete else key

    def _is_due(self, listing: Listing) -> bool:
        if not self._config().history:
            return False
        if self._key_of(listing) != self._tried_key:
            return True
        if not self._missed_facts() <= self._tried_facts:
            return True
        models = self._engine.models
        return any(
            models[name].clocks.closed_until >= end
            for name, end in self._open_bars.items()
            if name in models
        )

    def _missed_facts(self) -> set[tuple[str, str]]:
        """An action or a book from before the stored bars needs the files to be loaded again."""
        return {
            (model.name, missed)
            for model in self._engine.models.values()
            for missed in model.missed_actions | model.missed_prices
        }

    def _key_of(self, listing: Listing) -> str:
        config = self._config()
        spec = self._engine.spec
        models = []
        for name, model in spec.models.items():
            calendar = model.grid.calendar.name if model.grid.calendar else None
            models.append((name, model.benchmark, model.method.window, model.grid.label, calendar))
        wanted = None
        if spec.listed is not None:
            wanted = sorted(spec.listed | self._engine.needed_symbols())
        settings = models, wanted, config.history_adjusted, config.read_options
        # The files may show that a rename is false, or have to be joined across it.
        renames = sorted(f"{each.key} {each.rename}" for each in self._engine.renames.declared)
        return sha256(repr((listing, settings, *renames)).encode()).hexdigest()

    def _list(self) -> Listing:
        versions: dict[PricePath, object] = {}
        missing = []
        for entry in self._config().history:
            try:
                with suppress(EmptyFolder):  # Its first files may be yet to come.
                    versions |= {each: file_version(each.path) for each in expand_paths([entry])}
            except InputError as error:
                missing.append(str(error))
        return Listing(versions, tuple(missing))

    def _read(self, listing: Listing) -> tuple[list[PriceFile], list[str]]:
        problems = list(listing.missing)
        self._good = {
            source: good for source, good in self._good.items() if source in listing.versions
        }
        for source, version in listing.versions.items():
            try:
                if source not in self._good or self._good[source].version != version:
                    self._good[source] = self._read_one(source, version)
            except InputError as error:
                problems.append(str(error))
            except Exception as error:  # Whatever is in a file, it must not stop a running daemon.
                problems.append(f"{source.path}: cannot be read: {type(error).__name__}")
        return [good.prices for good in self._good.values()], problems

    def _read_one(self, source: PricePath, version: object) -> _GoodFile:
        if self._line_ends.is_cut(source.path):
            raise InputError(describe_cut(source.path))
        [prices] = read_prices([source], self._config().read_options)
        refuse_the_future(prices, self._clock.wall())
        return _GoodFile(version, prices)
