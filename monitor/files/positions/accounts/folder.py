"""Finds the exports that a path names, and puts their accounts together."""

import logging
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from monitor.common.encodings import unreadable
from monitor.core.base.errors import InputError, join_names
from monitor.files.line_ends import LineEnds, describe_cut
from monitor.files.paths import file_version
from monitor.files.positions.accounts.export import UNNAMED, Export, Found, check_accounts
from monitor.files.positions.accounts.ids import is_unique, spelling_key, without_numbers
from monitor.files.positions.accounts.readings import AccountReading, Accounts, FileReading
from monitor.files.positions.roles import Named, column_hint
from monitor.files.tables.options import DEFAULTS, ReadOptions

log = logging.getLogger(__name__)

# An old workbook cannot be read, but its account gets an error that says so.
_EXTENSION = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|jsonl?|ndjson|xls[xm]?|parquet|pq|ofx|qfx|xml|gz))+$", re.IGNORECASE
)
_NO_EXPORT = re.compile(
    r"[.~#].*|.*~|readme(\..*)?|.*\.(tmp|temp|part|partial)(\.\w+)?"
    r"|.*\.(crdownload|bak|lock|log|ini|db|toml|md|pdf|docx?|png|jpe?g|py|sh)",
    re.IGNORECASE,
)
_COPY = re.compile(r"( ?\(\d{1,2}\)| - copy| copy( \d{1,2})?)+$", re.IGNORECASE)
_DATE = re.compile(r"[_ -]?(20\d\d-[01]\d-[0-3]\d)(?![\d])[_ -]?")
_GONE = "a later export in the folder lacks this account; if it is closed, remove the older files"


def accounts_version(path: Path) -> object:
    """A value that changes whenever an export, or one in a folder, comes, goes or changes."""
    try:
        exports, unread = _exports(path)
        return tuple((file.name, file_version(file)) for file in exports), tuple(unread)
    except InputError:
        return None


def read_accounts(
    path: Path,
    options: ReadOptions = DEFAULTS,
    columns: Mapping[str, str] = {},
    *,
    earlier: Accounts | None = None,
    line_ends: LineEnds | None = None,
) -> Accounts:
    """Read an export, or a folder of them. A fault of the whole export or folder is an InputError.

    `earlier` is a reading with the same arguments, whose unchanged files are not read again.
    With `line_ends`, a half-written file is an error.
    """
    try:
        Named(columns)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    exports, unread = _exports(path)
    if unread:
        names = join_names(unread, 20)
        log.warning("%s: not read: %s; save any export among them as .csv or .xlsx", path, names)
    files = {}
    for file in exports:
        export = Export(file, options, columns, _time_written(file))
        before = earlier.files.get(file) if earlier else None
        try:
            files[file] = _read_file(export, before, line_ends, is_in_folder=file != path)
        except InputError as error:
            if file == path:
                raise
            files[file] = _failed_file(export, error, before)
    by_id = _one_for_each([pair for file in files.values() for pair in file.accounts])
    check_accounts(path, len(by_id))
    return Accounts(by_id, files)


def _exports(path: Path) -> tuple[list[Path], list[str]]:
    """Return the files to read, and the names of those that may be exports of another kind."""
    try:
        if not path.is_dir():
            return [path], []
        entries = [file for file in path.iterdir() if not _NO_EXPORT.fullmatch(file.name)]
        files = sorted(file for file in entries if not file.is_dir())
    except OSError as error:
        raise unreadable(path, error) from None
    exports = [file for file in files if _EXTENSION.search(file.name)]
    if not exports:
        raise InputError(f"{path}: this folder holds no CSV, xlsx, OFX, QFX or Flex XML file")
    return exports, [file.name for file in files if not _EXTENSION.search(file.name)]


