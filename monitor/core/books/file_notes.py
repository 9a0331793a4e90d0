"""Marks the reports that rest on a positions or fills file which cannot be read.

None of this is stored. Whoever reads the files says what is wrong with them, at every start.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from monitor.core.base.errors import join_names
from monitor.core.base.remarks import Remark
from monitor.core.books.reports import Report
from monitor.core.books.views import PortfolioView


@dataclass(frozen=True)
class BadPositionsFile(Remark):
    """The reason for an unknown beta, where no earlier book can stand in."""

    cause: str
    kind: str = "bad_positions_file"

    def describe(self) -> str:
        return self.cause


@dataclass(frozen=True)
class OldBook(Remark):
    portfolio: str
    cause: str
    is_missing: bool = False  # The file can be read, and lacks its account.
    kind: str = "old_book"

    def describe(self) -> str:
        if self.is_missing:
            return f"the book of {self.portfolio} is old: {self.cause}"
        return f"the book of {self.portfolio} is old, as its file is left out: {self.cause}"


@dataclass(frozen=True)
class FillsLeftOut(Remark):
    portfolio: str
    cause: str
    kind: str = "fills_left_out"

    def describe(self) -> str:
        return f"the book of {self.portfolio} may lack trades: {self.cause}"


@dataclass(frozen=True)
class MissingAccounts(Remark):
    """What a roll-up says in place of a note on each of its missing accounts."""

    portfolios: tuple[str, ...]
    kind: str = "missing_accounts"

    def describe(self) -> str:
        return (
            "it counts the last book of each account that is missing from its export:"
            f" {join_names(self.portfolios)}. One that has only been renumbered counts twice, until"
            " its old id has `closed = true` under `accounts`"
        )


FileNote = OldBook | FillsLeftOut | MissingAccounts


def with_file_notes(
    report: Report, notes: Mapping[str, Sequence[FileNote]], portfolios: Mapping[str, PortfolioView]
) -> Report:
    """A report with the notes on its own files, or on those of the portfolios that it includes."""
    if not notes:
        return report
    missing = []
    for part in portfolios[report.name].spec.includes or (report.name,):
        for note in notes.get(part, ()):
            if isinstance(note, OldBook) and portfolios[part].book is None:
                report = report.as_unknown(BadPositionsFile(note.cause))
            elif isinstance(note, OldBook) and note.is_missing and part != report.name:
                missing.append(part)
            elif note not in report.notes:  # The accounts of one export share its note.
                report = replace(report, notes=(*report.notes, note))
    if missing:
        report = replace(report, notes=(*report.notes, MissingAccounts(tuple(missing))))
    return report
