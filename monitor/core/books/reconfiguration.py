"""What carries over of each portfolio when the settings change."""

from collections.abc import Mapping
from dataclasses import replace

from monitor.core.base.specs import UNDECLARED, PortfolioSpec, Spec
from monitor.core.books.portfolio import PortfolioFacts
from monitor.core.books.reports import HoldingRows
from monitor.core.books.weights import LastBetas
from monitor.core.ledger.ledgers import LedgersFacts
from monitor.core.limits.measures import limits_risk
from monitor.core.limits.new_settings import NewSettings, OtherWorkings
from monitor.core.limits.records import LimitRecords


class Reconfiguration:
    def __init__(self, old: Spec, new: Spec) -> None:
        self._old = old
        self._new = new
        self._has_same_symbols = (
            old.assets == new.assets
            and old.aliases == new.aliases
            and old.price_currencies == new.price_currencies
        )
        self._other_priors = {
            symbol
            for symbol in old.assets.keys() | new.assets.keys()
            if old.assets.get(symbol, UNDECLARED).prior != new.assets.get(symbol, UNDECLARED).prior
        }
        self._renamed = _renamed_accounts(old, new)

    def ledgers(
        self, facts: LedgersFacts, portfolios: Mapping[str, PortfolioFacts]
    ) -> LedgersFacts:
        """An account that gets another name takes its statements and its fills along."""
        renamed = self._renamed
        kept = {name: each for name, each in facts.ledgers.items() if name not in renamed}
        moved = {renamed[name]: each for name, each in facts.ledgers.items() if name in renamed}
        joined = {}
        for name in sorted(self._old.portfolios.keys() & self._new.portfolios.keys()):
            now = portfolios[name].evaluated_at
            if parts := self._joined_parts(name, facts.joined.get(name, {}), now):
                joined[name] = parts
        return replace(facts, ledgers=kept | moved, joined=joined)

    def notes(self, firing: set[str], traded: set[str]) -> list[str]:
        """Notes on the portfolios and fills that are gone, and on books that a shard has missed.

        `traded` are the portfolios whose ledgers had fills.
        """
        old = self._old.portfolios
        new = self._new.portfolios
        notes = []
        for name in sorted(old.keys() - new.keys()):
            note = f"portfolio {name} is gone from the configuration"
            if name in self._renamed:
                note = f"portfolio {name} is now {self._renamed[name]}"
            if name in firing:
                note += ", and its alert was still firing"
            notes.append(note)
        for name in sorted(self._renamed.get(each, each) for each in traded):
            if name not in new or new[name].includes:
                notes.append(
                    f"the fills of {name} are forgotten; if it has its own book again, "
                    "send a new statement, or the last one and the fills since"
                )
        for name in sorted(new.keys() - old.keys()):
            if self._old.models and not new[name].is_evaluated:
                notes.append(
                    f"this shard has not seen the live books of {name}; publish its book again"
                )
        return notes

    def carry_over(self, name: str, facts: PortfolioFacts, records: LimitRecords) -> PortfolioFacts:
        """The portfolio may be new or gone. Only its counts and its time outlast a removal."""
        before = self._old.portfolios.get(name)
        after = self._new.portfolios.get(name)
        change = NewSettings(name, before, after, facts.evaluated_at, records)
        if before is None or after is None:
            limits = change.carry_over(facts.limits, OtherWorkings())
            return PortfolioFacts(limits=limits, evaluated_at=facts.evaluated_at)

        other = OtherWorkings(
            betas=self._has_other_betas(before, after),
            method=self._old.models[before.model].method != self._new.models[after.model].method,
            holdings=name in self._renamed or self._values_otherwise(before, after, facts.rows),
            risk=_basis_of_risk(self._old, before) != _basis_of_risk(self._new, after),
        )
        facts = replace(facts, limits=change.carry_over(facts.limits, other))
        if other.betas:
            facts = replace(facts, last_betas=LastBetas(), baseline=None)
        if self._other_priors:
            # A holding without a beta counts at its last one, which may be only an old prior.
            facts = replace(facts, last_betas=facts.last_betas.without(self._other_priors))
        if name in self._renamed or not self._keeps_report(before, after):
            facts = replace(facts, report=None)
        return facts

    def _joined_parts(self, name: str, joined: Mapping[str, int], now: int) -> dict[str, int]:
        """A roll-up's parts that it has not had from its start. With none left, it starts anew."""
        old_names = {
            self._renamed.get(part, part): part for part in self._old.portfolios[name].includes
        }
        parts = self._new.portfolios[name].includes
        if old_names.keys().isdisjoint(parts):
            return {}
        times = {}
        for part in parts:
            if part not in old_names:
                times[part] = now
            elif old_names[part] in joined:
                times[part] = joined[old_names[part]]
        return times

    def _has_other_betas(self, before: PortfolioSpec, after: PortfolioSpec) -> bool:
        old = self._old.models[before.model]
        new = self._new.models[after.model]
        if old.grid.differences(new.grid):
            return True
        return old.benchmark != new.benchmark or before.estimator != after.estimator

    def _values_otherwise(
        self, before: PortfolioSpec, after: PortfolioSpec, rows: HoldingRows | None
    ) -> bool:
        """Whether what it last held would have other figures, with no trade and no price move."""
        if set(before.includes) != set(after.includes) or before.currency != after.currency:
            return True
        if self._has_same_symbols or rows is None:
            return False
        names = (name for each in rows.labels for name in (each.symbol, each.beta_from) if name)
        return any(self._old.asset(name) != self._new.asset(name) for name in names)

    def _keeps_report(self, before: PortfolioSpec, after: PortfolioSpec) -> bool:
        if before != after or self._has_changed_parts(after):
            return False
        if _basis_of_risk(self._old, before) != _basis_of_risk(self._new, after):
            return False
        has_same_model = self._old.models[before.model] == self._new.models[after.model]
        has_same_rate = self._old.risk_free == self._new.risk_free
        return has_same_model and has_same_rate and self._has_same_symbols

    def _has_changed_parts(self, roll_up: PortfolioSpec) -> bool:
        old = self._old.portfolios
        new = self._new.portfolios
        return any(old.get(part) != new[part] for part in roll_up.includes)


def _renamed_accounts(old: Spec, new: Spec) -> dict[str, str]:
    """The new name of each portfolio whose account has been given another."""
    renamed = {}
    for group, accounts in old.accounts.items():
        for account, before in accounts.items():
            after = new.accounts.get(group, {}).get(account, before)
            if after.portfolio != before.portfolio and not before.is_closed:
                renamed[before.portfolio] = after.portfolio
    return renamed


def _basis_of_risk(spec: Spec, portfolio: PortfolioSpec) -> object:
    """The settings that the limited figures of risk rest on, besides those of the betas."""
    if not limits_risk(portfolio):
        return None
    daily = spec.daily_model_for(portfolio.model)
    days = (spec.models[daily].grid, spec.models[daily].method.window) if daily else None
    return set(spec.models[portfolio.model].factors), days, portfolio.min_coverage


def changed_assets(old: Spec, new: Spec) -> set[str]:
    """The symbols that are valued otherwise, in the past too, because they have other terms."""
    changed = {symbol for symbol, _ in old.price_currencies.items() ^ new.price_currencies.items()}
    for symbol in old.assets.keys() | new.assets.keys():
        before = old.assets.get(symbol, UNDECLARED)
        after = new.assets.get(symbol, UNDECLARED)
        # A stated volatility or delta is about the present.
        terms = replace(before.terms, volatility=after.terms.volatility, delta=after.terms.delta)
        if terms != after.terms:
            changed.add(symbol)
    return changed
