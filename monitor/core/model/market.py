"""A model as its portfolios see it, at one step or at many. Reading a market changes nothing."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from monitor.core.base.remarks import Remark
from monitor.core.base.units import NEVER, Bools, Floats, Ints
from monitor.core.model.estimates import BatchEstimates, Estimates
from monitor.core.model.feeding import Batch
from monitor.core.model.problems import (
    BenchmarkFrozen,
    BenchmarkSilent,
    PriceProblems,
    is_benchmark_silent,
    missing_benchmark,
)
from monitor.core.tape.kept_prices import KeptPrices, PastPrice
from monitor.core.tape.merger_times import MergerTimes
from monitor.core.tape.negative_prices import NegativePrices
from monitor.core.tape.screening import Quotes
from monitor.core.tape.steps import Step
from monitor.core.tape.stored import StoredBar
from monitor.core.tape.stored_returns import StoredReturns
from monitor.core.tape.suspects import Suspects
from monitor.core.tape.tape import Tape


@dataclass(frozen=True)
class Moment:
    """All that a market takes from a tape's changing state."""

    times: list[int]  # Those of its steps.
    quotes: Quotes
    suspects: Suspects
    last_tick_step_time: int


class Market:
    """A model's estimates together with its latest prices. It holds until the model changes.

    A batch's market covers several steps. Its arrays then have a row for each, and its `time` and
    `problem` are those of the first.
    """

    def __init__(self, tape: Tape, estimates: Estimates, moment: Moment) -> None:
        setup = estimates.setup
        self.setup = setup
        self.name = setup.name
        self.spec = setup.spec
        self.universe = setup.universe
        self.actions = setup.actions
        self.benchmark = setup.benchmark
        self.estimates = estimates
        self.times = moment.times
        self.marks = moment.quotes.marks
        self.frozen = moment.quotes.frozen
        self.perhaps_frozen = moment.quotes.perhaps_frozen
        self.held_back = moment.quotes.held_back
        self.lagging = moment.quotes.lagging
        self.jumped_at = moment.quotes.jumped_at
        self.suspects = moment.suspects
        self.time = int(self.marks.time[..., self.benchmark].flat[0])  # Of the benchmark's mark.
        self._tape = tape
        self._moment = moment

    def at(self, step: int) -> "Market":
        """The market of one of its steps."""
        return self

    def during(self, steps: slice) -> "Market":
        """The market of a span of its steps."""
        return self

    def ticked(self, columns: Ints) -> Bools:
        """For each step, whether any of these symbols ticked in it."""
        return np.ones(len(self.times), bool)

    @cached_property
    def fresh(self) -> Bools:
        """Which prices are not frozen, and at most `stale_after` older than the benchmark's.

        An adjusted price that has jumped is no split, so its mark stays fresh while it waits.
        """
        traded_at = self.marks.time
        is_waiting = self.jumped_at > NEVER
        if is_waiting.any():
            is_adjusted = self.actions.are_adjusted(traded_at, self.jumped_at, is_waiting)
            traded_at = np.where(is_adjusted, self.jumped_at, traded_at)
        times = self.spec.grid.open_time(traded_at)
        benchmark_time = self.spec.grid.open_time(self.marks.time[..., self.benchmark, None])
        oldest = benchmark_time - self.spec.stale_after
        return self.marks.known & ~self.frozen & (times >= oldest)

    @cached_property
    def problem(self) -> Remark | None:
        """Why no portfolio can be valued, judging by event time alone. None if they can be."""
        if self.time == NEVER:
            return missing_benchmark(self._tape)
        if self.frozen[..., self.benchmark].flat[0]:
            return BenchmarkFrozen(self.spec.benchmark)
        if is_benchmark_silent(self.spec, self.time, self._moment.last_tick_step_time):
            return BenchmarkSilent(self.spec.benchmark, self.spec.stale_after)
        return None

    @cached_property
    def has_fixed_beta(self) -> Bools:
        return ~np.isnan(self.universe.fixed_betas)

    @cached_property
    def priced_symbols(self) -> bytes:
        """Which symbols have a price, in a form that is quick to compare."""
        return np.packbits(self.marks.known).tobytes()

    @property
    def mergers(self) -> MergerTimes:
        return self.setup.mergers

    @cached_property
    def merger_stages(self) -> bytes:
        """Which mergers have happened, in a form that is quick to compare."""
        if not self.mergers:
            return b""
        return self.mergers.stages(self.marks.time, self.benchmark).tobytes()

    def has_price(self, symbol: str) -> bool:
        column = self.universe.columns.get(symbol)
        return column is not None and bool(self.marks.time[column] > NEVER)

    def shares(self, columns: Ints, quantities_as_of: Ints, priced_at: Ints) -> Floats:
        """How many of the shares that such prices are for make one share held at that time."""
        until = self.actions.share_dates(columns, priced_at)
        return self.actions.shares(columns, quantities_as_of, until)

    @cached_property
    def raw_factors(self) -> Floats:
        """What makes each mark raw. NaN where it is known to be adjusted, but not by how much."""
        return self.actions.raw_prices.factors(self.marks.time)

    def prices(
        self, columns: Ints, quantities_as_of: Ints, reinvest: Bools | bool = False
    ) -> Floats:
        """What one share held at `quantities_as_of` is worth now, after any splits.

        Adjusted prices are turned into raw ones, except for the holdings that `reinvest`.
        """
        prices = self.marks.price.take(columns, -1)
        if self.actions.raw_prices:
            factors = self.raw_factors.take(columns, -1)
            prices *= np.where(np.isnan(factors) | reinvest, 1.0, factors)
        prices *= self.shares(columns, quantities_as_of, self.marks.time.take(columns, -1))
        return np.where(np.isnan(prices), self.universe.fixed_prices[columns], prices)

    @property
    def stored_bars(self) -> Sequence[StoredBar]:
        """Oldest first. In a batch, some may be later than the market's own time."""
        return self._tape.stored.bars if self._tape.stored else ()

    def stored_prices(self, columns: Ints) -> Floats:
        """These symbols' prices as they are stored, with a row for each stored bar."""
        known = self._stored_prices
        if new := [column for column in columns.tolist() if column not in known]:
            wanted = np.array(new)
            rows = np.array([bar.stored.price[wanted] for bar in self.stored_bars])
            known.update(zip(new, rows.T.copy(), strict=True))
        return np.array([known[column] for column in columns.tolist()]).T

    @cached_property
    def stored_ends(self) -> Ints:
        return np.array([bar.end for bar in self.stored_bars], np.int64)

    @cached_property
    def _stored_prices(self) -> dict[int, Floats]:
        return {}

    @cached_property
    def found_on_tape(self) -> dict[tuple[int, int], PastPrice | None]:
        """By column and time, the past prices found so far. Many books ask for the same."""
        return {}

    @property
    def kept(self) -> KeptPrices:
        return self._tape.kept

    @property
    def negative_prices(self) -> NegativePrices:
        return self._tape.negative

    def suspected_of_splits(self, columns: Ints, quantities_as_of: Ints) -> Bools:
        """Which of these quantities date from before what looks like an undeclared split."""
        suspects = self.suspects.splits
        suspected = suspects.end[columns] > quantities_as_of
        for index in np.flatnonzero(suspected).tolist():
            column = int(columns[index])
            start = int(suspects.start[column])
            end = int(suspects.end[column])
            suspected[index] = not self.actions.declared(column, start, end)
        return suspected


