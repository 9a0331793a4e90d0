"""Finding the stored state that has a portfolio's books. Nothing is changed, made or locked."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from monitor.core.base.errors import Failure
from monitor.core.base.units import NEVER
from monitor.core.engine import Engine
from monitor.store.daemon_state import DaemonState
from monitor.store.database import explain, open_database, revision
from monitor.store.schema import instances
from monitor.store.store import read_engine, read_state


@dataclass(frozen=True)
class StoredDaemon:
    """A copy of what one identity has committed."""

    identity: str
    engine: Engine
    state: DaemonState

    @property
    def clock(self) -> int:
        """The event time of its latest prices."""
        return max((model.clocks.clock for model in self.engine.models.values()), default=NEVER)


def find_daemons(url: str, client_id: str) -> list[StoredDaemon]:
    """The daemon or its shards, if any have run. Raises a Failure if the database fails."""
    try:
        return list(_stored_daemons(url, client_id))
    except DBAPIError as error:
        raise Failure(explain(error)) from None


def share_out(
    daemons: Sequence[StoredDaemon], portfolios: Mapping[str, Sequence[str]]
) -> list[tuple[StoredDaemon, list[str]]]:
    """Each daemon with the portfolios that it knows best. `portfolios` gives the parts of each."""
    found: list[tuple[StoredDaemon, list[str]]] = [(daemon, []) for daemon in daemons]
    for name, parts in portfolios.items():
        ranks = [_rank(daemon, name, parts) for daemon, _ in found]
        _, names = found[ranks.index(max(ranks))]
        names.append(name)
    return [(daemon, names) for daemon, names in found if names]


def _stored_daemons(url: str, client_id: str) -> Iterator[StoredDaemon]:
    for identity in _identities(url):
        if re.fullmatch(rf"{re.escape(client_id)}(-\d+)?", identity):
            engine = read_engine(url, identity)
            if engine:
                yield StoredDaemon(identity, engine, read_state(url, identity))


def _identities(url: str) -> list[str]:
    database = open_database(url, writer=False)
    try:
        with database.connect() as connection:
            if revision(connection) is None:
                return []
            return sorted(connection.scalars(sa.select(instances.c.identity)))
    finally:
        database.dispose()


def _rank(daemon: StoredDaemon, portfolio: str, parts: Sequence[str]) -> tuple[bool, int, int]:
    """After the number of shards has changed, a former owner's state is still stored.

    So of those that evaluate the portfolio, the one with the latest prices ranks highest.
    """
    engine = daemon.engine
    known = engine.portfolios
    if portfolio in known and known[portfolio].spec.is_evaluated:
        clock = engine.models[known[portfolio].spec.model].clocks.clock
        return True, clock, known[portfolio].last_fact_time
    books = sum(part in known and known[part].book is not None for part in parts)
    return False, books, daemon.clock
