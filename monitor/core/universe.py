"""What all models share: the symbols, and what the user has declared about them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from monitor.core.base.events import Action
from monitor.core.base.renames import Renames
from monitor.core.base.specs import Spec
from monitor.core.base.units import Bools, Floats, Ints
from monitor.core.tape.actions import CorporateActions, Scale


class Universe:
    """Priors, fixed betas, prices and actions, as arrays with a column for each symbol.

    It is derived from the engine's state, and built again whenever any of its inputs changes.
    """

    def __init__(
        self,
        spec: Spec,
        names: list[str],
        actions: Collection[Action],
        width: int,
        scales: Mapping[str, Mapping[str, Scale]],
    ) -> None:
        """`scales` are by model, and then by symbol."""
        self.spec = spec
        self.names = list(names)
        self.width = width
        self.columns = {name: column for column, name in enumerate(names)}
        self.renames = Renames(spec, actions)
        splits_and_dividends = [
            replace(action, symbol=self.renames.follow_date(action.symbol, action.ex_date))
            if self.renames
            else action
            for action in actions
            if not action.rename
        ]
        self.actions = {
            name: CorporateActions(splits_and_dividends, self.columns, model, scales.get(name, {}))
            for name, model in spec.models.items()
        }
        self.priors = self._declared("prior")
        self.fixed_betas = self._declared("beta")
        self.fixed_prices = self._declared("price")
        self.debt_to_equity = self._declared("debt_to_equity")
        self.tax_rates = self._declared("tax_rate")
        self._all_actions, self._scales = actions, scales

    def subset(self, model: str, columns: Ints, snapshots: bool) -> "Universe":
        """The universe of one model and some of its symbols."""
        spec = replace(
            self.spec,
            models={model: self.spec.models[model]},
            snapshot_every=self.spec.snapshot_every if snapshots else None,
        )
        if len(columns) < len(self.names):  # Like a shard, it then has no cross-section.
            spec = replace(spec, published_elsewhere=spec.published_elsewhere or frozenset())
        names = [self.names[column] for column in columns.tolist()]
        return Universe(spec, names, self._all_actions, len(names), self._scales)

    def locate(self, symbols: Iterable[str]) -> Ints:
        return np.array([self.columns[symbol] for symbol in symbols], dtype=np.int64)

    def route(self, columns: Ints, times: Ints) -> Ints:
        """The columns in which ticks belong, once aliases and renames are followed."""
        return self.renames.route(columns, times, self.columns)

    @cached_property
    def published(self) -> Bools:
        """Which columns this process publishes. A shard leaves some of its symbols to others."""
        published = np.arange(self.width) < len(self.names)
        published[self.locate((self.spec.published_elsewhere or set()) & self.columns.keys())] = (
            False
        )
        return published

    def _declared(self, key: str) -> Floats:
        values = np.full(self.width, np.nan)
        for symbol, asset in self.spec.assets.items():
            if symbol in self.columns and (value := getattr(asset, key)) is not None:
                values[self.columns[symbol]] = value
        return values
