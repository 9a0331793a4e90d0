"""Emptying the outbox: each target gets its notices in order.

A passing failure is retried until the notice is delivered. A notice that is refused is set aside:
it stays in the table, behind the target's cursor, until a later one about its subject replaces it.
A person gets the notices of one group that wait together as one message.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Container, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

from monitor.common.health import TargetHealth
from monitor.common.tasks import all_of, wait_for
from monitor.notify.failures import RateLimited, Refused
from monitor.notify.groups import next_group
from monitor.notify.messages import NoticeMessage, decode, encode
from monitor.notify.notices import Notice, Subject
from monitor.notify.wording import words_of
from monitor.store.store import Store
from monitor.store.worker import DatabaseWorker

log = logging.getLogger(__name__)

# It is given a notice as JSON, and raises ConnectionError unless the receiver took it.
Send = Callable[[str], Awaitable[None]]
SendGroup = Callable[[Sequence[NoticeMessage]], Awaitable[None]]
T = TypeVar("T")

_FIRST_RETRY_SECONDS = 0.5
_LONGEST_RETRY_SECONDS = 60.0
_MAX_REFUSALS = 5
# A message to a person waits until no notice has followed for a moment, but not for long.
_QUIET_SECONDS = 2.0
_LONGEST_GATHERING_SECONDS = 20.0
_MAX_READ = 100
_MAX_GATHERED = 10_000


@dataclass
class _TargetState:
    """How delivery to one target stands. It outlives a reload that removes the target."""

    has_notices: asyncio.Event = field(default_factory=asyncio.Event)
    has_changed: asyncio.Event = field(default_factory=asyncio.Event)  # Since the last try began.
    waiting: int = 0
    delivered: int = 0
    failures: int = 0
    problem: str | None = None
    cursor: int = 0  # Every notice up to this number has been delivered or set aside.
    set_aside: dict[Subject, int] = field(default_factory=dict)  # Their numbers, by subject.
    refusal: str = ""  # Why the last of them was set aside.
    is_refusing: bool = False  # A notice was newly set aside, and none has been delivered since.
    must_rewind: bool = False  # What was set aside gets another try.

    def note_delivered(self, count: int) -> None:
        self.delivered += count
        if self.is_refusing:
            self.must_rewind = True
        self.is_refusing = False


class OutboxDispatcher:
    """A commit writes notices to the `outbox` table, and this class sends and deletes them."""

    def __init__(self, store: Store, database: DatabaseWorker) -> None:
        self._store = store
        self._database = database
        self._targets: dict[str, Send] = {}
        self._people: dict[str, SendGroup] = {}
        self._states: dict[str, _TargetState] = {}
        self._new_targets = asyncio.Queue[str]()

    @property
    def health(self) -> dict[str, TargetHealth]:
        """Each target, and each former target for which notices still wait."""
        health = {}
        for name, state in self._states.items():
            problem = state.problem
            aside = len(state.set_aside)
            if name not in self._targets:
                if not (state.waiting or aside):
                    continue
                problem = "it has left the configuration, and has undelivered notices"
            elif aside and not problem:
                problem = f"{aside} notice(s) set aside: {state.refusal}"
            health[name] = TargetHealth(
                state.waiting, state.delivered, state.failures, problem, aside
            )
        return health

    def configure(
        self,
        targets: dict[str, Send],
        changed: Container[str] = (),
        people: dict[str, SendGroup] | None = None,
    ) -> None:
        """The targets named in `changed` have new settings, so their old answers no longer hold.

        Those in `people` also take several notices as one message.
        """
        self._targets = targets
        self._people = people or {}
        self._add(targets)
        for name, state in self._states.items():
            if name in changed or name not in targets:
                state.must_rewind = True
                state.has_changed.set()
            state.has_notices.set()

    def committed(self, notices: Sequence[Notice], targets: Iterable[str]) -> None:
        """Log notices that are now in the outbox, and wake the target of each of their rows."""
        for name in targets:
            self._states[name].waiting += 1
            self._states[name].has_notices.set()
        for notice in notices:
            level = logging.WARNING if notice.is_firing else logging.INFO
            words = words_of(notice)
            log.log(level, "%s: %s. %s", notice.state, words.title, words.text.replace("\n", " "))

    async def send_direct(self, notice: Notice) -> None:
        """Try every target once, for news that cannot be stored."""
        body = encode(notice)
        attempts = (send(body) for send in self._targets.values())
        await asyncio.gather(*attempts, return_exceptions=True)

    async def run(self) -> None:
        """Run one task for each target, including former ones and those that a reload adds."""
        self._add(await self._database.call(self._store.notice_targets))
        await self._serve_new_targets()

    def _add(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self._states:
                self._states[name] = _TargetState()
                self._states[name].has_notices.set()  # An earlier run may have left some.
                self._new_targets.put_nowait(name)

    async def _serve_new_targets(self) -> None:
        name = await self._new_targets.get()
        await all_of(self._serve(name), self._serve_new_targets())

    async def _serve(self, name: str) -> None:
        state = self._states[name]
        while await state.has_notices.wait():
            state.has_notices.clear()
            if state.must_rewind:
                state.cursor = 0
                state.must_rewind = False
            if name not in self._targets:
                state.set_aside.clear()  # They count as waiting again.
            bodies = await self._read(name, _MAX_READ)
            if name in self._people and any(decode(each).group for each in bodies.values()):
                await self._gather(state)
                bodies = await self._read(name, _MAX_GATHERED)
            await self._send_all(name, bodies)

    async def _read(self, name: str, most: int) -> dict[int, str]:
        """The oldest notices that wait for a target, by their numbers."""
        state = self._states[name]
        state.waiting, rows = await self._database.call(
            self._store.waiting_notices, name, state.cursor, most
        )
        return dict(rows)

    async def _gather(self, state: _TargetState) -> None:
        """Books that arrive one after another start their breaches in several commits."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_LONGEST_GATHERING_SECONDS):
                while await wait_for(state.has_notices, _QUIET_SECONDS):
                    state.has_notices.clear()
        state.has_notices.set()  # A reload may have been among the reasons to wake.

    async def _send_all(self, name: str, bodies: Mapping[int, str]) -> None:
        """Once a group is refused, each notice goes by itself, in case only one is at fault."""
        waiting = {number: decode(body) for number, body in bodies.items()}
        may_group = name in self._people
        while waiting and name in self._targets:
            group = next_group(waiting) if may_group else {}
            if len(group) < 2:
                number = next(iter(waiting))
                await self._settle(name, number, bodies[number], waiting.pop(number))
            elif await self._deliver_group(name, group):
                waiting = {number: each for number, each in waiting.items() if number not in group}
            else:
                may_group = False
            self._states[name].has_notices.set()

    async def _deliver_group(self, name: str, group: Mapping[int, NoticeMessage]) -> bool:
        """Returns whether the person took it."""
        state = self._states[name]
        messages = list(group.values())
        tries = 1 if state.is_refusing else _MAX_REFUSALS
        try:
            if not await self._send_until_taken(name, lambda: self._people, messages, tries):
                return False
        except Refused:
            return False
        subjects = [each.subject for each in messages if each.subject in state.set_aside]
        replaced = [state.set_aside.pop(subject) for subject in subjects]
        await self._database.call(self._store.delete_notices, [*group, *replaced])
        state.note_delivered(len(group))
        state.problem = None
        return True

    async def _settle(self, name: str, number: int, body: str, message: NoticeMessage) -> None:
        """Deliver a notice or set it aside, unless its target leaves the configuration first."""
        state = self._states[name]
        subject = message.subject
        earlier = state.set_aside.get(subject)
        if earlier not in (None, number):
            # It must not arrive after this one, which is newer.
            await self._database.call(self._store.delete_notices, [state.set_aside.pop(subject)])
        try:
            tries = 1 if state.is_refusing or earlier == number else _MAX_REFUSALS
            if not await self._send_until_taken(name, lambda: self._targets, body, tries):
                return
        except Refused as error:
            log.error("set aside a notice for %s: %s. It said: %s", name, error, message.title)
            state.set_aside[subject] = number
            state.refusal = str(error)
            if earlier != number:
                state.is_refusing = True
        else:
            await self._database.call(self._store.delete_notices, [number])
            state.set_aside.pop(subject, None)
            state.note_delivered(1)
        state.cursor = number
        state.problem = None

    async def _send_until_taken(
        self,
        name: str,
        senders: Callable[[], Mapping[str, Callable[[T], Awaitable[None]]]],
        content: T,
        refusals_left: int,
    ) -> bool:
        """Raises the last refusal. Returns False if a reload takes the target from the senders."""
        state = self._states[name]
        pause = _FIRST_RETRY_SECONDS
        while send := senders().get(name):
            state.has_changed.clear()
            try:
                await send(content)
            except ConnectionError as error:
                state.failures += 1
                if isinstance(error, Refused):
                    refusals_left -= 1
                if not refusals_left:
                    raise
                if state.problem != str(error):
                    log.warning("cannot notify %s: %s; trying again", name, error)
                state.problem = str(error)
                asked = error.seconds if isinstance(error, RateLimited) else 0
                with suppress(TimeoutError):
                    async with asyncio.timeout(max(pause, asked)):
                        await state.has_changed.wait()
                if state.has_changed.is_set():
                    pause = _FIRST_RETRY_SECONDS
                else:
                    pause = min(2 * pause, _LONGEST_RETRY_SECONDS)
            else:
                return True
        return False
