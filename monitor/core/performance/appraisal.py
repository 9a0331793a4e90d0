"""Valuing the books that portfolios had at each of some closes."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from monitor.core.base.units import EPOCH_DATE, Bools, Ints
from monitor.core.books.line_table import LineTable
from monitor.core.books.portfolio import Portfolio, Timelines
from monitor.core.books.valuation import Valuation, Valuations
from monitor.core.books.weights import LastBetas
from monitor.core.ledger.held_book import Books, have_same_lines
from monitor.core.performance.close_values import CloseValues
from monitor.core.performance.closes import Closes
from monitor.core.performance.records import ClosingHoldings
from monitor.core.tape.kept_prices import PastPrice


class OwnedBooks(NamedTuple):
    """A portfolio, by its index, and some books that it had."""

    owner: int
    books: Books


class Owners(NamedTuple):
    """A model's portfolios, and when their books change."""

    portfolios: Sequence[Portfolio]
    timelines: Timelines
    keep_holdings: bool  # Whether each day's closing holdings are wanted.


class Appraisal:
    """`values` has the axes (close, portfolio), and is filled in as far as it is asked for."""

    def __init__(self, owners: Owners, closes: Closes) -> None:
        self.values = CloseValues.blank((closes.bar_count + 1, len(owners.portfolios)))
        self.holdings: list[ClosingHoldings] = []  # Those at the closes that end a day.
        self.past_prices: dict[str, PastPrice] = {}  # All that the valuations have looked up.
        self._portfolios = owners.portfolios
        self._closes = closes
        self._keeps_holdings = owners.keep_holdings

    @property
    def keeps_holdings_at_the_start(self) -> bool:
        """Whether the start has turned out to end its day, so that its books must be valued."""
        return self._keeps_holdings and bool(self._closes.end_days[0])

    def take_over(self, owners: Ints, valuations: Valuations, wanted: Bools) -> None:
        """Use valuations of the whole market, for the cells that are `wanted` of these owners."""
        closes = self._closes
        at = np.arange(1, closes.bar_count + 1)
        values = CloseValues.of(valuations, closes.steps, closes, at)
        rows, places = np.nonzero(wanted)
        self.values.put((at[rows], owners[places]), values[rows, places])
        for row in self._day_ends_among(at):
            for place in np.flatnonzero(wanted[row]).tolist():
                valuation = Valuation(valuations, int(closes.steps[row]), place)
                self._keep_holdings(int(owners[place]), int(at[row]), valuation)

    def value_books(self, wanted: Bools) -> None:
        """Value each of these cells. Books that stay the same over the same closes go together."""
        by_span: dict[tuple[int, int], list[OwnedBooks]] = defaultdict(list)
        for owner in np.flatnonzero(wanted.any(axis=0)).tolist():
            for first, stop, books in self._spans(owner, np.flatnonzero(wanted[:, owner]).tolist()):
                by_span[first, stop].append(OwnedBooks(owner, books))
        for (first, stop), requests in by_span.items():
            owners = np.array([request.owner for request in requests])
            values = self.value(requests, first, stop, are_closing=True)
            self.values.put((slice(first, stop), owners), values)

    def value(
        self, requests: Sequence[OwnedBooks], first: int, stop: int, are_closing: bool = False
    ) -> CloseValues:
        """Some books at a span of closes. A span with the start in it has no other close.

        A request without books is worth 0.
        """
        closes = self._closes
        at = np.arange(first, stop)
        market = closes.market_at(first)
        steps = np.zeros(1, np.int64)
        if len(at) > 1:
            steps = closes.steps[at - 1]
            market = closes.market.during(slice(int(steps[0]), int(steps[-1]) + 1))
            steps = steps - steps[0]

        values = CloseValues.blank((len(at), len(requests)))
        values.nav[:] = 0.0
        values.worth[:] = 0.0
        for places in self._by_estimator(requests):
            group = [
                (self._portfolios[requests[place].owner], requests[place].books) for place in places
            ]
            table = LineTable([portfolio.lines_of(books, market) for portfolio, books in group])
            # A portfolio's last betas may be from after these closes, so priors stand in.
            last_betas = [LastBetas()] * len(group)
            valuations = Valuations(table, [books for _, books in group], last_betas, market)
            values.put(
                (slice(None), np.array(places)), CloseValues.of(valuations, steps, closes, at)
            )
            self.past_prices |= valuations.priced.past_prices.found
            for row in self._day_ends_among(at) if are_closing else ():
                for index, place in enumerate(places):
                    valuation = Valuation(valuations, int(steps[row]), index)
                    self._keep_holdings(requests[place].owner, int(at[row]), valuation)
        return values

    def note_no_books(self, where: Bools) -> None:
        """These cells have no book, though they may have had one before a correction."""
        for close in self._day_ends_among(np.arange(len(where))):
            for owner in np.flatnonzero(where[close]).tolist():
                self._keep_holdings(owner, close, None)

    def _spans(self, owner: int, wanted: list[int]) -> list[tuple[int, int, Books]]:
        """The runs of closes in which one portfolio's books stay the same."""
        parts = self._portfolios[owner].parts
        times = self._closes.times.tolist()
        spans: list[tuple[int, int, Books]] = []
        for close in wanted:
            if not spans:
                spans.append((close, close + 1, parts.at(times[close])))
                continue
            first, stop, before = spans[-1]
            books = parts.moved_on(before, times[stop - 1], times[close])
            if first > 0 and close == stop and have_same_lines(books, before):
                spans[-1] = (first, close + 1, before)
            else:
                spans.append((close, close + 1, books))
        return [span for span in spans if span[2]]

    def _by_estimator(self, requests: Sequence[OwnedBooks]) -> list[list[int]]:
        places = defaultdict(list)
        for place, request in enumerate(requests):
            if request.books:
                places[self._portfolios[request.owner].spec.estimator].append(place)
        return list(places.values())

    def _day_ends_among(self, at: Ints) -> list[int]:
        if not self._keeps_holdings:
            return []
        return list(np.flatnonzero(self._closes.end_days[at]).tolist())

    def _keep_holdings(self, owner: int, close: int, valuation: Valuation | None) -> None:
        holdings = ClosingHoldings(
            portfolio=self._portfolios[owner].name,
            date=EPOCH_DATE + timedelta(int(self._closes.dates[close])),
            time=int(self._closes.times[close]),
            rows=valuation.rows() if valuation else None,
        )
        self.holdings.append(holdings)
