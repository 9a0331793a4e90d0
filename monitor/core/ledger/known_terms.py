"""What earlier statements and fills have said of symbols, for fills that do not say it again.

Without it, a future that one statement has closed would be bought again as a stock.
"""

from collections.abc import Mapping
from operator import itemgetter

from monitor.core.base.terms import UNSTATED, Terms, parse_option
from monitor.core.base.units import DAY, NEVER, from_date
from monitor.core.ledger.fill_log import FillLog
from monitor.core.ledger.statement_log import StatementLog


class KnownTerms:
    """Only the terms of facts that have been dropped are stored. All others are looked up."""

    def __init__(
        self, dropped: Mapping[str, Terms], statements: StatementLog, fills: FillLog
    ) -> None:
        self.dropped = dict(dropped)
        self._statements = statements
        self._fills = fills
        self._last_lookup: tuple[int, dict[str, Terms]] | None = None

    def of(self, symbols: set[str], time: int) -> dict[str, Terms]:
        """For each of these symbols, the lasting terms of the last fact by then that gave any."""
        if not symbols:
            return {}
        known = self._by(time)
        return {symbol: known[symbol].lasting() for symbol in sorted(symbols & known.keys())}

    def note_change(self, time: int) -> None:
        """A fact of this time has come, changed or gone."""
        if self._last_lookup and time <= self._last_lookup[0]:
            self._last_lookup = None

    def keep_until(self, time: int) -> None:
        """Store what the facts up to a time say, because some of them are about to be dropped."""
        self.dropped = {
            symbol: terms.lasting()
            for symbol, terms in self._by(time).items()
            if _is_worth_keeping(symbol, terms, time)
        }
        self._last_lookup = None

    def _by(self, time: int) -> dict[str, Terms]:
        """It goes on from the last lookup if it can, because statements are derived in order."""
        after = NEVER - 1
        known = self.dropped
        if self._last_lookup and self._last_lookup[0] <= time:
            after, known = self._last_lookup
        if after == time:
            return known
        stated = [(then, {symbol: terms}) for then, symbol, terms in self._fills.terms(after, time)]
        stated += [
            (each.time, each.book.terms) for each in self._statements if after < each.time <= time
        ]
        known = dict(known)
        for _, terms in sorted(stated, key=itemgetter(0)):
            known.update(terms)
        self._last_lookup = (time, known)
        return known


def _is_worth_keeping(symbol: str, terms: Terms, now: int) -> bool:
    """Whether they say more than the symbol itself does, of something that can still be traded."""
    implied = parse_option(symbol) or UNSTATED
    whole = terms.lasting().over(implied)
    has_expired = whole.type == "option" and whole.expiry and from_date(whole.expiry) + DAY < now
    return whole != implied and not has_expired
