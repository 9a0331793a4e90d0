"""Telling whether the retained copy of a book or an action is news.

The broker sends its retained copy of a topic at every subscription, and does not say how old it is.
A copy that has been read before, whether live or retained, is no later than what is in force. One
that has not was published while the daemon was not listening, and counts as arriving now.
"""

from collections.abc import Collection, Mapping, Sequence
from zlib import crc32

from monitor.sources.decode.messages import Message

_UNKNOWN = -1  # An older release read this topic, and kept no record of what it read.
_NO_COPY = -2
_KEPT_LIVE = 128  # So many of a topic's first live messages are remembered, and of its last.


class ControlHistory:
    """For each topic: the checksum of its last retained copy, then those of recent live messages.

    A live message does not say whether it was retained, so any of them may come back as a copy.
    """

    def __init__(self, stored: Mapping[str, Sequence[int]]) -> None:
        self._digests = {topic: tuple(digests) for topic, digests in stored.items()}

    def stored(self) -> dict[str, tuple[int, ...]]:
        return dict(self._digests)

    def keep_only(self, topics: Collection[str]) -> None:
        """A portfolio that is removed loses its book, so it needs the copy if it is added again."""
        self._digests = {topic: d for topic, d in self._digests.items() if topic in topics}

    def is_old_copy(self, message: Message) -> bool:
        digests = self._digests.get(message.topic, ())
        return message.retained and (_UNKNOWN in digests or crc32(message.payload) in digests)

    def record(self, message: Message) -> None:
        copy, *live = self._digests.get(message.topic, (_NO_COPY,))
        digest = crc32(message.payload)
        if message.retained:
            copy = digest
        else:
            live = [*(other for other in live if other != digest), digest]
            # The first ones stay too, because a topic is often retained once and then no more.
            del live[_KEPT_LIVE:-_KEPT_LIVE]
        self._digests[message.topic] = (copy, *live)
