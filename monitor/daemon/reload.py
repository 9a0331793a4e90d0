"""New configurations: the whole file on SIGHUP, and the files that it names when they change."""

import asyncio
import logging
from collections.abc import AsyncIterator
from dataclasses import replace
from pathlib import Path

from monitor.config import Config, load_config
from monitor.core.errors import InputError
from monitor.serve.status import Status
from monitor.tasks import wait_for

log = logging.getLogger(__name__)

_POLL = 0.5  # seconds


async def reloads(config: Config, hangup: asyncio.Event, status: Status) -> AsyncIterator[Config]:
    """Yields each good one. A bad one is reported until it is mended, and changes nothing."""
    loaded: object = None  # so that a change made during the start is not missed
    last = _stamps(config)
    problems: dict[bool, str] = {}  # by whether the whole file was read
    while True:
        whole = await wait_for(hangup, _POLL)
        hangup.clear()
        before, last = last, _stamps(config)
        if not whole and (last != before or last == loaded):  # wait for the writer to finish
            continue
        loaded = last
        try:
            source = None if whole else config.source
            new = await asyncio.to_thread(load_config, config.file, config.shard, source)
        except InputError as error:
            log.error("the old configuration stays in force: %s", error)
            problems[whole] = str(error)
        else:
            problems = {True: problems[True]} if True in problems and not whole else {}
            if whole or (new.books, new.actions) != (config.books, config.actions):
                log.info("read %s again", config.file if whole else "the positions and actions")
                yield (
                    config := _without_restart(config, new)
                    if whole
                    else replace(config, books=new.books, actions=new.actions)
                )
        status.reload_problem = "; ".join(problems.values()) or None


def _stamps(config: Config) -> list[object]:
    return [_stamp(path) for path in config.watched]


def _stamp(path: Path) -> object:
    try:
        stat = path.stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_size, stat.st_mtime_ns


def _without_restart(old: Config, new: Config) -> Config:
    """The new configuration, but for what only a restart can change."""
    kept = replace(
        new,
        identity=old.identity,
        broker=replace(
            new.broker,
            connection=old.broker.connection,
            embedded=old.broker.embedded,
            results_topic=old.broker.results_topic,
        ),
        database=replace(new.database, url=old.database.url),
        http=old.http,
        history=old.history,
        limits=replace(new.limits, queue_bytes=old.limits.queue_bytes, series=old.limits.series),
    )
    if names := [name for name, value in vars(new).items() if value != getattr(kept, name)]:
        log.warning("some changes to %s take effect only at the next start", " and ".join(names))
    return kept
