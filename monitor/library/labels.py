"""The labels of pandas objects and mappings, and matching by them. It needs no pandas."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from monitor.core.base.errors import InputError, join_names
from monitor.core.base.units import Floats
from monitor.library.numbers import checked, is_pandas
from monitor.library.warning import warn

Numbers: TypeAlias = ArrayLike | Mapping[Any, ArrayLike]
Labels: TypeAlias = list[Hashable]


@dataclass(frozen=True)
class Labelled:
    """An argument's numbers, and the labels along each axis that has any."""

    name: str
    values: Floats
    axes: tuple[Labels | None, ...]
    is_ordered: bool = False  # The order of a pandas object may count, but not that of a mapping.

    @classmethod
    def of(cls, name: str, value: Any) -> "Labelled":
        """A mapping of numbers counts as a Series, and a mapping of sequences as a DataFrame."""
        if isinstance(value, Mapping):
            return cls._of_mapping(name, value)
        values = checked(name, value)
        if is_pandas(value):
            axes = tuple(_labels_of(axis.tolist()) for axis in value.axes)
            return cls(name, values, axes, is_ordered=True)
        return cls(name, values, (None,) * values.ndim)

    @classmethod
    def _of_mapping(cls, name: str, mapping: Mapping[Any, Any]) -> "Labelled":
        if not any(isinstance(each, Mapping) or is_pandas(each) for each in mapping.values()):
            values = checked(name, list(mapping.values())).T
            return cls(name, values, (*[None] * (values.ndim - 1), _labels_of(mapping)))
        columns = [cls.of(name, each) for each in mapping.values()]
        indexes = [each.axes[0] for each in columns if len(each.axes) == 1 and each.axes[0]]
        if len(indexes) < len(columns):
            raise InputError(f"{name} must map every label to a Series that has rows, or none")
        rows = union(indexes)
        values = np.column_stack([each.along(0, rows).values for each in columns])
        return cls(name, values, (rows, _labels_of(mapping)))

    def along(self, axis: int, wanted: Labels) -> "Labelled":
        """The numbers in the order of the wanted labels, with NaN for a label that it lacks."""
        own = self.axes[axis]
        assert own is not None
        if own == wanted:
            return self
        require_distinct(self.name, own)
        places = {label: place for place, label in enumerate(own)}
        shape = list(self.values.shape)
        shape[axis] = 1
        padded = np.append(self.values, np.full(shape, np.nan), axis)
        values = padded.take([places.get(label, len(own)) for label in wanted], axis)
        axes = list(self.axes)
        axes[axis] = wanted
        return replace(self, values=values, axes=tuple(axes))

    def by_level(self, wanted: Labels) -> "Labelled":
        """Its last axis under the wanted labels, where they agree only in one of their levels.

        So "KO" finds ("Close", "KO"), and the other way round.
        """
        own = self.axes[-1]
        if not own or not set(own).isdisjoint(wanted):
            return self
        for own_level, wanted_level in product(_levels(own), _levels(wanted)):
            if not set(own_level).isdisjoint(wanted_level):
                names = dict(zip(wanted_level, wanted, strict=True))
                return self._renamed([names.get(label, label) for label in own_level])
        return self

    def by_position(self, wanted: Labels) -> "Labelled":
        """Its last axis under the wanted labels, if only the order can say which is which.

        That needs as many labels, and each shared one in its place unless one side only counts.
        """
        own = self.axes[-1]
        if not (own and self.is_ordered and len(own) == len(wanted) and lacking(wanted, own)):
            return self
        if are_positions(own) or are_positions(wanted):
            return self._renamed(wanted)
        shared = set(own) & set(wanted)
        pairs = [(one, other) for one, other in zip(own, wanted, strict=True) if one != other]
        if not all(map(shared.isdisjoint, pairs)):
            return self
        taken = listed(f"{one} for {other}" for one, other in pairs)
        warn(f"{self.name} has other labels, and is matched by position, which takes {taken}")
        return self._renamed(wanted)

    def _renamed(self, labels: Labels) -> "Labelled":
        return replace(self, axes=(*self.axes[:-1], labels))


def _labels_of(given: Iterable[Hashable]) -> Labels:
    """As in pandas, a date equals its midnight, and one NaN equals another."""
    labels: Labels = []
    for label in given:
        if type(label) is date:
            labels.append(datetime.combine(label, time()))
        elif isinstance(label, float) and math.isnan(label):
            labels.append(math.nan)  # A list or a set takes the very same object for equal.
        else:
            labels.append(label)
    return labels


def _levels(labels: list[Any]) -> list[Labels]:
    """Those levels of a MultiIndex that tell its labels apart. Any other index has one level."""
    if not all(isinstance(label, tuple) for label in labels):
        return [labels]
    return [list(level) for level in zip(*labels, strict=False) if len(set(level)) == len(labels)]


def require_distinct(name: str, labels: Labels) -> None:
    if len(set(labels)) < len(labels):
        repeated = [label for label, count in Counter(labels).items() if count > 1]
        raise InputError(f"{name} has {listed(repeated)} more than once, so it cannot be matched")


def union(indexes: list[Labels]) -> Labels:
    """Every label in the order in which it first occurs. Equal indexes keep their repeats."""
    if all(index == indexes[0] for index in indexes):
        return indexes[0]
    return list(dict.fromkeys(label for index in indexes for label in index))


def lacking(wanted: Labels, own: Labels) -> Labels:
    """The wanted labels that are not among its own."""
    present = set(own)
    return [label for label in wanted if label not in present]


def are_positions(labels: Labels) -> bool:
    """Whether they are 0, 1, 2 and so on, which pandas puts where nobody gave labels."""
    return labels == list(range(len(labels)))


def listed(labels: Iterable[Hashable]) -> str:
    return join_names(map(str, labels), 5)
