"""The betas that the real market data must give."""

import csv

import pytest

BETAS = ("rolling", "up", "down", "adjusted")

THREE_DAYS = "ticks/2013-10-*.csv.gz"
THREE_DAYS_TICKS = 1_684_116
THREE_DAYS_MODEL = '[models.intraday]\nbenchmark = "SPY"\nwindow = 780\ncalendar = "XNYS"\n'


def expected(data, files=None, interval=None):
    with (data / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    return [r for r in rows if files in (None, r["files"]) and interval in (None, r["interval"])]


def assert_matches(betas, rows):
    found = {beta["symbol"]: beta for beta in betas}
    assert rows
    for row in rows:
        assert found[row["symbol"]]["observations"] == int(row["observations"])
        for name in BETAS:
            assert found[row["symbol"]][name] == pytest.approx(float(row[name]), rel=0, abs=1e-9)


def to_rounding(value):
    """For comparing nested results within 1e-9, as those of files and of live ticks agree."""
    if isinstance(value, dict):
        return {key: to_rounding(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(to_rounding, value))
    return pytest.approx(value, rel=1e-9, abs=1e-9) if isinstance(value, float) else value
