"""Turns each group of accounts into ordinary portfolios, which are all that an engine sees."""

from collections.abc import Mapping
from dataclasses import replace

from monitor.common.health import FileProblem
from monitor.config.account_groups import AccountGroup
from monitor.config.account_numbers import AccountNumbers
from monitor.config.declared import DeclaredPortfolios, usable_name
from monitor.config.engine import StatedBook
from monitor.config.known_accounts import (
    NEVER_SEEN,
    follow_accounts,
    in_older_files,
    present_accounts,
    spelled_alike,
)
from monitor.config.named_files import Reading
from monitor.core.base.specs import KnownAccount, KnownAccounts, PortfolioSpec
from monitor.core.base.units import format_duration
from monitor.files import AccountReading


class Expansion:
    """Every portfolio that there is at present, on any shard."""

    def __init__(
        self,
        declared: DeclaredPortfolios,
        exports: Mapping[str, Reading],
        remembered: KnownAccounts,
        now: int,
    ) -> None:
        """`exports` has each group's reading, and `now` is the wall time."""
        self.specs: dict[str, PortfolioSpec] = {}
        self.books: dict[str, StatedBook] = {}
        self.readings: dict[str, Reading] = {}  # Each account's part of its export.
        self.problems: list[FileProblem] = []
        self.accounts: KnownAccounts = {}
        self._declared = declared
        self._numbers = AccountNumbers(declared.groups.values())
        self._taken_names = set(declared.specs)
        self._members: dict[str, list[str]] = {}  # The portfolios of each group.

        listed = set(declared.listed_names.values())
        for name, spec in declared.specs.items():
            if name in declared.groups:
                self._add_group(declared.groups[name], exports[name], remembered.get(name, {}), now)
            elif name not in listed:
                self.specs[name] = spec
                if name in declared.books:
                    self.books[name] = declared.books[name]
        for name, spec in declared.specs.items():
            if spec.includes:
                self.specs[name] = replace(spec, includes=self._parts_of(spec))

    def _add_group(
        self, group: AccountGroup, export: Reading, before: dict[str, KnownAccount], now: int
    ) -> None:
        accounts, before = spelled_alike(group, export.accounts, before)
        present = None
        if accounts:
            before = in_older_files(accounts) | before
            present = present_accounts(group, accounts, before)
        known = follow_accounts(group, present, before, now)
        known = {account: self._named(group, account, known[account]) for account in sorted(known)}
        self.accounts[group.name] = known

        watched = {account: each for account, each in known.items() if not each.is_closed}
        for account, listed in group.listed.items():
            if account not in known and not listed.is_closed:  # No export has been read yet.
                watched[account] = self._named(group, account, KnownAccount(""))
        members = self._members[group.name] = []
        for account, each in sorted(watched.items(), key=lambda item: item[1].portfolio):
            members.append(each.portfolio)
            self._add_account(group, account, each, present.get(account) if present else None)

        if not members:
            # The group stands for its unknown accounts, so that no table and no roll-up lacks them.
            self.specs[group.name] = replace(group.shared.spec, is_missing=True)
        if export.error:
            problem = FileProblem("positions", group.name, export.error, accounts=tuple(members))
            self.problems.append(problem)

    def _named(self, group: AccountGroup, account: str, known: KnownAccount) -> KnownAccount:
        name = self._declared.listed_names.get((group.name, account))
        if name is None:
            name = usable_name(group.portfolio_of(account))
            while name in self._taken_names:
                name = usable_name(name, is_taken=True)
            self._taken_names.add(name)
        return replace(known, portfolio=name)

    def _add_account(
        self, group: AccountGroup, account: str, known: KnownAccount, found: AccountReading | None
    ) -> None:
        name = known.portfolio
        settings = group.settings_of(account)
        self.specs[name] = settings.spec
        self.books[name] = settings.book
        self.readings[name] = Reading(version=None)
        if known.missing_since is not None:
            self.specs[name] = replace(settings.spec, is_missing=True)
            cause = _why_missing(known, group)
            self.problems.append(FileProblem("positions", name, cause, is_missing=True))
        elif found:
            error = _error_of(found, group, account)
            positions = found.positions
            if positions:
                positions = replace(positions, book=self._numbers.hidden_in_book(positions.book))
            self.readings[name] = Reading(None, error, positions=positions, written=found.written)
            if error:
                self.problems.append(FileProblem("positions", name, error))

    def _parts_of(self, roll_up: PortfolioSpec) -> tuple[str, ...]:
        """A group stands for its accounts, and a closed account is left out."""
        parts = [each for part in roll_up.includes for each in self._members.get(part) or [part]]
        return tuple(part for part in parts if part in self.specs)


def _error_of(reading: AccountReading, group: AccountGroup, account: str) -> str | None:
    """The name of a file in a folder may give away the account's number."""
    export = group.shared.book.positions_file
    has_name = account in group.listed and group.listed[account].name
    if has_name and reading.paths != (export,):
        return reading.error_in(f"its file in {export}")
    return reading.error


def _why_missing(known: KnownAccount, group: AccountGroup) -> str:
    start = f"{group.shared.book.positions_file}: the account of {known.portfolio}"
    if known.missing_since == NEVER_SEEN:
        return (
            f"{start} is not in it. Check its id in the configuration, or give it closed = true"
            f" under portfolios.{group.name}.accounts"
        )
    return (
        f"{start} is no longer in it. It counts as closed once an export written"
        f" {format_duration(group.closed_after)} later lacks it too"
    )
