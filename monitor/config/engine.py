"""Reads the tables that say what to compute: [models.NAME], [portfolios.NAME] and [assets.NAME]."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from time import time_ns
from typing import NamedTuple, get_args

from monitor.common.calendars import load_calendar
from monitor.config.limits import read_limits
from monitor.config.toml_table import (
    BETA,
    POSITIVE,
    TomlTable,
    boolean,
    duration,
    integer,
    number,
    one_of,
    positive_duration,
    symbol,
    text,
    text_list,
)
from monitor.core.base.book_size import check_holdings
from monitor.core.base.errors import InputError
from monitor.core.base.events import Book
from monitor.core.base.grid import Grid, parse_interval
from monitor.core.base.specs import (
    Asset,
    Future,
    Hedge,
    HedgeGoal,
    Method,
    ModelSpec,
    PortfolioSpec,
    Spec,
    parse_factors,
    parse_keep,
    parse_using,
)
from monitor.core.base.symbols import normalise
from monitor.core.base.terms import Kind, Right, Terms, parse_currency
from monitor.core.base.units import DAY, FOREVER, MINUTE, NEVER, from_datetime, stamp_of_day
from monitor.core.estimators.suite import ESTIMATORS
from monitor.files import COLUMN_ROLES

RATE = number(-1, 1, exclusive=True)


class StatedBook(NamedTuple):
    """What a portfolio's table says about its book."""

    book: Book  # It has no holdings if they are in a positions file.
    positions_file: Path | None
    columns: dict[str, str]  # These are the titles of that file's columns, by what they hold.


def read_model(table: TomlTable) -> ModelSpec:
    window = table.get("window", Method.window, integer(2, 1_000_000))
    default_min_observations = min(Method.min_observations, window)
    prior_mean = table.get("prior_mean", None, BETA)
    prior_sd = table.get("prior_sd", None, POSITIVE)
    if (prior_mean is None) != (prior_sd is None):
        table.fail("prior_mean", "prior_mean and prior_sd go together")
    prior = None
    if prior_mean is not None and prior_sd is not None:
        prior = (prior_mean, prior_sd)
    benchmark = table.require("benchmark", symbol, '"SPY"')
    return ModelSpec(
        benchmark=benchmark,
        grid=Grid(
            table.get("interval", MINUTE, lambda value: parse_interval(str(value))),
            table.get("calendar", None, lambda value: load_calendar(text(value))),
        ),
        method=Method(
            window=window,
            min_observations=table.get(
                "min_observations", default_min_observations, integer(2, window)
            ),
            half_life=table.get("half_life", Method.half_life, number(1, 1e6)),
            prior=prior,
        ),
        lateness=table.get("lateness", ModelSpec.lateness, duration),
        max_jump=table.get("max_jump", ModelSpec.max_jump, number(0, 10)),
        stale_after=table.get("stale_after", ModelSpec.stale_after, positive_duration),
        spike_guard=table.get("spike_guard", ModelSpec.spike_guard, boolean),
        frozen_guard=table.get("frozen_guard", ModelSpec.frozen_guard, boolean),
        factors=table.get("factors", (), lambda value: parse_factors(text_list(value), benchmark)),
    )


def read_portfolio(table: TomlTable, models: dict[str, ModelSpec]) -> PortfolioSpec:
    """Read a portfolio's settings, apart from its book. It may use any of the `models`."""
    names = list(models)
    if len(names) == 1:
        model = table.get("model", names[0], one_of(names))
    else:
        model = table.require("model", one_of(names), f'"{names[0]}"')
    stated = read_limits(table, Spec(models), model)
    return PortfolioSpec(
        model=model,
        band=stated.band,
        estimator=table.get("estimator", PortfolioSpec.estimator, one_of(ESTIMATORS)),
        min_coverage=table.get("min_coverage", PortfolioSpec.min_coverage, number(0, 1)),
        limits=stated.limits,
        overrides=stated.overrides,
        nav=table.get("nav", None, POSITIVE),
        future=_read_future(table.table("future")),
        hedge=_read_hedge(table.table("hedge")),
        currency=table.get("currency", None, _parse_currency),
        includes=tuple(table.get("includes", (), text_list)),
    )


