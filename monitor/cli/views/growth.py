"""How `check` shows the size that the database will reach."""

import logging
from collections.abc import Sequence

from monitor.config import Config
from monitor.files import PriceFile
from monitor.store.growth import past_rows_bytes, project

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
    growth = project(spec, symbols, database.thin_after, database.retention)
    later = f"then {_size(growth.per_year)} more a year" if growth.per_year else "then no more"
    print(
        f"disk: up to {_size(growth.per_session)} a session, {_size(growth.first_year)} after a "
        f"year, {later}, {basis}"
    )
    past = sum(
        past_rows_bytes(spec, file.count, len(file.symbols), file.last - file.first, file.dated)
        for file in history
    )
    if past:
        print(f"  the history files add up to {_size(past)}, before any rows are deleted")
    if growth.is_unbounded:
        log.warning(
            "every snapshot is kept for ever, which can fill the disk; set database.thin_after = "
            '"7d" to keep only the last of each day after a week, or set database.retention'
        )


def _size(count: float) -> str:
    if count >= 1e9:
        return f"{count / 1e9:,.1f} GB"
    if count >= 1e6:
        return f"{count / 1e6:.0f} MB"
    return f"{count / 1e3:.0f} kB"
