"""Reads and checks the configuration file, and reads the files that it names."""

import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from time import time_ns

from monitor.common.encodings import read_text
from monitor.common.health import FileProblem, FileRole
from monitor.common.settings import Broker, Database, Http, ResourceLimits, Target
from monitor.config import connections
from monitor.config.account_numbers import AccountNumbers
from monitor.config.accounts import Expansion
from monitor.config.declared import DeclaredPortfolios, read_portfolios
from monitor.config.engine import RATE, StatedBook, read_asset, read_model
from monitor.config.named_files import NamedFile, NamedFileReader, Reading, time_written
from monitor.config.operators import read_chosen_token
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
from monitor.core.base.events import Action, Book, Fills, Positions
from monitor.core.base.specs import Asset, KnownAccounts, Spec
from monitor.files import PositionsFile, ReadOptions
from monitor.files.line_ends import LineEnds
from monitor.sources.decode.formats import PRESETS, FeedFormat, parse_format
from monitor.sources.decode.polygon_symbols import respell_setting

__all__ = ["Config", "Shard", "load_config", "load_http", "load_operator_token"]


@dataclass(frozen=True)
class Config:
    """A checked configuration. docs/configuration.md explains each key."""

    file: Path
    toml: str = field(repr=False)  # This is the file's text.
    shard: Shard | None
    identity: str  # It names the MQTT session, and the daemon's state in the database.
    spec: Spec  # It says what the engine computes.
    declared: DeclaredPortfolios
    listed_symbols: frozenset[str] | None  # These include other shards' symbols.
    written: int | None  # This is when the file was last written.
    readings: dict[NamedFile, Reading]  # These are what the named files gave.
    actions_file: Path | None
    history: tuple[str, ...]  # These price files are loaded whenever they change.
    history_adjusted: bool  # Those prices are adjusted, though no column says so.
    read_options: ReadOptions
    format: FeedFormat  # It names the fields of tick messages.
    broker: Broker
    database: Database
    http: Http
    targets: dict[str, Target]  # Notifications go to each of these.
    limits: ResourceLimits
    remembered: KnownAccounts = field(default_factory=dict)  # As before the exports were read.

    # These follow from the rest, as do the portfolios of `spec`. `_expanded` works them out.
    portfolio_names: tuple[str, ...] = ()  # These include other shards' portfolios.
    stated_books: dict[str, StatedBook] = field(default_factory=dict)  # As the tables give them.
    account_readings: dict[str, Reading] = field(default_factory=dict)  # By portfolio.
    account_problems: tuple[FileProblem, ...] = ()

    @property
    def books(self) -> tuple[Positions, ...]:
        """The configured books, without those whose files cannot be read.

        A book with no date is taken to have been true at the time when its file was last written.
        """
        readings = self._readings_of("positions")
        books = []
        for name, stated in self.stated_books.items():
            reading = readings.get(name)
            if reading is None:
                books.append(Positions(name, stated.book, configured=True, received=self.written))
            elif reading.positions:
                book = _merged(stated.book, reading.positions.book)
                books.append(Positions(name, book, configured=True, received=reading.written))
        return tuple(books)

    @property
    def positions_files(self) -> dict[str, PositionsFile]:
        """How each portfolio's positions file was understood."""
        readings = self._readings_of("positions")
        return {name: each.positions for name, each in readings.items() if each.positions}

    @property
    def fills(self) -> Sequence[Fills]:
        """The rows of each fills file that has any, in their order."""
        return tuple(
            Fills(name, reading.fills.fills, from_file=True)
            for name, reading in self._readings_of("fills").items()
            if reading.fills and reading.fills.fills
        )

    @property
    def actions(self) -> tuple[Action, ...]:
        return tuple(action for reading in self.readings.values() for action in reading.actions)

    @cached_property
    def file_problems(self) -> tuple[FileProblem, ...]:
        """They are shown to anybody, and so have no number of an account that has a name."""
        readings = [(file, each) for file, each in self.readings.items() if not file.per_account]
        problems = [problem for file, reading in readings for problem in reading.problems(file)]
        own = {"", *self.spec.portfolios, *self.declared.groups}
        numbers = self.account_numbers
        return tuple(
            replace(problem, cause=numbers.hidden_in(problem.cause))
            for problem in (*problems, *self.account_problems)
            if problem.portfolio in own
        )

    @property
    def account_numbers(self) -> AccountNumbers:
        return AccountNumbers(self.declared.groups.values())

    def accounts_of(self, group: str) -> list[str]:
        """The portfolios of a group's accounts, as far as this shard has them."""
        names = {each.portfolio for each in self.spec.accounts[group].values()}
        names.update(name for (own, _), name in self.declared.listed_names.items() if own == group)
        return sorted(names & self.spec.portfolios.keys())

    def with_readings(self, readings: dict[NamedFile, Reading]) -> "Config":
        """The same, as if the files had given these readings in the first place."""
        return replace(self, readings=readings)._expanded()

    def followed_by(self, readings: dict[NamedFile, Reading], now: int) -> "Config":
        """The same after some files have changed. `now` is the wall time."""
        changed = replace(self, readings=self.readings | readings)
        if all(file.role == "fills" for file in readings):  # These may change twice a second.
            return changed
        return changed.remembering(self.spec.accounts, now)

    def remembering(self, accounts: KnownAccounts, now: int | None = None) -> "Config":
        """The same, given the `accounts` of an earlier spec. Any that have gone are missing."""
        return replace(self, remembered=accounts)._expanded(now)

    def without_half_written_files(self, line_ends: LineEnds) -> "Config":
        """The same, with what a daemon has learnt about which files end their last line."""
        reader = NamedFileReader(self.read_options, line_ends)
        readings = {
            file: reader.read_if_outdated(file, reading) for file, reading in self.readings.items()
        }
        return self.with_readings(readings)

    def with_export(self, group: str, path: Path, columns: dict[str, str]) -> "Config":
        """The same, with another export in place of a group's own and of all fills files."""
        reader = NamedFileReader(self.read_options)
        readings = {}
        for file, reading in self.readings.items():
            if file.per_account and file.portfolio == group:
                file = file._replace(path=path).with_columns(columns)
                reading = reader.read(file)
            if file.role != "fills":
                readings[file] = reading
        return self.with_readings(readings)

    def with_columns(self, portfolios: Iterable[str], columns: dict[str, str]) -> "Config":
        """The same, with these portfolios' positions files read again under these roles too."""
        specs = self.spec.portfolios
        parts = {part for name in portfolios for part in specs[name].includes or (name,)}
        parts |= {group for group in self.declared.groups if parts & set(self.accounts_of(group))}
        reader = NamedFileReader(self.read_options)
        readings = {}
        for file, reading in self.readings.items():
            if file.role == "positions" and file.portfolio in parts:
                file = file.with_columns(columns)
                reading = reader.read(file)
            readings[file] = reading
        return self.with_readings(readings)

    def _readings_of(self, role: FileRole) -> dict[str, Reading]:
        """By portfolio. A closed account's fills file is left out."""
        own = {
            file.portfolio: reading
            for file, reading in self.readings.items()
            if file.role == role and file.portfolio in self.spec.portfolios
        }
        return own | self.account_readings if role == "positions" else own

    def _expanded(self, now: int | None = None) -> "Config":
        """The same, with the portfolios and the problems that its readings give."""
        exports = {file.portfolio: each for file, each in self.readings.items() if file.per_account}
        found = Expansion(self.declared, exports, self.remembered, now or time_ns())
        spec = replace(
            self.spec, portfolios=found.specs, accounts=found.accounts, listed=self.listed_symbols
        )
        if self.shard:
            spec = self.shard.restrict(spec, _held_symbols(self.declared.books.values()))

        own = spec.portfolios
        return replace(
            self,
            spec=spec,
            portfolio_names=tuple(found.specs),
            stated_books={name: each for name, each in found.books.items() if name in own},
            account_readings={name: each for name, each in found.readings.items() if name in own},
            account_problems=tuple(found.problems),
        )


