"""One symbol's total return between two past closes, and what is in doubt about it.

The return is the product of the steps from each close to the next. These steps are left out:
- one across a seam between files that cannot be compared, or a change of unit;
- a jump into or out of a bad print, unless the span has both, which then cancel;
- a jump in raw prices that may be a split;
- a jump at either end of the files, where no neighbour can show whether the price is right.
Any other jump counts, with a note if the prices are raw. A move across a hole, which is many
days without a close, is no jump.
"""

from dataclasses import dataclass, field
from datetime import date, timedelta
from math import isnan, nan

import numpy as np

from monitor.core.base.columns import FadingMean, Prices
from monitor.core.base.units import EPOCH_DATE, Bools, Floats, Ints
from monitor.core.tape.actions import is_usual_split
from monitor.core.tape.declarations import choices_for
from monitor.core.tape.file_closes import FileCloses
from monitor.core.tape.frozen import Repeats
from monitor.core.tape.guard import comes_back, is_jump
from monitor.core.tape.suspects import Span
from monitor.core.tape.unit_changes import have_changed_unit

# From this ratio on, a split with the day's own move can give any jump.
_LARGE_JUMP = 1.8
# Two closes have a hole between them if they are over this many days further apart than usual.
_LONGEST_HOLIDAY = 10

_LEFT_OUT = "so the episodes leave out that return"


@dataclass
class PastSteps:
    """Those of one symbol between two of its closes."""

    days: Ints  # Those of the closes, in days since the epoch.
    growth: Floats  # One plus each step's return. It is NaN for a step that is left out.
    growth_if_real: Floats  # The same, but with the jumps that may have been real.
    left_out: list[str] = field(default_factory=list)  # A note on each step that is left out.
    counted: list[str] = field(default_factory=list)  # And on each doubtful one that counts.


