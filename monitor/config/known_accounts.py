"""Which accounts a group has, from its export and from what is remembered.

An account is present, missing or closed. Only an export that can be read changes which. One that
leaves the export is missing, and keeps its portfolio. It is closed once an export that was written
`closed_after` later lacks it too, so no single bad export removes anybody.
"""

from dataclasses import replace

from monitor.config.account_groups import AccountGroup
from monitor.core.base.events import Book
from monitor.core.base.specs import KnownAccount
from monitor.core.base.units import FOREVER
from monitor.files import AccountReading, Accounts
from monitor.files.positions.accounts.ids import spelling_key

NEVER_SEEN = FOREVER  # This is `missing_since` for a listed account that no export has had.
_NEW = KnownAccount(portfolio="")
_CUT_SHORT = (
    "the file ends in this account, which has lost rows, and other accounts are gone, so it may be"
    " half written. If it is whole, save it again"
)


def spelled_alike(
    group: AccountGroup, export: Accounts | None, before: dict[str, KnownAccount]
) -> tuple[Accounts | None, dict[str, KnownAccount]]:
    """Ids that differ only in case or spacing are spelled as listed, or else as first seen."""
    spellings = {spelling_key(account): account for account in (*before, *group.listed)}

    def spelled(account: str) -> str:
        return spellings.get(spelling_key(account), account)

    if export:
        export = replace(export, by_id={spelled(id): each for id, each in export.by_id.items()})
    return export, {spelled(account): each for account, each in before.items()}


def in_older_files(export: Accounts) -> dict[str, KnownAccount]:
    """The accounts that a folder itself shows to be missing, even if nothing is remembered."""
    return {
        account: KnownAccount("", reading.paths[0].name, missing_since=reading.missing_since)
        for account, reading in export.by_id.items()
        if reading.missing_since is not None
    }


def present_accounts(
    group: AccountGroup, export: Accounts, before: dict[str, KnownAccount]
) -> dict[str, AccountReading]:
    """Each account's reading, by id.

    A file in a folder that cannot be read gives only its own name as an id. Its error goes to the
    accounts that it last had, or whose ids are in its name, so that they do not seem to be missing.
    """
    expected = before.keys() | group.listed.keys()
    absent = sorted(expected - export.by_id.keys())
    present: dict[str, AccountReading] = {}
    for account, reading in export.by_id.items():
        if reading.missing_since is not None:
            continue
        owners = []
        if account not in expected and _may_be_only_a_file(account, reading, group):
            file = reading.paths[0].name
            owners = [
                each for each in absent if each in file or before.get(each, _NEW).file == file
            ]
        present |= dict.fromkeys(owners or [account], reading)

    gone = [before[account] for account in before.keys() - present.keys()]
    for in_file in export.files.values():
        for last, reading in in_file.accounts[-1:]:
            if present.get(last) is reading and _is_cut(reading, before.get(last, _NEW), gone):
                present[last] = replace(reading, positions=None, cause=_CUT_SHORT)
    return present


def _is_cut(last: AccountReading, before: KnownAccount, gone: list[KnownAccount]) -> bool:
    """Whether a file's last account has lost rows, just as others have left that file."""
    if last.positions is None or _count_rows(last.positions.book) >= before.rows:
        return False
    return any(
        each.file == before.file
        and (each.missing_since is None or each.missing_since >= (last.written or 0))
        for each in gone
    )


def _count_rows(book: Book) -> int:
    return len(book.holdings) + len(book.cash_by_currency) + bool(book.cash)


def follow_accounts(
    group: AccountGroup,
    present: dict[str, AccountReading] | None,
    before: dict[str, KnownAccount],
    now: int,
) -> dict[str, KnownAccount]:
    """What is known after a reading. `present` is None if the export cannot be read.

    The portfolios' names are still to be given.
    """
    if present is None:
        known = before
    else:
        written = max((reading.written or 0 for reading in present.values()), default=0)
        known = {
            account: _absent(before.get(account, _NEW), group, written, now)
            for account in (before.keys() | group.listed.keys()) - present.keys()
        }
        for account, reading in present.items():
            last = before.get(account, _NEW)
            known[account] = KnownAccount("", last.file, last.rows)
            if reading.positions:
                rows = _count_rows(reading.positions.book)
                known[account] = KnownAccount("", reading.paths[0].name, rows)

    kept = {}
    for account, each in known.items():
        listed = group.listed.get(account)
        if listed and listed.is_closed and each.missing_since is not None:
            kept[account] = replace(each, is_closed=True)
        elif listed or not (each.is_closed or each.missing_since == NEVER_SEEN):
            kept[account] = each
        elif each.is_closed and not before[account].is_closed:
            kept[account] = each  # It is kept until the next reading, for its closing notices.
    return kept


def _absent(last: KnownAccount, group: AccountGroup, written: int, now: int) -> KnownAccount:
    if not last.file:  # An id that never had a book may have been only a damaged row.
        return replace(_NEW, missing_since=NEVER_SEEN)
    if last.missing_since is None:
        return replace(last, missing_since=max(written, now))
    if min(written, now) - last.missing_since >= group.closed_after:
        return replace(last, is_closed=True)
    return last


def _may_be_only_a_file(account: str, reading: AccountReading, group: AccountGroup) -> bool:
    """Whether all that speaks for an account is the name of a bad file in a folder."""
    path = reading.paths[0]
    is_in_folder = path != group.shared.book.positions_file
    is_named_so = all(word in path.name for word in account.split())
    return is_in_folder and is_named_so and reading.positions is None
