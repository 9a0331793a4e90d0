"""What a source must remember across restarts."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class EarlyMessage:
    """A book or some fills for an account that no export has listed yet."""

    topic: str
    payload: str  # Each letter stands for one byte.
    received: int
    retained: bool
    packet_id: int


@dataclass(frozen=True)
class SourceState:
    """The daemon stores this in the same transaction as the events, and never looks inside.

    Each kind of source has its own fields, and leaves the others at their defaults.
    """

    # MQTT: the topics in the broker's session, and whether the broker is NATS.
    topics: frozenset[str] = frozenset()
    broker_reorders: bool = False
    # MQTT: checksums of the latest books and actions, to know repeats by.
    control_digests: tuple[int, ...] = ()
    # MQTT: checksums of what each topic has brought, to know retained copies by.
    control_history: dict[str, tuple[int, ...]] = field(default_factory=dict)
    # MQTT: the messages that wait for their accounts, oldest first.
    early_messages: tuple[EarlyMessage, ...] = ()
