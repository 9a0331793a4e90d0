"""The `check` command, which validates a configuration and says what it would do."""

import logging
import time
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import common
from monitor.core.base.errors import Failure, InputError
from monitor.core.base.events import Book
from monitor.core.base.specs import Spec
from monitor.files.line_ends import LineEnds, describe_cut
from monitor.files.paths import EmptyFolder, expand_paths

if TYPE_CHECKING:
    from monitor.analysis.book_notes import MeasuredError
    from monitor.config import Config
    from monitor.core.engine import Engine
    from monitor.files import PriceFile

log = logging.getLogger(__name__)

_MAX_BAD_ROWS = 10  # So many are named for each fills file, and so many bad accounts.
_MAX_NOTES = 5  # A roll-up has the notes of all its accounts.
_MAX_CHANGES = 30  # One setting of a group may change the breaches of all its accounts.


def check(
    config: common.ConfigFile = common.DEFAULT_CONFIG,
    shard: common.ShardOption = None,
    connect: Annotated[
        bool, typer.Option("--connect", help="Also try the broker and the database.")
    ] = False,
) -> None:
    """Validate a configuration and the files that it names, and say what it would do."""
    from monitor.analysis.trial_reload import try_reload
    from monitor.builder.inputs import Inputs
    from monitor.builder.late_rates import warn_of_late_rates
    from monitor.cli.views.accounts import print_first
    from monitor.cli.views.growth import print_growth
    from monitor.cli.views.metric_room import print_metric_room
    from monitor.cli.views.targets import print_targets

    settings = common.load(config, shard)
    may_ask = connect or settings.database.url.startswith("sqlite")
    line_ends = common.stored_line_ends(settings) if may_ask else LineEnds()
    settings = settings.without_half_written_files(line_ends)
    history, history_errors = _read_history(settings, line_ends)
    if errors := [*_errors_in_named_files(settings), *history_errors]:
        raise InputError("\n".join(errors))
    for benchmark in sorted({model.benchmark for model in settings.spec.models.values()}):
        warn_of_late_rates(history, benchmark)
    bad_accounts = _errors_in_accounts(settings)
    print(f"{config} is valid{', but some accounts cannot be read' if bad_accounts else ''}.")
    _print_broker(settings)
    _print_models(settings.spec)
    engine = None
    database_problem = None
    try:
        engine = _stored_engine(settings, connect)
    except Failure as error:
        database_problem = str(error)
    if engine:
        settings = settings.remembering(engine.spec.accounts)
    changes = try_reload(engine, Inputs.of(settings)) if engine else []
    _print_portfolios(settings, history, engine)
    print_targets(settings.targets, settings.spec, is_shard=bool(shard))
    if shard:
        print(f"symbols of this shard: {len(settings.spec.listed or ())}")
    problems = _try_the_broker(settings) if connect else []
    if database_problem:
        raise Failure("\n".join([*problems, database_problem]))
    print_growth(settings, history, engine.symbols if engine else [])
    print_metric_room(settings.spec, settings.limits.series)
    if connect:
        print("database: no problem found")
    lines = [f"with this configuration, {change}" for change in changes]
    print_first(lines, most=_MAX_CHANGES if settings.declared.groups else len(lines))
    if bad_accounts:
        raise InputError("\n".join([*problems, *bad_accounts]))
    if problems:
        raise Failure("\n".join(problems))


def _print_broker(settings: "Config") -> None:
    broker = settings.broker
    addresses = ", ".join(map(str, broker.connection.addresses))
    embedded = "embedded, at " if broker.embedded else ""
    print(f"broker: {embedded}{addresses}, as {settings.identity}")
    if broker.fills_topic:
        print(f"fills: on {broker.fills_topic}/PORTFOLIO")


def _print_models(spec: Spec) -> None:
    for name, model in spec.models.items():
        calendar = model.grid.calendar
        print(
            f"model {name}: {model.method.window} bars of {model.grid.label} "
            f"against {model.benchmark}, {calendar.name if calendar else 'around the clock'}"
        )


