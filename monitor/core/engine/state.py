"""All that the engine knows, its symbols' columns, and what is derived from those."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.core.base.columns import Selection
from monitor.core.base.events import Action, TradeCorrection
from monitor.core.base.renames import Renames
from monitor.core.base.specs import Spec
from monitor.core.base.symbols import SymbolColumns
from monitor.core.base.units import FOREVER, Ints
from monitor.core.books.evaluation import Evaluator
from monitor.core.books.market import Estimates, Market
from monitor.core.books.portfolio import Portfolio
from monitor.core.books.reports import Alert
from monitor.core.model import Model
from monitor.core.results import Output
from monitor.core.tape.trades import PreferredSources
from monitor.core.universe import Universe


@dataclass
class EngineState:
    """Its fields are the whole state, which a checkpoint stores."""

    spec: Spec = field(default_factory=Spec)
    symbol_names: list[str] = field(default_factory=list)
    width: int = 0  # The length of every per-symbol array: the symbols, and room for more.
    models: dict[str, Model] = field(default_factory=dict)
    portfolios: dict[str, Portfolio] = field(default_factory=dict)
    actions: dict[str, Action] = field(default_factory=dict)
    # The actions as the configuration last gave them.
    configured_actions: dict[str, Action] = field(default_factory=dict)
    recent_alerts: tuple[Alert, ...] = ()
    horizon: int = FOREVER  # No bar that ends after this may close yet.
    sources: PreferredSources = field(default_factory=lambda: PreferredSources.blank(0))
    corrections: dict[int, TradeCorrection] = field(default_factory=dict)  # The latest, by trade.

    def __post_init__(self) -> None:
        self.columns = SymbolColumns(self.symbol_names, self.spec.max_symbols, self.spec.listed)
        self.output, self.evaluator = Output(), Evaluator()
        self.may_have_unused_columns = False  # dead_symbols.py looks for them once a day.
        self.group_portfolios()
        self.clear_caches()

    def needed_symbols(self) -> set[str]:
        """The benchmarks and the symbols that portfolios depend on. No limit applies to these."""
        needed = {model.benchmark for model in self.spec.models.values()}
        needed.update(*(each.candidate_symbols(self.spec) for each in self.evaluated))
        return needed | self.renames.linked_to(needed)

    def locate_or_add(self, symbols: Sequence[str]) -> Ints:
        """Each symbol's column, adding new symbols. A refused one gets a key of `REFUSALS`."""
        known, columns = len(self.symbol_names), self.columns.of(symbols)
        self._make_room(known)
        return columns

    def admit(self, symbols: Iterable[str]) -> None:
        """Give these symbols columns, whatever the limits."""
        known = len(self.symbol_names)
        for symbol in sorted(symbols):
            self.columns.admit(symbol)
        self._make_room(known)

    def reserve(self, count: int) -> None:
        """Make the arrays wide enough for so many symbols now, while that is cheap."""
        if count > self.width:
            self._rearrange(slice(len(self.symbol_names)), len(self.symbol_names), count)
            self.clear_caches()

    def keep_only(self, kept: list[int]) -> None:
        """Drop every symbol but those in these columns."""
        self.symbol_names = [self.symbol_names[column] for column in kept]
        self._rearrange(np.array(kept, dtype=np.int64), len(kept))
        self.columns = SymbolColumns(self.symbol_names, self.spec.max_symbols, self.spec.listed)
        self.group_portfolios()
        self.clear_caches()

    def group_portfolios(self) -> None:
        """Call this when the specification changes, or symbols move to other columns."""
        self.evaluated = [each for each in self.portfolios.values() if each.spec.is_evaluated]
        self._by_model = {
            name: [each for each in self.evaluated if each.spec.model == name]
            for name in self.models
        }
        for portfolio in self.portfolios.values():
            portfolio.clear_caches()

    def portfolios_of(self, model: Model) -> list[Portfolio]:
        return self._by_model[model.name]

    def clear_caches(self) -> None:
        """Forget everything derived from the state."""
        self._universe: Universe | None = None
        self._renames: Renames | None = None
        self._estimates: dict[str, Estimates] = {}

    def forget_estimates(self, model: Model) -> None:
        self._estimates.pop(model.name, None)

    @property
    def universe(self) -> Universe:
        if self._universe is None:
            scales = {name: m.history.scales for name, m in self.models.items() if m.history}
            actions = list(self.actions.values())
            self._universe = Universe(self.spec, self.symbol_names, actions, self.width, scales)
        return self._universe

    @property
    def renames(self) -> Renames:
        if self._renames is None:
            self._renames = Renames(self.spec, self.actions.values())
        return self._renames

    def market(self, model: Model) -> Market:
        """A model's present prices and betas, as its portfolios see them."""
        if model.name not in self._estimates:
            self._estimates[model.name] = Estimates(model, self.universe)
        return Market(model, self.universe, self._estimates[model.name])

    def _make_room(self, known: int) -> None:
        """Widen the arrays if need be, for the symbols that were added after the first `known`."""
        if len(self.symbol_names) > known:
            for name in sorted(self.renames.linked_to(self.symbol_names[known:])):
                self.columns.admit(name)
        if len(self.symbol_names) > self.width:
            self._rearrange(slice(known), known)
        if len(self.symbol_names) > known:
            self.clear_caches()
            for model in self.models.values():
                model.schedule_rebuilds(self.symbol_names, np.arange(known, len(self.symbol_names)))

    def _rearrange(self, kept: Selection, count: int, width: int = 0) -> None:
        self.width = width or len(self.symbol_names) + len(self.symbol_names) // 16 + 1
        self.sources = self.sources.moved_into(PreferredSources.blank(self.width), kept, count)
        for model in self.models.values():
            model.rearrange(kept, count, self.width)
