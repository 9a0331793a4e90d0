"""Telling the owner of some files what is doubtful about their prices."""

import logging
from collections.abc import Container, Iterator, Sequence

import numpy as np

from monitor.analysis.diagnostics import DominantBar, dominant_bars, filled_days, lags
from monitor.builder.checks import MAX_LINES
from monitor.core.base.columns import nullable
from monitor.core.base.errors import join_names
from monitor.core.base.units import rfc3339
from monitor.core.engine import Engine
from monitor.core.engine.views import ModelView
from monitor.core.estimators.formulas import lag_hint
from monitor.core.estimators.table import Betas
from monitor.core.model.output import Restatement
from monitor.files import PriceFile, times_of

log = logging.getLogger(__name__)


def describe_restatements(restatements: Sequence[Restatement]) -> Iterator[str]:
    """A line for each of the largest changes, and one for the rest."""
    by_size = sorted(restatements, key=lambda each: -abs((each.after or 0) - (each.before or 0)))
    yield from (restatement.describe() for restatement in by_size[:MAX_LINES])
    if others := by_size[MAX_LINES:]:
        symbols = join_names({each.symbol for each in others})
        yield f"{len(others):,} more betas are restated: {symbols}"


def warn_of_doubtful_betas(
    engine: Engine, files: Sequence[PriceFile], only: Container[str] | None = None
) -> None:
    """Name the bars that dominate a final beta, and the symbols that follow the benchmark late."""
    names = engine.symbols
    wanted = {name for name in names if only is None or name in only}
    columns = np.flatnonzero([name in wanted for name in names])
    for model, table in zip(engine.models.values(), engine.view().betas, strict=True):
        window = model.window
        benchmark = model.spec.benchmark
        if held := [name for name in model.held_symbols if name in wanted]:
            log.warning(
                "%s: the last price of %s is far from the one before, and does not count yet",
                model.name,
                join_names(held),
            )
        dominant = list(dominant_bars(window, columns))
        warn_of_dominant_bars(dominant, model, names, files)
        lagging = {
            names[lag.column]: (
                f"follows {benchmark} {lag.bars} bars late"
                if lag.bars > 0
                else f"runs {-lag.bars} bars ahead of {benchmark}"
            )
            + f" (correlation {lag.correlation:.2f} at that distance), so its beta means nothing; "
            "is one of the two a delayed feed, stamped on arrival?"
            for lag in lags(window, columns)
        }
        _warn_of_each(model, lagging, "are out of step with the benchmark")
        filled = describe_filled_days(model, table, names)
        filled = {symbol: text for symbol, text in filled.items() if symbol in wanted}
        _warn_of_each(model, filled, f"trade on days on which {benchmark} only repeats its price")
        explained = {*lagging, *filled, *(names[bar.column] for bar in dominant)}
        figures = (nullable(table.values[key]) for key in ("rolling", "dimson", "standard_error"))
        hints = {
            symbol: f"needs care: {hint}"
            for symbol, hint in sorted(zip(table.symbols, map(lag_hint, *figures), strict=True))
            if hint and symbol in wanted and symbol not in explained
        }
        _warn_of_each(model, hints, "have a dimson beta that is far from rolling")


def describe_filled_days(model: ModelView, table: Betas, names: Sequence[str]) -> dict[str, str]:
    """By symbol, what the benchmark's repeated closes do to its beta, where that matters."""
    if not model.spec.is_daily:
        return {}
    rolling = dict(zip(table.symbols, table.values["rolling"].tolist(), strict=True))
    betas = np.array([rolling.get(name, np.nan) for name in names])
    benchmark = model.spec.benchmark
    return {
        names[column]: (
            f"has a beta of {betas[column]:.3f}, but {days.beta:.3f} without the {days.count} "
            f"days on which {benchmark} only repeats its price, as when weekends are filled in; "
            f"leave {benchmark} blank on those days, or give its --calendar, such as XNYS"
        )
        for column, days in filled_days(model.window, betas).items()
    }


def warn_of_dominant_bars(
    bars: Sequence[DominantBar], model: ModelView, names: Sequence[str], files: Sequence[PriceFile]
) -> None:
    """The largest changes come first. `files` are read again, to find when each bar was."""
    if not bars:
        return
    times = _benchmark_times(model, {bar.bar_number for bar in bars}, files)
    remedy = "; if a price is wrong, give --drop-bad-prints" if model.spec.keep_every_price else ""
    texts: dict[str, str] = {}
    for bar in sorted(bars, key=lambda bar: -abs(bar.beta - bar.beta_without)):
        texts.setdefault(
            names[bar.column],
            f"has a beta of {bar.beta:.2f}, but {bar.beta_without:.2f} without the bar of "
            f"{rfc3339(times[bar.bar_number])}, in which it moved {bar.own_return:+.2%} and "
            f"{model.spec.benchmark} {bar.benchmark_return:+.2%}{remedy}",
        )
    _warn_of_each(model, texts, "have a beta that rests on one bar")


def _benchmark_times(
    model: ModelView, wanted: set[int], files: Sequence[PriceFile]
) -> dict[int, int]:
    """The time of the benchmark's last tick in each of the bars with these numbers."""
    grid = model.spec.grid
    times: dict[int, int] = {}
    for own in times_of(model.spec.benchmark, files):
        numbers = grid.bar_numbers(grid.place(own)[1])
        found = np.isin(numbers, list(wanted))
        times.update(zip(numbers[found].tolist(), own[found].tolist(), strict=True))
    return times


def _warn_of_each(model: ModelView, texts: dict[str, str], summary: str) -> None:
    symbols = list(texts)
    for symbol in symbols[:MAX_LINES]:
        log.warning("%s: %s %s", model.name, symbol, texts[symbol])
    if others := symbols[MAX_LINES:]:
        log.warning(
            "%s: %d more symbols %s: %s", model.name, len(others), summary, join_names(others, 20)
        )