def _print_portfolios(
    settings: "Config", history: list["PriceFile"], stored: "Engine | None"
) -> None:
    from monitor.analysis.book_notes import study_books
    from monitor.analysis.narrow_bands import narrow_band_warning
    from monitor.builder.inputs import Inputs
    from monitor.cli.views.accounts import print_first, print_group
    from monitor.cli.views.books import print_book
    from monitor.cli.views.configured_limits import (
        describe_aim,
        print_limits,
        warn_of_limits_in_money,
    )

    findings = study_books(Inputs.of(settings), history, settings.history_adjusted, stored)
    books = {positions.portfolio: positions.book for positions in settings.books}
    readings = settings.readings.items()
    fills = {file.portfolio: len(each.fills.fills) for file, each in readings if each.fills}
    groups = settings.declared.groups
    in_groups = {name for group in groups for name in (group, *settings.accounts_of(group))}
    for group in groups.values():
        print_group(settings, group, findings, time.time_ns())
    for name, portfolio in settings.spec.portfolios.items():
        if name in in_groups:
            continue
        book = books.get(name)
        if book:
            held = _describe_book(book)
        elif portfolio.includes:
            held = f"the sum of {', '.join(settings.declared.specs[name].includes)}"
        else:
            held = f"waits for positions on {settings.broker.positions_topic}/{name}"
        print(f"portfolio {name}: {describe_aim(portfolio)}, {held}")
        if book:
            print_book(settings, name, book)
        notes = [f"note: {note.describe()}" for note in findings.notes.get(name, ())]
        has_accounts = not in_groups.isdisjoint(portfolio.includes)
        print_first(notes, "  ", most=_MAX_NOTES if has_accounts else len(notes))
        if name in fills:
            print(f"  rows in its fills file: {fills[name]:,}")
        print_limits(settings.spec, name, time.time_ns())
        if book and book.weighted and portfolio.nav is None:
            warn_of_limits_in_money(portfolio)
        for lack in findings.warnings.get(name, ()):
            print(f"  warning: {lack}")
        error = findings.errors.get(name)
        if error:
            print(f"  {_describe_error(error)}")
        if warning := narrow_band_warning(
            settings.spec, name, book, error.value if error else None
        ):
            print(f"  warning: {warning}")


def _describe_error(error: "MeasuredError") -> str:
    words = f"its beta's standard error: {error.value:.3f}, measured on {error.source}"
    if not error.is_window_full:
        words += " before the window is full, so it should still fall"
    return words


def _describe_book(book: Book) -> str:
    count = len(book.holdings)
    if book.weighted:
        return f"{count} weights"
    if book.cash_by_currency and not book.cash:
        return f"{count} positions"
    return f"{count} positions and {book.cash:,.2f} in cash"


def _try_the_broker(settings: "Config") -> list[str]:
    """Print what works, and return what does not."""
    import asyncio

    from monitor.builder.inputs import Inputs, new_engine
    from monitor.daemon.router import subscription_for
    from monitor.sources.mqtt.diagnosis import Diagnosis
    from monitor.sources.mqtt.topics import Topics

    if settings.broker.embedded:
        return []
    engine = new_engine(Inputs.of(settings))
    subscription = subscription_for(settings, engine.needed_symbols())
    diagnosis = Diagnosis(settings.broker, settings.identity)
    asyncio.run(diagnosis.run(sorted(Topics(subscription).filters(subscription.symbols))))
    for note in diagnosis.notes:
        print(note)
    return diagnosis.problems


def _errors_in_named_files(settings: "Config") -> list[str]:
    errors = []
    for reading in settings.readings.values():
        if reading.error:
            errors.append(reading.error)
        rows = reading.fills.bad_rows if reading.fills else ()
        errors += [row.error for row in rows[:_MAX_BAD_ROWS]]
        if len(rows) > _MAX_BAD_ROWS:
            errors.append(f"and {len(rows) - _MAX_BAD_ROWS:,} more bad rows in that file")
    return errors


def _errors_in_accounts(settings: "Config") -> list[str]:
    readings = settings.account_readings.items()
    errors = [f"{name}: {reading.error}" for name, reading in readings if reading.error]
    if len(errors) > _MAX_BAD_ROWS:
        errors[_MAX_BAD_ROWS:] = [f"and {len(errors) - _MAX_BAD_ROWS:,} more bad accounts"]
    return errors


def _read_history(settings: "Config", line_ends: LineEnds) -> tuple[list["PriceFile"], list[str]]:
    """Return the history files that can be read, and the errors of the others."""
    from monitor.builder.checks import refuse_the_future

    sources = []
    errors = []
    for entry in settings.history:
        try:
            sources += expand_paths([entry])
        except EmptyFolder as error:
            log.warning("%s", error)
        except InputError as error:
            errors.append(str(error))
    files = []
    for source in dict.fromkeys(sources):
        try:
            if line_ends.is_cut(source.path):
                raise InputError(describe_cut(source.path))
            [file] = common.read_files([source], settings.read_options)
            refuse_the_future(file, time.time_ns())
            files.append(file)
        except InputError as error:
            errors.append(str(error))
    return files, errors


def _stored_engine(settings: "Config", connect: bool) -> "Engine | None":
    """A copy of the stored state, if there is one. PostgreSQL is asked only with `connect`."""
    url = settings.database.url
    if settings.database.is_missing_file or not (connect or url.startswith("sqlite")):
        return None
    from sqlalchemy.exc import DBAPIError

    from monitor.store.database import explain
    from monitor.store.store import read_engine

    try:
        return read_engine(url, settings.identity)
    except (DBAPIError, Failure) as error:
        cause = explain(error) if isinstance(error, DBAPIError) else error
        if connect:
            raise Failure(f"the database fails: {cause}") from None
        log.warning("the stored state cannot be read: %s", cause)
        return None
