"""How large a database will be after a year, from its configuration alone.

It assumes that every symbol trades in every bar. The sizes of rows were measured on SQLite.
"""

from dataclasses import dataclass
from math import ceil

from monitor.core.base.grid import Grid
from monitor.core.base.specs import Spec
from monitor.core.base.units import DAY, MINUTE

_BETA_ROW_BYTES, _PORTFOLIO_ROW_BYTES = 255, 210
# A checkpoint has 20 bytes for each place in a symbol's window, and up to two prices of 13.
_WINDOW_BYTES, _OTHER_BYTES = 20 + 2 * 13, 1500
_CHECKPOINTS = 2.5  # The old one, the new one while it is written, and the journal.
_LOG_BYTES = 2**25  # The journal and the database's own log reach this, however small the state.
_YEAR = 365 * DAY


@dataclass(frozen=True)
class Growth:
    """Sizes in bytes."""

    per_session: float  # What a trading day adds, before anything is deleted.
    first_year: float  # The size after a year, with checkpoints and the journal.
    per_year: float  # What each later year adds, for as long as `retention` allows.
    is_unbounded: bool  # Several rows are written each day, and all of them stay.


def project(spec: Spec, symbols: int, thin_after: int | None, retention: int | None) -> Growth:
    per_session = first_year = per_year = 0.0
    is_unbounded = False
    series = [(m, symbols * _BETA_ROW_BYTES, m.grid.length) for m in spec.models.values()]
    for portfolio in spec.portfolios.values():
        model = spec.models[portfolio.model]
        # On a feed of ticks, a portfolio gets a row at least once a minute.
        spacing = model.grid.length if model.is_fed_closes else min(model.grid.length, MINUTE)
        series.append((model, _PORTFOLIO_ROW_BYTES, spacing))
    for model, size, spacing in series if spec.snapshot_every is not None else ():
        grid, spacing = model.grid, max(spacing, spec.snapshot_every or 0)
        rows = ceil(grid.session_length / spacing) if spacing < DAY else DAY / spacing
        kept = min(retention or _YEAR, _YEAR)
        whole = _sessions(grid, min(thin_after or kept, kept))
        thinned_rows = min(rows, 1) if thin_after else rows
        per_session += size * rows
        first_year += size * (whole * rows + (_sessions(grid, kept) - whole) * thinned_rows)
        if not retention or retention > _YEAR:
            per_year += size * thinned_rows * _sessions(grid, _YEAR)
        is_unbounded |= thinned_rows > 1 and not retention
    windows = [model.method.window for model in spec.models.values()]
    checkpoint = symbols * sum(_WINDOW_BYTES * window + _OTHER_BYTES for window in windows)
    first_year += _CHECKPOINTS * checkpoint + _LOG_BYTES
    return Growth(per_session, first_year, per_year, is_unbounded)


def past_rows_bytes(spec: Spec, prices: int, symbols: int, span: int, dated: bool) -> int:
    """The most that a history file adds, before any deletion. `span` is the time that it covers."""
    if spec.snapshot_every is None:
        return 0
    grids = (model.grid for model in spec.models.values() if not (dated and model.grid.is_intraday))
    bars = (span // max(grid.length, spec.snapshot_every, 1) + 1 for grid in grids)
    return _BETA_ROW_BYTES * sum(min(prices, symbols * count) for count in bars)


def _sessions(grid: Grid, span: int) -> float:
    """The most trading days that a span of time can hold."""
    days = span / DAY
    if grid.calendar is None:
        return days
    weeks, rest = divmod(days, 7)
    return min(5 * weeks + min(ceil(rest), 5), 252)
