"""A format's folder holds a database of each kind, and the results to expect of them all.

Format 1 has only killed databases. A later format has a folder for each way in which a run can end:
`stopped` holds only a checkpoint, and `killed` holds an earlier checkpoint and a journal.
"""

import json
import lzma
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg
import sqlalchemy as sa

from tests.support import program

RELEASES = Path(__file__).parent
FOLDERS = sorted(path for path in RELEASES.glob("format-*") if path.is_dir())
SQLITE, POSTGRESQL, EXPECTED = "sqlite.db.xz", "postgresql.sql.xz", "expected.json.xz"
ENDINGS = ("stopped", "killed")


def restore(folder, url):
    """Load a folder's database into the empty one at `url`, which may be of either kind."""
    if url.startswith("sqlite"):
        Path(sa.make_url(url).database).write_bytes(read(folder / SQLITE))
    else:
        with psycopg.connect(url) as connection:
            connection.execute(read(folder / POSTGRESQL))


def expected(folder):
    """What the release gave when its run ended, and `at_the_end` of the story when it went on."""
    return json.loads(read(folder / EXPECTED))


def save(folder, url):
    """The opposite of `restore`."""
    if url.startswith("sqlite"):
        write(folder / SQLITE, copy_sqlite(sa.make_url(url).database), stride=8)
    else:
        write(folder / POSTGRESQL, dump_postgresql(url), stride=16)


def save_expected(folder, results):
    write(folder / EXPECTED, json.dumps(results, indent=1).encode())


def copy_sqlite(path):
    """One file, with what the write-ahead log holds and without any free page."""
    with TemporaryDirectory() as scratch, closing(sqlite3.connect(path)) as connection:
        connection.execute("VACUUM INTO ?", [f"{scratch}/copy.db"])
        return Path(scratch, "copy.db").read_bytes()


def dump_postgresql(url):
    """Nothing but statements, so that it loads without psql."""
    places = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    options = ["--no-owner", "--no-privileges", "--no-tablespaces", "--rows-per-insert=1000"]
    dump = subprocess.check_output([program("pg_dump", *places), *options, url])
    lines = dump.splitlines(keepends=True)
    return b"".join(line for line in lines if line.strip() and not line.startswith((b"--", b"\\")))


def read(path):
    return lzma.decompress(path.read_bytes())


def write(path, data, stride=None):
    """A calendar's rising times pack far better as differences. Each takes `stride` bytes."""
    delta = [{"id": lzma.FILTER_DELTA, "dist": stride}] if stride else []
    path.write_bytes(lzma.compress(data, filters=[*delta, {"id": lzma.FILTER_LZMA2}]))
