"""Looks up the titles and words in words.toml, and the brokers in brokers.toml."""

import re
import tomllib
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, Literal

import msgspec

from monitor.core.base.currencies import CURRENCIES
from monitor.files.tables.column_names import normalise_title

CURRENCY = re.compile("|".join([*sorted(CURRENCIES), "GBX", "GBp"]))
TICKER = re.compile(r"[A-Z0-9^][A-Z0-9./=^-]{0,11}|[a-z.]{1,5}")
_PART_OF_NUMBER = re.compile(r"[\d\s.,'()+%\u2212\u2013\u2019-]+|(?<=\d)[eE](?=[-+\d])")
_BETWEEN_WORDS = re.compile(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{2})(?=[A-Z])")  # As in IsShort.
_remembered = lru_cache(1 << 14)  # An export of many accounts repeats most of its words.


@dataclass(frozen=True)
class BalanceRule:
    role: Literal["cash", "total"]
    amount: str  # This is the title of the column.
    row: str | None = None  # This is a cell that the row must have.
    currency: str | None = None  # This is the title of a column, unless it is the usual one.


@dataclass(frozen=True)
class Layout:
    """One entry of brokers.toml, which explains the fields."""

    marks: tuple[str, ...] = ()
    titles: dict[str, tuple[str, ...]] = field(default_factory=dict)
    base_currency: str | None = None
    is_nested: bool = False
    lists_trades: bool = False
    balances: tuple[BalanceRule, ...] = ()


@cache
def _load(name: str) -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath(name).read_text("utf-8"))


@cache
def layouts() -> tuple[Layout, ...]:
    return tuple(msgspec.convert(entry, Layout) for entry in _load("brokers.toml").values())


def layout_of(header: Sequence[str]) -> Layout:
    """Return the broker's layout that has these titles, or else one with nothing special."""
    present = set(map(normalise_title, header))
    for layout in layouts():
        if present.issuperset(map(normalise_title, layout.marks)):
            return layout
    return Layout()


@cache
def titles(name: str) -> tuple[str, ...]:
    """Return one list of titles, normalised."""
    return tuple(map(normalise_title, _load("words.toml")["titles"].get(name, ())))


@_remembered
def plain(text: str) -> str:
    """Return a text as words in lower case, without accents or punctuation."""
    spaced = _BETWEEN_WORDS.sub(" ", text).replace("%", " percent ")
    letters = [c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c)]
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).casefold()))


@cache
def _pattern(*names: str) -> re.Pattern[str]:
    lists = _load("words.toml")["words"] | _load("words.toml")["currency_names"]
    words = [word for name in names for word in lists[name]]
    longest_first = sorted(words, key=len, reverse=True)
    patterns = [r"\w*".join(map(plain, word.split("*"))) for word in longest_first]
    return re.compile(rf"\b(?:{'|'.join(patterns)})\b")


@_remembered
def has_word(text: str, *lists: str) -> bool:
    """Whether a text has a word of one of these lists."""
    return bool(_pattern(*lists).search(plain(text)))


@_remembered
def is_word(text: str, *lists: str) -> bool:
    """Whether a text is a single entry of one of these lists."""
    return bool(_pattern(*lists).fullmatch(plain(text)))


@_remembered
def without_words(text: str, *lists: str) -> str:
    """Return the plain words of a text that are in none of these lists."""
    return " ".join(_pattern(*lists).sub("", plain(text)).split())


def is_made_of(text: str, needed: str, *allowed: str) -> bool:
    """Whether a text has a word of one list, and no words but those of these lists."""
    return has_word(text, needed) and not without_words(text, needed, *allowed)


@_remembered
def currency_in(text: str) -> str | None:
    """Return the first currency's code that stands as a word in a text."""
    code = re.search(rf"(?<![^\W_])({CURRENCY.pattern})(?![^\W_])", text)
    return code[0].replace("GBp", "GBX") if code else None


def currency_named(label: str) -> str | None:
    """Return the currency whose code is in a label, or whose name is, as in "Cash in yen"."""
    names = _load("words.toml")["currency_names"]
    parts = re.split(r"[()]|\bin\b", label)
    codes = (code for code in names for part in parts if is_made_of(part, code, "cash", "filler"))
    return currency_in(label) or next(codes, None)


def currency_of_cell(cell: str) -> str | None:
    """Return the currency if a cell is nothing but its code, its mark or its name."""
    code = cell if cell == "GBp" else mark_of(cell).upper()
    if CURRENCY.fullmatch(code) and not any(map(str.isdigit, cell)):
        return currency_in(code)
    names = _load("words.toml")["currency_names"]
    return next((code for code in names if is_word(cell, code)), None)


@_remembered
def mark_of(amount: str) -> str:
    """Return what stands beside a number, such as "$". It is the code, if it names one currency."""
    mark = _PART_OF_NUMBER.sub("", amount)
    return str(_load("words.toml")["marks"].get(mark, mark))
