"""The model that `report` uses when there is no configuration."""

from collections.abc import Sequence

from monitor.core.base.grid import Calendar, Grid
from monitor.core.base.specs import Method, ModelSpec
from monitor.core.base.units import DAY, MINUTE
from monitor.files import PriceFile

_WINDOWS: dict[int | str, int] = {"1d": 252, "1w": 104, "1mo": 60}


def default_model(
    files: Sequence[PriceFile],
    benchmark: str,
    interval: int | str | None,
    calendar: Calendar | None,
) -> ModelSpec:
    """Bars as long as the benchmark's rows are apart, but of at least a minute."""
    spacing = min(file.spacing for file in files if benchmark in file.symbols)
    if interval is None and spacing < 0.9 * DAY and not all(file.dated for file in files):
        interval = max(spacing // MINUTE, 1) * MINUTE
    grid = Grid(
        interval or ("1d" if spacing < 5 * DAY else "1w" if spacing < 20 * DAY else "1mo"), calendar
    )
    return ModelSpec(
        benchmark,
        grid,
        Method(_WINDOWS.get(grid.interval, Method.window)),
        # Over a week or a month, a real move can be as large as a jump.
        keep_every_price=grid.length > DAY,
        stale_after=max(3 * grid.length, 10 * MINUTE)
        if grid.is_intraday
        else grid.length + 4 * DAY,
    )