class PresentMarket(Market):
    """The market as the model stands: just after a step, or between two."""

    def __init__(
        self,
        tape: Tape,
        estimates: Estimates,
        returns: StoredReturns,
        daily_returns: StoredReturns | None,
        step: Step | None,
    ) -> None:
        moment = Moment(
            times=[tape.clocks.last_step_time],
            quotes=tape.quotes(),
            suspects=tape.prices.suspects,
            last_tick_step_time=tape.clocks.last_tick_step_time,
        )
        super().__init__(tape, estimates, moment)
        self.returns = returns
        self.daily_returns = daily_returns  # Those of the daily model, which may be this one.
        self._step = step

    def ticked(self, columns: Ints) -> Bools:
        return np.array([self._step is None or self._step.has_ticks(columns)])

    @property
    def last_step_time(self) -> int:
        return self._tape.clocks.last_step_time

    @property
    def last_bar_end(self) -> int:
        return self._tape.clocks.last_bar_end

    @property
    def last_bar_is_from_files(self) -> bool:
        """Whether files closed the last step, so that no portfolio was evaluated at it."""
        stored = self._tape.stored
        return stored is not None and stored.ahead_of_feed[1] == self.last_step_time

    def time_between_steps(self, received: int | None) -> int:
        """The event time of a change that arrived at this wall time, such as a new book."""
        return self._tape.clocks.time_between_steps(received, self.spec)

    @property
    def stale_feed_reason(self) -> Remark | None:
        """Why the last valuation no longer holds, if the feed has since been found stale."""
        stale_at = self._tape.clocks.stale_at_clock
        if stale_at is not None and NEVER < self.time <= stale_at:
            return BenchmarkSilent(self.spec.benchmark, self.spec.stale_after)
        return None

    @cached_property
    def price_problems(self) -> PriceProblems:
        names = self.universe.names
        return PriceProblems(
            model=self.name,
            lateness=self.spec.lateness,
            frozen=tuple(sorted(self.universe.names_of(self.frozen))),
            late={names[column]: delay for column, delay in self._tape.late_symbols().items()},
        )


