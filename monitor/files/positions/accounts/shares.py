"""Shares an export's rows out between its accounts.

A row is that of the account which it names, or under whose heading it stands. In a file that lists
one account after another, a row that names none may continue the account above. Wherever that is
in doubt, every account that could own the row gets an error.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import groupby

from monitor.core.base.errors import InputError
from monitor.files.positions.accounts.ids import Label
from monitor.files.positions.accounts.lines import ExportLine, Kind
from monitor.files.positions.entries import first_number, is_near
from monitor.files.positions.roles import column_hint
from monitor.files.positions.vocabulary import has_word, is_made_of, plain

_UNDER_SHORTS = (
    "this row may still belong under a heading of shorts; give shorts negative quantities and"
    f" {column_hint('side', '')}"
)


@dataclass(eq=False)
class Share:
    """One account's part of an export."""

    labels: set[Label] = field(default_factory=set)
    lines: list[ExportLine] = field(default_factory=list)
    headings: list[ExportLine] = field(default_factory=list)  # These are other accounts' too.
    fault: InputError | None = None

    def refuse(self, line: ExportLine, cause: str, column: int | None = None) -> None:
        self.fault = self.fault or line.section.table.error(line.row.line, column, cause)

    def below_holdings(self) -> list[ExportLine]:
        """Return the rows after its last holding."""
        places = [i for i, line in enumerate(self.lines) if line.kind is Kind.HOLDING]
        return self.lines[max(places, default=-1) + 1 :]


