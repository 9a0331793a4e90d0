"""What a tape hands to the estimators: pairs of returns, for one bar or for many."""

from dataclasses import dataclass

from monitor.core.base.units import Bools, Floats, Ints


@dataclass(frozen=True)
class Observations:
    """At most one observation for each symbol."""

    returns: Floats  # Two rows, the benchmark's and the symbols' own. Both are 0 if not observed.
    observed: Bools
    bar_ends: Ints  # The end of the bar that each observation belongs to.


@dataclass(frozen=True)
class ObservationRows:
    """A row for each bar with a price of the benchmark, and one for each release of held bars."""

    steps: Ints  # The step in which each row came.
    are_held: Bools
    x: Floats  # The rest have the axes (row, symbol). Returns are 0 where nothing was observed.
    y: Floats
    observed: Bools
    bar_ends: Ints
    bar_numbers: Ints
