"""What code outside the core may read of a portfolio."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

from monitor.core.base.events import Book
from monitor.core.base.remarks import Remark
from monitor.core.base.specs import PortfolioSpec, Spec
from monitor.core.base.units import FOREVER, NEVER
from monitor.core.books.portfolio import Portfolio
from monitor.core.books.reports import HoldingRows, Report
from monitor.core.books.risks import present_risks
from monitor.core.books.scenarios import Revaluation
from monitor.core.books.valuation import Valuation, rows_of
from monitor.core.books.weights import Exposures
from monitor.core.limits.status import Standing
from monitor.core.model.market import PresentMarket
from monitor.core.risk.book_returns import BookReturns, complete_returns
from monitor.core.risk.figures import Risk


class PortfolioView:
    """One portfolio as it stands whenever it is read. Nothing here can change it."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio

    @property
    def spec(self) -> PortfolioSpec:
        return self._portfolio.spec

    @property
    def book(self) -> Book | None:
        """That of its own statement in force, without the fills since."""
        held = self._portfolio.books.get(self._portfolio.name)
        return held.statement.book if held else None

    @property
    def outline(self) -> Book | None:
        """A book that names all that its statement holds and the fills since have traded."""
        held = self._portfolio.books.get(self._portfolio.name)
        return held.outline() if held else None

    def symbols(self, spec: Spec) -> set[str]:
        """All that could give a price, a beta or a rate to its books or its hedge. Only read it."""
        return self._portfolio.candidate_symbols(spec)

    @property
    def last_fact_time(self) -> int:
        """The time of its latest statement or fill. It is NEVER while a part has no book."""
        time = self._portfolio.parts.last_time
        return NEVER if time == FOREVER else time

    @property
    def limits(self) -> list[Standing]:
        """The drift limit comes first."""
        return self._portfolio.limits.standings()

    @property
    def evaluated_at(self) -> int:
        return self._portfolio.evaluated_at

    @property
    def alert_count(self) -> int:
        """How often its drift alert has fired or resolved."""
        return self._portfolio.limits.alert_count


class LazyHoldings(Mapping[str, HoldingRows]):
    """The rows of each portfolio that has been valued. They are derived only if they are read."""

    def __init__(self, portfolios: Iterable[Portfolio]) -> None:
        self._valued = {each.name: each.valued for each in portfolios if each.valued}

    def __getitem__(self, name: str) -> HoldingRows:
        return rows_of(self._valued[name])

    def __contains__(self, name: object) -> bool:
        return name in self._valued

    def __iter__(self) -> Iterator[str]:
        return iter(self._valued)

    def __len__(self) -> int:
        return len(self._valued)


class Study:
    """One portfolio in depth, as it is or after some trades. Use it before the engine changes."""

    def __init__(
        self,
        portfolio: Portfolio,
        market: PresentMarket,
        report: Report,
        before: Report | None,
        warnings: tuple[Remark, ...] = (),
    ) -> None:
        self.spec = portfolio.spec
        self.market = market
        self.report = report
        self.before = before  # The report before the trades, if there are any.
        self.warnings = warnings  # The short sales, loans and breaches that the trades would bring.
        self._portfolio = portfolio

    @property
    def holdings(self) -> list[dict[str, Any]]:
        rows = self._portfolio.rows
        return rows.records(self.report) if rows else []

    @cached_property
    def risk(self) -> Risk:
        return present_risks([self._portfolio], self.market)[self._portfolio.name]

    @cached_property
    def exposures(self) -> Exposures:
        """This and all that follows need a known beta."""
        exposures = self._valuation.exposures()
        assert exposures
        return exposures

    @cached_property
    def revaluation(self) -> Revaluation:
        return Revaluation(self._valuation, self.market)

    def return_if(self, benchmark_move: float) -> float:
        """The change in NAV, as a share of it, if every symbol follows the move at its beta."""
        return self.revaluation.book_return(self.revaluation.moves_at_beta(benchmark_move))

    def past_returns(self) -> BookReturns:
        """The book's returns at today's weights, in the complete bars of the window."""
        table = self.market.returns.table(self.exposures.columns)
        window = self.market.spec.method.window
        return complete_returns(self.exposures, table, window)

    @cached_property
    def _valuation(self) -> Valuation:
        return self._portfolio.value(self.market)
