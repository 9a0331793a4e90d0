"""Checks the arguments of `compute`, `report` and `replay`, as the command line does options."""

import os
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from monitor.core.base.errors import InputError
from monitor.core.base.grid import parse_interval
from monitor.core.base.symbols import normalise
from monitor.core.books.trial_trades import ShareOfNav, TrialTrades, parse_trades
from monitor.files import ReadOptions
from monitor.files.positions.roles import parse_columns
from monitor.library.numbers import count, is_pandas

if TYPE_CHECKING:
    from monitor.config import Config

_READ_OPTIONS = ("date_order", "timezone", "decimal", "encoding", "column")


def text(name: str, value: object) -> str | None:
    if value is None or isinstance(value, str):
        return value
    raise InputError(f"{name} must be a string, not {type(value).__name__}")


def texts(name: str, value: object) -> tuple[str, ...]:
    """An option that the command takes several times may be one string or many."""
    if value is None:
        return ()
    values = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return tuple(text(name, each) or "" for each in values)


def symbol(name: str, value: object) -> str | None:
    given = text(name, value)
    return None if given is None else normalise(given)


def interval(value: object) -> int | str | None:
    given = text("interval", value)
    return parse_interval(given) if given else None


def window(value: object, most: int) -> int | None:
    if value is None:
        return None
    bars = count("window", value)
    if bars > most:
        raise InputError(f"window must be {most:,} at most, not {value}")
    return bars


def number(name: str, value: object, least: float, most: float) -> float | None:
    if value is None:
        return None
    if not (isinstance(value, Real) and least <= float(value) <= most):
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")
    return float(value)


def switches(**values: object) -> None:
    """Any string would count as true, even "no"."""
    for name, value in values.items():
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {value!r}")


def config(value: object) -> "Config":
    """A string of several lines is the configuration itself, as if in the working directory."""
    from monitor.config import load_config

    if isinstance(value, str) and "\n" in value:
        return load_config(Path("<config>"), toml=value)
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"config must be a path or TOML text, not {type(value).__name__}")
    return load_config(Path(value).expanduser())


def columns(value: object) -> dict[str, str]:
    if isinstance(value, Mapping):
        value = [f"{role}={title}" for role, title in value.items()]
    return parse_columns(list(texts("columns", value)))


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    for name, value in given.items():
        if name not in _READ_OPTIONS:
            raise TypeError(f"got an unexpected keyword argument {name!r}")
        text(name, value)
    return ReadOptions(**given)


def trades(given: Any) -> TrialTrades:
    """Quantities by symbol, or the trades of a fix as they are, or the command's SYMBOL=N."""
    if given is None:
        return {}
    if isinstance(given, Mapping) or is_pandas(given):
        written = [f"{name}={quantity}" for name, quantity in given.items()]
    elif isinstance(given, list) and all(isinstance(each, Mapping) for each in given):
        written = [f"{each.get('symbol', '')}={_size_of(each)}" for each in given]
    else:
        written = list(texts("trades", given))
    return parse_trades(written) if written else {}


def _size_of(trade: Mapping[str, Any]) -> object:
    """A fix's trade has only a weight if its book has no NAV."""
    if trade.get("quantity") is None and isinstance(trade.get("weight"), float):
        return ShareOfNav(trade["weight"])
    return trade.get("quantity")
