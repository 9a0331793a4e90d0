"""Keeps the id of an account that has a `name` out of the texts that the daemon shows."""

import re
from collections.abc import Iterable
from functools import cached_property

from monitor.config.account_groups import AccountGroup

_NUMBER = re.compile(r"\d[\d-]{3,}\d")  # A file's name may have only this part of an id.
_IN_A_KEY = re.compile(r"(?<=\.accounts\.)[^.:]*\d[^.:]*")
_SHORT = 3  # An id of so few characters may be part of any word.


class AccountNumbers:
    def __init__(self, groups: Iterable[AccountGroup]) -> None:
        self._names = {
            spelling.lower(): listed.name
            for group in groups
            for account, listed in group.listed.items()
            if listed.name
            for spelling in _spellings(account)
        }

    def hidden_in(self, words: str) -> str:
        """The words, with each account's name in place of its id."""
        if not self._names:
            return words
        return self._pattern.sub(lambda found: self._names.get(found[0].lower(), "..."), words)

    def hidden_in_error(self, error: str) -> str:
        """A newer configuration may name other accounts too, so no key's number is left."""
        return _IN_A_KEY.sub("ACCOUNT", self.hidden_in(error))

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        patterns = [
            re.escape(each) if len(each) > _SHORT else rf"(?<![^\W_]){re.escape(each)}(?![^\W_])"
            for each in sorted(self._names, key=len, reverse=True)
        ]
        return re.compile("|".join(patterns), re.IGNORECASE)


def _spellings(account: str) -> set[str]:
    """An id such as 12 is left alone, since it could not be told from the number of a line."""
    spellings = {account, *_NUMBER.findall(account)}
    spellings |= {each.replace("-", "") for each in spellings}
    return {each for each in spellings if len(each) > _SHORT or (each and not each.isdigit())}
