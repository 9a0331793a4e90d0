"""What statements and fills have said of symbols, for later fills that do not say it again."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from monitor.core.base.terms import UNSTATED, Terms, parse_option
from monitor.core.base.units import DAY, from_date


class KnownTerms:
    """Without it, a future that one statement has closed would be bought again as a stock."""

    def __init__(self, terms: Mapping[str, Terms]) -> None:
        self.by_symbol = dict(terms)
        self.futures = self._futures()

    def of(self, symbols: set[str]) -> dict[str, Terms]:
        return {
            symbol: self.by_symbol[symbol] for symbol in sorted(symbols & self.by_symbol.keys())
        }

    def remember(self, stated: Iterable[tuple[str, Terms | None]]) -> bool:
        """Keep the terms that last and that no symbol shows. Returns whether the futures change."""
        for symbol, terms in stated:
            if terms is None:
                continue
            lasting = replace(terms, price=None, value=None, delta=None, volatility=None)
            implied = parse_option(symbol) or UNSTATED
            if lasting.over(implied) != implied:
                self.by_symbol[symbol] = lasting.over(self.by_symbol.get(symbol, UNSTATED))
        before = self.futures
        self.futures = self._futures()
        return self.futures != before

    def forget_options_expired_by(self, time: int) -> None:
        for symbol, terms in list(self.by_symbol.items()):
            expiry = terms.over(parse_option(symbol) or UNSTATED).expiry
            if terms.type != "future" and expiry and from_date(expiry) + DAY < time:
                del self.by_symbol[symbol]

    def _futures(self) -> frozenset[str]:
        return frozenset(
            symbol for symbol, terms in self.by_symbol.items() if terms.type == "future"
        )
