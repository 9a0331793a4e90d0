"""Reads a file of factor returns, such as those of Kenneth French's data library."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.core.base.errors import InputError
from monitor.core.base.units import Floats, Ints
from monitor.files.paths import PricePath
from monitor.files.prices.reader import read_prices
from monitor.files.tables.options import DEFAULTS, ReadOptions


class Factors(NamedTuple):
    """The returns of some factors, on one axis of time."""

    times: Ints  # in order; a date is 00:00 UTC, and a month is its first day
    returns: dict[str, Floats]  # by upper-case title, as fractions, with NaN where one is missing


def read_factors(path: Path | PricePath, options: ReadOptions = DEFAULTS) -> Factors:
    """Read a file that has a column of returns for each factor."""
    source = PricePath(path) if isinstance(path, Path) else path
    (file,) = read_prices([source], options, returns=True)
    names = file.symbols
    records = file.read(0, file.count)
    if records["price"].min() < -1:
        raise InputError(
            f"{file.name}: has a return below -100%; if the file is in percent, add % to its titles"
        )
    if np.median(records["price"]) > 1:
        raise InputError(f"{file.name}: holds prices, where returns are needed")
    times, rows = np.unique(records["time"], return_inverse=True)
    returns = np.full((len(names), len(times)), np.nan)
    returns[records["symbol"], rows] = records["price"]
    return Factors(times, dict(zip(names, returns, strict=True)))
