"""Which MQTT topics to read, and what a message on each of them holds.

A control topic is one that carries a book or corporate actions instead of ticks.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Literal

from msgspec.structs import replace
from paho.mqtt.client import topic_matches_sub

from monitor.common.settings import topic_level
from monitor.core.base.errors import did_you_mean
from monitor.sources.mqtt.message import MqttMessage
from monitor.sources.mqtt.repeats import ControlHistory
from monitor.sources.source import (
    ActionsMessage,
    BookMessage,
    DeliveryPart,
    Subscription,
    TickMessages,
)

_MessageKind = Literal["control", "own result", "retained ticks", "live ticks"]


class Topics:
    """The topics of one configuration. It never changes, so a reload cannot alter a delivery."""

    def __init__(self, subscription: Subscription) -> None:
        self._subscription = subscription
        broker = subscription.broker
        self._broker = broker

        self._portfolio_of_topic: dict[str, str] = {}
        if broker.positions_topic:
            for name in subscription.portfolios:
                self._portfolio_of_topic[f"{broker.positions_topic}/{topic_level(name)}"] = name

        self.control = set(self._portfolio_of_topic)
        if broker.actions_topic:
            self.control.add(broker.actions_topic)

        # RabbitMQ delivers a topic with slashes in place of its dots.
        self._configured_spelling = {topic.replace(".", "/"): topic for topic in self.control}
        self._configured_spelling.update({topic: topic for topic in self.control})
        self.control_as_delivered = frozenset(self._configured_spelling)

    def fits(self, subscription: Subscription) -> bool:
        """Whether a subscription differs from this one's in its symbols at most."""
        own = self._subscription
        return (
            subscription.broker == own.broker
            and subscription.portfolios == own.portfolios
            and subscription.all_portfolios == own.all_portfolios
        )

    def filters(self, symbols: frozenset[str]) -> set[str]:
        """What to subscribe to. A shard names each of its symbols, so that the broker filters."""
        if not self._subscription.only_these_symbols:
            return self.control.union(self._broker.topics)
        pattern = self._broker.symbol_topic
        tick_topics = {pattern.replace("{symbol}", topic_level(symbol)) for symbol in symbols}
        return self.control | tick_topics

    def describe_stray_book(self, topic: str) -> str | None:
        """Say what is wrong if a book's topic names no portfolio of any shard."""
        names = {topic_level(name): name for name in self._subscription.all_portfolios}
        name = topic.removeprefix(f"{self._broker.positions_topic}/")
        if name in names or topic in self.control_as_delivered:
            return None
        if any(topic_matches_sub(pattern, topic) for pattern in self._broker.topics):
            return None  # It is read as ticks.
        return f"there is no portfolio named {name[:80]!r}{did_you_mean(name, names)}"

    def parts(
        self, messages: Sequence[MqttMessage], history: ControlHistory
    ) -> Iterator[DeliveryPart]:
        """The messages in order, without the daemon's own results or anything that is no news."""
        for kind, group in groupby(messages, self._kind):
            if kind == "control":
                for message in group:
                    yield from self._control_parts(message, history)
            elif kind != "own result":
                yield TickMessages(list(group), are_live=kind == "live ticks")

    def _kind(self, message: MqttMessage) -> _MessageKind:
        if message.topic in self.control_as_delivered:
            return "control"
        results_topic = self._broker.results_topic
        if results_topic and message.topic.startswith(f"{results_topic}/"):
            return "own result"
        return "retained ticks" if message.retained else "live ticks"

    def _control_parts(
        self, message: MqttMessage, history: ControlHistory
    ) -> Iterator[DeliveryPart]:
        if not message.payload:  # An empty payload only clears a retained message.
            return
        message = replace(message, topic=self._configured_spelling[message.topic])
        if history.is_redelivered(message):
            return
        if not history.is_old_copy(message):
            if message.topic in self._portfolio_of_topic:
                yield BookMessage(self._portfolio_of_topic[message.topic], message)
            else:
                yield ActionsMessage(message)
        # A commit may fall between two events of one message, so it counts as read only now.
        history.record(message)
