"""One portfolio's fills. Each id counts once, in the last of its versions that was new.

The versions that an id has had are remembered, so a repeat of an original cannot undo its
correction. A fills file is different in one way: it may be edited back to what it said before.
"""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter

from monitor.core.base.events import Fill
from monitor.core.base.grid import Grid
from monitor.core.base.terms import Terms
from monitor.core.base.units import FOREVER, NEVER, rfc3339
from monitor.core.ledger.lots import Cuts, Lot, net_fills, net_lots
from monitor.core.ledger.records import FillRecord, LedgerChange

_ORDER = attrgetter("time", "id")
_TIME = attrgetter("time")
_FEW = 16  # With more changes than this at once, sorting all the fills is quicker than inserting.


@dataclass(frozen=True)
class FillFacts:
    fills: list[Fill] = field(default_factory=list)  # The version of each id that counts.
    replaced: dict[str, list[Fill]] = field(default_factory=dict)  # Its other versions, by id.
    corrected_by_file: list[str] = field(default_factory=list)
    # Old fills that are no longer known one by one, and the time of the last of them.
    netted: tuple[Lot, ...] = ()
    netted_until: int = NEVER
    forgotten_until: int = NEVER  # The last fill that was dropped, as a statement includes it.


class FillLog:
    def __init__(self, portfolio: str, grid: Grid, facts: FillFacts) -> None:
        """`grid` says when a day closes, which another calendar may have changed."""
        self._portfolio = portfolio
        self._by_id = {fill.id: at_its_time(fill, grid) for fill in facts.fills}
        self._replaced = {
            name: [at_its_time(fill, grid) for fill in versions]
            for name, versions in facts.replaced.items()
        }
        self._corrected_by_file = set(facts.corrected_by_file)
        self._netted = facts.netted
        self._netted_until = facts.netted_until
        self._forgotten_until = facts.forgotten_until
        self._in_order = self._sorted_trades()

    def facts(self) -> FillFacts:
        return FillFacts(
            fills=list(self._by_id.values()),
            replaced=dict(self._replaced),
            corrected_by_file=sorted(self._corrected_by_file),
            netted=self._netted,
            netted_until=self._netted_until,
            forgotten_until=self._forgotten_until,
        )

    # Reading.

    @property
    def earliest_time(self) -> int:
        """That of its first trade, or FOREVER if it has none."""
        first = self._in_order[0].time if self._in_order else FOREVER
        return min([first, *(lot.first for lot in self._netted)])

    @property
    def last_time(self) -> int:
        return self._in_order[-1].time if self._in_order else self._netted_until

    @property
    def is_empty(self) -> bool:
        return not (self._by_id or self._netted)

    def stated_terms(self) -> Iterable[tuple[str, Terms | None]]:
        """Each symbol that has been traded, once with each of the terms that were given for it."""
        trades: list[Lot | Fill] = [*self._netted, *self._in_order]
        return dict.fromkeys((each.symbol, each.terms) for each in trades)

    def terms(self, after: int, until: int) -> list[tuple[int, str, Terms]]:
        """The time, the symbol and the terms of each trade in a span that gives any."""
        netted = [lot for lot in self._netted if after < lot.last <= until]
        lots = [(lot.last, lot.symbol, lot.terms) for lot in netted]
        fills = [(fill.time, fill.symbol, fill.terms) for fill in self.between(after, until)]
        return [(time, symbol, terms) for time, symbol, terms in lots + fills if terms]

    def between(self, after: int, until: int) -> list[Fill]:
        """The fills in a span that are still known one by one, in order of time."""
        start = bisect_right(self._in_order, after, key=_TIME)
        stop = bisect_right(self._in_order, until, key=_TIME)
        return self._in_order[start:stop]

    def lots(
        self, after: int, until: int, cuts: Cuts, symbols: set[str] | None = None
    ) -> tuple[Lot, ...]:
        """All the fills in a span, netted. If `symbols` are given, only theirs."""
        fills = self.between(after, until)
        netted = [lot for lot in self._netted if after < lot.last <= until]
        if symbols is not None:
            fills = [fill for fill in fills if fill.symbol in symbols]
            netted = [lot for lot in netted if lot.symbol in symbols]
        return net_lots([*netted, *net_fills(fills, cuts)], cuts)

    def can_part_at(self, time: int) -> bool:
        """Whether it can still tell the fills after this time from those before."""
        if time < self._forgotten_until:
            return False
        if time >= self._netted_until:
            return True
        return not any(lot.first <= time < lot.last for lot in self._netted)

    # Changing.

    def take(self, fills: Sequence[Fill], from_file: bool, change: LedgerChange) -> list[Fill]:
        """Take in some fills. Returns the versions that have begun or ceased to count."""
        swaps = []
        if from_file:
            for versions in versions_by_id(fills):
                swaps += self._take_from_file(versions, change)
        else:
            for fill in fills:
                swaps += self._take_one(fill, change)
        self._reorder(swaps)
        return [fill for swap in swaps for fill in swap if fill and fill.quantity]

    def forget_until(self, time: int) -> None:
        """Drop the fills up to a time, which a statement includes."""
        _, latest = self._remove_until(time)
        dropped = [lot.last for lot in self._netted if lot.last <= time]
        self._netted = tuple(lot for lot in self._netted if lot.last > time)
        self._forgotten_until = max([self._forgotten_until, latest, *dropped])

    def net_until(self, time: int, cuts: Cuts) -> None:
        """Replace the fills and the lots up to a time by as few lots as the cuts allow."""
        fills, latest = self._remove_until(time)
        older = [lot for lot in self._netted if lot.last <= time]
        newer = [lot for lot in self._netted if lot.last > time]
        self._netted = (*net_lots([*older, *net_fills(fills, cuts)], cuts), *newer)
        self._netted_until = max(self._netted_until, latest)

    def _take_from_file(
        self, versions: list[Fill], change: LedgerChange
    ) -> list[tuple[Fill | None, Fill]]:
        """Take all the versions that a file has of one id. The last is what the file means."""
        *earlier, last = versions
        swaps = []
        for fill in earlier:
            swaps += self._take_one(fill, change, from_file=True)
        is_edited_again = last.id in self._corrected_by_file and self._by_id[last.id] != last
        if is_edited_again:
            return [*swaps, self._put(last, change, from_file=True)]
        return swaps + self._take_one(last, change, from_file=True)

    def _take_one(
        self, fill: Fill, change: LedgerChange, from_file: bool = False
    ) -> list[tuple[Fill | None, Fill]]:
        """The version that the fill replaces and the fill itself, unless it changes nothing."""
        known = self._by_id.get(fill.id)
        if known is None and not self._admits(fill, change, from_file):
            return []
        if fill == known or fill in self._replaced.get(fill.id, ()):
            change.outcomes["repeated"] += 1
            return []
        return [self._put(fill, change, from_file)]

    def _admits(self, fill: Fill, change: LedgerChange, from_file: bool) -> bool:
        """Whether a fill with an unknown id is new. If it is not, `change` says why."""
        place = f"{self._portfolio}: fill {fill.id!r}"
        may_cancel_a_netted_fill = not fill.quantity and bool(self._netted)
        if fill.time == NEVER and not may_cancel_a_netted_fill:
            if not from_file:
                change.refusals.append(
                    ("bad_fill", f"{place} is not known, so cannot be cancelled")
                )
            return from_file
        if NEVER < fill.time <= self._forgotten_until:
            change.outcomes["superseded"] += 1
            change.fills.append(FillRecord(self._portfolio, fill, 0, is_superseded=True))
            return False
        if fill.time <= self._netted_until or may_cancel_a_netted_fill:
            cause = f"the fills up to {rfc3339(self._netted_until)} are netted: send a statement"
            change.refusals.append(("old_fill", f"{place} is too old, because {cause}"))
            return False
        return True

    def _put(self, fill: Fill, change: LedgerChange, from_file: bool) -> tuple[Fill | None, Fill]:
        known = self._by_id.get(fill.id)
        self._by_id[fill.id] = fill
        shown = fill
        outcome = "new"
        if known:
            self._replaced[fill.id] = [*self._replaced.get(fill.id, ()), known]
            self._corrected_by_file.discard(fill.id)
            if from_file:
                self._corrected_by_file.add(fill.id)
            outcome = "corrected"
            if fill.time == NEVER:
                shown = replace(known, quantity=0.0)
        if not fill.quantity:
            outcome = "cancelled"
        change.outcomes[outcome] += 1
        corrections = len(self._replaced.get(fill.id, ()))
        change.fills.append(FillRecord(self._portfolio, shown, corrections))
        return known, fill

    def _reorder(self, swaps: list[tuple[Fill | None, Fill]]) -> None:
        if len(swaps) > _FEW:
            self._in_order = self._sorted_trades()
            return
        for old, new in swaps:
            if old and old.quantity:
                del self._in_order[bisect_left(self._in_order, _ORDER(old), key=_ORDER)]
            if new.quantity:
                insort(self._in_order, new, key=_ORDER)

    def _remove_until(self, time: int) -> tuple[list[Fill], int]:
        """Remove the ids of which no version is later.

        Returns their trades in order, and the latest time of any of their versions.
        """
        latest = NEVER
        for fill in [fill for fill in self._by_id.values() if fill.time <= time]:
            own_latest = max(each.time for each in (fill, *self._replaced.get(fill.id, ())))
            if own_latest <= time:
                latest = max(latest, own_latest)
                del self._by_id[fill.id]
                self._replaced.pop(fill.id, None)
                self._corrected_by_file.discard(fill.id)
        removed = [fill for fill in self._in_order if fill.id not in self._by_id]
        self._in_order = [fill for fill in self._in_order if fill.id in self._by_id]
        return removed, latest

    def _sorted_trades(self) -> list[Fill]:
        return sorted((fill for fill in self._by_id.values() if fill.quantity), key=_ORDER)


def versions_by_id(rows: Iterable[Fill]) -> list[list[Fill]]:
    """For each id in a file, its different rows in the order in which each first appears."""
    groups = defaultdict(list)
    for fill in rows:
        groups[fill.id].append(fill)
    return [list(dict.fromkeys(group)) for group in groups.values()]


def at_its_time(fill: Fill, grid: Grid) -> Fill:
    """A fill that gives only a date counts at that day's close."""
    if fill.is_dated_by_day:
        return replace(fill, time=grid.close_of_day(fill.time))
    return fill
