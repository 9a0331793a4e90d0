"""Reads a TOML table key by key, with errors that name the key and what it allows.

The functions below the class are parsers to pass to `TomlTable.get`. Each returns the checked value
or raises InputError, to which `get` adds the file and the key.
"""

import os
import re
from collections.abc import Callable, Collection, Iterator
from difflib import get_close_matches
from math import nan
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from monitor.common.encodings import read_text
from monitor.core.base.errors import InputError, did_you_mean
from monitor.core.base.symbols import normalise
from monitor.core.base.units import parse_duration

T = TypeVar("T")  # This is the type of a parsed value.
D = TypeVar("D")  # This is the type of a default.

MAX_NAME_LENGTH = 64
_NO_LIMIT = 1e18  # This is a number's default bound, which error messages do not mention.


class TomlTable:
    """One table of the configuration file.

    It remembers which keys were asked for. Those are the allowed ones, so once everything has been
    read, `refuse_unknown_keys` can refuse any other.
    """

    def __init__(self, values: dict[str, Any], file: Path, prefix: str = "") -> None:
        self.values = values
        self.file = file
        self.prefix = prefix  # This is the path to the table, such as "models.daily."
        self._known_keys: set[str] = set()
        self._children: dict[str, TomlTable] = {}

    def fail(self, key: str, cause: str) -> NoReturn:
        raise InputError(f"{self.file}: {self.prefix}{key}: {cause}") from None

    def get(self, key: str, default: D, parse: Callable[[Any], T]) -> T | D:
        """Return a key's parsed value, or the default if the key is absent."""
        self._known_keys.add(key)
        if key not in self.values:
            return default
        try:
            return parse(self.values[key])
        except InputError as error:
            self.fail(key, str(error))

    def require(self, key: str, parse: Callable[[Any], T], example: str) -> T:
        """Return a key's parsed value. If the key is absent, the error shows the example."""
        value = self.get(key, None, parse)
        if value is None:
            similar = get_close_matches(key, self.values, n=1, cutoff=0.75)
            typo = f" (found {similar[0]!r})" if similar else ""
            self.fail(key, f"is required{typo}, as in {key} = {example}")
        return value

    def resolve(self, path: str) -> Path:
        """Return a path, taking a relative one to start at the configuration file's folder."""
        # Path.expanduser would raise for an unknown user; this way the file is simply not found.
        return self.file.parent / os.path.expanduser(path)  # noqa: PTH111

    def path(self, key: str) -> Path | None:
        return self.get(key, None, lambda value: self.resolve(text(value)))

    def secret(self, key: str) -> str | None:
        """Return KEY's value, the content of the file KEY_file, or the variable KEY_env names."""
        self.at_most_one(key, f"{key}_file", f"{key}_env")
        return (
            self.get(f"{key}_file", None, self._read_secret_file)
            or self.get(f"{key}_env", None, _read_environment_variable)
            or self.get(key, None, text)
        )

    def allow(self, *keys: str) -> None:
        """Accept these keys without reading them, since they are checked in another table."""
        self._known_keys.update(keys)

    def at_most_one(self, *keys: str) -> None:
        """Refuse a table that has more than one of these keys."""
        self._known_keys.update(keys)
        given = [key for key in keys if key in self.values]
        if len(given) > 1:
            self.fail(given[1], f"cannot go with {given[0]}; give one of {', '.join(keys)}")

    def table(self, key: str) -> "TomlTable":
        """Return the table under a key, which is empty if the key is absent."""
        child = TomlTable(self.get(key, {}, _check_table), self.file, f"{self.prefix}{key}.")
        return self._children.setdefault(key, child)

    def named_tables(self, key: str) -> Iterator[tuple[str, "TomlTable"]]:
        """Yield the name and the table of each [KEY.NAME].

        The names are checked, because they become metric labels and topic levels.
        """
        parent = self.table(key)
        for name, value in parent.values.items():
            if not isinstance(value, dict):
                parent.fail(name, f"belongs in a table with a name, such as [{key}.main]")
            if not (0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()):
                parent.fail(repr(name), f"a name needs 1 to {MAX_NAME_LENGTH} printable characters")
            yield name, parent.table(name)

    def listed_tables(self, key: str) -> list["TomlTable"]:
        """Return the table of each [[KEY]]. Errors name them by their numbers, from 1."""
        values: object = self.get(key, [], lambda value: value)
        if not (isinstance(values, list) and all(isinstance(each, dict) for each in values)):
            self.fail(key, f"must be tables, each under the line [[{self.prefix}{key}]]")
        tables = []
        for count, own in enumerate(values, 1):
            child = TomlTable(own, self.file, f"{self.prefix}{key}[{count}].")
            tables.append(self._children.setdefault(f"{key}[{count}]", child))
        return tables

    def refuse_unknown_keys(self) -> None:
        """Refuse any key that was never asked for, in this table or in one inside it."""
        for key in sorted(self.values.keys() - self._known_keys):
            allowed = sorted(self._known_keys)
            hint = did_you_mean(key, allowed)
            if self.prefix and key in ("history", "symbols", "actions"):
                hint = " (it goes at the top of the file, before any [table])"
            elif self.prefix.startswith("assets.") and isinstance(self.values[key], dict):
                hint = ' (put quotes around a symbol with a dot: [assets."BRK.B"])'
            self.fail(key, f"unknown key{hint}; allowed: {', '.join(allowed)}")
        for child in self._children.values():
            child.refuse_unknown_keys()

    def _read_secret_file(self, value: object) -> str:
        return text(read_text(self.resolve(text(value))).strip())


