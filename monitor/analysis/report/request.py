"""What a report is asked for, whether by the command or from Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.analysis.report.episode_dates import Episode
from monitor.builder.options import ModelOptions, PortfolioOptions
from monitor.core.base.events import Action, Book
from monitor.core.books.trial_trades import TrialTrades
from monitor.files import Factors, PriceFile, ReadOptions

if TYPE_CHECKING:
    from monitor.config import Config


@dataclass(frozen=True)
class GivenBook:
    """A book that has been read already."""

    name: str  # A single report with a configuration has its portfolio's name instead.
    book: Book
    written: int | None = None  # A book with no date is true at this time, or at the last prices.


@dataclass(frozen=True)
class Request:
    """Without a configuration, it needs `positions` and a benchmark."""

    files: Sequence[PriceFile]
    positions: Path | GivenBook | None = None  # This takes the place of the configured books.
    config: "Config | None" = None
    portfolio: str | None = None  # The name of a configured portfolio, or of a group of accounts.
    uses_database: bool = True  # Whether configured books are those in force in the daemon.
    model_options: ModelOptions = field(default_factory=ModelOptions)
    portfolio_options: PortfolioOptions = field(default_factory=PortfolioOptions)
    read_options: ReadOptions = field(default_factory=ReadOptions)  # Those for `positions`.
    columns: Mapping[str, str] = field(default_factory=dict)  # The positions' titles, by role.
    actions: Sequence[Action] = ()  # These are added to the configured ones.
    adjusted: bool = False  # Whether the prices are adjusted, though nothing else says so.
    trades: TrialTrades = field(default_factory=dict)
    factors: tuple[str, Factors] | None = None  # A file's name, and what it holds.
    episodes: Sequence[Episode] = ()  # With none, the benchmark's deepest falls are taken.
