"""What tests and benchmarks share: real servers, an oracle and small helpers."""

import inspect
import os
import shutil
import subprocess
import sys
import time
from http.client import HTTPException
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("BETA_MONITOR_TEST_DATA", ROOT.parent / "shared" / "data"))

COMMAND = str(Path(sys.executable).with_name("beta-monitor"))


def wait_until(condition, timeout=60, what=None, longest_pause=0.2):
    """Poll until `condition()` is truthy, and return it. A connection error means not yet.

    The pauses grow with the wait, because each question to a server takes CPU from its work.
    """
    started = time.monotonic()
    while True:
        try:
            if result := condition():
                return result
        except (OSError, HTTPException) as error:
            result = error
        waited = time.monotonic() - started
        if waited > timeout:
            raise TimeoutError(f"{what or inspect.getsource(condition).strip()}: got {result!r}")
        time.sleep(min(0.01 + waited / 10, longest_pause))


def program(name, *folders):
    """The path of a system program. Skips the test where it is missing."""
    places = [*map(str, folders), str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"]
    return shutil.which(name, path=os.pathsep.join(places)) or pytest.skip(f"needs {name}")


def chromium_program():
    """The headless shell draws pages as Chromium does, and spends nothing on a browser's window."""
    return shutil.which("chromium-headless-shell") or program("chromium")


def cli(*arguments, code=0, **options):
    """Run the command as a user would, and check its exit code."""
    done = subprocess.run(
        [COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done
