"""Brings a folder of prices and a file of actions up to date."""

from collections.abc import Callable, Container, Mapping, Sequence
from datetime import date
from pathlib import Path

from monitor.core.base.errors import Failure
from monitor.vendors.fetch import yahoo
from monitor.vendors.fetch.actions_file import ActionsFile
from monitor.vendors.fetch.closes_file import ClosesFile
from monitor.vendors.fetch.yahoo_requests import NoHistory, ServerError, Unavailable


class Update:
    """`download` the symbols, in one round or in several, and then `save` them."""

    def __init__(self, folder: Path, since: date, futures: Container[str]) -> None:
        self.files: list[ClosesFile] = []  # Those that are now up to date.
        self.failures: dict[str, str] = {}  # The cause for each symbol that failed.
        self._folder = folder
        self._since = since
        self._futures = futures
        self._downloads: dict[str, yahoo.Download] = {}
        self._unknown: set[str] = set()  # The symbols that Yahoo does not have.
        self._outage: str | None = None  # Why Yahoo is asked no more.
        self._last_was_server_error = False

    @property
    def currencies(self) -> dict[str, str]:
        """The currency of each symbol's prices, if Yahoo names it."""
        return {file.symbol: file.currency for file in self.files if file.currency}

    def download(self, symbols: Sequence[str], progress: Callable[[int, int], None]) -> None:
        for done, symbol in enumerate(symbols):
            progress(done, len(symbols))
            if self._outage:
                self.failures[symbol] = self._outage
                continue
            failure = None
            try:
                self._download(symbol)
            except Failure as error:
                failure = error
                self.failures[symbol] = str(error)
            if isinstance(failure, NoHistory):
                self._unknown.add(symbol)
            is_server_error = isinstance(failure, ServerError)
            is_second_in_a_row = is_server_error and self._last_was_server_error
            if is_second_in_a_row or isinstance(failure, Unavailable):
                self._outage = str(failure)
            self._last_was_server_error = is_server_error

    def download_listings(
        self, listings: Mapping[str, Sequence[str]], progress: Callable[[int, int], None]
    ) -> None:
        """Get each ticker under those of its names that exist, or else under the bare ticker."""
        asked = self._downloads.keys() | self.failures.keys()
        guesses = {name for names in listings.values() for name in names} - asked
        self.download(sorted(guesses), progress)
        for name in guesses & self._unknown:
            del self.failures[name]
        bare = {ticker for ticker, names in listings.items() if self._unknown.issuperset(names)}
        self.download(sorted(bare - asked), progress)

    def download_new_names(
        self, new_names: Mapping[str, str], progress: Callable[[int, int], None]
    ) -> None:
        """Get renamed symbols under their new names too. It is enough if Yahoo knows either."""
        asked = self._downloads.keys() | self.failures.keys()
        self.download(sorted(set(new_names.values()) - asked), progress)
        for names in new_names.items():
            if any(name in self._downloads for name in names):
                for name in self._unknown.intersection(names):
                    self.failures.pop(name, None)

    def save(self, actions: ActionsFile | None) -> None:
        # The actions go first, so that a running daemon never sees a split that is not declared.
        if actions and self._downloads:
            actions.update(self._downloads)
        # The rates were downloaded last, and go ahead of the prices that need them.
        for file in reversed(self.files):
            file.save()

    def _download(self, symbol: str) -> None:
        file = ClosesFile(self._folder, symbol)
        start = min(self._since, file.first_day_to_renew)
        download = yahoo.download(symbol, start, is_future=symbol in self._futures)
        file.update(download)
        self.files.append(file)
        self._downloads[symbol] = download
