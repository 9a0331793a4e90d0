"""Loading history files into one model. No portfolio is evaluated, so nothing alerts."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from monitor.core.base.events import Ticks
from monitor.core.base.units import DAY, FOREVER, NEVER, Ints
from monitor.core.books.portfolios import Portfolios
from monitor.core.engine.output import Output
from monitor.core.engine.pnl_updates import PnlUpdates
from monitor.core.engine.stepping import Stepper
from monitor.core.model.model import Model
from monitor.core.model.output import ModelOutput
from monitor.core.model.past_prices import take_from_files
from monitor.core.model.past_results import ClosingBetas, PastBetas, PastResults
from monitor.core.tape.file_bars import FileBars
from monitor.core.tape.file_merge import FileMerge, Tally


class HistoryLoad:
    """`Engine.load` makes it. Nothing else may touch the engine until `run` has ended."""

    def __init__(
        self,
        model: Model,
        portfolios: Portfolios,
        pnl_updates: PnlUpdates,
        files: FileBars,
        locate: Callable[[Ticks], Ints],
        horizon: int,
        news: Output,
        models: Mapping[str, Model],
    ) -> None:
        self._model = model
        self._portfolios = portfolios
        self._pnl_updates = pnl_updates
        self._files = files
        self._closing_betas = ClosingBetas(model.tape, frozenset(), FOREVER)
        self._merge = FileMerge(model.tape, files, model.window_use)
        self._locate = locate
        self._horizon = horizon
        self._news = news
        self._stepper = Stepper(model, portfolios, pnl_updates, news, models, evaluates=False)
        self.progress = 0.0  # The share of the rebuilding that is done.

    @property
    def tally(self) -> Tally:
        return self._merge.tally

    def run(self) -> Iterator[Output]:
        """Yields the rows of past bars as they come, to be stored ahead of the new state."""
        self._merge.run()
        self._news.anomalies += self._merge.anomalies
        if self._model.is_outdated:
            yield from self._rebuild()
        # Prices for bars that cannot close yet are treated as the feed's would be.
        for each in self._merge.open_ticks:
            ticks = replace(each.ticks, received=None)
            self._stepper.add(ticks, self._locate(ticks), self._horizon, known_at=each.known_at)
        self._stepper.restate()
        days = self._account()
        self._forget_the_past()
        yield days

    def _forget_the_past(self) -> None:
        """Do as a tick does when it starts a day, because files may be the only feed.

        Ages count from the last close before the files. After a long stop, fills and corrections
        may still be waiting at the broker, and netting would refuse them.
        """
        before = self._merge.newest_before
        if before > NEVER and self._model.tape.clocks.last_bar_end // DAY > before // DAY:
            self._pnl_updates.forget_unstored_bars()
            self._stepper.forget_the_past(now=before)

    def _account(self) -> Output:
        """The days of the new and the corrected bars, with the past prices that the files have."""
        tape = self._model.tape
        assert tape.stored
        changed = tape.stored.take_changed_prices()
        market = self._model.market()
        if market.time > NEVER:
            oldest = tape.stored.bars[0].end if tape.stored.bars else NEVER
            only_old = not self._pnl_updates.are_kept
            self._portfolios.look_up_past_prices(market, oldest, only_old)
            if found := take_from_files(tape, self._files):
                changed |= dict.fromkeys(found, NEVER)
                self._portfolios.mark_outdated(self._model.name)
        if changed:
            self._pnl_updates.note_changed_prices(changed)
        days = Output()
        # Days that wait for a commit are stored after these, and must not replace newer ones.
        are_waiting = bool(self._news.days or self._news.closing_holdings)
        self._pnl_updates.restate(self._news if are_waiting else days, self._closing_betas.by_bar)
        return days

    def _rebuild(self) -> Iterator[Output]:
        model = self._model
        setup = model.tape.setup
        estimators = self._portfolios.estimators_of(model.name)
        betas = PastBetas(setup, estimators)
        if self._pnl_updates.are_kept:
            first_book = int(self._portfolios.timelines(model.name).first.min(initial=FOREVER))
            self._closing_betas = ClosingBetas(model.tape, estimators, first_book)
        past = PastResults(setup, self._merge, betas, self._closing_betas, self._news)
        bar_count = self._merge.bars_to_run
        for _ in model.follow_files(self._merge, past, self._news):
            self.progress += 1 / (bar_count + 1)
            if past.has_many_rows:
                yield _as_output(past.take_rows())
        self._portfolios.mark_outdated(model.name)
        self._portfolios.note_changed_days(model.name)
        self._pnl_updates.note_changed_prices({})
        rest = _as_output(past.take_rows())
        if self._pnl_updates.are_kept:
            rest.backfilled = self._portfolios.at_todays_weights(model.market(), betas)
        yield rest


def _as_output(rows: ModelOutput) -> Output:
    return Output(betas=rows.betas, anomalies=rows.anomalies)
