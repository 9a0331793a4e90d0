"""Which MQTT topics to read, and what a message on each of them holds.

A control topic is one that carries a book, fills or corporate actions instead of ticks.

With a group of accounts, the session takes the books and fills of every portfolio, because the
broker would otherwise discard those of an account that the daemon does not know yet.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Literal

from msgspec.structs import replace
from paho.mqtt.client import topic_matches_sub

from monitor.common.settings import portfolio_topics, topic_level
from monitor.core.base.errors import did_you_mean
from monitor.sources.mqtt.early_messages import EarlyMessages
from monitor.sources.mqtt.message import MqttMessage
from monitor.sources.mqtt.repeats import ControlHistory
from monitor.sources.source import (
    ActionsMessage,
    BookMessage,
    DeliveryPart,
    FillsMessage,
    Subscription,
    TickMessages,
)

_MessageKind = Literal["control", "early", "not for us", "retained ticks", "live ticks"]


class Topics:
    """The topics of one configuration. It never changes, so a reload cannot alter a delivery."""

    def __init__(self, subscription: Subscription) -> None:
        self._subscription = subscription
        broker = subscription.broker
        self._broker = broker

        self._book_topics = portfolio_topics(broker.positions_topic, subscription.portfolios)
        self._fill_topics = portfolio_topics(broker.fills_topic, subscription.portfolios)
        self.control = {*self._book_topics, *self._fill_topics}
        if broker.actions_topic:
            self.control.add(broker.actions_topic)

        # RabbitMQ delivers a topic with slashes in place of its dots.
        self._configured_spelling = {topic.replace(".", "/"): topic for topic in self.control}
        self._configured_spelling.update({topic: topic for topic in self.control})
        self.control_as_delivered = frozenset(self._configured_spelling)

        prefixes = [each for each in (broker.positions_topic, broker.fills_topic) if each]
        if not subscription.groups:
            prefixes = []
        self.wildcards = {f"{prefix}/#" for prefix in prefixes}
        self._under_wildcards = _as_delivered(f"{prefix}/" for prefix in prefixes)
        # The broker may still have fills queued from an earlier subscription, and they have prices.
        unread = {*prefixes, broker.fills_topic}
        self._under_prefixes = _as_delivered(f"{prefix}/" for prefix in unread if prefix)
        self._of_groups = _as_delivered(
            f"{start}-"
            for each in prefixes
            for start in portfolio_topics(each, subscription.groups)
        )
        names = subscription.all_portfolios
        known = (topic for prefix in prefixes for topic in portfolio_topics(prefix, names))
        self._of_any_shard = frozenset(_as_delivered(known))

    def fits(self, subscription: Subscription) -> bool:
        """Whether a subscription differs from this one's in its symbols at most."""
        own = self._subscription
        return (
            subscription.broker == own.broker
            and subscription.portfolios == own.portfolios
            and subscription.all_portfolios == own.all_portfolios
            and subscription.groups == own.groups
        )

    def filters(self, symbols: frozenset[str]) -> set[str]:
        """What to subscribe to. A shard names each of its symbols, so that the broker filters."""
        # Filters that overlap would have some brokers deliver a message twice.
        control = {topic for topic in self.control if not topic.startswith(self._under_wildcards)}
        control |= self.wildcards
        if not self._subscription.only_these_symbols:
            return control.union(self._broker.topics)
        pattern = self._broker.symbol_topic
        tick_topics = {pattern.replace("{symbol}", topic_level(symbol)) for symbol in symbols}
        return control | tick_topics

    def is_early(self, topic: str) -> bool:
        """Whether it is that of an account which a group may yet get."""
        return topic.startswith(self._of_groups) and topic not in self._of_any_shard

    def describe_stray(self, topic: str, prefix: str) -> str | None:
        """Say what is wrong if a topic under the books' or the fills' prefix names no portfolio."""
        name = topic.removeprefix(f"{prefix}/")
        problem = f"there is no portfolio named {name[:80]!r}"
        if self.is_early(topic):  # Looking for a similar name is too slow for a backlog of these.
            return problem
        names = {topic_level(name): name for name in self._subscription.all_portfolios}
        if name in names or topic in self.control_as_delivered:
            return None
        if self._is_for_ticks(topic):
            return None
        return problem + did_you_mean(name, names)

    def parts(
        self,
        messages: Sequence[MqttMessage],
        history: ControlHistory,
        early: EarlyMessages | None = None,
    ) -> Iterator[DeliveryPart]:
        """The messages in order, without the daemon's own results or anything that is no news.

        Those that have waited for an account which has now arrived come first.
        """
        for message in early.release(self.is_early) if early else ():
            if message.topic in self.control_as_delivered:  # Another shard has its own copy.
                yield from map(_after_waiting, self._control_parts(message, history))
        for kind, group in groupby(messages, self._kind):
            if kind == "control":
                for message in group:
                    yield from self._control_parts(message, history)
            elif kind == "early":
                assert early
                for message in group:
                    early.keep(message)
            elif kind != "not for us":
                yield TickMessages(list(group), are_live=kind == "live ticks")

    def _kind(self, message: MqttMessage) -> _MessageKind:
        if message.topic in self.control_as_delivered:
            return "control"
        results_topic = self._broker.results_topic
        if results_topic and message.topic.startswith(f"{results_topic}/"):
            return "not for us"
        if self._under_prefixes and f"{message.topic}/".startswith(self._under_prefixes):
            if self.is_early(message.topic):
                return "early"
            if message.topic in self._of_any_shard or not self._is_for_ticks(message.topic):
                return "not for us"
        return "retained ticks" if message.retained else "live ticks"

    def _is_for_ticks(self, topic: str) -> bool:
        return any(topic_matches_sub(pattern, topic) for pattern in self._broker.topics)

    def _control_parts(
        self, message: MqttMessage, history: ControlHistory
    ) -> Iterator[DeliveryPart]:
        if not message.payload:  # An empty payload only clears a retained message.
            return
        message = replace(message, topic=self._configured_spelling[message.topic])
        if message.topic in self._fill_topics:
            # The ledger knows a repeat by its id, whereas a checksum could mistake a new fill.
            yield FillsMessage(self._fill_topics[message.topic], message)
            return
        if history.is_redelivered(message):
            return
        if not history.is_old_copy(message):
            if message.topic in self._book_topics:
                yield BookMessage(self._book_topics[message.topic], message)
            else:
                yield ActionsMessage(message)
        # A commit may fall between two events of one message, so it counts as read only now.
        history.record(message)


def _as_delivered(topics: Iterable[str]) -> tuple[str, ...]:
    return tuple({spelling for topic in topics for spelling in (topic, topic.replace(".", "/"))})


def _after_waiting(part: DeliveryPart) -> DeliveryPart:
    if isinstance(part, BookMessage):
        return BookMessage(part.portfolio, part.message, has_waited=True)
    return part
