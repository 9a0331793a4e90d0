"""The roles that a user can give to a file's columns and labels, and how a message names them."""

import json
import shlex
from collections.abc import Mapping

from monitor.core.base.errors import InputError
from monitor.files.tables.column_names import normalise_title

# A role comes before those that could take its column.
ROLES_OF_COLUMNS = (
    *("symbol", "quantity", "weight", "price", "value", "base_value", "notional", "description"),
    *("side", "type", "multiplier", "currency", "value_currency", "rate", "inverse_rate", "delta"),
    *("underlying", "expiry", "strike", "right", "date", "detail", "account", "exchange"),
)
# These name the labels of amounts outside the table. `ignore` can name columns too.
ROLES_OF_LABELS = ("cash", "debt", "total", "ignore")
COLUMN_ROLES = (*ROLES_OF_COLUMNS, "percent", *ROLES_OF_LABELS)
_LABEL_SEPARATOR = "|"


class Named:
    """The titles and labels that the user gave, by their roles."""

    def __init__(self, given: Mapping[str, str]) -> None:
        if unknown := sorted(set(given) - set(COLUMN_ROLES)):
            raise InputError(f"columns has no role {unknown[0]!r}, only {', '.join(COLUMN_ROLES)}")
        self._given = frozenset(given.items())
        # An empty title switches a role off.
        self.columns = {role: given[role] for role in ROLES_OF_COLUMNS if role in given}
        # An account's id may be made of several columns. The last has the role.
        self.account_parts: list[str] = []
        if "account" in given:
            *self.account_parts, self.columns["account"] = given["account"].split(_LABEL_SEPARATOR)
        self.weights_are_percent = bool(given.get("percent"))
        if self.weights_are_percent:
            self.columns["weight"] = given["percent"]
        self.ignores_totals = given.get("total") == ""
        self._labels = {
            _key(label): role
            for role in ROLES_OF_LABELS
            for label in given.get(role, "").split(_LABEL_SEPARATOR)
            if label.strip()
        }

    @property
    def has_labels(self) -> bool:
        return bool(self._labels)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Named) and self._given == other._given

    def __hash__(self) -> int:
        return hash(self._given)

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def role_of(self, label: str) -> str | None:
        return self._labels.get(_key(label))


def _key(label: str) -> str:
    return normalise_title(label) or label.strip()


def parse_columns(options: list[str]) -> dict[str, str]:
    """Read the values of `--columns`. A role that names labels may be given several times."""
    columns: dict[str, str] = {}
    for option in options:
        role, has_title, title = option.partition("=")
        role = role.strip()
        if not has_title or role not in COLUMN_ROLES:
            roles = ", ".join(COLUMN_ROLES)
            raise InputError(f"--columns takes ROLE=TITLE, not {option!r}; the roles are {roles}")
        if role in ROLES_OF_LABELS and columns.get(role):
            title = join_labels([columns[role], title])
        columns[role] = title
    return columns


def join_labels(labels: list[str]) -> str:
    return _LABEL_SEPARATOR.join(labels)


def column_hint(role: str, title: str = "TITLE") -> str:
    """Name the option that gives a role, both as a portfolio's key and as a flag."""
    title = " ".join(title.split())
    flag = shlex.quote(f"{role}={title}")
    return f"columns = {{ {role} = {json.dumps(title, ensure_ascii=False)} }} (--columns {flag})"
