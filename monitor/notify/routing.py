"""Which targets are sent a notice, by its portfolio and its severity.

A notice that limits are blind is as severe as the worst of them, so that a target which is sent
only critical notices cannot take silence for safety.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase

from monitor.common.settings import Route
from monitor.core.base.limits import SEVERITY_RANKS, Limit, Severity
from monitor.core.base.specs import Spec
from monitor.core.books.reports import Report
from monitor.notify.notices import FileFacts, LimitFacts, NoticeFacts, Subject, UnknownFacts


class Routing:
    """The routes of all targets, under one configuration."""

    def __init__(self, targets: Mapping[str, Route], spec: Spec) -> None:
        self.targets = targets
        self.spec = spec
        known = (each for accounts in spec.accounts.values() for each in accounts.values())
        self.closed_accounts = {each.portfolio for each in known if each.is_closed}
        self._portfolios = {
            name: routed(route, spec.portfolios)
            for name, route in targets.items()
            if route.portfolios is not None
        }
        self._included_by = defaultdict[str, list[str]](list)
        for name, portfolio in spec.portfolios.items():
            for part in portfolio.includes:
                self._included_by[part].append(name)
        for group, accounts in spec.accounts.items():  # A bad export puts all of them in doubt.
            for name in (each.portfolio for each in accounts.values() if not each.is_closed):
                self._included_by[group] += [name, *self._included_by.get(name, ())]

    def takes(self, target: str, portfolio: str, severity: Severity) -> bool:
        if target in self._portfolios and portfolio not in self._portfolios[target]:
            return False
        return SEVERITY_RANKS[severity] >= SEVERITY_RANKS[self.targets[target].severity]

    def sends(
        self, target: str, subject: Subject, facts: NoticeFacts, report: Report | None
    ) -> bool:
        """Whether a target hears that something is firing. `report` is its portfolio's latest."""
        if isinstance(facts, LimitFacts):
            return self.takes(target, subject.name, facts.status.rule.severity)
        if subject.owner != "portfolio":
            return True
        if subject.kind == "unknown":
            if not isinstance(facts, UnknownFacts) and report:
                facts = UnknownFacts(report)
            blind = facts.blind if isinstance(facts, UnknownFacts) else []
            return self.takes(target, subject.name, _worst(status.rule for status in blind))
        # A bad file puts every limit in doubt, also those of the portfolios that include its book.
        affected = [subject.name, *self._included_by.get(subject.name, ())]
        return any(self.takes(target, name, self._worst_limit(name)) for name in affected)

    def as_seen_by(self, target: str, facts: NoticeFacts) -> NoticeFacts:
        """A bad export names only the accounts on a target's route, or in a roll-up that is."""
        own = self._portfolios.get(target)
        if own is None or not isinstance(facts, FileFacts):
            return facts

        def is_own(account: str) -> bool:
            return not own.isdisjoint([account, *self._included_by.get(account, ())])

        problems = [
            replace(problem, accounts=tuple(filter(is_own, problem.accounts)))
            for problem in facts.problems
        ]
        return FileFacts(tuple(problems))

    def _worst_limit(self, name: str) -> Severity:
        portfolio = self.spec.portfolios.get(name)
        return _worst(portfolio.all_limits.values() if portfolio else ())


def routed(route: Route, names: Collection[str]) -> set[str]:
    """Those of some portfolios that are on a route."""
    if route.portfolios is None:
        return set(names)
    return {name for pattern in route.portfolios for name in matching(pattern, names)}


def matching(pattern: str, names: Collection[str]) -> list[str]:
    """A pattern that is a portfolio's name matches that one alone, whatever characters it has."""
    if pattern in names:
        return [pattern]
    return [name for name in names if fnmatchcase(name, pattern)]


def is_watched(subject: Subject, spec: Spec) -> bool:
    if subject.owner is None:
        return True
    if subject.owner == "model":
        return subject.name in spec.models
    if subject.kind == "file" and subject.name in spec.accounts:
        return True
    portfolio = spec.portfolios.get(subject.name)
    return portfolio is not None and portfolio.is_evaluated


def _worst(limits: Iterable[Limit]) -> Severity:
    severities: list[Severity] = ["warning", *(limit.severity for limit in limits)]
    return max(severities, key=SEVERITY_RANKS.__getitem__)
