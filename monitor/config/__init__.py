"""Reads and checks the configuration file, and the positions and actions files that it names."""

import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from monitor.common.encodings import read_text
from monitor.common.settings import Broker, Database, Http, ResourceLimits, Target
from monitor.config import connections
from monitor.config.engine import (
    RATE,
    StatedBook,
    flatten_includes,
    read_asset,
    read_book,
    read_model,
    read_portfolio,
)
from monitor.config.shards import Shard
from monitor.config.toml_table import (
    TomlTable,
    boolean,
    duration,
    integer,
    positive_duration,
    symbol,
    text,
    text_list,
)
from monitor.core.base.errors import InputError
from monitor.core.base.events import Action, Fills, Positions
from monitor.core.base.specs import Asset, Spec
from monitor.files import PositionsFile, ReadOptions, read_actions, read_positions_file
from monitor.sources.decode.formats import PRESETS, FeedFormat, parse_format

__all__ = ["Config", "Shard", "load_config", "load_http"]


@dataclass(frozen=True)
class Config:
    """A checked configuration. docs/configuration.md explains each key."""

    file: Path
    toml: str = field(repr=False)  # This is the file's text.
    shard: Shard | None
    identity: str  # It names the MQTT session, and the daemon's state in the database.
    spec: Spec  # It says what the engine computes.
    portfolio_names: tuple[str, ...]  # These include other shards' portfolios.
    books: tuple[Positions, ...]
    fills: Sequence[Fills]  # Each has the rows of one fills file, in their order.
    positions_files: dict[str, PositionsFile]  # These show how each positions file was understood.
    actions: tuple[Action, ...]
    actions_file: Path | None
    watched: tuple[Path, ...]  # `books` and `actions` were read from these files.
    history: tuple[str, ...]  # These price files are loaded whenever they change.
    history_adjusted: bool  # Those prices are adjusted, though no column says so.
    read_options: ReadOptions
    format: FeedFormat  # It names the fields of tick messages.
    broker: Broker
    database: Database
    http: Http
    targets: dict[str, Target]  # Notifications go to each of these.
    limits: ResourceLimits


def load_config(file: Path, shard: Shard | None = None, toml: str | None = None) -> Config:
    """Read and check a configuration, keeping only a shard's share of it if one is given.

    If `toml` is given, it is used in place of the file's text.
    """
    if toml is None:
        toml = read_text(file)
    root = TomlTable(_parse_toml(file, toml), file)
    broker = root.table("broker")
    database = root.table("database")
    limits = root.table("limits")
    files = root.table("files")
    options = connections.read_file_options(files)
    spec = _read_spec(root, database, limits)
    stated_books = {name: read_book(table) for name, table in root.named_tables("portfolios")}
    identity = broker.get("client_id", "beta-monitor", text)
    portfolio_names = tuple(spec.portfolios)
    if shard:
        spec = shard.restrict(spec, _held_symbols(stated_books.values()))
        identity = f"{identity}-{shard.index}"
    books = {name: stated for name in spec.portfolios if (stated := stated_books[name])}
    actions_file = root.path("actions")
    positions_files = [stated.positions_file for stated in books.values()]
    history = tuple(
        _resolve_history_source(root, item) for item in root.get("history", [], text_list)
    )
    folder = next((entry for entry in history if Path(entry).is_dir()), None)
    config = Config(
        file=file,
        toml=toml,
        shard=shard,
        identity=identity,
        spec=replace(spec, history_folder=folder),
        portfolio_names=portfolio_names,
        books=(),
        fills=(),
        positions_files={},
        actions=(),
        actions_file=actions_file,
        watched=tuple(path for path in (actions_file, *positions_files) if path),
        history=history,
        history_adjusted=files.get("adjusted", False, boolean),
        read_options=options,
        format=broker.get("format", PRESETS["json"], parse_format),
        broker=connections.read_broker(broker),
        database=connections.read_database(database),
        http=connections.read_http(root.table("http")),
        targets={
            name: connections.read_target(table) for name, table in root.named_tables("notify")
        },
        limits=connections.read_resource_limits(limits),
    )
    root.refuse_unknown_keys()
    # The positions and actions files are read only once the configuration itself is valid.
    return _with_books_and_actions(config, books)


def load_http(file: Path) -> Http:
    """Read only the [http] table, so that a fault elsewhere does not keep a client from asking."""
    root = TomlTable(_parse_toml(file, read_text(file)), file)
    return connections.read_http(root.table("http"))


