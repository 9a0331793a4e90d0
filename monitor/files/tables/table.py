"""A file of any supported format as a table of text.

The format is detected from the file's content, never from its name.
"""

import io
import logging
import re
import zlib
from collections.abc import Iterable, Iterator
from copy import copy
from itertools import chain, islice
from pathlib import Path
from typing import IO, cast

from monitor.common.encodings import Decoder, unreadable
from monitor.core.base.errors import InputError
from monitor.core.base.symbols import MAX_LENGTH, normalise
from monitor.files.tables import typed_formats
from monitor.files.tables.delimited import find_separator, read_delimited
from monitor.files.tables.gzipped import GzippedFile
from monitor.files.tables.options import ReadOptions, option_hint
from monitor.files.tables.rows import Row, RowBatch
from monitor.files.tables.size_limits import MAX_LINE, Limits
from monitor.sources.decode.polygon_symbols import respell_text

log = logging.getLogger(__name__)

SAMPLE_ROWS = 200  # how many of the first rows are used to work out a file's layout
# East Asian files may write a symbol in full-width letters and digits.
_FULL_WIDTH_TO_ASCII = {code + 0xFEE0: code for code in range(ord("!"), ord("~"))}

# These are the bytes with which each binary format starts.
_GZIP_MAGIC = b"\x1f\x8b"
_XLSX_MAGIC = b"PK\x03\x04"  # an xlsx file is a zip archive
_PARQUET_MAGIC = b"PAR1"
_OLD_WORKBOOK_MAGIC = b"\xd0\xcf\x11\xe0"  # an xls file, or an xlsx file with a password
_OTHER_PACKING = re.compile(rb"BZh[1-9]|\xfd7zX|\x28\xb5\x2f\xfd|7z\xbc\xaf")  # bz2, xz, zstd, 7z