def load_config(file: Path, shard: Shard | None = None, toml: str | None = None) -> Config:
    """Read and check a configuration, keeping only a shard's share of it if one is given.

    If `toml` is given, it is used in place of the file's text. A fault in the configuration itself
    raises InputError, and one in a file that it names is among the `file_problems`.
    """
    if toml is None:
        toml = read_text(file)
    root = TomlTable(_parse_toml(file, toml), file)
    broker = root.table("broker")
    database = root.table("database")
    limits = root.table("limits")
    files = root.table("files")
    options = connections.read_file_options(files)
    feed_format = broker.get("format", PRESETS["json"], parse_format)
    if feed_format.polygon_symbols:
        options = replace(options, polygon_symbols=True)
        _respell_symbols(root.values)
    spec = _read_spec(root, database, limits)
    declared = read_portfolios(root, spec.models)
    spec = replace(spec, portfolios=declared.specs)
    identity = broker.get("client_id", "beta-monitor", text)
    if shard:
        shard.check_estimators(spec, declared.groups)
        identity = f"{identity}-{shard.index}"
    actions_file = root.path("actions")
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
        declared=declared,
        listed_symbols=spec.listed,
        written=time_written(file),
        readings={},
        actions_file=actions_file,
        history=history,
        history_adjusted=files.get("adjusted", False, boolean),
        read_options=options,
        format=feed_format,
        broker=connections.read_broker(broker),
        database=connections.read_database(database),
        http=connections.read_http(root.table("http")),
        targets={
            name: connections.read_target(table) for name, table in root.named_tables("notify")
        },
        limits=connections.read_resource_limits(limits),
    )
    root.refuse_unknown_keys()
    # The named files are read only once the configuration itself is valid.
    reader = NamedFileReader(options)
    return config.with_readings({each: reader.read(each) for each in _named_files(config)})


