"""The command in a child process that starts at once, because its imports are already done.

Importing takes over a second of CPU. So one server process imports, and each child is forked from
it and calls the command's `main`. Signals, kills, locks and exit codes are as real as ever.

Use `tests.support.cli` and `Daemon` instead to test the installed script, its imports or its
environment, and to measure its time or memory. Forked children share one seed for `hash`, so a run
that others are compared with should be a `Daemon` too.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

from tests.support.daemon import Daemon
from tests.support.servers import Process

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        __name__,
        "monitor.cli.bridge",
        "monitor.cli.publish",
        "monitor.cli.replay",
        "monitor.cli.service",
        "monitor.daemon.process",
        "sqlalchemy.dialects.postgresql.psycopg",
        "sqlalchemy.dialects.sqlite",
        "typer._adapters",  # Typer imports it, and so Pydantic, when it first parses an argument.
        "uvloop",
    ]
)


class ForkedCommand:
    """It has the methods of `subprocess.Popen` that tests use. Its output is appended to files.

    `prelude` is Python source that the child runs first. It may call `patch(name, value)`.
    """

    def __init__(self, arguments, stdout, stderr, stdin=os.devnull, env=None, cwd=".", prelude=""):
        self._arguments = list(map(str, arguments))
        streams = stdin, stdout, stderr
        environment = dict(env or os.environ)
        self._child = _CONTEXT.Process(
            target=_run, args=(self._arguments, streams, environment, cwd, prelude), daemon=True
        )
        self._child.start()
        self.pid = self._child.pid

    def poll(self):
        return self._child.exitcode

    def wait(self, timeout):
        self._child.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self._arguments, timeout)
        return self.poll()

    def send_signal(self, signal):
        if self.poll() is None:
            os.kill(self.pid, signal)


class ForkedProcess(Process):
    """Its `command` must be the product's."""

    prelude = ""

    def spawn(self):
        self.log_file.touch()
        self.process = ForkedCommand(
            self.command[1:], self.log_file, self.log_file, prelude=self.prelude, **self.options
        )
        return self


class ForkedDaemon(Daemon, ForkedProcess):
    def __init__(self, folder, broker, config, database=None, arguments=(), prelude=""):
        super().__init__(folder, broker, config, database, arguments)
        self.prelude = prelude


def forked_cli(*arguments, code=0, input="", env=None, cwd="."):
    """Run a command to its end, and check its exit code."""
    with tempfile.TemporaryDirectory() as folder:
        stdin, stdout, stderr = (Path(folder, name) for name in ("in", "out", "err"))
        stdin.write_text(input)
        child = ForkedCommand(arguments, stdout, stderr, stdin, env, cwd)
        done = subprocess.CompletedProcess(
            arguments, child.wait(300), stdout.read_text(), stderr.read_text()
        )
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def _patch(name, value):
    """Unlike an assignment, this fails if its target does not exist."""
    mock.patch(name, value).start()


def _run(arguments, streams, environment, cwd, prelude):
    from monitor.cli import main

    for number, (path, mode) in enumerate(zip(streams, "raa", strict=True)):
        with Path(path).open(mode) as file:
            os.dup2(file.fileno(), number)
    sys.stdin = open(0)  # noqa: SIM115  # multiprocessing has replaced it.
    sys.argv = ["beta-monitor", *arguments]
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    exec(prelude, {"patch": _patch})
    main()
