"""Comparing the values that a book states with the feed's, to catch a wrong unit or security."""

from collections.abc import Mapping

from monitor.core.base.units import Bools, Floats
from monitor.core.books.holdings import Holdings
from monitor.core.books.lines import Line, Lines

_MAX_RATIO = 3
_MAX_OPTION_RATIO = 50  # A premium can change many times over, but hardly by a multiplier's worth.


class Reconciliation:
    """The holdings of one portfolio whose two values have never agreed yet."""

    def __init__(self, lines: Lines, books: Mapping[str, Holdings]) -> None:
        self._lines, self._books = lines, books
        self._open = [
            index
            for index, line in enumerate(lines.all)
            if line.terms.value is not None and line.symbol not in books[line.part].reconciled
        ]

    @property
    def is_complete(self) -> bool:
        return not self._open

    def compare(self, comparable: Bools, own: Floats, stated: Floats, rates: Floats) -> str | None:
        """Note the holdings whose values agree now, and describe the first whose do not."""
        problem = None
        for index in [index for index in self._open if comparable[index]]:
            line = self._lines.all[index]
            holdings = self._books[line.part]
            if _agree(line, holdings, own[index] / stated[index], rates[index]):
                holdings.reconciled[line.symbol] = True
                self._open.remove(index)
            else:
                problem = problem or _describe(line, own[index], stated[index])
        return problem


def _agree(line: Line, holdings: Holdings, ratio: float, rate: float) -> bool:
    terms, ratios, limit = holdings.book.terms[line.symbol], [ratio], _MAX_RATIO
    if not terms.currency:  # The book may then state the value in the holding's own currency.
        ratios.append(ratio / rate)
    if line.terms.type == "option" and terms.price and terms.value:
        ratios = [line.amount * line.multiplier * terms.price / terms.value]
    elif line.terms.type == "option":
        limit = _MAX_OPTION_RATIO
    return any(1 / limit <= abs(each) <= limit for each in ratios)


def _describe(line: Line, own: float, stated: float) -> str:
    ratio = abs(stated / own)
    remedy = f"multiplier = {float(f'{line.multiplier * ratio:.1g}'):g}, or its currency"
    if 0.008 < ratio < 0.0125:
        remedy = f'multiplier = {line.multiplier / 100:g}, or currency = "GBX" for pence'
    return (
        f"{line.symbol} is worth {own:,.2f} at the feed's price, but {stated:,.2f} in its book. "
        f'Declare any split since, or under [assets."{line.symbol}"] set {remedy}. If the '
        'file is in another unit, leave its values out with columns = { value = "" }'
    )