def read_book(table: TomlTable) -> StatedBook | None:
    """Read the book that a portfolio's table states, or return None if it comes only by MQTT."""
    table.at_most_one("positions", "weights", "positions_file", "includes")
    table.at_most_one("includes", "nav")
    table.at_most_one("weights", "cash")
    table.at_most_one("positions", "nav")
    positions = table.get("positions", None, _parse_holdings)
    weights = table.get("weights", None, _parse_holdings)
    file = table.path("positions_file")
    cash = table.get("cash", 0.0, number())
    as_of = table.get("as_of", None, _parse_as_of)
    titles = table.table("columns")
    columns = {}
    for role in COLUMN_ROLES:
        title = titles.get(role, None, _parse_title)
        if title is not None:
            columns[role] = title
    if positions is None and weights is None and file is None:
        if cash:
            table.fail("cash", "goes with positions or positions_file; a live book states its own")
        return None
    book = Book(positions or weights or {}, weights is not None, cash, as_of=as_of)
    if type(table.values.get("as_of")) is date:
        book = replace(book, is_dated_by_day=True)
    return StatedBook(book, file, columns)


def _parse_title(value: object) -> str:
    """An empty title switches its role off."""
    return "" if value == "" else text(value)


def read_fills_file(table: TomlTable) -> Path | None:
    """Read the path of a portfolio's fills file, if it has one."""
    table.at_most_one("includes", "fills_file")
    return table.path("fills_file")


def read_asset(table: TomlTable) -> Asset:
    asset = Asset(
        prior=table.get("prior", None, BETA),
        beta=table.get("beta", None, BETA),
        price=table.get("price", None, POSITIVE),
        debt_to_equity=table.get("debt_to_equity", None, number(0)),
        tax_rate=table.get("tax_rate", None, number(0, 1)),
        terms=Terms(
            type=table.get("type", None, one_of(get_args(Kind))),
            multiplier=table.get("multiplier", None, POSITIVE),
            currency=table.get("currency", None, _parse_currency),
            underlying=table.get("underlying", None, symbol),
            expiry=table.get("expiry", None, _parse_expiry),
            right=table.get("right", None, one_of(get_args(Right))),
            strike=table.get("strike", None, POSITIVE),
            volatility=table.get("volatility", None, number(0, 10, exclusive=True)),
            delta=table.get("delta", None, number(-1, 1)),
            inverse=table.get("inverse", None, boolean),
            money_market=table.get("money_market", None, boolean),
            deliverable=table.get("deliverable", None, POSITIVE),
        ),
    )
    if (asset.debt_to_equity is None) != (asset.tax_rate is None):
        table.fail("tax_rate", "debt_to_equity and tax_rate go together")
    return asset


def _parse_currency(value: object) -> str:
    return parse_currency(text(value))


def _parse_expiry(value: object) -> date:
    if type(value) is not date:
        raise InputError("must be a date, unquoted, such as 2027-03-19")
    return value


def _read_future(table: TomlTable) -> Future | None:
    """Read the futures contract with which a portfolio would hedge, if it names one."""
    if not table.values:
        return None
    future = Future(
        table.require("multiplier", POSITIVE, "50"),
        table.get("price", None, POSITIVE),
        table.get("symbol", None, symbol),
    )
    if future.price is None and future.symbol is None:
        table.fail("price", "a future needs a price or a symbol")
    return future


def _read_hedge(table: TomlTable) -> Hedge:
    return Hedge(
        using=table.get("using", (), lambda value: parse_using(text_list(value))),
        long_only=table.get("long_only", Hedge.long_only, boolean),
        keep=table.get("keep", (), lambda value: parse_keep(text_list(value))),
        to=table.get("to", Hedge.to, one_of(get_args(HedgeGoal))),
    )


def _parse_holdings(value: object) -> dict[str, float]:
    if not isinstance(value, dict):
        raise InputError('must be a table such as { AAPL = 100, "BRK.B" = -40 }')
    amounts = list(_flatten_keys(value))
    check_holdings(len(amounts))
    holdings: dict[str, float] = {}
    for written_name, amount in amounts:
        name = normalise(written_name)
        if name in holdings:
            raise InputError(f"{name} appears twice")
        try:
            holdings[name] = number()(amount)
        except InputError as error:
            raise InputError(f"{name} {error}") from None
    return holdings


def _flatten_keys(table: dict[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Yield each value with its dotted key.

    TOML reads an unquoted BRK.B as a table BRK with a key B, and this joins the two again.
    """
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from _flatten_keys(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _parse_as_of(value: object) -> int:
    """Parse the date or time at which a book was true, into nanoseconds since 1970."""
    if isinstance(value, datetime):
        time = from_datetime(value) if value.tzinfo else NEVER
    elif isinstance(value, date):
        time = stamp_of_day(value)
    else:
        time = NEVER
    if not NEVER < time < FOREVER:
        raise InputError("must be a date or a time with a zone, unquoted, such as 2025-03-03")
    if time > time_ns() + DAY:
        raise InputError("is in the future")
    return time
