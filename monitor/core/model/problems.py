"""What can be wrong with a model's feed."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from monitor.core.base.errors import join_names
from monitor.core.base.remarks import Remark
from monitor.core.base.specs import ModelSpec
from monitor.core.base.units import MINUTE, NEVER, SECOND, Bools, Ints, format_duration
from monitor.core.tape.tape import Tape


@dataclass(frozen=True)
class BenchmarkMissing(Remark):
    benchmark: str
    arrived: tuple[str, ...]  # The symbols that do have prices.
    kind: str = "benchmark_missing"

    def describe(self) -> str:
        text = f"the benchmark {self.benchmark} has not arrived"
        if self.arrived:
            text += f"; these have: {join_names(self.arrived)}"
        return text


@dataclass(frozen=True)
class BenchmarkWithoutBar(Remark):
    benchmark: str
    kind: str = "benchmark_without_bar"

    def describe(self) -> str:
        return f"the benchmark {self.benchmark} has no closed bar in a regular session yet"


@dataclass(frozen=True)
class BenchmarkSilent(Remark):
    benchmark: str
    stale_after: int
    kind: str = "benchmark_silent"

    def describe(self) -> str:
        limit = format_duration(self.stale_after)
        return f"the benchmark {self.benchmark} has had no usable tick for over {limit}"


@dataclass(frozen=True)
class BenchmarkFrozen(Remark):
    benchmark: str
    kind: str = "benchmark_frozen"

    def describe(self) -> str:
        return f"the price of the benchmark {self.benchmark} is frozen"


@dataclass(frozen=True)
class TicksTooLate(Remark):
    symbols: tuple[str, ...]
    delay: int  # The longest of theirs.
    lateness: int
    kind: str = "ticks_too_late"

    def describe(self) -> str:
        unit = MINUTE if self.delay >= 5 * MINUTE else SECOND
        rounded = round(self.delay / unit) * unit
        delay = format_duration(rounded or self.delay)
        return (
            f"ticks of {join_names(self.symbols)} arrive {delay} late, after "
            f"their bars have closed; lateness is {format_duration(self.lateness)}"
        )


@dataclass(frozen=True)
class PriceProblems:
    """The symbols whose prices one model cannot use at present."""

    model: str
    lateness: int
    frozen: tuple[str, ...]
    late: dict[str, int]  # Those whose ticks keep arriving after their bars close, with the delay.

    def late_among(self, symbols: Iterable[str]) -> TicksTooLate | None:
        """Which of these symbols are late, if any are."""
        late = sorted(self.late.keys() & set(symbols))
        if not late:
            return None
        delay = max(self.late[symbol] for symbol in late)
        return TicksTooLate(tuple(late), delay, self.lateness)


def is_benchmark_silent(spec: ModelSpec, priced_at: Ints | int, now: Ints | int) -> Bools:
    """Whether other symbols have gone on ticking for over `stale_after` since its last price."""
    age = spec.grid.open_time(now) - spec.grid.open_time(priced_at)
    return np.asarray(age - min(spec.grid.length, MINUTE) > spec.stale_after)


def missing_benchmark(tape: Tape) -> Remark:
    """Why the benchmark has no price yet."""
    benchmark = tape.spec.benchmark
    if tape.clocks.clock != NEVER:
        return BenchmarkWithoutBar(benchmark)
    is_priced = tape.prices.marks.known
    for bar in islice(reversed(tape.open_bars.slices.values()), 100):
        is_priced |= bar.prices.known
    return BenchmarkMissing(benchmark, tuple(tape.setup.universe.names_of(is_priced)))