class SymbolCloses:
    """All the closes of one symbol. A row is the index of one of them."""

    def __init__(self, closes: FileCloses, column: int) -> None:
        self._setup = closes.setup
        self._column = column
        self._prices = closes.by_column[column]
        self.symbol = closes.setup.universe.names[column]
        self.days = closes.setup.spec.grid.dates(self._prices.time + 1)
        gaps = np.diff(self.days)
        usual_gap = np.median(gaps) if len(gaps) else 0
        self._is_before_hole = gaps > usual_gap + _LONGEST_HOLIDAY

    def row_on(self, day: int) -> int:
        """The last close on or before a day. It is -1 if there is none."""
        return int(np.searchsorted(self.days, day, side="right")) - 1

    def steps(self, first: int, last: int) -> PastSteps:
        growth = self._growth(first, last)
        steps = PastSteps(self.days[first : last + 1], growth, growth.copy())
        is_unusual = np.isnan(growth) | self._are_jumps(growth)
        for index in np.flatnonzero(is_unusual).tolist():
            row = first + index
            if not any(first < each < last and self._cancels(each) for each in (row, row + 1)):
                self._judge(steps, index, row)
        return steps

    def is_bad_print(self, row: int) -> bool:
        """Whether a close is a jump that the next one undoes."""
        spec = self._setup.spec
        if spec.keep_every_price and not spec.is_daily:
            return False  # A week or a month may really be undone by the next.
        if not 0 < row < len(self.days) - 1 or self._is_before_hole[row]:
            return False
        into, out_of = self._growth(row - 1, row + 1)
        if not self._are_jumps(into) or self._is_declared_real(row - 1):
            return False
        across = np.abs(np.log(into * out_of))
        return bool(comes_back(across, np.abs(np.log(out_of)), spec.max_jump))

    def bad_prints(self) -> list[int]:
        jumps = np.flatnonzero(self._are_jumps(self._growth(0, len(self.days) - 1))) + 1
        rows: list[int] = []
        for row in jumps.tolist():
            if row - 1 not in rows and self.is_bad_print(row):
                rows.append(row)
        return rows

    def is_frozen(self, row: int) -> bool:
        """The guard's rule, on the whole run of equal closes and on all the other runs."""
        spec = self._setup.spec
        if not (spec.max_jump and spec.frozen_guard):
            return False
        changes = np.flatnonzero(np.diff(self._prices.price)) + 1
        start = changes.max(where=changes <= row, initial=0)
        stop = changes.min(where=changes > row, initial=len(self.days))
        length = np.array([stop - start])
        other_runs = FadingMean(len(self.days) - length, np.array([float(len(changes))]))
        return bool(Repeats(self._prices.price[[row]], length - 1, other_runs).frozen[0])

    def holes(self, first: int, last: int) -> list[int]:
        """The row before each hole between two closes."""
        return [first + int(each) for each in np.flatnonzero(self._is_before_hole[first:last])]

    def describe_hole(self, row: int) -> str:
        before, after = map(date_of, self.days[row : row + 2])
        return f"{self.symbol} has no close between {before} and {after}"

    def describe_hole_in_return(self, row: int) -> str:
        if self._is_adjusted(row):
            return self.describe_hole(row)
        return f"{self.describe_hole(row)}, so a split in that time cannot be seen: declare any"

    def describe_close(self, row: int) -> str:
        return f"{self.symbol}'s close of {self._prices.price[row]:g} on {date_of(self.days[row])}"

    def _cancels(self, row: int) -> bool:
        """Whether a close is a bad print, and the move across it is an ordinary one."""
        if not self.is_bad_print(row):
            return False
        across = self._growth(row - 1, row + 1).prod()
        return bool(self._is_before_hole[row - 1] or not self._are_jumps(across))

    def _judge(self, steps: PastSteps, index: int, row: int) -> None:
        """Decide on the step that starts at a row, which is a jump or has no return."""
        growth = float(steps.growth[index])
        before, after = self._prices.price[row : row + 2]
        move = f"{self.symbol} went from {before:g} to {after:g} on {date_of(self.days[row + 1])}"
        bad_prints = [each for each in (row, row + 1) if self.is_bad_print(each)]
        if isnan(growth):
            note = f"{move}, across two files that may be adjusted differently, {_LEFT_OUT}"
        elif bad_prints:
            note = f"{self.describe_close(bad_prints[0])} looks like a bad print, {_LEFT_OUT}"
        elif self._has_changed_unit(growth):
            steps.growth_if_real[index] = nan
            note = f"{move}, which is a change of unit, {_LEFT_OUT}"
        elif self._is_declared_real(row) or self._is_before_hole[row]:
            return
        elif self._is_adjusted(row):
            if 0 < row < len(self.days) - 2:
                return
            note = f"{move}, with no further close to confirm it, {_LEFT_OUT}"
        else:
            start, end = self._prices.time[row : row + 2].tolist()
            choices = choices_for(self.symbol, Span(start, end, 1 / growth), self._setup).describe()
            if not _may_be_split(growth) and 0 < row < len(self.days) - 2:
                note = f"{move}, which counts in the episodes, as it is no usual split; {choices}"
                steps.counted.append(note)
                return
            note = f"{move}, which may be a split, {_LEFT_OUT}; {choices}"
            note += ", or give --adjusted if the prices include all splits"
        steps.growth[index] = nan
        steps.left_out.append(note)

    def _growth(self, first: int, last: int) -> Floats:
        before = self._prices[first:last]
        after = self._prices[first + 1 : last + 1]
        return self._setup.actions.growth(before, after, self._column)

    def _are_jumps(self, growth: Floats | np.floating) -> Bools:
        return is_jump(np.asarray(np.abs(np.log(growth))), self._setup.spec.max_jump)

    def _has_changed_unit(self, growth: float) -> bool:
        sizes = np.where(self._is_own, abs(np.log(growth)), 0.0)
        return bool(have_changed_unit(sizes, self._setup.universe).any())

    def _is_declared_real(self, row: int) -> bool:
        is_real = self._setup.actions.declared_real(self._in_all(row), self._in_all(row + 1))
        return bool(is_real[self._column])

    def _is_adjusted(self, row: int) -> bool:
        since = self._in_all(row).time
        until = self._in_all(row + 1).time
        return bool(self._setup.actions.are_adjusted(since, until, self._is_own).any())

    @property
    def _is_own(self) -> Bools:
        return np.asarray(np.arange(self._setup.universe.width) == self._column)

    def _in_all(self, row: int) -> Prices:
        """One close in every symbol's column, which is the form that the actions judge."""
        return self._prices[np.full(self._setup.universe.width, row)]


def date_of(day: int | np.integer) -> date:
    return EPOCH_DATE + timedelta(int(day))


def _may_be_split(growth: float) -> bool:
    return is_usual_split(growth) or max(growth, 1 / growth) > _LARGE_JUMP
