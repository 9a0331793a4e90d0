"""Price files that go into an engine tick by tick, as a feed would have brought them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from monitor.builder import streams
from monitor.builder.checks import symbols_in
from monitor.builder.fill_queue import FillQueue
from monitor.builder.history import HistoryLoader
from monitor.builder.inputs import Inputs, new_engine
from monitor.builder.late_rates import warn_of_late_rates
from monitor.builder.price_currencies import take_currencies
from monitor.builder.renames import require_true_renames
from monitor.builder.seams import Seams
from monitor.builder.streams import Progress
from monitor.core.base.events import Restate, Ticks
from monitor.core.base.specs import Spec
from monitor.core.base.units import FOREVER
from monitor.core.books.return_readers import ReturnReaders
from monitor.files import PriceFile, merge


class Recording:
    """Files and their engine. `prepare` it, then `play` them or apply their `ticks` yourself."""

    def __init__(
        self,
        inputs: Inputs,
        files: Sequence[PriceFile],
        history: Sequence[PriceFile] = (),
        adjusted: bool = False,
    ) -> None:
        """`history` counts up to the start of the files. With `adjusted`, all their prices are."""
        self.inputs = inputs
        self._start = min((file.first for file in files), default=FOREVER)
        earlier = [file for file in history if file.first < self._start]
        # A book applies from the start of the files, no matter when it was written.
        books = [replace(positions, received=None) for positions in inputs.books]
        spec = _spec_for(inputs.spec, files, earlier)
        self.engine = new_engine(replace(inputs, spec=spec, books=books, fills=()))
        take_currencies(self.engine, [*earlier, *files])
        require_true_renames(self.engine, [*earlier, *files])
        self._fills = FillQueue(inputs.fills, self.engine)

        # Of two prices with the same time the later counts, and that must be the adjusted one.
        played = sorted(streams.as_declared(files, adjusted), key=lambda file: file.adjusted)
        # All are joined and scaled together, so that an adjusted history fits adjusted files.
        earlier = streams.as_declared(earlier, adjusted)
        seams = Seams([*earlier, *played], self.engine.universe, leading=len(played))
        played = seams.joined(slice(len(earlier), None))
        earlier = seams.joined(slice(len(earlier)))
        scaled = streams.ending_at_raw_closes([*earlier, *played], self.engine.renames)
        self._history = scaled[: len(earlier)]
        self.files = scaled[len(earlier) :]

    def prepare(self, progress: Progress) -> None:
        """Make the engine ready for the first tick. `progress` is that of loading the history."""
        engine = self.engine
        for benchmark in sorted({model.benchmark for model in engine.spec.models.values()}):
            warn_of_late_rates(self.files, benchmark)
        if engine.spec.listed is None:
            expected = symbols_in(self.files).union(engine.symbols)
            engine.reserve(min(len(expected), engine.spec.max_symbols))
        self._fills.apply_early(self._start)
        if self._history:
            self._load_history(progress)
        self._announce_adjusted_prices()
        self._announce_negative_prices()

    def ticks(self, progress: Progress) -> Iterator[Ticks]:
        total = sum(file.count for file in self.files)
        done = 0
        for ticks in merge(self.files):
            yield ticks
            done += len(ticks.symbols)
            progress(done, total)

    def play(self, progress: Progress, is_history: bool = False) -> None:
        """Apply every tick and fill, and close the last bar.

        Symbols get snapshots only if no book does. `is_history` is whether a daemon would read the
        files as its history, instead of getting their prices as ticks.
        """
        engine = self.engine
        beta_rows = not engine.spec.portfolios
        whole_bars = _decided_at_closes(engine.spec) if is_history else ()
        for ticks in self.ticks(progress):
            for part in self._fills.between(ticks):
                engine.apply_in_batches(part, beta_rows, whole_bars)
        self._fills.apply_until(FOREVER)
        engine.close_all()
        if engine.needs_restatement:
            engine.apply(Restate())

    def _load_history(self, progress: Progress) -> None:
        start = self._start
        loader = HistoryLoader(self.engine, self._history, False, now=start, before=start)
        for _ in loader.run(progress):
            pass

    def _announce_negative_prices(self) -> None:
        """Each counts only once event time has reached it."""
        prices = [price for file in self.files for price in file.negative_prices]
        self.engine.add_symbols(sorted({price.symbol for price in prices}))
        for model in self.engine.models:
            for price in prices:
                self.engine.note_negative_price(model, price)

    def _announce_adjusted_prices(self) -> None:
        engine = self.engine
        for model in engine.models.values():
            suited = streams.suited_to(model.spec.grid, self.files)
            adjusted = [file for file in suited if file.adjusted]
            if adjusted:
                engine.expect_adjusted(model.name, streams.stream_of(adjusted, engine.renames))


def _decided_at_closes(spec: Spec) -> set[str]:
    """The models of daily closes whose limits all act at once.

    As a tick, a close is evaluated before its bar ends too. A limit that waits needs that step to
    fire on the same day as in the daemon, where the wait passes on the wall clock.
    """
    models = {name for name, model in spec.models.items() if model.is_fed_closes}
    for portfolio in spec.portfolios.values():
        if any(limit.for_duration for limit in portfolio.all_limits.values()):
            models.discard(portfolio.model)
    return models


def _spec_for(spec: Spec, files: Sequence[PriceFile], history: Sequence[PriceFile]) -> Spec:
    """No symbol is forgotten, and prices are stored only where they are read or can change."""
    has_times = not all(file.dated for file in files)
    are_read = ReturnReaders(spec).models
    models = {}
    for name, model in spec.models.items():
        # Files are in time order, so only a fund's evening price can follow its bar's close.
        may_be_late = has_times and not model.grid.is_intraday
        is_needed = may_be_late or bool(history) or name in are_read
        models[name] = replace(model, stores_prices=model.stores_prices and is_needed)
    return replace(spec, models=models, forget_after=None)