class Shares:
    """The accounts of a file in which some rows have labels."""

    def __init__(self, lines: list[ExportLine]) -> None:
        self.by_id: dict[str, Share] = defaultdict(Share)
        self.common: list[ExportLine] = []  # These amounts are about the whole file.
        self._lines = lines
        self._owners: dict[ExportLine, Share] = {}
        for line in lines:
            if line.label:
                self.by_id[line.label.id].labels.add(line.label)
                self._owners[line] = self.by_id[line.label.id]
        self.final_amount = next((line for line in lines[::-1] if line.kind is not Kind.TEXT), None)
        self.has_column = any(line.label and line.kind is Kind.HOLDING for line in lines)
        self.is_grouped = self._lists_one_after_another()
        self._follow_headings()
        self._continue_accounts()
        for line in lines:
            if line in self._owners:
                self._owners[line].lines.append(line)
            elif line.kind is not Kind.TEXT:
                self.common.append(line)
        self._take_out_common_totals()
        self._pass_on_headings()
        if "side" not in lines[0].section.named:
            self._check_reach_of_shorts()

    def owner_of(self, line: ExportLine) -> Share | None:
        return self._owners.get(line)

    def last(self) -> Share:
        """Return the account with which the file's tables of holdings end."""
        lines = [line for line in self._owners if line.is_heading or not line.section.holdings]
        return self._owners[max(lines or self._owners, key=lambda line: line.row.line)]

    def _lists_one_after_another(self) -> bool:
        owners = [owner for line, owner in self._owners.items() if line.kind is Kind.HOLDING]
        return len(list(groupby(owners))) == len(set(owners))

    def _follow_headings(self) -> None:
        """A heading holds until a row names another account."""
        owner = None
        for line in self._lines:
            if line.is_heading:
                owner = self._owners[line]
            elif self.has_column and self._owners.get(line, owner) is not owner:
                owner = None
            if owner and not line.doubt:
                self._owners.setdefault(line, owner)

    def _continue_accounts(self) -> None:
        """Settle the holdings and amounts that have no account yet."""
        runs = self._runs_without_owner()
        is_custom = self._are_blanks_customary(runs)
        for above, lines, below in runs:
            holdings = [line for line in lines if line.kind is Kind.HOLDING]
            is_inside = self.is_grouped and above is below
            if doubtful := [line for line in holdings if line.doubt]:
                self._refuse_neighbours(doubtful[0], above, below)
                continue
            if len(self.by_id) == 1 and self.has_column:
                owner = above or below
            elif above and (is_inside or is_custom or (self.is_grouped and not holdings)):
                owner = above
            elif holdings:
                self._refuse_neighbours(holdings[0], above, below)
                continue
            else:
                continue
            if owner:
                self._owners.update(dict.fromkeys(lines, owner))

    def _runs_without_owner(self) -> list[tuple[Share | None, list[ExportLine], Share | None]]:
        """Return each run of such rows, between the accounts of the holdings above and below."""
        runs: list[tuple[Share | None, list[ExportLine], Share | None]] = []
        above = None
        lines: list[ExportLine] = []
        for line in self._lines:
            owner = self._owners.get(line)
            if owner is None and line.kind is not Kind.TEXT:
                lines.append(line)
            elif owner and (line.is_heading or not line.section.holdings):
                if lines:
                    runs.append((above, lines, owner))
                above = owner
                lines = []
        return [*runs, (above, lines, None)] if lines else runs

    def _are_blanks_customary(
        self, runs: list[tuple[Share | None, list[ExportLine], Share | None]]
    ) -> bool:
        """Whether an id stands only in the first of its rows, or most accounts end in a blank."""
        named = [line.label for line in self._lines if line.label and line.kind is Kind.HOLDING]
        ending = {
            above
            for above, lines, below in runs
            if above is not below and any(line.kind is Kind.HOLDING for line in lines)
        }
        if self.is_grouped and len(named) == len(set(named)):
            return True
        return self.is_grouped and 2 * len(ending) > len(self.by_id)

    def _refuse_neighbours(
        self, line: ExportLine, above: Share | None, below: Share | None
    ) -> None:
        cause = "this row names no account, and the rows around it do not show whose it is"
        cause = f"{line.doubt or cause}; fill in its account, or remove it"
        if not (self.is_grouped and above):
            raise line.section.table.error(line.row.line, None, cause)
        for share in filter(None, (above, below)):
            share.refuse(line, cause)

    def _take_out_common_totals(self) -> None:
        """A total that names no account may be that of a household, or of the whole file."""
        shares = list(self.by_id.values())
        last = self.last()
        if len(shares) > 1:
            self._take_out(last, self._closing_lines(last))
        values = None
        for index, share in enumerate(shares):
            totals = [line for line in share.lines if line.kind is Kind.TOTAL and not line.label]
            if totals:
                values = values or [_value_of_holdings(each) for each in shares]
                several = [line for line in totals if _adds_up_several(line, values, index)]
                share.lines = [line for line in share.lines if line not in several]

    def _closing_lines(self, last: Share) -> list[ExportLine]:
        """Return the amounts below the last account that no other account has below it."""
        usual: Counter[str] = Counter()
        for share in self.by_id.values():
            if share is not last:
                usual |= Counter(map(_wording, share.below_holdings()))
        closing: list[ExportLine] = []
        for line in last.below_holdings():
            usual[_wording(line)] -= 1
            is_unusual = usual[_wording(line)] < 0 or has_word(line.text, "all_accounts")
            may_close = closing or line.kind is Kind.TOTAL or self.has_column
            if is_unusual and may_close and not line.label and line.kind is not Kind.TEXT:
                closing.append(line)
        return closing

    def _take_out(self, share: Share, lines: list[ExportLine]) -> None:
        share.lines = [line for line in share.lines if line not in lines]
        self.common += lines

    def _pass_on_headings(self) -> None:
        """Give each account the lines of text above its holdings, such as "Short positions"."""
        headings: list[ExportLine] = []
        given: set[Share] = set()
        for is_text, group in groupby(self._lines, lambda line: line.kind is Kind.TEXT):
            if is_text:
                headings = [line for line in group if line not in self._owners]
                given = set()
                continue
            for line in group if headings else ():
                owner = self._owners.get(line)
                if owner and owner not in given and line.kind is Kind.HOLDING:
                    owner.headings += headings
                    given.add(owner)

    def _check_reach_of_shorts(self) -> None:
        """Refuse an account whose rows may or may not be under a heading of shorts."""
        shorts = None
        is_sure = False
        covered: set[Share] = set()
        above = None
        for line in self._lines:
            owner = self._owners.get(line)
            if line.kind is Kind.TEXT:
                is_sure = is_made_of(line.text, "short_heading", "any_holdings")
                if is_sure and not owner:
                    shorts = line
                    covered = set()
                elif has_word(line.text, "long"):
                    shorts = None
            elif line.kind is Kind.HOLDING and owner:
                if shorts and not is_sure and owner not in covered:
                    owner.refuse(line, _UNDER_SHORTS)
                covered.add(owner)
                # A heading within one account's rows may end where that account does.
                is_sure = is_sure and not (self.is_grouped and owner is above and len(covered) == 1)
                above = owner


def _wording(line: ExportLine) -> str:
    return plain(line.words).rstrip("0123456789 ")


def value_of(line: ExportLine) -> float:
    """Return a row's value, or NaN. It serves only to see what a total adds up."""
    section = line.section
    columns = [section.columns.get(role) for role in ("base_value", "value")]
    return first_number(*(section.rough_number(line.row, column) for column in columns))


def _value_of_holdings(share: Share) -> float:
    return sum(first_number(value_of(line), 0) for line in share.lines if line.kind is Kind.HOLDING)


def _adds_up_several(total: ExportLine, values: list[float], index: int) -> bool:
    """Whether a total is the value of the account at this index together with some above it."""
    stated = value_of(total)
    value = values[index]
    if is_near(stated, value):
        return False
    for above in reversed(values[:index]):
        value += above
        if is_near(stated, value, 1e-6):
            return True
    return False