def load_http(file: Path) -> Http:
    """Read only the [http] table, so that a fault elsewhere does not keep a client from asking."""
    return connections.read_http_without_operators(_one_table(file, "http"))


def load_database(file: Path) -> Database:
    """Read only the [database] table, so that a reader needs no other secret."""
    return connections.read_database(_one_table(file, "database"))


def load_operator_token(file: Path, operator: str | None) -> str:
    """Read the token of the named operator, or of the only one, and no other secret."""
    return read_chosen_token(_one_table(file, "http"), operator)


def _one_table(file: Path, key: str) -> TomlTable:
    return TomlTable(_parse_toml(file, read_text(file)), file).table(key)


def _parse_toml(file: Path, toml: str) -> dict[str, object]:
    try:
        return tomllib.loads(toml)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{file}: not valid TOML: {error}. Text, and symbols such as "
            '"^GSPC" or "BTC/USD", need straight double quotes'
        ) from None


def _respell_symbols(settings: dict[str, object]) -> None:
    """Turn Polygon's spellings into ours, before their case is lost."""
    portfolios = settings.get("portfolios")
    tables = portfolios.values() if isinstance(portfolios, dict) else ()
    for table in (settings, *tables):
        if isinstance(table, dict):
            for key in table.keys() & {"assets", "symbols", "positions", "weights"}:
                table[key] = respell_setting(table[key])


def _held_symbols(books: Iterable[StatedBook]) -> set[str]:
    return {symbol for stated in books for symbol in stated.book.holdings}


def _named_files(config: Config) -> list[NamedFile]:
    """A shard reads the files of the books that it follows, and every group's export."""
    declared = config.declared
    followed = set(declared.specs)
    if config.shard:
        followed = set(filter(config.shard.owns, followed))
        included = {part for name in followed for part in declared.specs[name].includes}
        followed |= included | declared.groups.keys()
        followed |= {
            name for (group, _), name in declared.listed_names.items() if group in included
        }

    files = [NamedFile("actions", config.actions_file)] if config.actions_file else []
    for name, stated in declared.books.items():
        if stated.positions_file:
            columns = tuple(stated.columns.items())
            file = NamedFile("positions", stated.positions_file, name, columns, stated.book.cash)
            files.append(file._replace(per_account=name in declared.groups))
    files += [NamedFile("fills", path, name) for name, path in declared.fills_files.items()]
    return [file for file in files if not file.portfolio or file.portfolio in followed]


def _read_spec(root: TomlTable, database: TomlTable, limits: TomlTable) -> Spec:
    """Read the settings that the engine needs, apart from the portfolios."""
    models = {name: read_model(table) for name, table in root.named_tables("models")}
    if not models:
        root.fail("models", 'needs at least one, such as [models.intraday] with benchmark = "SPY"')
    assets, aliases = _read_assets(root)
    benchmarks = {model.benchmark for model in models.values()}
    for alias in aliases.keys() & (assets.keys() | benchmarks):
        root.fail(f"assets.{aliases[alias]}.aliases", f"{alias} is a benchmark, or an asset itself")
    capm = root.table("capm")
    return Spec(
        models=models,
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


def _merged(stated: Book, from_file: Book) -> Book:
    """A positions file's book, with the cash and the date that the portfolio's table states."""
    dated = stated if stated.as_of else from_file
    return replace(
        from_file,
        cash=from_file.cash + stated.cash,
        as_of=dated.as_of,
        is_dated_by_day=dated.is_dated_by_day,
    )


def _resolve_history_source(root: TomlTable, source: str) -> str:
    """Resolve a path, or the path in SYMBOL=path, against the configuration's folder."""
    if "=" in source and not root.resolve(source).exists():
        name, _, path = source.rpartition("=")
        return f"{name}={root.resolve(path)}"
    return str(root.resolve(source))
