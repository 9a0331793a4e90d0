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
        self.waiting = list(stored)
        self._report = report

    def keep(self, message: MqttMessage) -> None:
        topic = message.topic
        payload = message.payload.decode(_ONE_LETTER_A_BYTE)
        may_be_repeat = message.retained or message.duplicate
        contents = ((each.topic, each.payload) for each in self.waiting)
        if not payload or (may_be_repeat and (topic, payload) in contents):
            return
        self.waiting.append(
            EarlyMessage(topic, payload, message.received, message.retained, message.mid)
        )
        self._report(topic, "its message is kept in case that account arrives")
        self._make_room()

    def release(self, is_still_early: Callable[[str], bool]) -> Iterator[MqttMessage]:
        """Each stays until the next is asked for, as a commit may fall between its events."""
        for each in [each for each in self.waiting if not is_still_early(each.topic)]:
            payload = each.payload.encode(_ONE_LETTER_A_BYTE)
            yield MqttMessage(each.topic, payload, each.received, each.retained, mid=each.packet_id)
            self.waiting.remove(each)

    def _make_room(self) -> None:
        """The fullest topic loses its oldest, so that a closed account crowds out no new one."""
        sizes = Counter[str]()
        for each in self.waiting:
            sizes[each.topic] += _size(each)
        while sizes.total() > _MAX_BYTES:
            [(topic, _)] = sizes.most_common(1)
            oldest = next(each for each in self.waiting if each.topic == topic)
            self.waiting.remove(oldest)
            sizes[topic] -= _size(oldest)
            self._report(topic, "its oldest message is dropped for lack of room")


def _size(message: EarlyMessage) -> int:
    return len(message.topic) + len(message.payload)
