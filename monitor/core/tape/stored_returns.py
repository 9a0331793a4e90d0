"""Symbols' returns from each stored bar to the next, for whoever asks.

They are a function of the stored bars and their base, and nothing here is stored. Only the symbols
that are asked for are screened, and each bar only once until its symbol's past changes. A model
whose returns nobody reads does no work for them.
"""

from collections.abc import Iterable

import numpy as np

from monitor.core.base.units import Ints
from monitor.core.tape.return_table import ReturnTable
from monitor.core.tape.screened_bars import ReturnBars, ScreenedBars
from monitor.core.tape.setup import ModelSetup
from monitor.core.tape.stored import StoredBars
from monitor.core.tape.tape import Tape


class StoredReturns:
    """It keeps the returns that it has worked out. Tell it whenever the tape's past changes."""

    def __init__(self, tape: Tape) -> None:
        self._tape = tape
        self._screened: ScreenedBars | None = None
        self._table: ReturnTable | None = None
        self._changed: set[str] = set()

    @property
    def setup(self) -> ModelSetup:
        return self._tape.setup

    @property
    def bars_per_year(self) -> float:
        return self._tape.spec.annual_bars(self._tape.clocks.trades_on_weekends)

    def forget(self, symbols: Iterable[str] | None = None) -> None:
        """The past of these symbols has changed, or else that of all."""
        if symbols is None:
            self._screened = None
            self._table = None
        elif self._screened:
            self._changed.update(symbols)

    def table(self, columns: Ints) -> ReturnTable:
        """A table that has at least these symbols."""
        setup = self.setup
        stored = self._tape.stored
        wanted = np.union1d(columns, [setup.benchmark])
        if stored is None:
            return ReturnTable.empty(setup, wanted)
        screened = self._still_true(stored)
        table = self._table
        if screened and table and table.setup is setup and screened.until == stored.last_end:
            is_whole = screened.columns is table.columns
            if is_whole and np.isin(wanted, table.columns).all():
                return table

        bars = ReturnBars(setup, stored)
        if screened:
            screened = screened.brought_up_to(bars)
        missing = np.setdiff1d(wanted, screened.columns) if screened else wanted
        if len(missing):
            new = ScreenedBars.at_the_base(bars, np.union1d(missing, [setup.benchmark]))
            new = new.brought_up_to(bars)
            screened = screened.joined(new) if screened else new
        assert screened
        self._screened = screened
        self._table = screened.table(bars)
        return self._table

    def _still_true(self, stored: StoredBars) -> ScreenedBars | None:
        """What was screened before, without the symbols whose past has changed since."""
        changed = self._changed | stored.outdated.keys()
        self._changed = set(stored.outdated)  # These may change again before they are rebuilt.
        screened = self._screened
        if screened is None or screened.until < stored.base_end:
            return None
        if self._tape.spec.benchmark in changed:
            return None
        universe = self.setup.universe
        return screened.without(universe.locate(changed & universe.columns.keys()))