def text(value: object) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        # The message does not repeat the value, which may be a secret.
        raise InputError("must be some text, in quotes")
    return value


def text_list(value: object) -> list[str]:
    """Parse a list of texts. A single text counts as a list of one."""
    return [text(item) for item in value] if isinstance(value, list) else [text(value)]


def symbol(value: object) -> str:
    return normalise(text(value))


def boolean(value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"must be true or false, not {value!r}")
    return value


def duration(value: object) -> int:
    return parse_duration(str(value))


def positive_duration(value: object) -> int:
    length = duration(value)
    if not length:
        raise InputError("must be longer than 0")
    return length


def number(
    low: float = -_NO_LIMIT, high: float = _NO_LIMIT, *, exclusive: bool = False
) -> Callable[[object], float]:
    """Return a parser of numbers from `low` to `high`. With `exclusive`, the bounds are refused."""

    def parse(value: object) -> float:
        real = value if isinstance(value, int | float) and not isinstance(value, bool) else nan
        if low < real < high or (not exclusive and real in (low, high)):
            return float(real)
        bounds = ""
        if low > -_NO_LIMIT:
            bounds += f" above {low:g}" if exclusive else f" from {low:g}"
        if high < _NO_LIMIT:
            bounds += f" and below {high:g}" if exclusive else f" to {high:g}"
        raise InputError(f"must be a number{bounds}, not {value!r}")

    return parse


def integer(low: int, high: int) -> Callable[[object], int]:
    """Return a parser of whole numbers from `low` to `high`, inclusive."""

    def parse(value: object) -> int:
        if type(value) is not int or not low <= value <= high:
            raise InputError(f"must be a whole number from {low:,} to {high:,}, not {value!r}")
        return value

    return parse


def one_of(choices: Collection[str]) -> Callable[[object], Any]:
    """Return a parser that accepts only these texts."""

    def parse(value: object) -> str:
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"must be one of {', '.join(map(repr, choices))}, not {value!r}")
        return value

    return parse


def _check_table(value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError("must be a table")
    return value


def _read_environment_variable(value: object) -> str:
    name = text(value)
    if not re.fullmatch(r"[A-Z_][A-Z0-9_]*", name):
        raise InputError("must be the name of an environment variable, in capitals")
    content = os.environ.get(name)
    if not content:
        raise InputError(f"the environment variable {name} is not set")
    return content


# These are parsers for the kinds of number that several keys take.
POSITIVE = number(0, exclusive=True)
BETA = number(-100, 100)
