"""The one place in the daemon that knows which kinds of source there are."""

from monitor.common.clock import Clock
from monitor.config import Config
from monitor.sources.mqtt.source import MqttSource
from monitor.sources.source import Source


def choose_source(config: Config, clock: Clock) -> Source:
    """The source that the configuration names. It has not connected yet."""
    return MqttSource(
        config.broker,
        config.identity,
        clock,
        queue_bytes=config.limits.queue_bytes,
        shard_index=config.shard.index if config.shard else None,
    )
