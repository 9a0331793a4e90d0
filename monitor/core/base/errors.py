"""The exceptions that reach users as a message instead of a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad usage, configuration or data. The message names the place and the cause."""


class Failure(Exception):
    """Something outside the program stops it. The message says what, and what to do."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A suggestion to put at the end of a message. It is empty if no known name is similar."""
    similar = get_close_matches(name, list(known), n=1)
    return f" (did you mean {similar[0]}?)" if similar else ""


def join_names(symbols: Iterable[str], most: int = 8) -> str:
    """Join names for a message, giving only the first few of a long list."""
    names = sorted(symbols)
    first = ", ".join(names[:most])
    return f"{first} and {len(names) - most} more" if len(names) > most else first
