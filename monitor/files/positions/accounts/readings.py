"""What an export or a folder gives for each of its accounts."""

from dataclasses import dataclass, field
from pathlib import Path

from monitor.files.positions.reader import PositionsFile


@dataclass(frozen=True, slots=True)
class AccountReading:
    """An account's book, or else its error. Only `paths` and `error` can show whose it is."""

    paths: tuple[Path, ...]  # There are several only if they disagree about the account.
    written: int | None = None  # This is the wall time at which its file was last written.
    positions: PositionsFile | None = None
    place: str = ""  # This is where the fault is in the file, such as "line 7, column 'Qty'".
    cause: str = ""
    missing_since: int | None = None  # When the first later export that lacks it was written.

    @property
    def error(self) -> str | None:
        return self.error_in(" and ".join(map(str, self.paths)))

    def error_in(self, file: str) -> str | None:
        """Return the error with other words for its file, whose name may be an account's number."""
        if self.positions:
            return None
        return f"{file}, {self.place}: {self.cause}" if self.place else f"{file}: {self.cause}"


@dataclass(frozen=True, slots=True)
class FileReading:
    version: object
    accounts: tuple[tuple[str, AccountReading], ...]


@dataclass(frozen=True, slots=True)
class Accounts:
    by_id: dict[str, AccountReading]
    files: dict[Path, FileReading] = field(repr=False)  # These spare the next reading some work.
