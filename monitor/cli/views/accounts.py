"""How `check` shows a group of accounts, in a few lines however many there are."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from monitor.analysis.book_notes import BookFindings
from monitor.analysis.narrow_bands import narrow_band_warning
from monitor.cli.views.configured_limits import describe_aim, print_limits
from monitor.config import Config
from monitor.config.account_groups import AccountGroup
from monitor.config.known_accounts import NEVER_SEEN
from monitor.core.base.errors import did_you_mean, join_names

_MAX_LINES = 10


def print_group(config: Config, group: AccountGroup, findings: BookFindings, now: int) -> None:
    names = config.accounts_of(group.name)
    shared = group.shared
    print(
        f"portfolios {group.name}-*: {describe_aim(shared.spec)}, "
        f"{len(names):,} account(s) of {shared.book.positions_file}"
    )
    if names:
        print(f"  {join_names(names)}")
    print_limits(replace(config.spec, portfolios=config.declared.specs), group.name, now)
    print_first(list(_own_settings(config, group)), "  ")
    print_first(list(_problems(config, group)), "  ")
    print_first(list(_notes(names, findings)), "  ")
    print_first(list(_narrow_bands(config, names, findings)), "  ")


def print_first(lines: Sequence[str], indent: str = "", most: int = _MAX_LINES) -> None:
    for line in lines[:most]:
        print(f"{indent}{line}")
    if len(lines) > most:
        print(f"{indent}and {len(lines) - most:,} more such lines")


def _own_settings(config: Config, group: AccountGroup) -> Iterator[str]:
    for account, listed in group.listed.items():
        name = config.declared.listed_names[group.name, account]
        if listed.settings != group.shared and name in config.spec.portfolios:
            yield f"{name} has settings of its own: {describe_aim(listed.settings.spec)}"


def _problems(config: Config, group: AccountGroup) -> Iterator[str]:
    """This is for whoever has the configuration, so it gives the ids."""
    accounts = config.spec.accounts[group.name]
    ids = {known.portfolio: account for account, known in accounts.items()}
    unlisted = accounts.keys() - group.listed.keys()
    present = [account for account in unlisted if accounts[account].missing_since is None]
    for problem in config.account_problems:
        account = ids.get(problem.portfolio)
        if account and problem.is_missing and problem.portfolio in config.spec.portfolios:
            may_be_mistyped = accounts[account].missing_since == NEVER_SEEN
            hint = did_you_mean(account, present) if may_be_mistyped else ""
            yield f"warning: account {account} is missing{hint}: {problem.cause}"


def _notes(names: Sequence[str], findings: BookFindings) -> Iterator[str]:
    """Accounts of which the same is said share a line."""
    owners = defaultdict(list)
    for name in names:
        for warning in findings.warnings.get(name, ()):
            owners["warning", warning].append(name)
        for note in findings.notes.get(name, ()):
            owners["note", note.describe()].append(name)
    for (kind, words), own in sorted(owners.items(), key=lambda item: item[0][0] == "note"):
        yield f"{kind} on {join_names(own, 3)}: {words}"


def _narrow_bands(config: Config, names: Sequence[str], findings: BookFindings) -> Iterator[str]:
    books = {each.portfolio: each.book for each in config.books}
    warnings = {}
    for name in books.keys() & names:
        error = findings.errors[name].value if name in findings.errors else None
        if warning := narrow_band_warning(config.spec, name, books[name], error):
            warnings[name] = warning
    if warnings:
        first = min(warnings)
        yield f"warning on {join_names(warnings, 3)}: for {first}, {warnings[first]}"
