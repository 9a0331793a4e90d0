"""When to take a checkpoint, and writing a routine one without holding up commits."""

import asyncio
import time
from collections import deque

import numpy as np
from numpy.typing import NDArray

from monitor.core.engine import Engine
from monitor.store import codec, recovery
from monitor.store.store import Store
from monitor.store.worker import DatabaseWorker

# A checkpoint is due when the journal would be slow to apply again, or has grown large.
_MAX_REPLAY_SECONDS = 1.0
_LARGE_CHECKPOINT_BYTES = 2**25  # A larger one costs more, so that time grows in proportion.
_MAX_JOURNAL_TO_CHECKPOINT = 8  # The ratio of their sizes.
_SMALL_JOURNAL_BYTES = 2**24  # A journal of up to this size never counts as large.
_ROW_BYTES = 1000  # What a journal entry costs in the database besides its body.


class CheckpointWriter:
    def __init__(self, store: Store, database: DatabaseWorker) -> None:
        self.written = 0
        self._store = store
        self._database = database
        self._replay_seconds = 0.0
        self._journal_bytes = 0
        self._checkpoint_bytes = 0
        self._memory: asyncio.Future[NDArray[np.uint8]] | None = None  # For the next checkpoint.
        # These describe the routine checkpoint that is being written, if there is one.
        self._sequence: int | None = None
        self._pieces = deque[tuple[codec.Buffer, range]]()

    @property
    def busy(self) -> bool:
        """Whether a routine checkpoint is still being written."""
        return self._sequence is not None

    @property
    def is_due(self) -> bool:
        """Whether the next commit takes a routine checkpoint."""
        return self._memory is not None and self._memory.done()

    def add_replay_time(self, seconds: float) -> None:
        """Note how long the engine took over an event, as it would again after a crash."""
        self._replay_seconds += seconds

    def take_if_due(self, engine: Engine, entry_bytes: int, forced: bool) -> codec.Buffer | None:
        """Count one more journal entry, and return a checkpoint of the engine if one is due."""
        self._journal_bytes += entry_bytes + _ROW_BYTES
        if not (forced or self.is_due):
            if self._is_journal_long() and not (self._memory or self.busy):
                # Ingestion stands still while the engine is copied, and the first use of fresh
                # memory can take ten times as long as that. So a thread uses the memory first.
                size = self._checkpoint_bytes * 9 // 8
                self._memory = asyncio.create_task(asyncio.to_thread(np.ones, size, np.uint8))
            return None
        memory = self._memory.result() if self._memory and self.is_due else None
        checkpoint = codec.dump_engine(engine, memory)
        self._memory = None
        self._checkpoint_bytes = len(checkpoint)
        self._replay_seconds = 0.0
        self._journal_bytes = 0
        return checkpoint

    def count_written(self) -> None:
        """Note a checkpoint that a commit has written. It replaces any unfinished routine one."""
        self.written += 1
        self._sequence = None
        self._pieces.clear()

    def write_later(self, sequence: int, checkpoint: codec.Buffer) -> None:
        """Have `write_for` store the engine as it was at the commit with this sequence number."""
        self._sequence = sequence
        self._pieces.extend((checkpoint, piece) for piece in recovery.pieces(checkpoint))

    async def write_for(self, seconds: float) -> None:
        """Go on writing the checkpoint, or deleting what it replaces, in short transactions."""
        if self._is_journal_long():
            seconds *= 10  # The next checkpoint is already due, so this one must catch up.
        deadline = time.perf_counter() + seconds
        while self._sequence is not None:
            if self._pieces:
                checkpoint, piece = self._pieces.popleft()
                await self._database.call(self._store.save_piece, self._sequence, checkpoint, piece)
                if not self._pieces:
                    self.written += 1
            elif not await self._database.call(self._store.sweep, self._sequence):
                self._sequence = None
            if time.perf_counter() > deadline:
                return

    def _is_journal_long(self) -> bool:
        size = self._checkpoint_bytes
        max_seconds = _MAX_REPLAY_SECONDS * max(size / _LARGE_CHECKPOINT_BYTES, 1)
        max_bytes = max(_MAX_JOURNAL_TO_CHECKPOINT * size, _SMALL_JOURNAL_BYTES)
        return self._replay_seconds > max_seconds or self._journal_bytes > max_bytes
