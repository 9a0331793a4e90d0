"""Counts each bad row of a fills file once, however often the file is read."""

from collections.abc import Callable

from monitor.config import Config
from monitor.config.named_files import NamedFile


class BadRowCounter:
    """It calls `reject(reason, detail)` for a row that the file's last reading did not have."""

    def __init__(self, reject: Callable[[str, str], None]) -> None:
        self._reject = reject
        # A row is known by its cells, because an edit above it changes its line.
        self._counted: dict[NamedFile, set[tuple[str, ...]]] = {}

    def count(self, config: Config) -> None:
        for file, reading in config.readings.items():
            if reading.fills is None:
                continue
            counted = self._counted.get(file, set())
            for row in reading.fills.bad_rows:
                if row.cells not in counted:
                    self._reject("bad_fill", row.error)
            self._counted[file] = {row.cells for row in reading.fills.bad_rows}
