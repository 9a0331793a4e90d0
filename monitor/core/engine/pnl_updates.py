"""Keeping one model's P&L in step with its closes, and with every late or corrected fact."""

from collections.abc import Mapping

import numpy as np

from monitor.core.base.specs import Spec
from monitor.core.base.units import FOREVER, NEVER, Ints
from monitor.core.books.evaluator import Outcomes
from monitor.core.books.portfolios import Portfolios
from monitor.core.engine.output import Output
from monitor.core.model.market import Market
from monitor.core.model.model import Model
from monitor.core.model.past_markets import BetasByBar
from monitor.core.performance.accountant import Accountant, Results
from monitor.core.performance.appraisal import Owners
from monitor.core.performance.closes import Closes, runs_of


class PnlUpdates:
    """It has no state of its own, and joins a model, its portfolios and its accountant."""

    def __init__(
        self, model: Model, portfolios: Portfolios, accountant: Accountant, are_kept: bool
    ) -> None:
        """Without `are_kept`, no bar is accounted for."""
        self.are_kept = are_kept
        self._model = model
        self._tape = model.tape
        self._portfolios = portfolios
        self._accountant = accountant

    @property
    def has_missed_closes(self) -> bool:
        """Whether bars have closed without an evaluation, as those of files do."""
        has_closed_since = self._tape.clocks.last_bar_end > self._accountant.accounted_until
        return has_closed_since and self._can_restate

    @property
    def may_lose_changed_bars(self) -> bool:
        """Whether the next close may drop a stored bar that a late fact still needs."""
        stored = self._tape.stored
        if not (stored and stored.bars and self._portfolios.ledgers.changed_since):
            return False
        at_risk = stored.bars[: stored.spare_bars(self._model.spec.method.window) + 1]
        return bool(self._changes_by(self._closing_time(at_risk[-1].end)))

    @property
    def needs_restatement(self) -> bool:
        return self.has_missed_closes or (self._can_restate and bool(self._late_changes()))

    def forget_closing_values(self) -> None:
        """The next bar values the books at its start anew, and counts no difference as a flow."""
        self._accountant.skip_to(self._accountant.accounted_until)

    def note_changed_prices(self, changed: Mapping[str, int]) -> None:
        """These symbols' prices or actions are other, from the bars with these ends on."""
        self._accountant.mark_closing_outdated()
        if not (changed and self.are_kept):
            return
        universe = self._tape.setup.universe
        for portfolio in self._portfolios.of_model(self._model.name):
            symbols = universe.with_related(portfolio.remembered_symbols(universe.spec))
            touched = changed.keys() & symbols
            if touched:
                time = self._closing_time(min(changed[symbol] for symbol in touched))
                first_time = portfolio.parts.first_time
                if first_time < FOREVER:
                    self._portfolios.ledgers.note_changed(portfolio.name, max(time, first_time))

    def add_bars(
        self,
        start: Market | None,
        market: Market,
        steps: Ints,
        outcomes: Outcomes,
        output: Output,
        keeps_holdings: bool,
    ) -> None:
        """These steps of a market are closes, and `start` is the close before them."""
        if not self.are_kept:
            return
        if market.time == NEVER:
            start = None
            steps = steps[-1:]
        if start is None:
            self._skip_to(market.times[steps[0]])
            start = market.at(int(steps[0]))
            steps = steps[1:]
        if not len(steps):
            return
        closes = Closes(start, market, steps)
        changed = self._changes_by(int(closes.times[-1]))
        owners = self._owners(keeps_holdings)
        results = self._accountant.add_bars(owners, closes, outcomes.valued, changed)
        self._hand_over(results, output)
        stored = self._tape.stored
        done = [each for each, time in changed.items() if time > closes.times[0] or not stored]
        self._portfolios.ledgers.note_accounted(done)
        self.forget_unstored_bars()

    def forget_unstored_bars(self) -> None:
        """Only the days' sums are needed of the bars whose prices are no longer stored."""
        stored = self._tape.stored
        self._accountant.forget_bars(stored.base_end if stored else FOREVER, self._model.spec.grid)

    def restate(self, output: Output, betas: BetasByBar) -> None:
        """Account for the stored bars that are missing or touched. `betas` are those of files."""
        if not self.needs_restatement:
            return
        name = self._model.name
        portfolios = self._portfolios.of_model(name)
        last_close = self._tape.clocks.last_bar_end
        changed = self._late_changes()
        self._portfolios.ledgers.note_accounted(changed)
        if self.has_missed_closes:
            changed = self._with_missed_closes(changed)

        universe = self._tape.setup.universe
        symbols: set[str] = set()
        for portfolio in portfolios:
            if portfolio.name in changed:
                symbols |= portfolio.remembered_symbols(universe.spec)
        symbols = universe.with_related(symbols)
        estimates = self._model.market().estimates
        present = {each: estimates.betas(each) for each in self._portfolios.estimators_of(name)}
        since = max(min(changed.values()), self._accountant.fixed_until + 1)
        markets = self._model.stored_closes(
            universe.locate(symbols & universe.columns.keys()),
            since,
            {**betas, last_close: present},
        )
        results = self._accountant.restate(self._owners(True), runs_of(markets), changed)
        if self.has_missed_closes:
            self._accountant.skip_to(last_close)
        self._hand_over(results, output)

    def note_new_portfolios(self, names: list[str]) -> None:
        """They may have had days under another model, so only the present one is theirs here."""
        last_close = self._accountant.accounted_until
        if last_close > NEVER:
            grid = self._model.spec.grid
            [day] = grid.dates(np.array([last_close])).tolist()
            ends = np.array([bar.end for bar in self._model.market().stored_bars] + [last_close])
            since = self._closing_time(int(ends[grid.dates(ends) >= day].min()))
            for name in names:
                self._portfolios.ledgers.note_changed(name, since)

    def note_other_settings(self, old: Spec) -> None:
        """A portfolio with another currency or other parts keeps its earlier days as they are."""
        new = self._tape.setup.universe.spec
        names = [each.name for each in self._portfolios.of_model(self._model.name)]
        self._accountant.note_other_settings(
            name
            for name in names
            if name in old.portfolios and _currencies(old, name) != _currencies(new, name)
        )

    @property
    def _can_restate(self) -> bool:
        return self.are_kept and bool(
            self._tape.stored and self._portfolios.of_model(self._model.name)
        )

    def _owners(self, keep_holdings: bool) -> Owners:
        name = self._model.name
        has_snapshots = self._tape.setup.universe.spec.snapshot_every is not None
        portfolios = self._portfolios.of_model(name)
        return Owners(portfolios, self._portfolios.timelines(name), keep_holdings and has_snapshots)

    def _with_missed_closes(self, changed: Mapping[str, int]) -> dict[str, int]:
        """Every portfolio needs the missed bars in which it had a book, and at least the last."""
        after_the_accounted = self._accountant.accounted_until + 1
        last_closing_time = self._closing_time(self._tape.clocks.last_bar_end)
        times = {}
        for portfolio in self._portfolios.of_model(self._model.name):
            missed = max(after_the_accounted, min(portfolio.parts.first_time, last_closing_time))
            times[portfolio.name] = min(missed, changed.get(portfolio.name, FOREVER))
        return times

    def _skip_to(self, end: int) -> None:
        """No bar up to this close has a P&L, so no fact up to it is late."""
        self._accountant.skip_to(end)
        self._portfolios.ledgers.note_accounted(self._changes_by(self._closing_time(end)))

    def _late_changes(self) -> dict[str, int]:
        last_close = self._tape.clocks.last_bar_end
        if last_close == NEVER or not self._portfolios.ledgers.changed_since:
            return {}
        return self._changes_by(self._closing_time(last_close))

    def _closing_time(self, end: int) -> int:
        return int(self._model.spec.grid.closing_times(np.array([end]))[0])

    def _changes_by(self, time: int) -> dict[str, int]:
        """The model's portfolios whose facts have changed by this time, each with since when."""
        settings = self._tape.setup.universe.spec.portfolios
        return {
            name: since
            for name, since in self._portfolios.ledgers.changed_since.items()
            if since <= time and settings[name].model == self._model.name
        }

    def _hand_over(self, results: Results, output: Output) -> None:
        output.days += results.days
        output.closing_holdings += results.holdings
        self._tape.kept.keep(results.past_prices)


def _currencies(spec: Spec, portfolio: str) -> dict[str, str | None]:
    """The configured currency of a portfolio and of each of its parts, by name."""
    names = [portfolio, *spec.portfolios[portfolio].includes]
    return {name: spec.portfolios[name].currency for name in names}
