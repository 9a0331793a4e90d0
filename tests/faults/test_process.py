"""Faults within the process. The real command runs behind a few lines that cause them."""

import os
import time

import pytest

from tests.faults.results import await_clock
from tests.faults.story import CONFIG
from tests.support import wait_until
from tests.support.feeds import Feed, listening
from tests.support.forked import ForkedDaemon

STEPPED_CLOCK = """
import os, time

real = time.time_ns
patch("time.time_ns", lambda: real() + int(os.stat("step").st_mtime - 10**9) * 10**9)
patch("time.time", lambda: time.time_ns() / 1e9)
patch("monitor.daemon.retention._PRUNE_EVERY_SECONDS", 0.1)
"""

EXPIRED_ROW = """
INSERT INTO portfolio_snapshots (portfolio, as_of, model, state)
VALUES ('expired', '2001-01-01 00:00:00.000000', 'main', 'ok')
"""

DYING_TASK = """
import asyncio, os
from pkgutil import resolve_name
from monitor.common.tasks import first_of

async def die():
    while not os.path.exists("die"):
        await asyncio.sleep(0.02)
    raise RuntimeError("a bug")

real = resolve_name("{task}")
patch("{task}", lambda *arguments: first_of(real(*arguments), die()))
"""


def patched(folder, broker, config, script):
    prelude = f"import os\nos.chdir({str(folder)!r})\n{script}"
    return ForkedDaemon(folder, broker, config, prelude=prelude)


def test_a_patch_of_a_missing_name_fails(tmp_path, broker):
    daemon = patched(tmp_path, broker, CONFIG, 'patch("monitor.daemon.leader._GONE", 0)')
    assert daemon.spawn().process.wait(60) == 1
    assert "does not have the attribute '_GONE'" in daemon.log


def test_the_wall_clock_steps_both_ways(tmp_path, broker):
    def step(seconds):
        (tmp_path / "step").touch()
        os.utime(tmp_path / "step", (0, 10**9 + seconds))

    def let_time_pass():
        """Wait for the timer to run a few times, and for one round of pruning."""
        daemon.sql(EXPIRED_ROW)
        wait_until(
            lambda: not daemon.sql("SELECT 1 FROM portfolio_snapshots WHERE as_of < '2002-01'")
        )
        silence = daemon.metric("benchmark_silence_seconds")
        wait_until(lambda: abs(daemon.metric("benchmark_silence_seconds") - silence) > 0.7)

    step(0)
    feed = Feed(broker, start=int(time.time()) // 60 * 60 - 3600)
    with patched(tmp_path, broker, f'database.retention = "1d"\n{CONFIG}', STEPPED_CLOCK) as daemon:
        for seconds in (30 * 86_400, -30 * 86_400, 0):
            feed.bars(10)
            await_clock(daemon, feed.time - 60)
            before = daemon.betas(), daemon.portfolio(), daemon.tables()
            step(seconds)
            let_time_pass()
            assert (daemon.betas(), daemon.portfolio(), daemon.tables()) == before
            assert daemon.metric("feed_stale") == 0

        assert daemon.metric("ticks_total") == feed.sent
        assert daemon.metric("ticks_rejected_total") == daemon.metric("ticks_late_total") == 0
        assert daemon.portfolio()["beta"] == pytest.approx(1)


@pytest.mark.parametrize(
    "task",  # These two are nested deepest among the daemon's tasks.
    [
        "monitor.daemon.leader.Leader._run_timer",
        "monitor.notify.outbox.OutboxDispatcher._serve",
    ],
)
def test_a_task_that_dies_takes_the_process_with_it(tmp_path, broker, task):
    with (
        listening(broker, "beta-monitor/status") as said,
        patched(tmp_path, broker, CONFIG, DYING_TASK.format(task=task)) as daemon,
    ):
        wait_until(lambda: said)
        (tmp_path / "die").touch()
        assert daemon.process.wait(60) == 1
        assert "RuntimeError: a bug" in daemon.log
        wait_until(lambda: said[-1][1] == b"offline", 10)
