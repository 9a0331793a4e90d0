"""The README's commands and the shipped configurations. `make lowest` runs these too."""

import os
import re
import shlex
from urllib.request import urlopen

import numpy as np
import pytest

from tests.support import COMMAND, ROOT, cli, wait_until
from tests.support.forked import forked_cli
from tests.support.ports import claimed_demo_ports, free_port
from tests.support.servers import Process

README = (ROOT / "README.md").read_text()


def arguments(command):
    return shlex.split(re.search(rf"(?m)^beta-monitor ({command}\b.*)", README)[1], comments=True)


def test_the_demo_runs():
    with claimed_demo_ports():
        assert cli("demo", "--duration", "2s").stdout


def test_a_report_from_an_export_and_price_files(tmp_path):
    (tmp_path / "prices").mkdir()
    days = np.busday_offset("2024-01-02", np.arange(300))
    returns = np.random.default_rng(0).normal(0, 0.01, len(days))
    for symbol, beta in (("SPY", 1), ("AAPL", 1.5)):
        closes = 100 * np.cumprod(1 + beta * returns)
        rows = "".join(f"{day},{close}\n" for day, close in zip(days, closes, strict=True))
        (tmp_path / f"prices/{symbol}.csv").write_text(f"Date,Close\n{rows}")
    (tmp_path / "export.csv").write_text("Symbol,Quantity\nAAPL,100\n")
    assert re.search(r"1\.(50|49)", cli(*arguments("report"), cwd=tmp_path).stdout)
    assert "AAPL" in (tmp_path / "report.html").read_text()


def test_the_starting_configuration_runs_and_takes_the_tick(tmp_path):
    cli(*arguments("init"), cwd=tmp_path)
    config, http, mqtt = tmp_path / "beta-monitor.toml", free_port(), free_port()
    text = config.read_text().replace(":9763", f":{http}")
    config.write_text(text.replace("[broker]", f'[broker]\nlisten = "127.0.0.1:{mqtt}"'))

    def get(path):
        with urlopen(f"http://127.0.0.1:{http}{path}", timeout=30) as response:
            return response.read().decode()

    with Process(tmp_path, "daemon", [COMMAND, *arguments("run")], http, cwd=tmp_path) as daemon:
        wait_until(lambda: get("/-/ready"))
        tick = re.search(r'`({"symbol".*})`', README)[1]
        cli("publish", "-", "--broker", f"mqtt://127.0.0.1:{mqtt}", input=tick)
        wait_until(lambda: '"ticks":1,' in get("/api/v1/status"))
        assert "betamon_" in get("/metrics")
        assert daemon.stop() == 0
    assert "Traceback" not in daemon.log


@pytest.mark.parametrize(
    "name", [path.parent.name for path in sorted(ROOT.glob("deploy/*/*.toml"))]
)
def test_each_shipped_configuration_is_valid(name):
    env = os.environ | {"DATABASE_URL": "postgresql://127.0.0.1/betas"}
    config = ROOT / "deploy" / name / "beta-monitor.toml"
    assert "is valid" in forked_cli("check", "--config", config, env=env).stdout


@pytest.mark.parametrize("options", [[], ["--daily"]])
def test_each_starting_configuration_is_valid(tmp_path, options):
    forked_cli("init", *options, cwd=tmp_path)
    assert "is valid" in forked_cli("check", cwd=tmp_path).stdout
