"""A message with the fields that only MQTT has."""

from monitor.sources.decode.messages import Message


class MqttMessage(Message, frozen=True):
    duplicate: bool = False  # The broker says that it may have sent this before.
    qos: int = 0
    mid: int = 0  # The packet identifier, with which it is acknowledged.
