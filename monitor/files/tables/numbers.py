"""Parses numbers as people write them: 1,234.50, 1.234,50, $12, (3), 4- or 5%."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from functools import lru_cache

import numpy as np

from monitor.core.base.errors import InputError
from monitor.core.base.units import Floats, Ints
from monitor.files.tables.cells import plain_numbers, take, without_repeats
from monitor.files.tables.options import option_hint
from monitor.files.tables.rows import Row, RowBatch
from monitor.files.tables.table import Table
from monitor.sources.decode.string_column import StringColumn

# This matches the ways of writing that there is no value, including spreadsheet errors.
_MISSING = re.compile(
    r"[-\u2013\u2014.?]*|null|none|nil|nan|nat|<na>|n[/.]?[ad]\.?|\\n|#n/a.*|#nv|#[a-z/0]+[!?]",
    re.IGNORECASE,
)
_CURRENCY = re.compile(
    r"[A-Z]{0,2}\$|[¢-¥\u20a0-\u20bf円元]|USD|EUR|GB[PpX]|CHF|JPY|CNY|INR|PLN|[SND][EOK]K"
    r"|(CA|AU|NZ|HK|SG)D|kr\.?|zł"
)
_NUMBER = re.compile(
    r"(?P<sign>[-+(]?) ?(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?:[eE](?P<power>[-+]?\d{1,3}))?"
    r" ?(?P<percent>%?) ?(?P<end>[-)]?)"
)
_SIMPLE_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")  # the usual case, which is quick to recognise
# These two are the usual forms in a positions file, and are quick to read.
_WHOLE_NUMBER = re.compile(r"-?[0-9]+")
_DOLLARS_AND_CENTS = re.compile(r"[-+]?\$?([0-9]+|[1-9][0-9]{0,2}(,[0-9]{3})+)\.[0-9]{2}")
# This maps each valid pair of marks before and after the digits to the number's sign.
_SIGNS = {("", ""): "", ("+", ""): "", ("-", ""): "-", ("", "-"): "-", ("(", ")"): "-"}
# For each decimal mark, this gives a pattern that captures the whole part and the fraction. The
# whole part may be grouped in threes, or in twos as in India, by the other mark, "'" or a space.
_DIGIT_PATTERNS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d\d\d?)*[{other}' ]\d{{3}})(\{mark}\d*)?")
    for mark, other in ((".", ","), (",", "."))
}
_TYPOGRAPHIC_TO_ASCII = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_MARK = re.compile(r"[^\w -]")  # A cell without a mark fits both or neither.
_VOTES_NEEDED = 25  # how many unambiguous cells are enough to settle the decimal mark


@lru_cache(1 << 14)
def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text.strip()))


@lru_cache(1 << 15)
def is_number(text: str) -> bool:
    return bool(_SIMPLE_NUMBER.fullmatch(text) or _possible_values(text))


def rough_value(text: str) -> float:
    """Return a number before the table's decimal mark is known, or NaN if the text is not one.

    This serves to recognise a layout. An ambiguous mark is taken as the decimal mark.
    """
    return min(_possible_values(text).values(), key=abs, default=math.nan)


@lru_cache(1 << 15)  # Each cell of a positions file is judged several times over.
def _possible_values(text: str) -> Mapping[str, float]:
    """Return the text's value under each decimal mark that fits it.

    "1,234" fits both marks, "1,5" fits only the comma, and a text that is not a number fits
    neither.
    """
    if _WHOLE_NUMBER.fullmatch(text):
        return {".": float(text), ",": float(text)}
    if _DOLLARS_AND_CENTS.fullmatch(text):
        return {".": float(text.replace("$", "").replace(",", ""))}
    plain = _CURRENCY.sub("", unicodedata.normalize("NFKC", text)).translate(_TYPOGRAPHIC_TO_ASCII)
    parts = _NUMBER.fullmatch(plain.strip(" \t'"))
    if not parts or (parts["sign"], parts["end"]) not in _SIGNS:
        return {}
    sign = _SIGNS[parts["sign"], parts["end"]]
    power = int(parts["power"] or 0)
    if parts["percent"]:
        power -= 2
    candidates = {}
    for mark, pattern in _DIGIT_PATTERNS.items():
        if match := pattern.fullmatch(parts["digits"]):
            whole = re.sub(r"\D", "", match[1])
            fraction = (match[2] or "")[1:]
            candidates[mark] = float(f"{sign}0{whole}.{fraction}e{power}")
    return candidates


def _infer_decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the commonest decimal mark among the first cells that fit only one mark."""
    votes: Counter[str] = Counter()
    for candidates in map(_possible_values, filter(_MARK.search, cells)):
        if len(candidates) == 1:
            votes.update(candidates.keys())
            if votes.total() == _VOTES_NEEDED:
                break
    return max(votes, key=votes.__getitem__, default=None)


