"""A book's cash in each currency, once its fills are paid for."""

from math import fsum

from monitor.core.base.currencies import major, price_factor
from monitor.core.base.events import Book


class Cash:
    """A payment goes to the balance that is in its currency, whether in pounds or in pence."""

    def __init__(self, book: Book, own_currency: str | None) -> None:
        """`own_currency` is that of the cash that names none, which has the key None."""
        self._own_currency = own_currency
        self._amounts: dict[str | None, list[float]] = {None: [book.cash]}
        for currency, amount in book.cash_by_currency.items():
            self._amounts[currency] = [amount]

    def add(self, currency: str | None, amount: float) -> None:
        paid_in = currency or self._own_currency
        key = self._balance_for(paid_in)
        factor = price_factor(paid_in, key or self._own_currency)
        assert factor
        self._amounts.setdefault(key, []).append(amount * factor)

    def balances(self) -> list[tuple[str | None, float]]:
        return [(currency, fsum(amounts)) for currency, amounts in self._amounts.items()]

    def _balance_for(self, currency: str | None) -> str | None:
        if currency is None:
            return None
        for key in self._amounts:
            if key and major(key) == major(currency):
                return key
        if self._own_currency and major(self._own_currency) == major(currency):
            return None
        return major(currency)
