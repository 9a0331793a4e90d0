"""The symbol of a tick that names none, which is the last level of its topic.

RabbitMQ turns the dots in a topic into slashes, so that `ticks/VOD.L` arrives as `ticks/VOD/L`.
"""

import re
from collections.abc import Iterable

from monitor.core.base.errors import InputError

# A last level like this may be what followed a dot: a share class, or an exchange.
_SUFFIX = re.compile(
    "[A-Z]|AS|AX|BO|BR|DE|HE|HK|JO|KS|LS|MC|MI|MX|NS|NZ|OL|PA|SA|SI|SS|ST|SW|SZ|TO|TW|VI"
)
_MAX_REMEMBERED = 10_000


class TopicSymbols:
    """Finds the symbol in a topic, and remembers which topics end in a doubtful level."""

    def __init__(self) -> None:
        self._known: frozenset[str] = frozenset()
        self._topic_of_suffix: dict[str, str] = {}

    def expect(self, symbols: Iterable[str]) -> None:
        """These symbols are recognised even if their dots have become slashes."""
        self._known = frozenset(symbols)

    def symbol(self, topic: str) -> str:
        """Raises InputError instead of mixing the prices of what look like two symbols."""
        levels = topic.split("/")
        for start in range(max(len(levels) - 3, 0), len(levels) - 1):
            dotted = ".".join(levels[start:])
            if dotted.upper() in self._known:
                return dotted
        last = levels[-1]
        if len(levels) > 2 and _SUFFIX.fullmatch(last.upper()) and last.upper() not in self._known:
            if len(self._topic_of_suffix) < _MAX_REMEMBERED:
                self._topic_of_suffix.setdefault(last, topic)
            if self._topic_of_suffix.get(last, topic) != topic:
                raise InputError(
                    "another topic ends in the same level. RabbitMQ turns dots into slashes, so "
                    "give the tick a symbol field, or list the symbol in `symbols`"
                )
        return last