class Table:
    """A file's rows as text, with helpers for errors that point to a line and a column.

    The rows can be iterated more than once, so that a reader may look ahead. If `content` is given,
    it is read in place of the file.
    """

    limits = Limits()

    def __init__(self, path: Path, options: ReadOptions, content: bytes | None = None) -> None:
        self.name = str(path)
        self.path = path
        self.options = options
        self.separator: str | None = None  # stays None for JSON, xlsx and Parquet
        self.bytes_read = 0  # for showing progress
        self.has_line_end = True  # It is known once a text has been read to its end.
        self.header = Row(0, [])
        self.first_rows: list[Row] = []
        self._decoder = Decoder(self.name, options.encoding)
        self._warned_of_encoding = False
        self._content = content
        self._json_keys: list[str] = []
        self.first_rows = list(islice(self.rows(), SAMPLE_ROWS))
        if not self.first_rows:
            raise InputError(f"{self.name}: is empty")

    def set_header(self, header: Row) -> None:
        """Take a row as the header. The data starts below it, and errors quote its titles."""
        self.header = header

    def part(self, header: Row, rows: list[Row]) -> "Table":
        """Return one of the several tables in a file, with its own header and sample of rows."""
        part = copy(self)
        part.header = header
        part.first_rows = rows
        return part

    def batches(self, after: int = -1) -> Iterator[RowBatch]:
        """Read the file from its start, and yield the rows that come after line `after`."""
        cells = 0
        try:
            with self._open() as raw:
                for batch in self._read_batches(raw):
                    cells += len(batch.cells)
                    self.limits.check_cells(self.name, cells)
                    self.bytes_read = raw.tell()
                    rest = batch.after(after)
                    if rest.lines:
                        yield rest
        except (OSError, EOFError, zlib.error) as error:
            raise unreadable(self.name, error) from None

    def rows(self, after: int = -1) -> Iterator[Row]:
        """Yield the rows after line `after` that are not blank, with their cells trimmed."""
        count = 0
        for batch in self.batches(after):
            for row in map(batch.row, range(len(batch.lines))):
                if any(row.cells):
                    count += 1
                    self.limits.check_rows(self.name, count)
                    yield row

    def sample(self, column: int) -> Iterator[str]:
        """Yield a column's first cells below the header."""
        return (row.cell(column) for row in self.first_rows if row.line > self.header.line)

    def location(self, line: int, column: int | None = None) -> str:
        """Describe a place in the file for a message. With line 0, no line is named."""
        location = f"{self.name}, line {line}" if line else self.name
        if column is None:
            return location
        title = self.header.cell(column)
        if title:
            return f"{location}, column {title[:40]!r}"
        return f"{location}, column {column + 1}"

    def error(self, line: int, column: int | None, cause: object) -> InputError:
        """Build an error that gives a place in the file and what is wrong there."""
        return InputError(f"{self.location(line, column)}: {cause}")

    def check_width(self, row: Row) -> None:
        """Refuse a row with text beyond the header's last column.

        An unquoted separator may have shifted the row's other cells into the wrong columns.
        """
        if any(row.cells[len(self.header.cells) :]):
            raise self.error(
                row.line,
                None,
                f"has {len(row.cells)} cells, but the header has {len(self.header.cells)};"
                " a cell that holds the separator needs quotes",
            )

    def parse_symbol(self, text: str, line: int, column: int | None) -> str:
        """Return a cell's text as a normalised symbol.

        The first symbol that depends on a guess at the file's encoding causes a warning.
        """
        if self._decoder.guessed and not text.isascii() and not self._warned_of_encoding:
            self._warned_of_encoding = True
            log.warning(
                "%s: the file is not UTF-8, and as Windows-1252 this reads %r; if that is wrong,"
                " give %s",
                self.location(line, column),
                text,
                option_hint("encoding", "NAME"),
            )
        if text.isascii() and text.isalnum() and text.isupper() and len(text) <= MAX_LENGTH:
            return text
        # Exports for Excel write ="0700" to keep the leading zero.
        plain = re.sub(r'^="(.*)"$', r"\1", text.strip())
        if self.options.polygon_symbols:
            plain = respell_text(plain)
        try:
            return normalise(plain.translate(_FULL_WIDTH_TO_ASCII))
        except InputError as error:
            raise self.error(line, column, error if plain else "the symbol is missing") from None

    def _open(self) -> IO[bytes]:
        if self._content is None:
            if self.path.is_file():
                return self.path.open("rb")
            with self.path.open("rb") as pipe:  # a pipe can be read only once
                self._content = pipe.read(self.limits.size + 1 if self.limits.size else -1)
        return io.BytesIO(self._content)

    def _read_batches(self, stream: IO[bytes]) -> Iterator[RowBatch]:
        """Detect the format, and return the batches from the reader for that format."""
        is_first_pass = not self.first_rows
        size = stream.seek(0, io.SEEK_END)
        stream.seek(0)
        self.limits.check_size(self.name, size)
        if _magic_bytes(stream).startswith(_GZIP_MAGIC):
            stream = self._unpack(stream, is_first_pass)
        magic = _magic_bytes(stream)
        if magic == _XLSX_MAGIC:
            return self._read_workbook(stream, size)
        if magic == _PARQUET_MAGIC:
            return typed_formats.read_parquet(self.name, stream, size, self.limits)
        if magic == _OLD_WORKBOOK_MAGIC:
            raise InputError(f"{self.name}: is an old or locked workbook; save it as xlsx")
        if _OTHER_PACKING.match(magic):
            raise InputError(f"{self.name}: is packed, but not with gzip; unpack it")
        return self._read_text(stream)

    def _read_workbook(self, stream: IO[bytes], size: int) -> Iterator[RowBatch]:
        is_first_pass = not self.first_rows
        return typed_formats.read_xlsx(self.name, stream, size, self.limits, warn=is_first_pass)

    def _unpack(self, packed: IO[bytes], is_first_pass: bool) -> IO[bytes]:
        unpacked = GzippedFile(self.name, packed, self.limits)
        stream = cast(IO[bytes], unpacked)
        if _magic_bytes(stream) in (_XLSX_MAGIC, _PARQUET_MAGIC):
            unpacked.check_whole()
        elif is_first_pass:
            unpacked.look_ahead()
        return stream

    def _read_text(self, stream: IO[bytes]) -> Iterator[RowBatch]:
        """Return the batches of a file that is JSON or delimited text."""
        chunks = self._text_chunks(stream)
        first_chunk = next(chunks, "\n")
        is_json = re.match(r"\s*(\[\s*)?\{", first_chunk)
        if not is_json:
            self.separator = self.separator or find_separator(first_chunk)
            return read_delimited(self.name, chain([first_chunk], chunks), self.separator)
        is_multiline_array = bool(re.match(r"\s*\[(?!.*\]\s*\n)", first_chunk))
        # Any record may add a key, so finding all the columns takes a pass of its own.
        if not self._json_keys:
            records = typed_formats.json_records(
                self.name, self._text_chunks(stream), is_multiline_array, self.limits
            )
            self._json_keys = typed_formats.json_keys(self.name, records, self.limits)
        records = typed_formats.json_records(
            self.name, self._text_chunks(stream), is_multiline_array, self.limits
        )
        return typed_formats.read_json(self._json_keys, records)

    def _text_chunks(self, stream: IO[bytes]) -> Iterator[str]:
        """Yield the file's text from its start, in chunks of whole lines."""
        stream.seek(0)
        partial_line: list[str] = []
        lines = 0
        for text in self._decoder.chunks(stream):
            if self.limits.lines:
                lines += text.count("\n")
                self.limits.check_lines(self.name, lines)
            end = text.rfind("\n") + 1
            if end:
                yield "".join([*partial_line, text[:end]])
                partial_line = []
            partial_line.append(text[end:])
            if sum(map(len, partial_line)) > MAX_LINE:
                raise InputError(f"{self.name}: has a line of over {MAX_LINE >> 20} MB")
        if any(partial_line):
            self.has_line_end = False
            yield "".join([*partial_line, "\n"])


def _magic_bytes(stream: IO[bytes]) -> bytes:
    """Return a stream's first four bytes, and rewind it."""
    start = stream.read(4)
    stream.seek(0)
    return start


def format_names(cells: Iterable[str]) -> str:
    """Quote the first eight names that are not blank, for use in a message."""
    names = [repr(cell[:40]) for cell in islice(filter(None, cells), 9)]
    if len(names) > 8:
        names[8] = "..."
    return ", ".join(names)
