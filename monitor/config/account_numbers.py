"""Keeps the id of an account that has a `name` out of the texts that the daemon shows."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from monitor.config.account_groups import AccountGroup
from monitor.core.base.events import Book
from monitor.core.base.remarks import Remark
from monitor.core.base.statement_remarks import NotUnderstood
from monitor.core.base.terms import parse_option
from monitor.files.positions.accounts.ids import is_account_number

_NUMBER = re.compile(r"\d[\d-]{3,}\d")  # A file's name may have only this part of an id.
_IN_A_KEY = re.compile(r"(?<=\.accounts\.)[^.:]*\d[^.:]*")
_SHORT = 3  # An id of so few characters may be part of any word.
_WORD = re.compile(r"(?<![A-Z\d])(?!(EQUITY|INDEX|COMDTY)\b)[A-Z]{3,}(?![A-Z\d])")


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

    def hidden_in_book(self, book: Book) -> Book:
        """A holding with no ticker is known by its description, and a remark may quote a title."""
        if not self._names:
            return book
        symbols: dict[str, str] = {}
        for symbol in dict.fromkeys([*book.holdings, *book.terms]):
            hidden = self._hidden_in_symbol(symbol)
            while hidden != symbol and (hidden in book.holdings or hidden in symbols.values()):
                hidden += "'"  # Two holdings must not become one.
            symbols[symbol] = hidden
        return replace(
            book,
            holdings={symbols[symbol]: amount for symbol, amount in book.holdings.items()},
            terms={symbols[symbol]: terms for symbol, terms in book.terms.items()},
            remarks=tuple(map(self._hidden_in_remark, book.remarks)),
        )

    def _hidden_in_symbol(self, symbol: str) -> str:
        """A ticker or an option must keep its name, even if an id happens to be a part of it."""
        if not self._pattern.search(symbol) or parse_option(symbol):
            return symbol

        def hide(found: re.Match[str]) -> str:
            return self.hidden_in(found[0]).upper() if _names_an_account(found) else found[0]

        return self._pattern.sub(hide, symbol)

    def _hidden_in_remark(self, remark: Remark) -> Remark:
        if isinstance(remark, NotUnderstood):
            return NotUnderstood(tuple(map(self.hidden_in, remark.names)))
        return remark

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        patterns = [
            re.escape(each) if len(each) > _SHORT else rf"(?<![^\W_]){re.escape(each)}(?![^\W_])"
            for each in sorted(self._names, key=len, reverse=True)
        ]
        return re.compile("|".join(patterns), re.IGNORECASE)


def _names_an_account(found: re.Match[str]) -> bool:
    """Whether an id in a symbol cannot be a ticker, a year, or a word of a security's name."""
    account = found[0]
    before = found.string[: found.start()]
    after = found.string[found.end() :]
    if before[-1:].isalnum() or after[:1].isalnum():
        return False
    if before.endswith(":") or after.startswith((".", ":")):  # An exchange is written so.
        return False
    is_description = _WORD.search(f"{before} {after}") is not None
    if is_account_number(account):
        return is_description or not account.isdigit()
    return is_description and len(account) > _SHORT and not (account.isdigit() or account.isalpha())


def _spellings(account: str) -> set[str]:
    """An id such as 12 is left alone, since it could not be told from the number of a line."""
    spellings = {account, *_NUMBER.findall(account)}
    spellings |= {each.replace("-", "") for each in spellings}
    return {each for each in spellings if len(each) > _SHORT or (each and not each.isdigit())}
