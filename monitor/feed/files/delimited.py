"""CSV and its relatives, whatever the separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain

from monitor.core.errors import InputError
from monitor.feed.files.block import Block, gather


def find_separator(text: str) -> str:
    """The one that splits the most lines alike. A comma loses ties: it may be a decimal mark."""
    if declared := re.match(r'"?sep=([^"\n])', text, re.IGNORECASE):
        return declared[1]
    lines = re.sub(r'"[^"]*"', "", text[:100_000]).split("\n")[:200]

    def score(separator: str) -> int:
        counts = Counter(line.count(separator) for line in lines if separator in line)
        return max(counts.values(), default=0)

    best = max("\t;|,", key=score)
    return best if score(best) else " "


def read_delimited(name: str, chunks: Iterator[str], separator: str) -> Iterator[Block]:
    """Read chunks of whole lines."""
    line = 1
    for text in chunks:
        if '"' in text:  # a quoted cell may run on into the next chunk
            yield from gather(_rows(name, chain([text], chunks), separator, line))
            return
        count = text.count("\n")
        if block := _rectangle(text, separator, range(line, line + count)):
            yield block
        else:
            yield from gather(_rows(name, [text], separator, line))
        line += count


def _rectangle(text: str, separator: str, lines: range) -> Block | None:
    """Split all lines at once, if they have the same number of cells."""
    if separator == " ":
        return None
    width = text.count(separator, 0, text.index("\n")) + 1
    cells = text.replace("\n", f"{separator}\n{separator}").split(separator)
    cells.pop()
    if cells[width :: width + 1] != ["\n"] * len(lines):
        return None
    return Block(lines, [cells[i :: width + 1] for i in range(width)], [width] * len(lines))


def _rows(
    name: str, chunks: Iterable[str], separator: str, first: int
) -> Iterator[tuple[int, list[str]]]:
    lines = chain.from_iterable(map(io.StringIO, chunks))
    reader = csv.reader(chain(lines, ["\n"]), delimiter=separator, skipinitialspace=True)
    line = start = first
    cells: list[str] = []
    try:
        for cells in reader:
            start, line = line, first + reader.line_num
            if cells:
                yield start, cells
    except csv.Error:
        raise InputError(f"{name}, line {line}: a cell is too long; is a quote open?") from None
    if cells:  # the empty line added above was swallowed
        raise InputError(f"{name}, line {start}: a quote is never closed")
