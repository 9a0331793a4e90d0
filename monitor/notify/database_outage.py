"""Telling people when the database fails, and when it works again."""

from monitor.common.clock import Clock
from monitor.notify.notices import DatabaseFacts, Subject, new_notice
from monitor.notify.outbox import OutboxDispatcher
from monitor.store.worker import DatabaseWorker

_ANNOUNCE_AFTER_SECONDS = 60


async def announce_database_outages(
    identity: str, database: DatabaseWorker, outbox: OutboxDispatcher, clock: Clock
) -> None:
    """The outbox is a table of that database, so these notices are sent directly."""
    announced = False
    while True:
        await clock.pause(1)
        failing = database.blocked_seconds > _ANNOUNCE_AFTER_SECONDS
        if failing != announced:
            announced = failing
            notice = new_notice(Subject("store"), DatabaseFacts(identity), clock, firing=failing)
            await outbox.send_direct(notice)
