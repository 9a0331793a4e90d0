"""Comparing the values that a book states with the feed's, to catch a wrong unit or security."""

from monitor.core.base.events import Book
from monitor.core.books.instruments import Line
from monitor.core.books.lines import Lines
from monitor.core.ledger.held_book import Books

_MAX_RATIO = 3
_MAX_OPTION_RATIO = 50  # A premium can change many times over, but hardly by a multiplier's worth.


def unreconciled(lines: Lines, books: Books) -> list[int]:
    """The indexes of the lines whose stated value has never yet agreed with the feed's."""
    reconciled = {part: set(held.statement.reconciled) for part, held in books.items()}
    return [
        index
        for index, line in enumerate(lines.all)
        if line.terms.value is not None and line.symbol not in reconciled[line.part]
    ]


def values_agree(line: Line, book: Book, ratio: float, rate: float) -> bool:
    """`ratio` is the line's value at the feed's price over its stated value."""
    stated = book.terms[line.symbol]
    is_option = line.terms.type == "option"
    if is_option and stated.price and stated.value:
        # The book's own price and value then show whether the multiplier is right.
        units = book.holdings[line.symbol] * line.multiplier
        return _is_near_1(units * stated.price / stated.value, _MAX_RATIO)
    limit = _MAX_OPTION_RATIO if is_option else _MAX_RATIO
    if _is_near_1(ratio, limit):
        return True
    # A book that names no currency may state the value in the holding's own.
    return not stated.currency and _is_near_1(ratio / rate, limit)


def _is_near_1(ratio: float, limit: float) -> bool:
    return 1 / limit <= abs(ratio) <= limit
