"""Finds the files that a user's arguments name, and the symbol in a file's name."""

import glob
import os
import re
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from monitor.common.encodings import unreadable
from monitor.core.base.errors import InputError
from monitor.core.base.symbols import normalise
from monitor.files.tables.options import ReadOptions
from monitor.files.tables.table import Table

_EXTENSION = re.compile(r"(\.(csv|tsv|tab|txt|dat|jsonl?|ndjson|xls[xm]|parquet|pq|gz))+$", re.I)
_PERIOD = r"daily|weekly|monthly|intraday|\d+(?:min|wk|mo|[mhd])"
# These two match what download sites add before and after the symbol in a file's name.
_PREFIX = re.compile(rf"^((historicaldata|historicalquotes|adjusted|prices|{_PERIOD})[_ -])+", re.I)
_SUFFIX = re.compile(
    r"( ?\(\d+\)| - copy"  # added to a second download of the same file
    r"|[_.]us(_[dwmqy])?|_[dwmqy](?-i:(?<=[a-z]))"  # Stooq's market and frequency, as in ibm_us_d
    rf"|[_ -](historical|history|data|prices?|stock|etf|quotes|ticks|trades|returns|{_PERIOD})"
    r"|[_ -](splits?|dividends?|actions)"
    # MetaTrader writes the period as in EURUSD_H1 or EURUSD1440. ES_H4 is a futures contract.
    r"|(?<=\w{4})[_,](m(1|5|15|30)|h[14]|[dw]1|mn1?)|_\d{12}_\d{12}"
    r"|(?<=^[a-z]{3}(usd|eur|jpy|gbp|chf|cad|aud|nzd))(1|5|15|30|60|240|1440|10080|43200)"
    r"|[_ -](19|20)\d\d(-?\d\d){0,2})$",
    re.I,
)
# These sites name a download by a template, in which the symbol has a fixed place.
_TEMPLATES = (
    re.compile(r"[A-Z\d]+_(?:(?:DLY?|EOD|IDC|MINI)_)*([^, ]+), \d*[A-Z]?(?:_\w+)?"),  # TradingView
    re.compile(r"Download Data - [A-Z]+_[A-Z]*_[^_]*_(.+)"),  # MarketWatch
    re.compile(r"Quote-Equity-(.+)-[A-Z]{2}(?:-\d\d-\d\d-\d{4}(?:-to)?){2}"),  # NSE of India
)
# This matches a name that only describes the file, such as HistoricalPrices.
_DESCRIPTION = re.compile(
    r"((historical|history|download|export|chart|stock|prices?|quotes?|data)[\W_]*){2,}[\d_ -]*",
    re.I,
)
# What is left of a name is no symbol if it has a comma, or is a long number as Nasdaq's names are.
_NO_SYMBOL = re.compile(r"\d{10,}|.*,.*")


class EmptyFolder(InputError):
    """A folder that was named holds no file of prices."""


class PricePath(NamedTuple):
    """A file to read, and its symbol if the user gave one as SYMBOL=path."""

    path: Path
    symbol: str | None = None
    content: bytes | None = None  # A frame from Python, as CSV. Then the path is only its name.

    def size(self) -> int:
        return self.path.stat().st_size if self.content is None else len(self.content)

    def written(self) -> int:
        return self.path.stat().st_mtime_ns if self.content is None else time.time_ns()

    def table(self, options: ReadOptions) -> Table:
        if self.content is not None:
            options = replace(options, decimal=".")
        return Table(self.path, options, self.content)

    def own_symbol(self) -> str:
        """The symbol of a file that states none."""
        if self.content is not None and not self.symbol:
            raise InputError(f'{self.path}: names no symbol; give it as {{"SYMBOL": frame}}')
        return self.symbol or symbol_from_file_name(self.path)


def expand_paths(arguments: Iterable[str | PricePath]) -> list[PricePath]:
    """List the files that the arguments name, without duplicates.

    Each argument is a file, a folder or a glob pattern, with or without SYMBOL= before it.
    """
    files = [file for argument in arguments for file in _expand_argument(argument)]
    return list(dict.fromkeys(files))


def _expand_argument(argument: str | PricePath) -> list[PricePath]:
    if isinstance(argument, PricePath):
        return [argument]
    if paths := _matching_files(argument):
        return [PricePath(path) for path in paths]
    # Try each "=" in turn, because a symbol such as GC=F contains one itself.
    for equals in re.finditer("=", argument):
        if paths := _matching_files(argument[equals.end() :]):
            return [PricePath(path, normalise(argument[: equals.start()])) for path in paths]
    raise InputError(f"{argument}: no such file")


def _matching_files(text: str) -> list[Path]:
    """Return the file that a path names, the data files in a folder, or a pattern's matches.

    Folders and patterns leave out hidden files and Excel's lock files, which start with "~$".
    """
    if not text:
        return []
    # Path.expanduser would raise for an unknown user; this way the file is simply not found.
    path = Path(os.path.expanduser(text))  # noqa: PTH111
    try:
        if path.is_dir():
            paths = [p for p in path.iterdir() if _EXTENSION.search(p.name)]
        elif path.exists():
            return [path]
        else:
            paths = list(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        files = sorted(p for p in paths if p.is_file() and not p.name.startswith((".", "~$")))
    except (OSError, ValueError) as error:
        raise unreadable(text, error) from None
    if path.is_dir() and not files:
        raise EmptyFolder(f"{text}: this folder holds no CSV, JSON Lines, xlsx or Parquet file")
    return files


def symbol_from_file_name(path: Path) -> str:
    """Return the symbol in a file's name, without what download sites add to it.

    The name may be percent-encoded: BTC%2FUSD.csv holds BTC/USD.
    """
    stem = re.sub(r" ?\(\d+\)$", "", _EXTENSION.sub("", path.name))
    name = _without_additions(stem)
    try:
        if path.is_file() and not (_NO_SYMBOL.fullmatch(name) or _DESCRIPTION.fullmatch(stem)):
            return normalise(unquote(name))
    except InputError:
        pass
    raise InputError(f"{path}: neither the file nor its name gives a symbol; write SYMBOL={path}")


def _without_additions(stem: str) -> str:
    """Remove what download sites put before and after the symbol in a file's name."""
    name = _PREFIX.sub("", stem)
    for template in _TEMPLATES:
        if match := template.fullmatch(stem):
            name = match[1]
            break
    while True:
        shorter = _SUFFIX.sub("", name)
        if shorter in (name, ""):
            return name
        name = shorter


def file_version(path: Path) -> object:
    """A value that changes whenever the file is written or replaced."""
    try:
        stat = path.stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_size, stat.st_mtime_ns
