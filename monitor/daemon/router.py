"""Which topics to read, and which events each message on them stands for."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from itertools import groupby
from typing import Literal
from zlib import crc32

from paho.mqtt.client import topic_matches_sub

from monitor.common.clock import Clock
from monitor.common.settings import topic_level
from monitor.config import Config
from monitor.core.base.errors import InputError, did_you_mean
from monitor.core.base.events import Event, Positions, Restate, Ticks
from monitor.core.base.units import NEVER
from monitor.sources.decode.control import decode_actions, decode_book
from monitor.sources.decode.messages import MAX_AHEAD, Ignore, Message, TickDecoder
from monitor.sources.mqtt.retained import ControlHistory

REASONS = ("bad_positions", "bad_action", "old_positions")

_MAX_DIGESTS = 1000  # A broker should never leave more books and actions than this unacknowledged.


class MessageRouter:
    """Calls `reject(reason, detail)` for whatever it cannot read.

    It calls `ignore(reason, kind, count)` for the items on a topic of ticks that are no price.

    A control message is one that holds a book or corporate actions instead of ticks.
    """

    def __init__(
        self,
        config: Config,
        control_digests: Iterable[int],
        reject: Callable[[str, str], None],
        ignore: Ignore,
        clock: Clock,
        history: Mapping[str, Sequence[int]] | None = None,
    ) -> None:
        self.history = ControlHistory(history or {})
        self.control_digests = deque(control_digests, maxlen=_MAX_DIGESTS)
        self._reject, self._ignore, self._clock = reject, ignore, clock
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._config = config
        broker, limits = config.broker, config.limits
        self._decoder = TickDecoder(
            config.format,
            self._reject,
            self._ignore,
            max_bytes=limits.message_bytes,
            max_ticks=limits.message_ticks,
        )
        self._portfolio_of_topic = {
            f"{broker.positions_topic}/{topic_level(name)}": name
            for name in config.spec.portfolios
            if broker.positions_topic
        }
        self._control_topics = {*self._portfolio_of_topic, broker.actions_topic} - {""}
        self.history.keep_only(self._control_topics)
        # RabbitMQ delivers a topic with slashes in place of its dots.
        self.control_topics = {topic.replace(".", "/"): topic for topic in self._control_topics} | {
            topic: topic for topic in self._control_topics
        }

    def topics(self, needed_symbols: frozenset[str]) -> set[str]:
        """What to subscribe to. A shard names each of its symbols, so that the broker filters."""
        config = self._config
        symbols = needed_symbols.union(config.spec.listed or ())
        self._decoder.topic_symbols.expect(symbols)
        if not config.shard:
            return self._control_topics.union(config.broker.topics)
        return self._control_topics | {
            config.broker.symbol_topic.replace("{symbol}", topic_level(symbol))
            for symbol in symbols
        }

    def check_book_topic(self, topic: str) -> None:
        """Reject a book that is meant for no portfolio of any shard."""
        names = {topic_level(name): name for name in self._config.portfolio_names}
        name = topic.removeprefix(f"{self._config.broker.positions_topic}/")
        is_read = topic in self.control_topics or any(
            topic_matches_sub(pattern, topic) for pattern in self._config.broker.topics
        )
        if name not in names and not is_read:
            hint = did_you_mean(name, names)
            self._reject("bad_positions", f"there is no portfolio named {name[:80]!r}{hint}")

    def read(self, messages: Sequence[Message]) -> Iterator[Event]:
        """The messages' events, in order. Neighbouring ticks become one event."""
        # The caller pauses between events. The copy is unaffected by a reload in such a pause.
        return copy(self)._read(messages)

    def _read(self, messages: Sequence[Message]) -> Iterator[Event]:
        # If the wall clock is stepped back, good ticks must not seem to come from the future.
        now = max(self._clock.wall(), self._clock.steady())
        for kind, group in groupby(messages, self._kind):
            if kind == "control":
                for message in group:
                    topic = self.control_topics[message.topic]
                    yield from self._read_control(message._replace(topic=topic), now)
            elif kind != "own result":
                for event in self._decoder.decode(list(group), now):
                    if kind == "retained ticks" and isinstance(event, Ticks):
                        event = replace(event, received=None)
                    yield event

    def _kind(
        self, message: Message
    ) -> Literal["control", "own result", "retained ticks", "ticks"]:
        if message.topic in self.control_topics:
            return "control"
        results_topic = self._config.broker.results_topic
        if results_topic and message.topic.startswith(f"{results_topic}/"):
            return "own result"
        return "retained ticks" if message.retained else "ticks"

    def _read_control(self, message: Message, now: int) -> Iterator[Event]:
        if not message.payload:  # An empty payload only clears a retained message.
            return
        # A repeated tick is harmless, but a book that is delivered again would undo later ones.
        digest = crc32(message.topic.encode() + message.payload, message.mid)
        if message.duplicate and digest in self.control_digests:
            return
        try:
            if not self.history.is_old_copy(message):
                yield from self._decode_control(message, now)
        except InputError as error:
            reason = "bad_positions" if message.topic in self._portfolio_of_topic else "bad_action"
            self._reject(reason, f"{message.topic!r}: {error}")
        # A commit may fall between two events of one message, so it counts as seen only now.
        self.history.record(message)
        if not message.retained:
            self.control_digests.append(digest)

    def _decode_control(self, message: Message, now: int) -> Iterator[Event]:
        if len(message.payload) > self._config.limits.message_bytes:
            raise InputError("the message is over limits.message_bytes")
        if message.topic not in self._portfolio_of_topic:
            yield from decode_actions(message.payload)
            yield Restate()
            return
        book = decode_book(message.payload)
        if (book.as_of or NEVER) > now + MAX_AHEAD:
            raise InputError("the book's timestamp is in the future")
        yield Positions(self._portfolio_of_topic[message.topic], book, received=message.received)
