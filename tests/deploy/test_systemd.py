"""The unit, and the real daemon's side of the notification protocol that it relies on."""

import os
import re
import shlex
import signal
import socket
import time
from contextlib import contextmanager

from tests.deploy.stack import DEPLOY
from tests.support import cli, wait_until
from tests.support.daemon import Daemon
from tests.support.feeds import CONFIG
from tests.support.forked import ForkedDaemon, forked_cli

UNIT = (DEPLOY / "systemd/beta-monitor.service").read_text()


def setting(key):
    return re.search(rf"(?m)^{key}=(.*)", UNIT)[1]


@contextmanager
def manager(folder):
    """Yields the environment for a service, and what the service says in two minutes."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.bind(address := str(folder / "notify"))
        channel.settimeout(60)
        deadline = time.monotonic() + 120
        news = iter(lambda: time.monotonic() < deadline and channel.recv(4096).decode(), False)
        yield os.environ | {"NOTIFY_SOCKET": address}, news


def test_ready_watchdog_reload_and_stopping(tmp_path, broker):
    with manager(tmp_path) as (env, news):
        daemon = Daemon(tmp_path, broker, CONFIG, env=env).spawn()
        try:
            assert "READY=1" in news
            assert daemon.portfolio()["target"] == 1
            assert "WATCHDOG=1\nSTATUS=ready" in news

            daemon.configure(CONFIG.replace("target = 1.0", "target = 0.5"))
            daemon.process.send_signal(signal.SIGHUP)
            wait_until(lambda: daemon.portfolio()["target"] == 0.5 and next(news))

            daemon.process.terminate()
            assert "STOPPING=1" in news
            assert daemon.process.wait(60) == 0
        finally:
            daemon.stop(signal.SIGKILL)


def test_a_standby_counts_as_started_and_alive(tmp_path, broker, postgres):
    database = postgres.new_database()
    with manager(tmp_path) as (env, news), ForkedDaemon(tmp_path, broker, CONFIG, database):
        standby = Daemon(tmp_path, broker, CONFIG, database, env=env).spawn()
        try:
            assert "READY=1" in news
            assert "WATCHDOG=1\nSTATUS=standing by: another daemon leads" in news
            assert standby.get("/-/healthy")[0] == 200  # which Kubernetes probes
            assert standby.get("/-/ready")[0] == 503
        finally:
            standby.stop(signal.SIGKILL)


def test_the_reload_check_passes_on_the_shipped_configuration():
    *arguments, path = shlex.split(setting("ExecReload"))[1:]
    assert setting("ExecStart").endswith(f"run --config {path}")
    config = DEPLOY / "systemd" / path.removeprefix("/etc/beta-monitor/")
    assert "is valid" in forked_cli(*arguments, config).stdout
    assert f"sqlite:////var/lib/{setting('StateDirectory')}/" in config.read_text()


def test_a_bad_configuration_is_not_restarted(tmp_path):
    (config := tmp_path / "bad.toml").write_text("[models]")
    done = cli("run", "--config", config, code=int(setting("RestartPreventExitStatus")))
    assert "models" in done.stderr
