"""Runs commands in turn, and measures the time and the memory of each whole process."""

import json
import sqlite3
import subprocess
import sys
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tests.benchmarks.figures import Figure
from tests.benchmarks.files.inputs import DAILY
from tests.benchmarks.versions import Version, in_turns
from tests.support import COMMAND
from tests.support.expected import BETAS

# A process starts with its parent's peak memory on record, so this small one is the parent.
_LAUNCHER = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
seconds = time.perf_counter() - started
print(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=sys.stderr)
sys.exit(status != 0)
"""
_MAXRSS_UNIT = 1 if sys.platform == "darwin" else 1024


class _Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


@dataclass
class Job:
    """A command and its measurements. Each run starts in a new folder that holds `files`."""

    command: list
    environment: dict = field(default_factory=Version.OURS.environment)
    variables: dict = field(default_factory=dict)
    files: dict = field(default_factory=dict)
    read_result: Callable = lambda output, _: json.loads(output)
    result: object = None
    runs: list = field(default_factory=list)

    def run(self):
        launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, self.command)]
        environment = self.environment | self.variables
        with TemporaryDirectory() as folder:
            for name, text in self.files.items():
                Path(folder, name).write_text(text)
            done = subprocess.run(
                launch, capture_output=True, text=True, cwd=folder, env=environment
            )
            assert done.returncode == 0, done.stderr
            self.result = self.read_result(done.stdout, Path(folder))
        seconds, cpu_seconds, peak = map(float, done.stderr.split()[-3:])
        self.runs.append(_Run(seconds, cpu_seconds, peak * _MAXRSS_UNIT / 1e6))

    @property
    def seconds(self):
        return median(run.seconds for run in self.runs)

    @property
    def cpu_seconds(self):
        return median(run.cpu_seconds for run in self.runs)

    @property
    def megabytes(self):
        """The peak resident memory of the command's largest process."""
        return median(run.megabytes for run in self.runs)


def alternate(jobs, repeats):
    in_turns(Job.run, jobs, repeats)


def beside_release(job, repeats):
    """Run a command in both versions, and return this code's job and the release's."""
    jobs = [replace(job, environment=version.environment(), runs=[]) for version in Version]
    alternate(jobs, repeats)
    return jobs


def figures(label, ours, released):
    yield Figure(f"{label}: time", "s", ours.seconds, released.seconds)
    yield Figure(f"{label}: CPU", "s", ours.cpu_seconds, released.cpu_seconds)
    yield Figure(f"{label}: memory", "MB", ours.megabytes, released.megabytes)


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
        betas = list(map(dict, connection.execute(query)))
    return {"betas": betas, "database_bytes": (folder / "state.db").stat().st_size}


def differences(one, other):
    """For each symbol of the other job, the largest difference between the two jobs' betas."""
    ours = {row["symbol"]: row for row in one.result["betas"]}
    return [
        max(abs((ours[row["symbol"]][name] or 0) - (row[name] or 0)) for name in BETAS)
        for row in other.result["betas"]
    ]
