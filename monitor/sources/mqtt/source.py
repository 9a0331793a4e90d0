"""MQTT as the daemon's source.

It has up to three connections: the persistent session, one that publishes the results, and one
that looks out for books and fills which are meant for no portfolio.
"""

from collections.abc import Awaitable, Callable, Mapping
from contextlib import AbstractAsyncContextManager, nullcontext
from functools import partial

from monitor.common.clock import Clock
from monitor.common.health import BrokerHealth
from monitor.common.settings import NATS_REORDER_WINDOW, Broker
from monitor.common.source_state import SourceState
from monitor.common.tasks import all_of
from monitor.sources.mqtt.embedded import embedded_broker
from monitor.sources.mqtt.repeats import ControlHistory
from monitor.sources.mqtt.results import ResultsPublisher
from monitor.sources.mqtt.stray_books import listen_to_all_books
from monitor.sources.mqtt.subscriber import Subscriber
from monitor.sources.mqtt.topics import Topics
from monitor.sources.source import Delivery, Source, SourceContext, Subscription


class MqttSource(Source):
    """`queue_bytes` bounds the messages that wait in memory. `shard_index` is None unsharded."""

    def __init__(
        self,
        broker: Broker,
        identity: str,
        clock: Clock,
        *,
        queue_bytes: int,
        shard_index: int | None = None,
    ) -> None:
        self._broker = broker
        self._identity = identity
        self._reports_stray_books = shard_index in (None, 0)
        self._subscriber = Subscriber(broker.connection, identity, queue_bytes, clock)
        self._history = ControlHistory(SourceState())
        self._topics = Topics(Subscription(broker, (), (), frozenset(), shard_index is not None))
        self._results: ResultsPublisher | None = None
        if broker.results_topic:
            status_topic = "status" if shard_index is None else f"status/{shard_index}"
            self._results = ResultsPublisher(broker.results_topic, status_topic)

    def prepared(self) -> AbstractAsyncContextManager[None]:
        if self._broker.embedded:
            return embedded_broker(self._broker.connection.addresses[0])
        return nullcontext()

    def restore(self, state: SourceState) -> None:
        self._subscriber.resume_session(state.topics, state.broker_reorders)
        self._history = ControlHistory(state)

    def state(self) -> SourceState:
        return SourceState(
            topics=self._subscriber.session_topics,
            broker_reorders=self._subscriber.broker_reorders,
            control_digests=tuple(self._history.packets),
            control_history=dict(self._history.by_topic),
        )

    def subscribe(self, subscription: Subscription) -> None:
        if not self._topics.fits(subscription):
            self._topics = Topics(subscription)
        self._broker = subscription.broker
        self._history.keep_only(self._topics.control)
        self._subscriber.set_probing(self._broker.reorder_window is None)
        self._subscriber.set_topics(
            self._topics.filters(subscription.symbols), self._topics.control_as_delivered
        )

    async def run(self, context: SourceContext) -> None:
        connections = [self._subscriber.run(context.stopping, context.confirm_leadership)]
        if self._results:
            connections.append(self._results.run(self._broker.connection, self._identity, context))
        if self._reports_stray_books and (self._broker.positions_topic or self._broker.fills_topic):
            connections.append(self._report_stray_books(context))
        await all_of(*connections)

    async def take(self) -> Delivery:
        messages, receipt = await self._subscriber.take()
        return Delivery(
            message_count=len(receipt.ids),
            parts=lambda: self._topics.parts(messages, self._history),
            acknowledge=partial(self._subscriber.acknowledge, receipt),
        )

    @property
    def has_full_batch(self) -> bool:
        return self._subscriber.has_full_batch

    @property
    def health(self) -> BrokerHealth:
        return self._subscriber.health

    async def is_answering(self) -> bool:
        return await self._subscriber.is_answering()

    @property
    def reorder_window(self) -> int:
        """Unless it is configured, it depends on whether the broker is NATS."""
        if self._broker.reorder_window is not None:
            return self._broker.reorder_window
        return NATS_REORDER_WINDOW if self._subscriber.broker_reorders else 0

    @property
    def notice_targets(self) -> Mapping[str, Callable[[str], Awaitable[None]]]:
        if self._results is None:
            return {}
        return {"(mqtt)": self._results.deliver}

    async def _report_stray_books(self, context: SourceContext) -> None:
        broker = self._broker

        def check_topic(topic: str) -> None:
            prefix = broker.positions_topic
            reason = "bad_positions"
            if broker.fills_topic and f"{topic}/".startswith(f"{broker.fills_topic}/"):
                prefix = broker.fills_topic
                reason = "bad_fill"
            if problem := self._topics.describe_stray(topic, prefix):
                context.reject(reason, problem)

        await listen_to_all_books(broker, self._identity, check_topic, context)
