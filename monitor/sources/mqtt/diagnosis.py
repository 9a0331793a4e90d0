"""What `check --connect` asks of the broker, and the words for what is wrong with one."""

from dataclasses import dataclass, field

from aiomqtt import MqttError, Will

from monitor.common.settings import Address, Broker
from monitor.common.tasks import first_of
from monitor.core.base.errors import join_names
from monitor.sources.mqtt.probe import trial_connection, try_subscriptions


def describe_qos_0(topics: list[str]) -> str:
    return (
        f"the broker grants only QoS 0 for {join_names(topics, 5)}, so messages are lost whenever "
        "the daemon is down or disconnected"
    )


def describe_refused_results(prefix: str) -> str:
    return (
        "the broker refuses the results. It must allow retained messages and QoS 1, and let this "
        f'account publish under {prefix}/; or set broker.results_topic = ""'
    )


@dataclass
class Diagnosis:
    """Tries everything that the daemon needs of a broker."""

    broker: Broker
    identity: str
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    async def run(self, topics: list[str]) -> None:
        reachable = []
        for address in self.broker.connection.addresses:
            if await self._try_connecting(address):
                reachable.append(address)
        if not reachable:
            return
        await self._try_topics(reachable[0], topics)
        if self.broker.results_topic:
            await self._try_results(reachable[0])

    async def _try_connecting(self, address: Address) -> bool:
        try:
            async with trial_connection(self.broker.connection, address, self.identity):
                self.notes.append(f"broker at {address}: connected")
        except (MqttError, OSError) as error:
            self.problems.append(f"cannot connect to the broker at {address}: {error}")
            return False
        return True

    async def _try_topics(self, address: Address, topics: list[str]) -> None:
        granted = await self._grants(address, topics)
        refused = [topic for topic in topics if granted[topic] is None]
        if refused:
            self.problems.append(f"the broker refuses a subscription to {join_names(refused, 5)}")
        self.notes.append(f"subscriptions: {len(topics) - len(refused)} granted")
        downgraded = [topic for topic in topics if granted[topic] == 0]
        if downgraded:
            self.notes.append(f"  warning: {describe_qos_0(downgraded)}")

    async def _grants(self, address: Address, topics: list[str]) -> dict[str, int | None]:
        """If the broker hangs up, each half is tried apart, to find the topics that it forbids."""
        try:
            async with trial_connection(self.broker.connection, address, self.identity) as client:
                return await try_subscriptions(client, topics, qos=1)
        except (MqttError, OSError):
            if len(topics) < 2:
                return dict.fromkeys(topics)
        half = len(topics) // 2
        first = await self._grants(address, topics[:half])
        second = await self._grants(address, topics[half:])
        return first | second

    async def _try_results(self, address: Address) -> None:
        """An empty retained message leaves nothing behind, and no result is on this topic."""
        topic = f"{self.broker.results_topic}/check"
        connection = self.broker.connection
        will = Will(topic, b"", qos=1, retain=True)
        try:
            async with trial_connection(connection, address, self.identity, will) as client:
                await first_of(client.publish(topic, b"", qos=1, retain=True), client.lost())
        except (MqttError, OSError):
            self.problems.append(describe_refused_results(self.broker.results_topic))
