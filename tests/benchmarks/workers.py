"""Runs the work of timed_engine.py on both versions, one step at a time."""

import json
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from statistics import median

from tests.benchmarks.versions import Version, at_once, in_turns


class Workers:
    """A process for each version. Every result is a pair: this code's, and the release's."""

    def __init__(self, processes):
        self._processes = processes

    def step_at_once(self):
        """Take a step that mostly prepares, and return its figures by their names."""
        ours, released = at_once(_step, self._processes)
        return {name: (ours[name], released[name]) for name in ours}

    def medians(self, steps):
        """Take so many steps in turns, and return the medians of each figure, by its name."""
        ours, released = in_turns(_step, self._processes, steps)
        return {name: (_median(ours, name), _median(released, name)) for name in ours[0]}


@contextmanager
def start(work, **settings):
    command = [sys.executable, "-m", "tests.benchmarks.timed_engine", work, json.dumps(settings)]
    with ExitStack() as stack:
        processes = []
        for version in Version:
            process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=version.environment()
            )
            processes.append(stack.enter_context(process))
        yield Workers(processes)


def _step(process):
    process.stdin.write(b"\n")
    process.stdin.flush()
    return json.loads(process.stdout.readline())


def _median(results, name):
    return median(result[name] for result in results)
