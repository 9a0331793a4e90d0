"""Ports for the servers of tests, which run in several processes at once.

A port that nothing listens on may still be in use: its server has yet to start, or is stopped for
a restart. So a process claims a port by locking the byte of that number in a file that all of them
share. The system releases a process's locks when it ends.
"""

import fcntl
import os
import random
import socket
import tempfile
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

DEMO_PORTS = (1883, 9763)

# Browsers refuse port 10,080 and some below it, and outgoing connections take those from 32,768.
_PORTS = range(11_000, 32_000)
# A process is never refused its own lock, so it goes through the ports only once. The order is
# random, because another user's tests, or a server left by a killed run, share no locks with it.
_untried = iter(random.SystemRandom().sample(_PORTS, len(_PORTS)))


def free_port():
    """A port that no test has been given, in this process or in any other that is running."""
    claims = _claims()
    for port in _untried:
        with suppress(OSError):  # Another process has claimed it, or something listens on it.
            fcntl.lockf(claims, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, port)
            socket.create_server(("127.0.0.1", port)).close()
            return port
    raise RuntimeError("no port is left")


@contextmanager
def claimed_demo_ports():
    """Wait until no other test needs them. A demo takes them if they are free when it starts."""
    for port in DEMO_PORTS:
        fcntl.lockf(_claims(), fcntl.LOCK_EX, 1, port)
    try:
        yield
    finally:
        for port in DEMO_PORTS:
            fcntl.lockf(_claims(), fcntl.LOCK_UN, 1, port)


@cache
def _claims():
    """The file's descriptor. Closing it would release this process's locks."""
    path = Path(tempfile.gettempdir(), f"beta-monitor-test-ports-{os.getuid()}")
    return os.open(path, os.O_WRONLY | os.O_CREAT, 0o600)
