"""The two versions that are compared: the working tree and the last release, or any commit.

Both run on the same libraries, and each measurement starts a process of its own.
"""

import compileall
import os
import subprocess
import tarfile
from concurrent.futures import ThreadPoolExecutor
from enum import Enum
from functools import cache
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support import ROOT

LAST_RELEASE = "094e40b"
# Any other commit can take the release's place.
COMMIT = os.environ.get("BETA_MONITOR_BENCH_AGAINST") or LAST_RELEASE


class Version(Enum):
    OURS = "this code"
    RELEASE = COMMIT

    def environment(self):
        """The variables under which `beta-monitor`, and any `import monitor`, are this version's.

        `tests` is always the working tree's. Each version has its own cache, because it would
        otherwise replace the other's calendars.
        """
        paths = [str(_source_folder(self)), str(ROOT)]
        return os.environ | {
            "PYTHONPATH": os.pathsep.join(paths),
            "PYTHONSAFEPATH": "1",
            "XDG_CACHE_HOME": _cache_folder(self).name,
        }


def in_turns(measure, subjects, repeats):
    """Measure each subject several times, and return the list of results of each.

    They take turns, and swap places after each round, so that a change in the machine's speed
    falls on all of them.
    """
    results = [[] for _ in subjects]
    order = list(zip(subjects, results, strict=True))
    for _ in range(repeats):
        for subject, own_results in order:
            own_results.append(measure(subject))
        order.reverse()
    return results


def at_once(work, subjects):
    """Do work that is not timed for all the subjects together, and return its results."""
    with ThreadPoolExecutor() as pool:
        return list(pool.map(work, subjects))


@cache
def _source_folder(version):
    """The modules in it are compiled, as those of an installed program are."""
    folder = ROOT
    if version is Version.RELEASE:
        folder = Path(_extracted_release().name)
    compileall.compile_dir(folder / "monitor", quiet=1)
    return folder


@cache
def _cache_folder(version):
    return TemporaryDirectory(prefix=version.name)


@cache
def _extracted_release():
    folder = TemporaryDirectory()
    archive = subprocess.check_output(["git", "archive", COMMIT, "monitor", "migrations"], cwd=ROOT)
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder
