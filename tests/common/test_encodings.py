"""Detecting a file's encoding and decoding its text."""

import pytest

from monitor.common.encodings import read_text
from monitor.core.base.errors import InputError


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("padding", [0, 2**18 - 2])  # the second splits a character or a line end
def test_encodings(encoding, padding, write, caplog):
    start = "x" * padding
    path = write(f"{start}für\r\n5 €\r".encode(encoding))
    assert read_text(path) == f"{start}für\n5 €\n"
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize("encoding", ["cp1251", "utf-8", "utf-16"])
def test_a_given_encoding_is_for_files_that_are_not_unicode(encoding, write):
    assert read_text(write("Газпром, 100".encode(encoding)), "cp1251") == "Газпром, 100"


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (b"text" * 100 + b"\0", None, "zero bytes"),
        (b"\xef\xbb\xbf\xff", None, "not valid utf-8"),
        (b"\xff", "ascii", "not valid ascii"),
        (b"", "klingon", "not an encoding"),
    ],
)
def test_errors(content, encoding, message, write):
    with pytest.raises(InputError, match=message):
        read_text(write(content), encoding)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"gone\.toml: cannot be read: No such file"):
        read_text(tmp_path / "gone.toml")
