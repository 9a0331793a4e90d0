"""What the daemon asks its source for, and which events each message stands for."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import replace

from monitor.common.clock import Clock
from monitor.config import Config
from monitor.core.base.errors import InputError
from monitor.core.base.events import Event, Fills, Positions, Restate, Ticks
from monitor.core.base.units import MINUTE
from monitor.sources.decode.control import decode_actions, decode_book
from monitor.sources.decode.fields import is_in_the_future
from monitor.sources.decode.fills import decode_fills
from monitor.sources.decode.messages import Ignore, Message, TickDecoder
from monitor.sources.source import (
    BookMessage,
    DeliveryPart,
    FillsMessage,
    Subscription,
    TickMessages,
)

REASONS = ("bad_positions", "bad_action", "old_positions", "bad_fill", "old_fill")

_LONGEST_WAIT_OF_A_BOOK = MINUTE  # After a shorter one, its export may have been written first.


def subscription_for(config: Config, needed_symbols: Iterable[str]) -> Subscription:
    """What a daemon must read. `needed_symbols` are its benchmarks and its holdings."""
    return Subscription(
        broker=config.broker,
        portfolios=tuple(config.spec.portfolios),
        all_portfolios=tuple(config.portfolio_names),
        symbols=frozenset(needed_symbols).union(config.spec.listed or ()),
        only_these_symbols=config.shard is not None,
        groups=tuple(config.declared.groups),
    )


class MessageRouter:
    """Gives each message to its decoder.

    It calls `reject(reason, detail)` for whatever it cannot read, and `ignore(reason, kind, count)`
    for the items in a message of ticks that are no price.
    """

    def __init__(
        self, config: Config, reject: Callable[[str, str], None], ignore: Ignore, clock: Clock
    ) -> None:
        self._reject = reject
        self._ignore = ignore
        self._clock = clock
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._config = config
        self._decoder = TickDecoder(
            config.format,
            self._reject,
            self._ignore,
            max_bytes=config.limits.message_bytes,
            max_ticks=config.limits.message_ticks,
        )

    def expect(self, needed_symbols: frozenset[str]) -> Subscription:
        """Get ready for the ticks of these symbols, and return what to ask the source for."""
        subscription = subscription_for(self._config, needed_symbols)
        self._decoder.topic_symbols.expect(subscription.symbols)
        return subscription

    def read(self, parts: Iterable[DeliveryPart]) -> Iterator[Event]:
        """The parts' events, in order. No part is taken before the last one's events are used."""
        # The caller pauses between events. The copy is unaffected by a reload in such a pause.
        return copy(self)._read(parts)

    def _read(self, parts: Iterable[DeliveryPart]) -> Iterator[Event]:
        # If the wall clock is stepped back, good ticks must not seem to come from the future.
        now = max(self._clock.wall(), self._clock.steady())
        for part in parts:
            if isinstance(part, TickMessages):
                yield from self._read_ticks(part, now)
            elif isinstance(part, BookMessage):
                yield from self._read_book(part, now)
            elif isinstance(part, FillsMessage):
                yield from self._read_fills(part.portfolio, part.message, now)
            else:
                yield from self._read_actions(part.message)

    def _read_ticks(self, part: TickMessages, now: int) -> Iterator[Event]:
        for event in self._decoder.decode(part.messages, now):
            if isinstance(event, Ticks) and not part.are_live:
                event = replace(event, received=None)
            yield event

    def _read_book(self, part: BookMessage, now: int) -> Iterator[Event]:
        message = part.message
        try:
            self._check_size(message)
            book = decode_book(self._payload_of(message))
            if book.as_of is not None and is_in_the_future(book.as_of, book.is_dated_by_day, now):
                raise InputError("the book's timestamp is in the future")
            is_old = part.has_waited and now - message.received > _LONGEST_WAIT_OF_A_BOOK
            if is_old and book.as_of is None:
                raise InputError("it has no timestamp, and came before its account's first export")
            yield Positions(part.portfolio, book, received=message.received)
        except InputError as error:
            self._reject("bad_positions", f"{message.topic!r}: {error}")

    def _read_fills(self, portfolio: str, message: Message, now: int) -> Iterator[Event]:
        try:
            self._check_size(message)
            decoded = decode_fills(self._payload_of(message), now)
        except InputError as error:
            self._reject("bad_fill", f"{message.topic!r}: {error}")
            return
        for rejection in decoded.rejections:
            self._reject("bad_fill", f"{message.topic!r}: {rejection}")
        if decoded.fills:
            yield Fills(portfolio, decoded.fills, received=message.received)

    def _read_actions(self, message: Message) -> Iterator[Event]:
        try:
            self._check_size(message)
            yield from decode_actions(self._payload_of(message))
            yield Restate()
        except InputError as error:
            self._reject("bad_action", f"{message.topic!r}: {error}")

    def _payload_of(self, message: Message) -> bytes:
        return self._config.format.with_our_symbols(message.payload)

    def _check_size(self, message: Message) -> None:
        if len(message.payload) > self._config.limits.message_bytes:
            raise InputError("the message is over limits.message_bytes")
