"""The daemon needs nothing of a source but the protocol, and no time but its clock's."""

import re

import pytest

from monitor.common.source_state import SourceState
from monitor.core.base.units import DAY, HOUR, SECOND
from tests.support import ROOT
from tests.support.feeds import CONFIG, START, Feed
from tests.support.in_process import InProcessDaemon
from tests.support.manual_clock import ManualClock
from tests.support.memory_source import MemorySource


def test_only_the_choice_of_the_source_knows_of_mqtt():
    files = (ROOT / "monitor/daemon").glob("*.py")
    knowing = [file.name for file in files if re.search("(?i)mqtt|paho", file.read_text())]
    assert knowing == ["choose_source.py"]


def test_the_state_of_a_source_is_committed_with_its_events(tmp_path, monkeypatch):
    restored = []

    def state(source):
        return SourceState(control_digests=(source.health.received,))

    monkeypatch.setattr(MemorySource, "state", state)
    monkeypatch.setattr(MemorySource, "restore", lambda _, state: restored.append(state))
    with InProcessDaemon(tmp_path, CONFIG) as daemon:
        feed = Feed(daemon.broker)
        feed.bars(10)
        daemon.publish("positions/core", {"weights": {"HIGH": 1}})
        daemon.abort()
        assert daemon.start().portfolio()["beta"] == pytest.approx(2)
    assert [state.control_digests for state in restored] == [(), (2,)]


def test_old_rows_are_deleted_once_an_hour_of_the_clock(tmp_path):
    clock = ManualClock(START * SECOND + DAY - HOUR // 2)
    with InProcessDaemon(tmp_path, f'database.retention = "1d"\n{CONFIG}', clock=clock) as daemon:
        daemon.await_ticks(Feed(daemon.broker).bars(10))
        daemon.let_pass(HOUR - SECOND)
        before = len(daemon.tables()["betas"])
        assert before >= 8
        daemon.let_pass(SECOND)
        assert len(daemon.tables()["betas"]) < before
