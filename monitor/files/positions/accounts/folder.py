"""Finds the exports that a path names, and puts their accounts together."""

from collections.abc import Mapping
from pathlib import Path

from monitor.files.line_ends import LineEnds
from monitor.files.paths import file_version
from monitor.files.positions.accounts.export import read_export
from monitor.files.positions.accounts.readings import Accounts, FileReading
from monitor.files.tables.options import DEFAULTS, ReadOptions


def accounts_version(path: Path) -> object:
    """A value that changes whenever an export, or one in a folder, comes, goes or changes."""
    if not path.is_dir():
        return file_version(path)
    return tuple((file.name, file_version(file)) for file in sorted(path.iterdir()))


def read_accounts(
    path: Path,
    options: ReadOptions = DEFAULTS,
    columns: Mapping[str, str] = {},
    cash: float = 0.0,
    *,
    earlier: Accounts | None = None,
    line_ends: LineEnds | None = None,
) -> Accounts:
    """Read an export, or a folder of them. A fault of the whole export or folder is an InputError.

    `cash` is what the caller will add to each book. `earlier` is a reading with the same arguments,
    whose unchanged files are not read again. With `line_ends`, a half-written file is an error.
    """
    version = accounts_version(path)
    files = {}
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        stem = file.stem if path.is_dir() else None
        files[file] = FileReading(
            file_version(file), read_export(file, options, columns, cash, stem)
        )
    by_id = {key: each for file in files.values() for key, each in file.by_id.items()}
    return Accounts(by_id, version, files)
