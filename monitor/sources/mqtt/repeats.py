"""Telling whether a book or an action is news, since an old one would undo later ones.

The broker repeats a message in two ways. It delivers again what was not acknowledged, with the
same packet identifier and a flag that says so.

It also sends its retained copy of a topic at every subscription, and does not say how old it is.
A copy that has been read before, whether live or retained, is no later than what is in force. One
that has not was published while the daemon was not listening, and counts as arriving now.
"""

from collections import deque
from collections.abc import Collection
from zlib import crc32

from monitor.common.source_state import SourceState
from monitor.sources.mqtt.message import MqttMessage

_UNKNOWN = -1  # An older release read this topic, and kept no record of what it read.
_NO_COPY = -2
_KEPT_LIVE = 128  # So many of a topic's first live messages are remembered, and of its last.
_MAX_PACKETS = 1000  # A broker should never leave more books and actions than this unacknowledged.


class ControlHistory:
    """Checksums of the books and actions that have been read.

    `packets` has those of the latest live messages, with their topics and packet identifiers.

    `by_topic` has that of each topic's last retained copy, and then those of its live messages.
    A live message does not say whether it was retained, so any of them may come back as a copy.
    """

    def __init__(self, state: SourceState) -> None:
        self.packets = deque(state.control_digests, maxlen=_MAX_PACKETS)
        self.by_topic = dict(state.control_history)

    def keep_only(self, topics: Collection[str]) -> None:
        """A portfolio that is removed loses its book, so it needs the copy if it is added again."""
        self.by_topic = {
            topic: digests for topic, digests in self.by_topic.items() if topic in topics
        }

    def is_redelivered(self, message: MqttMessage) -> bool:
        return message.duplicate and _packet_digest(message) in self.packets

    def is_old_copy(self, message: MqttMessage) -> bool:
        digests = self.by_topic.get(message.topic, ())
        return message.retained and (_UNKNOWN in digests or crc32(message.payload) in digests)

    def record(self, message: MqttMessage) -> None:
        copy, *live = self.by_topic.get(message.topic, (_NO_COPY,))
        digest = crc32(message.payload)
        if message.retained:
            copy = digest
        else:
            self.packets.append(_packet_digest(message))
            live = [other for other in live if other != digest]
            live.append(digest)
            # The first ones stay too, because a topic is often retained once and then no more.
            del live[_KEPT_LIVE:-_KEPT_LIVE]
        self.by_topic[message.topic] = (copy, *live)


def _packet_digest(message: MqttMessage) -> int:
    return crc32(message.topic.encode() + message.payload, message.mid)
