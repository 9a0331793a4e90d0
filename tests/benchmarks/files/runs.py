"""Runs commands in turn, and measures the time and the memory of each whole process."""

import json
import os
import sqlite3
import subprocess
import sys
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tests.benchmarks.files.inputs import DAILY
from tests.support import COMMAND

# A process starts with its parent's peak memory on record, so this small one is the parent.
_LAUNCHER = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - started, usage.ru_maxrss, file=sys.stderr)
sys.exit(status != 0)
"""
_MAXRSS_UNIT = 1 if sys.platform == "darwin" else 1024


@dataclass
class Job:
    """A command and its measurements. Each run starts in a new folder that holds `files`."""

    command: list
    repeats: int
    environment: dict = field(default_factory=lambda: dict(os.environ))
    files: dict = field(default_factory=dict)
    read_result: Callable = lambda output, _: json.loads(output)
    result: object = None
    runs: list = field(default_factory=list)

    def run(self):
        launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, self.command)]
        # An installed program does not compile its modules at every start.
        environment = self.environment | {"PYTHONDONTWRITEBYTECODE": ""}
        with TemporaryDirectory() as folder:
            for name, text in self.files.items():
                Path(folder, name).write_text(text)
            done = subprocess.run(
                launch, capture_output=True, text=True, cwd=folder, env=environment
            )
            assert done.returncode == 0, done.stderr
            self.result = self.read_result(done.stdout, Path(folder))
        seconds, peak = map(float, done.stderr.split()[-2:])
        self.runs.append((seconds, peak * _MAXRSS_UNIT / 1e6))

    @property
    def seconds(self):
        return median(seconds for seconds, _ in self.runs)

    @property
    def megabytes(self):
        """The peak resident memory of the command's largest process."""
        return median(megabytes for _, megabytes in self.runs)

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def alternate(*jobs):
    """Run the jobs in turn, so that a change in the machine's speed affects them all."""
    rounds = max(job.repeats for job in jobs)
    for index in range(rounds):
        for job in jobs:
            if len(job.runs) < round(job.repeats * (index + 1) / rounds):
                job.run()


def compute(*arguments, **settings):
    return Job([COMMAND, "compute", *arguments, "--benchmark=SPY", "--format=json"], **settings)


def replay(prices, config, *options, **settings):
    return Job([COMMAND, "replay", prices, "-c", config, *options, "--format=json"], **settings)


def backfill(prices, **settings):
    files = {"beta-monitor.toml": DAILY}
    return Job([COMMAND, "backfill", prices], files=files, read_result=_last_snapshots, **settings)


def _last_snapshots(_, folder):
    query = "select * from beta_snapshots where model = 'daily' and as_of = ({})"
    query = query.format("select max(as_of) from beta_snapshots where model = 'daily'")
    with closing(sqlite3.connect(folder / "state.db")) as connection:
        connection.row_factory = sqlite3.Row
        return {"betas": list(map(dict, connection.execute(query)))}