class _BatchMarket(Market):
    """The market of a span of a batch's steps, or of one of them."""

    def __init__(self, tape: Tape, batch: Batch, reaches: Ints, steps: slice | int) -> None:
        assert batch.screened.quotes
        first = steps if isinstance(steps, int) else steps.start
        suspects = batch.screened.suspects
        moment = Moment(
            times=np.atleast_1d(batch.steps.times[steps]).tolist(),
            quotes=batch.screened.quotes[steps],
            suspects=suspects[max(step for step in suspects if step <= first)],
            last_tick_step_time=int(reaches[first]),
        )
        super().__init__(tape, BatchEstimates(batch, batch.rows[steps]), moment)
        self._batch = batch
        self._reaches = reaches
        self._steps = steps
        self._first = first
        self._single_steps: dict[int, Market] = {}

    def at(self, step: int) -> Market:
        if isinstance(self._steps, int):
            return self
        if step not in self._single_steps:
            market = _BatchMarket(self._tape, self._batch, self._reaches, self._first + step)
            self._single_steps[step] = market
        return self._single_steps[step]

    def during(self, steps: slice) -> Market:
        if isinstance(self._steps, int):
            return self
        span = slice(self._first + steps.start, self._first + steps.stop)
        return _BatchMarket(self._tape, self._batch, self._reaches, span)

    def ticked(self, columns: Ints) -> Bools:
        return np.atleast_1d(self._batch.steps.have_ticks(columns)[self._steps])


def batch_markets(
    tape: Tape, batch: Batch, reaches: Ints, estimators: Collection[str]
) -> Iterator[Market]:
    """Markets for all of a batch's steps. `reaches` is `last_tick_step_time` after each step.

    Within one market the same symbols have prices and these betas, and no merger happens, so that
    a book's lines stay as they are resolved. There is also the same problem or none.
    """
    quotes = batch.screened.quotes
    assert quotes
    benchmark = batch.setup.benchmark
    priced_at = quotes.marks.time[:, benchmark]
    conditions = np.column_stack(
        [
            quotes.marks.known,
            batch.setup.mergers.stages(quotes.marks.time, benchmark),
            quotes.frozen[:, benchmark],
            is_benchmark_silent(batch.setup.spec, priced_at, reaches) & (priced_at > NEVER),
            *(np.isnan(batch.values[estimator][batch.rows]) for estimator in estimators),
        ]
    )
    changes = np.flatnonzero((conditions[1:] != conditions[:-1]).any(axis=1)) + 1
    cuts = sorted({*changes.tolist(), *batch.screened.suspects, len(batch.steps)})
    for start, stop in pairwise(cuts):
        yield _BatchMarket(tape, batch, reaches, slice(start, stop))
