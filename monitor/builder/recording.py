"""Price files that go into an engine tick by tick, as a feed would have brought them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from monitor.builder import streams
from monitor.builder.checks import symbols_in
from monitor.builder.history import HistoryLoader
from monitor.builder.inputs import Inputs, new_engine
from monitor.builder.streams import Progress
from monitor.core.base.events import Restate, Ticks
from monitor.core.base.specs import Spec
from monitor.core.base.units import FOREVER
from monitor.core.engine import Engine
from monitor.files import PriceFile, merge


class Recording:
    """Make an engine with `new_engine`. Then `play` the files, or apply their `ticks` yourself."""

    def __init__(
        self, files: Sequence[PriceFile], history: Sequence[PriceFile] = (), adjusted: bool = False
    ) -> None:
        """`history` counts up to the start of the files. With `adjusted`, all their prices are."""
        self._start = min((file.first for file in files), default=FOREVER)
        earlier = [file for file in history if file.first < self._start]
        self._history = streams.as_declared(earlier, adjusted)
        # Of two prices with the same time the later counts, and that must be the adjusted one.
        self.files = sorted(streams.as_declared(files, adjusted), key=lambda file: file.adjusted)

    def new_engine(self, inputs: Inputs, progress: Progress) -> Engine:
        """An engine that is ready for the first tick. `progress` is that of loading the history."""
        # A book applies from the start of the files, no matter when it was written.
        books = [replace(positions, received=None) for positions in inputs.books]
        engine = new_engine(replace(inputs, spec=self._spec(inputs.spec), books=books))
        self._scale_adjusted_prices(engine)
        if engine.spec.listed is None:
            expected = symbols_in(self.files).union(engine.symbols)
            engine.reserve(min(len(expected), engine.spec.max_symbols))
        if self._history:
            self._load_history(engine, progress)
        # Where the adjusted prices are matters only to actions, and beside other prices.
        if inputs.actions or self._history or not all(file.adjusted for file in self.files):
            self._announce_adjusted_prices(engine)
        return engine

    def ticks(self, progress: Progress) -> Iterator[Ticks]:
        total = sum(file.count for file in self.files)
        done = 0
        for ticks in merge(self.files):
            yield ticks
            done += len(ticks.symbols)
            progress(done, total)

    def play(self, engine: Engine, progress: Progress) -> None:
        """Apply every tick and close the last bar. Symbols get snapshots only if no book does."""
        for ticks in self.ticks(progress):
            engine.apply_in_batches(ticks, beta_rows=not engine.spec.portfolios)
        for model in engine.models:
            engine.close(model)
        if engine.needs_restatement:
            engine.apply(Restate())

    def _spec(self, spec: Spec) -> Spec:
        """No symbol is forgotten, and prices are stored only where the past can change."""
        has_times = not all(file.dated for file in self.files)
        models = {}
        for name, model in spec.models.items():
            # Files are in time order, so only a fund's evening price can follow its bar's close.
            may_be_late = has_times and not model.grid.is_intraday
            is_needed = may_be_late or bool(self._history)
            models[name] = replace(model, stores_prices=model.stores_prices and is_needed)
        return replace(spec, models=models, forget_after=None)

    def _scale_adjusted_prices(self, engine: Engine) -> None:
        """All are scaled together, so that an adjusted history stays level with adjusted files."""
        count = len(self._history)
        both = streams.ending_at_raw_closes([*self._history, *self.files], engine.renames)
        self._history = both[:count]
        self.files = both[count:]

    def _load_history(self, engine: Engine, progress: Progress) -> None:
        loader = HistoryLoader(engine, self._history, False, now=self._start, before=self._start)
        for _ in loader.run(progress):
            pass

    def _announce_adjusted_prices(self, engine: Engine) -> None:
        for model in engine.models.values():
            suited = streams.suited_to(model.spec.grid, self.files)
            adjusted = [file for file in suited if file.adjusted]
            if adjusted:
                engine.expect_adjusted(model.name, streams.stream_of(adjusted, engine.renames))