def _parse_toml(file: Path, toml: str) -> dict[str, object]:
    try:
        return tomllib.loads(toml)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{file}: not valid TOML: {error}. Text, and symbols such as "
            '"^GSPC" or "BTC/USD", need straight double quotes'
        ) from None


def _held_symbols(books: Iterable[StatedBook | None]) -> set[str]:
    held: set[str] = set()
    for stated in books:
        if stated:
            held.update(stated.book.holdings)
    return held


def _with_books_and_actions(config: Config, books: dict[str, StatedBook]) -> Config:
    """Read the positions files and the actions file that a configuration names."""
    positions_files = {
        name: read_positions_file(stated.positions_file, config.read_options, stated.columns)
        for name, stated in books.items()
        if stated.positions_file
    }
    positions = tuple(
        _positions(name, stated, positions_files.get(name), config.file)
        for name, stated in books.items()
    )
    actions: tuple[Action, ...] = ()
    if config.actions_file:
        actions = tuple(read_actions(config.actions_file, config.read_options))
    return replace(config, books=positions, positions_files=positions_files, actions=actions)


def _read_spec(root: TomlTable, database: TomlTable, limits: TomlTable) -> Spec:
    """Read the settings that the engine needs: models, portfolios, assets and limits."""
    models = {name: read_model(table) for name, table in root.named_tables("models")}
    if not models:
        root.fail("models", 'needs at least one, such as [models.intraday] with benchmark = "SPY"')
    assets, aliases = _read_assets(root)
    benchmarks = {model.benchmark for model in models.values()}
    for alias in aliases.keys() & (assets.keys() | benchmarks):
        root.fail(f"assets.{aliases[alias]}.aliases", f"{alias} is a benchmark, or an asset itself")
    portfolios = {
        name: read_portfolio(table, list(models)) for name, table in root.named_tables("portfolios")
    }
    capm = root.table("capm")
    return Spec(
        models=models,
        portfolios=flatten_includes(root.table("portfolios"), portfolios),
        assets=assets,
        aliases=aliases,
        risk_free=capm.require("risk_free", RATE, "0.04") if capm.values else None,
        market_return=capm.require("market_return", RATE, "0.09") if capm.values else None,
        listed=root.get("symbols", None, lambda value: frozenset(_parse_symbols(value))),
        max_symbols=limits.get("symbols", Spec.max_symbols, integer(1, 10**6)),
        forget_after=limits.get("forget_after", None, positive_duration),
        max_open_bars=limits.get("open_bars", Spec.max_open_bars, integer(2, 10**6)),
        snapshot_every=database.get("snapshot_every", 0, _parse_snapshot_cadence),
        thin_after=database.get("thin_after", None, positive_duration),
        retention=database.get("retention", None, positive_duration),
    )


def _read_assets(root: TomlTable) -> tuple[dict[str, Asset], dict[str, str]]:
    """Return the assets by symbol, and the symbol for which each alias stands."""
    assets: dict[str, Asset] = {}
    aliases: dict[str, str] = {}
    for written_name, table in root.named_tables("assets"):
        name = symbol(written_name)
        if name in assets:
            root.fail("assets", f"{name} appears twice")
        assets[name] = read_asset(table)
        for alias in table.get("aliases", [], _parse_symbols):
            if aliases.setdefault(alias, name) != name:
                table.fail("aliases", f"{alias} is already an alias of {aliases[alias]}")
    return assets, aliases


def _parse_symbols(value: object) -> list[str]:
    return [symbol(item) for item in text_list(value)]


def _parse_snapshot_cadence(value: object) -> int | None:
    return None if value == "never" else duration(value)


def _positions(
    name: str, stated: StatedBook, statement: PositionsFile | None, config_file: Path
) -> Positions:
    """Return a portfolio's configured book, with what its positions file holds.

    A book with no date is taken to have been true at the time when its file was last written.
    """
    book = stated.book
    if statement:
        dated = book if book.as_of else statement.book
        book = replace(
            statement.book,
            cash=statement.book.cash + book.cash,
            as_of=dated.as_of,
            is_dated_by_day=dated.is_dated_by_day,
        )
    try:
        written = (stated.positions_file or config_file).stat().st_mtime_ns
    except OSError:
        written = None
    return Positions(name, book, configured=True, received=written)


def _resolve_history_source(root: TomlTable, source: str) -> str:
    """Resolve a path, or the path in SYMBOL=path, against the configuration's folder."""
    if "=" in source and not root.resolve(source).exists():
        name, _, path = source.rpartition("=")
        return f"{name}={root.resolve(path)}"
    return str(root.resolve(source))
