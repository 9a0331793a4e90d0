"""Reads the positions, fills and actions files that a configuration names, each by itself.

A file that cannot be read raises nothing. Its reading holds the error, and gives no book and no
actions, so an engine keeps those that it has.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path
from time import time_ns
from typing import NamedTuple

from monitor.common.encodings import unreadable
from monitor.common.health import FileProblem, FileRole
from monitor.core.base.errors import InputError
from monitor.core.base.events import Action
from monitor.files import (
    Accounts,
    PositionsFile,
    ReadOptions,
    accounts_version,
    read_accounts,
    read_actions,
    read_positions_file,
)
from monitor.files.fills.reader import FillsFile, read_fills
from monitor.files.line_ends import LineEnds, describe_cut, whole_lines
from monitor.files.paths import file_version

UNSETTLED = object()  # No file has this version, so a reading that has it is always made again.


class NamedFile(NamedTuple):
    role: FileRole
    path: Path
    portfolio: str = ""  # The actions file belongs to none.
    columns: tuple[tuple[str, str], ...] = ()  # A positions file's titles, each after its role.
    cash: float = 0.0  # The portfolio adds this to a positions file's book.
    per_account: bool = False  # It is a group's export, which may be a folder.

    def version(self) -> object:
        return accounts_version(self.path) if self.per_account else file_version(self.path)

    def with_columns(self, columns: dict[str, str]) -> "NamedFile":
        return self._replace(columns=tuple((dict(self.columns) | columns).items()))


@dataclass(frozen=True)
class Reading:
    """What one version of a file gave. Only the field of the file's role is filled in."""

    version: object
    error: str | None = None
    actions: tuple[Action, ...] = ()
    positions: PositionsFile | None = None
    written: int | None = None  # This is when a positions file was last written.
    fills: FillsFile | None = None  # It has the whole lines even if the last one is cut.
    accounts: Accounts | None = None  # A group's export has these in place of `positions`.

    def paths(self, file: NamedFile) -> list[Path]:
        return list(self.accounts.files) if self.accounts else [file.path]

    def problems(self, file: NamedFile) -> list[FileProblem]:
        problems = []
        if self.error:
            problems.append(FileProblem(file.role, file.portfolio, self.error))
        if self.fills and self.fills.bad_rows:
            first, *others = self.fills.bad_rows
            cause = first.error
            if others:
                cause += f" (the first of {len(others) + 1:,} bad rows)"
            problems.append(FileProblem(file.role, file.portfolio, cause, is_about_rows=True))
        return problems


@dataclass(frozen=True)
class NamedFileReader:
    options: ReadOptions
    line_ends: LineEnds = field(default_factory=LineEnds)
    now: int = field(default_factory=time_ns)  # A fill after this wall time is refused.

    def read(self, file: NamedFile, earlier: Reading | None = None) -> Reading:
        """`earlier` is the same file's last reading, which may spare some work."""
        return self._read(file, earlier, is_being_written=False)

    def read_if_outdated(self, file: NamedFile, earlier: Reading) -> Reading:
        """Read a file again if it has changed, or if it is now known to be half written."""
        cut = [path for path in earlier.paths(file) if self.line_ends.is_cut(path)]
        if (cut and file.role != "actions") or file.version() != earlier.version:
            return self.read(file, earlier)
        return earlier

    def read_growing_fills(self, file: NamedFile, earlier: Reading) -> Reading:
        """Take the whole lines of a fills file that is being written. No error counts yet."""
        fills = self._read(file, earlier, is_being_written=True).fills
        if fills is None or (earlier.fills and fills.is_the_start_of(earlier.fills)):
            fills = earlier.fills  # Its writer may be halfway through writing all of it again.
        return replace(earlier, version=UNSETTLED, fills=fills)

    def _read(self, file: NamedFile, earlier: Reading | None, is_being_written: bool) -> Reading:
        blank = Reading(file.version())
        try:
            if file.role == "fills":
                earlier_fills = earlier.fills if earlier else None
                return self._read_fills(file.path, blank, earlier_fills, is_being_written)
            if file.role == "actions":
                return replace(blank, actions=tuple(read_actions(file.path, self.options)))
            if file.per_account:
                return replace(blank, accounts=self._read_accounts(file, earlier))
            if self.line_ends.is_cut(file.path):
                return replace(blank, error=describe_cut(file.path))
            positions = read_positions_file(file.path, self.options, dict(file.columns), file.cash)
            return replace(blank, positions=positions, written=time_written(file.path))
        except InputError as error:
            return replace(blank, error=str(error))
        except OSError as error:
            return replace(blank, error=str(unreadable(file.path, error)))
        except Exception as error:  # Whatever is in a file, it must not stop the other portfolios.
            return replace(blank, error=f"{file.path}: cannot be read: {type(error).__name__}")

    def _read_accounts(self, file: NamedFile, earlier: Reading | None) -> Accounts:
        accounts = read_accounts(
            file.path,
            self.options,
            dict(file.columns),
            earlier=earlier.accounts if earlier else None,
            line_ends=self.line_ends,
        )
        if not accounts.by_id:
            raise InputError(f"{file.path}: has no accounts")
        return accounts

    def _read_fills(
        self, path: Path, blank: Reading, earlier: FillsFile | None, is_being_written: bool
    ) -> Reading:
        content = path.read_bytes()
        is_cut = self.line_ends.is_cut(path, content)
        if is_cut or is_being_written:
            content = whole_lines(path, content)
        fills = read_fills(path, content, self.options, self.now, earlier)
        return replace(blank, fills=fills, error=describe_cut(path) if is_cut else None)


def time_written(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return None
