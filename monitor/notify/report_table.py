"""Sending the table of a report to a configuration's targets, with no daemon and no database."""

import asyncio
import secrets
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from monitor.common.overview import OverviewRow, headline, worst_first
from monitor.common.settings import Route, Target
from monitor.notify.delivery import deliver, is_incident_service
from monitor.notify.digest import Digest
from monitor.notify.failures import RateLimited, Refused
from monitor.notify.routing import routed

_RETRY_SECONDS = (0.5, 2.0)  # The pauses before the second and the third try.
_LONGEST_WAIT_SECONDS = 10  # A receiver that asks for a longer pause is not tried again.


@dataclass(frozen=True)
class Outcome:
    """What became of the table for one target."""

    target: str
    words: str
    is_failure: bool = False

    def describe(self) -> str:
        return f"{self.target}: {self.words}"


def send_table(
    targets: Mapping[str, Target],
    rows: Sequence[OverviewRow],
    configured: Collection[str] = (),
    price_notes: Mapping[str, str | None] = {},
) -> list[Outcome]:
    """Send each target the rows on its route. One that fails does not hold up the others.

    `configured` names all portfolios, in case the rows are only some of them. `price_notes` has
    what the report says of each portfolio's prices, if they are old.
    """
    names = {*configured, *(row.name for row in rows)}
    # With nowhere else to go, a table that no incident service takes would be lost in silence.
    has_no_reader = all(map(is_incident_service, targets.values()))

    async def send(name: str, target: Target) -> Outcome:
        own_names = routed(target.route, names)
        own = worst_first(row for row in rows if row.name in own_names)
        if is_incident_service(target):
            words = "not sent, since a table would open an incident there"
            return Outcome(name, words, is_failure=has_no_reader)
        if not own:
            return Outcome(name, "not sent, since its `portfolios` match none of these")
        if not _is_wanted(target.route, own):
            return Outcome(name, "not sent, since nothing is critical or unknown")
        try:
            await _deliver_with_retries(target, _digest_of(own, price_notes).encode())
        except ConnectionError as error:
            return Outcome(name, str(error), is_failure=True)
        return Outcome(name, "delivered")

    async def send_all() -> list[Outcome]:
        return await asyncio.gather(*(send(name, target) for name, target in targets.items()))

    return asyncio.run(send_all())


def _is_wanted(route: Route, rows: Sequence[OverviewRow]) -> bool:
    """A target for critical notices wants no routine table, unless it asks for a digest."""
    if route.digest or route.severity == "warning":
        return True
    return any(row.reason or row.severity == "critical" for row in rows)


def _digest_of(rows: list[OverviewRow], price_notes: Mapping[str, str | None]) -> Digest:
    notes = {note for row in rows if (note := price_notes.get(row.name))}
    remarks = [f"Note: {note}." for note in sorted(notes)]
    return Digest(secrets.token_hex(12), datetime.now(UTC), headline(rows), rows, remarks)


async def _deliver_with_retries(target: Target, body: str) -> None:
    for pause in _RETRY_SECONDS:
        try:
            await deliver(target, body)
            return
        except ConnectionError as error:
            asked = error.seconds if isinstance(error, RateLimited) else 0
            if isinstance(error, Refused) or asked > _LONGEST_WAIT_SECONDS:
                raise
            await asyncio.sleep(max(pause, asked))
    await deliver(target, body)
