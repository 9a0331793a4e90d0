"""Brings a folder of prices and a file of actions up to date."""

from collections.abc import Callable, Container, Sequence
from datetime import date, timedelta
from pathlib import Path

from monitor.core.base.errors import Failure
from monitor.vendors.fetch import yahoo
from monitor.vendors.fetch.actions_file import ActionsFile
from monitor.vendors.fetch.closes_file import ClosesFile

_OVERLAP = timedelta(days=10)  # A download shares this much with the file, to join the two.


def update(
    symbols: Sequence[str],
    futures: Container[str],
    since: date,
    folder: Path,
    actions: ActionsFile | None,
    progress: Callable[[int, int], None],
) -> tuple[list[ClosesFile], dict[str, str]]:
    """Return the files that are now up to date, and the cause for each symbol that failed."""
    files = []
    downloads = {}
    failures: dict[str, str] = {}
    for done, symbol in enumerate(symbols):
        progress(done, len(symbols))
        try:
            file = ClosesFile(folder, symbol)
            start = min(since, max(file.days, default=date.max) - _OVERLAP)
            download = yahoo.download(symbol, start, is_future=symbol in futures)
            file.update(download)
        except yahoo.Unavailable as error:
            failures |= dict.fromkeys(symbols[done:], str(error))
            break
        except Failure as error:
            failures[symbol] = str(error)
        else:
            files.append(file)
            downloads[symbol] = download
    # The actions go first, so that a running daemon never sees a split that is not declared.
    if actions and downloads:
        actions.update(downloads)
    for file in files:
        file.save()
    return files, failures
