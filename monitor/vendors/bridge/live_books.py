"""The daemon's books and what has been traded in them, as far as a bridge can know them.

A symbol too many costs little, and one too few leaves a holding without a price. So wherever it is
unclear which of two books the daemon has in force, both are kept. A symbol that a fill has
traded stays for as long as the bridge runs.
"""

import logging
from collections.abc import Iterable, Iterator

from sqlalchemy.exc import DBAPIError

from monitor.config import Config
from monitor.core.base.errors import Failure
from monitor.core.base.events import Book, Fill
from monitor.core.ledger.outlines import outline_of_fills
from monitor.store.database import explain
from monitor.store.store import read_engine

log = logging.getLogger(__name__)


def _is_later(book: Book, other: Book) -> bool:
    """Whether both books are dated, and the first is the later."""
    if not book.as_of or not other.as_of:
        return False
    return book.as_of > other.as_of


class LiveBooks:
    """For each portfolio, the books that may be in force."""

    def __init__(self) -> None:
        self._books: dict[str, list[Book]] = {}
        self._configured: dict[str, Book] = {}  # The last good one stays while its file is bad.
        self._traded: dict[str, Book] = {}

    def of(self, config: Config) -> Iterator[Book]:
        for portfolio in config.spec.portfolios:
            yield from self._books.get(portfolio, ())
            if portfolio in self._configured:
                yield self._configured[portfolio]
            if portfolio in self._traded:
                yield self._traded[portfolio]

    def configure(self, config: Config) -> None:
        """Take the books and the fills of a configuration and its files."""
        for portfolio in self._configured.keys() - config.stated_books.keys():
            del self._configured[portfolio]
        for positions in config.books:
            self._configured[positions.portfolio] = positions.book
        for fills in config.fills:
            self.add_fills(fills.portfolio, fills.fills)

    def add_fills(self, portfolio: str, fills: Iterable[Fill]) -> bool:
        """Returns whether they trade anything new."""
        return self._add_traded(portfolio, outline_of_fills(fills))

    def add(self, portfolio: str, book: Book, retained: bool) -> None:
        """A retained book may be older than those that are known, so it replaces none."""
        books = [book]
        for other in self._books.get(portfolio, ()):
            if other != book and (retained or _is_later(other, book)):
                books.append(other)
        self._books[portfolio] = books

    def read_stored(self, config: Config) -> None:
        """Take the books that were sent before the bridge started from the daemon's database."""
        if config.database.is_missing_file:
            return
        try:
            engine = read_engine(config.database.url, config.identity)
        except (DBAPIError, Failure) as error:
            cause = explain(error) if isinstance(error, DBAPIError) else error
            log.warning("books that were sent earlier and not retained are unknown: %s", cause)
            return
        if engine is None:
            return
        configured = {each.portfolio: each.book for each in config.books}
        for name, portfolio in engine.portfolios.items():
            if portfolio.book and portfolio.book != configured.get(name):
                self._books[name] = [portfolio.book]
            if portfolio.book and portfolio.outline:
                self._add_traded(name, _beyond(portfolio.book, portfolio.outline))

    def _add_traded(self, portfolio: str, new: Book) -> bool:
        known = self._traded.get(portfolio, Book({}))
        terms = dict(known.terms)
        for symbol, stated in new.terms.items():
            terms[symbol] = stated.over(terms.get(symbol, stated))
        self._traded[portfolio] = Book(known.holdings | new.holdings, terms=terms)
        return self._traded[portfolio] != known


def _beyond(statement: Book, outline: Book) -> Book:
    """The part of an outline that its statement does not hold."""
    symbols = outline.holdings.keys() - statement.holdings.keys()
    terms = {symbol: outline.terms[symbol] for symbol in symbols & outline.terms.keys()}
    return Book(dict.fromkeys(symbols, 0.0), terms=terms)
