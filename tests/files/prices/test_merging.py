"""The order of ticks, within a file and between files."""

import tracemalloc

import numpy as np
import pytest

from monitor.files import merge, read_prices, times_of
from monitor.files.prices import merging

START = 1_700_000_000


def tick_file(write, name, seconds):
    rows = (f"{START + second},{name},{row}\n" for row, second in enumerate(seconds, 1))
    return str(write("time,symbol,price\n" + "".join(rows), f"{name}.csv"))


@pytest.mark.parametrize("span", [1, 7, 100_000])
def test_time_then_file_then_row(span, write, monkeypatch):
    monkeypatch.setattr(merging, "CHUNK_TICKS", 5000)
    random = np.random.default_rng(span)
    seconds = {
        name: (np.sort(random.integers(0, span, size)) + shift).tolist()
        for name, size, shift in [("A", 30_000, 0), ("B", 9, 3 * span), ("C", 900, 0), ("D", 3, -1)]
    }
    files = read_prices([tick_file(write, name, seconds[name]) for name in seconds])
    expected = sorted(
        ((START + second) * 10**9, name, row)
        for name in seconds
        for row, second in enumerate(seconds[name], 1)
    )
    for _ in range(2):
        chunks = list(merge(files))
        rows = (zip(c.times.tolist(), c.symbols, c.prices.tolist(), strict=True) for c in chunks)
        assert [row for chunk in rows for row in chunk] == expected
        assert all(2500 <= len(chunk.symbols) <= 5000 for chunk in chunks[:-1])
    for symbol in "C", None:
        times = np.concatenate(list(times_of(symbol, files))).tolist()
        assert times == [time for time, name, _ in expected if symbol in (name, None)]


def test_ties_keep_their_true_order(write, ticks):
    assert [p for *_, p in ticks(tick_file(write, "A", [3, 2, 2, 1]))] == [4, 3, 2, 1]
    assert [p for *_, p in ticks(tick_file(write, "A", [1, 3, 3, 2, 4]))] == [1, 4, 2, 3, 5]


def test_memory_does_not_grow_with_the_file(write):
    def peak(count):
        rows = f"2024-01-31T14:30:00Z{',1' * 40}\n" * (count // 40)
        path = write("time," + ",".join(f"S{i}" for i in range(40)) + "\n" + rows)
        tracemalloc.start()
        try:
            assert sum(len(chunk.times) for chunk in merge(read_prices([str(path)]))) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(1_000_000) < peak(400_000) + 3_000_000  # keeping them would take 12 MB more


def test_progress(write):
    paths = [tick_file(write, name, range(30_000)) for name in "AB"]
    calls = []
    read_prices(paths, progress=lambda *call: calls.append(call))
    assert calls == sorted(calls)
    assert 0 < calls[0][0] < calls[-1][0] == calls[-1][1]


@pytest.mark.parametrize(
    ("name", "seconds", "message"),
    [
        ("B", range(0, 6000, 600), "differ in frequency"),
        ("B", range(5400, 12000, 60), "overlap little"),
        ("B", range(600, 1200, 60), None),
        ("A", range(6000, 12000, 60), None),
    ],
)
def test_files_that_do_not_belong_together(name, seconds, message, write, tmp_path, caplog):
    tick_file(write, "A", range(0, 6000, 60))
    first = (tmp_path / "A.csv").rename(tmp_path / "first.csv")
    read_prices([str(first), tick_file(write, name, seconds)])
    assert [message in text for text in caplog.messages] == [True] * bool(message)
