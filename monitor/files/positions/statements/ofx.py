"""Reads the investment accounts of an OFX or QFX file."""

import re
from collections import defaultdict
from datetime import date, timedelta
from functools import partial

from monitor.core.base.account_remarks import BankAccountsLeftOut, NoPositionsListed
from monitor.core.base.errors import InputError
from monitor.files.positions.statements.accounts import Account, UnreadStatement
from monitor.files.positions.statements.elements import Element
from monitor.files.positions.statements.ofx_balances import read_cash, stated_total
from monitor.files.positions.statements.ofx_positions import Securities, read_day, read_position
from monitor.files.positions.statements.ofx_syntax import parse_ofx

_START = re.compile(r"\s*(OFXHEADER\s*:|<(?s:.{0,4000}?)(?<=<)(\?OFX\s|OFX[\s>]))", re.IGNORECASE)
_EARLY_MORNING = re.compile(r"\d{8}(?!0000)0[0-8]\d\d")
_LONG_WEEKEND = timedelta(4)


def is_ofx(start: str) -> bool:
    return bool(_START.match(start))


def read_ofx(file: str, text: str) -> list[UnreadStatement]:
    document = parse_ofx(file, text)
    _check_statuses(document)
    statements = list(document.find_all("INVSTMTRS"))
    bank_statements = [*document.find_all("STMTRS"), *document.find_all("CCSTMTRS")]
    if not statements:
        what = "is a bank or card statement, with" if bank_statements else "has"
        raise InputError(f"{file}: {what} no investment account; download one from the broker")
    securities = Securities(document)
    has_positions = any(statement.child("INVPOSLIST") for statement in statements)
    brokers: dict[str, set[str]] = defaultdict(set)
    for broker, name in map(_broker_and_number, statements):
        brokers[name].add(broker)
    found = []
    for statement in statements:
        broker, name = _broker_and_number(statement)
        has_banks = bool(bank_statements) and statement is statements[0]
        read = partial(_read_account, statement, securities, has_positions, has_banks)
        found.append(
            UnreadStatement(f"{broker} {name}" if len(brokers[name]) > 1 else name, name, read)
        )
    return found


def _broker_and_number(statement: Element) -> tuple[str, str]:
    source = statement.child("INVACCTFROM") or statement
    return source.text("BROKERID"), source.text("ACCTID")


def _check_statuses(document: Element) -> None:
    """Refuse a response with any error, since an account may then be missing from it."""
    for status in document.find_all("STATUS"):
        code = status.text("CODE")
        if status.text("SEVERITY").upper() == "ERROR":
            message = status.text("MESSAGE")[:200] or "no message"
            raise status.error(f"the broker sent error {code[:10]} ({message}); download it again")


def _read_account(
    statement: Element, securities: Securities, file_has_positions: bool, has_banks: bool, name: str
) -> Account:
    broker, _ = _broker_and_number(statement)
    currency = statement.currency("CURDEF")
    position_list = statement.child("INVPOSLIST")
    day = _day_of_positions(statement)
    items = []
    for position in position_list.children if position_list else []:
        item = read_position(position, securities, currency, day)
        if item.quantity or item.value:
            items.append(item)
    total = stated_total(statement)
    items, remarks = read_cash(statement, name, items, currency, total)
    if not position_list and total is None:
        if not file_has_positions:
            raise statement.error(
                "lists no positions (INVPOSLIST), and they are not worked out from transactions;"
                " download it with positions"
            )
        remarks.append(NoPositionsListed(name))
    if has_banks:
        remarks.append(BankAccountsLeftOut())
    return Account(statement, name, broker, day, currency, items, total, remarks)


def _day_of_positions(statement: Element) -> date | None:
    """Return the day at whose close the statement is true.

    Brokers in North America stamp a statement with the night after that close. Some give only the
    day of the download, and then the dates of the prices show which close it is.
    """
    day = read_day(statement, "DTASOF")
    stamp = statement.text("DTASOF")
    if day and _EARLY_MORNING.match(stamp) and statement.currency("CURDEF") in ("USD", "CAD"):
        return day - timedelta(1)
    price_days = [read_day(position, "DTPRICEASOF") for position in statement.find_all("INVPOS")]
    price_day = max(filter(None, price_days), default=None)
    if day and price_day and len(stamp) == 8 and day - _LONG_WEEKEND <= price_day < day:
        return price_day
    return day or price_day
