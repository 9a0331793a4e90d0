"""Running the engine over price files, for `compute`, `replay` and `score`."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from monitor.analysis.warnings import warn_of_anomalies, warn_of_doubtful_betas
from monitor.core.base.errors import InputError, join_names
from monitor.core.base.events import Action, Event, Restate, Ticks
from monitor.core.base.grid import EVERY_TIMESTAMP, Calendar, Grid
from monitor.core.base.specs import Method, ModelSpec, Spec
from monitor.core.base.units import DAY, NEVER, SECOND
from monitor.core.engine import Engine
from monitor.core.engine.output import Output
from monitor.core.engine.views import View
from monitor.core.estimators.suite import Estimators
from monitor.core.estimators.table import Betas
from monitor.files import PriceFile, merge, times_of

log = logging.getLogger(__name__)


def require(symbol: str, files: Sequence[PriceFile], role: str = "benchmark") -> None:
    """Raise an error unless the files hold this symbol."""
    if symbol not in (symbols := symbols_in(files)):
        raise InputError(
            f"the {role} {symbol} is not in the files, which hold {join_names(symbols, 20)}"
        )


def symbols_in(files: Sequence[PriceFile]) -> set[str]:
    return {symbol for file in files for symbol in file.symbols}


def warn_of_unmatched(actions: Iterable[Action], files: Sequence[PriceFile]) -> None:
    """Name the symbols that have actions but no prices."""
    symbols = symbols_in(files)
    if unmatched := {each.symbol for each in actions if not {each.symbol, each.rename} & symbols}:
        log.warning(
            "the actions of %s match no symbol in the price files, which hold %s; if a file's name"
            " gave the wrong symbol, add a symbol column or write --actions SYMBOL=path",
            join_names(unmatched, 20),
            join_names(symbols),
        )


def unadjusted(actions: Iterable[Action], files: Sequence[PriceFile]) -> list[Action]:
    """The actions that the files' prices do not already include. They never include a rename."""
    adjusted = symbols_in([file for file in files if file.adjusted])
    return [action for action in actions if action.rename or action.symbol not in adjusted]


def model_for(
    files: Sequence[PriceFile],
    benchmark: str,
    interval: int | str | None,
    calendar: Calendar | None,
    window: int | None,
    min_observations: int,
    drop_bad_prints: bool = False,
) -> ModelSpec:
    """A model for these files, which are in time order. Without a `window`, it uses all bars."""
    require(benchmark, files)
    grid = Grid(interval or ("1d" if all(f.dated for f in files) else EVERY_TIMESTAMP), calendar)
    if isinstance(grid.interval, int) and calendar and (dated := [f for f in files if f.dated]):
        raise InputError(f"{dated[0].name} holds dates: give --interval 1d, 1w or 1mo")
    if grid.interval == EVERY_TIMESTAMP and any(0 < file.spacing < SECOND for file in files):
        log.warning("these look like trades, which pair up only by chance; give --interval 1m")
    warn_of_holidays(files, grid)
    chunks = times_of(benchmark, files) if window is None else ()
    bars = sum(len(set(grid.place(times)[1].tolist())) for times in chunks)
    spacing = max(file.spacing for file in files)
    return ModelSpec(
        benchmark,
        grid,
        Method(window or max(bars, 2), min_observations),
        lateness=1,
        keep_every_price=not drop_bad_prints,
        stores_prices=False,
        spike_guard=spacing < DAY,
        bars_per_year=_bars_per_year(spacing, calendar) if spacing > 1.5 * grid.length else None,
    )


def warn_of_holidays(files: Sequence[PriceFile], grid: Grid) -> None:
    """Warn of closes that are dated when the exchange was shut, as monthly ones often are."""
    for file in files:
        if file.dated and grid.calendar:
            lost = 0
            for times in times_of(None, [file]):
                dates, counts = np.unique(times, return_counts=True)
                lost += int(counts[grid.place(dates)[1] == NEVER].sum())
            if lost:
                log.warning(
                    "%s: %d price(s) are dated when %s was closed, and are left out",
                    *(file.name, lost, grid.calendar.name),
                )


