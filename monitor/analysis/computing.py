"""All that `compute` does, from its options and its price files to its rows."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from monitor.analysis.replaying import ShowProgress, replay
from monitor.analysis.returns import betas_from_returns
from monitor.builder.checks import symbols_in, warn_of_unmatched
from monitor.builder.defaults import model_for_betas
from monitor.builder.inputs import Inputs
from monitor.builder.options import ModelOptions
from monitor.builder.streams import as_declared
from monitor.core.base.errors import InputError
from monitor.core.base.grid import Calendar
from monitor.core.base.specs import Spec
from monitor.core.estimators.table import Betas
from monitor.files import PriceFile, ReadOptions, read_actions
from monitor.files.paths import PricePath

log = logging.getLogger(__name__)

MAX_WINDOW = 10**7


@dataclass(frozen=True, kw_only=True)
class Computation:
    """The options of `compute`. Those that contradict each other are refused at once."""

    benchmark: str
    interval: int | str | None
    window: int | None
    min_observations: int
    calendar: str | None
    actions: Sequence[str | PricePath]
    adjusted: bool
    drop_bad_prints: bool
    returns: bool
    risk_free: str | None
    series: bool
    read_options: ReadOptions

    def __post_init__(self) -> None:
        if self.returns:
            self._refuse_options_for_prices()
        elif self.risk_free:
            raise InputError("--risk-free needs --returns")
        if self.window and self.window < self.min_observations:
            raise InputError(
                f"--min-observations {self.min_observations} is more than --window {self.window}"
            )

    def rows(
        self, files: Sequence[PriceFile], calendar: Calendar | None, show_progress: ShowProgress
    ) -> list[dict[str, Any]]:
        """A row for each symbol, or with `series` for each symbol and bar."""
        if self.returns:
            tables = self._from_returns(files)
        else:
            tables = self._from_prices(files, calendar, show_progress)
        rows = [record for table in tables for record in table.records()]
        if all(row["rolling"] is None for row in rows):
            log.warning(
                "no symbol has a beta: each needs %d or more returns beside a moving %s; "
                "if their timestamps differ, give --interval",
                self.min_observations,
                self.benchmark,
            )
        return rows

    def _refuse_options_for_prices(self) -> None:
        if self.interval or self.calendar or self.actions:
            raise InputError("--interval, --calendar and --actions are for prices, not --returns")
        if self.drop_bad_prints:
            raise InputError("--drop-bad-prints is for prices, not --returns")
        if self.adjusted:
            raise InputError("--adjusted is for prices, not --returns")

    def _from_returns(self, files: Sequence[PriceFile]) -> Iterable[Betas]:
        return betas_from_returns(
            files, self.benchmark, self.risk_free, self.window, self.min_observations, self.series
        )

    def _from_prices(
        self, files: Sequence[PriceFile], calendar: Calendar | None, show_progress: ShowProgress
    ) -> Iterable[Betas]:
        given = ModelOptions(
            self.benchmark, self.interval, calendar, self.window, self.drop_bad_prints
        )
        model = model_for_betas(files, given, self.min_observations)
        actions = read_actions(self.actions, self.read_options)
        warn_of_unmatched(actions, files)
        spec = Spec({"compute": model}, max_symbols=len(symbols_in(files)))
        declared = as_declared(files, self.adjusted)
        view, every_bar = replay(Inputs(spec, actions), declared, self.series, show_progress)
        return every_bar.betas if self.series else view.betas
