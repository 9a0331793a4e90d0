"""Which portfolios a report is of, and where their books come from."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from monitor.analysis.report.request import GivenBook, Request
from monitor.builder.chosen import Chosen, restart
from monitor.builder.inputs import Inputs
from monitor.core.base.errors import Failure, InputError, join_names
from monitor.core.base.events import Positions
from monitor.files import read_accounts, read_positions_file
from monitor.files.line_ends import LineEnds

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.store.stored_daemons import StoredDaemon


@dataclass(frozen=True)
class Cohort:
    """The portfolios that one engine evaluates: those of one model, with books from one source.

    Roll-ups are apart from the others, since an option for a part must not change its roll-up.
    """

    chosen: Chosen
    is_from_positions: bool = False
    identity: str | None = None  # That of the daemon whose stored state was read.
    errors: dict[str, str] = field(default_factory=dict)  # Why some accounts have no book.

    def book_from(self, name: str) -> Literal["database", "configuration", "positions"]:
        if self.is_from_positions:
            return "positions"
        if self.chosen.stored_parts.isdisjoint(self.chosen.parts_of(name)):
            return "configuration"
        return "database"


def choose_one(request: Request) -> Cohort:
    config = request.config
    if request.positions is None:
        assert config
        [cohort] = _configured(request, config, _only_name)
        return cohort
    settings = _settings_for_positions(request)
    given = request.positions
    if isinstance(given, Path):
        if given.is_dir():
            raise InputError(f"{given} is a folder: give --all, or one of its files")
        book = read_positions_file(given, request.read_options, dict(request.columns)).book
        given = GivenBook(given.stem, book, given.stat().st_mtime_ns)
    [configured_name] = settings.portfolios
    return _of_books(settings, [replace(given, name=configured_name or given.name)], errors={})


def choose_all(request: Request) -> list[Cohort]:
    """The accounts of `positions`, or else the configured portfolios."""
    config = request.config
    if request.positions is None:
        assert config
        return list(_configured(request, config, _all_names))
    if config and isinstance(request.positions, Path) and (group := _group(config, request)):
        config = config.with_export(group, request.positions, dict(request.columns))
        chosen = _by_model(Inputs.of(config), _all_names(config, group), request)
        return [Cohort(each, is_from_positions=True) for each in chosen]
    settings = _settings_for_positions(request)
    if isinstance(request.positions, GivenBook):
        return [_of_books(settings, [request.positions], errors={})]
    accounts = read_accounts(request.positions, request.read_options, request.columns).by_id
    if not accounts:
        raise InputError(f"{request.positions}: has no account")
    given = [
        GivenBook(name, each.positions.book, each.written)
        for name, each in accounts.items()
        if each.positions
    ]
    errors = {name: each.error for name, each in accounts.items() if each.error}
    return [_of_books(settings, given, errors)]


def _group(config: "Config", request: Request) -> str | None:
    """The group of accounts that is named, or else the only one."""
    groups = config.declared.groups
    if request.portfolio is None and len(groups) == 1:
        return next(iter(groups))
    return request.portfolio if request.portfolio in groups else None


def _settings_for_positions(request: Request) -> Chosen:
    config = request.config
    if config is None:
        return Chosen.of_files(request.files, request.model_options)
    if not (config.spec.portfolios or request.portfolio) and len(config.spec.models) == 1:
        [model] = config.spec.models
        return Chosen.of_model(Inputs.of(config), model, request.model_options)
    name = _one_name(config, request.portfolio)
    return Chosen.configured(Inputs.of(config), [name], request.model_options)


def _of_books(settings: Chosen, given: Sequence[GivenBook], errors: dict[str, str]) -> Cohort:
    books = [Positions(each.name, each.book, True, each.written) for each in given]
    names = [*(each.name for each in given), *errors]
    return Cohort(settings.with_books(names, books), is_from_positions=True, errors=errors)


def _one_name(config: "Config", name: str | None) -> str:
    names = list(config.spec.portfolios)
    if name is None and len(names) == 1:
        return names[0]
    if name is not None and name in names:
        return name
    if name in config.declared.groups:
        accounts = join_names(config.accounts_of(name), 20)
        raise InputError(f"{name} is a group of accounts: give --all, or one of {accounts}")
    raise InputError(f"--portfolio must be one of those in {config.file}: {join_names(names, 20)}")


def _only_name(config: "Config", name: str | None) -> list[str]:
    return [_one_name(config, name)]


def _all_names(config: "Config", name: str | None) -> list[str]:
    if name in config.declared.groups and (accounts := config.accounts_of(name)):
        return accounts
    if name is not None:
        return [_one_name(config, name)]
    if not config.spec.portfolios:
        raise InputError(f"{config.file} has no portfolio; add one, or give --positions")
    return list(config.spec.portfolios)


def _configured(
    request: Request, config: "Config", choose: Callable[["Config", str | None], list[str]]
) -> Iterator[Cohort]:
    """The daemon knows which accounts there are, so the portfolios are chosen only after that."""
    daemons = _stored_daemons(request, config)
    line_ends = LineEnds(each for daemon in daemons for each in daemon.state.files_with_line_ends)
    if daemons:
        accounts = max(daemons, key=attrgetter("clock")).engine.spec.accounts
        config = config.without_half_written_files(line_ends).remembering(accounts)
    names = choose(config, request.portfolio)
    if request.columns:
        config = config.with_columns(names, dict(request.columns))
        config = config.without_half_written_files(line_ends)
    if not daemons:
        yield from map(Cohort, _by_model(Inputs.of(config), names, request))
        return
    from monitor.store.stored_daemons import share_out

    inputs = Inputs.of(config)
    parts = {name: config.spec.portfolios[name].includes or (name,) for name in names}
    for daemon, own_names in share_out(daemons, parts):
        stored_parts = restart(daemon.engine, inputs, own_names)
        for chosen in _by_model(inputs, own_names, request):
            in_force = chosen.with_books_in_force(daemon.engine, stored_parts)
            yield Cohort(in_force, identity=daemon.identity)


def _by_model(inputs: Inputs, names: Sequence[str], request: Request) -> list[Chosen]:
    groups = defaultdict(list)
    for name in names:
        spec = inputs.spec.portfolios[name]
        groups[spec.model, bool(spec.includes)].append(name)
    return [Chosen.configured(inputs, each, request.model_options) for each in groups.values()]


def _stored_daemons(request: Request, config: "Config") -> list["StoredDaemon"]:
    if not request.uses_database or config.database.is_missing_file:
        return []
    from monitor.store.stored_daemons import find_daemons

    try:
        return find_daemons(config.database.url, config.identity)
    except (Failure, InputError) as error:
        raise Failure(
            f"the database has the book in force, and cannot be read: {error}\n"
            "To do without it, give --positions FILE, or --no-database for the configuration's book"
        ) from None
