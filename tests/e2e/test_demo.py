"""The demo and the report, from a built wheel and away from the checkout."""

import os
import re
import socket
import subprocess
import sys
import zipfile
from contextlib import ExitStack, suppress

import pytest

from tests.core.history.past import random_prices
from tests.support import ROOT
from tests.support.ports import DEMO_PORTS, claimed_demo_ports


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder in which the wheel is installed."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = folder.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(folder / "site")
    return folder / "site"


def run(site, home, *arguments):
    return subprocess.run(
        [sys.executable, "-m", "monitor", *map(str, arguments)],
        cwd=home,
        env=os.environ | {"PYTHONPATH": str(site), "TMPDIR": str(home), "HOME": str(home)},
        capture_output=True,
        text=True,
        timeout=120,
    )


def test_the_wheel_runs_the_demo_on_other_ports_and_leaves_nothing(site, tmp_path):
    with claimed_demo_ports(), ExitStack() as stack:
        for port in DEMO_PORTS:
            with suppress(OSError):
                stack.enter_context(socket.create_server(("127.0.0.1", port)))
        done = run(site, tmp_path, "demo", "--duration", "17s")
    assert (done.returncode, done.stderr) == (0, "")
    assert "SIMULATED" in done.stdout
    assert re.findall(r"ALERT (\w+)|(contracts) of", done.stdout) == [
        ("firing", ""),
        ("", "contracts"),
        ("resolved", ""),
    ]
    assert (site / "monitor/serve/static/index.html").is_file()
    assert not list(tmp_path.iterdir())


def test_the_wheel_turns_an_export_and_prices_into_a_report(site, tmp_path, data):
    (tmp_path / "prices").mkdir()
    prices = random_prices().set_axis(["SPY", "AAPL", "MSFT"], axis=1)
    prices *= [500, 180, 400] / prices.iloc[-1]
    for symbol in prices:
        prices[symbol].rename("Close").to_csv(tmp_path / f"prices/{symbol}.csv")
    export = data / "exports/ib-activity-full.csv"
    options = "--positions", export, "--benchmark", "SPY", "--html", "report.html"
    done = run(site, tmp_path, "report", "prices", *options)
    assert done.returncode == 0, done.stderr
    assert re.search(r"AAPL +100 .*\n.*MSFT +20 ", done.stdout)
    assert "MSFT" in (tmp_path / "report.html").read_text()
