"""Gives a caller in Python what the commands log, and their errors, with flags as arguments."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from monitor.core.base.errors import Failure, InputError
from monitor.library.warning import warn

_FLAG = re.compile(r"(?<![\w/-])--([a-z]+(?:-[a-z]+)*)")
_ONE_CALL = threading.RLock()  # The logger is the whole process's.


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(_with_arguments(record.getMessage()))


@contextmanager
def as_warnings() -> Iterator[list[str]]:
    """What is logged inside is kept in the list instead, and is warned of at the end."""
    collector = _Collector()
    try:
        with _ONE_CALL, _logging_only_to(collector):
            yield collector.messages
    except (InputError, Failure) as error:
        raise InputError(_with_arguments(str(error))) from None
    finally:
        for message in collector.messages:
            warn(message)


@contextmanager
def _logging_only_to(handler: logging.Handler) -> Iterator[None]:
    logger = logging.getLogger("monitor")
    level = logger.level
    propagate = logger.propagate
    logger.setLevel(handler.level)
    logger.propagate = False
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagate
        logger.setLevel(level)


def _with_arguments(message: str) -> str:
    """Write --min-observations as `min_observations`."""
    return _FLAG.sub(lambda flag: f"`{flag[1].replace('-', '_')}`", message)
