"""The demo, from a built wheel and away from the checkout."""

import os
import re
import socket
import subprocess
import sys
import zipfile
from contextlib import ExitStack, suppress

from tests.support import ROOT


def test_the_wheel_runs_the_demo_on_other_ports_and_leaves_nothing(tmp_path):
    site, home = tmp_path / "site", tmp_path / "home"
    home.mkdir()
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(site)

    with ExitStack() as stack:
        for port in (1883, 9763):
            with suppress(OSError):
                stack.enter_context(socket.create_server(("127.0.0.1", port)))
        done = subprocess.run(
            [sys.executable, "-m", "monitor", "demo", "--duration", "17s"],
            cwd=home,
            env=os.environ | {"PYTHONPATH": str(site), "TMPDIR": str(home), "HOME": str(home)},
            capture_output=True,
            text=True,
            timeout=120,
        )
    assert (done.returncode, done.stderr) == (0, "")
    assert "SIMULATED" in done.stdout
    assert re.findall(r"ALERT (\w+)", done.stdout) == ["firing", "resolved"]
    assert (site / "monitor/serve/static/index.html").is_file()
    assert not list(home.iterdir())
