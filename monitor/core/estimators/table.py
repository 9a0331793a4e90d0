"""One model's estimates as a table, with a row for each symbol."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np

from monitor.core.base.columns import nullable
from monitor.core.base.units import NEVER, Floats, Ints, to_datetime
from monitor.core.estimators.registry import REGISTRY, in_published_order


@dataclass(frozen=True)
class Betas:
    """One model's results as columns, a row for each symbol. NaN is undefined."""

    model: str
    benchmark: str
    symbols: list[str]
    as_of: Ints
    observations: Ints
    values: dict[str, Floats]

    def only(self, symbol: str) -> "Betas":
        """The row of one symbol, or no row if it has none."""
        row = self.symbols.index(symbol) if symbol in self.symbols else len(self.symbols)
        return self.take(slice(row, row + 1))

    def pages(self, size: int) -> Iterator["Betas"]:
        return (self.take(slice(row, row + size)) for row in range(0, len(self.symbols), size))

    def take(self, rows: Ints | slice) -> "Betas":
        if isinstance(rows, slice):
            symbols = self.symbols[rows]
        elif len(rows) and (np.diff(rows) == 1).all():  # This is usual, and several times as fast.
            symbols = self.symbols[rows[0] : rows[-1] + 1]
        else:
            symbols = [self.symbols[row] for row in rows.tolist()]
        return Betas(
            model=self.model,
            benchmark=self.benchmark,
            symbols=symbols,
            as_of=self.as_of[rows],
            observations=self.observations[rows],
            values={name: column[rows] for name, column in self.values.items()},
        )

    def records(self) -> list[dict[str, Any]]:
        """The rows of /api/v1/betas, by symbol."""
        times = {t: None if t == NEVER else to_datetime(t) for t in set(self.as_of.tolist())}
        values = {name: nullable(column) for name, column in self.values.items()}
        fields: dict[str, Iterable[Any]] = dict(values)
        for kind in REGISTRY.values():
            fields.update(kind.text_fields(values))
        columns: dict[str, Iterable[Any]] = {
            "model": [self.model] * len(self.symbols),
            "symbol": self.symbols,
            "benchmark": [self.benchmark] * len(self.symbols),
            "as_of": [times[time] for time in self.as_of.tolist()],
            "observations": self.observations.tolist(),
            **in_published_order(fields),
        }
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return sorted(rows, key=itemgetter("symbol"))
