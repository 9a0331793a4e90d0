"""One benchmark, interval and window: closed bars go in, betas and prices come out."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from zlib import crc32

import numpy as np

from monitor.core.base.columns import Prices, Selection
from monitor.core.base.events import Ticks
from monitor.core.base.observations import Observations
from monitor.core.base.specs import ModelSpec
from monitor.core.base.units import DAY, FOREVER, MINUTE, NEVER, Bools, Floats, Ints
from monitor.core.estimators.formulas import cost_of_equity, unlever
from monitor.core.estimators.suite import Estimators
from monitor.core.estimators.table import Betas
from monitor.core.history.stored import History
from monitor.core.results import Output
from monitor.core.symbol_state import Finding, SymbolState, moves
from monitor.core.tape.anomalies import Anomaly
from monitor.core.tape.bars import Bars
from monitor.core.tape.guard import GuardRules, is_jump
from monitor.core.tape.steps import Bar, Step
from monitor.core.universe import Universe

# A day's move is unusual if, apart from what beta explains, it is over both this much and so many
# times the symbol's mean.
_MIN_UNUSUAL_MOVE, _UNUSUAL_MULTIPLE = 0.15, 8


@dataclass
class Model:
    """One model's open bars, its per-symbol state, and the times that it has reached."""

    name: str
    spec: ModelSpec
    symbols: SymbolState
    bars: Bars = field(default_factory=Bars)
    last_step_time: int = NEVER
    last_tick_step_time: int = NEVER  # The time of the last step that held ticks.
    last_bar_end: int = NEVER  # The end of the benchmark's last closed bar.
    # When the benchmark's latest tick in a session arrived. For a retained tick, or one from
    # history, this is the tick's own time instead.
    last_trade_wall_time: int = NEVER
    stale_at_clock: int | None = None  # The clock when the feed was last found to be stale.
    last_snapshot_time: int = NEVER
    trades_on_weekends: bool = False
    resumed_at: int = NEVER  # When the feed last came back from a pause that was long for it.
    history: History | None = None  # It is None if the specification stores no prices.

    def advance(self, step: Step, universe: Universe, output: Output) -> None:
        """Take in a closed slice or bar, and add whatever was unusual in it to `output`."""
        self.last_step_time = step.time
        if step.ticked:
            self.last_tick_step_time = step.time
        self.symbols.late.add_timely(step.bar.prices.time)
        if step.time < step.bar.end:
            self.mark_slice(step.bar, universe)
            return
        self.close(step.bar, universe, output)
        if self.history:
            self.history.append(step.bar)
            self.forget_old_bars(universe)

    def mark_slice(self, bar: Bar, universe: Universe) -> None:
        self.symbols.mark_slice(bar.prices, self._guard_rules(bar, universe))

    def forget_old_bars(self, universe: Universe) -> None:
        """Move the stored bars that no window needs into the history's base."""
        assert self.history
        history, window = self.history, self.symbols.estimator.window
        base, benchmark = (
            Model(self.name, self.spec, history.base),
            universe.columns[self.spec.benchmark],
        )
        while history.can_forget_oldest(window.size, window.count, benchmark):
            bar = history.bars.pop(0)
            base.close(Bar(bar.end, bar.prices()), universe, Output())
            history.base_end = bar.end

    @property
    def last_closed_bar_end(self) -> int:
        assert self.history
        return self.history.bars[-1].end if self.history.bars else self.history.base_end

    @property
    def amendable(self) -> tuple[int, int]:
        """The span of bars that late ticks still count for: any stored day, week or month."""
        if not (history := self.history):
            return NEVER, NEVER
        if not self.spec.grid.is_intraday:
            return history.base_end, FOREVER
        return max(history.base_end, history.ahead_of_feed[0]), history.ahead_of_feed[1]

    def is_idle_at(self, wall: int) -> bool:
        """Whether a live feed is rightly silent: between daily closes, or with the market shut."""
        grid, last_trade = self.spec.grid, self.bars.session_clock
        if self.spec.method.format_1_rules or not 5 * MINUTE < wall - last_trade < 7 * DAY:
            return False
        return self.spec.is_fed_closes or grid.open_between(last_trade, wall) <= 5 * MINUTE

    def time_between_steps(self, received: int) -> int:
        """The event time of a change that comes between two steps, such as a new book.

        While no tick is due, event time stands still, so the change is dated by its arrival.
        """
        now = min(self.bars.clock, self.bars.closed_until + self.spec.lateness)
        if received and self.is_idle_at(received):
            now = max(now, received)
        return max(now, self.last_step_time)

    def with_fund_prices_at_the_bell(self, ticks: Ticks, columns: Ints) -> Ticks:
        """A symbol that never trades in a session, such as a fund, gets its close that evening."""
        grid, trades = self.spec.grid, self.symbols.trades_in_session
        if grid.is_intraday or not grid.calendar or self.spec.method.format_1_rules:
            return ticks
        if not len(rows := np.flatnonzero(~trades[columns] & (columns >= 0))):
            return ticks
        times, owners = ticks.times[rows], columns[rows]
        placed, ends = grid.place(times)
        first_trade = np.full(len(trades), len(columns))
        in_session = (ends != NEVER) & (placed == times)
        np.minimum.at(first_trade, owners[in_session], rows[in_session])
        trades[owners[in_session]] = True
        evening = np.flatnonzero((ends == NEVER) & (rows < first_trade[owners]))
        evening, moved = evening[grid.are_evening(times[evening])], ticks.times.copy()
        moved[rows[evening]] = grid.day_ends(times[evening])
        return replace(ticks, times=moved)

    def observe(self, observations: Observations, universe: Universe, new_bar: bool) -> None:
        """Add observations to the estimator. `new_bar` is False for those of a held bar."""
        np.copyto(self.symbols.as_of, observations.bar_ends, where=observations.observed)
        self.symbols.estimator.add(
            observations.returns,
            observations.observed,
            self.spec.method,
            universe.priors,
            self.spec.grid.bar_numbers(observations.bar_ends),
            new_bar,
        )

    @property
    def frozen(self) -> Bools:
        """Which symbols' prices are distrusted, because they have stopped changing."""
        return self.symbols.repeats.frozen & self.spec.guards_frozen

    @property
    def perhaps_frozen(self) -> Bools:
        return self.symbols.repeats.suspicious & self.spec.guards_frozen

    def late_symbols(self) -> dict[int, int]:
        """The columns whose ticks keep coming after their bars have closed, with their delays."""
        late = self.symbols.late
        if (persistent := late.persistent(self.bars.clock, self.spec)).any():
            for bar in self.bars.slices.values():
                persistent &= ~bar.prices.known
        return {column: int(late.delay[column]) for column in np.flatnonzero(persistent).tolist()}

    def mark_stale(self) -> None:
        """Distrust every price up to the present clock, until a newer one comes.

        A daily close stamped at midnight counts as inside its session, which can be later.
        """
        placed, _ = self.spec.grid.place(np.array([self.bars.clock]))
        self.stale_at_clock = max(self.bars.clock, int(placed[0]))

    def results(self, universe: Universe) -> Betas:
        """Every beta and statistic, with a value for each column."""
        estimator = self.symbols.estimator
        counts = np.minimum(estimator.window.count, self.spec.method.window)
        values = self.estimates(
            estimator, universe, slice(None), self.spec.annual_bars(self.trades_on_weekends)
        )
        names = self.name, self.spec.benchmark, universe.names
        return Betas(*names, self.symbols.as_of.copy(), counts, values)

    def estimates(
        self,
        estimator: Estimators,
        universe: Universe,
        columns: Selection,
        bars_per_year: Floats | float,
    ) -> dict[str, Floats]:
        """The estimates by name. `columns` gives the symbol of each of the estimator's columns."""
        spec = universe.spec
        values = estimator.estimates(
            self.spec.method,
            universe.priors[columns],
            bars_per_year,
            whole_market=spec.published_elsewhere is None,
        )
        rolling, debt = values["rolling"], universe.debt_to_equity[columns]
        values["unlevered"] = unlever(rolling, debt, universe.tax_rates[columns])
        values["cost_of_equity"] = np.full(rolling.shape, np.nan)
        if spec.risk_free is not None and spec.market_return is not None:
            values["cost_of_equity"] = cost_of_equity(rolling, spec.risk_free, spec.market_return)
        return values

    def snapshot(self, results: Betas, time: int, universe: Universe) -> list[Betas]:
        """The rows of the symbols that have had an observation since the last snapshot."""
        before, self.last_snapshot_time = self.last_snapshot_time, time
        return published_rows(results, results.as_of > before, universe)

    def schedule_rebuilds(self, names: list[str], columns: Ints | None = None) -> None:
        """Spread the routine rebuilds of these symbols, or of all, by their names."""
        columns = np.arange(len(names)) if columns is None else columns
        seeds = np.array([crc32(names[column].encode()) for column in columns.tolist()], np.int64)
        self.symbols.estimator.window.schedule_rebuilds(columns, seeds)

    def rearrange(self, kept: Selection, count: int, width: int) -> None:
        """Move `count` kept columns to the front of arrays of a new width."""
        self.symbols = self.symbols.rearranged(kept, count, width)
        if self.history:
            self.history.rearrange(kept, count, width)
        for bar in self.bars.unfinished():
            bar.rearrange(kept, count, width)

    def _guard_rules(self, bar: Bar, universe: Universe) -> GuardRules:
        spec = self.spec
        return GuardRules(
            max_jump=spec.max_jump if spec.guards_prices else 0,
            spikes=spec.guards_spikes,
            benchmark=universe.columns[spec.benchmark],
            session_start=int(spec.grid.earliest_return_start(bar.end - 1)),
            actions=universe.actions[self.name],
        )

    def close(self, bar: Bar, universe: Universe, output: Output) -> None:
        """Add a complete bar's returns to the estimator."""
        held, own = self.screen(bar, universe, output)
        if held:
            self.observe(held, universe, new_bar=False)
            # These observations missed the snapshot of their own bar.
            if universe.spec.snapshot_every == 0 and self.symbols.estimator.window.size:
                output.betas += published_rows(self.results(universe), held.observed, universe)
        if own and self.spec.reports_unusual_moves:
            surprises = self.symbols.estimator.surprises(own.returns, universe.priors)
            unusual = are_unusual(surprises.residuals, surprises.usual)
            findings = self.unusual_moves(unusual, own.returns, bar.prices, universe)
            output.anomalies += self.as_anomalies(findings, universe)
        if own:
            self.observe(own, universe, new_bar=True)

    def screen(
        self, bar: Bar, universe: Universe, output: Output
    ) -> tuple[Observations | None, Observations | None]:
        """Screen a complete bar's prices, and pair them with the benchmark's.

        Returns the observations of earlier bars that were held back until now, and the bar's own.
        """
        symbols, spec, prices = self.symbols, self.spec, bar.prices
        rules = self._guard_rules(bar, universe)
        benchmark, actions, held, own = rules.benchmark, rules.actions, None, None
        verdict, findings = symbols.screen(prices, rules)
        if spec.keep_every_price:
            findings += self.kept_jumps(verdict.before, prices, universe)
        if spec.guards_frozen:
            prices, frozen = symbols.drop_frozen(prices, verdict.held, benchmark)
            findings += frozen
            output.frozen[self.name] += int(np.count_nonzero(bar.prices.known & ~prices.known))

        if bar.prices.known[benchmark]:
            self.note_benchmark_bar(int(bar.prices.time[benchmark]), bar.end, output)
            held = symbols.pairs.take_pending(prices, benchmark, spec.grid, actions)
            own = symbols.pairs.advance(prices, bar.end, verdict, benchmark, spec.grid, actions)
        output.anomalies += self.as_anomalies(findings, universe)
        return held, own

    def as_anomalies(self, findings: Iterable[Finding], universe: Universe) -> list[Anomaly]:
        return [
            Anomaly(f.kind, self.name, universe.names[f.column], f.time, f.detail, price=f.price)
            for f in findings
        ]

    def kept_jumps(self, before: Prices, after: Prices, universe: Universe) -> Iterable[Finding]:
        """The jumps that count only because every price is kept."""
        actions = universe.actions[self.name]
        jumps = is_jump(np.abs(actions.log_moves(before, after)), self.spec.max_jump)
        return moves(jumps & ~actions.declared_real(before, after), "jump", before, after)

    def unusual_moves(
        self, unusual: Bools, returns: Floats, prices: Prices, universe: Universe
    ) -> list[Finding]:
        """A day's move that is no jump can still be an undeclared spin-off or small split."""
        if not unusual.any():
            return []
        (x, y), day_before = returns, Prices(prices.time - 1, prices.price)
        unusual = unusual & ~universe.actions[self.name].declared_real(day_before, prices)
        return [
            Finding(
                "unusual_move",
                column,
                int(prices.time[column]),
                float(prices.price[column]),
                f"moved {y[column]:+.1%} while {self.spec.benchmark} moved {x[column]:+.1%},",
            )
            for column in np.flatnonzero(unusual).tolist()
            if not is_jump(np.abs(np.log1p(y[column])), self.spec.max_jump)
        ]

    def note_benchmark_bar(self, time: int, end: int, output: Output) -> None:
        """The benchmark had a price at `time`, in the bar that ends at `end`."""
        previous, self.last_bar_end = self.last_bar_end, end
        if previous != NEVER and (missing := self.spec.grid.bars_between(previous, time)):
            detail = f"had no price for {missing} bar(s), starting"
            output.anomalies.append(
                Anomaly("gap", self.name, self.spec.benchmark, previous, detail, missing)
            )
        self.trades_on_weekends |= is_weekend(time)


def is_weekend(time: int) -> bool:
    """Noon on a Saturday, UTC, is the weekend at every exchange. Midnight stands for the date."""
    day, time_of_day = divmod(time, DAY)
    return day % 7 == 2 and (time_of_day == 0 or time_of_day >= DAY // 2)  # Day 0 was a Thursday.


def are_unusual(residuals: Floats, usual_residuals: Floats) -> Bools:
    return (residuals > _MIN_UNUSUAL_MOVE) & (residuals > _UNUSUAL_MULTIPLE * usual_residuals)


def published_rows(results: Betas, where: Bools, universe: Universe) -> list[Betas]:
    """A snapshot of those of these symbols that have a beta and are published here, if any."""
    columns = np.flatnonzero(where & ~np.isnan(results.values["rolling"]) & universe.published)
    return [results.take(columns)] if len(columns) else []
