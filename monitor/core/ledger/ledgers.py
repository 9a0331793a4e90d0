"""The owner of every ledger. A roll-up has none of its own."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.core.base.catalog import Catalog
from monitor.core.base.events import Fills, Positions
from monitor.core.base.units import DAY
from monitor.core.ledger.futures import CostAtMarket, declared_futures
from monitor.core.ledger.ledger import Ledger, LedgerFacts, LedgerRules
from monitor.core.ledger.parts import Parts
from monitor.core.ledger.records import LedgerChange
from monitor.core.ledger.share_changes import ShareChanges
from monitor.core.ledger.stated_cash import StatedCash

_PAST_HOLDINGS = 2**20  # The past statements of all ledgers have at most so many holdings.
_LEAST_REACH = 7 * DAY  # Trades are corrected for days, even where few bars are stored.


@dataclass
class LedgersFacts:
    ledgers: dict[str, LedgerFacts] = field(default_factory=dict)
    # The portfolios whose P&L does not yet follow all their facts, each with the earliest's time.
    changed_since: dict[str, int] = field(default_factory=dict)
    # For some roll-ups, the parts that were added later, each with a time just before that.
    joined: dict[str, dict[str, int]] = field(default_factory=dict)


class Touched(NamedTuple):
    """The portfolios that add up a ledger which has changed."""

    portfolios: Sequence[str]
    is_present_changed: bool


_NOTHING = Touched((), False)


class Ledgers:
    """It is made anew from its facts when the settings change."""

    def __init__(self, catalog: Catalog, facts: LedgersFacts) -> None:
        spec = catalog.spec
        self._spec = spec
        self._share_changes = ShareChanges(catalog)
        self.cuts = self._share_changes.times_of
        self._users: dict[str, list[str]] = defaultdict(list)  # The portfolios that add each up.
        for name, portfolio in spec.portfolios.items():
            for part in portfolio.includes or (name,):
                self._users[part].append(name)
        futures = declared_futures(spec)
        self._all = {
            name: Ledger(
                name, self._rules_for(name, futures), facts.ledgers.get(name, LedgerFacts())
            )
            for name, portfolio in spec.portfolios.items()
            if not portfolio.includes
        }
        self._joined = facts.joined
        self.changed_since: dict[str, int] = {}
        for name in facts.changed_since.keys() & spec.portfolios.keys():
            self.note_changed(name, facts.changed_since[name])
        self._undated = set(self._all)  # It has at least those whose time may yet change.
        self._news = LedgerChange()

    def facts(self) -> LedgersFacts:
        ledgers = {name: ledger.facts() for name, ledger in self._all.items()}
        return LedgersFacts(ledgers, dict(sorted(self.changed_since.items())), self._joined)

    def __getitem__(self, name: str) -> Ledger:
        return self._all[name]

    def users_of(self, name: str) -> Sequence[str]:
        """The portfolios that add up a ledger: its own, and the roll-ups that include it."""
        return self._users[name]

    def with_fills(self) -> set[str]:
        """The portfolios whose own ledgers have any fills."""
        return {name for name, ledger in self._all.items() if ledger.has_fills}

    def parts_of(self, portfolio: str) -> Parts:
        names = self._spec.portfolios[portfolio].includes or (portfolio,)
        return Parts([self._all[name] for name in names], self._joined.get(portfolio, {}))

    def take_news(self) -> LedgerChange:
        """The records and the refusals since the last call."""
        news = self._news
        self._news = LedgerChange()
        return news

    # Changing.

    def take_statement(self, positions: Positions, clock: int) -> Touched:
        self._undated.add(positions.portfolio)
        change = self._all[positions.portfolio].take_statement(positions, clock)
        return self._follow(positions.portfolio, change)

    def take_fills(self, fills: Fills) -> Touched:
        return self._follow(fills.portfolio, self._all[fills.portfolio].take_fills(fills))

    def date_statements(self, model: str, now: int) -> list[Touched]:
        """A model's portfolios are about to be valued at this event time."""
        touched = []
        for name in sorted(self._undated):
            statement = self._all[name].in_force
            if not (statement and statement.may_be_dated_again):
                self._undated.remove(name)
            elif statement.dated_at(now) is not statement and model in self._models_of(name):
                touched.append(self._follow(name, self._all[name].date_statement(now)))
        return touched

    def note_changed_shares(self) -> list[Touched]:
        """A split or a rename was declared, changed or withdrawn."""
        self._share_changes.forget()
        traded = [ledger for ledger in self._all.values() if ledger.has_fills]
        for ledger in traded:
            ledger.net_again()
        return [Touched(self._users[each.name], is_present_changed=False) for each in traded]

    def note_changed(self, portfolio: str, time: int) -> None:
        """A portfolio's P&L is outdated from this time on."""
        if self._spec.portfolios[portfolio].is_evaluated:
            self.changed_since[portfolio] = min(self.changed_since.get(portfolio, time), time)

    def note_accounted(self, portfolios: Iterable[str]) -> None:
        for name in portfolios:
            del self.changed_since[name]

    def forget_the_past(
        self, model: str, now: int, unstored_until: Mapping[str, int]
    ) -> list[Touched]:
        """Shorten one model's ledgers, given the time up to which each has dropped its bars."""
        touched = []
        for name, ledger in self._all.items():
            if self._spec.portfolios[name].model == model:
                until = min(unstored_until[each] for each in self._models_of(name))
                has_forgotten = ledger.forget_before(min(until, now - _LEAST_REACH))
                has_netted = self._net(ledger, now, until)
                if has_forgotten or has_netted:
                    touched.append(Touched(self._users[name], is_present_changed=False))
        return touched

    def settle_futures(self, model: str, cost_at_market: CostAtMarket) -> list[Touched]:
        """`Ledger.settle_futures` for the ledgers of a model's portfolios."""
        touched = []
        for name, ledger in self._all.items():
            if self._spec.portfolios[name].model == model and ledger.settle_futures(cost_at_market):
                touched.append(Touched(self._users[name], is_present_changed=False))
        return touched

    def _net(self, ledger: Ledger, now: int, until: int) -> bool:
        """Net old fills by day after `thin_after`, and altogether after `retention`."""
        spec = self._spec
        if not ledger.has_fills or not (spec.thin_after or spec.retention):
            return False
        if spec.thin_after:
            ledger.net_fills(min(until, now - spec.thin_after), by_day=True)
        if spec.retention:
            ledger.net_fills(min(until, now - spec.retention), by_day=False)
        return True

    def _follow(self, name: str, change: LedgerChange) -> Touched:
        # A shard that only follows a book leaves its records to the shard that owns it.
        if self._spec.portfolios[name].is_evaluated:
            self._news.statements += change.statements
            self._news.fills += change.fills
            self._news.outcomes += change.outcomes
        self._news.refusals += change.refusals
        if change.since is None and not change.is_present_changed:
            return _NOTHING
        if change.since is not None:
            for user in self._users[name]:
                self.note_changed(user, change.since)
        return Touched(self._users[name], change.is_present_changed)

    def _models_of(self, name: str) -> set[str]:
        return {self._spec.portfolios[user].model for user in self._users[name]}

    def _rules_for(self, name: str, futures: frozenset[str]) -> LedgerRules:
        portfolio = self._spec.portfolios[name]
        models = self._spec.models
        return LedgerRules(
            grid=models[portfolio.model].grid,
            valued_on=tuple(models[model].grid for model in sorted(self._models_of(name))),
            futures=futures,
            cuts=self.cuts,
            stated_cash=StatedCash(portfolio, self._spec),
            max_holdings=_PAST_HOLDINGS // len(self._spec.portfolios),
            takes_fills_on_weights=portfolio.nav is not None,
        )
