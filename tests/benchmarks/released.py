"""The first release, to be measured beside the working tree, on the same libraries."""

import os
import subprocess
import tarfile
from functools import cache
from io import BytesIO
from tempfile import TemporaryDirectory

from tests.support import ROOT

COMMIT = "043ad8b"


@cache
def _folder():
    folder = TemporaryDirectory()
    archive = subprocess.check_output(["git", "archive", COMMIT, "monitor", "migrations"], cwd=ROOT)
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def environment():
    """The variables under which `beta-monitor`, and any `import monitor`, are the release's."""
    return os.environ | {"PYTHONPATH": _folder().name, "PYTHONSAFEPATH": "1"}