def _time_written(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return None


def _read_file(
    export: Export, before: FileReading | None, line_ends: LineEnds | None, is_in_folder: bool
) -> FileReading:
    path = export.path
    version = file_version(path)
    if line_ends and line_ends.is_cut(path):
        raise InputError(describe_cut(path))
    if before and before.version == version:
        return before
    try:
        found = export.read()
    except InputError:
        raise
    except Exception as error:  # Whatever is in a file, it must not stop the other files.
        raise InputError(f"{path}: cannot be read: {type(error).__name__}") from error
    if not is_in_folder and any(account == UNNAMED for account, _ in found):
        raise InputError(
            f"{path}: no accounts were found in it, or in one of its sheets; name their column"
            f" with {column_hint('account')}, or give each account a file of its own in one folder"
        )
    return FileReading(version, tuple((account or _stem(path), each) for account, each in found))


def _failed_file(export: Export, error: InputError, before: FileReading | None) -> FileReading:
    """The error is that of each account which the file last had, or else that of its stem."""
    accounts = dict(before.accounts) if before else [_stem(export.path)]
    failure = export.failure(error, accounts)
    failure = replace(failure, cause=without_numbers(failure.cause))
    return FileReading(object(), tuple((account, failure) for account in accounts))


def _stem(path: Path) -> str:
    """The id of a file's account, if the file names none."""
    return _undated_name(path) or _EXTENSION.sub("", path.name)


@lru_cache(maxsize=4096)
def _undated_name(path: Path) -> str:
    """Return a file's name without its extensions, its date, and the mark of a second download."""
    stem = _EXTENSION.sub("", path.name)
    return _DATE.sub(" ", _COPY.sub("", stem)).strip()


def _one_for_each(found: Found) -> dict[str, AccountReading]:
    """Return the accounts in the order of their ids. Two readings of one are never added up."""
    by_key: dict[str, Found] = defaultdict(list)
    for account, reading in found:
        by_key[spelling_key(account)].append((account, reading))
    series = _Series(by_key)
    by_id = {}
    for key, group in by_key.items():
        chosen = group[0][1] if len(group) == 1 else _choose(group)
        if later := series.later_exports_without(key, chosen.paths[0]):
            chosen = replace(
                chosen, positions=None, place="", cause=_GONE, missing_since=min(later)
            )
            group = group[:1]
        for account, _ in group[:1] if chosen.positions else group:
            by_id[account] = chosen
    return dict(sorted(by_id.items()))


class _Series:
    """Tells which files of a folder are later exports of the same accounts as another."""

    def __init__(self, by_key: Mapping[str, Found]) -> None:
        self._by_key = by_key
        self._files: dict[Path, dict[str, AccountReading]] = defaultdict(dict)
        for key, group in by_key.items():
            for _, reading in group:
                self._files[reading.paths[0]][key] = reading
        self._later: dict[Path, list[AccountReading]] = {}

    def later_exports_without(self, key: str, file: Path) -> list[int]:
        """When those were written that follow this file and lack an account, if none has it."""
        if file not in self._later:
            self._later[file] = self._find_later(file)
        later = self._later[file]
        if any(key in self._files[each.paths[0]] for each in later):
            return []
        return [each.written or 0 for each in later]

    def _find_later(self, file: Path) -> list[AccountReading]:
        """One reading of each file that has a later book of one of this file's accounts.

        A file of one account under another name says nothing of the other accounts.
        """
        later = {}
        seen = {file}
        for key, own in self._files[file].items():
            for account, other in self._by_key[key]:
                path = other.paths[0]
                if path in seen:
                    continue
                has_several = len(self._files[path]) > 1
                if _undated_name(path) == _undated_name(file) or (
                    has_several and is_unique(account)
                ):
                    seen.add(path)
                    if all(each is other for each in _latest(account, [own, other])):
                        later[path] = other
        return list(later.values())


def _choose(group: Found) -> AccountReading:
    """Return the latest statement, if all are surely of one account and the latest agree."""
    account = group[0][0]
    readings = [reading for _, reading in group]
    paths = tuple(dict.fromkeys(reading.paths[0] for reading in readings))
    has_same_zeros = len({len(each) - len(each.lstrip("0")) for each, _ in group}) == 1
    has_one_name = len(set(map(_undated_name, paths))) == 1
    is_one_account = has_same_zeros and (is_unique(account) or has_one_name)
    latest = _latest(account, readings) if is_one_account else readings
    if failed := [reading for reading in latest if not reading.positions]:
        return failed[0]
    books = [reading.positions.book for reading in latest if reading.positions]
    if is_one_account and all(book == books[0] for book in books):
        return max(latest, key=lambda reading: reading.written or 0)
    if not has_same_zeros:
        cause = "another id differs only in leading zeros; spell them alike, or rename one"
    elif len(paths) == 1:
        cause = "several sheets list this account differently; keep only one"
    elif is_one_account:
        cause = "several files list this account, and no date shows which counts; keep only one"
    else:
        cause = (
            "several files have an account of this name; keep only one, or name each account by"
            f" its file with {column_hint('account', '')}"
        )
    return replace(readings[0], paths=paths, positions=None, place="", cause=cause)


def _latest(account: str, readings: list[AccountReading]) -> list[AccountReading]:
    """Compare the books' own dates if all have one, and otherwise those in the files' names.

    "Positions.csv" and "Positions (1).csv" may be two clients', so a book's date needs a number.
    """
    own = [each.positions.book.as_of if each.positions else None for each in readings]
    in_names = [_date_in_name(reading.paths[0]) for reading in readings]
    for dates in (own, in_names) if is_unique(account) else (in_names,):
        known = list(filter(None, dates))
        if len(known) == len(readings):
            return [each for each, date in zip(readings, known, strict=True) if date == max(known)]
    return readings


def _date_in_name(path: Path) -> int | None:
    match = _DATE.search(path.name)
    return int(match[1].replace("-", "")) if match else None