class NumberReader:
    """Reads a table's numbers, all with one decimal mark. A missing number is NaN.

    The mark is the one that the given columns show, or else the user's option, or else the one that
    the table's other cells show, or else `default_mark`. A percentage is an error unless
    `allow_percent` is set. With `all_percent`, every number is a percentage. With `letter_codes`, a
    lone capital letter is a missing number.
    """

    def __init__(
        self,
        table: Table,
        columns: Sequence[int],
        *,
        allow_percent: bool = False,
        all_percent: bool = False,
        letter_codes: bool = False,
        default_mark: str | None = None,
    ) -> None:
        self.table = table
        self.allow_percent = allow_percent
        self.all_percent = all_percent
        self.letter_codes = letter_codes
        rows = [row for row in table.first_rows if row.line > table.header.line]
        self.decimal_mark = (
            _infer_decimal_mark(row.cell(column) for row in rows for column in columns)
            or table.options.decimal
            or _infer_decimal_mark(cell for row in rows for cell in row.cells)
            or default_mark
        )

    def read_columns(self, batch: RowBatch, columns: Sequence[int]) -> Floats:
        """Read some columns of a batch, into an array with the axes (row, column).

        The plain numbers are read all at once. A column that has any other is then read by itself.
        """
        cells = batch.columns(columns)
        places: Ints | slice = slice(None)
        if len(columns) == 1:  # trades repeat a few prices many times
            kept, places = without_repeats(cells)
            cells = take(cells, kept)
        texts = StringColumn.from_strings(cells)
        values = plain_numbers(texts, self._to_decimal_point())
        unread = np.isnan(values) & (texts.ends > texts.starts)
        values = values[places].reshape(-1, len(columns))
        if self.allow_percent:
            values[:, list(map(self.is_percent_column, columns))] /= 100
        others = take(cells, np.flatnonzero(unread))
        distinct, _ = without_repeats(others)
        if not all(map(is_missing, take(others, distinct))):
            has_unread = unread[places].reshape(values.shape).any(axis=0)
            for index in np.flatnonzero(has_unread).tolist():
                values[:, index] = self._read_column(batch, columns[index])
        return values

    def _read_column(self, batch: RowBatch, column: int) -> Floats:
        """Read a column of a batch, with float() if that is safe and otherwise cell by cell."""
        cells = batch.column(column)
        kept, places = without_repeats(cells)
        texts = list(take(cells, kept))
        plain = None if self.is_percent_column(column) else self._prepare_for_float(texts)
        if plain:
            with suppress(ValueError):
                return np.fromiter(map(float, plain), np.float64, len(texts))[places]
        values: dict[str, float] = {}
        for row, text in zip(kept.tolist(), texts, strict=True):
            if text not in values:
                values[text] = self.parse(text, batch.lines[row], column)
        return np.array([values[text] for text in texts])[places]

    def read_cell(self, row: Row, column: int | None) -> float:
        """Read one cell, which must be missing or hold a number no larger than 1e30 in size."""
        if column is None:
            return math.nan
        value = self.parse(row.cell(column), row.line, column)
        if abs(value) > 1e30:
            raise self.table.error(row.line, column, f"{row.cell(column)[:40]!r} is too large")
        return value

    def read_optional_cell(self, row: Row, column: int | None) -> float:
        """Read a cell whose column may have its own format. It is NaN unless it is a number."""
        text = row.cell(column)
        if not is_number(text):
            return math.nan
        reader = copy(self)
        reader.allow_percent = "%" in text
        # Some exports write one column with a decimal point and the rest with a decimal comma.
        if mark := re.search(r"([.,])(\d\d?|\d{4,})(?!\d)", text):
            reader.decimal_mark = mark[1]
        return reader.read_cell(row, column)

    def parse(self, text: str, line: int, column: int) -> float:
        """Read the text of a cell. The line and column give its unit, and its place in errors."""
        if is_missing(text) or (self.letter_codes and re.fullmatch(r"\.?[A-Z]", text.strip())):
            return math.nan
        try:
            value = self._parse_number(text.strip())
        except InputError as error:
            raise self.table.error(line, column, f"{text.strip()[:40]!r} {error}") from None
        return value / 100 if self.is_percent_column(column) and "%" not in text else value

    def is_percent_column(self, column: int) -> bool:
        """Whether percentages are allowed, and the column is known to hold them."""
        if not self.allow_percent:
            return False
        title = self.table.header.cell(column).lower()
        return self.all_percent or "%" in title or "percent" in title or "pct" in title

    def _to_decimal_point(self) -> bytes | None:
        """Return a table for bytes.translate that leaves a point only where it marks decimals."""
        if not self.table.separator or self.decimal_mark == ".":
            return None
        if self.decimal_mark == ",":
            return bytes.maketrans(b",.", b".?")
        return None if self.table.separator == "," else bytes.maketrans(b".", b"?")

    def _prepare_for_float(self, cells: list[str]) -> list[str] | None:
        """Return the cells in the form that float() takes, or None if it could misread one."""
        text = "\0".join(cells)
        if "_" in text:  # float() would take 1_000, as Python writes it
            return None
        if self.table.separator and self.decimal_mark != ".":
            if self.decimal_mark == "," and "." not in text:
                cells = text.replace(",", ".").split("\0")
            elif self.decimal_mark == "," or (self.table.separator != "," and "." in text):
                return None
        return cells if all(cells) else [cell or "nan" for cell in cells]

    def _parse_number(self, text: str) -> float:
        """Choose among a text's possible values. The caller adds the place to any error."""
        candidates = _possible_values(text)
        if not candidates:
            if re.fullmatch(r"[-+]?inf(inity)?", text.lower()):
                return float(text)
            raise InputError("is not a number")
        if "%" in text and not self.allow_percent:
            raise InputError("is a percentage, not an amount")
        if self.table.separator is None and "." in candidates and "," not in text:
            return candidates["."]  # JSON, xlsx or Parquet stored it as a number
        if self.decimal_mark and self.decimal_mark in candidates:
            return candidates[self.decimal_mark]
        if self.decimal_mark and self.table.separator:
            raise InputError(
                f"does not fit the decimal mark of the other numbers, {self.decimal_mark!r}"
            )
        # The table's decimal mark does not settle it, so the cell is judged on its own.
        if len(set(candidates.values())) == 1:
            return next(iter(candidates.values()))
        if self.table.separator == "," and "," not in text:
            return candidates["."]
        if self.table.options.decimal:
            return candidates[self.table.options.decimal]
        smaller, larger = sorted(candidates.values(), key=abs)
        raise InputError(
            f"could be {smaller:g} or {larger:g};"
            f" give the decimal mark with {option_hint('decimal', '. or --decimal ,')}"
        )
