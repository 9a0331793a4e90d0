"""Per-symbol state is kept in arrays with a column for each symbol, so one call updates all."""

from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from monitor.core.base.units import NEVER, Bools, Floats, Ints

Selection = Ints | slice
Item = TypeVar("Item", bound=np.generic)

_WIDE = 256  # With this many values in a row, a loop over the rows is faster than NumPy's own.


def accumulate(operation: np.ufunc, values: NDArray[Item]) -> NDArray[Item]:
    """The running sums or maximums down the rows, which are the last axis but one. In place."""
    if values.shape[-1] < _WIDE:
        return np.asarray(operation.accumulate(values, axis=-2, out=values))
    for before, row in pairwise(np.moveaxis(values, -2, 0)):
        operation(before, row, out=row)
    return values


def latest_rows(where: Bools) -> Ints:
    """For each column, the last row so far that is True, counting from 1. It is 0 until one is.

    The result begins with an extra row of 0, for the time before the first.
    """
    rows = np.zeros((len(where) + 1, where.shape[1]), np.int64)
    np.multiply(where, np.arange(1, len(rows))[:, None], out=rows[1:])
    return accumulate(np.maximum, rows)


def take_rows(values: NDArray[Item], rows: Ints) -> NDArray[Item]:
    """Each column's values at its own rows."""
    cells: Ints = rows * values.shape[1] + np.arange(values.shape[1])
    return values.take(cells)


@dataclass
class Columns:
    """A dataclass of arrays whose last axis is the symbol. It may nest further Columns."""

    def assign(self, columns: Selection, other: Self, source: Selection) -> None:
        """Overwrite some symbols' state with that of `other`'s columns `source`."""
        for field in fields(self):
            mine = getattr(self, field.name)
            theirs = getattr(other, field.name)
            if isinstance(mine, Columns):
                mine.assign(columns, theirs, source)
            elif isinstance(mine, np.ndarray):
                mine[..., columns] = theirs[..., source]
            else:
                setattr(self, field.name, theirs)

    def moved_into(self, blank: Self, kept: Selection, count: int) -> Self:
        """`blank`, with `count` kept columns of this one at its front."""
        blank.assign(slice(count), self, kept)
        return blank

    def copy(self) -> Self:
        return type(self)(*(each.copy() for each in vars(self).values()))


@dataclass
class Rows(Columns):
    """Columns whose arrays may also have a row for each of several steps."""

    def __getitem__(self, rows: Selection | int) -> Self:
        return type(self)(*(each[rows] for each in vars(self).values()))


@dataclass
class Prices(Rows):
    """One price for each symbol, with its event time. NaN where there is none."""

    time: Ints
    price: Floats

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(np.full(width, NEVER), np.full(width, np.nan))

    @property
    def known(self) -> Bools:
        return self.time > NEVER

    def add(self, columns: Ints, times: Ints, prices: Floats) -> None:
        """Keep each symbol's latest tick. Of two with the same time, the later arrival wins."""
        np.maximum.at(self.time, columns, times)
        latest = times == self.time[columns]
        self.price[columns[latest]] = prices[latest]

    def after(self, first: "Prices") -> "Prices":
        """These rows of prices, with another in front."""
        return Prices(np.vstack([first.time, self.time]), np.vstack([first.price, self.price]))

    def at(self, rows: Ints) -> "Prices":
        """Each symbol's prices at its own rows."""
        cells = rows * self.time.shape[1] + np.arange(self.time.shape[1])
        return Prices(self.time.take(cells), self.price.take(cells))

    def rows_in_order(self, rows: Ints) -> "Prices":
        """These rows, which are sorted. They are views if none is missing or repeated."""
        if len(rows) and (np.diff(rows) == 1).all():
            return self[int(rows[0]) : int(rows[-1]) + 1]
        return self[rows]

    def take(self, other: "Prices", where: Bools) -> None:
        np.copyto(self.time, other.time, where=where)
        np.copyto(self.price, other.price, where=where)

    def clear(self, where: Bools) -> None:
        self.time[where] = NEVER
        self.price[where] = np.nan

    def broadcast(self, column: int) -> "Prices":
        """One symbol's price, in every column."""
        width = len(self.time)
        return Prices(np.full(width, self.time[column]), np.full(width, self.price[column]))


@dataclass
class FadingMean(Rows):
    """An exponentially weighted mean for each symbol, which ages with that symbol's own values."""

    total: Floats
    weight: Floats  # It is about the number of values so far, until the oldest begin to fade.

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(np.zeros(width), np.zeros(width))

    @property
    def mean(self) -> Floats:
        """NaN for a symbol that has no values yet."""
        return self.total / np.where(self.weight > 0, self.weight, np.nan)

    def add(self, values: Floats, where: Bools, half_life: float) -> None:
        factor = 0.5 ** (1 / half_life)
        np.copyto(self.total, factor * self.total + values, where=where)
        np.copyto(self.weight, factor * self.weight + 1, where=where)


def nullable(values: Floats) -> list[float | None]:
    """The values as a list, with None in place of NaN."""
    items: list[float | None] = values.tolist()
    for index in np.flatnonzero(np.isnan(values)).tolist():
        items[index] = None
    return items


def pick(values: NDArray[Item], columns: Ints) -> NDArray[Item]:
    """Some columns of an array of one step or of several, with a row for each step."""
    return values.take(columns, axis=-1).reshape(values.size // values.shape[-1], len(columns))
