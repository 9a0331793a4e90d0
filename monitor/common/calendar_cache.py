"""Keeps built calendars on disk, because building one takes longer than most commands do.

A file starts with a digest of its content and of everything that the calendar was built from. If
the digest does not match, because the file is damaged or out of date, the file is ignored. So is
any failure to read or write it.
"""

import os
import sys
import zoneinfo
from contextlib import suppress
from datetime import date
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

import msgspec

_DIGEST_BYTES = 32


class BuiltCalendar(msgspec.Struct):
    """A calendar in the form that is kept."""

    name: str
    zone: str
    known_until: date | None  # It is set if the holidays end before the calendar does.
    arrays: bytes  # A Calendar's arrays follow one another, as little-endian 64-bit integers.


def read(name: str) -> BuiltCalendar | None:
    """Return the calendar that is kept under a name, if it is intact and up to date."""
    with suppress(OSError, RuntimeError, ValueError, msgspec.DecodeError):
        content = _path(name).read_bytes()
        digest = content[:_DIGEST_BYTES]
        body = content[_DIGEST_BYTES:]
        built = msgspec.msgpack.decode(body, type=BuiltCalendar)
        if digest == _digest(body, built.zone):
            return built
    return None


def write(name: str, built: BuiltCalendar) -> None:
    """Keep a calendar, if the folder can be written. A reader never sees half a file."""
    with suppress(OSError, RuntimeError):
        path = _path(name)
        body = msgspec.msgpack.encode(built)
        path.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            draft.write_bytes(_digest(body, built.zone) + body)
            draft.replace(path)


def _path(name: str) -> Path:
    """This raises RuntimeError for a user who has no home directory."""
    folder = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(folder, "beta-monitor", f"{quote(name, safe='')}.calendar")


def _digest(body: bytes, zone: str) -> bytes:
    """Hash a file's body with the year, the installed packages, our code and the zone's rules."""
    # The folders of the packages' metadata are named after their versions.
    packages = [
        (path.name, path.stat().st_mtime_ns)
        for folder in sys.path
        for path in sorted(Path(folder).glob("*-info"))
    ]
    sources = [Path(__file__).with_name("calendars.py")]
    sources += [Path(folder, zone) for folder in zoneinfo.TZPATH]
    digest = sha256(body + repr((date.today().year, packages)).encode())
    for path in filter(Path.is_file, sources):
        digest.update(path.read_bytes())
    return digest.digest()