def run(
    spec: Spec,
    setup: Iterable[Event],
    files: Sequence[PriceFile],
    stream: Iterable[Ticks],
    *,
    series: bool = False,
    warm: Callable[[Engine], None] | None = None,
) -> tuple[View, Output]:
    """Apply the `setup` events and the files' ticks, close the last bar, and return the results.

    With `series`, the output has a row at every bar for each portfolio, or if there are none for
    each symbol. `warm` runs before the first tick.
    """
    engine = Engine()
    # Files are in time order, so only a fund's evening price can come after its bar has closed.
    has_times = not all(file.dated for file in files)
    models = {
        name: replace(model, stores_prices=bool(warm) or (has_times and not model.grid.is_intraday))
        for name, model in spec.models.items()
    }
    every = 0 if series else None
    engine.configure(replace(spec, models=models, snapshot_every=every, forget_after=None))
    for event in setup:
        engine.apply(event)
    if spec.listed is None:
        engine.reserve(min(len(symbols_in(files) | set(engine.symbols)), spec.max_symbols))
    if warm:
        warm(engine)
    for ticks in stream:
        engine.apply_in_batches(ticks, beta_rows=not spec.portfolios)
    for name in engine.models:
        engine.close(name)
    if engine.needs_restatement:
        engine.apply(Restate())
    warn_of_anomalies(output := engine.collect())
    warn_of_doubtful_betas(engine, files)
    return engine.view(), output


def from_returns(
    files: Sequence[PriceFile],
    benchmark: str,
    risk_free: str | None,
    window: int | None,
    min_observations: int,
    series: bool = False,
) -> Iterator[Betas]:
    """Betas from files of returns: after the last row, or with `series` after every row.

    Each row is an observation for the symbols that have a return in it, if the benchmark has too.
    """
    require(benchmark, files)
    chunks = list(merge(files))
    names, columns = np.unique([s for ticks in chunks for s in ticks.symbols], return_inverse=True)
    times, rows = np.unique(np.concatenate([t.times for t in chunks]), return_inverse=True)
    returns = np.full((len(times), len(names)), np.nan)
    returns[rows, columns] = np.concatenate([ticks.prices for ticks in chunks])
    if risk_free:
        require(risk_free, files, "risk-free column")
        returns = returns - returns[:, names == risk_free]
    assets = ~np.isin(names, [benchmark, risk_free or benchmark])
    method, width = Method(window or max(len(times), 2), min_observations), int(assets.sum())
    estimator, priors = Estimators.blank(method.window, width), np.full(width, np.nan)
    as_of = np.full(width, NEVER)
    for time, market, own in zip(
        times, returns[:, names == benchmark], returns[:, assets], strict=True
    ):
        observed = ~np.isnan(own + market)
        pair = np.where(observed, [market.repeat(width), own], 0.0)
        estimator.add(pair, observed, method, priors)
        as_of[observed] = time
        if series or time == times[-1]:
            values = estimator.estimates(method, priors, _bars_per_year(files[0].spacing, None))
            values |= dict.fromkeys(("unlevered", "cost_of_equity"), np.full(width, np.nan))
            shown = observed & ~np.isnan(values["rolling"]) if series else np.ones(width, bool)
            counts = np.minimum(estimator.window.count, method.window)[shown]
            values = {name: column[shown] for name, column in values.items()}
            yield Betas(
                "compute", benchmark, names[assets][shown].tolist(), as_of[shown], counts, values
            )


def _bars_per_year(spacing: int, calendar: Calendar | None) -> float:
    if spacing < DAY:
        return Grid(max(spacing, 1), calendar).bars_per_year(weekends=False)
    return 252 if spacing < 4 * DAY else max(round(365.25 * DAY / spacing), 1)
