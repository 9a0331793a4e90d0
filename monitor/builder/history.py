"""Loading price files as the past of an engine's models. That causes no alerts."""

import logging
import time
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from monitor.builder import streams
from monitor.builder.checks import symbols_in, warn_of_anomalies, warn_of_holidays
from monitor.builder.late_rates import warn_of_late_rates
from monitor.builder.price_currencies import take_currencies
from monitor.builder.renames import judge_renames
from monitor.builder.seams import Seams
from monitor.builder.streams import Progress
from monitor.core.base.errors import InputError, join_names
from monitor.core.base.grid import Grid
from monitor.core.base.specs import ModelSpec
from monitor.core.base.units import FOREVER
from monitor.core.engine import Engine
from monitor.core.engine.output import Output
from monitor.core.engine.views import ModelView
from monitor.core.tape.anomalies import Anomaly
from monitor.core.tape.file_closes import FileCloses
from monitor.core.tape.file_merge import Tally
from monitor.files import PriceFile

log = logging.getLogger(__name__)

_PROGRESS_SECONDS = 5


class HistoryLoader:
    """One load of price files into every model that they suit. Call `run` once."""

    def __init__(
        self,
        engine: Engine,
        files: Sequence[PriceFile],
        adjusted: bool,
        now: int,
        before: int = FOREVER,
    ) -> None:
        """With `adjusted`, every file's prices are. Only prices from `before` that time count."""
        self.tallies: dict[str, Tally] = {}
        self._engine = engine
        self._files = streams.as_declared(files, adjusted)
        self._now = now
        self._before = before

    def run(self, progress: Progress, warn_of: Container[str] | None = None) -> Iterator[Output]:
        """Yields the rows of past bars, which must be stored ahead of the next checkpoint.

        With `warn_of`, only the doubtful prices of those symbols are logged.
        """
        engine = self._engine
        take_currencies(engine, self._files)
        judge_renames(engine, self._files)
        engine.add_symbols(sorted(symbols_in(self._files)))
        for index, model in enumerate(engine.models.values()):
            files = streams.suited_to(model.spec.grid, self._files)
            if not files:
                log.warning("model %s is not warmed: no file has its interval or finer", model.name)
                continue
            warn_of_holidays(files, model.spec.grid)
            warn_of_late_rates(files, model.spec.benchmark)
            files = self._on_one_scale(files)
            prices = streams.in_order_of_precedence(files, engine.renames, self._before)
            self._note_negative_prices(model.name, files)
            load = engine.load(model.name, prices, self._now)
            anomalies = []
            for output in load.run():
                anomalies += output.anomalies
                progress(int(100 * (index + load.progress)), 100 * len(engine.models))
                yield output
            if warn_of is not None:
                anomalies = [each for each in anomalies if each.symbol in warn_of]
            _warn_of_recent(anomalies, model)
            self.tallies[model.name] = load.tally

    def closes(self, model: ModelSpec, columns: Iterable[int]) -> FileCloses:
        """After `run`, all the closes of some symbols and of the model's benchmark.

        They are daily, unless the model uses a file of weeks or months.
        """
        engine = self._engine
        grid = Grid("1d", model.grid.calendar)
        own_files = streams.suited_to(model.grid, self._files)
        if not model.grid.is_intraday and len(streams.suited_to(grid, own_files)) < len(own_files):
            grid = model.grid
        spec = replace(model, grid=grid, stale_after=grid.length, stores_prices=True)
        files = self._on_one_scale(streams.suited_to(grid, self._files))
        prices = streams.in_order_of_precedence(files, engine.renames, self._before)
        wanted = np.unique([*columns, engine.universe.columns[model.benchmark]])
        return engine.closes(spec, prices, wanted, self._now)

    def _on_one_scale(self, files: Sequence[PriceFile]) -> list[PriceFile]:
        joined = Seams(files, self._engine.universe).joined()
        return streams.ending_at_raw_closes(joined, self._engine.renames)

    def _note_negative_prices(self, model: str, files: Sequence[PriceFile]) -> None:
        for file in files:
            for price in file.negative_prices:
                if price.time < self._before:
                    self._engine.note_negative_price(model, price)

    def require_some_use(self, model: str | None = None) -> None:
        """Raise an error unless this model, or else any, could use the files."""
        users = {name for name, tally in self.tallies.items() if tally.is_usable}
        if model and users and model not in users:
            raise InputError(
                f"model {model} cannot use these files; to use its book on their bars, "
                "give --interval, such as 1d"
            )
        if not users:
            symbols = join_names(symbols_in(self._files), 20)
            raise InputError(f"no model can use these files, which hold {symbols}")

    def summary(self) -> Iterator[str]:
        """A line for each model, on what became of the prices."""
        for table in self._engine.view().betas:
            if tally := self.tallies.get(table.model):
                ready = int(np.count_nonzero(~np.isnan(table.values["rolling"])))
                counts = {
                    "already stored": tally.unchanged,
                    "ignored as older than the stored bars": tally.too_old,
                    "ignored as outside the sessions": tally.outside_sessions,
                    f"in bars that are not over, or wait for {table.benchmark}": tally.still_open,
                }
                rest = "".join(f", {count:,} {what}" for what, count in counts.items() if count)
                yield (
                    f"model {table.model}: {tally.added:,} prices added, {tally.corrected:,} "
                    f"corrected{rest}; {ready} of {len(table.symbols)} symbols have a beta"
                )


def progress_in_the_log() -> Progress:
    """It logs a line every few seconds."""
    last = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last > _PROGRESS_SECONDS:
            last = time.monotonic()
            log.info("loading history: %.0f%%", 100 * done / total)

    return report


def _warn_of_recent(anomalies: list[Anomaly], model: ModelView) -> None:
    """What has left the window is stored, but is not worth a warning."""
    ends = model.stored_bar_ends[-model.spec.method.window - 2 :]
    if ends:
        warn_of_anomalies(Output(anomalies=[each for each in anomalies if each.at >= ends[0]]))
