"""Decodes the bytes of users' files into text. Every reader of text files uses it.

What the file itself shows comes first: a byte-order mark, the zero bytes of UTF-16, or being valid
UTF-8. Any other file is in a legacy code page, and nothing in it says which. It is read with the
encoding that the user gave, or else as Windows-1252.
"""

import codecs
import io
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from monitor.core.base.errors import InputError

log = logging.getLogger(__name__)

_CHUNK_BYTES = 1 << 19
# UTF-32 is tried first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}


def read_text(path: Path, encoding: str | None = None) -> str:
    """Return a whole file's text, with "\\n" for every kind of line end."""
    decoder = Decoder(str(path), encoding)
    try:
        with path.open("rb") as stream:
            text = "".join(decoder.chunks(stream))
    except OSError as error:
        raise unreadable(path, error) from None
    if decoder.guessed:
        log.warning("%s is not UTF-8, so it was read as Windows-1252", path)
    return text


def unreadable(path: Path | str, error: Exception) -> InputError:
    """Build the error for a file that could not be read."""
    return InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}")


def check_encoding(encoding: str) -> None:
    """Raise InputError unless this names a text encoding that Python knows."""
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"{encoding!r} is not an encoding such as cp1252 or shift_jis") from None


class Decoder:
    """Decodes a file piece by piece, and remembers whether its code page was a guess."""

    def __init__(self, name: str, encoding: str | None = None) -> None:
        if encoding:
            check_encoding(encoding)
        self.name = name
        self.encoding = encoding
        self.guessed = False

    def chunks(self, stream: IO[bytes]) -> Iterator[str]:
        """Yield a stream's text in chunks, with "\\n" for every kind of line end."""
        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        for text in self._decode(stream):
            if "\0" in text:
                raise InputError(f"{self.name}: holds zero bytes, so it is damaged or is not text")
            # Files that were joined together have byte-order marks in the middle too.
            yield newlines.decode(text.replace("\ufeff", ""))
        yield newlines.decode("", final=True)

    def _decode(self, stream: IO[bytes]) -> Iterator[str]:
        data = stream.read(_CHUNK_BYTES)
        encoding = _detect_utf16_or_utf32(data) or "utf-8"
        may_be_legacy = encoding == "utf-8" and not data.startswith(codecs.BOM_UTF8)
        decoder = codecs.getincrementaldecoder(encoding)()
        while True:
            pending = decoder.getstate()[0]  # These bytes are a character that is not complete.
            try:
                yield decoder.decode(data, final=not data)
            except UnicodeError:
                if not may_be_legacy:
                    raise InputError(
                        f"{self.name}: is not valid {encoding} text; save it as UTF-8"
                    ) from None
                # It is not UTF-8 after all, so decode this chunk and the rest with a code page.
                may_be_legacy = False
                self.guessed = not self.encoding
                encoding = self.encoding or "cp1252"
                errors = "replace" if self.guessed else "strict"
                decoder = codecs.getincrementaldecoder(encoding)(errors)
                data = pending + data
                continue
            if not data:
                return
            data = stream.read(_CHUNK_BYTES)


def _detect_utf16_or_utf32(start: bytes) -> str | None:
    """Return the encoding that a file's first bytes show, if it is UTF-16 or UTF-32."""
    for marks, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(marks):
            return encoding
    # In UTF-16 with no byte-order mark, every other byte of mostly ASCII text is zero.
    even = start[0:200:2]
    odd = start[1:200:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None
