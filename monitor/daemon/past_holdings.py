"""Finding a portfolio's holdings at a past time: in the engine's ledger, or else in the tables."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from monitor.common.clock import Clock
from monitor.core.engine import Engine
from monitor.serve.past_holdings import HoldingsThen
from monitor.store.reader import TableReader


@dataclass(frozen=True)
class HoldingsFinder:
    engine: Engine
    wait_for_engine: Callable[[], Awaitable[None]]
    clock: Clock

    async def find(self, portfolio: str, time: int, tables: TableReader) -> HoldingsThen | None:
        """It is None if no book is known from then. A roll-up needs one of each part it had."""
        await self.wait_for_engine()
        if portfolio not in self.engine.spec.portfolios:
            return None
        if found := self.engine.holdings_at(portfolio, time):
            return HoldingsThen(found.rows, found.statement_time, found.fills)
        return await self._find_in_tables(portfolio, time, tables)

    async def _find_in_tables(
        self, portfolio: str, time: int, tables: TableReader
    ) -> HoldingsThen | None:
        spec = self.engine.spec
        parts = spec.portfolios[portfolio].includes or (portfolio,)
        books = await tables.past_books(parts, time)
        await self.wait_for_engine()
        if self.engine.spec is not spec:  # A reload may have changed the portfolio meanwhile.
            return await self.find(portfolio, time, tables)
        if not books or self.engine.parts_needed_at(portfolio, time) - books.keys():
            return None
        facts = {part: (book.statement, book.fills) for part, book in books.items()}
        found = self.engine.holdings_from(portfolio, facts, time)
        is_thinned = spec.thin_after is not None and time < self.clock.wall() - spec.thin_after
        return HoldingsThen(
            rows=found.rows,
            statement_time=found.statement_time,
            fills=found.fills,
            parts_from_closes=[part for part, book in books.items() if book.is_from_close],
            may_lack_statements=is_thinned,
        )
