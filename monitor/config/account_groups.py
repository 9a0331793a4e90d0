"""Reads a [portfolios.NAME] table with `per_account`: the shared settings, and each account's."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from monitor.config.engine import StatedBook, read_book, read_fills_file, read_portfolio
from monitor.config.toml_table import MAX_NAME_LENGTH, TomlTable, boolean, positive_duration, text
from monitor.core.base.errors import InputError
from monitor.core.base.limits import DRIFT
from monitor.core.base.specs import ModelSpec, PortfolioSpec
from monitor.core.base.units import DAY
from monitor.files.positions.accounts.ids import spelling_key

_CLOSED_AFTER = 7 * DAY
_GROUP_KEYS = ("per_account", "accounts", "closed_after")
_NEVER_SHARED = ("cash", "nav", "fills_file")
_NEVER_OWN = ("positions_file", "columns", "positions", "weights", "includes", *_GROUP_KEYS)
_NEEDS_A_TARGET = ("tolerance", "clear_tolerance", "severity")


class AccountSettings(NamedTuple):
    spec: PortfolioSpec
    book: StatedBook
    fills_file: Path | None


class ListedAccount(NamedTuple):
    """An account that the configuration names, and so expects."""

    settings: AccountSettings
    name: str | None = None  # This stands in for its id.
    is_closed: bool = False


@dataclass(frozen=True)
class AccountGroup:
    name: str
    shared: AccountSettings
    listed: dict[str, ListedAccount]  # By id.
    closed_after: int

    def settings_of(self, account: str) -> AccountSettings:
        return self.listed[account].settings if account in self.listed else self.shared

    def portfolio_of(self, account: str) -> str:
        """The name that an account's portfolio has, unless it is too long or is taken."""
        listed = self.listed.get(account)
        return f"{self.name}-{listed.name if listed and listed.name else account}"


def is_group(table: TomlTable) -> bool:
    if table.get("per_account", False, boolean):
        return True
    for key in ("accounts", "closed_after"):
        if key in table.values:
            table.fail(key, "goes with per_account = true")
    return False


def read_group(name: str, table: TomlTable, models: dict[str, ModelSpec]) -> AccountGroup:
    table.require("positions_file", text, '"export.csv"')
    for key in _NEVER_SHARED:
        if key in table.values:
            table.fail(
                key,
                f"would count once in every account; give it for one, as in accounts.Z123.{key}",
            )
    accounts = table.table("accounts")
    own_tables = {account: accounts.table(account) for account in accounts.values}
    table.allow(*table.values)
    has_own_targets = any("target" in own.values for own in own_tables.values())

    def read_settings(values: dict[str, Any], place: TomlTable, *others: str) -> AccountSettings:
        if has_own_targets and "target" not in values:
            # The shared band is then only for the accounts that have a target.
            unused = [key for key in _NEEDS_A_TARGET if key not in place.values or place is table]
            values = _without(values, *unused)
        return _read_settings(TomlTable(values, table.file, place.prefix), models, others)

    shared = _without(table.values, *_GROUP_KEYS)
    shared_settings = read_settings(shared, table, *_GROUP_KEYS)
    listed = {}
    spellings: dict[str, str] = {}
    for account, own_table in own_tables.items():
        first = spellings.setdefault(spelling_key(account), account)
        if first != account:
            accounts.fail(account, f"is the same account as {first}; keep only one of them")
        settings = shared_settings
        if own := _own_settings(own_table):
            settings = read_settings(_merged(shared, own), own_table, "name", "closed")
        listed[account] = ListedAccount(
            settings,
            own_table.get("name", None, lambda value: _parse_name(value, name)),
            own_table.get("closed", False, boolean),
        )
    closed_after = table.get("closed_after", _CLOSED_AFTER, positive_duration)
    return AccountGroup(name, shared_settings, listed, closed_after)


def _read_settings(
    table: TomlTable, models: dict[str, ModelSpec], other_keys: tuple[str, ...]
) -> AccountSettings:
    """`other_keys` are read elsewhere, but an error still offers them."""
    table.allow(*other_keys)
    book = read_book(table)
    assert book
    settings = AccountSettings(read_portfolio(table, models), book, read_fills_file(table))
    table.refuse_unknown_keys()
    return settings


def _own_settings(table: TomlTable) -> dict[str, Any]:
    for key in _NEVER_OWN:
        if key in table.values:
            table.fail(key, "cannot be set for one account, whose book comes from the shared file")
    table.allow(*table.values)
    return _without(table.values, "name", "closed")


def _merged(shared: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Tables merge key by key. An account's overrides of a limit replace the shared ones."""
    merged = shared | own
    for key in shared.keys() & own.keys():
        if isinstance(shared[key], dict) and isinstance(own[key], dict):
            merged[key] = _merged(shared[key], own[key])
        elif key == "overrides" and isinstance(own[key], list):
            limits = [each.get("limit", DRIFT) for each in own[key] if isinstance(each, dict)]
            kept = [each for each in shared[key] if each.get("limit", DRIFT) not in limits]
            merged[key] = own[key] + kept
    return merged


def _without(values: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key not in keys}


def _parse_name(value: object, group: str) -> str:
    name = text(value)
    room = MAX_NAME_LENGTH - len(group) - 1
    if len(name) > room or not name.isprintable():
        raise InputError(f"needs 1 to {room} printable characters")
    return name
