"""The model that a command uses when it has no configuration, as its files suggest."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from monitor.builder.checks import require_symbol, warn_of_holidays
from monitor.builder.options import ModelOptions
from monitor.core.base.errors import InputError
from monitor.core.base.grid import EVERY_TIMESTAMP, Calendar, Grid
from monitor.core.base.specs import Method, ModelSpec
from monitor.core.base.units import DAY, MINUTE, SECOND
from monitor.files import PriceFile, times_of

log = logging.getLogger(__name__)

_REPORT_WINDOWS: dict[int | str, int] = {"1d": 252, "1w": 104, "1mo": 60}


def model_for_report(files: Sequence[PriceFile], options: ModelOptions) -> ModelSpec:
    """It has the daemon's guards, and by default bars as long as the benchmark's rows are apart."""
    assert options.benchmark
    require_symbol(options.benchmark, files)
    grid = Grid(options.interval or _own_interval(files, options.benchmark), options.calendar)
    stale_after = grid.length + 4 * DAY
    if grid.is_intraday:
        stale_after = max(3 * grid.length, 10 * MINUTE)
    method = Method(_REPORT_WINDOWS.get(grid.interval, Method.window))
    daily = ModelSpec(options.benchmark, Grid("1d"), method, stale_after=stale_after)
    return replace(options, interval=grid.interval).over(daily)


def model_for_betas(
    files: Sequence[PriceFile], options: ModelOptions, min_observations: int
) -> ModelSpec:
    """That of `compute` and `score`. By default it keeps every price, and uses all the bars."""
    assert options.benchmark
    require_symbol(options.benchmark, files)
    usual_interval = "1d" if all(file.dated for file in files) else EVERY_TIMESTAMP
    grid = Grid(options.interval or usual_interval, options.calendar)
    _check_bars(files, grid)
    window = options.window or max(_bar_count(files, options.benchmark, grid), 2)
    spacing = max(file.spacing for file in files)
    has_longer_rows = spacing > 1.5 * grid.length
    return ModelSpec(
        options.benchmark,
        grid,
        Method(window, min_observations),
        lateness=1,
        keep_every_price=not options.drop_bad_prints,
        spike_guard=spacing < DAY,
        bars_per_year=rows_per_year(spacing, grid.calendar) if has_longer_rows else None,
    )


def rows_per_year(spacing: int, calendar: Calendar | None) -> float:
    """How many rows a year has, if they are so far apart."""
    if spacing < DAY:
        return Grid(max(spacing, 1), calendar).bars_per_year(weekends=False)
    if spacing < 4 * DAY:
        return 252
    return max(round(365.25 * DAY / spacing), 1)


def _own_interval(files: Sequence[PriceFile], benchmark: str) -> int | str:
    spacing = min(file.spacing for file in files if benchmark in file.symbols)
    if spacing < 0.9 * DAY and not all(file.dated for file in files):
        return max(spacing // MINUTE, 1) * MINUTE
    if spacing < 5 * DAY:
        return "1d"
    return "1w" if spacing < 20 * DAY else "1mo"


def _check_bars(files: Sequence[PriceFile], grid: Grid) -> None:
    """Refuse or warn of bars that do not suit the files."""
    for file in files:
        if file.dated and grid.is_intraday and grid.calendar:
            raise InputError(f"{file.name} holds dates: give --interval 1d, 1w or 1mo")
    if grid.interval == EVERY_TIMESTAMP and any(0 < file.spacing < SECOND for file in files):
        log.warning("these look like trades, which pair up only by chance; give --interval 1m")
    warn_of_holidays(files, grid)


def _bar_count(files: Sequence[PriceFile], benchmark: str, grid: Grid) -> int:
    """The bars that have a price of the benchmark, or a few more."""
    count = 0
    for times in times_of(benchmark, files):
        _, ends = grid.place(times)
        count += len(set(ends.tolist()))
    return count
