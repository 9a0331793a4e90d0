"""The `fetch` command, which downloads daily history into the files that the daemon watches."""

import logging
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import common
from monitor.core.base.errors import Failure, InputError, join_names
from monitor.core.base.events import Book
from monitor.core.base.specs import Spec
from monitor.core.base.symbols import normalise
from monitor.core.base.terms import parse_currency
from monitor.core.base.units import DAY
from monitor.files import ReadOptions, read_positions_file
from monitor.files.positions.roles import parse_columns

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.vendors.fetch.closes_file import ClosesFile

log = logging.getLogger(__name__)


def fetch(
    symbols: Annotated[
        list[str] | None,
        typer.Argument(metavar="SYMBOL", help="Without any, those of the configuration."),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config",
            "-c",
            help="The configuration file.",
            show_default=f"{common.DEFAULT_CONFIG}, if it exists",
        ),
    ] = None,
    positions: Annotated[
        Path | None, typer.Option(help="Fetch the holdings in this positions file.")
    ] = None,
    folder: Annotated[
        Path | None,
        typer.Option(help="Where prices go.", show_default="the history folder, or prices"),
    ] = None,
    actions: Annotated[
        Path | None,
        typer.Option(help="Where splits and dividends go.", show_default="the actions file"),
    ] = None,
    years: Annotated[
        float | None,
        typer.Option(min=0.1, max=50, help="How far back.", show_default="3, or as models need"),
    ] = None,
    currency: Annotated[
        str | None,
        typer.Option(
            metavar="CODE",
            help="Get the exchange rates into this currency.",
            show_default="the portfolios'",
        ),
    ] = None,
    columns: common.Columns = None,
) -> None:
    """Download daily closes, splits and dividends from Yahoo, and update their files."""
    from monitor.config.merged_books import new_names, with_buyers
    from monitor.config.wanted import futures_roots, wanted_listings
    from monitor.vendors.fetch.actions_file import ActionsFile
    from monitor.vendors.fetch.needed_rates import needed_rates
    from monitor.vendors.fetch.update import Update

    if config is None and common.DEFAULT_CONFIG.exists():
        config = common.DEFAULT_CONFIG
    settings = common.load(config) if config else None
    spec = settings.spec if settings else Spec()
    options = settings.read_options if settings else ReadOptions()
    given = set(map(normalise, symbols or ()))
    roles = parse_columns(columns or [])
    book = read_positions_file(positions, options, roles).book if positions else None
    configured = _configured_books(settings) if settings else []
    books = [book] if book else ([] if given else configured)
    declared = settings.actions if settings else ()
    books = with_buyers(books, spec, declared, date.today())
    wanted = _symbols_to_fetch(given, books, spec, with_configured=book is not None or not given)
    listings = wanted_listings(spec, books)
    if not (wanted or listings):
        raise InputError("there is nothing to fetch: give symbols, --positions or --config")
    base = parse_currency(currency) if currency else None

    folder, actions = _destinations(settings, folder, actions, config)
    actions_file = ActionsFile(actions, options) if actions else None
    since = date.today() - timedelta(days=365.25 * (years or _years_needed(spec)))
    update = Update(folder, since, futures_roots(spec))
    with common.progress("fetching") as report:
        update.download(sorted(wanted), report)
        update.download_new_names(new_names(wanted - given, spec, declared), report)
        update.download_listings(listings, report)
        rates = needed_rates(update.currencies, spec, books, base) - wanted
        update.download(sorted(rates), report)
    update.save(actions_file)
    if update.files:
        _print_summary(folder, update.files, len(update.files) + len(update.failures))
    if update.failures:
        _log_failures(update.failures)
        raise Failure(f"could not fetch {join_names(update.failures)}")


def _configured_books(settings: "Config") -> list[Book]:
    """The books, and what the fills files trade. A bad file does not stop the others."""
    from monitor.core.ledger.outlines import outline_of_fills

    common.warn_of_bad_files(settings)
    traded = [outline_of_fills(each.fills) for each in settings.fills]
    return [*(each.book for each in settings.books), *traded]


def _symbols_to_fetch(
    given: set[str], books: Sequence[Book], spec: Spec, with_configured: bool
) -> set[str]:
    """The symbols that are given, and those of the books apart from their listings abroad."""
    from monitor.config.wanted import wanted_symbols, without_listings

    if not with_configured:
        return given
    return given | wanted_symbols(spec, [without_listings(spec, book) for book in books])


def _destinations(
    settings: "Config | None", folder: Path | None, actions: Path | None, config: Path | None
) -> tuple[Path, Path | None]:
    """The folder of prices and the file of actions. Without --folder, the configuration says."""
    if settings and not folder:
        folder = _history_folder(settings)
        actions = actions or settings.actions_file
        if not actions:
            log.warning('quantities will not follow splits until %s sets "actions"', config)
    folder = folder or Path("prices")
    if actions and actions.resolve().parent == folder.resolve():
        raise InputError(f"{actions} would be read as prices; keep it outside {folder}")
    return folder, actions


def _print_summary(folder: Path, files: Sequence["ClosesFile"], wanted: int) -> None:
    latest = max(max(file.days) for file in files)
    print(f"{folder}: {len(files):,} of {wanted:,} symbols, with closes up to {latest}")
    behind = [file.symbol for file in files if max(file.days) < latest]
    if behind:
        print(f"The closes of {join_names(behind)} end earlier.")


def _log_failures(failures: Mapping[str, str]) -> None:
    """Log each cause once, with the symbols that it stopped."""
    for cause in dict.fromkeys(failures.values()):
        symbols = [symbol for symbol in failures if failures[symbol] == cause]
        log.error("%s: %s", ", ".join(symbols), cause)


def _history_folder(settings: "Config") -> Path:
    """The first folder under `history`, or else the first entry that can become one."""
    yet_to_make = (
        entry
        for entry in settings.history
        if not (Path(entry).exists() or Path(entry).suffix or set(entry) & set("*?="))
    )
    if folder := settings.spec.history_folder or next(yet_to_make, None):
        return Path(folder)
    raise InputError(
        f'{settings.file} names no folder for prices: add history = ["prices/"], or give --folder'
    )


def _years_needed(spec: Spec) -> float:
    """Enough for the longest window, with a margin for the days on which markets are closed."""
    days = [m.method.window * m.grid.length / DAY for m in spec.models.values()]
    return min(max(3, 1.6 * max(days, default=0) / 365), 50)
