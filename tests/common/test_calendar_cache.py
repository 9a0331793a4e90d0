"""The cache of calendars saves time, and never changes a result."""

import zoneinfo
from dataclasses import astuple

import numpy as np
import pytest

from monitor.common.calendars import is_cached, load_calendar

NAME = "XSAU"  # Its few years are quick to build, and it comes with a warning.
load = load_calendar.__wrapped__  # This goes past the cache in memory.


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_a_cached_calendar_equals_a_built_one(caplog):
    assert not is_cached(NAME)
    built = load(NAME)
    assert is_cached(NAME.lower())
    np.testing.assert_equal(astuple(load(NAME)), astuple(built))
    first, second = caplog.messages
    assert first == second


def test_a_damaged_file_is_replaced(folder):
    built = load(NAME)
    [path] = folder.glob("*/*")
    intact = path.read_bytes()
    for damaged in b"", intact[:100], intact.replace(b"XSAU", b"XSA\xff"), intact[:-1] + b"\xff":
        path.write_bytes(damaged)
        assert not is_cached(NAME)
    np.testing.assert_equal(astuple(load(NAME)), astuple(built))
    assert path.read_bytes() == intact


def test_a_new_package_or_new_zone_rules_outdate_it(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    load(NAME)
    (package := tmp_path / "exchange_calendars-99.dist-info").mkdir()
    assert not is_cached(NAME)
    package.rmdir()
    assert is_cached(NAME)
    monkeypatch.setattr(zoneinfo, "TZPATH", (str(tmp_path),))
    (tmp_path / "Asia").mkdir()
    (tmp_path / "Asia" / "Riyadh").write_text("other rules")
    assert not is_cached(NAME)


def test_a_folder_that_cannot_be_written(folder):
    folder.touch()
    assert load(NAME).name == NAME
    assert not is_cached(NAME)
