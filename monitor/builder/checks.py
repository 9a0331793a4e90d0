"""The errors and the warnings about price files that every command shares."""

import logging
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from monitor.common.health import FileProblem
from monitor.core.base.errors import InputError, join_names
from monitor.core.base.events import Action
from monitor.core.base.grid import Grid
from monitor.core.base.terms import spellings
from monitor.core.base.units import HOUR, NEVER, rfc3339, to_datetime
from monitor.core.engine.output import Output
from monitor.core.tape.anomalies import Anomaly
from monitor.files import PriceFile, merge, times_of

log = logging.getLogger(__name__)

MAX_LINES = 5  # For each kind of warning. The other symbols are named together.
_EARLIEST_ZONE = 14 * HOUR  # A date begins this much earlier somewhere than in UTC.


def symbols_in(files: Sequence[PriceFile]) -> set[str]:
    return {symbol for file in files for symbol in file.symbols}


def require_symbol(symbol: str, files: Sequence[PriceFile], role: str = "benchmark") -> None:
    """Raise an error unless the files hold this symbol."""
    symbols = symbols_in(files)
    if symbol not in symbols:
        raise InputError(
            f"the {role} {symbol} is not in the files, which hold {join_names(symbols, 20)}"
        )


def refuse_the_future(file: PriceFile, now: int) -> None:
    """A price from the future would move a model's clock there, and make every live tick late."""
    if file.last <= now:
        return
    from monitor.sources.decode.messages import MAX_AHEAD  # The decoders are slow to import.

    limit = now + (_EARLIEST_ZONE if file.dated else MAX_AHEAD)
    if file.last <= limit:
        return
    for ticks in merge([file]):
        rows = np.flatnonzero(ticks.times > limit)
        if len(rows):
            symbol = ticks.symbols[rows[0]]
            moment = int(ticks.times[rows[0]])
            when = to_datetime(moment).date() if file.dated else rfc3339(moment)
            raise InputError(
                f"{file.name}: the row of {symbol} at {when} is in the future; check the file's "
                "time zone and the order of its day and month"
            )


def warn_of_unmatched(actions: Iterable[Action], files: Sequence[PriceFile]) -> None:
    """Name the symbols that have actions but no prices."""
    symbols = symbols_in(files)
    unmatched = {each.symbol for each in actions if _names_in(each).isdisjoint(symbols)}
    if unmatched:
        log.warning(
            "the actions of %s match no symbol in the price files, which hold %s; if a file's name"
            " gave the wrong symbol, add a symbol column or write --actions SYMBOL=path",
            join_names(unmatched, 20),
            join_names(symbols),
        )


def _names_in(action: Action) -> set[str]:
    names = [action.symbol, action.rename, action.merger.into if action.merger else None]
    return {spelling for name in names if name for spelling in spellings(name)}


def warn_of_holidays(files: Sequence[PriceFile], grid: Grid) -> None:
    """Warn of closes that are dated when the exchange was shut, as monthly ones often are."""
    for file in files:
        if not (file.dated and grid.calendar):
            continue
        lost = 0
        for times in times_of(None, [file]):
            dates, counts = np.unique(times, return_counts=True)
            _, bar_ends = grid.place(dates)
            lost += int(counts[bar_ends == NEVER].sum())
        if lost:
            log.warning(
                "%s: %d price(s) are dated when %s was closed, and are left out",
                file.name,
                lost,
                grid.calendar.name,
            )


def describe_seams(anomalies: Iterable[Anomaly]) -> str | None:
    """One line on all the seams of unknown scale, of which yearly files have very many."""
    seams = [each for each in anomalies if each.kind == "unknown_scale"]
    if not seams:
        return None
    words = max(seams, key=lambda seam: seam.at).describe_without_model()
    if len(seams) > 1:
        symbols = join_names({seam.symbol for seam in seams})
        words += f". There are {len(seams):,} such seams, in {symbols}"
    return words


def warn_of_anomalies(output: Output) -> None:
    """Log the refused ticks, and the anomalies other than gaps, which are ordinary in a file."""
    if seams := describe_seams(output.anomalies):
        log.warning("%s", seams)
    anomalies = [each for each in output.anomalies if each.kind not in ("gap", "unknown_scale")]
    if earlier := anomalies[:-MAX_LINES]:
        symbols = join_names({anomaly.symbol for anomaly in earlier}, 20)
        log.warning("%d earlier jumps or doubtful prices, in %s", len(earlier), symbols)
    for anomaly in anomalies[-MAX_LINES:]:
        log.warning("%s", anomaly.describe())
    for reason, count in output.refused.items():
        if reason != "symbol_not_listed":
            log.warning("%d tick(s) refused: %s (%s)", count, reason, output.examples[reason])


def require_files(problems: Iterable[FileProblem], portfolios: Collection[str] = ()) -> None:
    """Raise the errors of the actions file and of these portfolios' files, apart from bad rows."""
    causes = [
        problem.cause
        for problem in problems
        if not problem.is_about_rows
        and (not problem.portfolio or any(name in portfolios for name in problem.portfolios))
    ]
    if causes:
        raise InputError("\n".join(causes))
