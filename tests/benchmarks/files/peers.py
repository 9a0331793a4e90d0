"""`compute` beside scripts in pandas and NumPy."""

import sys
from pathlib import Path

from tests.benchmarks.figures import Figure
from tests.benchmarks.files import inputs
from tests.benchmarks.files.commands import TRADE_OPTIONS, trade_files
from tests.benchmarks.files.runs import Job, alternate, compute, differences
from tests.support import DATA
from tests.support.expected import THREE_DAYS, assert_matches, expected


def beside_scripts(folder, repeats=5):
    yield from _on_days(inputs.wide_days(folder), repeats)
    if DATA.is_dir():
        yield from _on_trades(trade_files(), repeats)
    else:
        print("`compute` on real trades is not measured: the market data is missing")


def _on_days(wide, repeats):
    ours = compute(wide)
    plain = _script("pandas_plain.py", wide)
    pandas = _script("pandas_wide.py", wide)
    numpy = _script("numpy_wide.py", wide)
    alternate([ours, plain, pandas, numpy], repeats)
    for job in ours, numpy:
        assert_matches(job.result["betas"], pandas.result["betas"])
    assert sum(each < 1e-9 for each in differences(ours, plain)) > 2000  # These have no gaps.
    peers = {"pandas with `cov`": plain, "pandas with no loop": pandas, "tuned NumPy": numpy}
    yield from _figures("3,000 symbols over five years", {"`compute`": ours} | peers)


def _on_trades(files, repeats):
    ours = compute(*files, *TRADE_OPTIONS)
    pandas = _script("pandas_trades.py", *files)
    alternate([ours, pandas], repeats)
    for job in ours, pandas:
        assert_matches(job.result["betas"], expected(DATA, THREE_DAYS))
    yield from _figures("1.7 million real trades", {"`compute`": ours, "pandas": pandas})


def _script(name, *files):
    return Job([sys.executable, Path(__file__).with_name(name), *files])


def _figures(label, jobs):
    for name, job in jobs.items():
        yield Figure(f"{name} on {label}", "s", job.seconds, note=f"{job.megabytes:.0f} MB")
