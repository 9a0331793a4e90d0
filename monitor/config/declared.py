"""The [portfolios.NAME] tables as they are written, before any export says which accounts exist."""

from dataclasses import dataclass, replace
from hashlib import blake2b
from pathlib import Path

from monitor.config.account_groups import AccountGroup, ListedAccount, is_group, read_group
from monitor.config.engine import StatedBook, read_book, read_fills_file, read_portfolio
from monitor.config.includes import flatten_includes
from monitor.config.toml_table import MAX_NAME_LENGTH, TomlTable
from monitor.core.base.specs import ModelSpec, PortfolioSpec
from monitor.files.positions.accounts.ids import spelling_key


@dataclass(frozen=True)
class DeclaredPortfolios:
    """A group of accounts counts as one portfolio here, and so does each account that it lists."""

    specs: dict[str, PortfolioSpec]
    books: dict[str, StatedBook]
    fills_files: dict[str, Path]
    groups: dict[str, AccountGroup]
    listed_names: dict[tuple[str, str], str]  # The portfolio of each group's listed account.


def read_portfolios(root: TomlTable, models: dict[str, ModelSpec]) -> DeclaredPortfolios:
    specs = {}
    books = {}
    fills_files = {}
    groups = {}
    for name, table in root.named_tables("portfolios"):
        if is_group(table):
            groups[name] = read_group(name, table, models)
            specs[name], books[name], _ = groups[name].shared
            continue
        specs[name] = read_portfolio(table, models)
        if book := read_book(table):
            books[name] = book
        if fills_file := read_fills_file(table):
            fills_files[name] = fills_file

    portfolios = root.table("portfolios")
    groups = _with_included_accounts(portfolios, groups, specs)
    listed_names = {}
    for group in groups.values():
        for account, listed in group.listed.items():
            name = usable_name(group.portfolio_of(account))
            if name in specs:
                cause = f"there is another portfolio named {name}; give this account another name"
                portfolios.fail(f"{group.name}.accounts.{account}", cause)
            listed_names[group.name, account] = name
            specs[name] = listed.settings.spec
            if listed.settings.fills_file:
                fills_files[name] = listed.settings.fills_file
    specs = flatten_includes(portfolios, specs)
    _refuse_accounts_counted_twice(portfolios, specs, listed_names)
    return DeclaredPortfolios(specs, books, fills_files, groups, listed_names)


def usable_name(wanted: str, is_taken: bool = False) -> str:
    """A name that is taken, too long or not printable ends in a checksum of what it was."""
    if len(wanted) <= MAX_NAME_LENGTH and wanted.isprintable() and not is_taken:
        return wanted
    ending = "~" + blake2b(wanted.encode(errors="replace"), digest_size=4).hexdigest()
    printable = "".join(letter if letter.isprintable() else " " for letter in wanted)
    return printable[: MAX_NAME_LENGTH - len(ending)] + ending


def _with_included_accounts(
    table: TomlTable, groups: dict[str, AccountGroup], specs: dict[str, PortfolioSpec]
) -> dict[str, AccountGroup]:
    """A roll-up that includes `clients-Z123` expects that account, just as `accounts.Z123` does."""
    groups = dict(groups)
    known = set(specs)
    known.update(group.portfolio_of(each) for group in groups.values() for each in group.listed)
    for name in sorted({part for spec in specs.values() for part in spec.includes} - known):
        owners = [each for each in groups if name.startswith(f"{each}-")]
        if owners:
            group = groups[max(owners, key=len)]
            account = name.removeprefix(f"{group.name}-")
            if account.endswith("*"):
                roll_up = next(each for each, spec in specs.items() if name in spec.includes)
                cause = f'takes no patterns; for all the accounts, write "{group.name}"'
                table.fail(f"{roll_up}.includes", cause)
            if spelling_key(account) not in map(spelling_key, group.listed):
                listed = {account: ListedAccount(group.shared)} | group.listed
                groups[group.name] = replace(group, listed=listed)
    return groups


def _refuse_accounts_counted_twice(
    table: TomlTable, specs: dict[str, PortfolioSpec], listed_names: dict[tuple[str, str], str]
) -> None:
    group_of = {name: group for (group, _), name in listed_names.items()}
    for name, spec in specs.items():
        for part in spec.includes:
            if group_of.get(part) in spec.includes:
                cause = f"would count {part} twice, since it is one of {group_of[part]}"
                table.fail(f"{name}.includes", cause)
