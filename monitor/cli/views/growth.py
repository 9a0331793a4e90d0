"""How `check` shows the size that the database will reach."""

import logging
from collections.abc import Sequence

from monitor.common.settings import Database
from monitor.config import Config
from monitor.core.base.units import format_duration
from monitor.files import PriceFile
from monitor.store.growth import (
    ASSUMED_FILLS,
    ASSUMED_HOLDINGS,
    CHECKPOINT_FILL_BYTES,
    BookUse,
    book_bytes_per_session,
    past_rows_bytes,
    project,
)

log = logging.getLogger(__name__)

_ASSUMED_SYMBOLS = 1000


def print_growth(settings: Config, history: Sequence[PriceFile], stored: Sequence[str]) -> None:
    """`stored` has the symbols of the stored state, if there is one."""
    spec = settings.spec
    database = settings.database
    seen = set(stored).union(*(file.symbols for file in history))
    if spec.listed is not None:
        held = {symbol for each in settings.books for symbol in each.book.holdings}
        symbols = len(spec.listed | held | {model.benchmark for model in spec.models.values()})
        basis = f"with the {symbols:,} symbols that are listed or held"
    elif seen:
        symbols = len(seen)
        basis = f"with the {symbols:,} symbols seen so far"
    else:
        symbols = min(_ASSUMED_SYMBOLS, spec.max_symbols)
        basis = f"assuming {symbols:,} symbols, since `symbols` lists none"
    books = _book_use(settings)
    growth = project(spec, symbols, books, database.thin_after, database.retention)
    later = f"then {_size(growth.per_year)} more a year" if growth.per_year else "then no more"
    print(
        f"disk: up to {_size(growth.per_session)} a session, {_size(growth.first_year)} after a "
        f"year, {later}, {basis}"
    )
    if spec.portfolios:
        _print_share_of_books(settings, books)
    past = sum(
        past_rows_bytes(spec, file.count, len(file.symbols), file.last - file.first, file.dated)
        for file in history
    )
    if past:
        print(f"  the history files add up to {_size(past)}, before any rows are deleted")
    if spec.portfolios:
        _print_bounds_of_the_ledger(database, books)
    if growth.is_unbounded:
        log.warning(
            "every snapshot is kept for ever, which can fill the disk; set database.thin_after = "
            '"7d" to keep only the last of each day after a week, or set database.retention'
        )


def _book_use(settings: Config) -> BookUse:
    holdings = {each.portfolio: len(each.book.holdings) for each in settings.books}
    if settings.broker.fills_topic:
        return BookUse(holdings, settings.spec.portfolios.keys())
    return BookUse(holdings, {fills.portfolio for fills in settings.fills})


def _print_share_of_books(settings: Config, books: BookUse) -> None:
    spec = settings.spec
    assumed = "one statement a day for each book"
    if books.with_fills:
        assumed += f", {ASSUMED_FILLS} fills a day for each that can get them"
    own = {name for name, portfolio in spec.portfolios.items() if not portfolio.includes}
    if own - books.holdings.keys():
        assumed += f", {ASSUMED_HOLDINGS} holdings in each that is not configured"
    size = _size(book_bytes_per_session(spec, books))
    print(f"  statements, fills, P&L and closing holdings are {size} of a session's growth,")
    print(f"  assuming {assumed}")


def _print_bounds_of_the_ledger(database: Database, books: BookUse) -> None:
    print("ledger: the engine keeps statements and fills as far back as their model stores bars")
    if not books.with_fills:
        return
    nettings = []
    if database.thin_after:
        nettings.append(f"by day after {format_duration(database.thin_after)}")
    if database.retention:
        nettings.append(f"altogether after {format_duration(database.retention)}")
    older = "older fills since the statement in force"
    if nettings:
        print(f"  {older} are netted {' and '.join(nettings)}")
    else:
        print(f"  {older} all stay, at about {CHECKPOINT_FILL_BYTES} bytes each in the checkpoint;")
        print("  database.thin_after or database.retention would have them netted")


def _size(count: float) -> str:
    if count >= 1e9:
        return f"{count / 1e9:,.1f} GB"
    if count >= 1e6:
        return f"{count / 1e6:.0f} MB"
    return f"{count / 1e3:.0f} kB"
