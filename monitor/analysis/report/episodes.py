"""What today's exposures, bought and held, would have returned between two past dates."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isclose
from typing import Any

import numpy as np

from monitor.analysis.report.episode_dates import BenchmarkPast, Episode
from monitor.analysis.report.episode_prices import PastSteps, SymbolCloses, date_of
from monitor.core.base.errors import InputError, join_names
from monitor.core.base.units import Floats
from monitor.core.books.views import Study
from monitor.core.tape.file_closes import FileCloses

_DAYS_OF_A_FALL = 30  # The falls take no time, but a real one takes about this long.


def past_episodes(
    study: Study, closes: FileCloses, named: Sequence[Episode]
) -> tuple[list[dict[str, Any]], list[str]]:
    """The named episodes, or else the benchmark's deepest falls, and the notes on all of them."""
    symbols = {column: SymbolCloses(closes, column) for column in closes.by_column}
    of_benchmark = symbols[closes.setup.benchmark]
    if len(of_benchmark.days) < 2:
        problem = f"episodes need closes of {of_benchmark.symbol} on at least two days"
        if named:
            raise InputError(f"--episode {named[0]}: {problem}; give more prices")
        return [], [problem]

    benchmark = BenchmarkPast(of_benchmark)
    episodes = named or benchmark.deepest_falls()
    documents = [_Replay(study, symbols, benchmark, each).document() for each in episodes]
    notes = []
    if not episodes:
        notes.append(f"{of_benchmark.symbol} never falls in the files, so there is no episode")
    if not named:  # A return that is left out may hide a fall.
        shown = {note for each in documents for note in each["notes"]}
        notes += [note for note in benchmark.notes if note not in shown]
        notes += [
            f"{of_benchmark.describe_hole(row)}, so a fall in that time cannot be seen"
            for row in of_benchmark.holes(0, len(of_benchmark.days) - 1)
        ]
    return documents, notes


def revaluation_notes(study: Study) -> list[str]:
    """What the falls and the episodes both assume."""
    revaluation = study.revaluation
    notes = []
    if revaluation.has_repriced_options:
        notes.append(
            "options are repriced at today's volatility and time to expiry, though volatility "
            "rises in a real fall"
        )
    if options := revaluation.options_at_delta:
        notes.append(
            f"not repriced: {join_names(options)}. An option with a stated delta moves at that "
            "delta, and one with no delta keeps its value, which is far off in a large move"
        )
    if options := revaluation.options_expiring_within(_DAYS_OF_A_FALL):
        notes.append(
            f"{join_names(options)} would expire within {_DAYS_OF_A_FALL} days, so the falls "
            "hold only if they come before that"
        )
    if currencies := revaluation.fixed_currencies:
        notes.append(f"the files have no rate for {join_names(currencies)}, so it does not move")
    return notes


@dataclass
class _Findings:
    """What is assumed or in doubt in one episode."""

    assumed: set[str] = field(default_factory=set)
    unpriced: list[str] = field(default_factory=list)
    earlier: list[str] = field(default_factory=list)  # These lack a close of the very day.
    left_out: list[str] = field(default_factory=list)  # The notes on days that are left out.
    counted: list[str] = field(default_factory=list)  # Those on doubtful prices that count.


class _Replay:
    """One episode. Call `document` once."""

    def __init__(
        self,
        study: Study,
        symbols: dict[int, SymbolCloses],
        benchmark: BenchmarkPast,
        episode: Episode,
    ) -> None:
        self._revaluation = study.revaluation
        self._nav = study.report.nav
        self._symbols = symbols
        self._benchmark = benchmark
        self._episode = episode
        self._days = benchmark.days_of(episode)
        self._found = _Findings()

    def document(self) -> dict[str, Any]:
        moves = {}
        moves_if_real = {}
        for column in self._symbols:
            moves[column], moves_if_real[column] = self._moves_of(column)
        share = self._revaluation.book_return(moves)
        share_if_real = self._revaluation.book_return(moves_if_real)
        first, last = self._days
        return {
            "from": date_of(first),
            "to": date_of(last),
            "return": share,
            "change": None if self._nav is None else share * self._nav,
            "benchmark_return": self._benchmark.move(first, last),
            "assumed": sorted(self._found.assumed),
            "return_if_real": None if isclose(share, share_if_real) else share_if_real,
            "notes": self._notes(),
        }

    def _moves_of(self, column: int) -> tuple[float, float]:
        """A symbol's return, and the same if all its doubtful jumps were real."""
        closes = self._symbols[column]
        found = self._found
        rows = [closes.row_on(day) for day in self._days]
        if closes is not self._benchmark.closes and not self._are_usable(closes, rows):
            found.assumed.update(self._revaluation.holdings_on(column))
            found.unpriced.append(closes.symbol)
            move = self._revaluation.move_at_beta(column, self._benchmark.move(*self._days))
            return move, move

        if tuple(closes.days[rows]) != self._days:
            found.earlier.append(closes.symbol)
        steps = closes.steps(*rows)
        found.left_out += steps.left_out
        found.counted += steps.counted
        found.counted += map(closes.describe_hole_in_return, closes.holes(*rows))
        if steps.left_out:
            found.assumed.update(self._revaluation.holdings_on(column))
        move = self._compounded(column, steps, steps.growth)
        return move, self._compounded(column, steps, steps.growth_if_real)

    def _are_usable(self, closes: SymbolCloses, rows: list[int]) -> bool:
        first, last = rows
        if first < 0 or first == last:
            return False
        if (self._days - closes.days[rows]).max() > self._benchmark.oldest_age:
            return False
        return not (closes.is_frozen(first) or closes.is_frozen(last))

    def _compounded(self, column: int, steps: PastSteps, growth: Floats) -> float:
        """In a step that is left out, the symbol follows the benchmark, which itself stays put."""
        total = float(np.nanprod(growth))
        if self._symbols[column] is not self._benchmark.closes:
            for index in np.flatnonzero(np.isnan(growth)).tolist():
                benchmark_move = self._benchmark.move(*steps.days[index : index + 2].tolist())
                total *= 1 + self._revaluation.move_at_beta(column, benchmark_move)
        return total - 1

    def _notes(self) -> list[str]:
        found = self._found
        notes = []
        for wanted, day in zip(self._episode, self._days, strict=True):
            if wanted != date_of(day):
                notes.append(f"{self._benchmark.why_not_on(wanted)}, so {date_of(day)} counts")
        length = self._days[1] - self._days[0]
        if options := self._revaluation.options_expiring_within(length):
            notes.append(
                f"{join_names(options)} would expire within these {length} days, but counts as if "
                "no time passed"
            )
        if found.unpriced:
            notes.append(
                f"for {join_names(found.unpriced)}, the price on one of the dates is missing, old "
                "or frozen, so today's beta stands in, which is the market's part alone"
            )
        if found.earlier:
            notes.append(
                f"for {join_names(found.earlier)}, one of the dates has no close, so the last "
                "before it counts"
            )
        if found.left_out:
            notes.append("on a day that is left out, a holding follows the benchmark at its beta")
        return notes + found.left_out + found.counted
