"""Warming: loading price files into the models of an engine, with no alerts."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from monitor.analysis import runner
from monitor.analysis.warnings import warn_of_anomalies
from monitor.core.base.errors import InputError, join_names
from monitor.core.base.events import Ticks
from monitor.core.base.units import FOREVER, HOUR, rfc3339, to_datetime
from monitor.core.engine import Engine
from monitor.core.engine.output import Output
from monitor.core.engine.views import ModelView
from monitor.core.tape.file_bars import PriceStream
from monitor.core.tape.file_merge import Tally
from monitor.files import PriceFile, merge
from monitor.sources.decode.messages import MAX_AHEAD

log = logging.getLogger(__name__)

_EARLIEST_ZONE = 14 * HOUR  # A date begins this much earlier somewhere than in UTC.
_PROGRESS_SECONDS = 5


def refuse_the_future(file: PriceFile, now: int) -> None:
    """A price from the future would move a model's clock there, and make every live tick late."""
    limit = now + (_EARLIEST_ZONE if file.dated else MAX_AHEAD)
    for ticks in merge([file]) if file.last > limit else ():
        if len(rows := np.flatnonzero(ticks.times > limit)):
            symbol, moment = ticks.symbols[rows[0]], int(ticks.times[rows[0]])
            when = to_datetime(moment).date() if file.dated else rfc3339(moment)
            raise InputError(
                f"{file.name}: the row of {symbol} at {when} is in the future; check the file's "
                "time zone and the order of its day and month"
            )


class Warming:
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
        self._before = before
        self.tallies: dict[str, Tally] = {}
        self._engine, self._files, self._adjusted, self._now = engine, files, adjusted, now

    def run(self, progress: Callable[[int, int], None]) -> Iterator[Output]:
        """Yields the rows of past bars, which must be stored ahead of the next checkpoint."""
        engine = self._engine
        engine.add_symbols(sorted(runner.symbols_in(self._files)))
        for index, model in enumerate(engine.models.values()):
            if not (files := [file for file in self._files if _fine_enough(file, model)]):
                log.warning("model %s is not warmed: no file has its interval or finer", model.name)
                continue
            runner.warn_of_holidays(files, model.spec.grid)
            load, anomalies = engine.load(model.name, self._streams(files), self._now), Output()
            for output in load.run():
                anomalies.anomalies += output.anomalies
                progress(int(100 * (index + load.progress)), 100 * len(engine.models))
                yield output
            # What has left the window is stored, but is not worth a warning.
            ends = model.stored_bar_ends[-model.spec.method.window - 2 :]
            recent = [each for each in anomalies.anomalies if ends and each.at >= ends[0]]
            warn_of_anomalies(Output(anomalies=recent))
            self.tallies[model.name] = load.tally

    def require_some_use(self) -> None:
        if not any(tally.is_usable for tally in self.tallies.values()):
            symbols = join_names(runner.symbols_in(self._files), 20)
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

    def _streams(self, files: Sequence[PriceFile]) -> list[PriceStream]:
        """Adjusted prices take precedence, then daily closes, so that no trade replaces a close."""
        adjusted = [file for file in files if self._adjusted or file.adjusted]
        raw = [file for file in files if not (self._adjusted or file.adjusted)]
        closes, others = ([file for file in raw if file.dated == dated] for dated in (True, False))
        groups = (adjusted, True), (closes, False), (others, False)
        return [_stream(group, is_adjusted, self._before) for group, is_adjusted in groups if group]


def progress_in_the_log() -> Callable[[int, int], None]:
    """A function of the work done and the work in all, which logs a line every few seconds."""
    last = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last > _PROGRESS_SECONDS:
            last = time.monotonic()
            log.info("loading history: %.0f%%", 100 * done / total)

    return report


def _fine_enough(file: PriceFile, model: ModelView) -> bool:
    """Whether a file's prices are frequent enough for a model's bars.

    Irregular trades suit any model, but weekly closes would be mistaken for daily ones.
    """
    grid = model.spec.grid
    if file.dated:
        # A file of a few rows may happen to span a long weekend.
        is_short = file.count <= 3 * len(file.symbols) and file.spacing <= 5 * grid.length
        return not grid.is_intraday and (file.spacing <= 3 * grid.length or is_short)
    return file.spacing <= grid.length or file.spacing % grid.length != 0


def _stream(files: Sequence[PriceFile], adjusted: bool, before: int) -> PriceStream:
    """Adjusted prices are scaled to end at the raw close, if a file gives that too."""
    oldest_first = sorted(files, key=lambda file: file.last)
    scales = {symbol: scale for file in oldest_first for symbol, scale in file.raw_scale.items()}
    written = {symbol: file.written for file in oldest_first for symbol in file.symbols}

    def read() -> Iterator[Ticks]:
        for ticks in merge(files):
            factors = np.array([scales.get(s, 1.0) for s in ticks.symbols]) if scales else 1.0
            yield replace(ticks, prices=ticks.prices * factors).select(
                slice(int(np.searchsorted(ticks.times, before)))
            )

    unscaled = frozenset(written.keys() - scales.keys() if adjusted else ())
    return PriceStream(read, written, adjusted, unscaled)
