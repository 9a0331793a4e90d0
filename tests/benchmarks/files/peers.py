"""`replay`, `compute` and `backfill`, beside the first release and beside pandas scripts."""

import os
import sys
from pathlib import Path

from tests.benchmarks import released
from tests.benchmarks.files import inputs
from tests.benchmarks.files.runs import Job, alternate, backfill, compute, replay
from tests.support import DATA
from tests.support.expected import BETAS, THREE_DAYS, assert_matches, expected

REPEATS, RELEASE_REPEATS = 7, 3
# Each run has a new working folder, so this cache of calendars is always empty.
FIRST_RUN = os.environ | {"XDG_CACHE_HOME": "cache"}


def rows(folder):
    wide = inputs.generated_days(folder / "wide.csv", 2999, 1260)
    # These runs compile the modules of both versions, and are not counted.
    tiny = inputs.generated_days(folder / "tiny.csv", 1, 10)
    alternate(backfill(tiny, repeats=1), backfill(tiny, **_release(1)))
    yield from _compute_wide(wide)
    yield from _backfill(wide)
    if DATA.is_dir():
        yield from _compute_trades()
        yield from _replay(folder)
    else:
        yield "`replay`, and `compute` on trades", "not measured", "the market data is missing"


def _compute_wide(wide):
    ours, old = compute(wide, repeats=REPEATS), compute(wide, **_release())
    plain, pandas, numpy = (
        _script(name, wide) for name in ("pandas_plain.py", "pandas_wide.py", "numpy_wide.py")
    )
    alternate(ours, plain, pandas, numpy, old)
    for job in ours, numpy, old:
        assert_matches(job.result["betas"], pandas.result["betas"])
    assert sum(each < 1e-9 for each in _differences(ours, plain)) > 2000  # These have no gaps.
    peers = {"pandas with `cov`": plain, "pandas with no loop": pandas, "tuned NumPy": numpy}
    yield _row("`compute` on five years of days, 3,000 symbols", ours, old, peers)


def _compute_trades():
    files = sorted(DATA.resolve().glob(THREE_DAYS))
    arguments = *files, "--interval=1m", "--window=780", "--calendar=XNYS"
    ours, old = compute(*arguments, repeats=REPEATS), compute(*arguments, **_release())
    first = compute(*arguments, repeats=REPEATS, environment=FIRST_RUN)
    alternate(ours, pandas := _script("pandas_trades.py", *files), first, old)
    for job in ours, pandas, first, old:
        assert_matches(job.result["betas"], expected(DATA, THREE_DAYS))
    yield _row("`compute` on 1.7 million trades", ours, old, {"pandas": pandas})
    yield _row("the same, with no cached calendar", first, old, {"pandas": pandas})


def _backfill(wide):
    alternate(ours := backfill(wide, repeats=5), old := backfill(wide, **_release()))
    # The two versions may treat a jump of over 30% differently, and a few symbols have one.
    differences = _differences(ours, old)
    assert sum(each < 1e-9 for each in differences) > 0.98 * len(differences) > 0
    yield _row("`backfill` of the same file, on SQLite", ours, old)


def _replay(folder):
    prices = inputs.real_minutes(DATA / "intraday/us-1m.csv.gz", folder / "minutes.csv", 29)
    config = inputs.intraday_config(folder / "real.toml", inputs.REAL_BOOK, inputs.REAL_TARGET)
    ours, old = replay(prices, config, repeats=REPEATS), replay(prices, config, **_release())
    first = replay(prices, config, repeats=REPEATS, environment=FIRST_RUN)
    series = replay(prices, config, "--series", repeats=3)
    alternate(ours, old, first, series)
    assert first.result == ours.result
    # The release drops no bad prints, so its alerts may differ. The last window has no such print.
    assert max(_differences(ours, old) + _differences(ours, series)) < 1e-9
    assert len(series.result["series"]) > 28 * 390
    assert _alerts(series) == _alerts(ours)
    assert {state for _, state in _alerts(ours)} == {"firing", "resolved"}
    yield _row("`replay` of 29 days of one-minute bars, ten stocks and one book", ours, old)
    yield _row("the same, with no cached calendar", first, old)
    yield _row("the same, with `--series`, which the release does not have", series, old)


def _release(repeats=RELEASE_REPEATS):
    return {"repeats": repeats, "environment": released.environment()}


def _script(name, *files):
    return Job([sys.executable, Path(__file__).with_name(name), *files], REPEATS)


def _alerts(job):
    return [(alert["at"], alert["state"]) for alert in job.result["alerts"]]


def _differences(one, other):
    """For each symbol of the other job, the largest difference between the two jobs' betas."""
    ours = {row["symbol"]: row for row in one.result["betas"]}
    return [
        max(abs((ours[row["symbol"]][name] or 0) - (row[name] or 0)) for name in BETAS)
        for row in other.result["betas"]
    ]


def _row(measure, ours, old, peers=()):
    beside = (
        f"{name} {job}: {job.seconds / ours.seconds:.2f} times as long"
        for name, job in (dict(peers) | {released.COMMIT: old}).items()
    )
    return measure, str(ours), "; ".join(beside)
