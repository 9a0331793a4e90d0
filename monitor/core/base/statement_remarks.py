"""What a reader says of a statement. It is stored with it, and shown while it is in force."""

from dataclasses import dataclass

from monitor.core.base.errors import join_names
from monitor.core.base.remarks import Remark


@dataclass(frozen=True)
class TotalDiffers(Remark):
    stated: float
    read: float
    kind: str = "total_differs"

    is_discrepancy = True

    def describe(self) -> str:
        return (
            f"the book does not reconcile: its rows add up to {self.read:,.2f}, "
            f"but its own total is {self.stated:,.2f}"
        )


@dataclass(frozen=True)
class SeveralAccounts(Remark):
    count: int
    kind: str = "several_accounts"

    def describe(self) -> str:
        return (
            f"the file lists {self.count:,} accounts or tables, which are added up as one book;"
            " for a book of each account, set `per_account = true` or use `report --all`"
        )


@dataclass(frozen=True)
class ExportTotalDiffers(Remark):
    """It gives no figures, since they are those of other clients too."""

    kind: str = "export_total_differs"

    is_discrepancy = True

    def describe(self) -> str:
        return "the export's accounts do not add up to its own total, so rows may be missing"


@dataclass(frozen=True)
class NotUnderstood(Remark):
    names: tuple[str, ...]  # These are the titles of columns and the labels of amounts.
    kind: str = "not_understood"

    def describe(self) -> str:
        names = join_names([repr(name[:40]) for name in self.names], 8)
        return (
            f"the file has columns or amounts that are not understood, and not counted: {names};"
            " give each a role with `columns`, or name it under `ignore` there"
        )
