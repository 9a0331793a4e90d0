"""Pages of stored rows, on connections of their own so that readers never hold up the writer."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from monitor.core.errors import InputError
from monitor.store.database import explain, open_database
from monitor.store.schema import alert_events, beta_snapshots, portfolio_snapshots

_PAGED_BY = {
    "betas": beta_snapshots.c.as_of,
    "portfolios": portfolio_snapshots.c.as_of,
    "alerts": alert_events.c.number,
}


class History:
    def __init__(self, url: str) -> None:
        self._engine = open_database(url, writer=False)
        self._threads = ThreadPoolExecutor(2, "history")

    async def page(
        self, kind: str, filters: dict[str, str], before: str | None, limit: int
    ) -> dict[str, Any]:
        """The last rows before a cursor, oldest first, and the cursor to the page before them."""
        key = _PAGED_BY[kind]
        query = sa.select(key.table).filter_by(**filters).order_by(key.desc()).limit(limit + 1)
        if before is not None:
            query = query.where(key < _cursor(before, key.name))
        rows = await asyncio.get_running_loop().run_in_executor(self._threads, self._read, query)
        page = rows[:limit][::-1]
        return {kind: page, "next": page[0][key.name] if len(rows) > limit else None}

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._engine.dispose()

    def _read(self, query: sa.Select[Any]) -> list[dict[str, Any]]:
        try:
            with self._engine.connect() as connection:
                rows = connection.execute(query).mappings().all()
        except DBAPIError as error:
            raise ConnectionError(explain(error)) from None
        return [
            {str(name): _utc(v) if isinstance(v, datetime) else v for name, v in row.items()}
            for row in rows
        ]


def _cursor(text: str, column: str) -> datetime | int:
    try:
        if column == "as_of":
            return _utc(datetime.fromisoformat(text))
        if 0 <= int(text) < 2**63:
            return int(text)
    except (ValueError, OverflowError):
        pass
    raise InputError("before must be the `next` of an earlier page")


def _utc(moment: datetime) -> datetime:
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
