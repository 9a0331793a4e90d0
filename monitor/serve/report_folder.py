"""A folder with a page for each portfolio, and an index of them.

Each page names its own file in a mark. Only a file with its own mark is replaced or removed, so a
copy that somebody keeps under another name is safe.
"""

import logging
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any

from monitor.common.overview import OverviewRow
from monitor.core.base.errors import InputError, join_names
from monitor.serve.report_index import render_index
from monitor.serve.report_page import render

log = logging.getLogger(__name__)

_INDEX = "index.html"
_UNSAFE = re.compile(r"[^A-Za-z0-9_-]+")
_RESERVED = re.compile(r"index|con|prn|aux|nul|com\d|lpt\d")  # Windows has devices of these names.
_LONGEST_STEM = 80
_HEAD_BYTES = 1024  # The mark is within these.


def write_pages(
    folder: Path,
    rows: Sequence[OverviewRow],
    documents: Mapping[str, Callable[[], dict[str, Any]]],
    notes: Sequence[str],
) -> None:
    """`documents` makes each portfolio's when its turn comes, and `notes` are for the index."""
    files = file_names([row.name for row in rows])
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, and with --all, --html takes a folder")
        folder.mkdir(parents=True, exist_ok=True)
        for file in (*files.values(), _INDEX):
            _require_replaceable(folder / file)
        _remove_other_pages(folder, {*files.values(), _INDEX})
        for name, file in files.items():
            (folder / file).write_text(render(documents[name](), _mark(file)), "utf-8")
        (folder / _INDEX).write_text(render_index(rows, files, notes, _mark(_INDEX)), "utf-8")
    except OSError as error:
        raise InputError(f"{error.filename or folder}: {error.strerror}") from None


def file_names(names: Sequence[str]) -> dict[str, str]:
    """A name that is not safe as it is gets its hash, so no file ever passes to another name."""
    same_but_for_case = Counter(name.lower() for name in names)
    files = {}
    for name in names:
        stem = _UNSAFE.sub("_", name).lstrip("-")[:_LONGEST_STEM] or "_"
        if stem != name or same_but_for_case[name.lower()] > 1 or _RESERVED.fullmatch(name.lower()):
            digest = sha256(name.encode(errors="backslashreplace")).hexdigest()
            stem = f"{stem}~{digest[:12]}"
        files[name] = f"{stem}.html"
    return files


def _mark(file: str) -> str:
    return f'<meta name="generator" content="beta-monitor report --all: {file}">'


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _mark(path.name).encode(errors="replace") in file.read(_HEAD_BYTES)


def _require_replaceable(path: Path) -> None:
    """An empty file is what a full disk leaves of a page."""
    is_absent = not (path.exists() or path.is_symlink())
    is_empty = path.is_file() and path.stat().st_size == 0
    if not (is_absent or is_empty or _is_ours(path)):
        raise InputError(
            f"{path} was not written by `report --all`, so it is not replaced; "
            "move it, or give --html another folder"
        )


def _remove_other_pages(folder: Path, wanted: set[str]) -> None:
    """The page of an account that has gone would go on looking current."""
    others = [path for path in folder.glob("*.html") if path.name not in wanted and _is_ours(path)]
    for path in others:
        path.unlink()
    if others:
        names = join_names(path.name for path in others)
        log.warning("%s: removed the pages of portfolios that have gone: %s", folder, names)
