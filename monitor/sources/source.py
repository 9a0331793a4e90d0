"""What the daemon reads from: a source of ticks, books, fills and corporate actions.

These hold for every source:

- A message is forgotten only once it is acknowledged, and the daemon acknowledges it only once
  its events are committed. So after a crash, the source delivers again whatever was not.
- A tick or a fill may be delivered twice, because that changes nothing. A book or an action that
  has been read is never delivered again, because it would undo later ones.
- `Source.state` is committed together with the events. A commit may fall between two events of
  one message, so the state counts a message as read only when all its events have been applied.
"""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass

from monitor.common.health import BrokerHealth
from monitor.common.settings import Broker
from monitor.common.source_state import SourceState
from monitor.core.engine.views import View
from monitor.sources.decode.messages import Message


@dataclass(frozen=True)
class Subscription:
    """What the daemon wants to read. It changes with the configuration and with the books."""

    broker: Broker
    portfolios: tuple[str, ...]  # Those whose books and fills it reads.
    all_portfolios: tuple[str, ...]  # Those of every shard.
    symbols: frozenset[str]  # The benchmarks, the holdings and the listed symbols.
    only_these_symbols: bool  # A shard has no use for the ticks of any other symbol.
    groups: tuple[str, ...] = ()  # Each may get more portfolios, whose names start with its own.


@dataclass(frozen=True)
class TickMessages:
    """Neighbouring messages of ticks, which are decoded together."""

    messages: Sequence[Message]
    are_live: bool = True  # Otherwise, their arrival does not show that the feed is alive.


@dataclass(frozen=True)
class BookMessage:
    portfolio: str
    message: Message
    has_waited: bool = False  # It came before its account did, so it may be long out of date.


@dataclass(frozen=True)
class FillsMessage:
    portfolio: str
    message: Message


@dataclass(frozen=True)
class ActionsMessage:
    message: Message


DeliveryPart = TickMessages | BookMessage | FillsMessage | ActionsMessage


@dataclass(frozen=True)
class Delivery:
    """Messages that are read together and acknowledged together."""

    message_count: int
    # The daemon calls this once. It asks the iterator for more only when it has applied every
    # event of the last part, so a generator may count a part as read on the line after its `yield`.
    parts: Callable[[], Iterator[DeliveryPart]]
    # The daemon calls this once every part is committed, for each delivery in order.
    acknowledge: Callable[[], None]


@dataclass(frozen=True)
class SourceContext:
    """What the daemon gives a running source."""

    stopping: asyncio.Event  # It is set after the last commit.
    # Await this before each connection, which could otherwise take a successor's place.
    confirm_leadership: Callable[[], Awaitable[None]]
    view: Callable[[], View]  # The committed results, for a source that publishes them.
    reject: Callable[[str, str], None]  # Counts a bad message, given a reason and a detail.
    # It gives the portfolios of accounts that have been closed or renamed since the last run.
    gone_accounts: Callable[[], Collection[str]] = tuple


class Source(ABC):
    """Once the daemon leads, it calls `restore`, `subscribe` and `run`, in that order."""

    def prepared(self) -> AbstractAsyncContextManager[None]:
        """The daemon is within this block for its whole life, even while it stands by."""
        return nullcontext()

    @abstractmethod
    def restore(self, state: SourceState) -> None:
        """Go on from the state that was last committed."""

    @abstractmethod
    def state(self) -> SourceState:
        """What the next commit must store. Later messages must not change the value."""

    @abstractmethod
    def subscribe(self, subscription: Subscription) -> None:
        """Deliver this from now on. It is called after every book, so it must be quick."""

    @abstractmethod
    async def run(self, context: SourceContext) -> None:
        """Receive messages until `context.stopping` is set, reconnecting as often as it takes."""

    @abstractmethod
    async def take(self) -> Delivery:
        """Wait for messages, and return the oldest."""

    @property
    @abstractmethod
    def has_full_batch(self) -> bool:
        """Whether as much is waiting as one `take` returns."""

    @property
    @abstractmethod
    def health(self) -> BrokerHealth:
        """While this has a problem, ticks may be on their way, so silence closes no bar."""

    @abstractmethod
    async def is_answering(self) -> bool:
        """Whether the broker answers a request that is made now."""

    async def is_caught_up(self) -> bool:
        """Whether the broker answers a request, with no message pending or arriving meanwhile."""
        before = self.health
        if before.unacknowledged or not await self.is_answering():
            return False
        return self.health.received == before.received

    @property
    def reorder_window(self) -> int:
        """For how many nanoseconds later messages may overtake an earlier one."""
        return 0

    @property
    def notice_targets(self) -> Mapping[str, Callable[[str], Awaitable[None]]]:
        """If the source also carries notices: its name in the outbox, and how to send one."""
        return {}
