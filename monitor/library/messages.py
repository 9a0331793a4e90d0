"""Gives a caller in Python what the commands log, and their errors, with flags as arguments."""

import inspect
import logging
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from monitor.core.base.errors import Failure, InputError
from monitor.library.reading_options import ReadingOptions
from monitor.library.warning import warn

Function = Callable[..., object]

_FLAG = re.compile(
    r"`[^`]*`"  # A command that is quoted already stays as it is.
    r"|(?:\b(?P<command>compute|report|replay) )?(?<![\w/-])--(?P<flag>[a-z]+(?:-[a-z]+)*)"
)
_ONE_CALL = threading.RLock()  # The logger is the whole process's.


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def as_warnings(function: Function) -> Iterator[list[str]]:
    """What is logged inside is kept in the list instead, and is warned of at the end."""
    collector = _Collector()
    try:
        with _ONE_CALL, _logging_only_to(collector):
            yield collector.messages
    except (InputError, Failure) as error:
        raise InputError(with_arguments(str(error), function)) from None
    finally:
        collector.messages[:] = [with_arguments(each, function) for each in collector.messages]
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


def with_arguments(message: str, function: Function) -> str:
    """Write --min-observations as `min_observations`, if the function takes it."""
    arguments = {*inspect.signature(function).parameters, *ReadingOptions.__annotations__}

    def reworded(match: re.Match[str]) -> str:
        flag = match["flag"]
        command = match["command"]
        if flag is None:
            return match[0]
        argument = flag.replace("-", "_")
        if argument in arguments and command in (None, function.__name__):
            return f"{command} `{argument}`" if command else f"`{argument}`"
        # The messages that the functions share name flags of `report`, and one of `run`.
        command = command or ("run" if flag == "shard" else "report")
        return f"the command `{command} --{flag}`"

    return _FLAG.sub(reworded, message)
