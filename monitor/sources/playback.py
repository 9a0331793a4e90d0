"""Turns recorded ticks into MQTT messages, at full speed or at a multiple of their own pace."""

import time
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator
from itertools import groupby

import msgspec
import numpy as np

from monitor.common.settings import topic_level
from monitor.core.base.events import Ticks
from monitor.core.base.units import SECOND

# When playback is paced, one message holds the ticks of at most this much wall time.
_PACING_STEP = SECOND // 20


class _Tick(msgspec.Struct, gc=False):
    """A tick as it is encoded in a message."""

    symbol: str
    price: float
    timestamp: str


def messages(
    stream: Iterable[Ticks], topic: str, batch: int, speed: float | None = None
) -> Generator[tuple[str, bytes], None, None]:
    """Yield a (topic, payload) pair for each message of at most `batch` ticks.

    With a `speed`, sleep between messages so as to play the ticks at that multiple of their
    recorded pace.

    If the topic contains {symbol}, the ticks are regrouped by symbol within each whole second. That
    moves no tick past the end of a bar whose length is a whole number of seconds.
    """
    topic_per_symbol = "{symbol}" in topic
    period = max(int(_PACING_STEP * speed), 1) if speed else None
    if topic_per_symbol:
        period = min(period or SECOND, SECOND)
    origin: tuple[int, float] | None = None  # the first period's start, and when it was sent
    for start, group in _group_by_period(stream, period):
        if speed:
            if origin is None:
                origin = (start, time.monotonic())
            first_start, first_sent = origin
            due = first_sent + (start - first_start) / SECOND / speed
            time.sleep(max(due - time.monotonic(), 0))
        if topic_per_symbol and batch == 1:
            for tick in group:
                yield _encode_message(topic, [tick])
            continue
        by_topic = defaultdict(list)
        for tick in group:
            by_topic[tick.symbol if topic_per_symbol else None].append(tick)
        for ticks in by_topic.values():
            for first in range(0, len(ticks), batch):
                yield _encode_message(topic, ticks[first : first + batch])


def _encode_message(topic: str, ticks: list[_Tick]) -> tuple[str, bytes]:
    topic = topic.replace("{symbol}", topic_level(ticks[0].symbol))
    return topic, msgspec.json.encode(ticks if len(ticks) > 1 else ticks[0])


def _group_by_period(
    stream: Iterable[Ticks], period: int | None
) -> Iterator[tuple[int, list[_Tick]]]:
    """Yield the start and the ticks of each period. With no period, yield the chunks as they come.

    A period shorter than a second never crosses from one second into the next.
    """
    if period is None:
        for ticks in stream:
            yield 0, _to_structs(ticks)
        return
    timed = (
        pair
        for ticks in stream
        for pair in zip(_period_starts(ticks, period), _to_structs(ticks), strict=True)
    )
    for start, pairs in groupby(timed, lambda pair: pair[0]):
        yield start, [tick for _, tick in pairs]


def _period_starts(ticks: Ticks, period: int) -> list[int]:
    """Return the start of the period in which each tick falls."""
    # A period shorter than a second is counted from the start of each second.
    within = ticks.times % SECOND if period < SECOND else ticks.times
    starts: list[int] = (ticks.times - within % period).tolist()
    return starts


def _to_structs(ticks: Ticks) -> list[_Tick]:
    """Prepare ticks for encoding, with times in milliseconds unless any needs more digits."""
    unit = "ns" if (ticks.times % 10**6).any() else "ms"
    times = ticks.times.astype("datetime64[ns]").astype(f"datetime64[{unit}]")
    timestamps = np.datetime_as_string(times, timezone="UTC").tolist()
    return list(map(_Tick, ticks.symbols, ticks.prices.tolist(), timestamps))
