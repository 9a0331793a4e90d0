"""Tells a half-written text file from a whole one.

A text file can be cut in the middle of a number, and still be read without an error. The only sign
is that its last line has no line end. Some writers never end the last line, so that counts only in
a file that has been seen to end with one.
"""

import os
from collections.abc import Iterable
from pathlib import Path
from threading import Lock
from zlib import crc32

_TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".log")
_LAST_BYTES = 2  # A line end in UTF-16 takes this many.


class LineEnds:
    """Knows which files' writers end their last line. Any thread may use it.

    A file is known by a checksum of its path, since the daemon stores thousands with its state.
    """

    def __init__(self, stored: Iterable[int] = ()) -> None:
        self._lock = Lock()
        self._known = set(stored)
        self._stored: frozenset[int] | None = None

    def stored(self) -> frozenset[int]:
        """What `DaemonState.files_with_line_ends` keeps."""
        with self._lock:
            if self._stored is None:
                self._stored = frozenset(self._known)
            return self._stored

    def restore(self, stored: Iterable[int]) -> None:
        """Add what an earlier run knew."""
        with self._lock:
            self._known.update(stored)
            self._stored = None

    def keep_only(self, paths: Iterable[Path]) -> None:
        checksums = set(map(_checksum, paths))
        with self._lock:
            self._known &= checksums
            self._stored = None

    def is_cut(self, path: Path, content: bytes | None = None) -> bool:
        """Whether a file lacks the line end that it used to have. One that has it is remembered.

        Give `content` if the file has been read, since it may have grown meanwhile.
        """
        if not _is_text(path):
            return False
        ending = _last_bytes(path) if content is None else content[-_LAST_BYTES:]
        if not ending:
            return False
        checksum = _checksum(path)
        with self._lock:
            if not ending.rstrip(b"\0").endswith((b"\n", b"\r")):
                return checksum in self._known
            if checksum not in self._known:
                self._known.add(checksum)
                self._stored = None
        return False


def describe_cut(path: Path) -> str:
    return (
        f"{path}: its last line is cut short, so it is half written. If it is whole, add a line"
        " break at its end, or give the file another name"
    )


def whole_lines(path: Path, content: bytes) -> bytes:
    """A text file's content up to its last line end. Any other file's content stays as it is."""
    end = max(content.rfind(b"\n"), content.rfind(b"\r")) + 1
    if not end or not _is_text(path):
        return content
    if end % 2 and content[end : end + 1] == b"\0":  # This is the second byte of it in UTF-16.
        end += 1
    return content[:end]


def _is_text(path: Path) -> bool:
    return path.suffix.lower() in _TEXT_SUFFIXES


def _checksum(path: Path) -> int:
    # Links are not followed, because Kubernetes points one elsewhere at each change of a file.
    return crc32(os.fsencode(os.path.normpath(path.absolute())))


def _last_bytes(path: Path) -> bytes:
    """There are none if the file cannot be read, which is for its reader to report."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - _LAST_BYTES, 0))
            return file.read(_LAST_BYTES)
    except OSError:
        return b""
