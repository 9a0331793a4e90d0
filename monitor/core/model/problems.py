"""What can be wrong with a model's feed."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from monitor.core.base.errors import join_names
from monitor.core.base.specs import ModelSpec
from monitor.core.base.units import MINUTE, NEVER, SECOND, Bools, Ints, format_duration
from monitor.core.tape.tape import Tape


@dataclass(frozen=True)
class PriceProblems:
    """The symbols whose prices one model cannot use at present."""

    model: str
    lateness: int
    frozen: tuple[str, ...]
    late: dict[str, int]  # Those whose ticks keep arriving after their bars close, with the delay.

    def describe_late(self, symbols: Iterable[str]) -> str | None:
        """Say which of these symbols are late, if any are."""
        late = sorted(self.late.keys() & set(symbols))
        if not late:
            return None
        delay = max(self.late[symbol] for symbol in late)
        unit = MINUTE if delay >= 5 * MINUTE else SECOND
        rounded = round(delay / unit) * unit
        return (
            f"ticks of {join_names(late)} arrive {format_duration(rounded or delay)} late, after "
            f"their bars have closed; lateness is {format_duration(self.lateness)}"
        )


def is_benchmark_silent(spec: ModelSpec, priced_at: Ints | int, now: Ints | int) -> Bools:
    """Whether other symbols have gone on ticking for over `stale_after` since its last price."""
    age = spec.grid.open_time(now) - spec.grid.open_time(priced_at)
    return np.asarray(age - min(spec.grid.length, MINUTE) > spec.stale_after)


def silent_benchmark(spec: ModelSpec) -> str:
    limit = format_duration(spec.stale_after)
    return f"the benchmark {spec.benchmark} has had no usable tick for over {limit}"


def frozen_benchmark(spec: ModelSpec) -> str:
    return f"the price of the benchmark {spec.benchmark} is frozen"


def missing_benchmark(tape: Tape) -> str:
    """Say that the benchmark has no price yet, and name some symbols that do."""
    benchmark = tape.spec.benchmark
    if tape.clocks.clock != NEVER:
        return f"the benchmark {benchmark} has no closed bar in a regular session yet"
    is_priced = tape.prices.marks.known
    for bar in islice(reversed(tape.open_bars.slices.values()), 100):
        is_priced |= bar.prices.known
    others = tape.setup.universe.names_of(is_priced)
    arrived = f"; these have: {join_names(others)}" if others else ""
    return f"the benchmark {benchmark} has not arrived{arrived}"
