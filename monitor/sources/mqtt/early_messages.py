"""Keeping the books and fills of an account until an export brings that account.

They are a part of the source's state, so they are committed before they are acknowledged.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from monitor.common.source_state import EarlyMessage
from monitor.sources.mqtt.message import MqttMessage

_MAX_BYTES = 2**18  # They are written again whenever the daemon's state changes.
_ONE_LETTER_A_BYTE = "latin-1"


class EarlyMessages:
    """It calls `report(topic, words)` for each message that it keeps or drops."""

    def __init__(self, stored: Iterable[EarlyMessage], report: Callable[[str, str], None]) -> None:
        self.waiting: list[EarlyMessage] = []
        self._sizes = Counter[str]()  # By topic.
        self._report = report
        for each in stored:
            self._add(each)

    def keep(self, message: MqttMessage) -> None:
        topic = message.topic
        payload = message.payload.decode(_ONE_LETTER_A_BYTE)
        may_be_repeat = message.retained or message.duplicate
        contents = ((each.topic, each.payload) for each in self.waiting)
        if not payload or (may_be_repeat and (topic, payload) in contents):
            return
        self._add(EarlyMessage(topic, payload, message.received, message.retained, message.mid))
        self._report(topic, "its message is kept in case that account arrives")
        self._make_room()

    def release(self, is_still_early: Callable[[str], bool]) -> Iterator[MqttMessage]:
        """Each stays until the next is asked for, as a commit may fall between its events."""
        for each in [each for each in self.waiting if not is_still_early(each.topic)]:
            payload = each.payload.encode(_ONE_LETTER_A_BYTE)
            yield MqttMessage(each.topic, payload, each.received, each.retained, mid=each.packet_id)
            self._remove(each)

    def _make_room(self) -> None:
        """The fullest topic loses its oldest, so that a closed account crowds out no new one."""
        while self._sizes.total() > _MAX_BYTES:
            [(topic, _)] = self._sizes.most_common(1)
            oldest = next(each for each in self.waiting if each.topic == topic)
            self._remove(oldest)
            self._report(topic, "its oldest message is dropped for lack of room")

    def _add(self, message: EarlyMessage) -> None:
        self.waiting.append(message)
        self._sizes[message.topic] += _size(message)

    def _remove(self, message: EarlyMessage) -> None:
        self.waiting.remove(message)
        self._sizes[message.topic] -= _size(message)
        if not self._sizes[message.topic]:
            del self._sizes[message.topic]


def _size(message: EarlyMessage) -> int:
    return len(message.topic) + len(message.payload)
