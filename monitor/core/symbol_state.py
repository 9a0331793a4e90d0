"""What a model knows about each symbol, and how one closed bar changes that."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitor.core.base.columns import Columns, Prices, Selection
from monitor.core.base.units import NEVER, Bools, Ints
from monitor.core.estimators.suite import Estimators
from monitor.core.estimators.window import Window
from monitor.core.tape.actions import SplitSuspects, is_usual_split
from monitor.core.tape.anomalies import AnomalyKind
from monitor.core.tape.frozen import Repeats
from monitor.core.tape.guard import GuardRules, PriceGuard, Verdict
from monitor.core.tape.late import LateTicks
from monitor.core.tape.pairs import Pairs


@dataclass(frozen=True)
class Finding:
    """An anomaly in one column's prices."""

    kind: AnomalyKind
    column: int
    time: int
    price: float
    detail: str


@dataclass
class SymbolState(Columns):
    """What a model knows about each symbol from the slices and bars that have closed."""

    guard: PriceGuard
    repeats: Repeats
    late: LateTicks
    pairs: Pairs
    estimator: Estimators
    marks: Prices  # The latest trusted prices, at which portfolios are valued.
    unconfirmed: Prices  # The last spike that was kept out of the marks, until a price follows it.
    as_of: Ints  # The end of the bar of each symbol's last observation.
    split_suspects: SplitSuspects
    trades_in_session: Bools  # This stays False for a fund that is priced after the close.

    @classmethod
    def blank(cls, window: int, width: int) -> Self:
        return cls(
            PriceGuard.blank(width),
            Repeats.blank(width),
            LateTicks.blank(width),
            Pairs.blank(width),
            Estimators.blank(window, width),
            Prices.blank(width),
            Prices.blank(width),
            np.full(width, NEVER),
            SplitSuspects.blank(width),
            np.zeros(width, dtype=bool),
        )

    def rearranged(self, kept: Selection, count: int, width: int) -> "SymbolState":
        """A copy of a new width, with `count` kept columns at its front."""
        return self.moved_into(self.blank(self.estimator.window.size, width), kept, count)

    def copy_of(self, columns: Ints) -> "SymbolState":
        return self.rearranged(columns, len(columns), len(columns))

    def reset(self, columns: Ints) -> None:
        """Forget all about these symbols."""
        blank = self.blank(self.estimator.window.size, 1)
        blank.estimator.window.bars_seen = self.estimator.window.bars_seen
        self.assign(columns, blank, slice(None))

    def without_ring(self) -> "SymbolState":
        """The same arrays, but with a window that only counts observations."""
        window = replace(Window.blank(0, len(self.as_of)), count=self.estimator.window.count)
        return replace(self, estimator=self.estimator.with_window(window))

    def held_back(self, open_bar_times: Ints | int) -> Bools:
        """Which symbols have a newer price than their mark, in the guard or in the open bar."""
        return np.asarray(np.maximum(open_bar_times, self.guard.held.time) > self.marks.time)

    def mark_slice(self, prices: Prices, rules: GuardRules) -> None:
        """Revalue at the prices of a bar that is still open.

        A spike need not wait for the end of a long bar: a tick in a later slice can confirm it.
        """
        jump, spike = self.guard.far_prices(prices, rules)
        if spike.any():
            is_later = prices.time > self.unconfirmed.time
            spike &= ~(is_later & self.guard.are_near(self.unconfirmed, prices, rules))
            spike &= ~self.guard.are_near(self.marks, prices, rules)
        self._mark(prices, prices.known & ~jump & ~spike, spike, rules)

    def screen(self, prices: Prices, rules: GuardRules) -> tuple[Verdict, list[Finding]]:
        """Pass a complete bar's prices through the guard, and act on what it decides."""
        verdict = self.guard.screen(prices, rules)
        self.marks.take(
            verdict.judged, verdict.real_move & (verdict.judged.time >= self.marks.time)
        )
        self._mark(prices, verdict.accepted, verdict.spike, rules)
        self.pairs.settle(verdict, rules.benchmark)
        for column in np.flatnonzero(verdict.new_level).tolist():
            if is_usual_split(ratio := verdict.before.price[column] / verdict.judged.price[column]):
                self.split_suspects.put(
                    column, verdict.before.time[column], verdict.judged.time[column], ratio
                )
        included = rules.actions.already_included(verdict.before, prices) & verdict.accepted
        return verdict, [
            *_guard_findings(verdict),
            *moves(included, "split_included", verdict.before, prices),
        ]

    def drop_frozen(
        self, prices: Prices, held: Bools, benchmark: int
    ) -> tuple[Prices, list[Finding]]:
        """A complete bar's prices without those that are frozen."""
        was_frozen, counts = self.repeats.frozen, self.repeats.count.copy()
        # A frozen symbol stays so until the guard has accepted another price.
        self.repeats.add(
            Prices(prices.time, np.where(held & was_frozen, np.nan, prices.price)), benchmark
        )
        frozen, findings = self.repeats.frozen, []
        for column in np.flatnonzero(frozen != was_frozen).tolist():
            where = column, int(prices.time[column]), float(prices.price[column])
            if frozen[column]:
                detail = f"repeated {where[2]:g} for {self.repeats.count[column]} bars"
                findings.append(Finding("frozen", *where, detail))
            else:
                detail = f"moved to {where[2]:g} after {counts[column]} repeats"
                findings.append(Finding("unfrozen", *where, detail))
        if not frozen.any():
            return prices, findings
        # A return from the frozen price would cover a longer span than the benchmark's.
        self.pairs.forget(frozen | frozen[benchmark])
        trusted = prices.copy()
        trusted.clear(frozen)
        return trusted, findings

    def _mark(self, prices: Prices, accepted: Bools, spike: Bools, rules: GuardRules) -> None:
        """A spike leaves the mark's price as it is, but shows that the symbol is still trading."""
        self.marks.take(prices, accepted)
        self.unconfirmed.clear(accepted)
        if spike.any():
            self.unconfirmed.take(prices, spike)
            shares = rules.actions.shares(np.arange(len(spike)), self.marks.time, prices.time)
            self.marks.take(Prices(prices.time, self.marks.price / shares), spike)


def moves(where: Bools, kind: AnomalyKind, before: Prices, after: Prices) -> Iterator[Finding]:
    """A finding for the move of each of these symbols."""
    for column in np.flatnonzero(where).tolist():
        detail = f"went from {before.price[column]:g} to {after.price[column]:g}"
        yield Finding(kind, column, int(after.time[column]), float(after.price[column]), detail)


def _guard_findings(verdict: Verdict) -> Iterator[Finding]:
    for column in np.flatnonzero(verdict.bad_opening).tolist():
        price, next_price = float(verdict.before.price[column]), verdict.judged.price[column]
        detail = f"opened at {price:g} and then traded at {next_price:g},"
        yield Finding("bad_print", column, int(verdict.before.time[column]), price, detail)
    for column in np.flatnonzero(verdict.new_level | verdict.dropped).tolist():
        price, before = float(verdict.judged.price[column]), verdict.before.price[column]
        where = column, int(verdict.judged.time[column]), price
        if verdict.new_level[column]:
            yield Finding("suspected_split", *where, f"went from {before:g} to {price:g}")
        else:
            yield Finding("bad_print", *where, f"showed {price:g} after {before:g}")
