"""A book in force, with its dates and what has been learnt about it since it came."""

from dataclasses import dataclass, field

from monitor.core.base.events import Book, Positions
from monitor.core.base.units import DAY, FOREVER, NEVER


@dataclass
class Holdings:
    book: Book
    received: int | None  # The wall time of its arrival.
    # The model's clock at its arrival, or else at its first valuation.
    clock: int | None = field(compare=False)
    configured: bool = False
    # The holdings that a new positions file left as they were, with their earlier dates.
    unchanged_since: dict[str, int] = field(default_factory=dict)
    # The time and the price that futures and underlyings had when the book was stated.
    prices_then: dict[str, tuple[int, float]] = field(default_factory=dict, compare=False)
    # For each option on the feed, the time of its last quote and the volatility which that implies.
    implied: dict[str, tuple[int, float | None]] = field(default_factory=dict, compare=False)
    # The holdings whose stated value has agreed with the feed's price. Prices may move on from it.
    reconciled: dict[str, bool] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, positions: Positions, clock: int) -> "Holdings":
        known_clock = None if clock == NEVER else clock
        return cls(positions.book, positions.received, known_clock, positions.configured)

    def copy(self) -> "Holdings":
        learnt = self.prices_then.copy(), self.implied.copy(), self.reconciled.copy()
        dates = self.received, self.clock, self.configured, self.unchanged_since
        return Holdings(self.book, *dates, *learnt)

    def keep_dates_of(self, older: "Holdings", now: int) -> None:
        """An edit of one row says nothing new about the others, which may predate a split."""
        for symbol, amount in self.book.holdings.items():
            if older.book.holdings.get(symbol) == amount:
                self.unchanged_since[symbol] = older.unchanged_since.get(symbol, older.as_of(now))
                # A future's gain stays too, unless it may have been settled into the cash.
                if symbol in older.prices_then and older.book.cash == self.book.cash:
                    self.prices_then[symbol] = older.prices_then[symbol]

    def as_of(self, now: int) -> int:
        """The time at which the quantities were true, given the present event time."""
        if self.book.as_of is not None:
            return self.book.as_of
        if self.received is not None and not self.is_dated_by_prices(now):
            return self.received
        return now if self.clock is None else self.clock

    def is_dated_by_prices(self, now: int) -> bool:
        """Whether it has no date, and wall time says nothing because the feed replays the past."""
        if self.book.as_of is not None:
            return False
        return self.received is None or now <= self.received - 7 * DAY

    def stated_at(self, now: int) -> int:
        """The time to which the book's cash and prices belong.

        For a file with no date, that is when it was written, which is after any replayed price.
        """
        if self.configured and self.book.as_of is None:
            return self.received or FOREVER - DAY
        return self.as_of(now)
